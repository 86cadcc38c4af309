# Li and Abe's Tables 2 and 3 on the RRR data. Coverage and precision are those before the default.
train: nltk:ppattach/training
test: nltk:ppattach/test
methods:
  - default
  - words+default
  - brown-2d+default
  - mdl+default
  - mdl-uniform+default
  - tree-cut+default
  - mdl-tree-cut+default
  - mdl+tree-cut+default
settings:
  brown-2d: &merging {reassign: false}
  mdl: *merging
  mdl-uniform: *merging
  mdl-tree-cut: *merging
