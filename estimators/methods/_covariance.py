"""Estimators built on lag-0 covariances: alpha_PCA, projected and huber."""

import numpy as np

from estimators._linalg import eigenvalue_ratio, lag_product, project, spectrum
from estimators._options import Options
from estimators._panel import Panel, principal_axes, shared
from estimators._types import COLUMN, ROW, SIDES, Array, Fit, SideFit, Slices

_PASSES = 10


def alpha_pca(panel: Panel, options: Options) -> Fit:
    """The eigenvalue ratio of S(0) + alpha Zbar Zbar' (Chen and Fan 2023)."""
    sides = []
    for side, max_rank in zip(SIDES, options.max_ranks(panel.dims), strict=True):
        if options.alpha == 0:
            found = principal_axes(panel, side)
        else:
            # Written as covariance + (1 + alpha) Zbar Zbar', so that a large mean cancels no digits.
            z = panel.slices(side)
            mean = z.mean(axis=2, keepdims=True)
            found = spectrum(panel.autocovariance(z - mean, 0) + (1 + options.alpha) * lag_product(mean, 0))
        sides.append(eigenvalue_ratio(*found, max_rank).held(side, options.ranks))
    return Fit(tuple(sides))


@shared
def _along_axes(panel: Panel, side: int, width: int) -> Slices:
    """One side's series, projected on the other side's leading principal axes."""
    return project(panel.slices(side), principal_axes(panel, 1 - side)[1][:, :width])


def projected(panel: Panel, options: Options, *, robust: bool) -> Fit:
    """Alternate eigenvalue ratios of projected covariances (Yu, He, Kong and Zhang 2022).

    With `robust`, each time point has a Huber weight.
    """
    max_ranks = options.max_ranks(panel.dims)
    widest = [max(max_ranks[side], options.rank(side, 0)) for side in SIDES]
    series = [_along_axes(panel, side, widest[1 - side]) for side in SIDES]
    if robust:
        row_axes = principal_axes(panel, ROW)[1][:, : widest[ROW]]
        root = np.sqrt(_huber_weights(panel, np.ascontiguousarray(row_axes.T) @ series[ROW]))
        series = [z * root for z in series]
    ranks = list(options.ranks or max_ranks)
    fits: dict[int, SideFit] = {}
    for _ in range(options.max_iter or _PASSES):
        before = list(ranks)
        for side in (COLUMN, ROW):
            moment = panel.autocovariance(series[side][: ranks[1 - side]], 0)
            fits[side] = eigenvalue_ratio(*spectrum(moment), max_ranks[side]).held(side, options.ranks)
            ranks[side] = fits[side].rank
        if ranks == before:
            break
    return Fit((fits[ROW], fits[COLUMN]), ranks == before)


def _huber_weights(panel: Panel, core: Array) -> Array:
    """min(1, median(e) / e_t), with e_t the norm of what the two projections leave of Y_t."""
    total = np.einsum("ijt,ijt->t", panel.data, panel.data)
    left = total - np.einsum("ijt,ijt->t", core, core)
    norms = np.sqrt(np.where(left > 1e-12 * total, left, 0.0))
    tau = np.median(norms)
    return np.divide(tau, norms, out=np.ones(panel.n), where=(norms > tau) & (tau > 0))
