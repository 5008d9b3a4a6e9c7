# The paper's ROTA and CONF dimers, on PySCF, with the settings of docs/fewer-labels.md:
#   snakemake all export --profile slurm --configfile config/pentane-ethyne.yaml
# The composite is not checked yet. data/recipes/composites.py finds the cheapest one that reproduces S66.
monomers:
  pentane: {smiles: CCCCC}
  ethyne: {smiles: "C#C"}
dimers:
  - {kind: rota, a: pentane, b: ethyne, count: 1100, distances: {start: 3.5, stop: 10.0, points: 16}}
  - {kind: conf, a: pentane, b: ethyne, count: 44, distance: 5.2}
dft: {functional: PBE, basis: def2-TZVPD, fitting_basis: def2-universal-jfit, grid: 2}
counterpoise: true
reference:
  method: CCSD(T)
  basis: aug-cc-pVDZ
  correction_basis: cc-pVDZ
  frozen_natural_orbitals: 1.0e-4
learning: {prior: pbe, two_levels: true, initial: 4, batch_size: 4, validation: 3}
stop: {threshold: 0.05, relative: 0.02, max_rounds: 30, core_hours: 8}
