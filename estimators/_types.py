"""Array names, result objects and exceptions."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.floating[Any]]
Slices: TypeAlias = Array
"""A series Z_t of d x b matrices, held as (b, d, n): one d x n slice for each column of Z_t."""

ROW, COLUMN = SIDES = (0, 1)
SIDE_NAMES = ("row", "column")


class InputError(ValueError):
    """Data or settings that cannot be used. The message names the cause and the fix."""


class RankWarning(UserWarning):
    """An answer was given, but there is a stated reason to doubt it."""


@dataclass(frozen=True)
class Curves:
    """The evidence for one side's rank. Entry i - 1 of each array belongs to rank i.

    Attributes
    ----------
    eigenvalues : (d,) array
        Of the matrix that the method decomposes, largest first.
    ratios : (max_rank,) array
        The ratios that a ratio rule maximises. For a threshold rule, each eigenvalue over its threshold.
    T, G : (d,) arrays or None
        The max-type and sum-type white-noise statistics, for the paper's six estimators.
    thresholded : bool
        True if the rank is the last ratio above 1, False if it is the first maximiser of the ratios.
    """

    eigenvalues: Array
    ratios: Array
    T: Array | None = None
    G: Array | None = None
    thresholded: bool = False


@dataclass(frozen=True)
class RankEstimate:
    """What `estimate_ranks` found.

    Attributes
    ----------
    method : str
    r, c : int
        The numbers of row and column factors.
    row_loadings, column_loadings : (p, r) and (q, c) arrays
        Orthonormal columns R and C, each with its largest entry positive.
    factors : (n, r, c) array
        R' Y_t C, in the units of Y (demeaned, if it was).
    row, column : Curves
    converged : bool
        False if an iteration stopped at its limit.
    warnings : tuple of str
        The text of each `RankWarning` that the call gave.
    scale : float
        The curves are those of Y / scale. It is 1 unless fourth powers of Y could leave the float range.
    """

    method: str
    r: int
    c: int
    row_loadings: Array = field(repr=False)
    column_loadings: Array = field(repr=False)
    factors: Array = field(repr=False)
    row: Curves = field(repr=False)
    column: Curves = field(repr=False)
    converged: bool = True
    warnings: tuple[str, ...] = ()
    scale: float = field(default=1.0, repr=False)


class SideFit(NamedTuple):
    """One side's answer. The leading `rank` columns of `vectors` are its orthonormal loadings."""

    rank: int
    vectors: Array
    curves: Curves

    @property
    def basis(self) -> Array:
        return self.vectors[:, : self.rank]

    def held(self, side: int, ranks: tuple[int, int] | None) -> "SideFit":
        """The same fit at the given rank, if ranks are given."""
        return self._replace(rank=ranks[side]) if ranks else self


class Fit(NamedTuple):
    """Both sides' answers, as every method returns them."""

    sides: tuple[SideFit, ...]
    converged: bool = True
    notes: tuple[str, ...] = ()
