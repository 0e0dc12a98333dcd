"""Read the p x q grid from the names of a wide table's columns."""

import re
from typing import NamedTuple

_END = re.compile(r"SMALL|BIG|(?:Lo|Hi)[A-Z]+", re.IGNORECASE)


class Layout(NamedTuple):
    rows: list[str]
    columns: list[str]
    order: list[int]  # the table's column for each entry of the grid, row by row


def _french(tokens: list[str]) -> tuple[list[str], list[str]] | None:
    """French names the corners SMALL, BIG, LoBM and HiBM, and the rest ME1, BM2 and so on.

    Returns each token in the second style, and the labels in order.
    """
    ends = {token for token in tokens if _END.fullmatch(token)}
    inner = [re.fullmatch(r"([A-Za-z]+)(\d+)", token) for token in set(tokens) - ends]
    stems = {match[1] for match in inner if match}
    if len(ends) != 2 or not all(inner) or len(stems) != 1:
        return None
    numbers = {int(match[2]) for match in inner if match}
    # With only two groups on the other side, this side's ends appear under their corner names alone.
    stem, count = stems.pop(), max(numbers) + (1 not in numbers)
    if count > len(tokens):
        return None
    renamed = {end: f"{stem}{1 if end.lower().startswith(('small', 'lo')) else count}" for end in ends}
    return [renamed.get(token, token) for token in tokens], [f"{stem}{i + 1}" for i in range(count)]


def grid_from_names(names: list[str]) -> Layout | None:
    """The layout, if the names are every pairing of some row labels with some column labels."""
    for separator in " _.:|/-":
        for split in (str.partition, str.rpartition):
            parts = [split(" ".join(name.split()), separator) for name in names]
            sides = [[part[i].strip() for part in parts] for i in (0, 2)]
            if len(names) > 1 and sides[0][0] != sides[0][1] and sides[1][0] == sides[1][1]:
                sides.reverse()  # the part that changes slowly names the row, as in a plain reshape
            named = [_french(tokens) or (tokens, list(dict.fromkeys(tokens))) for tokens in sides]
            (row_of, rows), (column_of, columns) = named
            if min(len(rows), len(columns)) < 2 or len(rows) * len(columns) != len(names):
                continue
            position = {pair: i for i, pair in enumerate(zip(row_of, column_of, strict=True))}
            order = [position.get((row, column), -1) for row in rows for column in columns]
            if -1 not in order:
                return Layout(rows, columns, order)
    return None
