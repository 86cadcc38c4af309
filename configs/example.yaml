# Runs anywhere, on the bundled model-written example. Copy it and point it at your own files.
train: example:pp-train
test: example:pp-test
methods: [default, words+default, mdl+default, collins-brooks]
wordnet: none
normalize:
  lemmas: false
folds: 4
