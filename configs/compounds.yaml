# Three-noun compounds learned from raw Reuters text: Li and Abe's Table 1, and the other methods.
task: compound
corpus: ${WSDCLUSTER_DATA}/text/reuters.txt.gz
test: ${WSDCLUSTER_DATA}/compounds/*.tsv
experiments:
  - name: Always left, and both models at once
    methods: [default, association+default]
  - name: One model at a time
    methods:
      - words+default
      - brown-2d+default
      - mdl+default
      - tree-cut+default
      - similarity-class+default
      - lin-backoff+default
      - relaxation+default
    grid:
      compound_model: [dependency, adjacency]
    settings:
      brown-2d: {n_classes: 100}
