"""`whitened`, this project's own estimator. docs/recipe.md gives its definition and its evidence."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from estimators._options import Options
from estimators._panel import Panel
from estimators._types import MODE_NAMES, Array, Curves, Fit, InputError, ModeFit
from estimators.methods._edges import any_pair_edge, largest_root_edge
from estimators.methods._whitening import ROW, SIDES, Whitening

SWEEPS = 10
_SEARCH_WIDTHS = (1, 1, 1 / 2, 1 / 4)  # as shares of the widest
_WARNING_SCORE = NormalDist().inv_cdf(0.999)
_NOT_SEPARABLE = (
    "The whitened residuals are not white across entries: the noise is not separable, or factors remain. "
    "The ranks may be wrong, most often too large."
)


def widest(options: Options, dims: tuple[int, ...], n: int) -> list[int]:
    """The most directions that each side may count as signal."""
    return [max(dims[side] // 2, options.max_ranks(dims, n)[side], options.rank(side, 0)) for side in SIDES]


def check_whitened(options: Options, n: int, dims: tuple[int, ...]) -> None:
    if options.ranks and min(dims) > 1 and any(options.ranks[side] == dims[side] for side in SIDES):
        raise InputError("whitened needs ranks below p and q, to see the noise apart from the factors.")
    check_observations(n - 1, dims, widest(options, dims, n))


def check_observations(n: float, dims: tuple[int, ...], widths: list[int]) -> None:
    if min(dims) < 2:
        raise InputError("whitened needs at least 2 rows and 2 columns, to see the noise apart from the factors.")
    for side in SIDES:
        needed = max(10, (2 * dims[side] + 2) / (dims[1 - side] - widths[1 - side]))
        if n < needed:
            raise InputError(
                f"The series is too short for whitened: the {MODE_NAMES[side]} noise covariance needs "
                f"{needed:.0f} independent time points, and the series is worth {n:.0f}. Use more time points, "
                "difference a trending series, or use another method."
            )


def edge_ratios(values: Array, n: float, width: int, other: int, limit: int, level: float) -> Array:
    """Eigenvalue k over the edge that it would have if it and all after it were noise."""
    k = np.arange(min(limit, int(n * width) // 2))
    noise = values[::-1].cumsum()[::-1][k] / (len(values) - k)
    edges = largest_root_edge(len(values) - k, n * width - k, n * (other - width), level)
    return np.pad(values[k] / noise / edges, (0, limit - len(k)))


def last(flags: ArrayLike) -> int:
    """The position of the last True, counted from 1; or 1 if there is none."""
    return int(np.flatnonzero(flags).max(initial=0)) + 1


def _search(state: Whitening, dims: tuple[int, ...], limits: list[int], level: float) -> list[int]:
    """Bring the factors to the front, and return ranks to grow from: those that are signal beyond doubt.

    Shrinking from generous ranks would not do: spurious rows and columns that were chosen together keep
    each other above the edge.
    """
    for attempt, share in enumerate(_SEARCH_WIDTHS):
        widths = [max(1, int(limit * share)) for limit in limits]
        for side in SIDES:
            state.step(side, widths[1 - side], either_end=share == 1)
        if attempt == 0 and max(state.anisotropy) > 5:
            continue  # far from white, the first directions were the noise's: look once more
        n = state.effective_n(*widths)
        check_observations(n, dims, limits)
        edge = any_pair_edge(n, dims, widths, level)
        # Noise read from the smallest directions is too low, by at most the spread of a null spectrum.
        bias = max(
            largest_root_edge(dims[1 - side], n * widths[side], n * (dims[side] - widths[side]), level)
            for side in SIDES
        )
        certain = state.corner_variances(*widths) > edge * bias
        if certain.any() or state.strongest_pair(*widths) > edge:
            break
        state.weigh(ROW, 0)
    return [last(certain.any(axis=1 - side)) for side in SIDES]


class Counted(NamedTuple):
    """Where the alternation stopped. By side, it has the eigenvalues and their ratios to the thresholds."""

    ranks: list[int]
    values: dict[int, Array]
    ratios: dict[int, Array]
    settled: bool
    gate: float  # the strongest pair of directions over its edge

    def fit(self, panel: Panel, back: list[Array], options: Options, notes: tuple[str, ...] = ()) -> Fit:
        """The answer, which is (0, 0) unless `gate` is above 1. The leading columns of `back` span the loadings."""
        ranks, values, ratios, settled, gate = self
        if gate <= 1 and not options.ranks:
            ranks, ratios, settled = [0, 0], {side: np.minimum(ratios[side], gate) for side in SIDES}, True
        max_ranks = options.max_ranks(panel.dims, panel.n)
        sides = tuple(
            ModeFit(
                options.rank(side, min(ranks[side], max_ranks[side])),
                np.linalg.qr(back[side][:, : ranks[side]])[0],
                Curves(values[side], ratios[side][: max_ranks[side]], thresholded=True),
            )
            for side in SIDES
        )
        return Fit(sides, settled, notes)


def grow(panel: Panel, options: Options) -> tuple[Whitening, Counted, float]:
    """Alternate the sides until the ranks stand. Also returns the effective length of the series."""
    dims, limits = panel.dims, widest(options, panel.dims, panel.n)
    level = options.level / 3  # shared by the rows, the columns and the gate
    state = Whitening(panel)
    ranks = _search(state, dims, limits, level)
    ranks = list(options.ranks or ranks)
    values: dict[int, Array] = {}
    ratios: dict[int, Array] = {}
    for step in range(2 * (options.max_iter or SWEEPS)):
        side, other = step % 2, 1 - step % 2
        if side == ROW:
            state.weigh(ROW, ranks[ROW])
            n = state.effective_n(*ranks)
            check_observations(n, dims, limits)
        values[side] = state.step(side, ranks[other])
        ratios[side] = edge_ratios(values[side], n, ranks[other], dims[other], limits[side], level)
        before, ranks[side] = ranks[side], options.rank(side, last(ratios[side] > 1))
        # The other side was counted with this side's rank, so if that stands, both do.
        if settled := step > 0 and ranks[side] == before:
            break
    gate = state.strongest_pair(*ranks) / any_pair_edge(n, dims, ranks, level)
    return state, Counted(ranks, values, ratios, settled, gate), n


def whitened(panel: Panel, options: Options) -> Fit:
    state, counted, n = grow(panel, options)
    # Serial correlation makes the cosines dependent, by at most the factor that it takes off n.
    score = state.nonsphericity(counted.ranks[ROW] if counted.gate > 1 or options.ranks else 0) * n / panel.n
    return counted.fit(panel, state.back, options, (_NOT_SEPARABLE,) if score > _WARNING_SCORE else ())
