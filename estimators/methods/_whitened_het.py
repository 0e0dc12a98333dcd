"""`whitened_het`: `whitened` for noise whose variance differs by entry. docs/recipe.md defines it."""

import numpy as np

from estimators._linalg import half_fitted, leverages, multiply, pieces, slices, spectrum
from estimators._options import Options
from estimators._panel import Panel, shared
from estimators._types import Array, Fit
from estimators.methods._whitened import SWEEPS, Counted, edge_ratios, grow, last, widest
from estimators.methods._whitening import ROW, SIDES, noise_spectrum

_GAP = 2.5


def gap_ratios(values: Array, limit: int) -> Array:
    """Each gap between eigenvalues, over 2.5 times the slope of the next five against j^(2/3) (Onatski 2010).

    It is infinite where fewer than two eigenvalues follow, so that no slope can be had.
    """
    ratios = np.full(limit, np.inf)
    for k in range(1, min(limit, len(values) - 2) + 1):
        following = values[k : k + 5]
        x = np.arange(k, k + len(following)) ** (2 / 3)
        x -= x.mean()
        slope = abs(x @ following) / (x @ x)
        ratios[k - 1] = (values[k - 1] - values[k]) / max(_GAP * slope, 1e-15 * values[0])
    return ratios


class UnevenNoise:
    """A panel, and each side's directions in the order of their signal. `back` are their loadings."""

    def __init__(self, panel: Panel, back: list[Array]) -> None:
        self._panel, self._y, self.back = panel, panel.data, back
        self.directions = [np.linalg.inv(loadings).T for loadings in back]
        self.variances = np.ones(panel.dims)

    def update_variances(self, r: int, c: int) -> None:
        """D: the mean square of each entry's residual e / (1 - h) from a fit at these ranks."""
        left, right = (np.linalg.qr(back[:, :rank])[0] for back, rank in zip(self.back, (r, c), strict=True))
        _, q, n = self._y.shape
        half = half_fitted(self._y, left, right)
        for rows in pieces(self._y):
            residuals = self._y[rows] - (left[rows] @ half).reshape(-1, q, n)
            self.variances[rows] = np.einsum("ijt,ijt->ij", residuals, residuals) / n
        self.variances /= (1 - leverages(left, right)).clip(1e-8) ** 2

    def step(self, side: int, width: int) -> Array:
        """The eigenvalues of (TBT)^-1 A. A is along the other side's `width` leading directions V, and B off them."""
        others = self.directions[1 - side]
        z = slices(multiply(self._y, 1 - side, others.T), side)
        along, off = (self._panel.square(part) / (len(part) * z.shape[2]) for part in (z[:width], z[width:]))
        expected = (self.variances if side == ROW else self.variances.T) @ others**2
        t = np.sqrt(expected[:, :width].mean(axis=1) / expected[:, width:].mean(axis=1))
        # In units of each row's own noise, so that rows of very different sizes lose no digits.
        units = np.sqrt(off.diagonal()) * t
        noise, axes = noise_spectrum(off * np.outer(t / units, t / units), along / np.outer(units, units))
        root = axes / np.sqrt(noise) / units[:, None]
        values, vectors = spectrum(root.T @ along @ root)
        self.directions[side], self.back[side] = root @ vectors, (units[:, None] * axes * np.sqrt(noise)) @ vectors
        return values.clip(1e-300)


@shared
def whitened_het(panel: Panel, options: Options) -> Fit:
    dims, limits, level = panel.dims, widest(options, panel.dims, panel.n), options.level / 3
    # With each series standardised, uneven variances can neither pass for a factor nor hide one.
    variances = np.einsum("ijt,ijt->ij", panel.data, panel.data) / panel.n
    standardised = panel.with_data(panel.data / np.sqrt(np.where(variances > 0, variances, 1))[..., None])
    start, counted, n = grow(standardised, options)
    del standardised
    if counted.gate <= 1 and not options.ranks:
        return counted.fit(panel, start.back, options)

    sizes = [np.sqrt(variances.mean(axis=1 - side)) for side in SIDES]
    state = UnevenNoise(
        panel.with_data(start.like_z(panel)), [sizes[side][:, None] * start.back[side] for side in SIDES]
    )
    values, ratios = counted.values, counted.ratios
    cautious = [last(np.minimum(ratios[side], gap_ratios(values[side], limits[side])) > 1) for side in SIDES]
    ranks = list(options.ranks or cautious)
    for step in range(2 * (options.max_iter or SWEEPS)):
        side, other = step % 2, 1 - step % 2
        if side == ROW:
            state.update_variances(*ranks)
        values[side] = state.step(side, ranks[other])
        edges = edge_ratios(values[side], n, ranks[other], dims[other], limits[side], level)
        ratios[side] = np.minimum(edges, gap_ratios(values[side], limits[side]))
        before, ranks[side] = ranks[side], options.rank(side, last(ratios[side] > 1))
        if settled := step > 0 and ranks[side] == before:
            break
    return Counted(ranks, values, ratios, settled, counted.gate).fit(panel, state.back, options)
