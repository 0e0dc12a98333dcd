"""Turn the Python callables in a configuration into entries that a study record can hold."""

import collections
import functools
import secrets
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from conf import is_installed
from estimators import InputError
from estimators._siblings import OwnFunction, naming
from sim.execution._process import Died, Worker
from sim.study._plugins import Live
from sim.user_code._file_digest import locate
from sim.user_code._live_digest import LiveDigest, is_library
from sim.user_code._sending import payload


def _state(found: LiveDigest) -> str:
    return found.text and found.text + LiveDigest(found.mentioned).text


def _state_on_import(target: str) -> str:
    return _state(LiveDigest(OwnFunction.load(target)))


def _is_json(value: Any) -> bool:
    if type(value) is list:
        return all(map(_is_json, value))
    if type(value) is dict:
        return set(map(type, value)) in (set(), {str}, {int}) and all(map(_is_json, value.values()))
    return type(value) in (type(None), bool, int, float, str)


class Adoption:
    """Gathers the digest and the code of each callable that exists only in memory."""

    def __init__(self, plugin_path: Path) -> None:
        self._plugin_path = plugin_path
        self.sources: dict[str, str] = {}
        self.live: dict[str, Live] = {}
        self.notes: list[str] = []
        self._importers: dict[str, Worker] = collections.defaultdict(Worker)  # a new process for each module

    def study(self, values: dict[str, Any]) -> dict[str, Any]:
        """The keys of a study, with text for each callable. What is malformed is left for the study to refuse."""
        try:
            return self._study(dict(values))
        finally:
            for worker in self._importers.values():
                worker.stop()

    def _study(self, values: dict[str, Any]) -> dict[str, Any]:
        for key, name_key, reserved in (("methods", "method", naming.RESERVED_LABELS), ("metrics", "metric", ())):
            if callable(values[key]):
                values[key] = [values[key]]
            if isinstance(values[key], list):
                values[key] = [self._entry(entry) for entry in naming.with_labels(values[key], name_key, reserved)]
        values["design"] = self._design(values["design"])
        if isinstance(values["scenarios"], dict):
            values["scenarios"] = {name: self._design(changes) for name, changes in values["scenarios"].items()}
        return values

    def _design(self, design: Any) -> Any:
        if not isinstance(design, dict) or design.get("generator") is None:
            return design
        generator = design["generator"]
        is_bare = callable(generator) or isinstance(generator, str)
        return design | {"generator": self._entry({"_target_": generator} if is_bare else generator)}

    def _entry(self, entry: Any) -> Any:
        if not isinstance(entry, Mapping) or "_target_" not in entry:
            return entry
        target, options = entry["_target_"], naming.own_options(entry)
        kept = {"label": options.pop("label")} if "label" in options else {}
        if entry.get("_depends_on_"):
            kept["_depends_on_"] = self._paths(entry["_depends_on_"])
        if type(target) is functools.partial and not target.args and "label" not in target.keywords:
            options = target.keywords | options
            target = target.func
        if "rng" in options and not _is_json(options["rng"]):
            self.notes.append(f"{naming.function_name(target)} gets each replicate's own rng, and not the one given.")
        options = {key: value.item() if isinstance(value, np.generic) else value for key, value in options.items()}
        others = {key: options.pop(key) for key in list(options) if not _is_json(options[key])}
        if isinstance(target, str) and (others or self._is_only_in_memory(target)):
            target = OwnFunction.load(target)
        if callable(target):
            target = self._target(functools.partial(target, **others) if others else target)
        return {"_target_": target, **kept, **options}

    def _paths(self, given: Any) -> list[str]:
        paths = given if isinstance(given, list | tuple) else [given]
        if not all(isinstance(path, str | Path) for path in paths):
            raise InputError(f"_depends_on_ must be a list of files or folders; got {given!r}.")
        return [str(self._plugin_path / Path(path).expanduser()) for path in paths]

    @staticmethod
    def _is_only_in_memory(target: str) -> bool:
        module = target.rpartition(".")[0]
        return module in sys.modules and not is_library(module) and not locate(module)

    def _target(self, function: Callable[..., Any]) -> str:
        for target, live in self.live.items():
            if live.function is function:
                return target
        found = LiveDigest(function)
        if importable := self._in_a_file(function, found):
            return importable
        name = naming.function_name(function)
        if found.problem:
            self.notes.append(f"{name} cannot be identified: {found.problem}. Its results are computed anew each time.")
        target = naming.unused_name(naming.LIVE + name, self.live)
        self.sources[target] = found.text or secrets.token_hex(8)
        self.live[target] = Live(function, payload(function, found.modules))
        return target

    def _in_a_file(self, function: Any, found: LiveDigest) -> str | None:
        """module.function, if importing that gives this very function, with the same values in reach."""
        module, name = sys.modules.get(getattr(function, "__module__", None) or ""), getattr(function, "__name__", "")
        if not (found.text and module and getattr(module, name, None) is function):
            return None
        specs = locate(module.__name__)
        # A module that is still being imported is running this very study, and would run it again.
        if not specs or getattr(module.__spec__, "_initializing", False):
            return None
        target, file = f"{module.__name__}.{name}", Path(specs[0].origin or "").absolute()
        return target if is_installed(file) or self._is_as_imported(target, found) else None

    def _is_as_imported(self, target: str, found: LiveDigest) -> bool:
        """Whether a new process that imports the function finds the same code and values as are in memory here."""
        try:
            return bool(self._importers[target.rpartition(".")[0]].call(_state_on_import, target) == _state(found))
        except (Died, InputError):
            return False
