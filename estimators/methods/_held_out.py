"""How well each pair of ranks predicts an entry from the other entries of its time point, out of sample."""

import dataclasses
import itertools
from collections.abc import Callable

import numpy as np

from estimators._linalg import half_fitted, lag_product, leverages, pieces, project, slices, spectrum
from estimators._options import Options
from estimators._panel import Panel
from estimators._types import COLUMN, ROW, SIDES, Array, Curves, Fit
from estimators.methods._covariance import projected
from estimators.methods._partly_observed import fit_observed, shrinkage

Pair = tuple[int, int]
_MARGIN = 3  # the search goes this many ranks past the best, on each side
_ROUNDING = 1e-10


def _weights(leverage: Array) -> Array:
    """Had an entry been left out, its error would be e / (1 - h). One that is fitted by itself alone gets weight 0."""
    return np.where(leverage < 1 - 1e-8, (1 - leverage).clip(1e-8) ** -2, 0.0)


class _Fold:
    """A stretch of time, and `projected`'s loadings from all the rest. `totals` are the whole panel's moments."""

    def __init__(self, panel: Panel, times: slice, totals: list[Array]) -> None:
        self._y = np.ascontiguousarray(panel.data[..., times])
        self._observed = None if panel.observed is None else panel.observed[..., times]
        self._training = [part for part in (panel.data[..., : times.start], panel.data[..., times.stop :]) if part.size]
        self._axes = [spectrum(totals[side] - lag_product(slices(self._y, side), 0))[1] for side in SIDES]
        self._moments: list[list[Array]] = [[], []]  # by side: along each leading axis of the other side
        self._vectors: dict[Pair, Array] = {}

    def _loadings(self, side: int, rank: int, other_rank: int) -> Array:
        """From the training data, projected on the other side's leading axes."""
        if (side, other_rank) not in self._vectors:
            known = self._moments[side]
            if len(known) < other_rank:  # a few more are as cheap as one
                axes = self._axes[1 - side][:, len(known) : other_rank + 2 * _MARGIN]
                series = [project(slices(part, side), axes) for part in self._training]
                known += list(np.sum([z @ z.mT for z in series], axis=0))
            self._vectors[side, other_rank] = spectrum(np.sum(known[:other_rank], axis=0))[1]
        return self._vectors[side, other_rank][:, :rank].copy()

    def losses(self, r: int, c: int) -> Array:
        """The sum of the squared prediction errors at each time point. What cannot be predicted is predicted by 0."""
        left, right = self._loadings(ROW, r, c), self._loadings(COLUMN, c, r)
        y, m = self._y, self._y.shape[2]
        half, weights = half_fitted(y, left, right), _weights(leverages(left, right))
        losses = (y[weights == 0] ** 2).sum(axis=0)
        for rows in pieces(y):
            errors = (left[rows] @ half).reshape(-1, m)
            errors -= y[rows].reshape(-1, m)
            losses += weights[rows].ravel() @ np.square(errors, out=errors)
        if self._observed is not None and (partly := ~self._observed.all(axis=(0, 1))).any():
            seen, part = self._observed[..., partly].transpose(2, 0, 1), y[..., partly].transpose(2, 0, 1)
            fitted, leverage = fit_observed(part, seen, left, right, shrinkage(self._training, left, right))
            weights = _weights(leverage)
            losses[partly] = np.where(weights > 0, weights * (part - fitted) ** 2, part**2).sum(axis=(1, 2), where=seen)
        return losses


class HeldOut:
    """`losses` has the squared errors by time point for each pair tried. Only observed entries count."""

    def __init__(self, panel: Panel, folds: int) -> None:
        totals = [lag_product(panel.slices(side), 0) for side in SIDES]
        stretches = np.array_split(np.arange(panel.n), min(folds, panel.n))
        self._folds = [_Fold(panel, slice(times[0], times[-1] + 1), totals) for times in stretches]
        known = panel.data if panel.observed is None else panel.data * panel.observed
        self.losses: dict[Pair, Array] = {(0, 0): np.einsum("ijt,ijt->t", known, known)}

    def r2(self, pair: Pair) -> float:
        return float(1 - self.losses[pair].sum() / self.losses[0, 0].sum())

    def best(self) -> Pair:
        """Among pairs that differ by rounding alone, the smallest."""
        highest = max(map(self.r2, self.losses))
        return min((pair for pair in self.losses if self.r2(pair) >= highest - _ROUNDING), key=_size)

    def search(self, max_ranks: tuple[int, ...], at_least: int = 0, done: Callable[[int], object] = id) -> Pair:
        """Try all pairs up to `at_least`, and on until the best lies well inside those tried. Returns the best."""
        while True:
            rows, columns = (
                range(1, min(limit, max(at_least, rank + _MARGIN)) + 1)
                for rank, limit in zip(self.best(), max_ranks, strict=True)
            )
            untried = [pair for pair in itertools.product(rows, columns) if pair not in self.losses]
            if not untried:
                return self.best()
            for pair in untried:
                self.losses[pair] = np.concatenate([fold.losses(*pair) for fold in self._folds])
                done(1)

    def gains(self, side: int, max_rank: int) -> Array:
        """For each rank, the least error with fewer factors over the least with that many or more; 0 if untried."""
        errors = {pair: max(1 - self.r2(pair), _ROUNDING) for pair in self.losses}
        gains = np.zeros(max_rank)
        for rank in range(1, max(pair[side] for pair in errors) + 1):
            fewer = min(error for pair, error in errors.items() if pair[side] < rank)
            gains[rank - 1] = fewer / min(error for pair, error in errors.items() if pair[side] >= rank)
        return gains


def _size(pair: Pair) -> tuple[int, ...]:
    """Orders pairs by their number of factors rc."""
    return pair[0] * pair[1], sum(pair), *pair


def holdout(panel: Panel, options: Options) -> Fit:
    """The pair that predicts best, with `projected`'s loadings from the whole panel."""
    max_ranks, scores = options.max_ranks(panel.dims), HeldOut(panel, options.folds)
    best = scores.search(max_ranks)
    ranks = options.ranks or best
    fit = projected(panel, dataclasses.replace(options, ranks=ranks if all(ranks) else (1, 1)), robust=False)
    sides = []
    for side, found in zip(SIDES, fit.sides, strict=True):
        curves = Curves(found.curves.eigenvalues, scores.gains(side, max_ranks[side]), thresholded=True)
        sides.append(found._replace(rank=ranks[side], curves=curves))
    return Fit(tuple(sides))
