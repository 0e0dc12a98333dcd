# @package _global_
# The rates in the paper's theorems. SR and MR share T and D, so SR_o stands for one step and SR for two.
defaults:
  - override /design: as_written

name: rates
methods: [SR_o, SR]
metrics: [row_log_T_ratio, row_log_D_ratio, column_log_T_ratio, column_log_D_ratio]
replicates: 100
precision: float64
grid:
  a: [0.5]
  noise_case: [1]
  strength: [[0, 0]]
  shape: [[12, 12]]
  n: [800, 3200, 12800, 51200]
scenarios:
  as_written: {name: as_written, loadings: uniform, ar_sign: each_replicate, noise_correlation: 0.1}
  reconstructed: {name: reconstructed, loadings: orthonormal, ar_sign: each_step, noise_correlation: 0.05}
  weak_p:
    grid: {strength: [[0, 0], [0.5, 0], [0.5, 0.5]], shape: [[12, 12], [24, 12], [48, 12]], n: [12800]}
  weak_q:
    grid: {strength: [[0, 0], [0, 0.5], [0.5, 0.5]], shape: [[12, 12], [12, 24], [12, 48]], n: [12800]}
