"""Everything that is shown or written about a simulation study."""

from functools import cached_property
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from tabulate import tabulate

from reports.common._figure import Files, figures_of, with_images
from reports.common._latex import joined
from reports.common._text import Rendered, csv, markdown, markdown_table
from reports.common._write import write_files
from reports.study._agreement import agreement_files
from reports.study._comparison import comparison_files
from reports.study._curves import curve_files, undrawn_curves
from reports.study._data import StudyData
from reports.study._index import index_page
from reports.study._levels import heading, levels, varying
from reports.study._metrics import mean_and_sd, metric_summary
from reports.study._rates import rate_files, rates
from reports.study._summary import by_side, jointly, provenance
from reports.study._tables import StudyTables, table_files
from reports.study._troubles import failure_table, trouble_lines, warning_table

_OURS = (
    r"tables/(table|metric)_\d+\.(md|tex)|agreement(_\d+)?\.(csv|md|png)|accuracy\.(png|pdf)|comparison\.md"
    r"|(failures|warnings|ranking|paired_differences)\.csv|(metrics|rates)\.(csv|md|tex)|curves/.+_by_.+\.(png|pdf)"
)
_MAIN = ("summary.csv", "tables.md", "tables.tex", "metrics.md", "rates.md", "agreement.md", "comparison.md")
_CELLS_SHOWN = 16


class StudyReport:
    def __init__(self, data: StudyData) -> None:
        self.data, self._levels = data, levels(data)
        self.summary, self.joint, self.metrics = by_side(data), jointly(data), metric_summary(data)
        self.failures, self.warnings = failure_table(data), warning_table(data)
        self.rates = rates(data, self.metrics)

    @cached_property
    def _tables(self) -> tuple[list[Rendered], list[Rendered]]:
        tables = StudyTables(self.data, self._levels, self.summary, self.joint, self.metrics)
        return tables.shown(), tables.of_metrics()

    def markdown(self) -> str:
        return "\n".join(table.markdown for tables in self._tables for table in tables)

    def latex(self) -> str:
        return joined(table.latex for tables in self._tables for table in tables)

    def _illustrated(self) -> tuple[Files, list[str]]:
        """The pages that have figures, and the headlines of the comparison with the paper."""
        files, headlines = agreement_files(self.data, self.summary, self._levels)
        curves = curve_files(self.data, self._levels, self.joint, self.metrics)
        return files | curves | comparison_files(
            self.data, self._levels, self.joint, self.warnings, [*curves]
        ), headlines

    def figures(self) -> dict[str, Figure]:
        return figures_of(self._illustrated()[0])

    def troubles(self) -> list[str]:
        return trouble_lines(self.data, self.joint, self.metrics, self.failures, self.warnings)

    def write(self, output: Path) -> list[str]:
        """Write the files, and return the lines to print."""
        files, headlines = self._illustrated()
        ranks, metrics = self._tables
        files |= table_files(
            ranks,
            "table",
            "tables",
            "Frequencies of the true ranks" if self.data.layout.show == [["ranks"]] else "Tables",
        )
        if metrics:
            files |= table_files(metrics, "metric", "metrics", "Metrics")
        files |= rate_files(self.data, self.metrics, self.rates)
        frames = {
            "summary": self.summary,
            "metrics": self.metrics,
            "failures": self.failures,
            "warnings": self.warnings,
        }
        files |= {f"{name}.csv": csv(frame) for name, frame in frames.items() if len(frame)}
        contents, troubles = with_images(files), undrawn_curves(self.data, files) + self.troubles()
        write_files(output, contents | {"index.html": index_page(self.data, contents, troubles, self.failures)}, _OURS)
        main = [name for name in _MAIN if name in files]
        if any(name.startswith("curves/") for name in files):
            main.append("curves/")
        return [f"Wrote {', '.join(main)} to {output}", *headlines, *troubles, f"Open {output / 'index.html'}"]

    def overview(self, escaped: bool) -> str:
        """The first cells by method, in plain text or Markdown."""
        text = markdown if escaped else str
        frequencies = [f"{row.x:.3f} ({row.mcse:.3f})" if row.replicates else "-" for row in self.joint.itertuples()]
        sections = {f"How often {self.data.all_right.lower()}, with the Monte Carlo standard error": frequencies}
        for metric in self.data.metrics:
            sections[f"{metric.label}, as mean(sd)"] = mean_and_sd(self.metrics[self.metrics.metric == metric.label])
        entries, axes = self.data.entries, varying(self._levels) or ["shape", "n"]
        places = self._levels[axes].groupby(entries.place).first()
        parts = [text(line) for line in provenance(self.joint)]
        for title, cells in sections.items():
            table = entries.assign(text=cells).pivot(index="place", columns="estimator", values="text")
            table = pd.concat([places, table[entries.estimator.unique()].fillna("-")], axis=1).head(_CELLS_SHOWN)
            rows, headings = (
                table.to_numpy().tolist(),
                [*(heading(axis, places[axis]) for axis in axes), *entries.estimator.unique()],
            )
            parts += [
                text(title),
                markdown_table(rows, headings) if escaped else tabulate(rows, headings, disable_numparse=True),
            ]
        if len(places) > _CELLS_SHOWN:
            parts.append(
                f"These are the first {_CELLS_SHOWN} of {len(places)} cells. summary and metrics have them all."
            )
        return "\n\n".join(parts)
