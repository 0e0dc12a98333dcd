"""Where each entry stands on each axis, as text."""

from typing import Any

import pandas as pd

from reports._study_data import StudyData

ABSENT = "none"
PAIRS = {"strength": ("delta", "omega"), "shape": ("p", "q")}
_HEADINGS = {"strength": "(δ, ω)", "shape": "(p,q)", "noise_case": "noise case", "estimator": "method"}


def level(value: Any) -> str:
    if pd.isna(value):
        return ABSENT
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def levels(data: StudyData) -> pd.DataFrame:
    """A column for each axis that the study has, in the order of the tables. It is indexed by entry."""
    found = {"scenario": data.entries.scenario}
    for axis in ("noise_case", "a", "strength", *data.further_axes, "shape", "n"):
        names = PAIRS.get(axis, (axis,))
        if names[0] in data.entries:
            first, *second = (data.entries[name].map(level) for name in names)
            comma = "," if axis == "shape" else ", "
            found[axis] = ("(" + first + comma + second[0] + ")").where(first != ABSENT, ABSENT) if second else first
    return pd.DataFrame(found)


def heading(axis: str) -> str:
    return _HEADINGS.get(axis, axis)


def varying(texts: pd.DataFrame) -> list[str]:
    return [axis for axis in texts if texts[axis].nunique() > 1]


def _name(row: dict[str, str], axes: list[str], always: list[str]) -> str:
    shown = [axis for axis in axes if axis != "scenario" and (row[axis] != ABSENT or axis in always)]
    settings = ", ".join(f"{heading(axis)} = {row[axis]}" for axis in shown)
    return ": ".join(filter(None, [row["scenario"] if "scenario" in axes else "", settings]))


def names(texts: pd.DataFrame, axes: list[str]) -> pd.Series:
    """For each row, its levels on these axes, such as "t3: a = 0.5, n = 200".

    An axis that a scenario lacks is left out. Where an axis varies, "none" is a level like any other.
    """
    always = {scenario: varying(part) for scenario, part in texts.groupby("scenario")}
    return pd.Series([_name(row, axes, always[row["scenario"]]) for row in texts.to_dict("records")], texts.index, str)
