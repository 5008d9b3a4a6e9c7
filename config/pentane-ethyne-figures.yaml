# The paper's analysis on the few labels of pentane-ethyne.yaml. It needs no network and no quantum chemistry:
#   snakemake --cores 2 --configfile config/pentane-ethyne-figures.yaml figures
labels: replay
dimers:
  - {kind: data, path: data/pentane-ethyne}
refit: {enabled: false}
learning: {prior: pbe, two_levels: true, initial: 4, batch_size: 4}
stop: {threshold: 0.05, relative: 0.02}
figures: {train: ROTA, near: CONF}
