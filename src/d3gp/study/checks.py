"""Choices in a config that turn out impossible once the pool is known."""

from pathlib import Path

from ase.data import chemical_symbols

from d3gp.common.errors import InputError, located, some
from d3gp.common.limits import MAX_COMPUTED, MAX_EXACT_TRAINING, MAX_FEW_LABELS, MAX_TRAINING, require_at_most
from d3gp.config.sets import DataSet
from d3gp.dispersion.damping import Damping
from d3gp.formats.dimer_file import DimerFile
from d3gp.model.label_checks import check_units
from d3gp.qm.functional_names import pyscf_is_hybrid, require_read_as_meant
from d3gp.qm.program import COULOMB_FIT, EXCHANGE_FIT
from d3gp.qm.single_point import Level
from d3gp.study.functional_checks import check_functional
from d3gp.study.history import draw_roles
from d3gp.study.labels.levels import conformer_protocol, protocol_of
from d3gp.study.labels.reference_data import read_provenance, replayed_mp2
from d3gp.study.study import Study

_KRYPTON = 36


def fixed_damping(study: Study) -> Damping:
    """The damping of a study that does not refit it."""
    dispersion = study.config.dispersion
    if dispersion.damping:
        return Damping.load(dispersion.damping, dispersion.model)
    if study.config.learning.prior and not study.config.has_own_damping:
        return Damping.customary(study.config.dft.functional)
    return Damping.published(study.config.dft.functional, dispersion.model)


def check_study(study: Study, pool: DimerFile, complete: bool = True) -> None:
    """`complete` is false while a public set is still to be downloaded."""
    config = study.config
    with located("dft.functional"):
        check_functional(config)
    if not config.refit.enabled and not config.learning.prior:
        with located("dispersion"):
            fixed_damping(study)
    if study.replays:
        _check_replay(study, pool)
    else:
        protocol = protocol_of(config)
        if not study.computes_references and pool.lacking["e_ref"]:
            unknown = some(dimer.id for dimer in pool if dimer.e_ref is None)
            raise InputError(f"labels: dft needs e_ref of every dimer, and {unknown} lack it. Give it in `energies`.")
        for level in protocol.levels:
            with located("dft" if level == protocol.dft else "reference"):
                check_level(level, pool.elements)
        for level in conformer_protocol(config).levels if study.ranks else ():
            with located("conformers"):
                check_level(level, pool.elements)
        if config.dft.fitting_basis:
            with located("dft.fitting_basis"):
                _check_fit(config.dft.fitting_basis, config.dft.functional)
        if config.label_pool:
            require_computable(len(pool), "label_pool")
        for label, monomer in config.monomers.items():
            if monomer.smiles and "/" in monomer.relax:
                from d3gp.monomers.smiles import parse

                with located(f"monomers.{label}.relax"):
                    elements = sorted({atom.GetAtomicNum() for atom in parse(monomer.smiles).GetAtoms()})
                    functional, basis = monomer.relax.split("/")
                    require_read_as_meant(functional)
                    check_level(Level("pyscf", functional, basis), elements)
    if config.stop.relative:
        with located("stop.relative"):
            require_at_most(len(pool), MAX_COMPUTED, "dimers for GFN2-xTB to rate", "Remove it, or split the pool.")
    if complete:
        roles = draw_roles(config, pool)
        most = min(len(roles.training) + config.stop.max_rounds * config.learning.batch_size, len(pool))
        limit = MAX_TRAINING if config.learning.features == "pair" else MAX_EXACT_TRAINING
        limit = MAX_FEW_LABELS if config.learning.two_levels else limit
        require_at_most(most, limit, "training dimers", "Lower stop.max_rounds or learning.batch_size.")
        subsets = sorted(set(pool.subsets))
        for role in ("train", "near", "far"):
            if (name := getattr(config.figures, role)) and name not in subsets:
                raise InputError(f"figures.{role}: there is no set {name!r}. Choose from {some(subsets)}.")


def require_computable(size: int, purpose: str) -> None:
    with located(purpose):
        remedy = "Rank a larger pool by its predictions first, or split it."
        require_at_most(size, MAX_COMPUTED, "dimers to compute at once", remedy)


def _check_replay(study: Study, pool: DimerFile) -> None:
    two_levels = study.config.learning.two_levels
    if two_levels:
        replayed_mp2(study)  # which names the data that have none
    elif any(pool.lacking.values()):
        unknown = [dimer.id for dimer in pool if not dimer.labelled]
        raise InputError(f"labels: replay needs e_dft and e_ref of every dimer, and {some(unknown)} lack one.")
    for entry in study.config.dimers:
        functional = read_provenance(Path(entry.path))["functional"] if isinstance(entry, DataSet) else None
        if functional not in (None, study.config.dft.functional):
            raise InputError(f"dft.functional: the data to replay were computed with {functional}. Name that one.")
    if pool:
        check_units([dimer for dimer in pool if dimer.labelled] if two_levels else pool)


def _check_fit(name: str, functional: str) -> None:
    from d3gp.qm.engines.pyscf.basis import is_fitting_set

    if not is_fitting_set(name):
        raise InputError(f"PySCF has no fitting set {name!r}. Use one such as {COULOMB_FIT} or {EXCHANGE_FIT}.")
    if name.endswith("jfit") and pyscf_is_hybrid(functional):
        raise InputError(f"{name} cannot fit the exact exchange of {functional}. Use {EXCHANGE_FIT}.")


def check_level(level: Level, numbers: list[int]) -> None:
    if level.engine == "orca":  # ORCA itself judges its keywords, in the first job
        if numbers and numbers[-1] > _KRYPTON and "def2" not in level.basis:
            raise InputError(
                f"{chemical_symbols[numbers[-1]]} needs a core potential. With ORCA, choose def2 basis sets."
            )
        return
    from d3gp.qm.engines.pyscf.basis import orbital_basis

    for number in numbers:
        orbital_basis(level.basis, chemical_symbols[number])
