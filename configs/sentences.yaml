# All the PPs of whole sentences, given their tags. WSDCLUSTER_ENCODER names an encoder's folder.
train: &ewt ${WSDCLUSTER_DATA}/ud/en_ewt-ud-train.conllu.gz
test:
  - ${WSDCLUSTER_DATA}/ud/en_ewt-ud-dev.conllu.gz
  - ${WSDCLUSTER_DATA}/ud/en_ewt-ud-test.conllu.gz
experiments:
  - name: EWT
  - name: EWT, RRR and Reuters
    train: [*ewt, nltk:ppattach/training]
    corpus: &reuters ${WSDCLUSTER_DATA}/text/reuters.txt.gz
  - name: EWT with an encoder
    optional: true
    encoder: ${WSDCLUSTER_ENCODER}
  - name: No treebank, only RRR and Reuters
    train: [nltk:ppattach/training, nltk:ppattach/devset]
    corpus: *reuters
  - name: No labels, only Reuters
    train: []
    corpus: *reuters
  - name: Spanish
    train: ${WSDCLUSTER_DATA}/ud/es_gsd-ud-dev.conllu.gz
    test: ${WSDCLUSTER_DATA}/ud/es_gsd-ud-test.conllu.gz
    read: {language: es}
    grid:
      exclude: [[], [de]]
