# @package _global_
name: quick
grid:
  a: [0.5]
  noise_case: [1, 2]
  strength: [[0.5, 0.5], [0, 0]]
  shape: [[20, 20], [20, 40]]
  n: [200]
replicates: 20
