# Thirty packings of ammonia, and the labels that settle which is lowest. docs/settling.md explains such a study.
# The levels are far too low for chemistry: they let every pair be labelled, for a benchmark.
dimers:
  - {kind: pairs, path: data/landscape/packings.xyz, cutoff: 3.6}

dft: {functional: PBE, basis: def2-SVP, grid: 1}
reference: {method: MP2, basis: def2-SVP}

learning: {prior: pbe, initial: 4, batch_size: 4}
stop: {ranking_kj: 3.0, max_rounds: 60}
