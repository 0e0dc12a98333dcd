"""The entries of `methods`: a built-in method with its options, or a user's function."""

import dataclasses
import functools
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from estimators._options import Options
from estimators._types import InputError
from estimators.methods._table import METHODS, lookup, options_for

LIVE = "<python>."  # begins the `_target_` of a function that exists only in the program that passed it
# Methods added after `whitened` reserve no label, since users' functions may already bear their names.
RESERVED_LABELS = METHODS[: METHODS.index("whitened") + 1]


def check_label(label: str) -> str:
    # A first character such as = or @ would make the label a formula in a spreadsheet.
    if not (0 < len(label) <= 40 and label[0].isalnum() and label.isprintable()):
        raise ValueError("a name must be 1 to 40 printable characters, the first a letter or digit")
    return label


def listed(settings: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={value}" for key, value in settings.items())


def function_name(function: Any) -> str:
    """A name for any callable, fit to be a label."""
    while isinstance(function, functools.partial):
        function = function.func
    name = str(getattr(function, "__name__", type(function).__name__))
    return re.sub(r"\W", "", name).lstrip("_")[:36] or "function"


def unused_name(name: str, taken: Collection[str]) -> str:
    """`name`, or else the first of name_2, name_3, ... that is not taken."""
    candidate, number = name, 1
    while candidate in taken:
        number += 1
        candidate = f"{name}_{number}"
    return candidate


def default_label(entry: Any, name_key: str) -> str:
    if not isinstance(entry, Mapping):
        return str(entry)
    return str(entry.get("label") or str(entry.get("_target_") or entry.get(name_key)).rpartition(".")[2])


def with_labels(entries: Iterable[Any], name_key: str, reserved: Collection[str]) -> list[Any]:
    """The entries, with each Python callable as {"_target_": function, "label": a name that no other has}."""
    entries = [{"_target_": entry} if callable(entry) else entry for entry in entries]
    unnamed = [
        i
        for i, entry in enumerate(entries)
        if isinstance(entry, Mapping) and callable(entry.get("_target_")) and not entry.get("label")
    ]
    taken = {*reserved, *(default_label(entry, name_key) for i, entry in enumerate(entries) if i not in unnamed)}
    for i in unnamed:
        label = unused_name(function_name(entries[i]["_target_"]), taken)
        entries[i] = {**entries[i], "label": label}
        taken.add(label)
    return entries


def split_entry(entry: Any, name_key: str) -> tuple[str, dict[str, Any]]:
    """The label of an entry of `methods` or `metrics`, and its other keys."""
    given = dict(entry) if isinstance(entry, Mapping) else {name_key: entry}
    if "_target_" not in given and name_key not in given:
        raise InputError(f"An entry of {name_key}s needs `{name_key}` or `_target_`; got {entry!r}.")
    label = default_label(given, name_key)
    given.pop("label", None)
    try:
        return check_label(label), given
    except ValueError as error:
        raise InputError(f"The label {label!r} cannot be used: {error}. Set `label`.") from None


@dataclasses.dataclass(frozen=True)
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
class MethodEntry:
    """A built-in `method` with its options; or else `own`, which holds `_target_` and that function's options."""

    label: str
    method: str = ""
    options: Options = dataclasses.field(default_factory=Options)
    demean: bool = False
    own: dict[str, Any] | None = None

    @property
    def settings(self) -> dict[str, Any]:
        """The options that are not at their defaults."""
        if self.own:
            return own_options(self.own)
        defaults = dataclasses.asdict(Options())
        changed = {key: value for key, value in dataclasses.asdict(self.options).items() if value != defaults[key]}
        return changed | ({"demean": True} if self.demean else {})

    @property
    def description(self) -> str:
        return described(self.own["_target_"] if self.own else self.method, self.settings)


def own_options(entry: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of a user's entry that are passed to the function."""
    return {key: value for key, value in entry.items() if key not in ("_target_", "_depends_on_")}


def described(target: Any, options: Mapping[str, Any]) -> str:
    name = target.removeprefix(LIVE) if isinstance(target, str) else function_name(target)
    return f"{name}({listed(options)})" if options else name


def parse_methods(entries: Sequence[Any], common: CommonOptions) -> tuple[MethodEntry, ...]:
    parsed = tuple(_parse(entry, common) for entry in entries)
    labels = [entry.label for entry in parsed]
    for entry in parsed:
        if labels.count(entry.label) > 1:
            raise InputError(
                f"methods has {entry.label!r} twice. Give each entry its own label, as {{label:SR_K5,method:SR,K:5}}."
            )
        if entry.label in RESERVED_LABELS and entry.label != entry.method:
            raise InputError(f"The label {entry.label!r} belongs to a built-in method. Choose another.")
    return parsed


def _parse(entry: Any, common: CommonOptions) -> MethodEntry:
    if not isinstance(entry, Mapping):
        lookup(entry)
    label, given = split_entry(entry, "method")
    if "_target_" in given:
        return MethodEntry(label, own=given)
    method, demean = given.pop("method"), given.pop("demean", common.demean)
    used = lookup(method).options
    if unused := set(given) - set(used):
        raise InputError(f"{method} has no option {min(unused)!r}. Its options are {', '.join(used)} and demean.")
    if not isinstance(demean, bool):
        raise InputError(f"demean must be true or false; got {demean!r}.")
    inherited = {name: value for name, value in dataclasses.asdict(common).items() if name in used}
    return MethodEntry(label, method, options_for(method, inherited | given), demean)
