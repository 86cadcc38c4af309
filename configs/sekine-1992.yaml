# Sekine et al.'s relaxation, without labels. The tests hold their seven-sentence experiment.
experiments:
  - name: PPs, as in the paper
    corpus: &reuters ${WSDCLUSTER_DATA}/text/reuters.txt.gz
    test: nltk:ppattach/test
    methods: [relaxation+default, relaxation+preposition]
    settings:
      relaxation: {formula: plausibility}
  - name: PPs, our defaults
    corpus: *reuters
    test: nltk:ppattach/test
    methods: [preposition, relaxation+preposition]
  # Their second experiment. GSD links nearly every noun of a compound to the last one, so these
  # figures show only that the methods run. compounds.yaml measures relaxation on real answers.
  - name: Japanese compounds of any length, from tags alone
    task: compound
    corpus: &japanese ${WSDCLUSTER_DATA}/ud/ja_gsd-ud-dev.conllu.gz
    test: *japanese
    read: {language: ja, ignore_trees: true}
    wordnet: none
    methods: [relaxation, words, mdl, lin-backoff, association, default]
    settings:
      relaxation: {formula: plausibility}
      default: {attach: right}
