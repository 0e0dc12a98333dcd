"""The `tables.*` keys: what a study's tables show, and how."""

import dataclasses
import re
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field
from pydantic.dataclasses import dataclass

from estimators import InputError
from sim.model._settings import STRICT, Number, Whole


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def as_groups(value: Any) -> Any:
    """One name, or one list of names, stands for a single group."""
    value = _as_list(value)
    if not isinstance(value, list):
        return value
    return [value] if value and all(isinstance(item, str) for item in value) else list(map(_as_list, value))


def _as_bold(value: Any) -> Any:
    if not (isinstance(value, bool) or value == "best"):
        raise ValueError("must be true, false or best")
    return value


Names = Annotated[list[str], BeforeValidator(_as_list)]
LatexLabel = Annotated[str, Field(pattern=r"^[A-Za-z0-9:._-]+$")]
Digits = Annotated[Whole, Field(le=12)]
Bold = Annotated[bool | Literal["best"], BeforeValidator(_as_bold)]
Note = Annotated[bool, Field(strict=True)] | str


@dataclass(frozen=True, config=STRICT)
class NamedTable:
    """But for its caption and its label, what it leaves out is as the other `tables.*` keys say."""

    show: Annotated[Names, Field(min_length=1)] | None = None
    down: Names | None = None
    across: Names | None = None
    caption: str | None = None
    label: LatexLabel | None = None
    note: Note | None = None
    digits: Digits | None = None
    bold: Bold | None = None


@dataclass(frozen=True, config=STRICT)
class Tables:
    down: list[str] | None = None
    across: list[str] | None = None
    show: Annotated[
        list[Annotated[list[str], Field(min_length=1)]], Field(min_length=1), BeforeValidator(as_groups)
    ] = dataclasses.field(default_factory=lambda: [["ranks"]])
    digits: Digits | None = None
    caption: Names | None = None  # one for each group in `show`
    label: Annotated[list[LatexLabel], BeforeValidator(_as_list)] | None = None
    bold: Bold = False
    higher: Names = dataclasses.field(default_factory=list)  # the metrics whose best value is the highest
    latex: dict[str, str] = dataclasses.field(default_factory=dict)
    note: Note | None = None
    nominal: dict[str, Annotated[Number, Field(gt=0, lt=1)] | None] = dataclasses.field(default_factory=dict)
    named: dict[str, NamedTable] = dataclasses.field(default_factory=dict)

    def check(self, axes: list[str], methods: list[str], metrics: list[str], scenarios: list[str]) -> None:
        axes, quantities = [*axes, "scenario", "estimator", "side", "metric"], ["ranks", "both", "seconds", *metrics]
        lists = [("tables", [*(self.down or ()), *(self.across or ())], axes)]
        lists += [("tables.higher", self.higher, metrics), ("tables.nominal", list(self.nominal), metrics)]
        lists += [("tables.show", group, quantities) for group in self.show]
        lists.append(("tables.latex", list(self.latex), [*methods, *quantities, *axes, *scenarios]))
        for name, table in self.named.items():
            lists.append((f"tables.named.{name}", [*(table.down or ()), *(table.across or ())], axes))
            lists.append((f"tables.named.{name}.show", table.show or [], quantities))
        for key, names, known in lists:
            for name in names:
                if name not in known:
                    choice = ", ".join(dict.fromkeys(known)) or "nothing"
                    raise InputError(f"{key} names {name!r}, which this study lacks. Choose from {choice}.")
                if names.count(name) > 1:
                    raise InputError(f"{key} names {name!r} twice. Remove one.")
        for key, texts in {"caption": self.caption, "label": self.label}.items():
            if texts and len(texts) != len(self.show):
                raise InputError(f"tables.{key} needs one text for each of the {len(self.show)} groups of tables.show.")
        self._check_names()

    def _check_names(self) -> None:
        """Each is a file and a label of its own, also where capitals make no difference."""
        files, labels = set(), set(self.label or ())
        for name, table in self.named.items():
            if not re.fullmatch(r"(?!(table|metric)_\d+$)[a-z0-9][a-z0-9_-]{0,59}", name.lower()):
                raise InputError(
                    f"tables.named has {name!r}, which cannot name a file of its own. Use letters, digits, - and _, "
                    "and not table_1 or metric_1."
                )
            label = table.label or f"tab:{name}"
            if name.lower() in files or label in labels or re.fullmatch(r"tab:(ranks|metric)-\d+", label):
                raise InputError(f"tables.named.{name} has the file or the label of another table. Rename it.")
            files.add(name.lower())
            labels.add(label)
