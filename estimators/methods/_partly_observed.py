"""The factors of a time point, from those of its entries that were observed."""

import numpy as np
from numpy.typing import NDArray

from estimators._linalg import project, slices
from estimators._types import COLUMN, Array

_BATCH_ENTRIES = 1 << 21


def shrinkage(parts: list[Array], left: Array, right: Array) -> Array:
    """The noise's variance over each factor's, as (r, c), from complete (p, q, n) arrays.

    As a ridge it keeps a time point with few observed entries from being fitted wildly.
    """
    n = sum(part.shape[2] for part in parts)
    variances = sum(((right.T @ project(slices(part, COLUMN), left)) ** 2).sum(axis=2) for part in parts) / n
    total = sum(np.einsum("ijt,ijt->", part, part) for part in parts) / n
    noise = max(total - np.sum(variances), 1e-12 * total) / max(1, len(left) * len(right) - np.size(variances))
    return np.asarray(noise / np.maximum(variances, noise))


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
