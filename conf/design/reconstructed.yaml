# Inferred from the paper's tables, and unconfirmed: see docs/reproduction.md.
name: reconstructed
loadings: orthonormal
ar_sign: each_step
noise_correlation: 0.05

r: 3
c: 3
ranks: null  # for any order, in place of r and c
factor_decay: 1.0
noise_df: null
noise_tails: each_entry
noise_ar: 0.0
noise_toeplitz: 0.0
noise_spread: 1.0
generator: null
