"""Estimator options, and their allowed ranges."""

import functools
import math
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any, TypeAlias

from estimators._types import SIDE_NAMES, InputError

PerSide: TypeAlias = int | tuple[int, int] | None


@dataclass(frozen=True)
class Options:
    """Every option of every method; `estimate_ranks` describes them."""

    h0: int = 2
    K: int = 3
    m: PerSide = None
    max_rank: PerSide = None
    criterion: str = "er"
    penalty: int | None = None
    alpha: float = 0.0
    level: float = 0.005
    max_iter: int | None = None
    folds: int = 5
    seed: int = 0
    ranks: tuple[int, int] | None = None  # set by `estimate_loadings`: fit at these ranks, and choose none

    def __post_init__(self) -> None:
        if self.criterion not in ("er", "ic"):
            raise InputError(f"criterion must be 'er' or 'ic'; got {self.criterion!r}.")
        lowest_penalty = int(self.criterion == "ic")
        checked = {
            "h0": _integer("h0", self.h0),
            "K": _integer("K", self.K),
            "m": _per_side("m", self.m),
            "max_rank": _per_side("max_rank", self.max_rank),
            "penalty": lowest_penalty
            if self.penalty is None
            else _integer(f"penalty (with criterion={self.criterion})", self.penalty, lowest_penalty, 5),
            "alpha": _real("alpha", self.alpha, -1, 1e6),
            "level": _real("level", self.level, 1e-9, 0.1),
            "max_iter": None if self.max_iter is None else _integer("max_iter", self.max_iter),
            "folds": _integer("folds", self.folds, 2, 1000),
            "seed": _integer("seed", self.seed, 0),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def max_ranks(self, dims: tuple[int, int]) -> tuple[int, ...]:
        """The largest rank tried on each side. A ratio at rank i needs entry i + 1 of its curve."""
        return _resolve("max_rank", self.max_rank, dims, spare=1)

    def rank(self, side: int, chosen: int) -> int:
        """The rank to fit a side at: the one that the method chose, unless the ranks are given."""
        return self.ranks[side] if self.ranks else chosen

    def at_ranks(self, r: Any, c: Any, dims: tuple[int, int]) -> "Options":
        ranks = _integer("r", r, 0, dims[0]), _integer("c", c, 0, dims[1])
        if (r == 0) != (c == 0):
            raise InputError(f"r = {r} with c = {c} is no model: for no factors, set both to 0.")
        return replace(self, ranks=ranks)

    def widths(self, dims: tuple[int, int]) -> tuple[int, ...]:
        """How many row and column eigenvectors the second step projects on."""
        return _resolve("m", self.m, dims, spare=0)


def _integer(name: str, value: Any, low: int = 1, high: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        allowed = f"of at least {low}" if high == math.inf else f"from {low} to {high}"
        raise InputError(f"{name} must be a whole number {allowed}; got {value!r}.")
    return int(value)


def _real(name: str, value: Any, low: float, high: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        raise InputError(f"{name} must be a number from {low:g} to {high:g}; got {value!r}.")
    return float(value)


def _per_side(name: str, value: Any) -> PerSide:
    if value is None:
        return None
    if hasattr(value, "tolist"):
        value = value.tolist()
    if not isinstance(value, list | tuple):
        value = (value, value)
    if len(value) != 2:
        raise InputError(f"{name} must be one whole number or a (rows, columns) pair; got {value!r}.")
    return _integer(name, value[0]), _integer(name, value[1])


@functools.lru_cache
def _resolve(name: str, given: PerSide, dims: tuple[int, int], spare: int) -> tuple[int, ...]:
    if not isinstance(given, tuple):
        return tuple(max(1, d // 2) for d in dims)
    for side, value, d in zip(SIDE_NAMES, given, dims, strict=True):
        if value > max(1, d - spare):
            raise InputError(
                f"{name} must be from 1 to {max(1, d - spare)} for a panel with {d} {side}s; got {value}. "
                "Lower it, or give a (rows, columns) pair."
            )
    return given
