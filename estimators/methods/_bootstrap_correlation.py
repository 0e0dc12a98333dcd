"""BCorTh: bootstrapped thresholding of a correlation matrix (Chen and Lam 2024)."""

import dataclasses
import math

import numpy as np

from estimators._linalg import spectrum
from estimators._options import Options
from estimators._panel import Panel
from estimators._types import SIDES, Array, Curves, Fit, Slices
from estimators.methods._covariance import projected

_HALVES, _KEPT, _DRAWS, _MOST = 200, 5, 50, 10
_CONSTANTS = np.arange(1, 1001) / 10
_BATCH_ENTRIES = 1 << 19


def _covariances(z: Slices, weights: Array) -> Array:
    """The covariance of the series Z_t w, for each row w of `weights`."""
    _, d, n = z.shape
    flat, step, found = z.reshape(len(z), -1), max(1, _BATCH_ENTRIES // (d * n)), []
    for start in range(0, len(weights), step):
        series = (weights[start : start + step] @ flat).reshape(-1, d, n)
        found.append(series @ series.mT / n)
    return np.concatenate(found)


def _first_direction(z: Slices, rng: np.random.Generator) -> Array:
    """From the sums of random halves of the columns, those five in which one direction stands out most."""
    b, d, _ = z.shape
    halves = rng.permuted(np.tile(np.arange(b) < max(1, b // 2), (_HALVES, 1)), axis=1)
    covariances = _covariances(z, halves.astype(float))
    values = np.linalg.eigvalsh(covariances)[:, ::-1]
    middle = np.maximum(values[:, max(0, d // 2 - 1)], 1e-14 * values.max())
    kept = np.argsort(-values[:, 0] / middle, kind="stable")[:_KEPT]
    return spectrum(covariances[kept].mean(axis=0))[1][:, 0]


def _correlation_spectra(covariances: Array) -> Array:
    """A series that is constant is correlated with none."""
    variances = covariances.diagonal(axis1=1, axis2=2)
    scales = np.divide(1, np.sqrt(variances), out=np.zeros(variances.shape), where=variances > 0)
    return np.linalg.eigvalsh(covariances * scales[:, :, None] * scales[:, None])[:, ::-1]


def _count(z: Slices, direction: Array, max_rank: int, rng: np.random.Generator) -> tuple[int, Curves]:
    """The commonest count of eigenvalues above 1 + k / sqrt(n), at the k where resampled columns agree most."""
    b, _, n = z.shape
    weights = np.vstack([np.ones(b), rng.multinomial(b, np.full(b, 1 / b), _DRAWS)])
    spectra = _correlation_spectra(_covariances(z, weights * direction))
    thresholds = 1 + _CONSTANTS / math.sqrt(n)
    counts = (spectra[:, :, None] > thresholds).sum(axis=1)
    allowed = np.flatnonzero((counts[0] >= 1) & (counts[0] <= _MOST))
    if not allowed.size:  # nothing is above the lowest threshold, or too much is above the highest
        allowed = np.array([len(thresholds) - 1 if counts[0, 0] else 0])
    scatter = _DRAWS * (counts[1:, allowed] ** 2).sum(axis=0) - counts[1:, allowed].sum(axis=0) ** 2  # exact
    chosen = allowed[scatter.argmin()]
    rank = int(np.bincount(counts[1:, chosen]).argmax())
    return min(rank, max_rank), Curves(spectra[0], spectra[0, :max_rank] / thresholds[chosen], thresholded=True)


def bcorth(panel: Panel, options: Options) -> Fit:
    """It always demeans, and has no loadings of its own: they are `projected`'s, at its ranks."""
    rng, max_ranks = np.random.default_rng(options.seed), options.max_ranks(panel.dims)
    series = [
        np.ascontiguousarray(panel.slices(side) - panel.slices(side).mean(axis=2, keepdims=True)) for side in SIDES
    ]
    first = [_first_direction(z, rng) for z in series]
    counted = []
    for side in SIDES:
        direction = spectrum(_covariances(series[1 - side], first[side][None])[0])[1][:, 0]
        counted.append(_count(series[side], direction, max_ranks[side], rng))
    ranks = options.ranks or (counted[0][0], counted[1][0])
    fit = projected(panel, dataclasses.replace(options, ranks=(max(1, ranks[0]), max(1, ranks[1]))), robust=False)
    return Fit(tuple(fit.sides[side]._replace(rank=ranks[side], curves=counted[side][1]) for side in SIDES))
