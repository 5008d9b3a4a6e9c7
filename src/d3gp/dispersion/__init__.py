"""Dispersion corrections, their damping and its refit."""
