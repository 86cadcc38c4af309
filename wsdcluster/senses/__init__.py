"""Single occurrences of words, clustered by their contexts."""
