# The study of Proppe, Gugler and Reiher: 1,248 dimers, with ORCA. Know the cost before you start:
#   snakemake -n --profile slurm --configfile config/paper.yaml
# The geometries of ROTA and CONF, and the 66 dimers of the refit, are our own draws.
seed: 1

monomers:
  pentane: {smiles: CCCCC}
  ethyne: {smiles: "C#C"}

dimers:
  - {kind: public, name: S13x8}
  - {kind: rota, a: pentane, b: ethyne, count: 1100, distances: {start: 3.5, stop: 10.0, points: 16}}
  - {kind: conf, a: pentane, b: ethyne, count: 44, distance: 5.2}

dft: {engine: orca, functional: PBE, basis: ma-def2-QZVPP}
reference: {engine: orca, method: DLPNO-CCSD(T), basis: [aug-cc-pVTZ, aug-cc-pVQZ]}

refit: {sets: [S13x8], size: 66, objective: mare}
learning: {features: hist, kernel: matern12, initial: 8, batch_size: 40}
stop: {threshold: 0.05, max_rounds: 31}

label_pool: true   # `figures` and `export` label all 1,248, as the paper did; `all` labels only what BVS selects
figures: {train: ROTA, near: CONF, far: S13x8, max_training: 1248}
