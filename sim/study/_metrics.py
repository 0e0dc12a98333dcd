"""The built-in metrics, and the entries of `metrics`. Each is a function of the fit and the truth."""

import dataclasses
import difflib
import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from estimators import InputError
from estimators._siblings import Fitted, Truth, naming, space
from sim.model._settings import digest
from sim.study._plugins import Plugin


def space_error(fit: Fitted, truth: Truth, mode: int) -> float | None:
    """sqrt(1 - ||Q'Qhat||^2 / max(k, khat)): 0 for equal spaces, and 1 for orthogonal ones."""
    true, fitted = space(truth, mode), space(fit, mode)
    larger = max(true.shape[1], fitted.shape[1])
    if larger == 0:
        return None
    return math.sqrt(max(0.0, 1 - float(((true.T @ fitted) ** 2).sum()) / larger))


def signal_error(fit: Fitted, truth: Truth) -> float | None:
    """||Shat - S|| / ||S|| over all time points. A method that demeans is held to the demeaned signal."""
    true, fitted = np.asarray(truth.signal, float), np.asarray(fit.signal, float)
    if not true.shape == fitted.shape == truth.y.shape:
        raise InputError(f"A signal must have shape {truth.y.shape}; got {true.shape} and {fitted.shape}.")
    if fit.demeaned:
        true = true - true.mean(axis=0)
    size = np.linalg.norm(true)
    return float(np.linalg.norm(fitted - true) / size) if size else None


def log_ratio(fit: Fitted, truth: Truth, curve: str, side: str) -> float | None:
    """log(T_{k+1} / T_k) or log(D_{k+1} / D_k) at the true rank k: the quantities in the paper's theorems."""
    curves, k = getattr(fit, side), truth.r if side == "row" else truth.c
    if curves.T is None or not 0 < k < len(curves.T):
        return None
    values = curves.T if curve == "T" else -np.diff(curves.G, append=0)
    return math.log(values[k] / values[k - 1])


BUILT_IN: dict[str, Callable[[Fitted, Truth], float | None]] = {
    "row_space_error": partial(space_error, mode=0),
    "column_space_error": partial(space_error, mode=1),
    "mode3_space_error": partial(space_error, mode=2),
    "mode4_space_error": partial(space_error, mode=3),
    "signal_error": signal_error,
    "row_log_T_ratio": partial(log_ratio, curve="T", side="row"),
    "row_log_D_ratio": partial(log_ratio, curve="D", side="row"),
    "column_log_T_ratio": partial(log_ratio, curve="T", side="column"),
    "column_log_D_ratio": partial(log_ratio, curve="D", side="column"),
}


@dataclasses.dataclass(frozen=True)
class Metric:
    label: str
    name: str  # of a built-in metric
    at_true_ranks: bool
    plugin: Plugin | None
    edition: dict[str, int] = dataclasses.field(default_factory=dict)

    @property
    def _definition(self) -> dict[str, Any]:
        return (self.plugin.identity if self.plugin else {"metric": self.name}) | {"true_ranks": self.at_true_ranks}

    @property
    def subject(self) -> str:
        return digest(self._definition)

    @property
    def identity(self) -> dict[str, Any]:
        return self._definition | self.edition

    @cached_property
    def key(self) -> str:
        return digest(self.identity)

    @property
    def description(self) -> str:
        text = naming.described(self.plugin.target, self.plugin.options) if self.plugin else self.name
        return f"{text} at the true ranks" if self.at_true_ranks else text

    @property
    def is_rate(self) -> bool:
        """Whether its slope against log n is a rate of convergence."""
        return self.name.endswith("_ratio")


def parse_metrics(entries: Sequence[Any], plugin: Callable[[dict[str, Any]], Plugin]) -> tuple[Metric, ...]:
    metrics = tuple(_parse(entry, plugin) for entry in entries)
    labels = [metric.label for metric in metrics]
    if twice := [label for label in labels if labels.count(label) > 1]:
        raise InputError(f"metrics has {twice[0]!r} twice. Give each entry its own label.")
    return metrics


def _parse(entry: Any, plugin: Callable[[dict[str, Any]], Plugin]) -> Metric:
    label, given = naming.split_entry(entry, "metric")
    ranks = given.pop("ranks", "chosen")
    if ranks is not True and ranks not in ("true", "chosen"):
        raise InputError(f"A metric's ranks must be chosen or true; got {ranks!r}.")
    at_true_ranks = ranks != "chosen"
    if "_target_" in given:
        return Metric(label, "", at_true_ranks, plugin(given))
    name = given.pop("metric")
    if not isinstance(name, str) or name not in BUILT_IN:
        hint = "".join(f" Did you mean {close}?" for close in difflib.get_close_matches(str(name), BUILT_IN, n=1))
        raise InputError(f"Unknown metric {name!r}.{hint} The metrics are {', '.join(BUILT_IN)}.")
    if unknown := naming.own_options(given):
        raise InputError(f"{name} has no option {min(unknown)!r}. Its options are ranks and label.")
    if at_true_ranks and not entry.get("label"):
        label += "_true"
    return Metric(label, name, at_true_ranks, None)
