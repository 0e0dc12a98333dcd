"""The tables in a panel's report, as rows of text."""

import math

import pandas as pd

from reports.common._text import markdown_table
from reports.panel._data import RANK_OF, PanelData, ranks_text

Rows = tuple[list[list[str]], list[str]]  # rows and headings


def ranks_table(data: PanelData) -> Rows:
    """The recommended count, if there is one, and then each method's."""
    ranks, verdict = data.tables["ranks"], data.verdict
    table = ranks[["estimator", *data.rank_names]].astype(str).rename(columns={"estimator": "Method"})
    if ranks.p_panel_white.notna().any():
        table["p: remainder is white"] = ranks.p_remainder_white.map("{:.3g}".format).replace("nan", "")
        table["p: panel is white"] = ranks.p_panel_white.map("{:.3g}".format).replace("nan", "")
    rows = table.to_numpy().tolist()
    if verdict.confidence != "none":
        first = [f"Recommended ({verdict.confidence})", *map(str, verdict.recommended)]
        rows.insert(0, first + [""] * (table.shape[1] - len(first)))
    return rows, list(table)


def _answers(table: pd.DataFrame) -> list[str]:
    rows = table[[name for name in RANK_OF.values() if name in table]].to_numpy().tolist()
    return ["no answer" if pd.isna(row[0]) else ranks_text(tuple(map(int, row))) for row in rows]


def checks_table(checks: pd.DataFrame) -> Rows:
    rows = [
        [r.check, "passed" if r.passed else "FAILED", r.finding + (f" Remedy: {r.remedy}" if r.remedy else "")]
        for r in checks.itertuples()
    ]
    return rows, ["Check", "Result", "Finding"]


def terms_table(terms: pd.DataFrame) -> Rows:
    reaches = terms.filter(like="_reach").map("{:.0%}".format).agg(" by ".join, axis=1)
    rows = [
        [
            ranks,
            f"{r.share:.1%}",
            reach + ", local" * r.local,
            r.touches,
            f"{'yes' if r.dynamic else 'no'}, p = {r.p_value:.2g}",
        ]
        for ranks, reach, r in zip(_answers(terms), reaches, terms.itertuples(), strict=True)
    ]
    return rows, ["Ranks", "Share", "Reach", "Rows by columns", "Serially correlated"]


def rss_table(rss: pd.DataFrame) -> Rows:
    rows = [
        [str(r.r), str(r.c), f"{r.rss_per_time:.5g}", f"{r.rss_per_fold:.4g}", r.chosen_by] for r in rss.itertuples()
    ]
    return rows, ["r", "c", "RSS per time point", "RSS per fold", "Chosen by"]


def factor_table(summary: pd.DataFrame) -> Rows:
    rows = []
    for r in summary.itertuples():
        width = f"{r.breadth:.1f} of {r.of}" + (", narrow" if r.breadth < r.of / 6 else "")
        rows.append([r.rotation, f"{r.side} {r.factor}", f"{r.share:.1%}", width, r.largest])
    return rows, ["Rotation", "Factor", "Share", "Breadth", "Largest loadings"]


def bootstrap_table(frequencies: pd.DataFrame) -> Rows:
    rows = []
    for label, part in frequencies.groupby("estimator", sort=False):
        texts = [f"{answer} {share:.0%}" for answer, share in zip(_answers(part), part.frequency, strict=True)]
        rest = [f"others {part.frequency.iloc[4:].sum():.0%}"] if len(part) > 4 else []
        rows.append([str(label), "; ".join(texts[:4] + rest)])
    return rows, ["Method", "Answers"]


def sensitivity_table(sensitivity: pd.DataFrame) -> str:
    labels = list(sensitivity.estimator.unique())
    rows = []
    for (option, value), part in sensitivity.groupby(["option", "value"], sort=False):
        answers = dict(zip(part.estimator, _answers(part), strict=True))
        rows.append([f"{option} = {value}", *(answers.get(label, "") for label in labels)])
    return markdown_table(rows, ["Setting", *labels])


def rolling_table(rolling: pd.DataFrame) -> Rows:
    """The means over the windows. An entry says so if some windows are missing from it."""
    names, rows = [name for name in RANK_OF.values() if name in rolling], []
    kinds = pd.Series(_answers(rolling), rolling.index).where(rolling.fixed, "Estimated")
    decimals = {"mse": significant(rolling.mse.mean()), "unexplained": ".3f", "change": ".3f"}
    for (kind, label), part in rolling.groupby([kinds, "estimator"], sort=False):
        means = part[[*names, *decimals]].astype(float).mean()
        texts = ["-" if pd.isna(mean) else format(mean, decimals.get(name, ".1f")) for name, mean in means.items()]
        if 0 < part.mse.count() < len(part):
            texts[len(names)] += f" [{part.mse.count()} of {len(part)}]"
        rows.append([kind, label, *texts])
    return rows, ["Ranks", "Method", *(f"Mean {name}" for name in names), "MSE", "Unexplained", "Change"]


def significant(typical: float) -> str:
    """A format that gives numbers of this size four digits, with their decimal points in line."""
    return f".{max(0, 3 - math.floor(math.log10(typical)))}f" if 1e-3 < typical < 1e7 else ".3e"
