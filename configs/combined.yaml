# The supervised figures: `combined` against single methods, on four test sets.
corpus: ${WSDCLUSTER_DATA}/text/reuters.txt.gz
compare: first
experiments:
  - name: RRR
    train: [nltk:ppattach/training, nltk:ppattach/devset]
    test: [nltk:ppattach/test, "${WSDCLUSTER_DATA}/ud/en_ewt-ud-dev.conllu.gz"]
    methods: [combined, collins-brooks]
  - name: RRR with an encoder
    optional: true
    train: [nltk:ppattach/training, nltk:ppattach/devset]
    encoder: ${WSDCLUSTER_ENCODER}
    test: nltk:ppattach/test
    methods: combined
  - name: RRR with an encoder and more text
    optional: true
    train: [nltk:ppattach/training, nltk:ppattach/devset]
    corpus: ["${WSDCLUSTER_DATA}/text/reuters.txt.gz", "${WSDCLUSTER_NEWS}"]
    encoder: ${WSDCLUSTER_ENCODER}
    test: nltk:ppattach/test
    methods: combined
  - name: Belinkov
    train: ${WSDCLUSTER_DATA}/belinkov/wsj.2-21.txt.dep.pp
    test: ${WSDCLUSTER_DATA}/belinkov/wsj.23.txt.dep.pp
    methods: [combined, collins-brooks, default]
  - name: Compounds
    task: compound
    train: ${WSDCLUSTER_DATA}/compounds/dev.tsv
    test: ${WSDCLUSTER_DATA}/compounds/test.tsv
    methods: [combined, association+default, words+default, relaxation+default, collins-brooks]
