"""Networks that read whole sentences, and point from each preposition to its noun and its head."""
