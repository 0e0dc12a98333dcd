"""Where each entry stands on each axis, as text."""

import re
from collections.abc import Callable, Iterable
from typing import Any

import pandas as pd

from reports.study._data import StudyData

ABSENT = "none"
PER_MODE = {"strength": ("delta", "omega", "delta3", "delta4"), "shape": ("p", "q", "p3", "p4")}
_HEADINGS = {"strength": "(δ, ω)", "shape": "(p,q)", "noise_case": "noise case", "estimator": "method"}


def level(value: Any) -> str:
    if pd.isna(value):
        return ABSENT
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def levels(data: StudyData) -> pd.DataFrame:
    """A column for each axis that the study has, in the order of the tables. It is indexed by entry."""
    found = {"scenario": data.entries.scenario}
    for axis in ("noise_case", "a", "strength", *data.further_axes, "shape", "n"):
        if axis in PER_MODE and (
            names := [n for n in PER_MODE[axis] if n in data.entries and n not in data.further_axes]
        ):
            comma = "," if axis == "shape" else ", "
            rows = ([level(x) for x in row if pd.notna(x)] for row in data.entries[names].to_numpy(object))
            found[axis] = pd.Series([f"({comma.join(row)})" if row else ABSENT for row in rows], data.entries.index)
        elif axis in data.entries:
            found[axis] = data.entries[axis].map(level)
    return pd.DataFrame(found)


def heading(axis: str, shown: Iterable[str] = ()) -> str:
    """`shown` are its levels, which tell how many modes there are."""
    order = max((text.count(",") + 1 for text in shown if axis in PER_MODE and text != ABSENT), default=2)
    if order != 2:
        return "strength" if axis == "strength" else f"({','.join('pqsu'[:order])})"
    return _HEADINGS.get(axis, axis)


def in_words(name: str) -> str:
    """A name from Python or the command line, as it is printed if tables.latex gives it no other."""
    return re.sub("_true$", " at the true ranks", name).replace("_", " ")


def varying(texts: pd.DataFrame) -> list[str]:
    return [axis for axis in texts if texts[axis].nunique() > 1]


def _setting(axis: str, text: str) -> str:
    return text if axis == "scenario" else f"{heading(axis, [text])} = {text}"


def names(texts: pd.DataFrame, axes: list[str], setting: Callable[[str, str], str] = _setting) -> pd.Series:
    """For each row, its levels on these axes, such as "t3: a = 0.5, n = 200". `setting` words one of them.

    An axis that a scenario lacks is left out. Where an axis varies, "none" is a level like any other.
    """
    always, found = {scenario: varying(part) for scenario, part in texts.groupby("scenario")}, []
    for row in texts.to_dict("records"):
        shown = [axis for axis in axes if row[axis] != ABSENT or axis in ("scenario", *always[row["scenario"]])]
        parts = {axis: setting(axis, row[axis]) for axis in shown}
        found.append(": ".join(filter(None, [parts.pop("scenario", ""), ", ".join(parts.values())])))
    return pd.Series(found, texts.index, str)
