"""The terms of a corpus, of one word or several: finding the candidates, and ranking them."""
