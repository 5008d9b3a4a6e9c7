"""The basis term: one setting of a functional less another, learned from DFT alone."""
