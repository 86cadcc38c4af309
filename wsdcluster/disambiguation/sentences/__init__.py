"""Attaching all the PPs of whole sentences."""
