"""A panel's tables for an article, in LaTeX."""

import re

import pandas as pd

from reports.common._figure import Files
from reports.common._table import Name, Table, as_latex, simple
from reports.common._text import latex
from reports.common._write import mark
from reports.panel._data import MOST_LABELS, PanelData, RollingInfo
from reports.panel._tables import bootstrap_table, factor_table, ranks_table, rolling_table

_MATHS = {"r": "$r$", "c": "$c$", "r3": "$r_3$", "r4": "$r_4$"}
_TESTS = " The p-values are those of permutation tests for white noise, in what the factors leave and in the panel."
_ROLLING = (
    "Means over {count} windows of {window} dates. The loadings from each window are used to project the next {step} "
    "dates. MSE is the mean squared error{observed}. Unexplained is the squared error over the sum of squares about "
    "the mean of those dates. Change is the distance, from 0 to 1, between the loading spaces of successive windows. "
    "The errors fall whenever a rank is added, so they compare methods at equal ranks, and not ranks."
)


def _in_maths(table: Table) -> Table:
    """With the names of the ranks in its headings set as maths."""

    def heading(name: Name) -> Name:
        return Name(name.text, " ".join(_MATHS.get(word) or latex(word) for word in name.text.split()))

    return table._replace(columns=[tuple(map(heading, path)) for path in table.columns])


def _ranks(data: PanelData) -> Table:
    verdict, (rows, headings) = data.verdict, ranks_table(data)
    note = (
        f"The recommended count is that of the method {verdict.counter}. It is {verdict.confidence}: {verdict.reason}."
    )
    note = note * (verdict.confidence != "none") + _TESTS * (len(headings) > 1 + len(data.rank_names))
    return _in_maths(simple("", "The numbers of factors, by method.", rows, headings, note=note.strip()))


def _grid(loadings: pd.DataFrame, whose: str) -> Table:
    """The labels of every side down, and the factors across."""
    rows, widest, note = [], loadings.factor.max(), f"The loadings are those of {whose}, with columns of length 1."
    for side, part in loadings.groupby("side", sort=False):
        labels, values = part.label[part.factor == 1], part.loading.to_numpy(float).reshape(-1, part.factor.max())
        if len(labels) > MOST_LABELS:
            note += f" The {side} loadings have too many labels to print."
        elif len(labels) > 1:
            for label, line in zip(labels, values, strict=True):
                rows.append([side.capitalize(), label, *(f"{x:z.2f}" for x in line), *[""] * (widest - len(line))])
    note += " Each side has factors of its own, in order of their share of the variance."
    headings = ["Side", "Label", *(f"Factor {k + 1}" for k in range(widest))]
    return simple("", "The loadings after a varimax rotation.", rows, headings, stub=2, note=note)


def rolling_note(data: PanelData, info: RollingInfo) -> str:
    rolling = data.tables["rolling"]
    count = rolling.estimator[~rolling.fixed].value_counts().max()
    observed = "" if data.is_complete else " of the observed entries"
    return _ROLLING.format(count=count, window=info.window, step=info.step, observed=observed)


def _tables(data: PanelData) -> dict[str, Table]:
    """By the stems of their files. Each says so if the data cannot support it."""
    tables = {"ranks": _ranks(data)}
    if (chosen := data.tables.get("chosen_loadings")) is not None:
        tables["loadings"] = _grid(chosen[chosen.rotation == "varimax"], "the projected estimator")
    for label, loadings in data.tables["own_varimax"].groupby("estimator", sort=False):
        stem = "loadings_" + re.sub("[^A-Za-z0-9_]+", "-", label)[:60]
        while stem.lower() in map(str.lower, tables):
            stem += "-2"
        tables[stem] = _grid(loadings, label)
    if data.rolling:
        rows, headings = rolling_table(data.tables["rolling"])
        table = simple("", "Rolling validation.", rows, headings, stub=2, note=rolling_note(data, data.rolling))
        tables["rolling"] = _in_maths(table._replace(comments=data.rolling.remarks))
    doubt = [Name.of(f"No count can be recommended: {data.verdict.reason}.")] * (data.verdict.confidence == "none")
    return {
        stem: table._replace(label=f"tab:panel-{stem}", notes=[*doubt, *table.notes])
        for stem, table in tables.items()
        if table.rows
    }


def tex_files(data: PanelData) -> Files:
    return {
        f"{stem}.tex": as_latex(table._replace(comments=[mark(f"{stem}.tex"), *table.comments]))
        for stem, table in _tables(data).items()
    }


def every_table(data: PanelData) -> str:
    """What `Analysis.latex` gives, where the ranks are labelled tab:ranks."""
    ranks, *further = _tables(data).values()
    tables = [ranks._replace(label="tab:ranks")]
    if "factor_summary" in data.tables:
        tables.append(simple("tab:factor-summary", "The factors", *factor_table(data.tables["factor_summary"])))
    if "bootstrap" in data.tables:
        tables.append(
            simple("tab:bootstrap", "Answers on parts of the series", *bootstrap_table(data.tables["bootstrap"]))
        )
    return "".join(map(as_latex, tables + further))
