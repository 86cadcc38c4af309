"""Language: tokens, sentence splitting, tags, normalisation, and the candidate heads of a PP."""
