"""The paper's L-fold cross-validated residual sum of squares."""

import math

import numpy as np
import pandas as pd

from empirical.counting._settings import CrossValidation
from estimators import InputError
from estimators._siblings import Array, MethodEntry, Options, Panel


def remainder(data: Array, left: Array, right: Array) -> Array:
    """Y_t - R R' Y_t C C' of a (p, q, n) array."""
    core = right.T @ np.tensordot(left.T, data, 1)
    return data - np.tensordot(left, right @ core, 1)


def check(settings: CrossValidation, options: Options, n: int, dims: tuple[int, ...]) -> None:
    if len(dims) != 2:
        raise InputError("The paper's cross-validation is for matrices alone, so cv.pairs does not apply.")
    for pair in settings.pairs:
        if pair[0] > dims[0] or pair[1] > dims[1]:
            raise InputError(f"cv.pairs has {list(pair)}, which does not fit a {dims[0]} x {dims[1]} panel.")
    # The longer side of a held-out fold must have room for a pair at every lag.
    if settings.folds > n or (n - math.ceil(n / settings.folds)) // 2 <= max(options.h0, options.K):
        raise InputError(
            f"The series is too short for cv.folds={settings.folds}: n = {n}. Use more time points, "
            "or change cv.folds, estimator.h0 or estimator.K."
        )


def cross_validate(
    panel: Panel, pairs: list[tuple[int, int]], settings: CrossValidation, options: Options
) -> pd.DataFrame:
    """Both forms of RSS for each (r, c), over contiguous folds."""
    totals = np.zeros((len(pairs), 2))
    for fold in np.array_split(np.arange(panel.n), settings.folds):
        start, stop = fold[0], fold[-1] + 1
        training = Panel(np.delete(panel.data, fold, axis=2), segments=(start, panel.n - stop))
        method = MethodEntry.of("ER_o" if settings.loadings == "one_step" else "ER", options)
        left, right = (mode.vectors for mode in method.fit(training).modes)
        for total, (r, c) in zip(totals, pairs, strict=True):
            squares = (remainder(panel.data[..., start:stop], left[:, :r], right[:, :c]) ** 2).sum(axis=(0, 1))
            total += np.sqrt(squares).sum(), np.sqrt(squares.sum())
    by_time, by_fold = np.ldexp(totals.T, panel.exponent) / math.prod(panel.dims)
    return pd.DataFrame(pairs, columns=["r", "c"]).assign(rss_per_time=by_time, rss_per_fold=by_fold)
