"""The levels of theory that a config asks for."""

from typing import Any

from d3gp.config.levels import Dft
from d3gp.config.levels import Reference as ReferenceSettings
from d3gp.config.schema import Config
from d3gp.qm.basis_names import orca_correlation_fit, pyscf_fitting_sets
from d3gp.qm.functional_names import pyscf_adds_dispersion
from d3gp.qm.protocol import Protocol, Reference
from d3gp.qm.single_point import Level

_PLAINLY_BARE = ("pbe", "pbe0", "b3lyp")  # for these, PySCF need not be loaded and asked


def protocol_of(config: Config) -> Protocol:
    reference = Reference(series=()) if config.labels == "dft" else _reference(config.reference)
    return Protocol(_dft_level(config.dft), reference, config.counterpoise)


def conformer_protocol(config: Config) -> Protocol:
    dft = config.dft.model_copy(update={"basis": config.conformers.dft_basis or config.dft.basis})
    return Protocol(_dft_level(dft), _reference(config.conformers.reference or config.reference))


def _dft_level(dft: Dft) -> Level:
    settings: dict[str, Any] = {"density_fitting": dft.density_fitting, "grid": dft.grid}
    if dft.engine == "orca":
        settings["keywords"] = sorted(dft.keywords)
    elif dft.functional not in _PLAINLY_BARE and pyscf_adds_dispersion(dft.functional):
        settings["own_dispersion"] = False  # release 1.0 let PySCF add it, so those single points get another hash
    if dft.density_fitting:
        usual = "def2/j" if dft.engine == "orca" else pyscf_fitting_sets(dft.basis)[0]
        settings["scf_fit"] = dft.fitting_basis or usual
    return Level(dft.engine, dft.functional, dft.basis, settings)


def _reference(reference: ReferenceSettings) -> Reference:
    def level(method: str, basis: str, fitted_by_default: bool) -> Level:
        fitted = fitted_by_default if reference.density_fitting is None else reference.density_fitting
        settings: dict[str, Any] = {"frozen_core": reference.frozen_core}
        if reference.engine == "orca":
            settings |= {
                "density_fitting": fitted and method == "mp2",
                "keywords": sorted(reference.keywords),
            }
            if settings["density_fitting"] or method.startswith("dlpno"):
                settings["correlation_fit"] = orca_correlation_fit(basis)
        else:
            settings["density_fitting"] = fitted
            if fitted:
                settings["scf_fit"], settings["correlation_fit"] = pyscf_fitting_sets(basis)
            if reference.frozen_natural_orbitals and method != "mp2":
                settings["natural_occupation"] = reference.frozen_natural_orbitals
                settings["correlation_fit"] = pyscf_fitting_sets(basis)[1]
        return Level(reference.engine, method, basis, settings)

    small = reference.correction_basis
    method = "mp2" if small else reference.method
    return Reference(
        series=tuple(level(method, basis, method == "mp2") for basis in reference.basis),
        # Both halves of the correction are fitted alike, so that the fitting error cancels.
        correction=(level(reference.method, small, False), level("mp2", small, False)) if small else None,
        hf_exponent=reference.hf_exponent,
        correlation_exponent=reference.correlation_exponent,
    )
