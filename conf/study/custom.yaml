# @package _global_
# For a generator of your own: one cell, and none of the axes that only the built-in generator needs.
name: custom
grid:
  a: null
  noise_case: null
  strength: null
  shape: [[20, 20]]
  n: [200]
