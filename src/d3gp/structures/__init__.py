"""Pairs of molecules: the type, its readers and checks, sampling, and public sets."""
