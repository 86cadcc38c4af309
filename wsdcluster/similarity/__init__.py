"""Word similarity: Lin's thesaurus, simsets, and single occurrences."""
