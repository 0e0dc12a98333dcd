"""Turn the Python callables in a configuration into entries that a study record can hold."""

import functools
import secrets
import sys
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from estimators import InputError
from estimators._siblings import (
    LIVE,
    RESERVED_LABELS,
    function_name,
    load_function,
    own_options,
    unused_name,
    with_labels,
)
from sim.study._plugins import Live
from sim.user_code._file_digest import is_installed, locate
from sim.user_code._live_digest import LiveDigest, is_library


def digest_on_import(target: str) -> str:
    """The digest of a function as an import gives it. It is meant to be called in a new process."""
    return LiveDigest(load_function(target)).text


def _is_json(value: Any) -> bool:
    if type(value) is list:
        return all(map(_is_json, value))
    if type(value) is dict:
        return all(type(key) in (str, int) and _is_json(item) for key, item in value.items())
    return type(value) in (type(None), bool, int, float, str)


def _payload(function: Any, modules: Iterable[str]) -> bytes | None:
    """The function with the user's own modules by value, since their files may have been edited since."""
    registered = cloudpickle.list_registry_pickle_by_value()
    own = [sys.modules[name] for name in modules if name in sys.modules and name not in registered]
    for module in own:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(function))
    except Exception:
        return None
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)


class Adoption:
    """`fresh_digest` is `digest_on_import` in a new process, or empty if that fails."""

    def __init__(self, plugin_path: Path, fresh_digest: Callable[[str], str]) -> None:
        self._plugin_path, self._fresh_digest = plugin_path, fresh_digest
        self.sources: dict[str, str] = {}
        self.live: dict[str, Live] = {}
        self.folders: list[str] = []  # where the callables that are in files were imported from
        self.notes: list[str] = []

    def study(self, values: dict[str, Any]) -> dict[str, Any]:
        """The keys of a study, with text for each callable. What is malformed is left for the study to refuse."""
        values = dict(values)
        for key, name_key, reserved in (("methods", "method", RESERVED_LABELS), ("metrics", "metric", ())):
            if callable(values[key]):
                values[key] = [values[key]]
            if isinstance(values[key], list):
                values[key] = [self._entry(entry) for entry in with_labels(values[key], name_key, reserved)]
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
        target, options = entry["_target_"], own_options(entry)
        kept = {"label": options.pop("label")} if "label" in options else {}
        if entry.get("_depends_on_"):
            kept["_depends_on_"] = self._paths(entry["_depends_on_"])
        if type(target) is functools.partial and not target.args and "label" not in target.keywords:
            options = target.keywords | options
            target = target.func
        options = {key: value.item() if isinstance(value, np.generic) else value for key, value in options.items()}
        others = {key: options.pop(key) for key in list(options) if not _is_json(options[key])}
        if isinstance(target, str) and (others or self._is_only_in_memory(target)):
            target = load_function(target)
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
        if importable := self._in_a_file(function, found.text):
            return importable
        name = function_name(function)
        if found.problem:
            self.notes.append(f"{name} cannot be identified: {found.problem}. Its results are computed anew each time.")
        target = unused_name(LIVE + name, self.live)
        self.sources[target] = found.text or secrets.token_hex(8)
        self.live[target] = Live(function, _payload(function, found.modules))
        return target

    def _in_a_file(self, function: Any, digest: str) -> str | None:
        """module.function, if importing that gives this very function, with the same values in reach."""
        module, name = sys.modules.get(getattr(function, "__module__", None) or ""), getattr(function, "__name__", "")
        if not (digest and module and getattr(module, name, None) is function):
            return None
        specs = locate(module.__name__)
        # A module that is still being imported is running this very study, and would run it again.
        if not specs or getattr(module.__spec__, "_initializing", False):
            return None
        target, file = f"{module.__name__}.{name}", Path(specs[0].origin or "").absolute()
        if is_installed(file):
            return target
        if self._fresh_digest(target) != digest:
            return None
        depth = module.__name__.count(".") + (file.stem == "__init__")
        self.folders.append(str(file.parents[depth]))
        return target
