"""The embedded engine. Import it only after the thread limits are in the environment."""

import sys

import pyscf
from pyscf import cc, df, gto, lib, scf
from pyscf.data.elements import chemcore

from d3gp.qm.pyscf_basis import fitting_basis, orbital_basis
from d3gp.qm.single_point import CalculationError, Energies, Level, Machine, SinglePoint

_MEMORY_SHARE = 0.7  # PySCF treats max_memory as a hint, and overshoots it
_SCF_TOLERANCE = 1e-10
_CC_TOLERANCE = 1e-8
_MAX_CYCLES = 100


def run(point: SinglePoint, machine: Machine) -> Energies:
    lib.param.TMPDIR = str(machine.scratch)
    molecule = build_molecule(point, machine.memory_mb)
    if molecule.nelectron == 0:  # a bare proton
        return Energies(float(molecule.energy_nuc()), 0.0, pyscf.__version__)
    field = _converged_field(molecule, point.level)
    correlation = _correlation(field, point.level) if point.level.correlated else 0.0
    return Energies(float(field.e_tot), correlation, pyscf.__version__)


def build_molecule(point: SinglePoint, memory_mb: int) -> gto.Mole:
    atoms = [(symbol, xyz) for symbol, *xyz in point.atoms]
    ghosts = [(f"GHOST-{symbol}", xyz) for symbol, *xyz in point.ghosts]
    bases = {label: orbital_basis(point.level.basis, label.removeprefix("GHOST-")) for label, _ in atoms + ghosts}
    molecule = gto.Mole(
        atom=atoms + ghosts,
        basis={label: shells for label, (shells, _) in bases.items()},
        ecp={symbol: bases[symbol][1] for symbol, _ in atoms if bases[symbol][1]},
        charge=point.charge,
        spin=point.multiplicity - 1,
        max_memory=_MEMORY_SHARE * memory_mb,
        verbose=lib.logger.NOTE,
    )
    molecule.stdout = sys.stdout
    return molecule.build(dump_input=False, parse_arg=False)


def _converged_field(molecule: gto.Mole, level: Level) -> scf.hf.SCF:
    if level.kind == "dft":
        from pyscf import dft  # loading libxc takes time that the other methods need not spend

        field = dft.RKS(molecule, xc=level.method)
        field.disp = False  # d3gp adds dispersion itself
        field.grids.level = level.settings["grid"]
    else:
        field = scf.RHF(molecule)
    if level.settings["density_fitting"]:
        field = field.density_fit(auxbasis=fitting_basis(molecule, level.settings["scf_fit"]))
    field.conv_tol, field.max_cycle, field.chkfile = _SCF_TOLERANCE, _MAX_CYCLES, None
    field.kernel()
    if not field.converged:
        second_order = field.newton()
        second_order.kernel(field.mo_coeff, field.mo_occ)
        field = second_order.undo_soscf()
    if not field.converged:
        raise CalculationError("the SCF did not converge, even with the second-order solver")
    return field


def _correlation(field: scf.hf.SCF, level: Level) -> float:
    molecule = field.mol
    occupied = molecule.nelectron // 2
    frozen = chemcore(molecule) if level.settings["frozen_core"] else 0  # leaves out ghosts and ECP cores
    if frozen >= occupied or occupied == field.mo_coeff.shape[1]:
        return 0.0
    solver = field.MP2(frozen=frozen) if level.method == "mp2" else cc.CCSD(field, frozen=frozen)
    if level.settings["density_fitting"]:
        solver.with_df = df.DF(molecule, fitting_basis(molecule, level.settings["correlation_fit"]))
    if level.method == "mp2":
        return float(solver.kernel(with_t2=False)[0])
    solver.conv_tol, solver.max_cycle = _CC_TOLERANCE, _MAX_CYCLES
    solver.async_io = False  # its helper threads would use cores that the job was not given
    integrals = solver.ao2mo()
    solver.kernel(eris=integrals)
    if not solver.converged:
        raise CalculationError("the coupled-cluster iterations did not converge")
    has_triples = occupied - frozen > 1
    return float(solver.e_corr + (solver.ccsd_t(eris=integrals) if has_triples else 0.0))
