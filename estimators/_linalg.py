"""The primitives that every estimator is made of."""

from collections.abc import Iterator

import numpy as np

from estimators._types import ROW, Array, Curves, SideFit, Slices

_EPS = float(np.finfo(np.float64).eps)
_BATCH_ENTRIES = 1 << 18
_CACHE_ENTRIES = 1 << 15


def pieces(y: Array, at_least: int = 1) -> Iterator[slice]:
    """Runs along the first axis, small enough for their temporaries to stay in the cache."""
    step = max(at_least, _CACHE_ENTRIES // y[0].size)
    return (slice(start, start + step) for start in range(0, len(y), step))


def slices(data: Array, side: int) -> Slices:
    """A view of a (p, q, n) array as Z_t = Y_t for the rows, Y_t' for the columns."""
    return data.swapaxes(0, 1) if side == ROW else data


def cross(a: Slices, b: Slices) -> Array:
    """sum_t A_t B_t' in float64. Views are multiplied where they lie, with no copy."""
    step = max(1, _BATCH_ENTRIES // (a.shape[1] * b.shape[1]))
    total = np.add.reduce(a[:step] @ b[:step].mT).astype(np.float64, copy=False)
    for j in range(step, len(a), step):
        total += np.add.reduce(a[j : j + step] @ b[j : j + step].mT)
    return total


def lag_product(z: Slices, h: int) -> Array:
    """sum_t Z_t Z_{t+h}'."""
    return cross(z[..., : z.shape[2] - h], z[..., h:])


def project(z: Slices, basis: Array) -> Slices:
    """The series Z_t U."""
    return (np.ascontiguousarray(basis.T, z.dtype) @ z.swapaxes(0, 1)).swapaxes(0, 1)


def half_fitted(y: Array, left: Array, right: Array) -> Array:
    """R' Y_t C C' of a (p, q, n) array, as (r, qn). Rows of R times this are those rows of the fitted signal."""
    (p, q, n), r = y.shape, left.shape[1]
    return (right @ (right.T @ (left.T @ y.reshape(p, -1)).reshape(r, q, n))).reshape(r, -1)


def leverages(left: Array, right: Array) -> Array:
    """The weight h of each entry in its own fitted value, for orthonormal R and C."""
    return np.outer((left**2).sum(axis=1), (right**2).sum(axis=1))


def spectrum(m: Array) -> tuple[Array, Array]:
    """Eigenvalues and eigenvectors of a positive semi-definite matrix, largest first.

    Eigenvalues that are only rounding error become 0, so that no ratio of two of them can win.
    """
    values, vectors = np.linalg.eigh(m)
    values = values[::-1]
    return np.where(values > 4 * len(m) * _EPS * values[0], values, 0.0), vectors[:, ::-1]


def gram_spectrum(stack: Array) -> tuple[Array, Array]:
    """The `spectrum` of stack' stack.

    Forming the product halves the digits, so a widely spread spectrum is taken from the SVD instead.
    """
    values, vectors = np.linalg.eigh(stack.T @ stack)
    if values[0] > 1e-11 * values[-1]:
        return values[::-1], vectors[:, ::-1].copy()
    _, singular, rows = np.linalg.svd(stack, full_matrices=False)
    return drop_rounding(singular) ** 2, rows.T


def drop_rounding(sizes: Array) -> Array:
    """Set to 0 those magnitudes of lag products that are rounding error beside the largest."""
    return np.where(sizes > 1e3 * _EPS * sizes.max(), sizes, 0.0)


def successive_ratios(curve: Array, max_rank: int) -> Array:
    """curve[i] / curve[i + 1] for the first `max_rank` entries, with x/0 = inf and 0/0 = 1."""
    if len(curve) == 1:
        return np.ones(1)
    top, bottom = curve[:max_rank], curve[1 : max_rank + 1]
    if bottom.all():
        return top / bottom
    return np.divide(top, bottom, out=np.where(top > 0, np.inf, 1.0), where=bottom > 0)


def eigenvalue_ratio(values: Array, vectors: Array, max_rank: int, ridge: float = 0.0) -> SideFit:
    """The first maximiser of (l_j + ridge) / (l_{j+1} + ridge)."""
    ratios = successive_ratios(values + ridge, max_rank)
    score = ratios
    if ridge > 0 and len(values) > 1:
        # The excess over 1 keeps the order of the ratios when a large ridge rounds them all to 1.
        score = -np.diff(values[: max_rank + 1]) / (values[1 : max_rank + 1] + ridge)
    return SideFit(int(score.argmax()) + 1, vectors, Curves(values, ratios))


def signed(basis: Array) -> Array:
    """The same columns, each with its largest entry positive."""
    return basis * np.sign(basis[np.abs(basis).argmax(axis=0), np.arange(basis.shape[1])])
