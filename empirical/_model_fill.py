"""Fill missing values from the factor model, at ranks chosen from the observed entries."""

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from estimators import InputError
from estimators._siblings import Array, HeldOut, Options, Pair, Panel, check_shape, fit_method, fit_observed, shrinkage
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


def _best_predicting(y: Array, observed: NDArray[np.bool_], search: Options) -> tuple[Array, Pair]:
    """Fill at the pair that best predicts held-out observed entries, and choose again, until that pair stands."""
    max_ranks, tried = search.max_ranks((y.shape[1], y.shape[2])), [(0, 0)]
    with progress(_ROUNDS, "Filling") as advance:
        while len(tried) <= _ROUNDS and tried[-1] not in tried[:-1]:
            ranks = HeldOut(Panel(_centred(y).data, observed=observed.transpose(1, 2, 0)), search.folds).search(
                max_ranks
            )
            if ranks != tried[-1]:
                y = _refill(y, observed, ranks)
            tried.append(ranks)
            advance(1)
    return y, tried[-1]


def _count(y: Array, method: str, search: Options) -> Pair:
    panel = _centred(y)
    check_shape(method, search, panel.n, panel.dims)
    row, column = fit_method(panel, method, search).sides
    return row.rank, column.rank


def _without_noise(y: Array, observed: NDArray[np.bool_], best: Pair, search: Options) -> tuple[Array, Pair]:
    """Prediction counts correlated noise, and a fill with that in it would make it look like factors.

    So fill with the plainest factors alone, and add as many of the others as `whitened_het` then still finds.
    """
    try:
        r, c = np.minimum(_count(y, "projected", search), best).tolist()
        if (r, c) == best:
            return y, best
        cautious = _refill(y, observed, (r, c))
        r, c = np.clip(_count(cautious, "whitened_het", search), (r, c), best).tolist()
    except InputError:  # the panel is too small for that
        return y, best
    return _refill(cautious, observed, (r, c)), (r, c)


def fill_from_model(y: Array, observed: NDArray[np.bool_], standardize: bool, search: Options) -> tuple[Array, Pair]:
    """`y` has its holes filled with the series' means. Returns it with better ones, and the ranks that gave them.

    Too many factors in the fill would be counted by the methods, and too few would distort the loadings.
    """
    deviations = np.abs(y - y.mean(axis=0)).max(axis=0)
    if not deviations.any():
        return y, (0, 0)
    scale = deviations.max()  # so that squares stay in range
    if standardize:
        scale = scale * np.where(deviations > 0, (y / scale).std(axis=0), 1.0)
    with threadpool_limits(1):
        filled, ranks = _best_predicting(y / scale, observed, search)
        filled, ranks = _without_noise(filled, observed, ranks, search)
    return np.where(observed, y, filled * scale), ranks
