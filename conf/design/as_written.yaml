# The model as Section 4.1 of the paper describes it.
defaults:
  - reconstructed

name: as_written
loadings: uniform
ar_sign: each_replicate
noise_correlation: 0.1
