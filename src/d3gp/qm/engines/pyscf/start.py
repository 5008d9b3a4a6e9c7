"""Where an SCF starts: from its monomers, each solved alone, as they would be before they meet.

The start depends on the single point alone, and so then does the state that the SCF finds.
"""

from dataclasses import replace

import numpy as np
from pyscf import gto, scf

from d3gp.qm.engines.pyscf.field import MEMORY_SHARE, ROUGH_GRID, build_field, build_molecule
from d3gp.qm.engines.pyscf.shared import Shared, centres_of, scf_key
from d3gp.qm.single_point import Fragment, SinglePoint

_ROUGH_TOLERANCE, _ROUGH_CYCLES = 1e-6, 30


def starting_orbitals(point: SinglePoint, molecule: gto.Mole, shared: Shared) -> np.ndarray | None:
    """The occupied ones, orthonormal. None for a molecule on its own, which takes PySCF's guess."""
    if not point.fragments and not point.ghosts:
        return None
    blocks = []
    for fragment in point.fragments or [Fragment(tuple(range(len(point.atoms))), point.charge)]:
        atoms = tuple(point.atoms[row] for row in fragment.rows)
        alone = SinglePoint(point.level, atoms, (), fragment.charge)
        if (key := scf_key(alone)) not in shared.monomers:
            shared.monomers[key] = _occupied(alone, round(molecule.max_memory / MEMORY_SHARE))
        block = np.zeros((molecule.nao, shared.monomers[key].shape[1]))
        block[functions_of(fragment, point, molecule)] = shared.monomers[key]
        blocks.append(block)
    occupied = np.hstack(blocks)
    values, vectors = np.linalg.eigh(occupied.T @ molecule.intor_symmetric("int1e_ovlp") @ occupied)
    return occupied @ (vectors / np.sqrt(values)) @ vectors.T


def functions_of(fragment: Fragment, point: SinglePoint, molecule: gto.Mole) -> np.ndarray:
    """Whether each basis function sits on the fragment."""
    own = {point.atoms[row] for row in fragment.rows}
    first, last = molecule.aoslice_by_atom()[:, 2:].T
    return np.repeat([centre in own for centre in centres_of(point)], last - first)


def _occupied(point: SinglePoint, memory_mb: int) -> np.ndarray:
    """Rough ones will do."""
    molecule = build_molecule(point, memory_mb)
    if molecule.nelectron == 0:
        return np.zeros((molecule.nao, 0))
    level = replace(point.level, settings=point.level.settings | {"grid": ROUGH_GRID})
    field: scf.hf.SCF = build_field(molecule, level, Shared())
    field.run(conv_tol=_ROUGH_TOLERANCE, max_cycle=_ROUGH_CYCLES, conv_check=False, verbose=0)
    return field.mo_coeff[:, field.mo_occ > 0]
