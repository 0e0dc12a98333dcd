"""Which series to difference and to log. One quantity gets one transformation, however many columns it has."""

import re

import numpy as np

from empirical.preparing._preprocess import Prepared
from empirical.preparing._symptoms import gain_from_logs
from empirical.preparing._transform import Flags, diagonal, name_of
from empirical.reading import LabelledPanel, show

Groups = dict[str, Flags]  # the series of each row, or of each column
_ENOUGH = 0.4  # of a group's series must wander for it to be differenced
_SAME_SIZE = 3  # columns whose typical values lie within this ratio may be one quantity
_LEAST_GAIN = 0.02  # in log likelihood for each value


def groups_of(panel: LabelledPanel, mode: int) -> Groups:
    places = np.indices(panel.values.shape[1:])[mode]
    return {label: places == i for i, label in enumerate(panel.labels[mode])}


def _is_one_quantity(panel: LabelledPanel) -> bool:
    """Flows have the same labels on both sides, and maturities such as 3M and 10Y each have a number."""
    if panel.columns == [str(k + 1) for k in range(len(panel.columns))]:  # no labels were given
        return False
    is_maturity = (
        re.fullmatch(r"(?i)\D{0,8}\d+(\.\d+)? ?(d|w|m|y|mo|yr|months?|years?)", each) for each in panel.columns
    )
    return bool(diagonal(panel).any()) or all(is_maturity)


def wandering_groups(panel: LabelledPanel, flags: Flags, known: Flags) -> tuple[Groups, list[str]]:
    """The groups that a key is to name, and those among them that wander.

    They are the columns, unless the rows put far fewer series on the wrong side.
    """

    def by(mode: int) -> tuple[Groups, list[str], float]:
        groups = groups_of(panel, mode)
        labels = [
            label for label, group in groups.items() if flags[group].sum() >= max(1, _ENOUGH * known[group].sum())
        ]
        covered = sum((groups[label] for label in labels), np.zeros_like(flags))
        return groups, labels or list(groups), float((covered != flags)[known].mean())

    everything = {"": np.ones_like(flags)}, [""]
    if _is_one_quantity(panel):
        return everything
    *columns, wrong_by_columns = by(1) if len(panel.columns) > 1 else (*everything, (~flags)[known].mean())
    *rows, wrong_by_rows = by(0)
    rows_are_far_better = wrong_by_columns > 3 * wrong_by_rows + 0.2 and not set(panel.rows) & set(panel.columns)
    return tuple(rows if rows_are_far_better else columns)  # type: ignore[return-value]


def _quantities(values: np.ndarray, groups: Groups) -> list[list[str]]:
    """The labels, in runs whose typical values are of one size."""
    sizes = {label: float(np.nanmedian(np.abs(values[:, group]))) for label, group in groups.items()}
    runs: list[list[str]] = []
    for label in sorted(sizes, key=sizes.__getitem__):
        if runs and sizes[label] <= _SAME_SIZE * sizes[runs[-1][-1]]:
            runs[-1].append(label)
        else:
            runs.append([label])
    return runs


def to_log(levels: Prepared, groups: Groups) -> tuple[list[str], str]:
    """The groups whose changes are better taken in logs; and a sentence on any values that stand in the way."""
    panel, chosen, obstacle = levels.panel, list[str](), ""
    seen = np.where(levels.observed, panel.values, np.nan)
    for labels in _quantities(seen, groups):
        members = np.any([groups[label] for label in labels], axis=0)
        is_bad = (seen <= 0) & members
        positive = members & ~is_bad.any(axis=0)
        if not positive.any() or gain_from_logs(seen[:, positive]) <= _LEAST_GAIN:
            continue
        if not is_bad.any():
            chosen += labels
        elif not (seen[:, members] < 0).any():
            t, *index = np.argwhere(is_bad)[0]
            obstacle = (
                f" Logarithms would suit them, but {is_bad.sum()} values are zero, as in "
                f"{name_of(panel, tuple(index))} at {show(panel.times)[t]}. "
                "If zero means missing, add it to data.missing_values."
            )
    return [label for label in groups if label in chosen], obstacle
