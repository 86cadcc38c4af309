# What each source adds to `combined`, on development data. "Held out accuracy" is out of fold.
corpus: ${WSDCLUSTER_DATA}/text/reuters.txt.gz
methods: combined
compare: first
experiments:
  - name: Quadruples
    train: nltk:ppattach/training
    test: nltk:ppattach/devset
    grid:
      settings.combined.without:
        - []
        - [mdl, relaxation, similarity-class]
        - [mdl, relaxation, similarity-class, brown, lin]
        - [mdl, relaxation, similarity-class, vectors]
        - [mdl, relaxation, similarity-class, wordnet]
        - [mdl, relaxation, similarity-class, association]
        - [mdl, relaxation, similarity-class, counts]
        - [mdl, relaxation, similarity-class, precedents]
        - [mdl, relaxation, similarity-class, network]
  - name: Sentences
    corpus: []
    train: ${WSDCLUSTER_DATA}/ud/en_ewt-ud-train.conllu.gz
    test: ${WSDCLUSTER_DATA}/ud/en_ewt-ud-dev.conllu.gz
    grid:
      settings.combined.without:
        - []
        - [mdl, relaxation, similarity-class]
        - [mdl, relaxation, similarity-class, sentences]
