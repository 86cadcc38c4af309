"""Word similarity: Lin's thesaurus, word vectors from counts, and word profiles."""
