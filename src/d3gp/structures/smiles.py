"""Three-dimensional molecules from SMILES, by RDKit."""

from typing import Any

import numpy as np
from rdkit import Chem, rdBase
from rdkit.Chem import rdDistGeom, rdForceFieldHelpers

from d3gp.common.errors import InputError
from d3gp.structures.dimer import Molecule

_CANDIDATES = 20  # conformers from which the most stable is taken
_EMBEDDING_TRIES = 10
_TORSION_FORCE_CONSTANT = 1.0  # kcal/mol per square degree; much stiffer stalls the minimiser
_TURNING_BOND = Chem.MolFromSmarts("[!D1&!$(*#*)]-&!@[!D1&!$(*#*)]")


def parse(smiles: str) -> Chem.Mol:
    with rdBase.BlockLogs():
        graph = Chem.MolFromSmiles(smiles)
    if graph is None or not graph.GetNumAtoms() or len(smiles.split()) > 1:
        raise InputError(f"{smiles!r} is not a valid SMILES. Check its valences, rings and brackets.")
    if len(Chem.GetMolFrags(graph)) > 1:
        raise InputError(f"the SMILES {smiles!r} holds several molecules. Give one per monomer.")
    if any(atom.GetNumRadicalElectrons() for atom in graph.GetAtoms()) or Chem.MolToSmiles(graph) == "O=O":
        raise InputError(f"{smiles!r} is an open shell, and d3gp treats closed shells only.")
    return Chem.AddHs(graph)


def most_stable_conformer(smiles: str) -> Molecule:
    rng = np.random.default_rng(0)  # one monomer for every study, so that they can share single points
    candidates = [_embedded(smiles, rng) for _ in range(_CANDIDATES)]
    energies = [round(_relax(graph, hold_torsions=False), 3) for graph in candidates]
    return _molecule(candidates[int(np.argmin(energies))])


def random_conformer(smiles: str, rng: np.random.Generator) -> Molecule:
    """Bonds and angles relax but torsions stay as drawn; otherwise all fall into a few minima."""
    graph = _embedded(smiles, rng)
    _relax(graph, hold_torsions=True)
    return _molecule(graph)


def _embedded(smiles: str, rng: np.random.Generator) -> Chem.Mol:
    graph = parse(smiles)
    for attempt in range(_EMBEDDING_TRIES):
        settings: Any = rdDistGeom.ETKDGv3()
        settings.randomSeed = int(rng.integers(1, 2**31 - 1))  # seed 0 can repeat conformers
        settings.useRandomCoords = attempt > 0
        with rdBase.BlockLogs():
            if rdDistGeom.EmbedMolecule(graph, settings) == 0:
                return graph
    raise InputError(f"RDKit finds no geometry for {smiles!r}. Give this monomer as a file.")


def _relax(graph: Chem.Mol, hold_torsions: bool) -> float:
    with rdBase.BlockLogs():
        if graph.GetNumAtoms() == 1:
            return 0.0
        if rdForceFieldHelpers.MMFFHasAllMoleculeParams(graph):
            properties = rdForceFieldHelpers.MMFFGetMoleculeProperties(graph)
            field = rdForceFieldHelpers.MMFFGetMoleculeForceField(graph, properties)
            hold = field.MMFFAddTorsionConstraint
        else:
            field = rdForceFieldHelpers.UFFGetMoleculeForceField(graph)
            hold = field.UFFAddTorsionConstraint
    for j, k in graph.GetSubstructMatches(_TURNING_BOND) if hold_torsions else ():
        hold(_neighbour(graph, j, k), j, k, _neighbour(graph, k, j), True, -1.0, 1.0, _TORSION_FORCE_CONSTANT)
    field.Minimize(maxIts=5000)
    return float(field.CalcEnergy())


def _neighbour(graph: Chem.Mol, atom: int, other_than: int) -> int:
    return next(n.GetIdx() for n in graph.GetAtomWithIdx(atom).GetNeighbors() if n.GetIdx() != other_than)


def _molecule(graph: Chem.Mol) -> Molecule:
    numbers = np.array([atom.GetAtomicNum() for atom in graph.GetAtoms()])
    return Molecule(numbers, graph.GetConformer().GetPositions(), Chem.GetFormalCharge(graph))
