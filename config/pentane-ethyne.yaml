# The paper's ROTA and CONF dimers, on PySCF, with the settings of docs/fewer-labels.md:
#   snakemake all export --profile slurm --configfile config/pentane-ethyne.yaml
monomers:
  pentane: {smiles: CCCCC}
  ethyne: {smiles: "C#C"}
dimers:
  - {kind: rota, a: pentane, b: ethyne, count: 1100, distances: {start: 3.5, stop: 10.0, points: 16}}
  - {kind: conf, a: pentane, b: ethyne, count: 44, distance: 5.2}
dft: {functional: PBE, basis: def2-TZVPD, fitting_basis: def2-universal-jfit, grid: 2}
counterpoise: true
reference:  # the cheapest composite of data/recipes/composites.py that reproduces S66's dimer of this pair
  method: CCSD(T)
  basis: [cc-pVDZ, cc-pVTZ]
  correction_basis: 6-31G*
  frozen_natural_orbitals: 1.0e-4
learning: {prior: pbe, two_levels: true, initial: 4, batch_size: 4, validation: 5}
stop: {threshold: 0.05, relative: 0.02, max_rounds: 30, core_hours: 8}
