"""Learning word classes: 2D-Clustering, Brown classes and context vectors."""
