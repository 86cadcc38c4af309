# Calvo et al.'s comparison in its own language. Training sees only tags and unambiguous patterns,
# so the ambiguous cases that the treebanks give for testing add nothing to the counts.
# For raw text, add `corpus=TEXT read.tagger=MODEL`, with a model from a Spanish treebank.
corpus:
  - nltk:cess_esp
  - nltk:conll2002/esp.*
  - ${WSDCLUSTER_DATA}/ud/es_gsd-ud-dev.conllu.gz
test:
  - nltk:cess_esp
  - ${WSDCLUSTER_DATA}/ud/es_gsd-ud-test.conllu.gz
read:
  language: es
  ignore_trees: true
wordnet: ${WSDCLUSTER_DATA}/wordnet-spa/wn-data-spa.tab
exclude: [de]
settings:
  default: {attach: verb}
experiments:
  - name: As in the paper
    methods: [default, words, wordnet-backoff, lin-backoff]
    settings:
      words: &paper {formula: S2}
      wordnet-backoff: *paper
      lin-backoff: *paper
  - name: Our defaults
    methods: [words, wordnet-backoff, lin-backoff, association]
