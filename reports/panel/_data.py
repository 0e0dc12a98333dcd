"""What a panel's report is made from."""

from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    import pandas as pd

Pair = tuple[int, int]
BEST, WITHIN = "(predicts best)", "(smallest within one s.e.)"  # no method's label can start with a bracket


class Verdict(NamedTuple):
    recommended: Pair
    best: Pair  # by held-out R^2
    within: Pair  # the smallest within one standard error of the best
    first_choice: str  # the label of the method that is recommended, if it has no `doubt`
    counted: Pair | None  # its answer
    doubt: str
    on_edge: list[str]  # the sides on which `best` is the largest rank tried


class PanelData(NamedTuple):
    tables: "dict[str, pd.DataFrame]"  # by the names of their files
    verdict: Verdict
    notes: list[str]
    warnings: list[str]
    folds: int
    is_complete: bool
