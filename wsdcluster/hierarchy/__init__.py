"""Is-a graphs in arrays, from WordNet or from a learned tree."""
