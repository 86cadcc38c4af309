# All the PPs of whole sentences, given their tags and from the words. WSDCLUSTER_ENCODER names an
# encoder, and WSDCLUSTER_CLASSES and WSDCLUSTER_VECTORS the files that pipeline.yaml makes.
train: ${WSDCLUSTER_DATA}/ud/en_ewt-ud-train.conllu.gz
test:
  - ${WSDCLUSTER_DATA}/ud/en_ewt-ud-dev.conllu.gz
  - ${WSDCLUSTER_DATA}/ud/en_ewt-ud-test.conllu.gz
experiments:
  - name: EWT
  - name: EWT with tables
    optional: true
    tables:
      - ${WSDCLUSTER_CLASSES}
      - ${WSDCLUSTER_VECTORS}
  - name: EWT with an encoder
    optional: true
    encoder: ${WSDCLUSTER_ENCODER}
  - name: No treebank, only RRR and Reuters
    train: [nltk:ppattach/training, nltk:ppattach/devset]
    corpus: &reuters ${WSDCLUSTER_DATA}/text/reuters.txt.gz
  - name: No labels, only Reuters
    train: []
    corpus: *reuters
  - name: Spanish
    train: ${WSDCLUSTER_DATA}/ud/es_gsd-ud-dev.conllu.gz
    test: ${WSDCLUSTER_DATA}/ud/es_gsd-ud-test.conllu.gz
    read: {language: es}
    grid:
      exclude: [[], [de]]
