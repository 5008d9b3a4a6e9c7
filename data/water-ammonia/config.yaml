name: water-ammonia
seed: 1
monomers:
  water: {smiles: O, relax: auto}
  ammonia: {smiles: N, relax: auto}
dimers:
- a: water
  b: ammonia
  min_contact: 2.0
  kind: rota
  name: ROTA
  distances: [2.8, 3.044, 3.289, 3.533, 3.778, 4.022, 4.267, 4.511, 4.756, 5.0]
  count: 500
labels: compute
label_pool: false
counterpoise: true
dft:
  engine: pyscf
  functional: pbe
  basis: def2-tzvpd
  density_fitting: true
  grid: 3
  keywords: []
reference:
  engine: pyscf
  method: ccsd(t)
  basis: [aug-cc-pvdz, aug-cc-pvtz]
  correction_basis: aug-cc-pvdz
  frozen_core: true
  frozen_natural_orbitals: 2.0e-05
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
  initial: 4, validation: 10, batch_size: 4, two_levels: true}
stop: {threshold: 0.1, relative: 0.02, max_rounds: 20}
figures:
  draws: 10
  max_training: 1000
  thresholds: [0.05, 0.01]
