# @package _global_
name: paper
grid:
  a: [0.1, 0.5, 0.9]
  noise_case: [1, 2]
  strength: [[0.5, 0.5], [0, 0.5], [0, 0]]
  shape: [[20, 20], [20, 40], [40, 40]]
  n: [200, 800]
