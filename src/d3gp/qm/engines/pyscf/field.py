"""PySCF's molecule and its mean field, for a single point."""

import sys

from pyscf import gto, lib, scf

from d3gp.qm.engines.pyscf.basis import orbital_basis
from d3gp.qm.engines.pyscf.shared import Shared, centres_of
from d3gp.qm.single_point import Level, SinglePoint

MEMORY_SHARE = 0.7  # PySCF treats max_memory as a hint, and overshoots it
ROUGH_GRID = 0  # the level for a start, and for DFT's cycles


def build_molecule(point: SinglePoint, memory_mb: int, atoms: tuple | None = None) -> gto.Mole:
    """`atoms` gives the order of the centres; by default it is the same for all parts of a dimer."""
    centres = [
        (atom[0] if atom in point.atoms else f"GHOST-{atom[0]}", atom[1:]) for atom in atoms or centres_of(point)
    ]
    bases = {label: orbital_basis(point.level.basis, label.removeprefix("GHOST-")) for label, _ in centres}
    molecule = gto.Mole(
        atom=centres,
        basis={label: shells for label, (shells, _) in bases.items()},
        ecp={symbol: bases[symbol][1] for symbol, *_ in point.atoms if bases[symbol][1]},
        charge=point.charge,
        spin=point.multiplicity - 1,
        max_memory=MEMORY_SHARE * memory_mb,
        verbose=lib.logger.NOTE,
    )
    molecule.stdout = sys.stdout
    return molecule.build(dump_input=False, parse_arg=False)


def build_field(molecule: gto.Mole, level: Level, shared: Shared) -> scf.hf.SCF:
    if level.kind == "dft":
        from pyscf import dft  # loading libxc takes time that the other methods need not spend

        from d3gp.qm.engines.pyscf.two_grids import TwoGrids

        field = dft.RKS(molecule, xc=level.method)
        field.disp = False  # d3gp adds dispersion itself
        field._numint = TwoGrids(shared.grid(molecule, level.settings["grid"]), shared.grid(molecule, ROUGH_GRID))
        field.grids = field._numint.fine.grids
    else:
        field = scf.RHF(molecule)
    if level.settings["density_fitting"]:
        field = field.density_fit(with_df=shared.fitted(molecule, level.settings["scf_fit"]))
    else:
        field._eri = shared.integrals.get("exact")
    field.chkfile = None
    return field
