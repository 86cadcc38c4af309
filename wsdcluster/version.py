__version__ = "0.2.0"
TOKENIZER = 3  # The version of the rules that split prose. A saved model keeps its own.
