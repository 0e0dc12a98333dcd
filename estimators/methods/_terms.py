"""The separate terms among the factors that `whitened_het` finds. docs/recipe.md defines them."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from estimators._linalg import as_matrices, project, spectrum
from estimators._options import Options
from estimators._panel import Panel, shared
from estimators._types import Array, Term
from estimators.methods._whitened_het import whitened_het

_SPLIT = 0.7  # the canonical correlation above which a term falls into two
_TOUCHED = 0.03  # of the mean leverage
_LOCAL = 0.5  # of the series
_LAGS = (1, 2)


class _Part(NamedTuple):
    """R F_t C', with time first in F."""

    left: Array
    f: Array
    right: Array

    def in_bases(self, rows: Array, columns: Array) -> "_Part":
        """The same product, with R and C multiplied by these two matrices."""
        f = np.linalg.inv(rows) @ self.f @ np.linalg.inv(columns).T
        return _Part(self.left @ rows, f, self.right @ columns)


def _root(f: Array, power: float) -> Array:
    """(sum_t F_t F_t') ** power."""
    values, vectors = spectrum(np.tensordot(f, f, ([0, 2], [0, 2])))
    return np.asarray((vectors * values.clip(1e-14 * values[0]) ** power) @ vectors.T)


def commuting_pair(f: Array) -> tuple[float, Array, Array]:
    """The second canonical correlation of P F_t with F_t Q, and its P and Q. The first is 1, at P = I and Q = I."""
    n, r, c = f.shape
    a, b = _root(f, -0.5), _root(f.mT, -0.5)
    by_kj_il = ((a @ f).reshape(n, -1).T @ (f @ b).reshape(n, -1)).reshape(r, c, r, c)
    u, correlations, v = np.linalg.svd(by_kj_il.transpose(2, 0, 3, 1).reshape(r * r, c * c), full_matrices=False)
    return float(correlations[1]), u[:, 1].reshape(r, r) @ a, b @ v[1].reshape(c, c)


def _real_eigen(matrix: Array) -> tuple[Array, Array]:
    """Noise can turn two equal eigenvalues into a complex pair. Its two vectors span a real plane."""
    values, vectors = np.linalg.eig(matrix)
    return values.real, vectors.real + vectors.imag


def _separate(part: _Part) -> Iterator[_Part]:
    """The blocks of F_t, if it is block diagonal in some pair of bases."""
    if min(part.f.shape[1:]) > 1:
        correlation, p, q = commuting_pair(part.f)
        (row_values, rows), (column_values, columns) = _real_eigen(p), _real_eigen(q.T)
        ordered = np.sort(row_values)
        cut = ordered[np.diff(ordered).argmax() :][:2].mean()
        blocks = [(row_values > cut, column_values > cut), (row_values <= cut, column_values <= cut)]
        is_invertible = max(np.linalg.cond(rows), np.linalg.cond(columns)) < 1e8
        if correlation > _SPLIT and is_invertible and all(i.any() and j.any() for i, j in blocks):
            left, f, right = part.in_bases(rows, columns)
            for i, j in blocks:
                yield from _separate(_Part(left[:, i], f[:, i][:, :, j], right[:, j]))
            return
    yield part


def white_p_value(f: Array) -> float:
    """Of "the k entries of F_t are white noise". They are demeaned and made orthonormal first.

    Each of the k^2 products at each lag is then about normal. Its variance is estimated from its own summands, so
    that volatility which clusters in time does not pass for correlation.
    """
    from scipy.special import chdtrc  # slow to import, and most studies do without it

    vectors, sizes, _ = np.linalg.svd((f - f.mean(axis=0)).reshape(len(f), -1), full_matrices=False)
    x = vectors[:, sizes > 1e-10 * sizes[0]][:, : max(1, len(f) // 5)]  # with more series the law does not hold
    statistic = sum(((x[:-h].T @ x[h:]) ** 2 / (x[:-h].T ** 2 @ x[h:] ** 2).clip(1e-300)).sum() for h in _LAGS)
    return float(chdtrc(len(_LAGS) * x.shape[1] ** 2, statistic))


def _refitted(parts: list[_Part], whole: _Part) -> list[_Part]:
    """The terms' factors by least squares. Taken from the blocks, they are noisy if two terms' loadings are alike."""
    designs = [np.kron(whole.left.T @ part.left, whole.right.T @ part.right) for part in parts]
    fitted = np.linalg.lstsq(np.hstack(designs), whole.f.reshape(len(whole.f), -1).T)[0].T
    each = np.split(fitted, np.cumsum([design.shape[1] for design in designs])[:-1], axis=1)
    return [part._replace(f=f.reshape(part.f.shape)) for part, f in zip(parts, each, strict=True)]


def _term(part: _Part, bases: list[Array], total: float) -> Term:
    leverages = [(np.linalg.qr(basis)[0] ** 2).sum(axis=1) for basis in bases]
    touched = tuple(tuple(np.flatnonzero(each > _TOUCHED * each.mean()).tolist()) for each in leverages)
    reach = tuple(len(places) / len(basis) for places, basis in zip(touched, bases, strict=True))
    squares = np.vdot(part.left.T @ part.left @ part.f, part.f @ (part.right.T @ part.right))
    ranks = tuple(basis.shape[1] for basis in bases)
    return Term(ranks, reach, math.prod(reach) < _LOCAL, float(squares / total), white_p_value(part.f), touched)


@shared
def terms_of(panel: Panel, options: Options) -> list[tuple[Term, list[Array]]]:
    """Each term with its loadings, the widest first.

    A tensor is tried as a matrix, with its first mode down. If that falls apart, its terms are unknown.
    """
    bases, total = whitened_het(panel, options).bases, float(np.vdot(panel.data, panel.data))
    left, right = as_matrices(bases)
    f = np.moveaxis(project(panel.data, bases).reshape(left.shape[1], right.shape[1], -1), -1, 0)
    # Each side is whitened just once: repeating it would blow up the noise between terms of unlike shapes.
    half = _Part(left, f, right).in_bases(_root(f, 0.5), np.eye(right.shape[1]))
    parts = list(_separate(half.in_bases(np.eye(left.shape[1]), _root(half.f.mT, 0.5))))
    if len(bases) > 2:
        return [(_term(parts[0], bases, total), bases)] if len(parts) == 1 else []
    parts = _refitted(parts, _Part(left, f, right)) if len(parts) > 1 else parts
    found = [(_term(part, [part.left, part.right], total), [part.left, part.right]) for part in parts]
    return sorted(found, key=lambda each: -math.prod(each[0].reach))
