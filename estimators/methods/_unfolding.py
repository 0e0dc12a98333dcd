"""TOPUP, TIPUP and their iterations (Wang, Liu and Chen 2019; Han, Chen and Zhang 2022)."""

import math
from collections.abc import Callable

import numpy as np

from estimators._linalg import cross, eigenvalue_ratio, gram_spectrum, project, slices, spectrum
from estimators._options import Options
from estimators._panel import Panel, autocovariance, shared
from estimators._types import COLUMN, ROW, SIDES, Array, Curves, Fit, SideFit, Slices

_SWEEPS = 100
_BLOCK = 136
_TOLERANCE = 1e-8
Spectrum = tuple[Array, Array]


def _half_weighted(x: Array, h0: int) -> Array:
    """x U, where U + U' = w and w_ts = sum_h <x_{t+h}, x_{s+h}> / (n - h)^2. U is block upper triangular."""
    n = x.shape[1]
    gram, product = x.T @ x, np.empty(x.shape)
    for start in range(0, n, _BLOCK):
        stop = min(n, start + _BLOCK)
        weights = np.zeros((stop, stop - start))
        for h in range(1, h0 + 1):
            part = gram[h : stop + h, start + h : stop + h]
            weights[: part.shape[0], : part.shape[1]] += part / (n - h) ** 2
        weights[start:] /= 2
        np.matmul(x[:, :stop], weights, out=product[:, start:stop])
    return product


def outer_moments(panel: Panel, z: Slices, h0: int, sides: tuple[int, ...] = (COLUMN,)) -> list[Array]:
    """TOPUP's M = sum_h sum_ij O_ij(h) O_ij(h)', of Z_t for COLUMN and of Z_t' for ROW."""
    b, d, n = z.shape
    x = z.reshape(b * d, n)
    # Two exact forms. The first needs (bd)^2 numbers and 2 h0 n (bd)^2 flops; the second n^2 and 2 n^2 bd.
    if h0 * b * d <= n:
        lagged = np.empty((b * d, h0, b * d))
        for h in range(1, h0 + 1):
            np.divide(x[:, :-h] @ x[:, h:].T, n - h, out=lagged[:, h - 1])
        return [panel.square(slices(lagged.reshape(b, d, -1), side)) for side in sides]
    # M = sum_ts w_ts Z_t Z_s'. Since w is symmetric, half of it is enough.
    weighted = _half_weighted(x, h0).reshape(b, d, n)
    halves = [cross(slices(z, side), slices(weighted, side)) for side in sides]
    return [half + half.T for half in halves]


@shared
def _topup_start(panel: Panel, h0: int) -> list[Spectrum]:
    return [spectrum(moment) for moment in outer_moments(panel, panel.data, h0, SIDES)]


def _topup_step(panel: Panel, z: Slices, h0: int) -> Spectrum:
    return spectrum(outer_moments(panel, z, h0)[0])


@shared
def _tipup_start(panel: Panel, h0: int) -> list[Spectrum]:
    return [_inner([autocovariance(panel, side, h) for h in range(1, h0 + 1)]) for side in SIDES]


def _tipup_step(panel: Panel, z: Slices, h0: int) -> Spectrum:
    return _inner([panel.autocovariance(z, h) for h in range(1, h0 + 1)])


def _inner(lagged: list[Array]) -> Spectrum:
    """TIPUP's M = sum_h S(h) S(h)': the transpose of the paper's order."""
    return gram_spectrum(np.concatenate(lagged, axis=1).T)


def _penalty(panel: Panel, side: int, options: Options) -> float:
    """The ridge H of the ratio rule, or the threshold of the information criterion."""
    n, (p, q) = panel.n, panel.dims
    a, b, d = panel.dims[side], panel.dims[1 - side], p * q
    if options.criterion == "er":
        table = [0, 0.1, d**2 / n**2, b**2 / n**2, (p**2 + q**2) / n**2, d * (p + q) / n**2]
    else:
        log, u, small = math.log(d * n / (d + n)), 1 / n + 1 / d, math.log(min(d, n))
        table = [d**2 * g for g in (0, log / n, u * log, small / n, u * small, u * math.log(min(a, n)))]
    # Penalties are in fourth powers of Y's own units. Beyond 2^900 either way they decide alike.
    return math.ldexp(options.h0 * table[options.penalty or 0], max(-900, min(900, -4 * panel.exponent)))


def _select(panel: Panel, side: int, options: Options, values: Array, vectors: Array) -> SideFit:
    max_rank, penalty = options.max_ranks(panel.dims)[side], _penalty(panel, side, options)
    if options.criterion == "er":
        return eigenvalue_ratio(values, vectors, max_rank, penalty).held(side, options.ranks)
    ratios = values[:max_rank] / max(penalty, 1e-280)
    return SideFit(options.rank(side, int((ratios > 1).sum())), vectors, Curves(values, ratios, thresholded=True))


def unfolding(panel: Panel, options: Options, *, outer: bool, iterate: bool) -> Fit:
    """TOPUP (`outer`) or TIPUP, once or iterated."""
    start = (_topup_start if outer else _tipup_start)(panel, options.h0)
    fits = [_select(panel, side, options, *start[side]) for side in SIDES]
    if not iterate:
        return Fit(tuple(fits))
    return _iterate(panel, options, fits, _topup_step if outer else _tipup_step)


def _iterate(
    panel: Panel, options: Options, fits: list[SideFit], step: Callable[[Panel, Slices, int], Spectrum]
) -> Fit:
    """Refit each side on the data projected on the other, until ranks and spaces stand still."""
    bases = [fit.vectors[:, : min(2 * fit.rank, fit.rank + 3)] for fit in fits]
    history, remaining = [bases], options.max_iter or _SWEEPS
    while remaining:
        bases, remaining = list(bases), remaining - 1
        for side in (ROW, COLUMN):
            d, other = panel.dims[side], bases[1 - side]
            if other.size:
                found = step(panel, project(panel.slices(side), other), options.h0)
            else:
                found = np.zeros(d), np.eye(d)
            fits[side] = _select(panel, side, options, *found)
            bases[side] = fits[side].basis
        if _are_the_same(bases, history[-1]):
            return Fit(tuple(fits))
        if period := _period(bases, history):
            remaining %= period  # whole turns of a cycle would change nothing
        history.append(bases)
    return Fit(tuple(fits), converged=False)


def _ranks(bases: list[Array]) -> list[int]:
    return [basis.shape[1] for basis in bases]


def _are_the_same(new: list[Array], old: list[Array]) -> bool:
    moves = (np.linalg.norm(a @ a.T - b @ b.T) for a, b in zip(new, old, strict=True))
    return _ranks(new) == _ranks(old) and all(move < _TOLERANCE for move in moves)


def _period(bases: list[Array], history: list[list[Array]]) -> int:
    """How many sweeps ago the spaces were the same, if the ranks have just changed; or else 0."""
    if _ranks(bases) == _ranks(history[-1]):
        return 0
    return next((ago for ago, old in enumerate(history[:-13:-1], 1) if _are_the_same(bases, old)), 0)
