name: pentane-ethyne
seed: 1
monomers:
  pentane: {smiles: CCCCC, relax: auto}
  ethyne: {smiles: C#C, relax: auto}
dimers:
- a: pentane
  b: ethyne
  min_contact: 2.0
  kind: rota
  name: ROTA
  distances: [3.5, 3.933, 4.367, 4.8, 5.233, 5.667, 6.1, 6.533, 6.967, 7.4, 7.833,
    8.267, 8.7, 9.133, 9.567, 10.0]
  count: 1100
- {a: pentane, b: ethyne, min_contact: 2.0, kind: conf, name: CONF, distance: 5.2,
  count: 44}
labels: compute
label_pool: false
counterpoise: true
dft:
  engine: pyscf
  functional: pbe
  basis: def2-tzvpd
  density_fitting: true
  fitting_basis: def2-universal-jfit
  grid: 2
  keywords: []
reference:
  engine: pyscf
  method: ccsd(t)
  basis: [cc-pvdz, cc-pvtz]
  correction_basis: 6-31g*
  frozen_core: true
  frozen_natural_orbitals: 0.0001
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
  initial: 4, validation: 5, batch_size: 4, two_levels: true}
stop: {threshold: 0.05, relative: 0.02, max_rounds: 30, core_hours: 8.0}
figures:
  draws: 10
  max_training: 1000
  thresholds: [0.05, 0.01]
