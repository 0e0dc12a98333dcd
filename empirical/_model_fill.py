"""Fill missing values from the factor model, at ranks chosen from the observed entries."""

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from estimators._siblings import Array, HeldOut, Options, Pair, Panel, fit_method, fit_observed, shrinkage
from reports import progress

_ROUNDS = 6
_ITERATIONS = 40
_TOLERANCE = 1e-3


def _centred(y: Array) -> Panel:
    return Panel(np.ascontiguousarray((y - y.mean(axis=0)).transpose(1, 2, 0)))


def _refill(y: Array, observed: NDArray[np.bool_], ranks: Pair) -> Array:
    """Fit the means and loadings to the filled panel, the factors to its observed entries, fill again, and so on."""
    if ranks == (0, 0):
        return np.where(observed, y, y.mean(axis=0, where=observed))
    y, partly = y.copy(), ~observed.all(axis=(1, 2))
    for _ in range(_ITERATIONS):
        panel, means = _centred(y), y.mean(axis=0)
        left, right = (side.basis for side in fit_method(panel, "projected", Options(ranks=ranks)).sides)
        ridge = shrinkage([panel.data], left, right)
        fitted, _ = fit_observed(y[partly] - means, observed[partly], left, right, ridge)
        change = np.where(observed[partly], 0.0, fitted + means - y[partly])
        y[partly] += change
        if (change**2).sum() / (~observed).sum() < _TOLERANCE**2 * (panel.data**2).mean():
            break
    return y


def fill_from_model(y: Array, observed: NDArray[np.bool_], standardize: bool, search: Options) -> tuple[Array, Pair]:
    """`y` has its holes filled with the series' means. Returns it with better ones, and the ranks that gave them.

    Too many factors in the fill would be counted by the methods, and too few would distort the loadings. So the ranks
    are those that best predict held-out observed entries, and are chosen again after each fill until they stand.
    """
    deviations = np.abs(y - y.mean(axis=0)).max(axis=0)
    scale = np.where(deviations > 0, y.std(axis=0), 1.0) if standardize else deviations.max() or 1.0
    max_ranks = search.max_ranks((y.shape[1], y.shape[2]))
    filled, tried = y / scale, [(0, 0)]
    with threadpool_limits(1), progress(_ROUNDS, "Filling") as advance:
        while len(tried) <= _ROUNDS and deviations.any():
            ranks = HeldOut(_centred(filled), search.folds, observed.transpose(1, 2, 0)).search(max_ranks)
            if ranks == tried[-1]:
                break
            filled = _refill(filled, observed, ranks)
            tried.append(ranks)
            advance(1)
            if ranks in tried[:-1]:
                break
    return np.where(observed, y, filled * scale), tried[-1]
