# Sekine et al.'s second experiment: Japanese compounds of any length, learned from tags alone.
# GSD links nearly every noun of a compound to the last one, so these figures show only that the
# methods run. compounds.yaml and unsupervised.yaml measure relaxation on real answers.
task: compound
corpus: ${WSDCLUSTER_DATA}/ud/ja_gsd-ud-dev.conllu.gz
test: ${WSDCLUSTER_DATA}/ud/ja_gsd-ud-dev.conllu.gz
read:
  language: ja
  ignore_trees: true
wordnet: none
methods: [relaxation, words, mdl, lin-backoff, association, default]
settings:
  default: {attach: right}
