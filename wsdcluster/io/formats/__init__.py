"""A module for each input format. `io/input_format.py` explains their interface."""
