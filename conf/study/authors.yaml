# @package _global_
# Other authors' designs. Only `dynamic` was made with one in view, gao_tsay_spiked.
# A scenario whose name ends in _recalled has
# constants from memory. main_effects and additive are no two-way models: they are scored on the ranks of their own.
name: authors
methods: [SR, MR, iTOPUP, projected, kendall, KSTP, BCorTh, whitened_het, pervasive, dynamic]
replicates: 100
precision: float64
estimator:
  demean: true
grid: {a: null, noise_case: null, strength: null, shape: null, n: null}
scenarios:
  wang_liu_chen_recalled:
    generator: {_target_: sim.model.literature.wang_liu_chen}
    ranks: [3, 2]
    grid: {weakness: [0, 0.5], npq: [[200, 20, 20]]}
  yu_he_kong_zhang:
    generator: {_target_: sim.model.literature.yu_he_kong_zhang}
    grid: {npq: [[20, 20, 20], [50, 20, 50]]}
  he_huber_recalled:
    generator: {_target_: sim.model.literature.he_tails}
    grid: {npq: [[50, 20, 20]]}
  he_kendall_t3_recalled:
    generator: {_target_: sim.model.literature.he_tails, jointly: true}
    grid: {npq: [[100, 20, 20]]}
  he_kendall_cauchy_recalled:
    generator: {_target_: sim.model.literature.he_tails, jointly: true, df: 1}
    grid: {npq: [[50, 20, 20]]}
  gao_tsay_spiked_recalled:
    generator: {_target_: sim.model.literature.gao_tsay}
    ranks: [2, 3]
    grid: {npq: [[300, 20, 20]]}
  gao_tsay_transformed_recalled:
    generator: {_target_: sim.model.literature.gao_tsay, transformed: true}
    ranks: [2, 3]
    grid: {npq: [[300, 10, 15]]}
  cen_lam:
    generator: {_target_: sim.model.literature.cen_lam}
    ranks: [2, 2]
    grid: {npq: [[100, 30, 30]]}
  main_effects:
    generator: {_target_: sim.model.literature.cen_lam, eta: 0, main_effects: true}
    ranks: [2, 2]
    grid: {npq: [[100, 20, 20]]}
  additive_recalled:
    generator: {_target_: sim.model.literature.yuan_additive}
    ranks: [2, 2]
    grid: {npq: [[200, 20, 15]]}
  chang_cp:
    generator: {_target_: sim.model.literature.chang_cp}
    grid: {npq: [[200, 16, 16]]}
