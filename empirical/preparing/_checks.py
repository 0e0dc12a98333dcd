"""Check a panel before it is counted, and find the keys that mend what is wrong with it."""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from conf import argument
from empirical.preparing import _symptoms
from empirical.preparing._calendar import possible_periods, seasons
from empirical.preparing._settings import Source
from empirical.preparing._transform import Flags, chosen, diagonal, flat, name_of, preview
from empirical.reading import LabelledPanel, few, show
from estimators._siblings import Array, linalg

ENOUGH_DATES = 30
WANDERING, LENGTH = "wandering", "length"
Keys = dict[str, Any]


class Check(NamedTuple):
    name: str
    passed: bool
    finding: str
    keys: Keys  # the `data.*` keys that mend it, if any can
    otherwise: str = ""  # what to do if none can

    @property
    def remedy(self) -> str:
        return spelled(self.keys) or self.otherwise


def spelled(keys: Keys) -> str:
    return " ".join(argument(f"data.{key}", value) for key, value in keys.items())


def _series(panel: LabelledPanel, flags: Flags) -> str:
    """How many series these are, and the first of them."""
    names = few((name_of(panel, tuple(index)) for index in np.argwhere(flags)), 3)
    return f"{flags.sum()} of the {flags.size} series: {names}"


def _groups(panel: LabelledPanel, mode: int) -> dict[str, Flags]:
    """The series of each row or column."""
    places = np.indices(panel.values.shape[1:])[mode]
    return {label: places == i for i, label in enumerate(panel.labels[mode])}


def _concerned(panel: LabelledPanel, flags: Flags, known: Flags) -> tuple[dict[str, Flags], list[str]]:
    """All the columns, and those with many flagged series; or the rows, if they explain the flags far better."""
    options = []
    for mode, handicap in ((1, 1), (0, 3)):
        can_be_named = len(panel.columns) > 1 if mode else not set(panel.rows) & set(panel.columns)
        groups = _groups(panel, mode) if can_be_named else {"": np.ones_like(flags)}
        labels = [label for label, group in groups.items() if flags[group].sum() >= max(1, 0.4 * known[group].sum())]
        covered = np.any([groups[label] for label in labels] or [np.zeros_like(flags)], axis=0)
        options.append((handicap * (covered != flags)[known].sum() + (not mode) * 0.2 * flags.size, groups, labels))
    return min(options, key=lambda option: option[0])[1:]


def _with(before: bool | tuple[str, ...], labels: list[str], groups: dict[str, Flags]) -> bool | tuple[str, ...]:
    """The value of a key that names these labels too."""
    named = tuple(dict.fromkeys([*(before if isinstance(before, tuple) else ()), *labels]))
    return before is True or set(named) >= groups.keys() or named


def _diagonal(read: LabelledPanel, panel: LabelledPanel, source: Source) -> Check | None:
    flags = diagonal(read)
    if source.absent != "auto" or not flags.any() or not (read.values[:, flags] == 0).all():
        return None
    return Check("diagonal", False, "The diagonal is 0 throughout, so it is no data.", {"absent": "diagonal"})


def _wandering(read: LabelledPanel, panel: LabelledPanel, source: Source) -> Check:
    flags = _symptoms.wandering(flat(panel.values).to_numpy()).reshape(panel.values.shape[1:])
    known = (flat(panel.values).nunique() > 1).to_numpy().reshape(flags.shape)
    groups, labels = _concerned(panel, flags, known)
    is_plain = any(flags[groups[label]].sum() >= max(7, 0.6 * known[groups[label]].sum()) for label in labels)
    if flags.mean() < 0.2 and not is_plain:
        return Check(WANDERING, True, "Few series or none wander or trend.", {})
    finding = f"The series wander or trend, which looks like factors. That is so in {_series(panel, flags)}."
    done = chosen(read, source, "difference")
    labels = [label for label in labels or groups if not done[groups[label]].all()]
    keys: Keys = {}
    levels = preview(
        read, dataclasses.replace(source, difference=False, season=None, standardize=False, exclude_times=())
    )
    growing = [label for label in labels if _symptoms.gain_from_logs(levels.values[:, groups[label]]) > 0.02]
    if growing and not source.log:
        keys["log"] = _with(False, growing, groups)
    if labels:
        keys["difference"] = _with(source.difference, labels, groups)
    return Check(WANDERING, False, finding, keys, "Difference them once more before you read them, or leave them out.")


def _off_the_factors(z: Array) -> Array:
    """What is left of a panel off the leading axes of its modes."""
    x = np.ascontiguousarray(np.moveaxis(z, 0, -1))
    spectra = (linalg.spectrum(linalg.cross_along(x, x, mode))[1] for mode in range(x.ndim - 1))
    bases = [vectors[:, : min(4, math.ceil(len(vectors) / 3))] for vectors in spectra]
    return np.moveaxis(x - linalg.multiply_each(linalg.project(x, bases), bases), -1, 0)


def _seasons(read: LabelledPanel, panel: LabelledPanel, source: Source) -> Check:
    z = _symptoms.scaled(flat(panel.values).to_numpy())
    rest, found = _symptoms.scaled(_off_the_factors(z.reshape(panel.values.shape)).reshape(z.shape)), []
    for period in (period for period in possible_periods(panel.times) if len(z) >= 3 * period + 2):
        whole, own = (_symptoms.seasonal_p_values(each, seasons(panel.times, period)) for each in (z, rest))
        flags = (whole < 0.0005) | (own < 0.0005)
        if flags.sum() >= max(2, 0.15 * flags.size) or (flags.size >= 30 and (own < 0.02).mean() >= 0.3):
            found.append((np.log(np.minimum(whole, own).clip(1e-300)).sum(), period, flags | (own < 0.02)))
    if not found:
        return Check("seasons", True, "No seasonal pattern was found.", {})
    _, period, flags = min(found, key=lambda each: each[:2])
    series = _series(panel, flags.reshape(panel.values.shape[1:]))
    finding = f"A seasonal pattern repeats every {period} dates, which looks like factors. It shows in {series}."
    keys = {} if isinstance(source.season, int) and period % source.season else {"season": period}
    return Check("seasons", False, finding, keys, "Adjust the series for both cycles before you read them.")


def _extremes(read: LabelledPanel, panel: LabelledPanel, source: Source) -> Check:
    flags = _symptoms.extreme_dates(flat(panel.values).to_numpy())
    if not flags.any():
        return Check("extreme dates", True, "No small set of dates holds much of the variance.", {})
    dates = np.array(show(panel.times))[flags].tolist()
    finding = f"A few extreme dates ({few(dates)}) hold much of the variance. Each can pass for a factor."
    return Check("extreme dates", False, finding, {"exclude_times": (*source.exclude_times, *dates)})


def _scales(read: LabelledPanel, panel: LabelledPanel, source: Source) -> Check:
    variances = flat(panel.values / (np.nanmax(np.abs(panel.values)) or 1)).var().to_numpy()
    ordered = np.sort(variances[variances > 0])[::-1]
    shares, tenth = ordered.cumsum() / ordered.sum(), max(1, len(ordered) // 10)
    is_spread = len(ordered) < 2 or shares[tenth - 1] < max(0.7, 1 - 0.05 * len(ordered))
    if is_spread and (len(ordered) < 2 or ordered.mean() < 100 * np.quantile(ordered, 0.25)):
        return Check("scales", True, "The series are of like sizes.", {})
    count = int(np.searchsorted(shares, 0.9)) + 1
    series = _series(panel, (variances >= ordered[count - 1]).reshape(panel.values.shape[1:]))
    finding = f"The scales differ: {shares[count - 1]:.0%} of the variance lies in {series}."
    keys = {} if (variances == 0).any() else {"standardize": True}
    return Check("scales", False, finding, keys, "Leave out the constant series, and add data.standardize=true.")


def _length(n: int) -> Check:
    if n >= ENOUGH_DATES:
        return Check(LENGTH, True, f"There are {n} dates.", {})
    finding = (
        f"There are only {n} dates. So few show the strongest factors at best, and chance patterns look like more."
    )
    return Check(LENGTH, False, finding, {}, f"Use at least {ENOUGH_DATES} dates.")


def run_checks(read: LabelledPanel, source: Source) -> tuple[list[Check], Keys]:
    """Each check, and all their keys. A check sees the panel as the keys of those before it leave it."""
    checks, keys, panel = [], Keys(), preview(read, source)
    length = _length(len(panel.times))
    for test in (_diagonal, _wandering, _seasons, _extremes, _scales) if len(panel.times) > 5 else ():
        if check := test(read, panel, source):
            checks.append(check)
        if check and check.keys:
            keys, source = keys | check.keys, dataclasses.replace(source, **check.keys)
            panel = preview(read, source)
    return [*checks, length], keys


def all_keys(read: LabelledPanel, source: Source, first: Keys) -> Keys:
    """`first`, and the keys for what only shows once those are applied, as an extreme date can hide the seasons."""
    if not first or not (more := run_checks(read, dataclasses.replace(source, **first))[1]):
        return first
    if "difference" in more:  # the extreme dates of the levels are not those of the changes
        first = {key: value for key, value in (first | more).items() if key in ("absent", "log", "difference")}
        more = run_checks(read, dataclasses.replace(source, **first))[1]
    return first | more


def checks_table(checks: list[Check]) -> pd.DataFrame:
    """checks.csv."""
    rows = [(check.name, check.passed, check.finding, "" if check.passed else check.remedy) for check in checks]
    return pd.DataFrame(rows, columns=["check", "passed", "finding", "remedy"])
