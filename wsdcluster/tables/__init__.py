"""Learning word classes, thesauri and vectors from counts, and opening those that a user gives."""
