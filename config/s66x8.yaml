# Replay S66x8: the references of 2011, and PBE/def2-QZVP. The damping is refitted to all of S13x8.
labels: replay
dimers:
  - {kind: public, name: S66x8, revision: 2011}

refit: {sets: [S13x8], size: 104, objective: mare}
learning: {initial: 8, batch_size: 40}
stop: {threshold: 0.05, max_rounds: 5}
figures: {thresholds: [0.1, 0.05]}
