"""The primitives that every estimator is made of."""

import functools
import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from estimators._types import Array, Curves, ModeFit, Slices

_EPS = float(np.finfo(np.float64).eps)
_BATCH_ENTRIES = 1 << 18
_CACHE_ENTRIES = 1 << 15


def pieces(y: Array, at_least: int = 1) -> Iterator[slice]:
    """Runs along the first axis, small enough for their temporaries to stay in the cache."""
    step = max(at_least, _CACHE_ENTRIES // y[0].size)
    return (slice(start, start + step) for start in range(0, len(y), step))


def slices(x: Array, mode: int) -> Slices:
    """A series with time last, unfolded along one mode: Z_t = Y_t for the rows, and Y_t' for the columns.

    It is a view, except for a middle mode of a tensor.
    """
    return np.moveaxis(x, mode, -2).reshape(math.prod(x.shape[:-1]) // x.shape[mode], x.shape[mode], x.shape[-1])


def slabs(x: Array, mode: int) -> list[Slices]:
    """Views that together hold `slices(x, mode)`, for sums over the columns of Z_t that need no copy."""
    x = x.reshape(math.prod(x.shape[:mode]), x.shape[mode], -1, x.shape[-1])
    return list(x.swapaxes(1, 2) if len(x) < x.shape[2] else np.moveaxis(x, 2, 0))


def within_and_off(x: Array, mode: int, widths: Sequence[int]) -> tuple[Array, list[Array]]:
    """Views that divide x: its corner, which is the leading `widths` of every mode but one, and blocks for the rest."""
    corner, rest = [slice(None)] * len(widths), []
    for other, width in enumerate(widths):
        if other != mode:
            rest.append(x[(*corner[:other], slice(width, None))])
            corner[other] = slice(width)
    return x[tuple(corner)], rest


def others(values: Sequence[int], mode: int) -> int:
    """The product of the other modes' sides or ranks."""
    return math.prod(values[:mode]) * math.prod(values[mode + 1 :])


def multiply(x: Array, mode: int, matrix: Array) -> Array:
    """The series with one mode multiplied by `matrix`: A Y_t for the rows, and Y_t A' for the columns."""
    before, after = x.shape[:mode], x.shape[mode + 1 :]
    product = np.ascontiguousarray(matrix, x.dtype) @ x.reshape(math.prod(before), x.shape[mode], math.prod(after))
    return product.reshape(*before, len(matrix), *after)


def multiply_each(x: Array, matrices: Iterable[Array]) -> Array:
    """The series with its first modes multiplied by these matrices."""
    for mode, matrix in enumerate(matrices):
        x = multiply(x, mode, matrix)
    return x


def project(x: Array, bases: Sequence[Array], skip: int | None = None) -> Array:
    """The series with every mode but `skip` multiplied by the transpose of its basis."""
    for mode, basis in enumerate(bases):
        if mode != skip:  # one column of Z_t at a time, which keeps each product in the cache
            product = np.empty((*x.shape[:mode], basis.shape[1], *x.shape[mode + 1 :]), x.dtype)
            np.matmul(np.ascontiguousarray(basis.T, x.dtype), x.swapaxes(mode, -2), out=product.swapaxes(mode, -2))
            x = product
    return x


def fitted(x: Array, bases: Sequence[Array]) -> Array:
    """R R' Y_t C C', or its like at any order."""
    return multiply_each(project(x, bases), bases)


def with_whole_sides(loadings: Sequence[Array]) -> list[Array]:
    """In a one-way model, a side that has no loadings stays whole."""
    has_factors = any(each.size for each in loadings)
    return [np.eye(len(each)) if has_factors and not each.size else each for each in loadings]


def as_matrices(bases: Sequence[Array]) -> tuple[Array, Array]:
    """R and C for Y_t laid out as a matrix, with its first mode down and all the others across."""
    return bases[0], functools.reduce(np.kron, bases[1:]) if bases[1:] else np.ones((1, 1))


def cross(a: Slices, b: Slices) -> Array:
    """sum_t A_t B_t' in float64. Views are multiplied where they lie, with no copy."""
    step = max(1, _BATCH_ENTRIES // (a.shape[1] * b.shape[1]))
    sums = (np.add.reduce(a[j : j + step] @ b[j : j + step].mT) for j in range(0, len(a), step))
    return total(part.astype(np.float64, copy=False) for part in sums)


def cross_along(a: Array, b: Array, mode: int) -> Array:
    """`cross` of two series with time last, both unfolded along one mode."""
    return total(map(cross, slabs(a, mode), slabs(b, mode)))


def total(parts: Iterable[Array]) -> Array:
    return functools.reduce(np.add, parts)


def lag_product(z: Slices, h: int) -> Array:
    """sum_t Z_t Z_{t+h}'."""
    return cross(z[..., : z.shape[2] - h], z[..., h:])


def squared_norms(x: Array) -> Array:
    """||Y_t||^2 for each t, of a series with time last."""
    flat = x.reshape(-1, x.shape[-1])
    return np.asarray(np.einsum("it,it->t", flat, flat))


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


def eigenvalue_ratio(values: Array, vectors: Array, max_rank: int, ridge: float = 0.0) -> ModeFit:
    """The first maximiser of (l_j + ridge) / (l_{j+1} + ridge)."""
    ratios = successive_ratios(values + ridge, max_rank)
    score = ratios
    if ridge > 0 and len(values) > 1:
        # The excess over 1 keeps the order of the ratios when a large ridge rounds them all to 1.
        score = -np.diff(values[: max_rank + 1]) / (values[1 : max_rank + 1] + ridge)
    return ModeFit(int(score.argmax()) + 1, vectors, Curves(values, ratios))


def signed(basis: Array) -> Array:
    """The same columns, each with its largest entry positive."""
    return basis * np.sign(basis[np.abs(basis).argmax(axis=0), np.arange(basis.shape[1])])
