"""Questions to saved counts: what goes with a word, and how two words or two corpora differ."""
