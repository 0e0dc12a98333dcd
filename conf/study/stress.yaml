# @package _global_
# Each scenario departs from the paper's model in one way. The base is as_written, whose factors
# are autocorrelated, as the lag-based methods assume.
defaults:
  - compare
  - override /design: as_written

name: stress
grid:
  a: [0.5]
  noise_case: [1]
  strength: [[0.5, 0.5], [0, 0]]
  shape: [[20, 40]]
  n: [200, 800]
scenarios:
  baseline: {}
  t5: {noise_df: 5}
  t3: {noise_df: 3}
  t3_shared: {noise_df: 3, noise_tails: each_step}
  serial_0.1: {noise_ar: 0.1}
  serial_0.5: {noise_ar: 0.5}
  toeplitz: {noise_toeplitz: 0.5}
  nonseparable: {noise_spread: 100}
  unequal: {factor_decay: 0.6}
  r2_c5: {r: 2, c: 5}
  no_factors: {r: 0, c: 0}
