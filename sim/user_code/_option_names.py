"""Which axes and scenario keys are options of the estimators, and which are the generator's."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any

from estimators import InputError
from estimators._siblings import CommonOptions, OwnFunction, signature_of
from sim.execution._process import Died, Worker
from sim.model._cell import Design
from sim.study._grid import PAPER_AXES

_NOT_OPTIONS = {*PAPER_AXES, "npq", "grid", *(field.name for field in dataclasses.fields(Design))}


def _keywords(function: Any, positional: int) -> dict[str, Any]:
    """The parameters that can be options, with their defaults. `**` stands for any name."""
    function = OwnFunction.load(function) if isinstance(function, str) else function
    try:
        parameters = list(signature_of(function).parameters.values())[positional:]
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


def _own_options(given: Any, live: Mapping[str, Any]) -> set[str]:
    """The options that an entry of `methods` has a value for, with those that a `functools.partial` holds."""
    if not isinstance(given, dict):
        return set()
    function = live[given["_target_"]].function if given.get("_target_") in live else None
    bound = function.keywords if isinstance(function, functools.partial) else ()
    return {*given, *bound} - {"label", "method", "_target_", "_depends_on_"}


def with_option_names(values: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """The keys of a study, with `option_names` and `kept_options`; and what to tell the user about them."""
    if not (isinstance(values["scenarios"], dict) and isinstance(values["methods"], list)):
        return values, []  # which the study refuses
    values = values | {"scenarios": {name: _flattened(changes) for name, changes in values["scenarios"].items()}}
    scenarios = _dicts(values["scenarios"].values())
    grids = _dicts([values["grid"], *(each.get("grid") for each in scenarios)])
    names = [
        name for name in dict.fromkeys(key for each in grids + scenarios for key in each) if name not in _NOT_OPTIONS
    ]
    if not names:
        return values, []
    entries = CommonOptions().parse(values["methods"])
    keywords = [_keywords_of(entry.own, 1, values["live"]) if entry.own else {} for entry in entries]
    own = [_own_options(given, values["live"]) for given in values["methods"]]
    takers = {
        name: [i for i, entry in enumerate(entries) if entry.takes(name) or name in (*keywords[i], *own[i])]
        for name in names
    }
    taken, notes = [name for name in names if takers[name]], []
    for generator in _dicts(each.get("generator") for each in _dicts([values["design"], *scenarios])):
        if taken and "_target_" in generator:
            its = {*_keywords_of(generator, 2, values["live"]), *generator}
            shared = [name for name in taken if name in its or "**" in its]
            notes += [
                f"{name} goes to your generator, and not to the methods that have such an option." for name in shared
            ]
            taken = [name for name in taken if name not in shared]
    methods, kept = list(values["methods"]), dict[str, list[str]]()
    for name in taken:
        for i in takers[name]:
            label, is_by_stars = entries[i].label, "**" in keywords[i] and name not in keywords[i]
            if name not in own[i] and entries[i].own:  # a user's entry must name an option for an axis to set it
                methods[i] = methods[i] | {name: keywords[i][name]}
            elif is_by_stars and (len(takers[name]) == 1 or methods[i].get(name) is None):
                notes.append(
                    f"{label} takes {name} through **, so its entry's value only stands in for the axis or scenario."
                )
            elif name in own[i]:
                kept.setdefault(label, []).append(name)
            if name == "criterion" and "penalty" in own[i]:  # which would go back to the criterion's default
                kept.setdefault(label, []).append("penalty")
    return values | {"methods": methods, "option_names": taken, "kept_options": kept}, notes
