"""The loop of a study that settles a ranking: it buys the conformers and pairs on which that depends."""
