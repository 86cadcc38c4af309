"""The one sentence splitter and tokeniser. `splitter.py` explains how its parts fit together."""
