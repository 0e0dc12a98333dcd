# @package _global_
# Every method on three designs of other authors. They follow the authors' public packages, and may differ
# from the papers that they are named for.
defaults:
  - compare

name: literature
replicates: 200
estimator:
  demean: true
grid: {a: null, noise_case: null, strength: null, shape: null, n: null}
scenarios:
  chen_fan:
    generator: {_target_: sim.model.literature.chen_fan}
    grid: {case: [I, II, III], shape: [[20, 20]], n: [200]}
  han_chen_zhang:
    generator: {_target_: sim.model.literature.han_chen_zhang}
    grid: {rho: [0, 0.2], shape: [[16, 18]], n: [100]}
  chen_lam:
    generator: {_target_: sim.model.literature.chen_lam}
    r: 2
    c: 2
    grid: {eta: [0, 0.2], shape: [[40, 40]], n: [100]}
