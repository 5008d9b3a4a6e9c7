"""Writes limits/conformers.xyz: `python data/recipes/conformers.py`.

Each molecule is relaxed with GFN2-xTB at fixed torsions. Its comment line has the total energies of PBE-D3(BJ) and of
MP2 in def2-TZVP, in kcal/mol.
"""

from pathlib import Path

from ase import Atoms
from ase.constraints import FixInternals
from ase.io import write
from ase.optimize import BFGS
from pyscf import mp, scf
from pyscf.data.elements import chemcore
from quick_dft import Basis
from rdkit import Chem
from rdkit.Chem import AllChem, rdMolTransforms
from tblite.ase import TBLite

from d3gp import Damping
from d3gp.common.units import KCAL_PER_HARTREE
from d3gp.dispersion.whole import dispersion_of

FILE = Path(__file__).parents[1] / "limits/conformers.xyz"
# The four atoms of each torsion, with the hydrogens last as RDKit adds them; then their angles in each conformer.
MOLECULES = {
    "butadiene": ("C=CC=C", [(0, 1, 2, 3)], [[179], [90]]),
    "glyoxal": ("O=CC=O", [(0, 1, 2, 3)], [[179], [90], [1]]),
    "nitroethene": ("C=C[N+](=O)[O-]", [(0, 1, 2, 3)], [[1], [90]]),
    "vinylamine": ("C=CN", [(0, 1, 2, 6)], [[15], [120]]),
    "formic_acid": ("O=CO", [(0, 1, 2, 4)], [[1], [90], [179]]),
    "ethanol": ("CCO", [(0, 1, 2, 8)], [[179], [60]]),
    "difluoroethane": ("FCCF", [(0, 1, 2, 3)], [[179], [70]]),
    "glycol": ("OCCO", [(0, 1, 2, 3), (2, 1, 0, 4), (1, 2, 3, 9)], [[179, 179, 179], [60, -50, -170]]),
    "glycolaldehyde": ("O=CCO", [(0, 1, 2, 3), (1, 2, 3, 7)], [[179, 179], [1, 1]]),
}


def relaxed(smiles, torsions, angles):
    molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
    AllChem.EmbedMolecule(molecule, randomSeed=1)
    AllChem.MMFFOptimizeMolecule(molecule)
    for torsion, angle in zip(torsions, angles, strict=True):
        rdMolTransforms.SetDihedralDeg(molecule.GetConformer(), *torsion, angle)
    atoms = Atoms([atom.GetAtomicNum() for atom in molecule.GetAtoms()], molecule.GetConformer().GetPositions())
    atoms.calc = TBLite(verbosity=0)
    atoms.set_constraint(FixInternals(dihedrals_deg=[[None, torsion] for torsion in torsions]))
    BFGS(atoms, logfile=None).run(fmax=0.02, steps=60)
    return Atoms(atoms.numbers, atoms.positions)


def stretched_water():
    """As far as hydrogen bonds stretch it."""
    return [Atoms("OH2", [(0, 0, 0), (r, 0, 0), (-0.25 * r, 0.968 * r, 0)]) for r in (0.97, 1.0)]


def energies(atoms):
    basis = Basis("def2-tzvp", list(zip(atoms.symbols, atoms.positions, strict=True)), (), None)
    basis.grid.set(atom_grid=(45, 194)).build(with_non0tab=True)  # a turned group meets other points
    field = scf.RHF(basis.molecule).density_fit(with_df=basis.fit).run(conv_tol=1e-7)
    mp2 = field.e_tot + mp.MP2(field, frozen=chemcore(basis.molecule)).run().e_corr
    pbe = basis.solve("pbe", field.make_rdm1(), tolerance=1e-7)[0] * KCAL_PER_HARTREE
    dispersion = dispersion_of(atoms, 0, Damping.published("pbe"), slopes=False).energy
    return {"pbe_d3": round(pbe + dispersion, 3), "mp2": round(mp2 * KCAL_PER_HARTREE, 3)}


if __name__ == "__main__":
    sets = {
        name: [relaxed(smiles, torsions, one) for one in all] for name, (smiles, torsions, all) in MOLECULES.items()
    }
    with FILE.open("w", buffering=1) as file:
        for name, conformers in ({"water": stretched_water()} | sets).items():
            for atoms in conformers:
                atoms.info = {"molecule": name} | energies(atoms)
                write(file, atoms, format="extxyz")
