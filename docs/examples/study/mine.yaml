# @package _global_
defaults:
  - quick

name: mine
grid:
  noise_case: null  # the generator has no use for it
methods:
  - SR
  - {label: SR_K5, method: SR, K: 5}
  - {label: parallel, _target_: my_methods.parallel_analysis, shuffles: 3}
design:
  generator: {_target_: my_methods.moving_average, noise: 0.5}
