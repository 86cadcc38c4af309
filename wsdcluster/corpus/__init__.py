"""Language: tokens, tags, phrases, extraction, normalisation and counting."""
