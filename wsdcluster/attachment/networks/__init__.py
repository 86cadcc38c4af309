"""The networks that score the noun and the head of each PP in a sentence."""
