name: miniature-labels
seed: 1
monomers:
  H2O2: {smiles: OO}
  He: {smiles: '[He]'}
  Ne: {smiles: '[Ne]'}
  H2O: {smiles: O}
  H2: {file: config/monomers/hydrogen.xyz}
  N2: {file: config/monomers/nitrogen.xyz}
dimers:
- a: H2O2
  b: He
  min_contact: 2.0
  kind: rota
  name: ROTA
  distances: [2.7, 2.9, 3.1, 3.3, 3.5, 3.7, 3.9, 4.1, 4.3, 4.5, 4.7, 4.9, 5.1, 5.3,
    5.5]
  count: 150
- {a: H2O2, b: He, min_contact: 2.0, kind: conf, name: CONF, distance: 3.4, count: 20}
- a: H2
  b: H2
  min_contact: 2.0
  kind: curve
  name: CURVES
  distances: [3.0, 3.2, 3.4, 3.6, 3.8, 4.25, 5.0, 6.0]
- a: Ne
  b: H2
  min_contact: 2.0
  kind: curve
  name: CURVES
  distances: [3.0, 3.2, 3.4, 3.6, 3.8, 4.25, 5.0, 6.0]
- a: H2O
  b: H2
  min_contact: 2.0
  kind: curve
  name: CURVES
  distances: [3.0, 3.2, 3.4, 3.6, 3.8, 4.25, 5.0, 6.0]
- a: N2
  b: He
  min_contact: 2.0
  kind: curve
  name: CURVES
  distances: [3.2, 3.4, 3.6, 3.8, 4.0, 4.5, 5.25, 6.25]
labels: compute
label_pool: true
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
  basis: [aug-cc-pvtz, aug-cc-pvqz]
  correction_basis: aug-cc-pvdz
  frozen_core: true
  hf_exponent: 1.63
  correlation_exponent: 3.0
  keywords: []
dispersion: {model: d3bj}
refit:
  enabled: false
  objective: mare
  cap: 0.5
  sets: []
  size: 20
learning: {features: pair, kernel: matern12, noise: 1.0e-05, eig_spectrum: subtracted,
  initial: 8, validation: 0, batch_size: 40}
stop: {threshold: 0.05, max_rounds: 0}
figures:
  draws: 10
  max_training: 1000
  thresholds: [0.05, 0.01]
