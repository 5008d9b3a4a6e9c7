"""The trained correction: training, prediction, its file, and the ready models."""
