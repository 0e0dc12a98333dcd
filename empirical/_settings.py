"""The `data.*` and `cv.*` keys; docs/your-data.md describes them."""

import dataclasses
from typing import Annotated, Literal

from pydantic import ConfigDict, Field
from pydantic.dataclasses import dataclass

from empirical.reading import ReadOptions

_STRICT = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)
_Count = Annotated[int, Field(strict=True, ge=1)]


@dataclass(frozen=True, config=_STRICT)
class Source(ReadOptions):
    missing: Literal["refuse", "drop", "mean", "zero", "previous", "interpolate"] = "refuse"
    demean: bool = True
    standardize: bool = False
    difference: bool = False


@dataclass(frozen=True, config=_STRICT)
class CrossValidation:
    folds: Annotated[int, Field(strict=True, ge=2, le=1000)] = 5
    pairs: list[tuple[_Count, _Count]] = dataclasses.field(default_factory=list)
    loadings: Literal["one_step", "two_step"] = "one_step"
