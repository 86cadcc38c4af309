# Each method with and without the tables of the news corpus. WSDCLUSTER_NEWS names its raw text.
wordnet: none
compare: first
experiments:
  - name: counts
    task: count
    train: ${WSDCLUSTER_NEWS}
    read: {tokenize: true, lowercase: true, window: 2}
  - name: classes
    task: cluster
    train: from:counts
    methods: brown
    settings: {brown: {n_classes: 1000, min_count: 3}}
  - name: few-classes
    task: cluster
    train: from:counts
    methods: brown
    settings: {brown: {n_classes: 100, min_count: 3}}
  - name: thesaurus
    task: thesaurus
    train: from:counts
    settings: {lin: {top_k: 200, min_count: 20}}
  - name: vectors
    task: vectors
    train: from:counts
    settings: {svd: {min_count: 20}}

  - &labelled
    name: Classes
    train: nltk:ppattach/training
    test: &tests
      - nltk:ppattach/devset
      - nltk:ppattach/test
      - ${WSDCLUSTER_DATA}/ud/en_ewt-ud-train.conllu.gz
    methods: [mdl+preposition, mdl-uniform+preposition, brown-2d+preposition, mdl-tree-cut+preposition]
    grid:
      tables: [[], from:classes, from:few-classes]
  - <<: *labelled
    name: Similarity classes
    methods: similarity-class+preposition
    grid:
      tables: [from:classes, from:few-classes]
  - <<: *labelled
    name: Similarity classes in WordNet
    methods: similarity-class+preposition
    wordnet:
    grid: {}
  - <<: *labelled
    name: Neighbours
    methods: [lin-backoff+preposition, association+preposition, relaxation+preposition]
    grid:
      tables: [[], from:thesaurus]
  - name: Neighbours, without labels
    corpus: ${WSDCLUSTER_DATA}/text/reuters.txt.gz
    test: *tests
    methods: [association+preposition, relaxation+preposition]
    grid:
      tables: [[], from:thesaurus]
  - <<: *labelled
    name: Combined
    methods: combined
    grid:
      wordnet: [none, ~]
      share: [1, 0.05]
      tables: [[], [from:classes, from:thesaurus, from:vectors]]
