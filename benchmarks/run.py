"""Run the benchmarks, or those named on the command line, and write their tables into docs/benchmarks.md."""

import re
import sys

import accuracy
import basis
import cost
import crystals
import ground_states
import labels
import limits
import monomers
import pools
import ranking
import reading
import relaxation
import replay
import scale
import settling
import speed
from common import ROOT, markdown_table

BENCHMARKS = {
    "unseen": accuracy.unseen_systems,
    "known": accuracy.known_systems,
    "functionals": accuracy.other_functionals,
    "whole_sets": accuracy.whole_sets,
    "larger": accuracy.larger_molecules,
    "s66x8": accuracy.s66x8,
    "basis": basis.served,
    "other_bases": basis.others,
    "basis_speed": basis.speed,
    "own_dft": basis.own_dft,
    "replay": replay.against_random,
    "warm": replay.warm_against_cold,
    "pools": pools.warm_against_cold,
    "residues": pools.residue_pairs,
    "savings": pools.savings,
    "x23": crystals.lattice_energies,
    "cutoff": limits.cutoff,
    "three_bodies": limits.three_bodies,
    "ranking": ranking.accuracy,
    "conformers": ranking.conformers,
    "ranking_cost": ranking.cost,
    "settling": settling.labels,
    "speed": speed.measure,
    "forces": crystals.cost,
    "training": scale.training,
    "scale": scale.measure,
    "monomers": monomers.measure,
    "ions": ground_states.ions,
    "far_apart": ground_states.far_apart,
    "labels": labels.measure,
    "cost": cost.measure,
    "splitting": reading.splitting,
    "reading": reading.speed,
    # Last, since they stop the run where pw.x is missing.
    "volumes": relaxation.volumes,
    "stress": relaxation.convergence,
}
PAGE = ROOT / "docs/benchmarks.md"


if __name__ == "__main__":
    for name in sys.argv[1:] or BENCHMARKS:
        table = markdown_table(BENCHMARKS[name]())
        print(table, flush=True)
        place = re.compile(f"(?<=<!-- {name} -->\n).*?(?=<!-- end -->)", re.S)
        PAGE.write_text(place.sub(f"\n{table}\n", PAGE.read_text(), count=1))
