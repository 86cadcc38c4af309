"""A file for each input format. `io/detection.py` chooses among them."""
