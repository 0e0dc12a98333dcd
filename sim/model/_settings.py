"""Checked field types for settings, and the digest that names them."""

import dataclasses
import hashlib
import json
from typing import Annotated, Any

from pydantic import AfterValidator, ConfigDict, Field

STRICT = ConfigDict(extra="forbid", allow_inf_nan=False)

Whole = Annotated[int, Field(strict=True, ge=0)]
Count = Annotated[int, Field(strict=True, ge=1)]
# Adding 0.0 turns 0 and -0.0 into 0.0, so that equal numbers have equal digests.
Number = Annotated[float, Field(strict=True), AfterValidator(lambda x: x + 0.0)]
Autocorrelation = Annotated[Number, Field(gt=-1, lt=1)]
Strength = Annotated[Number, Field(ge=0, le=1)]
NoiseCase = Annotated[Count, Field(le=2)]


def check_label(label: str) -> str:
    # A first character such as = or @ would make the label a formula in a spreadsheet.
    if not (0 < len(label) <= 40 and label[0].isalnum() and label.isprintable()):
        raise ValueError("a name must be 1 to 40 printable characters, the first a letter or digit")
    return label


Label = Annotated[str, AfterValidator(check_label)]


def digest(value: Any) -> str:
    """16 hex digits that depend on the JSON value alone. Stored results are filed under these."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def listed(settings: dict[str, Any]) -> str:
    return ", ".join(f"{key}={value}" for key, value in settings.items())


def changed(settings: Any, base: Any) -> dict[str, Any]:
    """The fields in which two dataclasses differ.

    Digests cover only what differs from the defaults, so a new setting leaves old digests as they were.
    """
    other = dataclasses.asdict(base)
    return {name: value for name, value in dataclasses.asdict(settings).items() if value != other[name]}
