# Futrelle and Gauch's three experiments, on the Brown corpus and its tags.
train: nltk:brown
read:
  lowercase: true
experiments:
  - name: 1. The tree over the 1,000 commonest words
    task: cluster
    methods: context
    test: nltk:brown
    grid:
      settings.context.formula: [smoothed, ratio]
  - name: 2. Single occurrences of -ed forms
    task: tag
    settings:
      occurrences:
        words: [formed, observed, produced, reported]
    grid:
      settings.occurrences.n_classes: [4, 20]
      settings.occurrences.expand: [false, true]
  - name: 3. A hundred words seen once
    task: tag
    settings:
      occurrences: {max_occurrences: 100, n_classes: 20}
    grid:
      settings.occurrences.expand: [false, true]
