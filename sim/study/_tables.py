"""The `tables.*` keys: what a study's tables show, and how."""

import dataclasses
from typing import Annotated, Any

from pydantic import BeforeValidator, Field
from pydantic.dataclasses import dataclass

from estimators import InputError
from sim.model._settings import STRICT, Whole


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def as_groups(value: Any) -> Any:
    """One name, or one list of names, stands for a single group."""
    value = _as_list(value)
    if not isinstance(value, list):
        return value
    return [value] if value and all(isinstance(item, str) for item in value) else list(map(_as_list, value))


Names = Annotated[list[str], BeforeValidator(_as_list)]
LatexLabel = Annotated[str, Field(pattern=r"^[A-Za-z0-9:._-]+$")]


@dataclass(frozen=True, config=STRICT)
class Tables:
    down: list[str] | None = None
    across: list[str] | None = None
    show: Annotated[
        list[Annotated[list[str], Field(min_length=1)]], Field(min_length=1), BeforeValidator(as_groups)
    ] = dataclasses.field(default_factory=lambda: [["ranks"]])
    digits: Annotated[Whole, Field(le=12)] | None = None
    caption: Names | None = None  # one for each group in `show`
    label: Annotated[list[LatexLabel], BeforeValidator(_as_list)] | None = None
    bold: Annotated[bool, Field(strict=True)] = False
    higher: Names = dataclasses.field(default_factory=list)  # the metrics whose best value is the highest
    latex: dict[str, str] = dataclasses.field(default_factory=dict)

    def check(self, axes: list[str], methods: list[str], metrics: list[str], scenarios: list[str]) -> None:
        axes, quantities = [*axes, "scenario", "estimator", "side", "metric"], ["ranks", "both", *metrics]
        placed = [*(self.down or ()), *(self.across or ())]
        lists = [("tables", placed, axes), ("tables.higher", self.higher, metrics)]
        lists += [("tables.show", group, quantities) for group in self.show]
        lists.append(("tables.latex", list(self.latex), [*methods, *quantities, *axes, *scenarios]))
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
