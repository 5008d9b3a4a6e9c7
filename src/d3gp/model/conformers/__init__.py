"""The conformer term: the reference less DFT-D within a molecule, learned over its conformers."""
