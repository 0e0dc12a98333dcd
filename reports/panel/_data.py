"""What a panel's report is made from."""

from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    import pandas as pd

Ranks = tuple[int, ...]
RANK_OF = {"row": "r", "column": "c", "mode 3": "r3", "mode 4": "r4"}
MOST_LABELS = 300  # of a side whose loadings are drawn or printed
VECTOR, MAIN_EFFECTS, BREAK = "vector factors", "main effects", "break"
BEST, WITHIN = "(predicts best)", "(smallest within one s.e.)"  # no method's label can start with a bracket


def ranks_text(ranks: Ranks) -> str:
    return f"({', '.join(map(str, ranks))})"


class Rival(NamedTuple):
    """Another model, against the one that was counted. A break that wins has a date, and a count on each side."""

    model: str
    saves: float  # the share of the held-out error that it removes
    se: float
    wins: bool
    date: str = ""
    before: Ranks | None = None
    after: Ranks | None = None


class Mended(NamedTuple):
    """The count of the panel with the keys of its failed checks, and the command for that report."""

    ranks: Ranks
    keys: str
    command: str


class Verdict(NamedTuple):
    recommended: Ranks
    best: Ranks  # by held-out R^2
    within: Ranks  # the smallest within one standard error of the best
    confidence: str
    reason: str
    allowed: tuple[Ranks, Ranks]  # the least and the greatest
    model: str
    counts: dict[str, Ranks]  # under each definition of a factor
    others: dict[str, Ranks]  # of a vector series: by the rule that was not chosen
    rivals: list[Rival]
    counter: str  # the label of the method that counted
    refusal: str  # why that is not the first choice
    r2: float  # of the recommended ranks
    on_edge: list[str]  # the modes in which `best` is the largest rank tried
    mended: Mended | None


class RollingInfo(NamedTuple):
    window: int
    step: int
    remarks: list[str]  # on methods that failed, warned or were left out


class PanelData(NamedTuple):
    tables: "dict[str, pd.DataFrame]"  # by the names of their files
    verdict: Verdict
    series: "pd.DataFrame"  # as they were counted, a column for each
    notes: list[str]
    warnings: list[str]
    left_out: list[str]  # a sentence on each part of the report that this panel cannot have
    folds: int
    is_complete: bool
    rolling: RollingInfo | None

    @property
    def rank_names(self) -> list[str]:
        return list(RANK_OF.values())[: len(self.verdict.best)]
