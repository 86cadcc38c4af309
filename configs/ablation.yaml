# What each source adds to `combined`, on development data. McNemar's test is against the first row.
train: nltk:ppattach/training
test: nltk:ppattach/devset
corpus: ${WSDCLUSTER_DATA}/text/reuters.txt.gz
methods: combined
compare: first
grid:
  settings.combined.without:
    - []
    - [mdl, brown]
    - [lin, vectors]
    - [wordnet]
    - [association, relaxation]
    - [counts, similarity-class]
    - [precedents]
    - [network]
    # The words alone, and then with only the learned classes added.
    - [mdl, brown, lin, vectors, wordnet, association, relaxation]
    - [lin, vectors, wordnet, association, relaxation]
