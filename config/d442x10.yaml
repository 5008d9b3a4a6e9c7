# Replay D442x10: 442 dispersion-bound systems of 16 elements, with PBE/def2-QZVP and published damping.
labels: replay
dimers:
  - {kind: public, name: D442x10}

refit: {enabled: false}
learning: {initial: 40, batch_size: 40}
stop: {threshold: 0.2, max_rounds: 9}
figures: {max_training: 600, thresholds: [0.3, 0.15]}
