"""A panel in coordinates that whiten its noise and put its factors first."""

import math

import numpy as np

from estimators._linalg import pieces, slices, spectrum
from estimators._panel import Panel
from estimators._types import Array, InputError

ROW, COLUMN = SIDES = (0, 1)  # this family is defined for matrices alone
_SINGULAR = (
    "The noise covariance is singular, so whitened cannot be used: the panel has no noise, or a row or column "
    "is constant or a combination of others. Drop that row or column, or use another method."
)


def _variance(series: Array) -> Array:
    """Mean squares, capped at 3.5 standard deviations: one outlier has rank one too, but is no factor."""
    squares = series**2
    return np.minimum(squares, 3.5**2 * squares.mean(axis=-1, keepdims=True), out=squares).mean(axis=-1)


def noise_spectrum(off: Array, along: Array) -> tuple[Array, Array]:
    """The spectrum of the noise's covariance `off`, unless it is singular, or nothing beside the signal's."""
    if np.isfinite(off).all():
        noise, axes = spectrum(off)
        if noise[-1] > 1e-13 * noise[0] and noise[0] > 1e-22 * along.trace():
            return noise, axes
    raise InputError(_SINGULAR)


def _take_out(phi: float, z: Array) -> None:
    for row in z:
        row[:, 1:] -= phi * row[:, :-1]
        row[:, 0] *= math.sqrt(1 - phi**2)


class Whitening:
    """Holds Z_t = w_t A^-1 Y_t B^-T, with A and B in `back` and w_t^2 in `weights`."""

    def __init__(self, panel: Panel) -> None:
        variances = np.einsum("ijt,ijt->ij", panel.data, panel.data) / panel.n
        if not (variances.sum(axis=0).all() and variances.sum(axis=1).all()):
            raise InputError(_SINGULAR)
        # Balance rows and columns first, so that the units of no single one of them matter.
        columns = np.ones(panel.dims[COLUMN])
        for _ in range(20):
            rows = (variances / columns).mean(axis=1)
            columns = (variances.T / rows).mean(axis=1)
        self.z = panel.data / np.sqrt(np.outer(rows, columns))[..., None]
        self.back = [np.diag(np.sqrt(rows)), np.diag(np.sqrt(columns))]
        self._square = panel.square
        self.weights, self._phi = np.ones(panel.n), 0.0
        values, vectors = spectrum(panel.square(self.z))
        if values[-1] == 0:
            raise InputError(_SINGULAR)
        self._transform(COLUMN, vectors, vectors)
        self._filter()
        self.weigh(COLUMN, panel.dims[COLUMN] // 2)
        self.anisotropy = [1.0, 1.0]  # by side: the condition number of the noise that the last step met

    def _filter(self) -> None:
        """Take an AR(1) component out of the noise. A filter over time leaves the loadings as they are."""
        series = self.z[-64:, -1]  # the column direction of least variance holds the least signal
        phi = float(np.vdot(series[:, 1:], series[:, :-1]) / np.vdot(series, series))
        if abs(phi) > max(0.1, 3 / math.sqrt(series.size)):
            self._phi = phi
            _take_out(phi, self.z)

    def like_z(self, panel: Panel) -> Array:
        """The panel in its own coordinates, but filtered and weighted over time as Z is. It overwrites Z."""
        y = self.z
        y[...] = panel.data
        if self._phi:
            _take_out(self._phi, y)
        y *= np.sqrt(self.weights)
        return y

    def _transform(self, side: int, forward: Array, inverse: Array) -> None:
        z, matrix = slices(self.z, side), np.ascontiguousarray(forward.T)
        for part in pieces(z):
            z[part] = matrix @ z[part]
        self.back[side] = self.back[side] @ inverse

    def step(self, side: int, width: int, either_end: bool = False) -> Array:
        """Whiten a side by the noise off the other side's `width` leading directions, and sort it by
        its variance along them. Returns those variances: the eigenvalues of B^-1 A.

        If the factors may lie off those directions, they show as a few small eigenvalues, not large ones;
        `either_end` puts first whichever end of the spectrum stands out."""
        z = slices(self.z, side)
        along, off = (self._square(part) / (len(part) * z.shape[2]) for part in (z[:width], z[width:]))
        noise, axes = noise_spectrum(off, along)
        self.anisotropy[side] = noise[0] / noise[-1]
        root = axes / np.sqrt(noise)
        values, vectors = np.linalg.eigh(root.T @ along @ root)
        values = values.clip(1e-300)
        logs = np.log(values)
        order = slice(None, None, 1 if either_end and ((logs - logs.mean()) ** 3).sum() < 0 else -1)
        self._transform(side, root @ vectors[:, order], (axes * np.sqrt(noise)) @ vectors[:, order])
        return values[order]

    def weigh(self, side: int, rank: int) -> None:
        """Give every time point the same energy past a side's `rank` leading directions, against heavy tails.

        Leaving out whole rows or columns, not just the factors' corner, keeps the noise separable.
        A nearly empty time point, such as a holiday, is raised by a bounded factor only.
        """
        noise = slices(self.z, 1 - side)[rank:]
        energy = np.einsum("ijt,ijt->t", noise, noise) / self.weights
        positive = energy[energy > 0]
        if not positive.size:
            raise InputError(_SINGULAR)
        weights = 1 / np.maximum(energy, 0.1 * np.median(positive))
        shares = energy * weights
        weights *= noise[..., 0].size / shares.mean()
        self.z *= np.sqrt(weights / self.weights)
        self.weights, self._count = weights, float(shares.sum() ** 2 / (shares**2).sum())

    def effective_n(self, r: int, c: int) -> float:
        """The number of independent time points that the noise is worth: n / (1 + 2 sum_h rho_h^2)."""
        n = self.z.shape[2]
        series = self.z[r:, c:][-8:, -8:].reshape(-1, n)
        power = (np.abs(np.fft.rfft(series, 2 * n)) ** 2).sum(axis=0)
        covariances = np.fft.irfft(power)[: n // 4 + 1]
        rho = covariances[1:] / covariances[0]
        return (self._count - 1) / (1 + 2 * float((rho[np.abs(rho) > 3 / math.sqrt(series.size)] ** 2).sum()))

    def corner_variances(self, r: int, c: int) -> Array:
        """The variance of each entry in the leading r x c corner."""
        return _variance(self.z[:r, :c])

    def strongest_pair(self, r: int, c: int) -> float:
        """The largest variance of u' Z_t v found within the leading r x c corner."""
        core, v = self.z[:r, :c], np.eye(c)[0]
        for _ in range(3):
            across = v @ core
            down = np.linalg.eigh(across @ across.T)[1][:, -1] @ core.swapaxes(0, 1)
            v = np.linalg.eigh(down @ down.T)[1][:, -1]
        return float(_variance(v @ down))

    def nonsphericity(self, r: int) -> float:
        """A z-score against "the rows past r are white across entries", as separable noise would leave them.

        If so, the squared cosine between two time points has mean 1/d. Distant ones are paired, so that
        serial correlation plays no part.
        """
        n = self.z.shape[2]
        x, half = self.z[r:].reshape(-1, n), n // 2
        norms = np.sqrt(np.einsum("it,it->t", x, x)).clip(1e-150)
        cosines, mean_shares, roots = [], [], np.sqrt(self.weights)
        for start in range(0, half, 50):
            early = slice(start, min(start + 50, half))
            late = slice(early.start + half, early.stop + half)
            cosines.append((x[:, early].T @ x[:, late] / np.outer(norms[early], norms[late])).ravel())
            mean_shares.append(np.outer(roots[early], roots[late]).ravel())
        pooled, shares = np.concatenate(cosines), np.concatenate(mean_shares)
        # A mean over time, whether left in or taken out with error, adds a multiple of `shares`.
        squares = len(x) * (pooled - shares * (shares @ pooled) / (shares @ shares)) ** 2
        return float((squares.mean() - 1) * math.sqrt(len(squares)) / max(squares.std(), 1e-12))
