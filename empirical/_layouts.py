"""From a wide or a long table to a labelled panel."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np
import pandas as pd

from empirical._dates import parse_times, show, within
from empirical._files import MAX_TABLE_CELLS, MAX_VALUES, check_size
from empirical._labels import grid_from_names
from empirical._numbers import parse_numbers
from empirical._sections import Section
from empirical._settings import Source
from estimators import InputError
from estimators._types import Array

_TIME_NAMES = ("date", "dates", "time", "t", "period", "datetime", "timestamp")
_LONG_NAMES = (_TIME_NAMES, ("row",), ("column", "col"), ("value", "val"))


@dataclass(frozen=True)
class Labelled:
    values: Array  # (n, p, q), oldest first, NaN where missing
    times: pd.Index
    rows: list[str]
    columns: list[str]
    notes: tuple[str, ...] = ()  # what was read and done, for the report

    def series(self, i: int, j: int) -> str:
        return f"({self.rows[i]}, {self.columns[j]})"


def numbered(count: int) -> list[str]:
    return [str(i + 1) for i in range(count)]


def _cells(section: Section) -> tuple[np.ndarray, list[str]]:
    """A rectangle of cells, and the name of each of its columns."""
    widths = np.array(list(map(len, section.rows)))
    usual, header = int(np.median(widths)), section.header
    if usual == len(header) + 1 and header and header[0].lower() not in ("", *_TIME_NAMES):
        header = ["", *header]  # R leaves out the name of the first column
    width = len(header) or int(widths.max())
    check_size("The table", width * len(widths), MAX_TABLE_CELLS, "cells")
    if widths.max() > width:
        i = int(widths.argmax())
        raise InputError(
            f"Line {section.lines[i]} has {widths[i]} fields, and the header {width}. "
            "Look there for a stray delimiter, or for decimal commas in a comma-separated file."
        )
    cells = np.full((len(widths), width), "", object)
    for target, row in zip(cells, section.rows, strict=True):
        target[: len(row)] = row
    header = header or [""] * width
    used = [j for j in range(width) if header[j] or any(str(cell).strip() for cell in cells[:, j])]
    return cells[:, used], [header[j] for j in used]


def arrange(section: Section, source: Source, semicolons: bool) -> Labelled:
    cells, header = _cells(section)
    picked = _long_columns(cells, header, source)
    if picked:
        return _long(cells[:, picked], section.lines, source, semicolons)
    return _wide(cells, header, section.lines, source, semicolons)


def _long_columns(cells: np.ndarray, header: list[str], source: Source) -> list[int] | None:
    """Where time, row, column and value are, if the table is a long one."""
    if source.columns:
        if not set(source.columns) <= set(header) or len(set(source.columns)) < 4:
            raise InputError(f"data.columns must be four different names from the header: {header[:20]}.")
        return [header.index(name) for name in source.columns]
    if source.layout == "wide":
        return None
    found = [[j for j, name in enumerate(header) if name.lower() in names] for names in _LONG_NAMES]
    if all(len(places) == 1 for places in found):
        return [places[0] for places in found]
    if len(header) == 4 and (source.layout == "long" or len(set(cells[:, 0])) <= len(cells) / 2):
        return [0, 1, 2, 3]
    if source.layout == "long":
        raise InputError("Name the time, row, column and value columns, as 'data.columns=[date,country,item,x]'.")
    return None


def _natural(label: str) -> list[str | int]:
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"(\d+)", label))]


def _long(cells: np.ndarray, lines: list[int], source: Source, semicolons: bool) -> Labelled:
    times = parse_times(list(cells[:, 0]), lines, source.date_format)
    keep = within(times, source.start, source.end)
    cells, times, kept = cells[keep], times[keep], np.array(lines)[keep]
    values = parse_numbers(cells[:, 3:], source.decimal, semicolons, lambda i, _: f"line {kept[i]}")[:, 0]
    names = [[unicodedata.normalize("NFC", " ".join(str(cell).split())) for cell in cells[:, j]] for j in (1, 2)]
    for side in names:
        if "" in side:
            raise InputError(f"Line {kept[side.index('')]} has no row or column label. Fill it in.")
    rows, columns = (sorted(set(side), key=lambda label: (_natural(label), label)) for side in names)
    axes = [times.unique().sort_values(), pd.Index(rows), pd.Index(columns)]
    shape = tuple(map(len, axes))
    check_size(f"As a panel of shape {shape}, the table", int(np.prod(shape, dtype=float)), MAX_VALUES, "values")
    if source.shape and source.shape != shape[1:]:
        raise InputError(f"Its labels make a {shape[1]} x {shape[2]} panel, not data.shape={list(source.shape)}.")
    flat = np.ravel_multi_index([a.get_indexer(b) for a, b in zip(axes, [times, *names], strict=True)], shape)
    if (repeated := pd.Index(flat).duplicated()).any():
        i = int(repeated.argmax())
        raise InputError(
            f"Line {kept[i]} is a duplicate: ({names[0][i]}, {names[1][i]}) already has a value for "
            f"{cells[i, 0]}. Keep one."
        )
    panel = np.full(shape, np.nan)
    panel.flat[flat] = values
    return Labelled(panel, axes[0], rows, columns, ("long table",))


def _counts_up(column: np.ndarray) -> bool:
    """Whether a column is whole numbers in strict order, as dates and row numbers are and series are not."""
    texts = [str(cell).strip() for cell in column]
    if not all(text.isdecimal() for text in texts):
        return False
    steps = np.diff(np.array(texts, float))
    return bool((steps > 0).all() or (steps < 0).all())


def _time_column(cells: np.ndarray, header: list[str], source: Source) -> tuple[int | None, list[int]]:
    """Which column holds the times, if any does, and which hold the series."""
    everything = list(range(len(header)))
    named = [j for j in everything if header[j].lower() in _TIME_NAMES]
    if named:
        row_numbers = [0] if named[0] == 1 and header[0] in ("", "Unnamed: 0") and _counts_up(cells[:, 0]) else []
        return named[0], [j for j in everything if j not in (named[0], *row_numbers)]
    fits = len(header) == source.shape[0] * source.shape[1] if source.shape else grid_from_names(header)
    return (None, everything) if fits and not _counts_up(cells[:, 0]) else (0, everything[1:])


def _wide(cells: np.ndarray, header: list[str], lines: list[int], source: Source, semicolons: bool) -> Labelled:
    time, series = _time_column(cells, header, source)
    names = [header[j] for j in series]
    grid = grid_from_names(names)
    if not (shape := source.shape or (grid and (len(grid.rows), len(grid.columns)))):
        raise InputError(f"Its header does not show how the {len(names)} series form a grid. Set 'data.shape=[p,q]'.")
    if shape[0] * shape[1] != len(names):
        raise InputError(
            f"It has {len(names)} columns of series beside the dates, but data.shape={list(shape)} needs "
            f"{shape[0] * shape[1]}. Correct data.shape, or the columns."
        )
    if grid and shape != (len(grid.rows), len(grid.columns)):
        raise InputError(
            f"Its header names a {len(grid.rows)} x {len(grid.columns)} grid, not data.shape={list(shape)}. "
            "Leave out data.shape, or rename the columns."
        )
    if time is None:
        times = pd.Index(np.arange(len(cells)) + 1)
    else:
        times = parse_times(list(cells[:, time]), lines, source.date_format)
    order = np.flatnonzero(within(times, source.start, source.end))
    order = order[times[order].argsort(kind="stable")]
    times = times[order]
    if times.has_duplicates:
        i = int(times.duplicated().argmax())
        raise InputError(
            f"It has duplicate dates: {show(times)[i]} is on lines {lines[order[i - 1]]} and {lines[order[i]]}. "
            "Keep one of them."
        )
    series = [series[j] for j in grid.order] if grid else series
    values = parse_numbers(
        cells[np.ix_(order, series)],
        source.decimal,
        semicolons,
        lambda i, j: f"line {lines[order[i]]}, column {header[series[j]] or series[j] + 1}",
    ).reshape(len(order), *shape)
    if grid:
        return Labelled(values, times, grid.rows, grid.columns, ("wide table, its grid read from the header",))
    # With no grid in the names, a row or column is labelled by its number and its first series.
    firsts = (names[:: shape[1]], names[: shape[1]])
    rows, columns = ([f"{i}: {name}" if name else str(i) for i, name in enumerate(side, 1)] for side in firsts)
    return Labelled(values, times, rows, columns, ("wide table, its series filling the grid row by row",))
