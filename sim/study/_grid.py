"""The axes of a study, its scenarios, and the cells that they make."""

import dataclasses
import itertools
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field, JsonValue, TypeAdapter

from estimators import InputError
from estimators._siblings import Panel
from sim.model._cell import RANKS, SIDES, STRENGTHS, Cell, Design, cell_of
from sim.model._settings import Autocorrelation, Count, NoiseCase, PerMode, Strength

PAPER_AXES = ("noise_case", "a", "strength", "shape", "n")
_SETTINGS = [field.name for field in dataclasses.fields(Design) if field.name not in ("name", "generator", "ranks")]
SIZES = "The length of the series is grid.n, and the sides of the panel are grid.shape."
_PAIRED = {"delta": "strength", "omega": "strength", "p": "shape", "q": "shape"}
_EXAMPLES = {"strength": "[[0,0.5],[0.5,0.5]]", "shape": "[[10,10],[20,40]]"}
# An axis is a column of the result tables, and these are columns already.
_TAKEN = {
    *("study", "cell", "cell_key", "place", "entry", "scenario", "design", "generator", "name", "seed", "is_papers"),
    *("estimator", "estimator_key", "method", "side", "replicate", "replicates", "requested", "missing", "correct"),
    *("under", "over", "failed", "warned", "unconverged", "x", "mcse", "r_hat", "c_hat", "converged", "warning"),
    *("error", "seconds", "metric", "mean", "sd", "value", "not_applicable", "pending", "count", "text", "rng"),
    *("table", "published", "printed", "adds_up", "difference", "p_value", "agrees", "slope", "se", "theory"),
}


def _check_distinct(name: str, values: list[Any]) -> None:
    same = json.loads(json.dumps(values), parse_int=float)
    if len({json.dumps(value, sort_keys=True) for value in same}) < len(values):
        raise InputError(f"grid.{name}: a value is listed twice. Remove one.")


_Item = TypeVar("_Item")
Axis = Annotated[list[_Item], Field(min_length=1)]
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
    together: list[list[str]]  # the axes of each of these groups take their first values together, then their second
    options: dict[str, Any]  # of the estimators, which this scenario sets
    option_axes: Sequence[str]  # the axes that are options of the estimators

    def _steps(self) -> list[list[dict[str, Any]]]:
        """For each axis, or each group of axes that move together, the values at each step."""
        order = [*(name for name in self.axes if name not in PAPER_AXES), *(n for n in PAPER_AXES if n in self.axes)]
        groups = dict.fromkeys(next((tuple(g) for g in self.together if name in g), (name,)) for name in order)
        steps = []
        for group in groups:
            if len({len(self.axes[name]) for name in group}) > 1:
                raise InputError(f"together names {' and '.join(group)}, so give these axes equally many values.")
            values = list(zip(*(self.axes[name] for name in group), strict=True))
            _check_distinct(group[0], values)
            steps.append([dict(zip(group, each, strict=True)) for each in values])
        return steps

    @property
    def size(self) -> int:
        return math.prod(map(len, self._steps()))

    def cells(self) -> Iterator[Cell]:
        designs: dict[str, Design] = {}
        for steps in itertools.product(*self._steps()):
            point = {name: value for step in steps for name, value in step.items()}
            noise_case, a, strength, shape, n = (point.pop(name, None) for name in PAPER_AXES)
            modes = slice(2, len(shape))
            if taken := point.keys() & {*SIDES[modes], *STRENGTHS[modes], *RANKS[modes]}:
                raise InputError(f"grid.{min(taken)} is a column of a tensor's tables. Rename that option.")
            if repr(point) not in designs:
                designs[repr(point)] = self._design_at({k: v for k, v in point.items() if k not in self.option_axes})
            design = designs[repr(point)]
            point |= dict(zip(RANKS, point.pop("ranks", ()), strict=False))  # each is a column of its own
            yield cell_of(a, noise_case, strength, shape, n, design, self.name, point | self.options)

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
            axis = _PAIRED[name]
            raise InputError(f"grid.{name} is part of grid.{axis}, which takes pairs: 'grid.{axis}={_EXAMPLES[axis]}'.")
        if not generator and name not in (*_SETTINGS, "ranks", *scenario.option_axes):
            raise InputError(
                f"Unknown key 'grid.{name}'. A further axis is an option of one of the methods or of a generator of "
                f"your own, or one of ranks, {', '.join(_SETTINGS)}. {SIZES}"
            )
        if name in _TAKEN or not name.isidentifier() or name.startswith("_"):
            raise InputError(f"grid.{name} cannot be a column of the result tables. Give that option another name.")
        rivals = {"r", "c", "ranks"} if name == "ranks" else {name}
        is_an_option = name in scenario.options or (name in options and "_target_" not in options)
        if is_an_option or changes.keys() & rivals:
            raise InputError(f"The scenario {scenario.name} and grid.{name} both set {name}. Keep one of them.")


def _with_triples(axes: dict[str, Any], together: list[list[str]]) -> tuple[dict[str, Any], list[list[str]]]:
    """The axes that have values, with `npq` as the axes n and shape; and the groups among them that move together."""
    axes = {axis: values for axis, values in axes.items() if values is not None}
    if triples := axes.pop("npq", None):
        sizes = _validated(list[Annotated[tuple[Count, ...], Field(min_length=2)]], triples, "grid", "npq")
        axes |= _validated(
            Grid, {"n": [each[0] for each in sizes], "shape": [each[1:] for each in sizes]}, "grid"
        ).model_dump(exclude_none=True)
        joined = {name for group in together if {"n", "shape", "npq"} & set(group) for name in group}
        together = [["n", "shape", *sorted(joined - {"n", "shape"})], *(g for g in together if not joined & set(g))]
    return axes, [kept for group in together if len(kept := [name for name in group if name in axes]) > 1]


def scenarios_of(
    grid: Grid,
    design: Design,
    scenarios: Mapping[str, Mapping[str, Any]],
    together: list[list[str]],
    options: list[str],
) -> list[Scenario]:
    """A study without scenarios has one, with an empty name. A scenario's `grid` replaces the axes that it names.

    `options` are the names that belong to the estimators, and not to the design.
    """
    found, shared = [], dict(grid)
    for name, changes in (scenarios or {"": {}}).items():
        own = _validated(Grid, changes.get("grid") or {}, "scenarios", name, "grid")
        axes, groups = _with_triples(shared | {k: values for k, values in own if k in own.model_fields_set}, together)
        settings = {key: value for key, value in changes.items() if key not in ("grid", *options)}
        chosen = {key: value for key, value in changes.items() if key in options}
        found.append(Scenario(name, _changed_design(design, settings, name), axes, groups, chosen, options))
        _check_axes(found[-1], settings)
    named = [name for group in together for name in group]
    if odd := [n for n in named if named.count(n) > 1 or not any(n in (*each.axes, "npq") for each in found)]:
        raise InputError(f"together names {odd[0]!r}, which is no axis of this study or is named twice.")
    for axis, values in shared.items():
        if values and scenarios and all(axis in (changes.get("grid") or {}) for changes in scenarios.values()):
            raise InputError(
                f"grid.{axis} would have no effect, since every scenario has its own. Set it to null, and change "
                f"scenarios.{found[0].name}.grid.{axis}."
            )
    return found
