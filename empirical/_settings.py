"""The `data.*` and `cv.*` keys; docs/your-data.md describes them."""

import dataclasses
from typing import Annotated, Literal

from pydantic import ConfigDict, Field
from pydantic.dataclasses import dataclass

_STRICT = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)
_Count = Annotated[int, Field(strict=True, ge=1)]


@dataclass(frozen=True, config=_STRICT)
class Source:
    path: str | None = None
    url: str | None = None
    cache: str | None = None
    layout: Literal["auto", "wide", "long"] = "auto"
    shape: tuple[_Count, _Count] | None = None
    section: str | None = None
    variable: str | None = None
    time_axis: Annotated[int, Field(strict=True, ge=-3, le=2)] = 0
    columns: tuple[str, str, str, str] | None = None
    start: str | None = None
    end: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    date_format: str | None = None
    missing: Literal["refuse", "drop", "mean", "zero", "previous", "interpolate"] = "refuse"
    missing_values: tuple[float, ...] = (-99.99, -999.0)
    demean: bool = True
    standardize: bool = False
    difference: bool = False


@dataclass(frozen=True, config=_STRICT)
class CrossValidation:
    folds: Annotated[int, Field(strict=True, ge=2, le=1000)] = 5
    pairs: list[tuple[_Count, _Count]] = dataclasses.field(default_factory=list)
    loadings: Literal["one_step", "two_step"] = "one_step"
