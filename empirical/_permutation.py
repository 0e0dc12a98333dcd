"""Is a panel white noise? A test by random permutations of time."""

import numpy as np

from estimators._linalg import lag_product
from estimators._types import Array


def sum_statistic(data: Array, K: int) -> float:
    """The paper's G_1 of the rows plus that of the columns. No choice of basis changes it."""
    n = data.shape[2]
    return sum(
        float((lag_product(z, h) ** 2).sum()) / (n - h) ** 2
        for z in (data, data.swapaxes(0, 1))
        for h in range(1, K + 1)
    )


def white_noise_p_value(data: Array, K: int, permutations: int, seed: int) -> float:
    """The share of orders of time, the observed one among them, with a statistic at least the observed."""
    # Each time point is scaled to norm 1. Otherwise volatility that clusters in time, which a permutation
    # breaks up, makes uncorrelated returns look correlated.
    data = data / np.abs(data).max()
    data /= np.sqrt(np.einsum("ijt,ijt->t", data, data)).clip(1e-10)
    # Half the time of float64. Rounding is the same for every order, so the test stays exact.
    data = data.astype(np.float32)
    rng, observed = np.random.default_rng(seed), sum_statistic(data, K)
    shuffled = (data.take(rng.permutation(data.shape[2]), axis=2) for _ in range(permutations))
    return (1 + sum(sum_statistic(other, K) >= observed for other in shuffled)) / (1 + permutations)
