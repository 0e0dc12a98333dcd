"""The configuration of a call from Python: the defaults of the command line, and the caller's keywords."""

import contextlib
import copy
import functools
import os
import threading
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import hydra
from hydra._internal.sources_registry import SourcesRegistry
from hydra.core.config_store import ConfigStore
from hydra.core.plugins import Plugins
from hydra.core.singleton import Singleton
from omegaconf import Container, OmegaConf
from omegaconf.basecontainer import BaseContainer

from conf._quoting import hydra_text

CONFIG_FOLDER = Path(__file__).resolve().parent
# Hydra 1.3 warns without this keyword, and 1.4 warns with it.
VERSION_BASE: dict[str, Any] = {"version_base": "1.3"} if hydra.__version__.startswith("1.3") else {}
_GROUPS = ("study", "design", "estimator", "slurm", "data")
_LOCK = threading.Lock()


class _Default:
    def __repr__(self) -> str:
        return "<default>"


DEFAULT: Any = _Default()
"""A keyword that was not given, so that the configuration files decide."""


def given_keys(arguments: dict[str, Any], *others: str) -> dict[str, Any]:
    """From a function's `locals()`: its named keywords that were given, and its `**keys`."""
    named = {name: value for name, value in arguments.items() if name not in ("keys", *others) and value is not DEFAULT}
    return named | arguments["keys"]


@dataclass(frozen=True)
class Config:
    """Every key as plain values, the dotted keys that the user gave, and the command or call that gave them."""

    values: dict[str, Any]
    given: tuple[str, ...]
    command: str = ""

    def gave(self, key: str) -> bool:
        return key in self.given

    def take(self, keys: Iterable[str]) -> dict[str, Any]:
        values = {key: self.values[key] for key in keys}
        return values | ({"n_jobs": None} if values.get("n_jobs") == -1 else {})  # joblib's way to say "every core"


def plain(value: Any) -> Any:
    """Paths as text; and tuples, ranges, NumPy's values and OmegaConf's containers as Python's own."""
    if isinstance(value, Container):
        value = OmegaConf.to_container(value, resolve=True)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "tolist") and not callable(value):
        value = value.tolist()
    if isinstance(value, Mapping):
        # The options of a user's function are handed on as they are.
        return dict(value) if "_target_" in value else {key: plain(item) for key, item in value.items()}
    return [plain(item) for item in value] if isinstance(value, list | tuple | range) else value


@contextlib.contextmanager
def _own_hydra() -> Iterator[None]:
    """Set aside the state of any Hydra program that called us.

    Hydra's own get_state and set_state would hand back copies, and scan for plug-ins again.
    """
    with _LOCK:
        Plugins.instance()
        instances, resolvers = Singleton._instances, dict(BaseContainer._resolvers)
        registries = (ConfigStore, Plugins, SourcesRegistry)
        Singleton._instances = {kind: each for kind, each in instances.items() if kind in registries}
        try:
            yield
        finally:
            Singleton._instances, BaseContainer._resolvers = instances, resolvers


def _leaves(path: tuple[str, ...], value: Any) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Each value with its path. A dict changes the keys that it names, and leaves the others as they are."""
    if not isinstance(value, dict) or "_target_" in value:
        yield path, value
    elif value:
        for key, item in value.items():
            yield from _leaves((*path, key), item)
    elif path[:-1] in (("scenarios",), ("tables", "named")):  # a scenario that changes nothing, or a plain table
        yield path, value


def _choices(keys: dict[str, Any], folders: list[Path]) -> dict[str, str]:
    """Take the choice of each group out of `keys`. A dict chooses the file that its `name` names, if there is one."""
    choices = {}
    for group in _GROUPS:
        value = keys.get(group)
        if isinstance(value, str):
            choices[group] = keys.pop(group)
        elif isinstance(value, dict) and any((f / group / f"{value.get('name')}.yaml").is_file() for f in folders):
            choices[group] = value["name"]
    if isinstance(keys.get("study"), dict):  # a study's keys stand at the top
        for key, value in keys.pop("study").items():
            keys.setdefault(key, value)
    return choices


def _from_files(choices: dict[str, str], own_folder: Path, numbers: dict[str, Any]) -> Any:
    overrides = [f"{group}={hydra_text(name)}" for group, name in choices.items()]
    overrides.append(f"hydra.searchpath=[{hydra_text(f'file://{own_folder}')}]")
    with _own_hydra(), hydra.initialize_config_dir(str(CONFIG_FOLDER), **VERSION_BASE):
        composed = hydra.compose("config", overrides)
        for key in numbers.keys() & composed.keys():  # so that a ${...} in a user's file sees them
            composed[key] = numbers[key]
        return OmegaConf.to_container(composed, resolve=True, throw_on_missing=True)


@functools.cache
def _from_our_files(task: str, *choices: tuple[str, str]) -> Any:
    """Composing takes longer than a small study does, and our own files do not change."""
    return _from_files({"task": task, **dict(choices)}, CONFIG_FOLDER, {})


def compose(task: str, keys: Mapping[str, Any]) -> Config:
    """`keys` laid over the defaults. `config_dir` stands for --config-dir, and `output` has no default."""
    keys = {key: plain(value) for key, value in keys.items()}
    call = f"sim.{task}({', '.join(f'{key}={value!r:.2000}' for key, value in keys.items())})"
    own_folder = Path(keys.pop("config_dir", None) or CONFIG_FOLDER).expanduser().absolute()
    choices = _choices(keys, [CONFIG_FOLDER, own_folder])
    leaves = [leaf for key, value in keys.items() for leaf in _leaves(tuple(key.split(".")), value)]
    if own_folder == CONFIG_FOLDER and all((own_folder / g / f"{name}.yaml").is_file() for g, name in choices.items()):
        values = copy.deepcopy(_from_our_files(task, *choices.items()))
    else:
        numbers = {path[0]: value for path, value in leaves if isinstance(value, int | float) and len(path) == 1}
        values = _from_files({"task": task, **choices}, own_folder, numbers)
    for path, value in leaves:
        section = values
        for key in path[:-1]:
            if not isinstance(section.get(key), dict):
                section[key] = {}
            section = section[key]
        section[path[-1]] = value
    values |= {"task": task, "output": keys.get("output")}
    return Config(values, (*choices, *(".".join(map(str, path)) for path, _ in leaves)), call)
