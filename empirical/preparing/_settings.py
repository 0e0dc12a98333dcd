"""The `data.*` keys; docs/keys.md describes them."""

from typing import Annotated, Literal

from pydantic import Field
from pydantic.dataclasses import dataclass

from empirical.reading import CHECKED, Labels, ReadOptions

Which = Annotated[bool | Labels, Field(union_mode="left_to_right")]
"""All series, none, or those with these labels."""


@dataclass(frozen=True, config=CHECKED)
class Source(ReadOptions):
    missing: Literal["refuse", "drop", "mean", "zero", "previous", "interpolate", "model"] = "refuse"
    demean: bool = True
    standardize: Which = False
    difference: Which = False
    log: Which = False
    season: Annotated[int, Field(strict=True, ge=2)] | Literal["auto"] | None = None
    exclude_times: Labels = ()
    absent: Literal["auto", "diagonal", "none"] | None = None
    codes: bool | None = None
    prepare: Literal["none", "auto"] = "none"
