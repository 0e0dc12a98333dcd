# @package _global_
# The paper's design at order 3. The extension of its estimators beyond matrices is this project's, not the paper's.
defaults:
  - override /design: as_written

name: tensor
methods: [ER_o, SR_o, MR_o, ER, SR, MR, TIPUP, iTIPUP, iTOPUP, alpha_PCA, projected, whitened, pervasive]
replicates: 100
design:
  ranks: [3, 2, 2]
grid:
  a: [0.1, 0.5, 0.9]
  noise_case: [1, 2]
  strength: [[0.3, 0.3, 0.3], [0, 0, 0]]
  shape: [[16, 12, 10]]
  n: [200, 400]
