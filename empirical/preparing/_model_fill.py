"""Fill missing values from the factor model, at ranks chosen from the observed entries."""

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from estimators import InputError
from estimators._siblings import Array, HeldOut, MethodEntry, Options, Panel, fitted_from_observed
from reports import progress

_ROUNDS = 6
_ITERATIONS = 40
_TOLERANCE = 1e-3


def _centred(y: Array) -> Panel:
    return Panel(np.ascontiguousarray(np.moveaxis(y - y.mean(axis=0), 0, -1)))


def _refill(y: Array, observed: NDArray[np.bool_], ranks: tuple[int, ...]) -> Array:
    """Fit the means and loadings to the filled panel, the factors to its observed entries, fill again, and so on."""
    if not any(ranks):
        return np.where(observed, y, y.sum(axis=0, where=observed) / observed.sum(axis=0).clip(1))
    y, partly = y.copy(), ~observed.reshape(len(y), -1).all(axis=1)
    for _ in range(_ITERATIONS):
        panel, means = _centred(y), y.mean(axis=0)
        bases = MethodEntry.of("projected", Options(ranks=ranks)).fit(panel).bases
        fitted = fitted_from_observed(panel.data, bases, y[partly] - means, observed[partly])
        change = np.where(observed[partly], 0.0, fitted + means - y[partly])
        y[partly] += change
        if (change**2).sum() / (~observed).sum() < _TOLERANCE**2 * (panel.data**2).mean():
            break
    return y


def _best_predicting(y: Array, observed: NDArray[np.bool_], search: Options) -> tuple[Array, tuple[int, ...]]:
    """Fill at the pair that best predicts held-out observed entries, and choose again, until that pair stands."""
    max_ranks, tried = search.max_ranks(y.shape[1:], len(y)), [(0,) * (y.ndim - 1)]
    with progress(_ROUNDS, "Filling") as advance:
        while len(tried) <= _ROUNDS and tried[-1] not in tried[:-1]:
            ranks = HeldOut(Panel(_centred(y).data, observed=np.moveaxis(observed, 0, -1)), search.folds).search(
                max_ranks
            )
            if ranks != tried[-1]:
                y = _refill(y, observed, ranks)
            tried.append(ranks)
            advance(1)
    return y, tried[-1]


def _count(y: Array, method: str, search: Options) -> tuple[int, ...]:
    panel, entry = _centred(y), MethodEntry.of(method, search)
    entry.check(panel.n, panel.dims)
    return entry.fit(panel).ranks


def _without_noise(
    y: Array, observed: NDArray[np.bool_], best: tuple[int, ...], search: Options
) -> tuple[Array, tuple[int, ...]]:
    """Prediction counts correlated noise, and a fill with that in it would make it look like factors.

    So fill with the plainest factors alone, and add as many of the others as `whitened_het` then still finds.
    """
    try:
        plainest = tuple(np.minimum(_count(y, "projected", search), best).tolist())
        if plainest == best:
            return y, best
        cautious = _refill(y, observed, plainest)
        ranks = tuple(np.clip(_count(cautious, "whitened_het", search), plainest, best).tolist())
    except InputError:  # the panel is too small for that, or is no matrix
        return y, best
    return _refill(cautious, observed, ranks), ranks


def fill_from_model(
    y: Array, observed: NDArray[np.bool_], standardize: NDArray[np.bool_], search: Options
) -> tuple[Array, tuple[int, ...]]:
    """`y` has its holes filled with the series' means. Returns it with better ones, and the ranks that gave them.

    Too many factors in the fill would be counted by the methods, and too few would distort the loadings.
    """
    deviations = np.abs(y - y.mean(axis=0)).max(axis=0)
    if not deviations.any():
        return y, (0,) * (y.ndim - 1)
    scale = deviations.max()  # so that squares stay in range
    if standardize.any():
        scale = np.where(standardize & (deviations > 0), scale * (y / scale).std(axis=0), 1.0)
    with threadpool_limits(1):
        filled, ranks = _best_predicting(y / scale, observed, search)
        filled, ranks = _without_noise(filled, observed, ranks, search)
    return np.where(observed, y, filled * scale), ranks
