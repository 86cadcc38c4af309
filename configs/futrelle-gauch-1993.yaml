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
      settings.context.min_size: [0, 0.2]
      settings.context.formula: [smoothed, ratio]
  - name: 2. Single occurrences of -ed forms, cut at the top as in the paper
    task: tag
    methods: occurrences
    settings:
      occurrences: {words: &words [formed, observed, produced, reported], min_size: 0}
    grid: &both
      settings.occurrences.expand: [false, true]
  - name: 2. The same with our cut
    task: tag
    methods: occurrences
    settings:
      occurrences: {words: *words}
    grid: *both
  - name: 2. Sets of forms that no setting was chosen on
    task: tag
    methods: occurrences
    grid:
      settings.occurrences.words:
        - [moved, followed, tried, passed]
        - [decided, continued, provided, led]
        - [carried, described, served, learned]
        - [closed, applied, married, suggested]
        - [entered, included, accepted, changed]
        - [allowed, died, marked, stated]
      settings.occurrences.expand: [false, true]
  - name: 3. A hundred words seen once
    task: tag
    methods: occurrences
    settings:
      occurrences: {max_occurrences: 100, n_classes: 20}
    grid:
      settings.occurrences.min_size: [0, 0.4]
      settings.occurrences.expand: [false, true]
