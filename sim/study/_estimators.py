"""An entry of `methods`: a built-in method with its options, or a user's function."""

import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import Field
from pydantic.dataclasses import dataclass

from estimators import METHODS, InputError
from estimators._options import Options
from estimators._types import Array
from estimators.methods._table import PAPER_METHODS, lookup, options_for
from sim.model._settings import STRICT, Whole, changed, check_label, digest, listed
from sim.study._plugins import Plugin

Entry = str | dict[str, Any]
Entries = Annotated[list[Entry], Field(min_length=1, max_length=200)]


@dataclass(frozen=True, config=STRICT)
class CommonOptions:
    """The `estimator.*` keys: defaults for every built-in method that has the option."""

    h0: Any = 2
    K: Any = 3
    m: Any = None
    max_rank: Any = None
    demean: bool = False

    def __post_init__(self) -> None:
        _ = self.options

    @property
    def options(self) -> Options:
        return Options(h0=self.h0, K=self.K, m=self.m, max_rank=self.max_rank)


@dataclasses.dataclass(frozen=True)
class Estimator:
    label: str
    method: str = ""
    options: Options = dataclasses.field(default_factory=Options)
    demean: bool = False
    precision: str = "float64"
    plugin: Plugin | None = None

    @property
    def settings(self) -> dict[str, Any]:
        """The options that are not at their defaults."""
        if self.plugin:
            return self.plugin.options
        return changed(self.options, Options()) | ({"demean": True} if self.demean else {})

    @property
    def identity(self) -> dict[str, Any]:
        """Everything that can change this estimator's answers. The label cannot."""
        if self.plugin:
            return dataclasses.asdict(self.plugin)
        return {"method": self.method, "precision": self.precision, **self.settings}

    @property
    def key(self) -> str:
        return digest(self.identity)

    @property
    def description(self) -> str:
        options = listed(self.settings)
        name = self.plugin.target if self.plugin else self.method
        return f"{name}({options})" if options else name


@dataclass(frozen=True, config=STRICT)
class PanelMethods:
    """The methods that task=estimate is to run."""

    methods: Entries
    estimator: CommonOptions
    seed: Whole

    def estimators(self) -> tuple[Estimator, ...]:
        parsed = parse_methods(self.methods, self.estimator, "float64", {})
        if any(estimator.demean for estimator in parsed):
            raise InputError("With task=estimate, data.demean decides for every method. Leave out demean here.")
        return parsed

    def function(self, estimator: Estimator) -> Callable[[Array], tuple[int, int]] | None:
        """A user's estimator, with a random generator of its own."""
        if not estimator.plugin:
            return None
        estimator.plugin.check("y")
        return functools.partial(estimator.plugin.estimate, rng=np.random.default_rng(self.seed))


def parse_methods(
    entries: Sequence[Entry], common: CommonOptions, precision: str, sources: Mapping[str, str]
) -> tuple[Estimator, ...]:
    parsed = tuple(_parse(entry, common, precision, sources) for entry in entries)
    labels = [estimator.label for estimator in parsed]
    for estimator in parsed:
        if labels.count(estimator.label) > 1:
            raise InputError(
                f"methods has {estimator.label!r} twice. Give each entry its own label, "
                "as {label:SR_K5,method:SR,K:5}."
            )
        if estimator.label in METHODS and estimator.label != estimator.method:
            raise InputError(f"The label {estimator.label!r} belongs to a built-in method. Choose another.")
    return parsed


def _parse(entry: Entry, common: CommonOptions, precision: str, sources: Mapping[str, str]) -> Estimator:
    given: dict[str, Any] = {"method": entry} if isinstance(entry, str) else dict(entry)
    if "_target_" not in given:
        if "method" not in given:
            raise InputError(f"An entry of methods needs `method` or `_target_`; got {entry!r}.")
        lookup(given["method"])
    label = str(given.pop("label", None) or str(given.get("_target_") or given["method"]).rpartition(".")[2])
    try:
        check_label(label)
    except ValueError as error:
        raise InputError(f"The label {label!r} cannot be used: {error}. Set `label`.") from None
    if "_target_" in given:
        return Estimator(label, plugin=Plugin.from_entry(given, sources))
    method, demean = given.pop("method"), given.pop("demean", common.demean)
    used = lookup(method).options
    if unused := set(given) - set(used):
        raise InputError(f"{method} has no option {min(unused)!r}. Its options are {', '.join(used)} and demean.")
    if not isinstance(demean, bool):
        raise InputError(f"demean must be true or false; got {demean!r}.")
    inherited = {name: value for name, value in dataclasses.asdict(common).items() if name in used}
    options = options_for(method, inherited | given)
    return Estimator(label, method, options, demean, precision if method in PAPER_METHODS else "float64")
