"""A panel in coordinates that whiten its noise and put its factors first."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from estimators._linalg import pieces, project, slabs, slices, spectrum, total, within_and_off
from estimators._panel import Panel
from estimators._types import Array, InputError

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
        row[..., 1:] -= phi * row[..., :-1]
        row[..., 0] *= math.sqrt(1 - phi**2)


def mean_squares(x: Array) -> Array:
    """Of each series, with time last."""
    return np.asarray(np.einsum("...t,...t->...", x, x) / x.shape[-1])


def margin(grid: Array, mode: int) -> Array:
    """The mean over every other mode."""
    return np.asarray(np.moveaxis(grid, mode, 0).reshape(grid.shape[mode], -1).mean(axis=1))


def along_and_off(panel: Panel, z: Array, mode: int, widths: Sequence[int]) -> tuple[Array, Array]:
    """A and B: a mode's covariance within the other modes' leading directions, and over all the rest."""
    corner, rest = within_and_off(z, mode, widths)
    along, off = (
        total(panel.square(slices(block, mode)) for block in blocks) / (sum(b.size for b in blocks) / z.shape[mode])
        for blocks in ([corner], rest)
    )
    return along, off


def _balance(variances: Array) -> list[Array]:
    """A variance for each row, each column and so on, whose products have the margins of `variances`."""
    if not all(margin(variances, mode).all() for mode in range(variances.ndim)):
        raise InputError(_SINGULAR)
    scales: list[Array] = [np.ones(d) for d in variances.shape]
    for _ in range(20):
        for mode, scale in enumerate(scales):
            scale *= margin(variances / functools.reduce(np.multiply.outer, scales), mode)
    return scales


class Whitening:
    """Holds Z_t = w_t A^-1 Y_t B^-T, or its like at any order. `back` has A and B, and `weights` w_t^2."""

    def __init__(self, panel: Panel) -> None:
        scales = _balance(mean_squares(panel.data))  # first, so that the units of no single row or column matter
        self.z = panel.data / np.sqrt(functools.reduce(np.multiply.outer, scales))[..., None]
        self.back = [np.diag(np.sqrt(scale)) for scale in scales]
        self._panel, self.weights, self._phi = panel, np.ones(panel.n), 0.0
        for mode in panel.modes[1:]:  # the first step sorts the first mode
            values, vectors = spectrum(total(map(panel.square, slabs(self.z, mode))))
            if values[-1] == 0:
                raise InputError(_SINGULAR)
            self._transform(mode, vectors, vectors)
        self._filter()
        self.weigh(panel.modes[-1], panel.dims[-1] // 2)
        self.anisotropy = [1.0 for _ in panel.modes]  # the condition number of the noise that each mode's last step met

    def _filter(self) -> None:
        """Take an AR(1) component out of the noise. A filter over time leaves the loadings as they are."""
        series = self.z[..., -1, :].reshape(-1, self._panel.n)[-64:]  # the direction of least variance has least signal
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

    def _transform(self, mode: int, forward: Array, inverse: Array) -> None:
        matrix = np.ascontiguousarray(forward.T)
        for z in slabs(self.z, mode):
            for part in pieces(z):
                z[part] = matrix @ z[part]
        self.back[mode] = self.back[mode] @ inverse

    def step(self, mode: int, widths: Sequence[int], either_end: bool = False) -> Array:
        """Whiten a mode by the noise off the other modes' leading directions, and sort it by its variance along
        them. Returns those variances: the eigenvalues of B^-1 A.

        If the factors may lie off those directions, they show as a few small eigenvalues, not large ones;
        `either_end` puts first whichever end of the spectrum stands out."""
        along, off = along_and_off(self._panel, self.z, mode, widths)
        noise, axes = noise_spectrum(off, along)
        self.anisotropy[mode] = noise[0] / noise[-1]
        root = axes / np.sqrt(noise)
        values, vectors = np.linalg.eigh(root.T @ along @ root)
        values = values.clip(1e-300)
        logs = np.log(values)
        order = slice(None, None, 1 if either_end and ((logs - logs.mean()) ** 3).sum() < 0 else -1)
        self._transform(mode, root @ vectors[:, order], (axes * np.sqrt(noise)) @ vectors[:, order])
        return values[order]

    def weigh(self, mode: int, rank: int) -> None:
        """Give every time point the same energy past a mode's `rank` leading directions, against heavy tails.

        Leaving out whole rows or columns, not just the factors' corner, keeps the noise separable.
        A nearly empty time point, such as a holiday, is raised by a bounded factor only.
        """
        noise = self.z.reshape(math.prod(self.z.shape[:mode]), self.z.shape[mode], -1, self._panel.n)[:, rank:]
        energy = np.einsum("ijkt,ijkt->t", noise, noise) / self.weights
        positive = energy[energy > 0]
        if not positive.size:
            raise InputError(_SINGULAR)
        weights = 1 / np.maximum(energy, 0.1 * np.median(positive))
        shares = energy * weights
        weights *= noise[..., 0].size / shares.mean()
        self.z *= np.sqrt(weights / self.weights)
        self.weights, self._count = weights, float(shares.sum() ** 2 / (shares**2).sum())

    def effective_n(self, ranks: Sequence[int]) -> float:
        """The number of independent time points that the noise is worth: n / (1 + 2 sum_h rho_h^2)."""
        n, last = self._panel.n, round(64 ** (1 / len(ranks)))  # about 64 series, the furthest from the factors
        series = self.z[*(slice(max(rank, d - last), None) for rank, d in zip(ranks, self._panel.dims, strict=True))]
        series = series.reshape(-1, n)
        power = (np.abs(np.fft.rfft(series, 2 * n)) ** 2).sum(axis=0)
        covariances = np.fft.irfft(power)[: n // 4 + 1]
        rho = covariances[1:] / covariances[0]
        return (self._count - 1) / (1 + 2 * float((rho[np.abs(rho) > 3 / math.sqrt(series.size)] ** 2).sum()))

    def corner_variances(self, widths: Sequence[int]) -> Array:
        """The variance of each entry in the leading corner."""
        return _variance(self.z[*map(slice, widths)])

    def strongest_pair(self, widths: Sequence[int]) -> float:
        """The largest variance of u' Z_t v found within the leading corner, by improving one direction at a time."""
        core, directions = self.z[*map(slice, widths)], [np.eye(width, 1) for width in widths]
        for mode in [*self._panel.modes] * 3:
            series = project(core, directions, skip=mode).reshape(widths[mode], -1)
            directions[mode] = np.linalg.eigh(series @ series.T)[1][:, -1:]
        return float(_variance(directions[-1][:, 0] @ series))

    def nonsphericity(self, r: int) -> float:
        """A z-score against "the rows past r are white across entries", as separable noise would leave them.

        If so, the squared cosine between two time points has mean 1/d. Distant ones are paired, so that
        serial correlation plays no part.
        """
        n = self._panel.n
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
