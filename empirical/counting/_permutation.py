"""Is a panel white noise? A test by random permutations of time."""

from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from empirical.counting._cross_validation import remainder
from estimators import RankEstimate
from estimators._siblings import Array, MethodEntry, Panel, linalg
from reports import progress


def sum_statistic(data: Array, K: int) -> float:
    """The paper's G_1 of the rows plus that of the columns. No choice of basis changes it."""
    panel = Panel.repeated(data)
    return sum(float(np.square(panel.autocovariances(linalg.slices(data, mode), K)).sum()) for mode in panel.modes)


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


def p_values(
    panel: Panel, papers: list[MethodEntry], fits: dict[str, RankEstimate], permutations: int, seed: int, workers: int
) -> pd.DataFrame:
    """Two p-values for each of the paper's answers. Equal tests are made once."""

    def test(K: int, fit: RankEstimate | None) -> float:
        data = remainder(panel.data, fit.row_loadings, fit.column_loadings) if fit else panel.data
        if np.abs(data).max() <= 1e-10 * np.abs(panel.data).max():
            return 1.0  # nothing is left but rounding error
        return white_noise_p_value(data, K, permutations, seed)

    tests: dict[Any, Any] = {}
    keys, found = {}, {}
    for entry in papers if permutations else []:
        fit, K = fits[entry.label], entry.options.K
        left = (K, fit.row_loadings.tobytes(), fit.column_loadings.tobytes())
        tests |= {left: delayed(test)(K, fit), K: delayed(test)(K, None)}
        keys[entry.label] = (left, K)
    with progress(len(tests), "White-noise tests") as advance:
        results = Parallel(workers, backend="threading", return_as="generator")(tests.values())
        for key, value in zip(tests, results, strict=True):
            found[key] = value
            advance(1)
    rows = [[found[key] for key in pair] for pair in keys.values()]
    return pd.DataFrame(rows, list(keys), ["p_remainder_white", "p_panel_white"], dtype=float)
