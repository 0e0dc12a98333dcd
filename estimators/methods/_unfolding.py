"""TOPUP, TIPUP and their iterations (Wang, Liu and Chen 2019; Han, Chen and Zhang 2022)."""

import math
from collections.abc import Callable

import numpy as np

from estimators._linalg import cross, eigenvalue_ratio, gram_spectrum, project, spectrum
from estimators._options import Options
from estimators._panel import Panel, autocovariance, shared
from estimators._types import COLUMN, ROW, SIDES, Array, Curves, Fit, SideFit, Slices

_SWEEPS = 100
_TOLERANCE = 1e-8
Spectrum = tuple[Array, Array]


def outer_moments(z: Slices, h0: int, both: bool = False) -> list[Array]:
    """TOPUP's M = sum_h sum_ij O_ij(h) O_ij(h)' of Z_t and, if `both`, of Z_t' too."""
    b, d, n = z.shape
    x = z.reshape(b * d, n)
    # Two exact forms. The first needs (bd)^2 numbers and 2 h0 n (bd)^2 flops; the second n^2 and 3 n^2 bd.
    if b * d <= n and 2 * h0 * b * d <= 3 * n:
        lagged = [x[:, :-h] @ x[:, h:].T / (n - h) for h in range(1, h0 + 1)]
        left = right = np.concatenate(lagged, axis=1).reshape(b, d, -1)
    else:
        # M = sum_ts w_ts Z_t Z_s', with w_ts = sum_h <Z_{t+h}, Z_{s+h}> / (n - h)^2.
        gram, weights = x.T @ x, np.zeros((n, n))
        for h in range(1, h0 + 1):
            weights[:-h, :-h] += gram[h:, h:] / (n - h) ** 2
        left, right = z, (x @ weights).reshape(b, d, n)
    moments = [cross(left, right)]
    return [*moments, cross(left.swapaxes(0, 1), right.swapaxes(0, 1))] if both else moments


@shared
def _topup_start(panel: Panel, h0: int) -> list[Spectrum]:
    column, row = outer_moments(panel.slices(COLUMN), h0, both=True)
    return [spectrum(row), spectrum(column)]


def _topup_step(panel: Panel, z: Slices, h0: int) -> Spectrum:
    return spectrum(outer_moments(z, h0)[0])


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
    for _ in range(options.max_iter or _SWEEPS):
        settled = True
        for side in (ROW, COLUMN):
            d, old, other = panel.dims[side], bases[side], bases[1 - side]
            found = (
                step(panel, project(panel.slices(side), other), options.h0) if other.size else (np.zeros(d), np.eye(d))
            )
            fits[side] = _select(panel, side, options, *found)
            bases[side] = new = fits[side].basis
            settled &= new.shape == old.shape and bool(np.linalg.norm(new @ new.T - old @ old.T) < _TOLERANCE)
        if settled:
            break
    return Fit(tuple(fits), settled)
