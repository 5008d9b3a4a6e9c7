"""Descriptions of a dimer's geometry, one module per kind."""
