"""Estimator options, and their allowed ranges."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any, TypeAlias

from estimators._types import MODE_NAMES, InputError, Ranks

PerSide: TypeAlias = int | tuple[int, ...] | None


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
    nu: float = 0.0
    kmax: int = 4
    ranks: Ranks | None = None  # set by `estimate_loadings`: fit at these ranks, and choose none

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
            "nu": _real("nu", self.nu, 0, 1),
            "kmax": _integer("kmax", self.kmax),
        }
        if self.nu and self.criterion != "ic":
            raise InputError("nu belongs to the information criterion. Add criterion='ic', or leave nu out.")
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def max_ranks(self, dims: tuple[int, ...], n: int) -> Ranks:
        """The largest rank tried in each mode. A ratio at rank i needs entry i + 1 of its curve."""
        if self.max_rank is None and len(dims) == 1:  # the moments of a vector series have rank below n
            return (max(1, min(*dims, n) // 2),)
        return _resolve("max_rank", self.max_rank, dims, spare=1)

    def rank(self, mode: int, chosen: int) -> int:
        """The rank to fit a mode at: the one that the method chose, unless the ranks are given."""
        return self.ranks[mode] if self.ranks else chosen

    def at_ranks(self, given: Sequence[Any], dims: tuple[int, ...]) -> "Options":
        if len(given) != len(dims):
            raise InputError(f"A panel with sides {dims} needs {len(dims)} ranks, one for each; got {tuple(given)}.")
        names = ("r", "c", "The third rank", "The fourth rank")
        ranks = tuple(_integer(name, rank, 0, d) for name, rank, d in zip(names, given, dims, strict=False))
        return replace(self, ranks=ranks)

    def widths(self, dims: tuple[int, ...]) -> Ranks:
        """How many eigenvectors of each mode the second step projects on."""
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
    if not 1 <= len(value) <= len(MODE_NAMES):
        raise InputError(f"{name} must be one whole number, or one for each mode; got {value!r}.")
    return tuple(_integer(name, each) for each in value)


@functools.lru_cache
def _resolve(name: str, given: PerSide, dims: tuple[int, ...], spare: int) -> Ranks:
    if not isinstance(given, tuple):
        return tuple(max(1, d // 2) for d in dims)
    values = given[:1] * len(dims) if len(set(given)) == 1 else given  # one number is kept as a pair
    if len(values) != len(dims):
        raise InputError(f"{name} must be one number, or one for each mode, such as a pair for a matrix; got {given}.")
    for mode, value, d in zip(MODE_NAMES, values, dims, strict=False):
        if value > max(1, d - spare):
            raise InputError(
                f"{name} must be from 1 to {max(1, d - spare)} for a {mode} side of length {d}; got {value}. "
                "Lower it, or give one number for each mode."
            )
    return values
