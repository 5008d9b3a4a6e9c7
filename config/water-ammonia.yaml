# A hydrogen-bonded pair at the levels of water-co2.yaml, with the settings of docs/fewer-labels.md:
#   snakemake all export --cores 2 --configfile config/water-ammonia.yaml
monomers:
  water: {smiles: O}
  ammonia: {smiles: N}
dimers:
  - {kind: rota, a: water, b: ammonia, count: 500, distances: {start: 2.8, stop: 5.0, points: 10}}
dft: {functional: PBE, basis: def2-TZVPD}
reference:
  method: CCSD(T)
  basis: [aug-cc-pVDZ, aug-cc-pVTZ]
  correction_basis: aug-cc-pVDZ
  frozen_natural_orbitals: 2.0e-5
learning: {prior: pbe, two_levels: true, initial: 4, batch_size: 4, validation: 10}
stop: {threshold: 0.1, relative: 0.02}
