# PP attachment learned from raw Reuters text alone. To tag it only once, run
# `wsdcluster count reuters.txt.gz --extract -o FILE` and add `corpus=FILE`.
corpus: ${WSDCLUSTER_DATA}/text/reuters.txt.gz
test: nltk:ppattach/test
methods:
  - association+default
  - preposition
  - relaxation+preposition
  - similarity-class+preposition
  - mdl+tree-cut+preposition
