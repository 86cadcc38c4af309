# Calvo, Gelbukh and Kilgarriff's Tables 4 and 7 and Figure 4, on the RRR data. They leave out "de".
train: nltk:ppattach/training
test: nltk:ppattach/test
exclude: [of]
settings:
  default: {attach: verb}
  words: {formula: S2}
experiments:
  - name: Formulas
    methods: words
    grid:
      settings.words.formula: [S, S2, LL3, Feat]
  - name: Back-offs
    methods: [default, words, wordnet-backoff, lin-backoff]
  - name: Learning curve
    methods: [words, wordnet-backoff, lin-backoff]
    grid:
      share: [0.2, 0.4, 0.6, 0.8, 1.0]
