"""Li and Abe's 2D-Clustering."""
