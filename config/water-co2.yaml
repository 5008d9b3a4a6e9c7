# The worked example of docs/first-study.md. data/water-co2 has its labels.
monomers:
  water: {smiles: O}             # or {file: water.xyz}
  co2: {smiles: O=C=O}
dimers:
  - {kind: rota, a: water, b: co2, count: 500, distances: {start: 2.8, stop: 5.0, points: 10}}
dft: {functional: PBE, basis: def2-TZVPD}
reference:                       # MP2 at the basis-set limit, plus a CCSD(T) correction
  method: CCSD(T)
  basis: [aug-cc-pVDZ, aug-cc-pVTZ]
  correction_basis: aug-cc-pVDZ
  frozen_natural_orbitals: 2.0e-5
refit: {enabled: false}          # use the published damping
learning: {initial: 8, batch_size: 6, validation: 10}
stop: {threshold: 0.1}
