"""2D-Clustering: the model, the paper's search, and the search that also reassigns words."""
