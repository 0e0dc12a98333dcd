"""Everything that is written about a user's panel."""

import textwrap
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from reports.common._figure import figures_of, with_images
from reports.common._text import Files, csv, document, markdown, markdown_table
from reports.common._write import write_files
from reports.panel._answer import opening, pair_text
from reports.panel._data import PanelData
from reports.panel._figures import chosen_figures, holdout_figure, loadings_figure, ratio_figures
from reports.study._free_tables import simple_latex

_OURS = (
    r"(ratios_(one_step|two_step|other)|loadings|chosen_loadings|chosen_factors)\.(png|pdf)"
    r"|(sensitivity|curves|loadings|factors|bootstrap|factor_summary|chosen_loadings|chosen_factors)\.csv"
)
_HELD_OUT = (
    "Loadings are fitted without one of {} contiguous folds. In that fold each {}entry is predicted from the other "
    "entries of its time point. Unlike the RSS below, this R² falls again when the ranks are too large. holdout.csv "
    "has the numbers, with standard errors that allow for serial dependence."
)
_BREADTH = (
    "Share is that of the panel's sum of squares; the row factors and the column factors each divide up the same "
    "total. Breadth is 1 / (sum of the loadings to the fourth): how many rows or columns the factor spans in "
    "effect. Random loadings span a third to a half of them. One marked narrow spans under a sixth, and may be the "
    "shared noise of a few series. Varimax makes factors as narrow as it can, so it uncovers those."
)
_CHOSEN = (
    "These are the loadings of the method projected, at {}; loadings_at=[r,c] names another pair. chosen_loadings.csv "
    "and chosen_factors.csv have the numbers. Any rotation fits equally well."
)
_BOOTSTRAP = (
    "{} resamples of time, in circular blocks of {}. A resample repeats time points, which makes its noise look larger "
    "to a method with a fixed threshold, such as whitened; and its joins weaken the lags. So read this as a check of "
    "stability, not as probabilities. The held-out pairs are chosen from resampled errors."
)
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


Table = tuple[list[list[str]], list[str]]  # rows and headings


def _ranks_table(ranks: pd.DataFrame) -> Table:
    rows = [
        [
            r.estimator,
            str(r.r),
            str(r.c),
            *("" if pd.isna(p) else f"{p:.3g}" for p in (r.p_remainder_white, r.p_panel_white)),
        ]
        for r in ranks.itertuples()
    ]
    return rows, ["Method", "r", "c", "p: remainder is white", "p: panel is white"]


def _rss_table(rss: pd.DataFrame) -> Table:
    rows = [
        [str(r.r), str(r.c), f"{r.rss_per_time:.5g}", f"{r.rss_per_fold:.4g}", r.chosen_by] for r in rss.itertuples()
    ]
    return rows, ["r", "c", "RSS per time point", "RSS per fold", "Chosen by"]


def _factor_table(summary: pd.DataFrame) -> Table:
    rows = []
    for r in summary.itertuples():
        width = f"{r.breadth:.1f} of {r.of}" + (", narrow" if r.breadth < r.of / 6 else "")
        rows.append([r.rotation, f"{r.side} {r.factor}", f"{r.share:.1%}", width, r.largest])
    return rows, ["Rotation", "Factor", "Share", "Breadth", "Largest loadings"]


def _bootstrap_table(frequencies: pd.DataFrame) -> Table:
    rows = []
    for label, part in frequencies.groupby("estimator", sort=False):
        texts = [
            f"{'no answer' if pd.isna(r.r) else pair_text((r.r, r.c))} {r.frequency:.0%}" for r in part.itertuples()
        ]
        rest = [f"others {part.frequency.iloc[4:].sum():.0%}"] if len(part) > 4 else []
        rows.append([str(label), "; ".join(texts[:4] + rest)])
    return rows, ["Method", "Answers"]


def _sensitivity_table(sensitivity: pd.DataFrame) -> str:
    labels = list(sensitivity.estimator.unique())
    rows = []
    for (option, value), part in sensitivity.groupby(["option", "value"], sort=False):
        answers = {r.estimator: f"({r.r}, {r.c})" for r in part.itertuples()}
        rows.append([f"{option} = {value}", *(answers.get(label, "") for label in labels)])
    return markdown_table(rows, ["Setting", *labels])


class PanelReport:
    def __init__(self, data: PanelData) -> None:
        self.data, self._tables = data, data.tables
        ranks = data.tables["ranks"]
        self._doubts = [f"Warning, {r.estimator}: {r.warning}" for r in ranks.itertuples() if r.warning]
        self._is_tested = bool(ranks.p_panel_white.notna().any())

    def _evidence(self, files: Files) -> list[str]:
        """The sections on the pair to believe."""
        tables = self._tables
        holdout_figure(files, self.data)
        how = _HELD_OUT.format(self.data.folds, "" if self.data.is_complete else "observed ")
        parts = ["## Held-out prediction", "![Held-out R² by pair of ranks](holdout.png)", how]
        if "factor_summary" in tables:
            summary = tables["factor_summary"]
            pair = pair_text(tuple(summary.groupby("side", sort=False).factor.max()))
            chosen_figures(files, tables["chosen_loadings"], tables["chosen_factors"])
            parts += [f"## The factors at {pair}", markdown_table(*_factor_table(summary)), _BREADTH]
            parts += [
                "![Loadings](chosen_loadings.png)",
                "![Factor series](chosen_factors.png)",
                markdown(_CHOSEN.format(pair)),
            ]
        if "bootstrap" in tables:
            frequencies = tables["bootstrap"]
            parts += ["## How stable each answer is", markdown_table(*_bootstrap_table(frequencies))]
            parts.append(_BOOTSTRAP.format(frequencies.resamples.iloc[0], frequencies.block_length.iloc[0]))
        return parts

    def _methods(self, files: Files) -> list[str]:
        """The sections on each method that was asked for."""
        tables = self._tables
        ranks, rss = tables["ranks"], tables["cross_validation"]
        special = [f"{r.estimator} is {r.method}." for r in ranks.itertuples() if r.estimator != r.method]
        parts = ["## Ranks", markdown_table(*_ranks_table(ranks)), *map(markdown, special + self._doubts)]
        if self._is_tested:
            count = ranks.permutations.iloc[0]
            parts += [_WHITE, _APPROXIMATE.format(count, 1 / (count + 1))]
        if len(tables["curves"]):
            parts += ["## Ratio curves", "The ring marks the chosen rank. curves.csv has the numbers."]
            parts += [f"![{name}]({name}.png)" for name in ratio_figures(files, tables["curves"])]
        forms = _FORMS.format(rss.folds.iloc[0], rss.loadings.iloc[0].replace("_", "-"))
        parts += ["## Cross-validation", markdown_table(*_rss_table(rss)), forms, f"**{_FALLS}**"]
        if len(tables["sensitivity"]):
            parts += [
                "## How the answers change with K, h0 and m",
                "Each row changes one option; m is (rows, columns).",
            ]
            parts.append(_sensitivity_table(tables["sensitivity"]))
        if len(tables["loadings"]):
            loadings_figure(files, tables["loadings"])
            parts += [
                "## Each method's loadings and factors",
                "![Loadings](loadings.png)" if "loadings" in files else "",
            ]
            parts.append(
                "loadings.csv has the orthonormal loadings R and C, and factors.csv the series R'YC of the "
                "preprocessed panel. Both are identified only up to a rotation."
            )
        return parts

    def _illustrated(self) -> Files:
        files: Files = {}
        sections = [self.overview(escaped=True), *self._evidence(files), *self._methods(files)]
        return files | {"report.md": document("# Row and column factors", *sections)}

    def overview(self, escaped: bool) -> str:
        """The answer and what was read, in plain text or Markdown."""
        notes = "\n".join(f"- {markdown(note) if escaped else note}" for note in self.data.notes)
        return "\n\n".join([self._answer(escaped), "## What was read" if escaped else "What was read:", notes])

    def _answer(self, escaped: bool) -> str:
        sentences = opening(self.data) + [f"Warning: {text}" for text in self.data.warnings]
        if escaped:
            return "\n\n".join([f"**{markdown(sentences[0])}**", *map(markdown, sentences[1:])])
        return "\n".join(textwrap.fill(sentence, 100, subsequent_indent="  ") for sentence in sentences)

    def figures(self) -> dict[str, Figure]:
        return figures_of(self._illustrated())

    def markdown(self) -> str:
        return str(self._illustrated()["report.md"])

    def latex(self) -> str:
        makers = {"ranks": _ranks_table, "factor_summary": _factor_table, "bootstrap": _bootstrap_table}
        titles = {"ranks": "Each method's ranks", "factor_summary": "The factors", "bootstrap": "Bootstrap frequencies"}
        return "".join(
            simple_latex(name, titles[name], *make(self._tables[name]))
            for name, make in makers.items()
            if name in self._tables
        )

    def write(self, output: Path) -> list[str]:
        """Write the files, and return the lines to print."""
        files = self._illustrated() | {f"{name}.csv": csv(frame) for name, frame in self._tables.items() if len(frame)}
        write_files(output, with_images(files), _OURS)
        lines = [
            "",
            self._answer(escaped=False),
            "",
            markdown_table(*_ranks_table(self._tables["ranks"])),
            *self._doubts,
        ]
        if self._is_tested:
            lines.append(textwrap.fill(_WHITE, 100))
        lines += ["", markdown_table(*_rss_table(self._tables["cross_validation"])), textwrap.fill(_FALLS, 100), ""]
        return [*lines, f"Wrote report.md, ranks.csv and holdout.csv to {output}"]
