"""The tables of a study: what their entries are, and their captions and notes."""

import itertools
from collections.abc import Iterator

import numpy as np
import pandas as pd

from reports.common._figure import Files
from reports.common._latex import latex_document
from reports.common._table import Name, Table, rendered
from reports.common._text import Bold, Rendered
from reports.study import _paper_tables
from reports.study._arrangement import Arranged, arrange
from reports.study._data import Layout, StudyData
from reports.study._metrics import mean_and_sd
from reports.study._summary import provenance

_Z = 1.96
_PAPERS_METHODS = {"ER_o", "SR_o", "MR_o", "ER", "SR", "MR"}
_BOLD = "Bold marks the best method, and those within 1.96 Monte Carlo standard errors of the difference from it."


class StudyTables:
    """`summary`, `joint` and `metrics` are indexed by entry, as `levels` is."""

    def __init__(
        self, data: StudyData, levels: pd.DataFrame, summary: pd.DataFrame, joint: pd.DataFrame, metrics: pd.DataFrame
    ) -> None:
        self._data, self._levels, self._summary, self._joint, self._metrics = data, levels, summary, joint, metrics
        self._descriptions = {metric.label: metric.description for metric in data.metrics}

    def shown(self) -> list[Rendered]:
        """What tables.show names. The paper's methods on the paper's axes keep the paper's arrangement."""
        data, layout = self._data, self._data.layout
        if data.has_papers_axes and layout == Layout() and set(self._summary.estimator) <= _PAPERS_METHODS:
            tables = enumerate(_paper_tables.arrange(self._summary), 1)
            return [_paper_tables.rendered(i, table, data.name == "paper") for i, table in tables]
        found: list[Table] = []
        for k, group in enumerate(layout.show):
            made = list(self._tables(group, stack=len(group) > 1, caption=layout.caption[k] if layout.caption else ""))
            for i, table in enumerate(made, 1):
                given = layout.label and layout.label[k] + (f"-{i}" if len(made) > 1 else "")
                found.append(table._replace(label=given or f"tab:ranks-{len(found) + 1}"))
        return list(itertools.starmap(rendered, enumerate(found, 1)))

    def of_metrics(self) -> list[Rendered]:
        """Every metric. They share tables if `metric` is placed down or across."""
        labels, layout = list(self._descriptions), self._data.layout
        is_placed = "metric" in [*(layout.down or ()), *(layout.across or ())]
        groups = [labels] if is_placed and labels else [[label] for label in labels]
        tables = (table for group in groups for table in self._tables(group, stack=False, are_metrics=True))
        return [rendered(i, table._replace(label=f"tab:metric-{i}")) for i, table in enumerate(tables, 1)]

    def _entries(self, quantity: str, is_metric: bool) -> pd.DataFrame:
        """A row for each entry of a table: its text, and a score that is the higher the better."""
        layout = self._data.layout
        if is_metric:
            rows = self._metrics[self._metrics.metric == quantity]
            texts, score = mean_and_sd(rows, layout.digits), rows["mean"] * (1 if quantity in layout.higher else -1)
        else:
            rows = self._summary if quantity == "ranks" else self._joint
            texts = [
                _paper_tables.entry(row, 3 if layout.digits is None else layout.digits) for row in rows.itertuples()
            ]
            score = rows.x
        columns = {"text": texts, "score": score.to_numpy(), "mcse": rows.mcse.to_numpy(), "entry": rows.index}
        columns |= {"estimator": rows.estimator.to_numpy(), "side": rows.side.to_numpy() if "side" in rows else ""}
        return pd.DataFrame(columns).assign(metric=quantity, is_metric=is_metric)

    def _tables(self, group: list[str], stack: bool, caption: str = "", are_metrics: bool = False) -> Iterator[Table]:
        parts = [self._entries(name, are_metrics or name not in ("ranks", "both")) for name in group]
        entries, layout = pd.concat(parts, ignore_index=True), self._data.layout
        levels = self._levels.loc[entries.entry].reset_index(drop=True).join(entries[["estimator", "side", "metric"]])
        if len(group) > 1 or entries.side.eq("").all():  # beside other quantities, each side's rank is one of them
            levels["metric"] = levels.metric.mask(levels.side != "", levels.side + " rank")
            levels = levels.drop(columns="side")
        if len(group) == 1:
            levels = levels.drop(columns="metric")
        texts = self._with_bold(entries, levels) if layout.bold else entries.text.tolist()
        arranged = list(arrange(self._data, levels, texts, stack))
        changing = {x for each in arranged for x in each.settings if each.settings[x] != arranged[0].settings.get(x)}
        for each in arranged:
            used = entries.loc[each.rows]
            title = self._caption(used, caption, [name for axis, name in each.settings.items() if axis in changing])
            fixed = [name.text for axis, name in each.settings.items() if axis not in changing]
            notes = self._notes(used, each, fixed)
            yield Table(title, "", notes, self._key(used), each.stub, each.row_paths, each.column_paths, each.entries)

    @staticmethod
    def _with_bold(entries: pd.DataFrame, levels: pd.DataFrame) -> list[str]:
        """Methods are compared with each other, at the same level of everything else."""
        rivals = entries.score.fillna(-np.inf).groupby([levels[axis] for axis in levels if axis != "estimator"])
        best, errors = entries.loc[rivals.transform("idxmax")], entries.mcse.fillna(0).to_numpy()
        is_close = (
            best.score.to_numpy() - entries.score <= _Z * np.hypot(errors, best.mcse.fillna(0)).to_numpy() + 1e-12
        )
        return [Bold(text) if flag else text for text, flag in zip(entries.text, is_close, strict=True)]

    def _caption(self, used: pd.DataFrame, given: str, settings: list[Name]) -> Name:
        """A sentence, which ends with what sets this table apart from its neighbours."""
        kinds = used.drop_duplicates("metric")
        metrics = [Name(x, self._data.layout.latex.get(x) or Name.of(x).latex) for x in kinds.metric[kinds.is_metric]]
        events = {"ranks": "each rank is estimated correctly", "both": self._data.all_right.lower()}
        often = " and how often ".join(events[name] for name in kinds.metric[~kinds.is_metric])

        def sentence(form: int) -> str:
            means = " and ".join(name[form] for name in metrics)
            parts = [f"How often {often}"] * bool(often) + [f"{'the' if often else 'The'} mean of {means}"] * bool(
                means
            )
            main = Name.of(given.rstrip("."))[form] if given else ", and ".join(parts)
            return main + (f", for {', '.join(name[form] for name in settings)}." if settings else ".")

        return Name(sentence(0), sentence(1))

    def _key(self, used: pd.DataFrame) -> str:
        sentences = []
        if (used.side != "").any():
            sentences.append(
                _paper_tables.KEY
                if used.metric.nunique() == 1
                else _paper_tables.KEY.replace("Entries are", "A rank is shown as")
            )
        if used.is_metric.any():
            sentences.append("A metric is shown as mean(sd) over the replicates that have a value.")
        if (errors := used.mcse[used.is_metric]).notna().any():
            sentences.append(f"The Monte Carlo standard error of a mean is at most {errors.max():.2g}.")
        return " ".join(sentences + [_BOLD] * self._data.layout.bold)

    def _notes(self, used: pd.DataFrame, table: Arranged, fixed: list[str]) -> list[str]:
        data, rows = self._data, self._joint.loc[used.entry.unique()]
        ranks = [name for name in data.sides.values() if name not in self._levels and rows[name].nunique() == 1]
        settings = [*fixed, *(f"{name} = {rows[name].dropna().iloc[0]:g}" for name in ranks)]
        notes = [f"Settings: {', '.join(settings)}."] * bool(settings) + table.hidden + provenance(rows)
        labels = used.metric[used.is_metric].unique()
        notes += [f"{label} is {self._descriptions[label]}." for label in labels if self._descriptions[label] != label]
        if len(labels) and (borrowers := [name for name in rows.estimator.unique() if name in data.borrowers]):
            notes.append(f"The loadings of {', '.join(borrowers)} are those of projected, at the same ranks.")
        if self._metrics.pending[self._metrics.metric.isin(labels) & self._metrics.index.isin(rows.index)].any():
            notes.append("UNFINISHED: some values are still to come.")
        return notes


def table_files(tables: list[Rendered], each: str, together: str, title: str) -> Files:
    """tables/EACH_N.md and .tex, and all of them as TOGETHER.md and .tex."""
    files: Files = {}
    for i, table in enumerate(tables, 1):
        files |= {f"tables/{each}_{i}.md": table.markdown, f"tables/{each}_{i}.tex": table.latex}
    files[f"{together}.md"] = f"# {title}\n\n" + "\n".join(table.markdown for table in tables)
    files[f"{together}.tex"] = latex_document(table.latex for table in tables)
    return files
