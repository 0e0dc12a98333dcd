"""Where values are missing, and what to leave out to have none."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from conf import argument
from empirical._transform import name_of
from empirical.reading import LabelledPanel, ReadOptions, show

Missing = NDArray[np.bool_]
_MOST_LISTED = 8


class _Cut(NamedTuple):
    """A complete part of a panel."""

    rows: list[int]  # to leave out
    columns: list[int]
    start: int
    stop: int
    shape: tuple[int, int, int]


def describe(panel: LabelledPanel, missing: Missing) -> str:
    """Which series lack values and when, the worst first."""
    times, counts = np.array(show(panel.times)), missing.sum(axis=0)
    affected, dates = np.count_nonzero(counts), times[missing.reshape(len(times), -1).any(axis=1)]
    lines = [
        f"{missing.sum()} missing values in {affected} series, on {len(dates)} dates from {dates[0]} to {dates[-1]}:"
    ]
    for flat in np.argsort(-counts, axis=None, kind="stable")[: min(_MOST_LISTED, affected)]:
        index = np.unravel_index(flat, counts.shape)
        dates = times[missing[:, *index]]
        when = ", ".join(dates) if len(dates) <= 3 else f"{len(dates)} dates from {dates[0]} to {dates[-1]}"
        lines.append(f"  {name_of(panel, tuple(map(int, index)))}: {when}")
    if affected > _MOST_LISTED:
        lines.append("  ...")
    return "\n".join(lines)


def _longest_run(complete: Missing) -> tuple[int, int]:
    edges = np.flatnonzero(np.diff(np.concatenate([[0], complete, [0]]))).reshape(-1, 2)
    start, stop = max(edges.tolist(), key=lambda run: run[1] - run[0], default=(0, 0))
    return start, stop


def _cuts(missing: Missing) -> Iterator[_Cut]:
    """Leave out the row or column with the largest share missing, again and again; each time, keep the longest run."""
    # A time at which nothing is known, such as a year not yet reported, must not steer the choice.
    counts, by_time = missing[~missing.all(axis=(1, 2))].sum(axis=0), missing.sum(axis=(1, 2))
    rows, columns = np.ones(missing.shape[1], bool), np.ones(missing.shape[2], bool)
    while True:
        start, stop = _longest_run(by_time == 0)
        shape = (stop - start, int(rows.sum()), int(columns.sum()))
        yield _Cut(np.flatnonzero(~rows).tolist(), np.flatnonzero(~columns).tolist(), start, stop, shape)
        by_row = counts.sum(axis=1) / shape[2] if shape[1] > 2 else np.zeros(1)
        by_column = counts.sum(axis=0) / shape[1] if shape[2] > 2 else np.zeros(1)
        if not (by_row.any() or by_column.any()):
            return
        if by_row.max() >= by_column.max():
            i = by_row.argmax()
            by_time -= missing[:, i, columns].sum(axis=1)
            rows[i], counts[i] = False, 0
        else:
            j = by_column.argmax()
            by_time -= missing[:, rows, j].sum(axis=1)
            columns[j], counts[:, j] = False, 0


def _arguments(cut: _Cut, panel: LabelledPanel, options: ReadOptions) -> Iterator[str]:
    if cut.rows:
        yield argument("data.exclude_rows", [*options.exclude_rows, *(panel.rows[i] for i in cut.rows)])
    if cut.columns:
        yield argument("data.exclude_columns", [*options.exclude_columns, *(panel.columns[j] for j in cut.columns)])
    times = show(panel.times)
    if cut.start > 0:
        yield argument("data.start", times[cut.start])
    if cut.stop < len(times):
        yield argument("data.end", times[cut.stop - 1])


def ways_to_complete(panel: LabelledPanel, missing: Missing, options: ReadOptions) -> list[str]:
    """Keys that give a complete panel: the largest one, the one with the most dates and the one with every series."""
    cuts = list(_cuts(np.asarray(missing.reshape(*missing.shape[:2], len(panel.columns) or 1, -1).any(axis=3))))
    largest = max(cuts, key=lambda cut: np.prod(cut.shape))
    longest = max(cuts, key=lambda cut: cut.shape[0])
    lines = [
        "{}  (leaves {} x {} x {})".format(" ".join(_arguments(cut, panel, options)), *cut.shape)
        for cut in (largest, longest, cuts[0])
        if cut.shape[0] >= min(12, len(missing) / 2)  # fewer are too short for the methods
    ]
    return list(dict.fromkeys(lines))
