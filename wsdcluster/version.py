__version__ = "0.1.0"
TOKENIZER = 2  # The version of the rules that split prose. A saved model keeps its own.
