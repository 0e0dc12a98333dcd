"""What reading gives, and the notes that it takes on the way."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False, repr=False)
class LabelledPanel:
    """A matrix time series with its labels.

    Attributes
    ----------
    values : (n, p, q) array
        Oldest first, with NaN where a value is missing.
    times : pandas.Index
        Dates, or numbers.
    rows, columns : list of str
    notes : tuple of str
        What was read, what was guessed and what was left out.
    warnings : tuple of str
        Reasons to think that another reading was meant.
    """

    values: NDArray[np.floating[Any]]
    times: pd.Index
    rows: list[str]
    columns: list[str]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        n, p, q = self.values.shape
        head = f"A panel of {n} time points, {p} rows and {q} columns, with {np.isnan(self.values).sum()} missing."
        return "\n".join([head, *self.notes, *(f"Warning: {text}" for text in self.warnings)])


@dataclass
class Log:
    """Everything that a stage guesses or leaves out is said here."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)


def few(items: Iterable[object], limit: int = 6) -> str:
    """The first items, and how many more there are."""
    texts = [str(item)[:60] or '""' for item in items]
    shown = ", ".join(texts[:limit])
    return f"{shown} and {len(texts) - limit} more" if len(texts) > limit else shown


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"
