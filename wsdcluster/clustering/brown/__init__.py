"""Brown classes: the model, the class bigrams and their tree, and the exchange algorithm."""
