# @package _global_
# The design of Barigozzi, He, Li and Trapani, with constants from memory. kendall and KSTP are for matrices alone.
name: authors_tensor
methods: [SR, MR, iTOPUP, projected, BCorTh, whitened_het, pervasive, dynamic]
replicates: 100
precision: float64
estimator:
  demean: true
grid: {a: null, noise_case: null, strength: null, shape: [[10, 10, 10]], n: [50]}
design:
  generator: {_target_: sim.model.literature.yu_he_kong_zhang}
  ranks: [3, 3, 3]
