"""The axes of a study, its scenarios, and the cells that they make."""

import dataclasses
import itertools
import json
import math
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, JsonValue, TypeAdapter

from estimators import InputError
from estimators._siblings import Panel
from sim.model._cell import RANKS, SIDES, STRENGTHS, Cell, Design, cell_of
from sim.model._settings import Autocorrelation, Count, NoiseCase, PerMode, Strength

PAPER_AXES = ("noise_case", "a", "strength", "shape", "n")
_SETTINGS = [field.name for field in dataclasses.fields(Design) if field.name not in ("name", "generator", "ranks")]
_PAIRED = {"delta": "strength", "omega": "strength", "p": "shape", "q": "shape"}
# An axis is a column of the result tables, and these are columns already.
_TAKEN = {
    *("study", "cell", "cell_key", "place", "entry", "scenario", "design", "generator", "name", "seed", "is_papers"),
    *("estimator", "estimator_key", "method", "side", "replicate", "replicates", "requested", "missing", "correct"),
    *("under", "over", "failed", "warned", "unconverged", "x", "mcse", "r_hat", "c_hat", "converged", "warning"),
    *("error", "seconds", "metric", "mean", "sd", "value", "not_applicable", "pending", "count", "text", "rng"),
    *("table", "published", "printed", "adds_up", "difference", "p_value", "agrees", "slope", "se", "theory"),
}


def _distinct(values: list[Any]) -> list[Any]:
    same = [float(value) if type(value) is int else value for value in values]
    if len({json.dumps(value, sort_keys=True) for value in same}) < len(values):
        raise ValueError("a value is listed twice; remove one")
    return values


_Item = TypeVar("_Item")
Axis = Annotated[list[_Item], Field(min_length=1), AfterValidator(_distinct)]
Side = Annotated[Count, Field(le=Panel.MAX_SIDE)]


class Grid(BaseModel):
    """The paper's five axes, and any further ones. An axis that is null is left out."""

    model_config = ConfigDict(extra="allow", allow_inf_nan=False, frozen=True)
    __pydantic_extra__: dict[str, Axis[JsonValue] | None] = Field(init=False)

    noise_case: Axis[NoiseCase] | None = None
    a: Axis[Autocorrelation] | None = None
    strength: Axis[PerMode[Strength]] | None = None
    shape: Axis[PerMode[Side]] | None = None
    n: Axis[Annotated[Count, Field(le=10**9)]] | None = None


def _validated(kind: Any, value: Any, *path: str) -> Any:
    """`value` as a `kind`. An error names it by its path in the configuration."""
    for key in reversed(path):
        kind, value = dict[str, kind], {key: value}
    value = TypeAdapter(kind).validate_python(value)
    for key in path:
        value = value[key]
    return value


def _settings_before(design: Design, changes: Mapping[str, Any]) -> dict[str, Any]:
    """The design's settings, without the ranks that `changes` gives in the other form."""
    settings = dataclasses.asdict(design)
    return settings | ({"r": Design.r, "c": Design.c} if changes.get("ranks") else {})


@dataclasses.dataclass(frozen=True)
class Scenario:
    """A design and the axes that it is run on."""

    name: str
    design: Design
    axes: dict[str, list[Any]]

    @property
    def size(self) -> int:
        return math.prod(map(len, self.axes.values()))

    def cells(self) -> Iterator[Cell]:
        further = {name: values for name, values in self.axes.items() if name not in PAPER_AXES}
        absent: dict[str, list[Any]] = {"noise_case": [None], "a": [None], "strength": [None]}
        paper = [(absent | self.axes)[name] for name in PAPER_AXES]
        for values in itertools.product(*further.values()):
            point = dict(zip(further, values, strict=True))
            design = self._design_at(point)
            if "ranks" in point:  # each is a column of its own
                point |= dict(zip(RANKS, point.pop("ranks"), strict=False))
            for noise_case, a, strength, shape, n in itertools.product(*paper):
                if taken := further.keys() & {
                    *SIDES[2 : len(shape)],
                    *STRENGTHS[2 : len(shape)],
                    *RANKS[2 : len(shape)],
                }:
                    raise InputError(f"grid.{min(taken)} is a column of a tensor's tables. Rename that option.")
                yield cell_of(a, noise_case, strength, shape, n, design, self.name, point)

    def _design_at(self, point: dict[str, Any]) -> Design:
        """Beside a generator of the user's, every axis but the ranks is one of its options."""
        settings = _settings_before(self.design, point)
        for name, value in point.items():
            if settings["generator"] and name not in ("r", "c", "ranks"):
                settings["generator"][name] = value
            else:
                settings[name] = value
        design: Design = _validated(Design, settings, "grid") if point else self.design
        return design


def _changed_design(design: Design, changes: Mapping[str, Any], name: str) -> Design:
    """A generator with a `_target_` replaces the design's. One without, or a bare option, changes its options."""
    settings = _settings_before(design, changes)
    for key, value in sorted(changes.items(), key=lambda item: item[0] != "generator"):
        if key == "generator" and settings[key] and isinstance(value, dict) and "_target_" not in value:
            settings[key] |= value
        elif key not in settings and settings["generator"]:
            settings["generator"] = settings["generator"] | {key: value}
        else:
            settings[key] = value
    changed: Design = _validated(Design, settings, "scenarios", name)
    return changed


def _check_axes(scenario: Scenario, changes: Mapping[str, Any]) -> None:
    generator, axes = scenario.design.generator, scenario.axes
    for name in ("shape", "n") if generator else PAPER_AXES:
        if name not in axes:
            why = "" if name in ("shape", "n") else " Only a generator of your own can do without it."
            raise InputError(f"grid.{name} needs a list of values.{why}")
    if ("ranks" in axes or scenario.design.ranks) and {"r", "c"} & axes.keys():
        raise InputError("grid.ranks sets both r and c, as design.ranks does. Leave out grid.r and grid.c.")
    options = changes.get("generator") or {}
    for name in axes.keys() - set(PAPER_AXES):
        if name in _PAIRED:
            raise InputError(f"grid.{name} is part of grid.{_PAIRED[name]}, which takes pairs, as [[0,0.5],[0.5,0.5]].")
        if not generator and name not in (*_SETTINGS, "ranks"):
            raise InputError(
                f"Unknown key 'grid.{name}'. A further axis is an option of a generator of your own, or one of "
                f"ranks, {', '.join(_SETTINGS)}."
            )
        if name in _TAKEN or not name.isidentifier() or name.startswith("_"):
            raise InputError(f"grid.{name} cannot be a column of the result tables. Give that option another name.")
        is_an_option = name in options and "_target_" not in options
        if is_an_option or changes.keys() & ({"r", "c", "ranks"} if name == "ranks" else {name}):
            raise InputError(f"The scenario {scenario.name} and grid.{name} both set {name}. Keep one of them.")


def scenarios_of(grid: Grid, design: Design, scenarios: Mapping[str, Mapping[str, Any]]) -> list[Scenario]:
    """A study without scenarios has one, with an empty name. A scenario's `grid` replaces the axes that it names."""
    found, shared = [], dict(grid)
    for name, changes in (scenarios or {"": {}}).items():
        own = _validated(Grid, changes.get("grid") or {}, "scenarios", name, "grid")
        axes = shared | {axis: values for axis, values in own if axis in own.model_fields_set}
        settings = {key: value for key, value in changes.items() if key != "grid"}
        used = {axis: values for axis, values in axes.items() if values is not None}
        found.append(Scenario(name, _changed_design(design, settings, name), used))
        _check_axes(found[-1], settings)
    for axis, values in shared.items():
        if values and scenarios and all(axis in (changes.get("grid") or {}) for changes in scenarios.values()):
            raise InputError(
                f"grid.{axis} would have no effect, since every scenario has its own. Set it to null, and change "
                f"scenarios.{found[0].name}.grid.{axis}."
            )
    return found
