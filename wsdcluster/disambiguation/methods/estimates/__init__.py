"""Estimates that the methods are built from. None is a method itself."""
