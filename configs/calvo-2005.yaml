# Calvo, Gelbukh and Kilgarriff's Tables 4 and 7 and Figure 4, tested on RRR. They leave out "de".
# WSDCLUSTER_NEWS names the news corpus, best as saved by `wsdcluster count NEWS --extract`.
test: nltk:ppattach/test
exclude: [of]
settings:
  default: {attach: verb}
experiments:
  - name: Formulas, without labels
    optional: true
    corpus: ${WSDCLUSTER_NEWS}
    methods: words
    grid:
      settings.words.formula: [S, S2, LL3, Feat]
  - name: Back-offs, without labels
    optional: true
    corpus: ${WSDCLUSTER_NEWS}
    methods: [default, wordnet-backoff, lin-backoff]
    settings: &paper
      words: {formula: S2}
      wordnet-backoff: {formula: S2}
      lin-backoff: {formula: S2}
  - name: Learning curve, without labels
    optional: true
    corpus: ${WSDCLUSTER_NEWS}
    methods: [words, wordnet-backoff, lin-backoff]
    settings: *paper
    grid:
      share: [0.1, 0.5]
  - name: Our defaults, without labels
    optional: true
    corpus: ${WSDCLUSTER_NEWS}
    methods: [preposition, words, wordnet-backoff, lin-backoff]
  - name: The paper's formula on RRR's labels, which the paper did not use
    train: nltk:ppattach/training
    methods: [words, wordnet-backoff, lin-backoff]
    settings: *paper
  - name: Our defaults on RRR's labels, with "of"
    train: nltk:ppattach/training
    exclude: []
    methods: [wordnet-backoff+preposition, lin-backoff+preposition]
