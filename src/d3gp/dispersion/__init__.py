"""Dispersion corrections, the features built on geometry, and the refit of the damping."""
