"""Find the tables among rows of text: titles, a header, and rows of data."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from empirical._numbers import is_missing_word, looks_numeric
from estimators import InputError

# 1926, 2021-01-06 16:00, 6 Jan 2021, January 6, 2021, 2021Q1, t17; but not a sentence with a year in it.
_TIME = re.compile(r"(?=.*\d)[\W\d]*([^\W\d]{1,9}[\W\d]*){0,2}(?<![^\W\d]{4})")
_DATE = re.compile(r"\d{4}|\d{6}|\d{8}|\d+([-/.])\d+\1\d+")


@dataclass
class Section:
    title: str
    header: list[str]
    rows: list[Any] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)


def _trimmed(row: list[str]) -> list[str]:
    while row and not row[-1].strip():
        row.pop()
    return row


def _counts_from_one_or_zero(cells: list[str]) -> bool:
    return len(cells) > 3 and any(
        all(cell.strip() == str(i) for i, cell in enumerate(cells, start)) for start in (0, 1)
    )


def _is_data(row: list[str], started: bool, width: int) -> bool:
    """`width` is that of the header in force, if any; `started` says whether data has followed it."""
    first = row[0].strip()
    if len(row) == 1:
        return width > 0 and bool(_DATE.fullmatch(first))  # a date with every value missing
    if first.startswith("#") and not is_missing_word(first):
        return False
    timely = bool(_TIME.fullmatch(first))
    # A long table may have its value first, and only labels and a date after it.
    if not any(map(looks_numeric, row[1:])) and not (len(row) == width and any(map(_DATE.fullmatch, row[1:]))):
        return timely and (bool(_DATE.fullmatch(first)) or is_missing_word(row[-1]))
    if started:
        return timely or len(row) > width / 2
    if timely:
        return width > 0 or not _counts_from_one_or_zero(row)
    # Under a header, a long table may start with a label. Otherwise these numbers are the header.
    return len(row) <= width and (len(row) < 8 or bool(first) == is_missing_word(first)) and width > 2


def find_sections(rows: Iterable[tuple[int, list[str]]], name: str = "") -> list[Section]:
    """Every table among numbered rows. Blank rows, a preamble and closing notes are passed over."""
    sections: list[Section] = []
    text: list[list[str]] = []  # since the last row of data; an empty row stands for a blank line
    width = 0
    for line, row in rows:
        if not _trimmed(row):
            text += [[]] * bool(text)
        elif not _is_data(row, bool(sections) and not any(map(_is_header, text)), width):
            text.append([cell.strip() for cell in row])
            width = len(row) if _is_header(text[-1]) else width
        else:
            if text or not sections:
                _open(sections, text, len(row), line, name)
                text = []
            sections[-1].rows.append(row)
            sections[-1].lines.append(line)
    # A line or two of "key, number" above the table is part of its title.
    return [section for section in sections if len(section.rows) > 2 or section.header] or sections


def _is_header(row: list[str]) -> bool:
    return len(row) > 2 and sum(map(bool, row)) > len(row) / 2 and max(map(len, row)) < 200


def _open(sections: list[Section], text: list[list[str]], width: int, line: int, name: str) -> None:
    """Start a section under the last header in `text`, unless that only repeats the one in force."""
    at = max((i for i, row in enumerate(text) if len(row) > max(1, width / 2)), default=None)
    above = text[:at]
    while above and not above[-1]:
        above.pop()
    start = max((i + 1 for i, row in enumerate(above) if not row), default=0)
    title = " ".join(", ".join(filter(None, row)) for row in above[start:])
    header = [] if at is None else text[at]
    if sections and len(sections[-1].rows) > 2:
        if at is None and not all(row[0].startswith("#") for row in text if row):
            raise InputError(f"The text {title[:60]!r} before line {line} interrupts the table. Remove that line.")
        if at is None or (header == sections[-1].header and not title):
            return
    sections.append(Section(": ".join(filter(None, [name, title])), header))


def choose(sections: list[Section], wanted: str | None) -> tuple[Section, str]:
    """The section that data.section names by number or by words of its title, and a description of it."""
    if not sections:
        raise InputError("It has no rows of numbers. Expected a header, then a row for each date.")
    numbered = list(enumerate(sections, 1))
    if wanted is None:
        found = numbered[:1]
    else:
        found = [(i, s) for i, s in numbered if wanted in (str(i), s.title)]
        if not found and not (wanted.isdecimal() and len(wanted) < 3):
            words = wanted.lower().split()
            found = [(i, s) for i, s in numbered if all(word in s.title.lower() for word in words)]
    if len(found) != 1:
        listing = "".join(f"\n  {i}: {s.title[:90] or '(no title)'}" for i, s in (found or numbered)[:30])
        raise InputError(f"data.section={wanted} matches {len(found)} sections. Give one by its number:{listing}")
    number, section = found[0]
    return section, f"section {number} of {len(sections)}" + f' ("{section.title[:200]}")' * bool(section.title)
