"""The factors of a time point, from those of its entries that were observed."""

import math

import numpy as np
from numpy.typing import NDArray

from estimators._linalg import as_matrices, project, squared_norms, total
from estimators._types import Array

_BATCH_ENTRIES = 1 << 21


def shrinkage(parts: list[Array], bases: list[Array]) -> Array:
    """The noise's variance over each factor's, as (r, the other ranks' product), from complete series with time last.

    As a ridge it keeps a time point with few observed entries from being fitted wildly.
    """
    n = sum(part.shape[-1] for part in parts)
    variances = total((project(part, bases) ** 2).sum(axis=-1) for part in parts) / n
    whole = sum(squared_norms(part).sum() for part in parts) / n
    noise = max(whole - variances.sum(), 1e-12 * whole) / max(1, math.prod(map(len, bases)) - variances.size)
    return np.asarray(noise / np.maximum(variances, noise)).reshape(len(variances), -1)


def fitted_from_observed(data: Array, bases: list[Array], y: Array, seen: NDArray[np.bool_]) -> Array:
    """The signal in `y`, which has time first, from its `seen` entries. `data` is a whole panel, with time last."""
    shape = (len(y), y.shape[1], -1)
    fitted, _ = fit_observed(y.reshape(shape), seen.reshape(shape), *as_matrices(bases), shrinkage([data], bases))
    return fitted.reshape(y.shape)


def fit_observed(y: Array, seen: NDArray[np.bool_], left: Array, right: Array, ridge: Array) -> tuple[Array, Array]:
    """Ridge regression of each Y_t's observed entries on R (x) C: the fit and the leverages, (n, p, q) like `y`."""
    r, c = ridge.shape
    row_pairs, column_pairs = ((each[:, :, None] * each[:, None]).reshape(len(each), -1) for each in (left, right))
    fitted, leverage = np.empty(y.shape), np.empty(y.shape)
    step = max(1, _BATCH_ENTRIES // (r * c) ** 2)
    for times in (slice(start, start + step) for start in range(0, len(y), step)):
        # Time points with the same holes, as before a late start, share one inverse.
        packed = np.packbits(seen[times].reshape(-1, y[0].size), axis=1)
        _, first, which = np.unique([row.tobytes() for row in packed], return_index=True, return_inverse=True)
        gram = (row_pairs.T @ seen[times][first] @ column_pairs).reshape(-1, r, r, c, c).swapaxes(2, 3)
        inverse = np.linalg.inv(gram.reshape(-1, r * c, r * c) + np.diag(ridge.ravel()))
        sums = left.T @ np.where(seen[times], y[times], 0.0) @ right
        fitted[times] = left @ (inverse[which] @ sums.reshape(-1, r * c, 1)).reshape(-1, r, c) @ right.T
        by_side = inverse.reshape(-1, r, c, r, c).swapaxes(2, 3).reshape(-1, r * r, c * c)
        leverage[times] = (row_pairs @ by_side @ column_pairs.T)[which]
    return fitted, leverage
