"""The held-out R^2 of every pair of ranks, with standard errors that allow for serial dependence."""

import numpy as np
import pandas as pd

from estimators._siblings import Array, HeldOut, Panel

_WIDEST = 15
_MOST_WORK = 1e9  # entries times pairs


def long_run_variance(u: Array) -> float:
    """Of a series with mean 0: Bartlett's weights (Newey and West), with Andrews' bandwidth for an AR(1)."""
    n, total = len(u), float(u @ u)
    if total == 0:
        return 0.0
    rho = min(0.97, abs(float(u[1:] @ u[:-1])) / total)
    bandwidth = min(1.1447 * (4 * rho**2 / (1 - rho**2) ** 2 * n) ** (1 / 3), n)
    lags = np.arange(1, int(np.ceil(bandwidth)))
    return (total + 2 * sum((1 - h / bandwidth) * float(u[h:] @ u[:-h]) for h in lags)) / n


def standard_error(losses: Array, totals: Array) -> float:
    """Of R^2 = 1 - sum(losses) / sum(totals), by the delta method."""
    influence = (losses - totals * losses.sum() / totals.sum()) / totals.mean()
    return float(np.sqrt(max(0.0, long_run_variance(influence)) / len(losses)))


def held_out(panel: Panel, folds: int, max_ranks: tuple[int, ...]) -> HeldOut:
    """Every pair up to (15, 15), or fewer for a large or incomplete panel; and more, if the best is near the edge."""
    scores = HeldOut(panel, folds)
    at_least = min(_WIDEST if panel.observed is None else 6, int(np.sqrt(_MOST_WORK / panel.data.size)))
    scores.search(max_ranks, at_least)
    return scores


def holdout_table(scores: HeldOut) -> pd.DataFrame:
    """holdout.csv."""
    totals = scores.losses[0, 0]
    rows = [(*pair, scores.r2(pair), standard_error(losses, totals)) for pair, losses in sorted(scores.losses.items())]
    return pd.DataFrame(rows, columns=["r", "c", "r2", "se"])


def smallest_within(r2: "pd.Series[float]", slack: float) -> tuple[int, int]:
    """The pair with the fewest factors rc whose R^2 is within `slack` of the highest; of equals, the better."""
    close = [(int(r), int(c)) for r, c in r2.index[r2 >= r2.max() - slack - 1e-10]]
    return min(close, key=lambda pair: (pair[0] * pair[1], -r2[pair]))
