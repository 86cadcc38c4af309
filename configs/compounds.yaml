# Three-noun compounds learned from raw Reuters text: Li and Abe's Table 1 and Figure 4, and the other methods.
task: compound
corpus: ${WSDCLUSTER_DATA}/text/reuters.txt.gz
test: ${WSDCLUSTER_DATA}/compounds/*.tsv
experiments:
  - name: As in the papers
    methods: &single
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
      words: &conditional {formula: conditional}
      tree-cut: *conditional
      mdl: {formula: conditional, reassign: false}
      brown-2d: {formula: conditional, reassign: false, n_classes: 100}
      lin-backoff: {formula: S2}
      relaxation: {formula: plausibility}
  - name: Figure 4, coverage and precision by the number of classes
    methods: brown-2d
    settings:
      brown-2d: {formula: conditional}
    grid:
      settings.brown-2d.n_classes: [10, 30, 100, 300, 1000]
  - name: Our defaults
    methods: *single
    settings:
      brown-2d: {n_classes: 100}
  - name: Always left, and both models at once
    methods: [default, association+default]
