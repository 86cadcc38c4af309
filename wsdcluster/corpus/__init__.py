"""Decode files, read text, tables and treebanks, and extract triples and ambiguities."""
