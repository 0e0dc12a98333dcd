# @package _global_
defaults:
  - quick

name: with_r
replicates: 5
methods:
  - alpha_PCA
  - {label: in_R, _target_: in_r.eigenvalue_ratio, _depends_on_: [eigenvalue_ratio.R]}
timeout: 60
