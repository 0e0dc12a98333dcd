"""One data-generating process, and the random streams that belong to it."""

import dataclasses
import functools
from collections.abc import Collection, Sequence
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, Field
from pydantic.dataclasses import dataclass

from estimators import InputError
from estimators._siblings import naming
from sim.model._settings import (
    STRICT,
    Autocorrelation,
    Count,
    Label,
    NoiseCase,
    Number,
    OrNone,
    PerMode,
    Strength,
    Whole,
    changed,
    digest,
)

PANEL_STREAM, ESTIMATOR_STREAM, METRIC_STREAM = 0, 1, 2
# For each mode, the names that its side, its weakness and its rank have in records and tables.
SIDES, STRENGTHS, RANKS = ("p", "q", "p3", "p4"), ("delta", "omega", "delta3", "delta4"), ("r", "c", "r3", "r4")
PRESETS: dict[str, dict[str, Any]] = {
    "reconstructed": {"loadings": "orthonormal", "ar_sign": "each_step", "noise_correlation": 0.05},
    "as_written": {"loadings": "uniform", "ar_sign": "each_replicate", "noise_correlation": 0.1},
}


def _has_target(entry: dict[str, Any]) -> dict[str, Any]:
    if not isinstance(entry.get("_target_"), str):
        raise ValueError("a generator needs `_target_: module.function`")
    return entry


@dataclass(frozen=True, config=STRICT)
class Design:
    """The settings of the generator that are not on the grid; docs/keys.md describes them."""

    name: Label = "reconstructed"
    loadings: Literal["orthonormal", "uniform"] = "orthonormal"
    ar_sign: Literal["each_step", "each_replicate"] = "each_step"
    noise_correlation: Annotated[Number, Field(ge=0, lt=1)] = 0.05
    r: Whole = 3
    c: Whole = 3
    factor_decay: Annotated[Number, Field(gt=0, le=1)] = 1.0
    noise_df: Annotated[Number, Field(gt=2)] | None = None
    noise_tails: Literal["each_entry", "each_step"] = "each_entry"
    noise_ar: Autocorrelation = 0.0
    noise_toeplitz: Autocorrelation = 0.0
    noise_spread: Annotated[Number, Field(ge=1, le=1e6)] = 1.0
    generator: Annotated[dict[str, Any], AfterValidator(_has_target)] | None = None
    ranks: PerMode[Whole] | None = None  # a pair is kept as r and c

    def __post_init__(self) -> None:
        if self.ranks and (self.r, self.c) != (3, 3):
            raise InputError("ranks sets the rank of every mode. Leave out r and c beside it.")
        if self.ranks and len(self.ranks) == 2:
            vars(self).update(r=self.ranks[0], c=self.ranks[1], ranks=None)
        if self.generator and (unused := set(changed(self, self._preset)) - {"r", "c", "ranks", "generator"}):
            raise InputError(f"{', '.join(sorted(unused))} would have no effect beside a generator of your own.")

    @property
    def _preset(self) -> "Design":
        return Design(name=self.name, **PRESETS.get(self.name, {}))

    def label(self, axes: Collection[str] = ()) -> str:
        """The name, with every setting that departs from the preset of that name and is not one of the `axes`."""
        extra = changed(self, self._preset)
        generator = extra.pop("generator", None)
        if generator:
            extra = naming.own_options(generator) | extra
        settings = naming.listed(
            {key: value for key, value in extra.items() if key not in axes and not (key == "ranks" and "r" in axes)}
        )
        if generator:
            return f"generator {naming.described(generator['_target_'], {})} {settings}".strip()
        return f"{self.name} with {settings}" if settings else self.name

    @property
    def is_papers(self) -> bool:
        """Whether this is a reading of the paper's model, so that its tables are comparable."""
        return set(changed(self, Design())) <= {"name", *PRESETS["as_written"]}


@dataclass(frozen=True, config=STRICT)
class Cell:
    """One point of a study's grid. A generator of your own is handed one.

    Its public attributes are a, noise_case, delta, omega, p, q, n, r and c. The first four are None if the study
    leaves their axis out. For any order, the tuples `shape`, `strength` and `ranks` have one entry for each mode.
    """

    a: OrNone[Autocorrelation]
    noise_case: OrNone[NoiseCase]
    delta: OrNone[Strength]
    omega: OrNone[Strength]
    p: Count
    q: OrNone[Count]
    n: Count
    design: Design = dataclasses.field(default_factory=Design)
    scenario: str = ""
    further_axes: dict[str, Any] = dataclasses.field(default_factory=dict, compare=False)
    further_modes: tuple[tuple[Count, OrNone[Strength]], ...] = ()  # the side and weakness of modes 3 and 4

    def __post_init__(self) -> None:
        size = " x ".join(map(str, self.shape))
        if len(self.ranks) != len(self.shape):
            example = ",".join(["2"] * len(self.shape))
            raise InputError(f"A panel of {size} needs a rank for each side. Set design.ranks, as [{example}].")
        if any(rank > side for rank, side in zip(self.ranks, self.shape, strict=True)):
            ranks = " and ".join(f"{name} = {rank}" for name, rank in zip(RANKS, self.ranks, strict=False))
            raise InputError(f"A {size} panel cannot hold {ranks} factors. Enlarge grid.shape, or lower the ranks.")
        if self.design.noise_toeplitz and self.noise_case == 2:
            raise InputError("noise_toeplitz and noise case 2 both set the covariance. Use grid.noise_case=[1].")

    @functools.cached_property
    def shape(self) -> tuple[int, ...]:
        return (self.p,) if self.q is None else (self.p, self.q, *(side for side, _ in self.further_modes))

    @property
    def strength(self) -> tuple[float, ...]:
        return (self.delta, self.omega, *(weakness for _, weakness in self.further_modes))[: len(self.shape)]

    @functools.cached_property
    def ranks(self) -> tuple[int, ...]:
        return self.design.ranks or (self.design.r, self.design.c)[: len(self.shape)]

    @property
    def r(self) -> int:
        return self.ranks[0]

    @property
    def c(self) -> OrNone[int]:
        return (*self.ranks, None)[1]  # type: ignore[return-value]

    @functools.cached_property
    def _words(self) -> tuple[int, int]:
        return divmod(int(digest(parameters(self)), 16), 1 << 32)


def cell_of(a: Any, noise_case: Any, strength: Sequence[Any] | None, shape: Sequence[int], n: int, *rest: Any) -> Cell:
    """The cell with these sides. `rest` is its design, its scenario and its further axes."""
    if strength and len(strength) != len(shape):
        raise InputError(
            f"The strength {list(strength)} does not fit the shape {list(shape)}. Give grid.strength one number for "
            f"each side, as [{[0] * len(shape)}]."
        )
    modes: list[Any] = list(zip(shape, strength or [None] * len(shape), strict=True))
    (p, delta), (q, omega) = [*modes, (None, None)][:2]
    return Cell(a, noise_case, delta, omega, p, q, n, *rest, further_modes=tuple(modes[2:]))  # type: ignore[misc]


def parameters(cell: Cell) -> dict[str, Any]:
    values = {name: getattr(cell, name) for name in ("a", "noise_case", "delta", "omega", "p", "q", "n", "r", "c")}
    for mode in range(2, len(cell.shape)):
        values |= {STRENGTHS[mode]: cell.strength[mode], SIDES[mode]: cell.shape[mode], RANKS[mode]: cell.ranks[mode]}
    return values


def describe(cell: Cell) -> str:
    known = {"scenario": cell.scenario or None} | parameters(cell)
    return naming.listed({name: value for name, value in known.items() if value is not None} | cell.further_axes)


def seeds(cell: Cell, seed: int, replicate: int, purpose: int) -> np.random.SeedSequence:
    """Of the random stream of one replicate. Released results depend on it: it must never change.

    The design's settings are left out, so that two designs are compared on the same normal draws.
    """
    return np.random.SeedSequence(seed, spawn_key=(*cell._words, replicate, purpose))


def stream(cell: Cell, seed: int, replicate: int, purpose: int = PANEL_STREAM) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(seeds(cell, seed, replicate, purpose)))
