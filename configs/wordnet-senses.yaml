# WordNet senses for all words, from an encoder and from the news tables.
# WSDCLUSTER_CLASSES and WSDCLUSTER_VECTORS name the files that pipeline.yaml makes.
task: wsd
train: nltk:semcor
test:
  - ${WSDCLUSTER_DATA}/wsd/semeval2007.data.xml
  - ${WSDCLUSTER_DATA}/wsd/ALL.data.xml
experiments:
  - name: MiniLM
    encoder: sentence-transformers/all-MiniLM-L6-v2
  - name: Tables
    optional: true
    tables:
      - ${WSDCLUSTER_CLASSES}
      - ${WSDCLUSTER_VECTORS}
