# How does the accuracy of PP attachment change with the number of word classes?
# WSDCLUSTER_NEWS names a large raw text. It also needs NLTK's ppattach.
wordnet: none
experiments:
  - name: counts
    task: count
    train: ${WSDCLUSTER_NEWS}
    read: {tokenize: true, lowercase: true}
  - name: classes
    task: cluster
    train: from:counts
    methods: brown
    settings: {brown: {min_count: 3}}
    grid:
      settings.brown.n_classes: [100, 200, 500, 1000, 2000, 4000]
  - name: pp
    train: nltk:ppattach/training
    test: nltk:ppattach/devset
    methods: [mdl+preposition, words+preposition]  # The second uses no classes.
    tables: from:classes
    share: 0.5  # Each seed draws its own half of the labels.
    grid:
      seed: [0, 1, 2]
