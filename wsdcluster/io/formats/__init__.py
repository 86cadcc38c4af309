"""The input formats, by family. `io/input_format.py` explains their interface."""
