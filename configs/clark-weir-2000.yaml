# Clark and Weir's Table 4 on the RRR data, and their comparison of the two tests.
train: nltk:ppattach/training
test: nltk:ppattach/test
methods: similarity-class+default
experiments:
  - name: Level of generalisation
    grid:
      settings.similarity-class.level: [similarity, sub-root, root]
  - name: Test and significance level
    grid:
      settings.similarity-class.statistic: [G2, pearson]
      settings.similarity-class.alpha: [0.05, 0.005]
  - name: What limits it, on the devset
    test: nltk:ppattach/devset
    methods: [similarity-class+default, similarity-class+association]
    grid:
      share: [0.25, 0.5, 1.0]
