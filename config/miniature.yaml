# The paper's analysis on our own reference data. It needs no network and no quantum chemistry:
#   snakemake --cores 2 --configfile config/miniature.yaml figures
labels: replay
dimers:
  - {kind: data, path: data/miniature}

refit: {sets: [CURVES], size: 20, objective: capped_mare, cap: 0.02}
learning: {features: hist, initial: 8, batch_size: 8}
stop: {threshold: 0.02, max_rounds: 10}
figures: {train: ROTA, near: CONF, far: CURVES, thresholds: [0.02, 0.005]}
