# What more unlabelled text is worth. Extract the news corpus once, with
# `wsdcluster count NEWS --extract -o FILE`, and name that file in WSDCLUSTER_NEWS.
corpus: ${WSDCLUSTER_NEWS}
methods: association+default
experiments:
  - name: PPs
    test: [nltk:ppattach/devset, nltk:ppattach/test]
    grid:
      share: &shares [0.03, 0.1, 0.3, 1.0]
      settings.association.dependents: [false, true]
  - name: Compounds
    task: compound
    test: &compounds
      - ${WSDCLUSTER_DATA}/compounds/dev.tsv
      - ${WSDCLUSTER_DATA}/compounds/test.tsv
    grid:
      share: *shares
  - name: PPs, with Reuters too
    corpus: &both
      - ${WSDCLUSTER_NEWS}
      - ${WSDCLUSTER_DATA}/text/reuters.txt.gz
    test: [nltk:ppattach/devset, nltk:ppattach/test]
    grid:
      settings.association.dependents: [false, true]
  - name: Compounds, with Reuters too
    task: compound
    corpus: *both
    test: *compounds
