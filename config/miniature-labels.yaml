# The study that computed data/miniature: the paper's design on a pair small enough for a workstation.
#   snakemake --cores 2 --configfile config/miniature-labels.yaml export
seed: 1

monomers:
  H2O2: {smiles: OO, relax: force-field}
  He: {smiles: "[He]"}
  Ne: {smiles: "[Ne]"}
  H2O: {smiles: O, relax: force-field}
  H2: {file: config/monomers/hydrogen.xyz}
  N2: {file: config/monomers/nitrogen.xyz}

dimers:
  - {kind: rota, a: H2O2, b: He, count: 150, distances: {start: 2.7, stop: 5.5, points: 15}}
  - {kind: conf, a: H2O2, b: He, count: 20, distance: 3.4}
  - {kind: curve, a: H2, b: H2, distances: [3.0, 3.2, 3.4, 3.6, 3.8, 4.25, 5.0, 6.0]}
  - {kind: curve, a: Ne, b: H2, distances: [3.0, 3.2, 3.4, 3.6, 3.8, 4.25, 5.0, 6.0]}
  - {kind: curve, a: H2O, b: H2, distances: [3.0, 3.2, 3.4, 3.6, 3.8, 4.25, 5.0, 6.0]}
  - {kind: curve, a: N2, b: He, distances: [3.2, 3.4, 3.6, 3.8, 4.0, 4.5, 5.25, 6.25]}

dft: {functional: PBE, basis: def2-TZVPD}
reference:
  method: CCSD(T)
  basis: [aug-cc-pVTZ, aug-cc-pVQZ]
  correction_basis: aug-cc-pVDZ

label_pool: true
refit: {enabled: false}
stop: {max_rounds: 0}
