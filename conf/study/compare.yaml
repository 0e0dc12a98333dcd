# @package _global_
# Every method for matrices on the paper's grid. All run in float64, so that their times can be compared.
defaults:
  - paper

name: compare
methods: [ER_o, SR_o, MR_o, ER, SR, MR, TOPUP, TIPUP, iTOPUP, iTIPUP, alpha_PCA, projected, huber, whitened,
  whitened_het, holdout, BCorTh, pervasive, kendall, KSTP, dynamic]
replicates: 50
precision: float64
