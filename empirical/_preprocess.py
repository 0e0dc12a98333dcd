"""Missing values, differencing, demeaning and standardising, in that order."""

import numpy as np
import pandas as pd

from empirical._gaps import describe, ways_to_complete
from empirical._settings import Source
from empirical.reading import LabelledPanel, show
from estimators import InputError
from estimators._types import Array

_FILLS = {
    "mean": "filled with their series' mean",
    "zero": "filled with 0",
    "previous": "filled with the previous value",
    "interpolate": "filled by linear interpolation",
}


def _fill(values: Array, how: str) -> Array:
    frame = pd.DataFrame(values.reshape(len(values), -1))
    if how == "previous":
        frame = frame.ffill()
    elif how == "interpolate":
        frame = frame.interpolate(limit_area="inside")
    else:
        frame = frame.fillna(frame.mean() if how == "mean" else 0)
    return frame.to_numpy().reshape(values.shape)


def _refusal(panel: LabelledPanel, missing: np.ndarray, source: Source) -> InputError:
    codes = "".join(f", {code:g}" for code in source.missing_values)
    lines = [f"The data have {describe(panel, missing)}", f"Empty fields, NA, infinity{codes} count as missing."]
    if ways := ways_to_complete(panel, missing, source):
        lines += ["For a complete panel, add one of these lines:", *(f"  {way}" for way in ways)]
    lines.append("data.missing can also be drop (those dates), or fill by mean, zero, previous or interpolate.")
    return InputError("\n".join(lines))


def _complete(panel: LabelledPanel, source: Source) -> tuple[Array, pd.Index, list[str]]:
    missing = np.isnan(panel.values)
    if not missing.any():
        return panel.values, panel.times, []
    if source.missing == "refuse":
        raise _refusal(panel, missing, source)
    if source.missing == "drop":
        keep = ~missing.any(axis=(1, 2))
        if keep.sum() < 3:
            raise InputError(f"data.missing=drop leaves {keep.sum()} dates. The data have {describe(panel, missing)}")
        note = f"{(~keep).sum()} dates with missing values dropped (their neighbours count as adjacent)"
        return panel.values[keep], panel.times[keep], [note]
    values = _fill(np.where(missing, np.nan, panel.values), source.missing)
    if np.isnan(values).any():
        raise InputError(
            f"data.missing={source.missing} has nothing to fill from for {describe(panel, np.isnan(values))}\n"
            "Narrow data.start and data.end, or choose another way."
        )
    return values, panel.times, [f"{missing.sum()} missing values {_FILLS[source.missing]}"]


def preprocess(panel: LabelledPanel, source: Source) -> LabelledPanel:
    values, times, steps = _complete(panel, source)
    if len(values) < 3:
        raise InputError(f"The series is too short: it has {len(values)} time points. Check data.start and data.end.")
    if source.difference:
        values, times = np.diff(values, axis=0), times[1:]
        steps.append("differenced")
    constant = np.ptp(values, axis=0) == 0
    if source.demean:
        values = np.where(constant, 0.0, values - values.mean(axis=0))
        steps.append("demeaned")
    if source.standardize:
        if constant.any():
            i, j = np.argwhere(constant)[0]
            name = f"({panel.rows[i]}, {panel.columns[j]})"
            raise InputError(f"The series {name} is constant, so it cannot be standardised. Drop data.standardize.")
        values = values / np.abs(values).max(axis=0)  # so that squares stay in range
        values /= values.std(axis=0, ddof=1)
        steps.append("scaled to unit variance")
    dates, (n, p, q) = show(times), values.shape
    notes = (
        f"Shape: n = {n}, p = {p} rows, q = {q} columns; time runs from {dates[0]} to {dates[-1]}.",
        f"Preprocessing: {'; '.join(steps) or 'none'}.",
    )
    return LabelledPanel(values, times, panel.rows, panel.columns, panel.notes + notes, panel.warnings)
