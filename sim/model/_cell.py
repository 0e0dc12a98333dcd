"""One data-generating process, and the random streams that belong to it."""

import dataclasses
import functools
from collections.abc import Collection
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
    Strength,
    Whole,
    changed,
    digest,
)

PANEL_STREAM, ESTIMATOR_STREAM, METRIC_STREAM = 0, 1, 2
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
    """The settings of the generator that are not on the grid; docs/configuration.md describes them."""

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

    def __post_init__(self) -> None:
        if (self.r == 0) != (self.c == 0):
            raise InputError(f"r = {self.r} with c = {self.c} is no model: for no factors, set both to 0.")
        if self.generator and (unused := set(changed(self, self._preset)) - {"r", "c", "generator"}):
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
        settings = naming.listed({key: value for key, value in extra.items() if key not in axes})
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
    leaves their axis out.
    """

    a: OrNone[Autocorrelation]
    noise_case: OrNone[NoiseCase]
    delta: OrNone[Strength]
    omega: OrNone[Strength]
    p: Count
    q: Count
    n: Count
    design: Design = dataclasses.field(default_factory=Design)
    scenario: str = ""
    further_axes: dict[str, Any] = dataclasses.field(default_factory=dict, compare=False)

    def __post_init__(self) -> None:
        if self.r > self.p or self.c > self.q:
            raise InputError(
                f"A {self.p} x {self.q} panel cannot hold r = {self.r} and c = {self.c} factors. "
                "Enlarge grid.shape, or lower design.r and design.c."
            )
        if self.design.noise_toeplitz and self.noise_case == 2:
            raise InputError("noise_toeplitz and noise case 2 both set the covariance. Use grid.noise_case=[1].")

    @property
    def r(self) -> int:
        return self.design.r

    @property
    def c(self) -> int:
        return self.design.c

    @functools.cached_property
    def _words(self) -> tuple[int, int]:
        return divmod(int(digest(parameters(self)), 16), 1 << 32)


def parameters(cell: Cell) -> dict[str, Any]:
    return {name: getattr(cell, name) for name in ("a", "noise_case", "delta", "omega", "p", "q", "n", "r", "c")}


def describe(cell: Cell) -> str:
    known = {"scenario": cell.scenario or None} | parameters(cell)
    return naming.listed({name: value for name, value in known.items() if value is not None} | cell.further_axes)


def stream(cell: Cell, seed: int, replicate: int, purpose: int = PANEL_STREAM) -> np.random.Generator:
    """The random stream of one replicate. Released results depend on it: it must never change.

    The design's settings are left out, so that two designs are compared on the same normal draws.
    """
    sequence = np.random.SeedSequence(seed, spawn_key=(*cell._words, replicate, purpose))
    return np.random.Generator(np.random.SFC64(sequence))
