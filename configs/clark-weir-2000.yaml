# Clark and Weir's Tables 4 to 6 on the RRR data. For Tables 5 and 6, read the precision.
train: nltk:ppattach/training
test: nltk:ppattach/test
methods: similarity-class+default
normalize: {money: true}
experiments:
  - name: Table 4, the level of generalisation
    grid:
      settings.similarity-class.level: &levels [similarity, sub-root, root]
  - name: Tables 5 and 6, where both heads or one stop below the root
    grid:
      settings.similarity-class.below_root: [2, 1]
      settings.similarity-class.level: *levels
  - name: Test and significance level
    grid:
      settings.similarity-class.statistic: [G2, pearson]
      settings.similarity-class.alpha: [0.05, 0.005]
  - name: With a corpus's unambiguous triples, as the paper had
    optional: true
    corpus: ${WSDCLUSTER_DATA}/text/reuters.txt.gz
    methods: [similarity-class+default, similarity-class+preposition]
  - name: Our defaults
    normalize: {money: false}
    methods: similarity-class+preposition
  - name: What limits it, on the devset
    test: nltk:ppattach/devset
    methods: [similarity-class+default, similarity-class+preposition]
    grid:
      share: [0.25, 0.5, 1.0]
