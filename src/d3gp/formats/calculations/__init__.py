"""Outputs of DFT programs: the last structure, its energy without dispersion, and how it was computed."""
