"""Attaching all the PPs of whole sentences: the networks, decoding, and revising a parser."""
