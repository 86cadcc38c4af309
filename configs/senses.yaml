# Senses of "interest" in NLTK's Senseval corpus, from no labels and from 50 random ones.
# WSDCLUSTER_CLASSES and WSDCLUSTER_VECTORS name the files that pipeline.yaml makes.
task: tag
train: &tagged nltk:senseval/interest.pos
test: *tagged  # Occurrences whose labels were learned from are left out.
tables:
  - ${WSDCLUSTER_CLASSES}
  - ${WSDCLUSTER_VECTORS}
settings:
  senses: {words: [interest, interests]}
experiments:
  - name: No labels
  - name: 50 labels
    labels: *tagged
    settings:
      senses: {max_labels: 50}
    grid:
      seed: [0, 1, 2]
