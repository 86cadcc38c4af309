# From raw text to decisions: count once, learn three tables, and train on them.
# `from:NAME` is what the experiment NAME made. A second run reuses every step that is unchanged.
wordnet: none
experiments:
  # The small form needs no data. Its text and labels are model-written, and prove nothing.
  - name: small-counts
    task: count
    train: example:pp-text
    read: {tokenize: true, lowercase: true, window: 2}
  - name: small-classes
    task: cluster
    train: from:small-counts
    methods: brown
    settings: {brown: {n_classes: 40}}
  - name: small-thesaurus
    task: thesaurus
    train: from:small-counts
  - name: small-vectors
    task: vectors
    train: from:small-counts
  - name: small-models
    train: example:pp-train
    test: example:pp-test
    methods: [mdl+preposition, lin-backoff+preposition, combined]
    grid:
      tables: [[], [from:small-classes, from:small-thesaurus, from:small-vectors]]

  # The full form runs when WSDCLUSTER_NEWS names a large raw text. It needs NLTK's ppattach.
  - name: counts
    optional: true
    task: count
    train: ${WSDCLUSTER_NEWS}
    read: {tokenize: true, lowercase: true, window: 2}
  - name: classes
    optional: true
    task: cluster
    train: from:counts
    methods: brown
    settings: {brown: {n_classes: 1000, min_count: 3}}
  - name: thesaurus
    optional: true
    task: thesaurus
    train: from:counts
    settings: {lin: {top_k: 200, min_count: 20}}
  - name: vectors
    optional: true
    task: vectors
    train: from:counts
    settings: {svd: {min_count: 20}}
  - name: models
    optional: true
    train: nltk:ppattach/training
    test: nltk:ppattach/devset
    methods: [mdl+preposition, lin-backoff+preposition, combined]
    tables: [from:classes, from:thesaurus, from:vectors]
