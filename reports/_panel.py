"""Everything that is written about a user's panel."""

import textwrap
from pathlib import Path

import pandas as pd

from reports._panel_figures import loadings_figure, ratio_figures
from reports._text import Files, csv, document, markdown, markdown_table
from reports._write import write_files

_OURS = r"(ratios_(one_step|two_step|other)|loadings)\.(png|pdf)|(sensitivity|curves|loadings|factors)\.csv"
_WHITE = (
    "A ratio estimator answers at least 1 even on pure noise. If the p-value for the whole panel is large, "
    "no serial correlation was found, and the paper's estimators have little to go on. If that for the "
    "remainder is small, the chosen factors leave serial correlation behind."
)
_APPROXIMATE = (
    "Both use the G statistic of rows and columns, with each time point scaled to norm 1, under {} random "
    "permutations of time, so the least possible is {:.3g}. That for the panel is exact if the time points are "
    "exchangeable. That for the remainder, Y - RR'YCC', is approximate, since the loadings were fitted to the "
    "same data. The scaling removes a volatility that all series share; if that of a few factors clusters in "
    "time, as in daily returns, both can still be too small."
)
_FALLS = (
    "This RSS falls whenever a rank is added, since the held-out time point is itself projected. "
    "It cannot show that the larger model is right."
)
_FORMS = (
    "{} contiguous folds, with {} loadings; no lag pairs time points across the held-out fold. "
    "Per time point is the paper's formula: the sum of one Frobenius norm a time point, over pq. "
    "Per fold is the sum of one Frobenius norm a fold, over pq, which is the scale of the paper's printed values."
)


def _ranks_table(ranks: pd.DataFrame) -> str:
    rows = [
        [
            r.estimator,
            r.r,
            r.c,
            *("" if pd.isna(p) else f"{p:.3g}" for p in (r.p_remainder_white, r.p_panel_white)),
        ]
        for r in ranks.itertuples()
    ]
    return markdown_table(rows, ["Method", "r", "c", "p: remainder is white", "p: panel is white"])


def _sensitivity_table(sensitivity: pd.DataFrame) -> str:
    labels = list(sensitivity.estimator.unique())
    rows = []
    for (option, value), part in sensitivity.groupby(["option", "value"], sort=False):
        answers = {r.estimator: f"({r.r}, {r.c})" for r in part.itertuples()}
        rows.append([f"{option} = {value}", *(answers.get(label, "") for label in labels)])
    return markdown_table(rows, ["Setting", *labels])


def write_panel_report(output: Path, tables: dict[str, pd.DataFrame], notes: list[str]) -> list[str]:
    """Write the files, and return the lines to print."""
    ranks, rss, sensitivity = tables["ranks"], tables["cross_validation"], tables["sensitivity"]
    files: Files = {f"{name}.csv": csv(frame) for name, frame in tables.items() if len(frame)}
    special = [f"{r.estimator} is {r.method}." for r in ranks.itertuples() if r.estimator != r.method]
    doubts = [f"Warning, {r.estimator}: {r.warning}" for r in ranks.itertuples() if r.warning]
    ranks_table = _ranks_table(ranks)
    rss_table = markdown_table(
        ([r.r, r.c, f"{r.rss_per_time:.5g}", f"{r.rss_per_fold:.4g}", r.chosen_by] for r in rss.itertuples()),
        ["r", "c", "RSS per time point", "RSS per fold", "Chosen by"],
    )
    parts = ["# Row and column factors", "\n".join(f"- {markdown(note)}" for note in notes)]
    parts += ["## Ranks", ranks_table, *map(markdown, special + doubts)]
    if tested := ranks.p_panel_white.notna().any():
        count = ranks.permutations.iloc[0]
        parts += [_WHITE, _APPROXIMATE.format(count, 1 / (count + 1))]
    if len(tables["curves"]):
        parts += ["## Ratio curves", "The ring marks the chosen rank. curves.csv has the numbers."]
        parts += [f"![{name}]({name}.png)" for name in ratio_figures(files, tables["curves"])]
    forms = _FORMS.format(rss.folds.iloc[0], rss.loadings.iloc[0].replace("_", "-"))
    parts += ["## Cross-validation", rss_table, forms, f"**{_FALLS}**"]
    if len(sensitivity):
        parts += [
            "## How the answers change with K, h0 and m",
            "Each row changes one option; m is (rows, columns).",
        ]
        parts.append(_sensitivity_table(sensitivity))
    if len(tables["loadings"]):
        loadings_figure(files, tables["loadings"])
        parts += ["## Loadings and factors", "![Loadings](loadings.png)"]
        parts.append(
            "loadings.csv has the orthonormal loadings R and C, and factors.csv the series R'YC of the preprocessed "
            "panel. Both are identified only up to a rotation."
        )
    files["report.md"] = document(*parts)
    write_files(output, files, _OURS)
    lines = ["", ranks_table, *doubts, *[textwrap.fill(_WHITE, 100)] * bool(tested)]
    return [
        *lines,
        "",
        rss_table,
        textwrap.fill(_FALLS, 100),
        "",
        f"Wrote report.md and ranks.csv to {output}",
    ]
