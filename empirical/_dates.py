"""The time column: dates in their many spellings, or plain numbers."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from estimators import InputError

_DAYS = ["%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %b %Y", "%b %d %Y", "%Y %b %d"]
_DAYS += [form.replace("%Y", "%y") for form in _DAYS[:5]]
_MONTHS = ["%Y %m", "%m %Y", "%b %Y", "%Y %b", "%b %y"]
_CLOCKS = ["", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p"]
_FORMATS = [day + clock for day in _DAYS for clock in _CLOCKS] + _MONTHS
_MONTH_NAME = re.compile(r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*", re.IGNORECASE)
_QUARTER = re.compile(r"(\d{4})\W?Q([1-4])|Q([1-4])\W?(\d{4})", re.IGNORECASE)


def _normalised(label: str) -> str:
    """Fields parted by single spaces, with short month names, and quarters as their first months."""
    if match := _QUARTER.fullmatch(label):
        return f"{match[1] or match[4]} {3 * int(match[2] or match[3]) - 2}"
    label = re.sub(r"^(\d{4})[Mm:](\d\d?)$", r"\1 \2", label)
    label = re.sub(r"(?i)(?<=\d)(st|nd|rd|th)\b|^(mon|tue|wed|thu|fri|sat|sun)[a-z]*", "", label)
    return " ".join(re.split(r"[-/.,\s]+", _MONTH_NAME.sub(r" \1 ", label))).strip()


def _parse(labels: Sequence[str], form: str) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(pd.to_datetime(list(labels), format=form, errors="coerce", utc=True)).tz_localize(None)


def _in_order(times: pd.Index) -> bool:
    return bool(times.is_monotonic_increasing or times.is_monotonic_decreasing)


def _numbered(labels: list[str]) -> pd.Index | None:
    """YYYYMMDD and YYYYMM as dates; years, counters and labels such as t17 as numbers."""
    for digits, form in ((8, "%Y%m%d"), (6, "%Y%m")):
        if all(re.fullmatch(rf"[12]\d{{{digits - 1}}}(\.0)?", label) for label in labels):
            dates = _parse([label[:digits] for label in labels], form)
            if not dates.hasnans:
                return dates
    prefix = re.split(r"[-\d]", labels[0])[0]
    rest = [label.removeprefix(prefix) for label in labels]
    if _MONTH_NAME.match(prefix) or not all(re.fullmatch(r"-?\d+(\.\d+)?", text) for text in rest):
        return None
    numbers = pd.Index(pd.to_numeric(rest))
    # Out of order, they may be a series, or DDMMYYYY, which would sort wrongly.
    return numbers if _in_order(numbers) or (np.all(numbers % 1 == 0) and numbers.max() < 10_000) else None


def _spelled(labels: list[str], lines: list[int]) -> pd.DatetimeIndex:
    best = _parse(labels, "ISO8601") if re.match(r"\d{4}-\d\d-\d\d", labels[0]) else None
    if best is not None and not best.hasnans:
        return best
    plain = list(map(_normalised, labels))
    tried = {form: _parse(plain, form) for form in _FORMATS if not _parse(plain[:1], form).hasnans}
    readings = {form: dates for form, dates in tried.items() if not dates.hasnans}
    if not readings:
        best = min(tried.values(), key=lambda dates: dates.isna().sum(), default=best)
        raise _unreadable(labels, lines, best)
    # Two-digit years are trusted only if they leave the rows in order: 68 is read as 2068, 69 as 1969.
    distinct = {tuple(dates): dates for form, dates in readings.items() if "%y" not in form or _in_order(dates)}
    if not distinct:
        raise InputError(f"The century of two-digit years, as in {labels[0]!r}, is unclear. Write four digits.")
    if len(distinct) > 1:
        one, other = list(distinct.values())[:2]
        i = int((one != other).argmax())
        raise InputError(
            f"The order of day and month is ambiguous: {labels[i]!r} (line {lines[i]}) may be {one[i]:%Y-%m-%d} "
            f"or {other[i]:%Y-%m-%d}. Set data.date_format, as %d/%m/%Y or %m/%d/%Y."
        )
    return next(iter(distinct.values()))


def _unreadable(labels: list[str], lines: list[int], dates: pd.DatetimeIndex | None) -> InputError:
    odd = [not label.isdecimal() for label in labels] if dates is None else list(dates.isna())
    i = int(np.argmax(odd))
    return InputError(
        f"{labels[i][:40]!r} on line {lines[i]} cannot be read as a date like the others. The first column must "
        "hold the dates, in one spelling: correct or remove that line, or set data.date_format, as %d.%m.%Y."
    )


def parse_times(cells: Sequence[object], lines: list[int], date_format: str | None) -> pd.Index:
    """One date or number for each cell."""
    texts = [str(cell).strip() for cell in cells]
    first_line = dict(zip(reversed(texts), reversed(lines), strict=True))
    labels = list(dict.fromkeys(texts))
    lines = [first_line[label] for label in labels]
    if date_format:
        times = _parse(labels, date_format)
        if times.hasnans:
            raise _unreadable(labels, lines, times)
        if "%y" in date_format and not _in_order(times):
            raise InputError("The century of its two-digit years is unclear. Write four digits.")
    elif (times := _numbered(labels)) is None:
        times = _spelled(labels, lines)
    return times[pd.Index(labels).get_indexer(texts)]


def show(times: pd.Index) -> list[str]:
    if isinstance(times, pd.DatetimeIndex):
        timed = (times != times.normalize()).any()
        return list(times.strftime("%Y-%m-%d %H:%M:%S" if timed else "%Y-%m-%d" if (times.day != 1).any() else "%Y-%m"))
    return [f"{time:.15g}" for time in times]


def within(times: pd.Index, start: str | None, end: str | None) -> np.ndarray:
    """Which times lie from the beginning of `start` to the end of `end`: a year, a month or a day."""
    keep = np.ones(len(times), bool)
    dated = isinstance(times, pd.DatetimeIndex)
    for key, text in (("start", start), ("end", end)):
        if text is None:
            continue
        try:
            if not dated:
                low = high = float(text)
            elif match := re.fullmatch(r"(\d{4})(?:[-/]?(\d\d)(?:[-/]?(\d\d)([ T].+)?)?)?|\d{4}-?Q[1-4]", text):
                period = pd.Period("-".join(filter(None, match.groups()[:3])) + (match[4] or "") or text)
                low, high = period.start_time, period.end_time
            else:
                raise ValueError(text)
        except ValueError:
            form = "2021, 202101 or 2021-01-06" if dated else "a number: these times are not dates"
            raise InputError(f"data.{key}={text} cannot be read. Write it as {form}.") from None
        keep &= times >= low if key == "start" else times <= high
    if not keep.any():
        first, last = show(times.sort_values()[[0, -1]])
        raise InputError(f"Nothing lies between data.start and data.end. The data run from {first} to {last}.")
    return keep
