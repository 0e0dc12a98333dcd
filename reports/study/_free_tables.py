"""Tables with any axes down and across, as Markdown and LaTeX."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import pandas as pd

from reports.common._latex import Tabular, floats, lines_a_page
from reports.common._text import Rendered, document, latex, markdown, markdown_table
from reports.study._data import StudyData
from reports.study._levels import ABSENT, heading, names

_COLUMNS_ACROSS = 6
_MATHS = {"(δ, ω)": r"$(\delta,\omega)$", "|": "$|$"}


class Table(NamedTuple):
    title: str
    notes: list[str]
    cells: pd.DataFrame  # of text; its index has a level for each axis that runs down


def layout(data: StudyData, axes: list[str]) -> tuple[list[str], list[str]]:
    """What runs down and across, among `axes`. There is a table for each level of the others."""
    down = data.down if data.down is not None else ["strength", *data.further_axes, "shape", "n"]
    across = data.across if data.across is not None else ["estimator", "side"]
    if data.across is None:
        across = [axis for axis in across if axis not in down]
    down = [axis for axis in down if axis not in across]
    return [axis for axis in down if axis in axes], [axis for axis in across if axis in axes]


def _column_heading(row: dict[str, str], across: list[str]) -> str:
    text = ", ".join(
        row[x] if x in ("estimator", "scenario") else f"{heading(x)} = {row[x]}" for x in across if x != "side"
    )
    return f"{text} ({row['side'].removeprefix('mode ')[0]})".strip() if "side" in across else text or "value"


def arrange(
    data: StudyData, rows: pd.DataFrame, texts: pd.DataFrame, cells: Callable[[pd.DataFrame], list[str]]
) -> Iterator[tuple[pd.DataFrame, Table]]:
    """`rows` of a summary in tables, still without notes. `texts` has their levels, and `cells` writes the entries."""
    rows, texts = rows.reset_index(drop=True), texts.reset_index(drop=True)
    down, across = layout(data, list(texts))
    titles = names(texts, [axis for axis in texts if axis not in down + across])
    for title, part in texts.groupby(titles, sort=False):
        shown = [axis for axis in down if (part[axis] != ABSENT).any()]
        lines = list(part[shown].itertuples(index=False, name=None)) if shown else [("",)] * len(part)
        columns = [_column_heading(row, across) for row in part.to_dict("records")]
        entries = dict(zip(zip(lines, columns, strict=True), cells(rows.loc[part.index]), strict=True))
        # In the order in which the study lists each axis' values, the first axis changing most slowly.
        orders = [{text: i for i, text in enumerate(dict.fromkeys(axis))} for axis in zip(*lines, strict=True)]
        lines = sorted(set(lines), key=lambda line: [order[text] for order, text in zip(orders, line, strict=True)])
        order = pd.DataFrame({axis: pd.factorize(part[axis])[0] for axis in across}).sort_values(across).index
        columns = list(dict.fromkeys(columns[i] for i in order)) or columns[:1]
        index = pd.MultiIndex.from_tuples(lines, names=[heading(axis) for axis in shown] or [""])
        frame = pd.DataFrame(
            [[entries.get((line, column), "-") for column in columns] for line in lines], index, columns
        )
        used = rows.loc[part.index]
        ranks = [
            f"{name} = {used[name].iloc[0]}"
            for name in data.sides.values()
            if name not in texts and used[name].nunique() == 1
        ]
        yield used, Table(", ".join(filter(None, [str(title), *ranks])), [], frame)


def _blocks(cells: pd.DataFrame, room: int) -> Iterator[tuple[list[str], list[list[str]]]]:
    """Headings and rows, a few columns and at most `room` rows at a time."""
    for left in range(0, cells.shape[1], _COLUMNS_ACROSS):
        for top in range(0, len(cells), room):
            part = cells.iloc[top : top + room, left : left + _COLUMNS_ACROSS]
            rows = [[*line, *entries] for line, entries in zip(part.index, part.to_numpy().tolist(), strict=True)]
            yield [*map(str, part.index.names), *part.columns], rows


def _latex_text(text: str) -> str:
    escaped = latex(text)
    for plain, maths in _MATHS.items():
        escaped = escaped.replace(latex(plain), maths)
    return escaped


def _tabulars(table: Table) -> Iterator[Tabular]:
    room, lead = lines_a_page(table.notes), table.cells.index.nlevels
    width = lead + min(_COLUMNS_ACROSS, table.cells.shape[1])
    columns = "l" * lead + "c" * (width - lead)
    page: list[str] = []
    for headings, rows in _blocks(table.cells, room - 4):
        first, *rest = (
            " & ".join(map(_latex_text, row + [""] * (width - len(row)))) + r" \\" for row in [headings, *rows]
        )
        if len(page) + len(rest) + 3 > room:
            yield Tabular(columns, [*page, r"\bottomrule"])
            page = []
        page += [r"\midrule" if page else r"\toprule", first, r"\midrule", *rest]
    yield Tabular(columns, [*page, r"\bottomrule"])


def rendered(number: int, kind: str, table: Table, key: str) -> Rendered:
    """`key` explains the entries. Dollar signs in it mark maths."""
    blocks = [markdown_table(rows, headings) for headings, rows in _blocks(table.cells, len(table.cells))]
    page = document(
        f"## Table {number}. {markdown(table.title)}", *map(markdown, table.notes), key.replace("$", ""), *blocks
    )
    fragment = floats(f"{kind}-{number}", table.title, table.notes, key, _tabulars(table))
    return Rendered(page, fragment.replace(latex("(δ, ω)"), _MATHS["(δ, ω)"]))


def simple_latex(label: str, title: str, rows: list[list[str]], headings: list[str]) -> str:
    cells = pd.DataFrame(rows, columns=headings).set_index(headings[0])
    table = Table(title, [], cells.set_axis(pd.MultiIndex.from_arrays([cells.index])))
    return floats(label.replace("_", "-"), title, [], "", _tabulars(table))
