"""Regression, optimisation and selection on arrays. No chemistry lives here."""
