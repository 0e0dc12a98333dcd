"""Records: one for each value of a table, with its time and its labels."""

import dataclasses
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from empirical.reading._cells import Flags, Integers, Vocabulary


def tidy(label: str) -> str:
    """One spelling for labels that differ only in spacing or in how an accent is encoded."""
    return unicodedata.normalize("NFC", " ".join(label.split()))


@dataclass(frozen=True, eq=False)
class Key:
    """One label for each record, as codes into the distinct labels."""

    name: str
    labels: list[str]
    codes: Integers
    ordered: bool = False  # whether the file gives the labels an order, as a header does
    aliases: tuple["Key", ...] = ()  # other columns that say the same, such as a name beside a code

    @classmethod
    def of(cls, name: str, texts: Iterable[str], codes: Integers, ordered: bool = False) -> Self:
        """The key whose label for record i is texts[codes[i]]."""
        index: dict[str, int] = {}
        recoded = np.array([index.setdefault(tidy(text), len(index)) for text in texts], np.int32)
        return cls(name, list(index), recoded[codes], ordered)

    def take(self, which: Flags) -> Self:
        """The key of some records, without the labels that only the others had."""
        codes = self.codes[which]
        used = np.bincount(codes, minlength=len(self.labels)) > 0
        labels = [label for label, kept in zip(self.labels, used, strict=True) if kept]
        aliases = tuple(alias.take(which) for alias in self.aliases)
        recoded = (used.cumsum() - 1).astype(np.int32)[codes]
        return dataclasses.replace(self, labels=labels, codes=recoded, aliases=aliases)

    def among(self, labels: Iterable[str]) -> Flags:
        wanted = set(map(tidy, labels))
        return np.array([label in wanted for label in self.labels], bool)[self.codes]

    def first_records(self) -> Integers:
        """For each label, the first record that has it."""
        first = np.empty(len(self.labels), np.intp)
        first[self.codes[::-1]] = np.arange(len(self.codes))[::-1]
        return first


def combined(keys: Sequence[Key]) -> tuple[Integers, int]:
    """One code for each combination of labels that occurs, and how many there are."""
    codes, count = keys[0].codes, len(keys[0].labels)
    for key in keys[1:]:
        codes, distinct = pd.factorize(codes.astype(np.int64) * len(key.labels) + key.codes)
        count = len(distinct)
    return codes, count


def count_distinct(*keys: Key) -> int:
    return combined(keys)[1]


@dataclass(frozen=True, eq=False)
class Records:
    time: Key
    keys: tuple[Key, ...]  # the row and the column are among these
    cells: Integers  # the values, as codes into the vocabulary
    vocabulary: Vocabulary
    origins: Integers  # what `place` needs to find each record in the file
    place: Callable[[int], str]
    line: Callable[[int], int]
    codes: Integers | None = None  # FRED's transformation code of each column of values; an origin counts along lines

    def take(self, which: Flags) -> Self:
        if which.all():
            return self
        return dataclasses.replace(
            self,
            time=self.time.take(which),
            keys=tuple(key.take(which) for key in self.keys),
            cells=self.cells[which],
            origins=self.origins[which],
        )

    def where(self, i: int) -> str:
        return self.place(int(self.origins[i]))
