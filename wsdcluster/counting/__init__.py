"""From input to counts: word pairs, extracted triples, resuming, and several processes."""
