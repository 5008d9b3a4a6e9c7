name: landscape
seed: 1
monomers: {}
dimers:
- {kind: pairs, path: data/landscape/packings.xyz, cutoff: 3.6, disorder: refuse,
  hydrogens: keep}
labels: compute
label_pool: false
counterpoise: true
dft:
  engine: pyscf
  functional: pbe
  basis: def2-svp
  density_fitting: true
  grid: 1
  keywords: []
reference:
  engine: pyscf
  method: mp2
  basis: [def2-svp]
  frozen_core: true
  hf_exponent: 1.63
  correlation_exponent: 3.0
  keywords: []
conformers: {}
dispersion: {model: d3bj}
refit:
  enabled: false
  objective: mare
  cap: 0.5
  sets: []
  size: 20
learning: {prior: pbe, features: pair, kernel: matern12, noise: 1.0e-05, eig_spectrum: subtracted,
  initial: 4, validation: 0, batch_size: 4, two_levels: false}
stop: {threshold: 0.05, relative: 0.0, max_rounds: 60}
figures:
  draws: 10
  max_training: 1000
  thresholds: [0.05, 0.01]
