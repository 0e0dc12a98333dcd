"""The mean of each metric, with its Monte Carlo error, and its mean(sd) tables."""

import math

import numpy as np
import pandas as pd

from reports.common._text import Rendered
from reports.study import _free_tables
from reports.study._data import StudyData
from reports.study._summary import about_columns, origin

_COLUMNS = ["mean", "mcse", "sd", "replicates", "missing", "not_applicable", "failed", "pending"]


def metric_summary(data: StudyData) -> pd.DataFrame:
    """metrics.csv: a row for each entry and metric, indexed by entry. Only replicates with a value enter the mean."""
    entries, parts = data.entries, []

    def count(rows: pd.DataFrame) -> np.ndarray:
        return np.bincount(rows.entry, minlength=len(entries))

    without_answer = count(data.estimates[data.estimates.error.notna()])
    for metric in data.metrics:
        rows = data.values[data.values.metric == metric.label]
        values = rows.value.groupby(rows.entry)
        part = entries.assign(metric=metric.label, mean=values.mean(), sd=values.std())
        part["replicates"] = count(rows[rows.value.notna()])
        part["mcse"] = part.sd / np.sqrt(part.replicates)
        part["missing"] = part.requested - part.replicates
        part["not_applicable"] = count(rows[rows.value.isna() & rows.error.isna()])
        part["failed"] = without_answer + count(rows[rows.error.notna()])
        part["pending"] = part.missing - part.not_applicable - part.failed
        parts.append(part)
    columns = [*data.cell_columns, "estimator", "metric", *_COLUMNS, *about_columns(data)]
    return pd.concat(parts)[columns].sort_index(kind="stable") if parts else pd.DataFrame(columns=columns)


def mean_and_sd(rows: pd.DataFrame) -> list[str]:
    """With enough decimals for two digits of a typical standard deviation, and of the smallest mean."""
    sizes = [rows.sd[rows.sd > 0].median(), rows["mean"].abs()[rows["mean"].abs() > 1e-6].min()]
    size = min((each for each in sizes if each > 0), default=1.0)
    form = f".{max(1 - math.floor(math.log10(size)), 3 if size < 10 else 0)}f" if 1e-6 < size < 1e6 else ".3g"
    texts = []
    for row in rows.itertuples():
        text = f"{row.mean:{form}}({row.sd:{form}})".replace("(nan)", "") if row.replicates else "-"
        counts = {"not applicable": row.not_applicable, "failed": row.failed, "to come": row.pending}
        flags = ", ".join(f"{count} {word}" for word, count in counts.items() if count)
        texts.append(f"{text} [{flags}]" if flags else text)
    return texts


def metric_tables(data: StudyData, summary: pd.DataFrame, levels: pd.DataFrame) -> list[Rendered]:
    tables: list[Rendered] = []
    for metric in data.metrics:
        rows = summary[summary.metric == metric.label]
        for used, table in _free_tables.arrange(data, rows, levels.assign(estimator=rows.estimator), mean_and_sd):
            notes = origin(used)
            if metric.description != metric.label:
                notes.append(f"{metric.label} is {metric.description}.")
            if borrowers := [name for name in used.estimator.unique() if name in data.borrowers]:
                notes.append(f"The loadings of {', '.join(borrowers)} are those of projected, at the same ranks.")
            if used.pending.any():
                notes.append("UNFINISHED: some values are still to come.")
            key = "Entries are mean(sd) over the replicates that have a value."
            if used.mcse.notna().any():
                key += f" The Monte Carlo standard error of a mean is at most {used.mcse.max():.2g}."
            table = table._replace(title=f"{metric.label}; {table.title}".rstrip("; "), notes=notes)
            tables.append(_free_tables.rendered(len(tables) + 1, "metric", table, key))
    return tables
