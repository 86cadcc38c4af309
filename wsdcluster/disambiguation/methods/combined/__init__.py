"""The supervised method that draws on all the others."""
