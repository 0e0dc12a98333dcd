"""Users' own estimators and generators."""

import copy
import functools
import importlib
import inspect
import operator
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from estimators import InputError
from estimators._panel import as_array
from estimators._types import Array
from sim.model._cell import Cell
from sim.study._file_digest import source_digest


def add_search_path(folder: str) -> None:
    """Last on the path, so that a `sim/` or `reports/` in that folder hides nothing of ours."""
    if folder not in sys.path:
        sys.path.append(folder)


@functools.cache
def load(target: str) -> tuple[Callable[..., Any], str]:
    """The function that `module.function` names, and the digest of its source as imported."""
    module_name, _, name = target.rpartition(".")
    try:
        module = importlib.import_module(module_name)
        function = getattr(module, name)
    except (Exception, SystemExit) as error:
        raise InputError(
            f"Cannot load _target_ {target!r}: {type(error).__name__}: {error}. Write it as module.function, "
            "with module.py installed, in the current folder or in plugin_path, and named unlike our "
            "packages (estimators, sim, reports, empirical, conf)."
        ) from None
    if not callable(function):
        raise InputError(f"_target_ {target!r} is not a function.")
    return function, source_digest(module_name, name)


@dataclass(frozen=True)
class Plugin:
    """A function, its keyword options, and the digest of the source that its results belong to."""

    target: str
    options: dict[str, Any]
    source: str

    @classmethod
    def from_entry(cls, entry: Mapping[str, Any], sources: Mapping[str, str]) -> "Plugin":
        target = entry["_target_"]
        if not isinstance(target, str):
            raise InputError(f"_target_ must be text, as module.function; got {target!r}.")
        options = {key: value for key, value in entry.items() if key != "_target_"}
        return cls(target, options, sources.get(target) or load(target)[1])

    def check(self, *positional: str) -> None:
        """Refuse a function that has changed, or that cannot take these arguments."""
        function, source = load(self.target)
        if source != self.source:
            raise InputError(
                f"{self.target} was edited after this study was started or submitted. "
                "Give the study's command again, which recomputes that function's results alone."
            )
        try:
            inspect.signature(function).bind(*positional, **self.options, **self._wants("rng", len(positional)))
        except TypeError as error:
            call = ", ".join([*positional, *(f"{key}=..." for key in self.options)])
            raise InputError(f"{self.target} cannot be called with ({call}): {error}.") from None
        except ValueError:  # a compiled function has no signature to check
            pass

    def _wants(self, name: str, skip: int = 1) -> dict[str, None]:
        try:
            names = list(inspect.signature(load(self.target)[0]).parameters)
        except ValueError:
            return {}
        return {name: None} if name in names[skip:] else {}

    def estimate(self, y: Array, rng: np.random.Generator) -> tuple[int, int]:
        """Call an estimator on a copy of the panel, and check its answer."""
        keywords = copy.deepcopy(self.options) | dict.fromkeys(self._wants("rng"), rng)
        answer = load(self.target)[0](np.array(y, order="C"), **keywords)
        try:
            r, c = map(_whole, (answer.r, answer.c) if hasattr(answer, "r") else answer)
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"{self.target} must return two whole numbers (r, c); got {answer!r:.80}.") from None
        if not (0 <= r <= y.shape[1] and 0 <= c <= y.shape[2]):
            raise InputError(f"{self.target} returned {(r, c)} for a {y.shape[1]} x {y.shape[2]} panel.")
        return r, c

    def generate(self, cell: Cell, rng: np.random.Generator) -> Array:
        """Call a generator, and check its panel."""
        y = as_array(load(self.target)[0](cell, rng, **copy.deepcopy(self.options)))
        if y.shape != (cell.n, cell.p, cell.q):
            raise InputError(f"{self.target} returned shape {y.shape}, not {(cell.n, cell.p, cell.q)}.")
        return y


def _whole(value: Any) -> int:
    if isinstance(value, float | np.floating) and value == int(value):
        return int(value)
    return operator.index(value)
