"""Missing values, differencing, demeaning and standardising, in that order."""

import numpy as np
import pandas as pd

from empirical._dates import show
from empirical._layouts import Labelled
from empirical._settings import Source
from estimators import InputError
from estimators._types import Array

_FILLS = {
    "mean": "filled with their series' mean",
    "zero": "filled with 0",
    "previous": "filled with the previous value",
    "interpolate": "filled by linear interpolation",
}


def _where(panel: Labelled, missing: np.ndarray) -> str:
    """Which series lack values and when, the worst first."""
    times, counts = np.array(show(panel.times)), missing.sum(axis=0)
    lines = []
    for flat in np.argsort(-counts, axis=None, kind="stable")[: min(8, np.count_nonzero(counts))]:
        i, j = divmod(int(flat), counts.shape[1])
        dates = times[missing[:, i, j]]
        when = ", ".join(dates) if len(dates) <= 3 else f"{len(dates)} dates from {dates[0]} to {dates[-1]}"
        lines.append(f"\n  {panel.series(i, j)}: {when}")
    dates = times[missing.any(axis=(1, 2))]
    return (
        f"{missing.sum()} missing values in {np.count_nonzero(counts)} series, on {len(dates)} dates "
        f"from {dates[0]} to {dates[-1]}:{''.join(lines)}" + "\n  ..." * bool(np.count_nonzero(counts) > 8)
    )


def _fill(values: Array, how: str) -> Array:
    frame = pd.DataFrame(values.reshape(len(values), -1))
    if how == "previous":
        frame = frame.ffill()
    elif how == "interpolate":
        frame = frame.interpolate(limit_area="inside")
    else:
        frame = frame.fillna(frame.mean() if how == "mean" else 0)
    return frame.to_numpy().reshape(values.shape)


def _complete(panel: Labelled, source: Source) -> tuple[Array, pd.Index, list[str]]:
    missing = ~np.isfinite(panel.values)
    for code in source.missing_values:  # the second form is the code after a trip through float32
        missing |= np.isin(panel.values, [code, float(np.float32(code)), float(str(np.float32(code)))])
    if not missing.any():
        return panel.values, panel.times, []
    if source.missing == "refuse":
        codes = "".join(f", {code:g}" for code in source.missing_values)
        raise InputError(
            f"The data have {_where(panel, missing)}\nEmpty fields, NA, infinity{codes} count as missing. Narrow "
            "data.start and data.end, or set data.missing to drop (those dates), mean, zero, previous or interpolate."
        )
    if source.missing == "drop":
        keep = ~missing.any(axis=(1, 2))
        if keep.sum() < 3:
            raise InputError(f"data.missing=drop leaves {keep.sum()} dates. The data have {_where(panel, missing)}")
        note = f"{(~keep).sum()} dates with missing values dropped (their neighbours count as adjacent)"
        return panel.values[keep], panel.times[keep], [note]
    values = _fill(np.where(missing, np.nan, panel.values), source.missing)
    if np.isnan(values).any():
        raise InputError(
            f"data.missing={source.missing} has nothing to fill from for {_where(panel, np.isnan(values))}\n"
            "Narrow data.start and data.end, or choose another way."
        )
    return values, panel.times, [f"{missing.sum()} missing values {_FILLS[source.missing]}"]


def preprocess(panel: Labelled, source: Source) -> Labelled:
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
            name = panel.series(*np.argwhere(constant)[0])
            raise InputError(f"The series {name} is constant, so it cannot be standardised. Drop data.standardize.")
        values = values / np.abs(values).max(axis=0)  # so that squares stay in range
        values /= values.std(axis=0, ddof=1)
        steps.append("scaled to unit variance")
    dates, (n, p, q) = show(times), values.shape
    notes = (
        f"Shape: n = {n}, p = {p} rows, q = {q} columns; time runs from {dates[0]} to {dates[-1]}.",
        f"Preprocessing: {'; '.join(steps) or 'none'}.",
    )
    return Labelled(values, times, panel.rows, panel.columns, panel.notes + notes)
