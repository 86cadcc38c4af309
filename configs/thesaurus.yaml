# Lin's thesaurus from the positional contexts of the Brown corpus, against people's ratings.
task: thesaurus
train: ${WSDCLUSTER_DATA}/text/brown.tok.txt.gz
test:
  - ${WSDCLUSTER_DATA}/wordsim/EN-WS-353-SIM.txt
  - ${WSDCLUSTER_DATA}/wordsim/EN-SIMLEX-999.txt
  - ${WSDCLUSTER_DATA}/wordsim/EN-MEN-TR-3k.txt
settings:
  lin: {min_count: 10}
