"""Brown classes, by the exchange algorithm."""
