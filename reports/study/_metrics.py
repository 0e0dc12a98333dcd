"""The mean of each metric, with its Monte Carlo error."""

import math

import numpy as np
import pandas as pd

from reports.study._data import StudyData
from reports.study._summary import about_columns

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


def mean_and_sd(rows: pd.DataFrame, digits: int | None = None) -> list[str]:
    """By default with enough decimals for two digits of a typical standard deviation, and of the smallest mean."""
    sizes = [rows.sd[rows.sd > 0].median(), rows["mean"].abs()[rows["mean"].abs() > 1e-6].min()]
    size = min((each for each in sizes if each > 0), default=1.0)
    form = f".{max(1 - math.floor(math.log10(size)), 3 if size < 10 else 0)}f" if 1e-6 < size < 1e6 else ".3g"
    form, texts = form if digits is None else f".{digits}f", []
    for row in rows.itertuples():
        text = f"{row.mean:{form}}({row.sd:{form}})".replace("(nan)", "") if row.replicates else "-"
        counts = {"not applicable": row.not_applicable, "failed": row.failed, "to come": row.pending}
        flags = ", ".join(f"{count} {word}" for word, count in counts.items() if count)
        texts.append(f"{text} [{flags}]" if flags else text)
    return texts
