"""The dependency parser: its networks, their training, and decoding."""
