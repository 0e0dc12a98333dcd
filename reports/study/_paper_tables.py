"""The x(y|z) tables, in the paper's arrangement, as Markdown and LaTeX."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from reports.common._latex import Tabular, floats, lines_a_page
from reports.common._text import Rendered, document, latex, markdown, markdown_table
from reports.study._summary import flaws, provenance

_METHODS_ACROSS = 3
KEY = "Entries are $x(y|z)$: $x$ is the frequency of the true rank; $y$ and $z$ count estimates below and above it."


class Block(NamedTuple):
    """Up to three methods at one strength. A row is (p,q), n, the row entries, the column entries."""

    strength: str
    methods: list[str]
    rows: list[list[str]]


class Table(NamedTuple):
    title: str
    notes: list[str]
    blocks: list[Block]
    has_key: bool


def entry(row: Any, digits: int = 3) -> str:
    """x(y|z) for one side, or x alone for all sides together."""
    counts = f"({row.under}|{row.over})" if hasattr(row, "under") else ""
    text = f"{row.x:.{digits}f}{counts}" if row.replicates else "-"
    flags = [f"{row.failed} failed"] if row.failed else []
    if row.missing:
        flags.append(f"{row.replicates} of {row.requested}")
    return f"{text} [{', '.join(flags)}]" if flags else text


def arrange(summary: pd.DataFrame, note: bool | str | None) -> Iterator[Table]:
    """A table for each scenario, noise case and a, in the order of the study."""
    for (scenario, noise_case, a), rows in summary.groupby(["scenario", "noise_case", "a"], sort=False):
        title = f"a = {a:.12g}, noise case {noise_case}, r = {rows.r.iloc[0]}, c = {rows.c.iloc[0]}"
        if scenario:
            title = f"{scenario}: {title}"
        methods, blocks = list(rows.estimator.unique()), []
        for (delta, omega), part in rows.groupby(["delta", "omega"], sort=False):
            texts = {(r.p, r.q, r.n, r.side, r.estimator): entry(r) for r in part.itertuples()}
            sizes = dict.fromkeys(key[:3] for key in texts)
            for start in range(0, len(methods), _METHODS_ACROSS):
                group = methods[start : start + _METHODS_ACROSS]
                lines = [
                    [f"({p},{q})", str(n)]
                    + [texts.get((p, q, n, side, method), "-") for side in ("row", "column") for method in group]
                    for p, q, n in sizes
                ]
                blocks.append(Block(f"({delta:.12g}, {omega:.12g})", group, lines))
        is_ours = note in (None, True)
        yield Table(title, provenance(rows) if is_ours else [str(note)] * bool(note) + flaws(rows), blocks, is_ours)


def _shapes_once(rows: list[list[str]]) -> list[list[str]]:
    return [["" if i and row[0] == rows[i - 1][0] else row[0], *row[1:]] for i, row in enumerate(rows)]


def _as_markdown(number: int, table: Table) -> str:
    parts = [f"## Table {number}. {markdown(table.title)}", *map(markdown, table.notes)]
    parts += [KEY.replace("$", "") + " (r) marks the row rank, (c) the column rank."] * table.has_key
    for i, block in enumerate(table.blocks):
        if i == 0 or block.strength != table.blocks[i - 1].strength:
            parts.append(f"**(δ, ω) = {block.strength}**")
        headers = [f"{method} ({side})" for side in "rc" for method in block.methods]
        parts.append(markdown_table(_shapes_once(block.rows), ["(p,q)", "n", *headers]))
    return document(*parts)


def _pages(blocks: list[Block], room: int) -> Iterator[list[Block]]:
    """Blocks in runs that fit a page. A block's headings and rules take about three lines."""
    page: list[Block] = []
    for block in blocks:
        for start in range(0, len(block.rows), room - 3):
            piece = block._replace(rows=block.rows[start : start + room - 3])
            if sum(len(b.rows) + 3 for b in [*page, piece]) > room:
                yield page
                page = []
            page.append(piece)
    yield page


def _latex_heading(method: str, side: str) -> str:
    if match := re.fullmatch("([ESM]R)(_o)?", method):
        return "${}{}$".format(match[1] if side == "r" else rf"\widetilde{{{match[1]}}}", match[2] or "")
    return f"{latex(method)} (${side}$)"


def _latex_lines(page: list[Block], across: int) -> Iterator[str]:
    def line(lead: list[str], cells: list[str]) -> str:
        half, padding = len(cells) // 2, [""] * (across - len(cells) // 2)
        return " & ".join(lead + cells[:half] + padding + cells[half:] + padding) + r" \\"

    for i, block in enumerate(page):
        if i == 0 or block.strength != page[i - 1].strength:
            yield r"\midrule" if i else r"\toprule"
            yield rf"\multicolumn{{{2 + 2 * across}}}{{l}}{{$(\delta,\omega) = {block.strength}$}} \\"
        yield r"\midrule"
        yield line(["$(p,q)$", "$n$"], [_latex_heading(method, side) for side in "rc" for method in block.methods])
        yield r"\midrule"
        for row in _shapes_once(block.rows):
            yield line(row[:2], [cell.replace("|", "$|$") for cell in row[2:]])
    yield r"\bottomrule"


def rendered(number: int, table: Table, as_in_the_paper: bool) -> Rendered:
    across = max(len(block.methods) for block in table.blocks)
    columns = rf"cr{'c' * across}@{{\qquad}}{'c' * across}"
    pages = [Tabular(columns, _latex_lines(page, across)) for page in _pages(table.blocks, lines_a_page(table.notes))]
    key = f"{KEY} A tilde or ($c$) marks the column rank." * table.has_key
    caption = latex(
        table.title if as_in_the_paper else f"How often each rank is estimated correctly, for {table.title}."
    )
    note = f"{' '.join(map(latex, table.notes))} {key}".strip()
    return Rendered(_as_markdown(number, table), floats(f"tab:ranks-{number}", caption, note, pages, as_in_the_paper))
