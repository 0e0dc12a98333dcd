"""Missing values, differencing, demeaning and standardising, in that order."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from empirical._gaps import describe, ways_to_complete
from empirical._model_fill import fill_from_model
from empirical._settings import Source
from empirical.reading import LabelledPanel, show
from estimators import InputError
from estimators._siblings import Array, Options

_FILLS = {
    "mean": "filled with their series' mean",
    "zero": "filled with 0",
    "previous": "filled with the previous value",
    "interpolate": "filled by linear interpolation",
}
_NO_FACTORS_IN_IT = (
    "A constant holds no factors, so the pattern of the holes can pass for further ones, most of all with late starts."
)
_SERIAL = "That puts serial correlation into the noise, which misleads the methods that use lags."
_RISKS = {
    "mean": _NO_FACTORS_IN_IT,
    "zero": _NO_FACTORS_IN_IT,
    "previous": _SERIAL,
    "interpolate": _SERIAL,
    "model": "The filled values hold that many factors, so they draw every method towards that pair.",
}


class Prepared(NamedTuple):
    panel: LabelledPanel
    observed: NDArray[np.bool_]  # False where a value was filled in, or differenced with one that was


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
    lines.append("data.missing can also be drop (those dates), or fill by model, mean, zero, previous or interpolate.")
    return InputError("\n".join(lines))


def _without_incomplete_dates(panel: LabelledPanel, missing: np.ndarray) -> tuple[LabelledPanel, str]:
    keep = ~missing.any(axis=(1, 2))
    if keep.sum() < 3:
        raise InputError(f"data.missing=drop leaves {keep.sum()} dates. The data have {describe(panel, missing)}")
    note = f"{(~keep).sum()} dates with missing values dropped (their neighbours count as adjacent)"
    return replace(panel, values=panel.values[keep], times=panel.times[keep]), note


def _filled(panel: LabelledPanel, source: Source, search: Options) -> tuple[LabelledPanel, str]:
    """The panel with its holes filled and a warning of the risk, and the name of the step."""
    how, missing = source.missing, np.isnan(panel.values)
    values = _fill(panel.values, "mean" if how == "model" else how)
    if np.isnan(values).any():
        lines = [f"data.missing={how} has nothing to fill from for {describe(panel, np.isnan(values))}"]
        if ways := ways_to_complete(panel, np.isnan(values), source):
            lines += ["Add one of these lines:", *(f"  {way}" for way in ways)]
        raise InputError("\n".join([*lines, "Or narrow data.start and data.end, or choose another way."]))
    if how == "model":
        values, (r, c) = fill_from_model(values, ~missing, source.standardize, search)
        way = f"filled from a factor model with (r, c) = ({r}, {c}), chosen from the observed entries"
    else:
        way = _FILLS[how]
    share = f"{missing.mean():.1%}" if missing.mean() >= 0.001 else "Under 0.1%"
    advice = "" if how == "model" else " data.missing=model is safer."
    warning = f"{share} of the values were {way}. {_RISKS[how]}{advice}"
    return replace(panel, values=values, warnings=(*panel.warnings, warning)), f"{missing.sum()} missing values {way}"


def _differenced(panel: LabelledPanel) -> LabelledPanel:
    return replace(panel, values=np.diff(panel.values, axis=0), times=panel.times[1:])


def _complete(panel: LabelledPanel, source: Source, search: Options) -> tuple[Prepared, list[str]]:
    """The panel with no holes, differenced if that is asked for, and the steps taken."""
    missing, steps = np.isnan(panel.values), []
    if missing.any() and source.missing == "refuse":
        raise _refusal(panel, missing, source)
    if missing.any() and source.missing == "drop":
        panel, step = _without_incomplete_dates(panel, missing)
        steps.append(step)
    if len(panel.values) < 3:
        raise InputError(
            f"The series is too short: it has {len(panel.values)} time points. Check data.start and data.end."
        )
    observed = ~np.isnan(np.diff(panel.values, axis=0) if source.difference else panel.values)
    is_differenced_first = source.difference and source.missing == "model"  # the model is of the differences
    if is_differenced_first:
        panel = _differenced(panel)
        steps.append("differenced")
    if not observed.all():
        panel, step = _filled(panel, source, search)
        steps.append(step)
    if source.difference and not is_differenced_first:
        panel = _differenced(panel)
        steps.append("differenced")
    return Prepared(panel, observed), steps


def preprocess(panel: LabelledPanel, source: Source, search: Options) -> Prepared:
    """`search` has the max_rank and the folds with which data.missing=model chooses its ranks."""
    (panel, observed), steps = _complete(panel, source, search)
    values, times = panel.values, panel.times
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
    return Prepared(replace(panel, values=values, notes=panel.notes + notes), observed)
