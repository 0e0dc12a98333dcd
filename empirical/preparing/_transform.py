"""The transformations that the `data.*` keys ask for. Each keeps missing values missing."""

from dataclasses import replace
from itertools import compress

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from empirical.preparing._calendar import periods, seasons
from empirical.preparing._settings import Source
from empirical.reading import LabelledPanel, few, show
from estimators import InputError
from estimators._siblings import Array

Flags = NDArray[np.bool_]


def name_of(panel: LabelledPanel, index: tuple[int, ...]) -> str:
    return "({})".format(", ".join(labels[i] for labels, i in zip(panel.labels, index, strict=True)))


def flat(values: Array) -> pd.DataFrame:
    """A column for each series."""
    return pd.DataFrame(values.reshape(len(values), -1))


def chosen(panel: LabelledPanel, source: Source, key: str) -> Flags:
    """The series that a key names. A label is that of a column, or else of a row."""
    which = getattr(source, key)
    flags = np.full(panel.values.shape[1:], which is True)
    for label in () if isinstance(which, bool) else which:
        if label in panel.columns:
            flags[:, panel.columns.index(label)] = True
        elif label in panel.rows:
            flags[panel.rows.index(label)] = True
        else:
            known = few(panel.columns or panel.rows, 12)
            raise InputError(f"data.{key} names {label!r}, which is no label of the panel. Choose from {known}.")
    return flags


def diagonal(panel: LabelledPanel) -> Flags:
    """The series whose row and column have one label, if the two sides share most of theirs."""
    flags = np.zeros(panel.values.shape[1:], bool)
    if len(set(panel.rows) & set(panel.columns)) >= max(2, min(len(panel.rows), len(panel.columns)) / 2):
        flags[np.equal.outer(np.array(panel.rows), np.array(panel.columns))] = True
    return flags


def absent_by_design(panel: LabelledPanel, source: Source) -> Flags:
    """A series that is empty throughout is no hole: no country trades with itself, and land has no sea temperature."""
    flags = diagonal(panel)
    if source.absent == "diagonal" and not flags.any():
        raise InputError("data.absent=diagonal needs rows and columns with the same labels. Leave it out.")
    if source.absent == "none" or (source.absent is None and source.missing == "zero"):
        return np.zeros_like(flags)
    return np.asarray(np.isnan(panel.values).all(axis=0) | (flags & (source.absent == "diagonal")))


def without_empty_sides(panel: LabelledPanel, source: Source) -> LabelledPanel:
    """A row or a column that is absent as a whole has nothing to be fitted from."""
    absent, values, labels, notes, codes = absent_by_design(panel, source), panel.values, [], [], panel.codes
    if absent.all():
        raise InputError("The panel has no values. Check the file, and data.missing_values.")
    for mode, side in enumerate(panel.labels):
        keep = np.array([not each.all() for each in np.moveaxis(absent, mode, 0)])
        labels.append(list(compress(side, keep)))
        if not keep.all():
            values, codes = values.compress(keep, mode + 1), None if codes is None else codes.compress(keep, mode)
            notes.append(f"Left out, since they are empty throughout: {few(compress(side, ~keep), 12)}.")
    kept = LabelledPanel.of(values, panel.times, labels, codes)
    return replace(kept, notes=(*panel.notes, *notes), warnings=panel.warnings)


def _changes(values: Array) -> Array:
    """A series with no two values side by side, as a quarterly one in a monthly table, changes from its last value."""
    changes = np.diff(values, axis=0)
    if (is_sparse := np.isnan(changes).all(axis=0)).any():
        last = flat(values).ffill().to_numpy().reshape(values.shape)
        changes = np.where(is_sparse, values[1:] - last[:-1], changes)
    return changes


def _logs(panel: LabelledPanel, which: Flags, key: str, fix: str) -> Array:
    if (bad := which & (panel.values <= 0)).any():
        t, *index = np.argwhere(bad)[0]
        place = f"{name_of(panel, tuple(index))} is {panel.values[t, *index]:g} at {show(panel.times)[t]}"
        raise InputError(f"{key} needs positive values, but {place}. {fix}")
    return np.log(panel.values, out=panel.values.astype(float), where=which)


def by_their_codes(panel: LabelledPanel, source: Source) -> LabelledPanel:
    """FRED's codes: 1 to 3 are the series and its two differences, 4 to 6 those of its log, 7 the change in growth."""
    if not source.codes:
        return panel
    if (codes := panel.codes) is None:
        raise InputError("data.codes=true needs a line of transformation codes, as FRED-MD has. Leave it out.")
    values = _logs(panel, np.isin(codes, (4, 5, 6)), "A code of 4, 5 or 6", "Leave that series out.")
    differences = np.choose(codes - 1, [0, 1, 2, 0, 1, 2, 2])
    for order in range(1, differences.max() + 1):
        changes = _changes(values)
        if order == 1:
            np.divide(changes, np.where(values[:-1] != 0, values[:-1], np.nan), out=changes, where=codes == 7)
        values = np.where(differences >= order, changes, values[1:])
    return replace(panel, values=values, times=panel.times[differences.max() :])


def logged(panel: LabelledPanel, source: Source) -> LabelledPanel:
    which = chosen(panel, source, "log")
    if not which.any():
        return panel
    fix = "Name only the columns that are positive, as 'data.log=[gdp,prices]'."
    return replace(panel, values=_logs(panel, which, "data.log", fix))


def differenced(panel: LabelledPanel, source: Source) -> LabelledPanel:
    """Every series loses its first date, whether or not it is differenced."""
    which = chosen(panel, source, "difference")
    if not which.any():
        return panel
    return replace(panel, values=np.where(which, _changes(panel.values), panel.values[1:]), times=panel.times[1:])


def kept_times(panel: LabelledPanel, source: Source) -> Flags:
    written = show(panel.times) if source.exclude_times else [""] * len(panel.times)
    if unknown := [time for time in source.exclude_times if time not in written]:
        raise InputError(f"data.exclude_times names {unknown[0]}, which is not among the times: {few(written, 3)}.")
    return ~np.isin(written, source.exclude_times)


def period_of(panel: LabelledPanel, source: Source) -> int | None:
    period = next(iter(periods(panel.times)), 0) if source.season == "auto" else source.season
    if period == 0:
        raise InputError("data.season=auto finds no seasons in these times. Give the period, as data.season=12.")
    if period and len(panel.times) < 2 * period:
        raise InputError(f"data.season={period} needs {2 * period} dates, and there are {len(panel.times)}. Drop it.")
    return period


def without_times_and_seasons(panel: LabelledPanel, source: Source) -> LabelledPanel:
    keep, period = kept_times(panel, source), period_of(panel, source)
    values = panel.values if keep.all() else panel.values[keep]
    if period:
        means = flat(values).groupby(seasons(panel.times, period)[keep]).transform("mean")
        values = values - means.to_numpy().reshape(values.shape)
    return replace(panel, values=values, times=panel.times[keep])


def standardised(values: Array, which: Flags) -> Array:
    """A series that is constant or empty stays as it is."""
    if not which.any():
        return values
    largest = flat(np.abs(values)).max().to_numpy()  # dividing by this first keeps the squares in range
    deviations = (flat(values) / largest).std().to_numpy() * largest
    return values / np.where(which.ravel() & (deviations > 0), deviations, 1).reshape(which.shape)
