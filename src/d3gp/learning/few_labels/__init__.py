"""For tens of dear observations: an exact GP that averages over its kernel's weights, and what to buy next."""
