# @package _global_
# In the manner of Yu, He, Kong and Zhang (2022): p = 20, and n = q.
defaults:
  - override /design: as_written

name: projection
grid: {a: [0.5], noise_case: [2], strength: [[0, 0]], npq: [[20, 20, 20], [50, 20, 50], [100, 20, 100]]}
methods: [{method: alpha_PCA, label: α-PCA}, {method: projected, label: PE}, TOPUP, SR]
metrics:
  - {metric: row_space_error, ranks: true, label: rows}
  - {metric: column_space_error, ranks: true, label: columns}
tables:
  show: [[rows, columns], [ranks]]
  caption: [Errors of the estimated loading spaces, Frequencies of the true numbers of factors]
  label: ["tab:loadings", "tab:ranks"]
  down: [metric, n]
  bold: true
  latex: {rows: '$\mathcal{D}(\hat R, R)$', columns: '$\mathcal{D}(\hat C, C)$', n: '$n = q$', metric: Error}
