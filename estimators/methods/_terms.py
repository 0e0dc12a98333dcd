"""`pervasive`: `whitened_het`, less the separate terms that touch few series. docs/recipe.md defines it."""

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from estimators._linalg import project, spectrum
from estimators._options import Options
from estimators._panel import Panel
from estimators._types import Array, Fit, Term
from estimators.methods._whitened_het import whitened_het

_SPLIT, _TOUCHED, _LOCAL = 0.7, 0.03, 0.5


class _Part(NamedTuple):
    """R F_t C', with time first in F."""

    left: Array
    f: Array
    right: Array

    def in_bases(self, rows: Array, columns: Array) -> "_Part":
        """The same product, with R and C multiplied by these two matrices."""
        f = np.linalg.inv(rows) @ self.f @ np.linalg.inv(columns).T
        return _Part(self.left @ rows, f, self.right @ columns)

    def term(self) -> Term:
        leverages = ((np.linalg.qr(side)[0] ** 2).sum(axis=1) for side in (self.left, self.right))
        rows, columns = (float((each > _TOUCHED * each.mean()).mean()) for each in leverages)
        return Term((self.f.shape[1], self.f.shape[2]), (rows, columns), rows * columns < _LOCAL)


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


def pervasive(panel: Panel, options: Options) -> Fit:
    fit = whitened_het(panel, dataclasses.replace(options, ranks=None))
    if all(fit.ranks):
        fit = _without_local_terms(panel, fit)
    if options.ranks and fit.ranks != options.ranks:
        return whitened_het(panel, options)
    return fit


def _without_local_terms(panel: Panel, fit: Fit) -> Fit:
    part = _Part(fit.bases[0], np.moveaxis(project(panel.data, fit.bases), -1, 0), fit.bases[1])
    # Each side is whitened just once: repeating it would blow up the noise between terms of unlike shapes.
    part = part.in_bases(_root(part.f, 0.5), np.eye(fit.ranks[1]))
    parts = list(_separate(part.in_bases(np.eye(fit.ranks[0]), _root(part.f.mT, 0.5))))
    terms = [each.term() for each in parts]
    fit = fit._replace(terms=tuple(sorted(terms, key=lambda term: -term.reach[0] * term.reach[1])))
    kept = [each for each, term in zip(parts, terms, strict=True) if not term.is_local]
    if len(kept) in (0, len(parts)):
        return fit
    bases = (np.linalg.qr(np.hstack(side))[0] for side in ([each.left for each in kept], [each.right for each in kept]))
    modes = (mode._replace(rank=basis.shape[1], vectors=basis) for mode, basis in zip(fit.modes, bases, strict=True))
    return fit._replace(modes=tuple(modes))
