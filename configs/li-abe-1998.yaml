# Li and Abe's Tables 2 and 3 on the RRR data. compounds.yaml has their Table 1 and Figure 4.
train: nltk:ppattach/training
test: nltk:ppattach/test
experiments:
  - name: As in the paper
    methods:
      - default
      - words+default
      - brown-2d+default
      - mdl+default
      - tree-cut+default
      - mdl-tree-cut+default
      - mdl+tree-cut+default
    settings:
      words: &conditional {formula: conditional}
      tree-cut: *conditional
      brown-2d: &merging {formula: conditional, reassign: false}
      mdl: *merging
      mdl-tree-cut: *merging
  - name: The paper's Li-Abe96
    methods: mdl-tree-cut+default
    settings:
      mdl-tree-cut: {formula: conditional, reassign: false, thesaurus: mdl-uniform}
  - name: Our defaults
    methods:
      - preposition
      - words+preposition
      - brown-2d+preposition
      - mdl+preposition
      - mdl-uniform+preposition
      - tree-cut+preposition
      - mdl-tree-cut+preposition
      - mdl+tree-cut+preposition
  - name: What each change is worth, on the devset
    test: nltk:ppattach/devset
    methods: [mdl+default, mdl+preposition]
    grid:
      settings.mdl.formula: [conditional, joint]
