"""Which axes and scenario keys are options of the estimators, and which are the generator's."""

import dataclasses
import inspect
from collections.abc import Mapping
from typing import Any

from estimators import InputError
from estimators._siblings import CommonOptions, OwnFunction
from sim.execution._process import Died, Worker
from sim.model._cell import Design
from sim.study._grid import PAPER_AXES

_NOT_OPTIONS = {*PAPER_AXES, "npq", "grid", *(field.name for field in dataclasses.fields(Design))}


def _keywords(function: Any, positional: int) -> dict[str, Any]:
    """The parameters that can be options, with their defaults. `**` stands for any name."""
    function = OwnFunction.load(function) if isinstance(function, str) else function
    try:
        parameters = list(inspect.signature(function).parameters.values())[positional:]
    except ValueError:  # a compiled function
        return {}
    plain = (type(None), bool, int, float, str)
    return {
        "**" if p.kind is p.VAR_KEYWORD else p.name: p.default if type(p.default) in plain else None for p in parameters
    }


def _keywords_of(entry: Mapping[str, Any], positional: int, live: Mapping[str, Any]) -> dict[str, Any]:
    if entry["_target_"] in live:
        return _keywords(live[entry["_target_"]].function, positional)
    worker = Worker()
    try:
        return dict(worker.call(_keywords, entry["_target_"], positional))
    except (Died, InputError):  # which the study's own check reports
        return {}
    finally:
        worker.stop()


def _dicts(values: Any) -> list[dict[str, Any]]:
    return [each for each in values if isinstance(each, dict)]


def _flattened(changes: Any) -> Any:
    """A scenario may set an option bare, or under `estimator`."""
    if not isinstance(changes, dict) or not isinstance(changes.get("estimator"), dict):
        return changes
    return {key: value for key, value in changes.items() if key != "estimator"} | changes["estimator"]


def with_option_names(values: dict[str, Any]) -> dict[str, Any]:
    """The keys of a study, with `option_names`. A name that a user's generator takes stays the generator's."""
    if not (isinstance(values["scenarios"], dict) and isinstance(values["methods"], list)):
        return values  # which the study refuses
    values = values | {"scenarios": {name: _flattened(changes) for name, changes in values["scenarios"].items()}}
    scenarios = _dicts(values["scenarios"].values())
    grids = _dicts([values["grid"], *(each.get("grid") for each in scenarios)])
    names = [
        name for name in dict.fromkeys(key for each in grids + scenarios for key in each) if name not in _NOT_OPTIONS
    ]
    if not names:
        return values
    methods, taken = [], set[str]()
    for given, entry in zip(values["methods"], CommonOptions().parse(values["methods"]), strict=True):
        keywords = _keywords_of(entry.own, 1, values["live"]) if entry.own else {}
        defaults = {name: keywords[name] for name in names if name in keywords and name not in given}
        methods.append((given, defaults))
        taken |= {name for name in names if entry.takes(name) or name in (entry.own or {}) or name in defaults}
    for generator in _dicts(each.get("generator") for each in _dicts([values["design"], *scenarios])):
        if taken and "_target_" in generator:
            keywords = _keywords_of(generator, 2, values["live"])
            taken -= {name for name in taken if name in keywords or name in generator or "**" in keywords}
    # A user's entry must name an option for an axis to set it.
    filled = [given | {k: v for k, v in more.items() if k in taken} if more else given for given, more in methods]
    return values | {"methods": filled, "option_names": [name for name in names if name in taken]}
