labels: replay
dimers: [{kind: data, path: reference_data}]
refit: {size: 4}
learning: {features: pair, initial: 4, batch_size: 2, validation: 2}
stop: {threshold: 0, max_rounds: 1}
