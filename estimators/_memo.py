"""A cache that remembers what each entry cost."""

from collections.abc import Callable, Hashable
from time import perf_counter
from typing import Any, TypeVar

_Value = TypeVar("_Value")
Costs = dict[Hashable, float]


class Memo:
    """Lets estimators share work, and still be timed as if each had done all of it alone."""

    def __init__(self) -> None:
        self._entries: dict[Hashable, tuple[Any, Costs]] = {}
        self._used: Costs = {}
        self._accounted = 0.0

    def get(self, key: Hashable, compute: Callable[[], Any]) -> Any:
        if key not in self._entries:
            self._entries[key] = self.timed(compute, key)
        value, costs = self._entries[key]
        self._used.update(costs)
        return value

    def timed(self, compute: Callable[[], _Value], key: Hashable = None) -> tuple[_Value, Costs]:
        """The value, and the seconds of its own work and of each entry that it drew on, once each."""
        outer, self._used = self._used, {}
        start = perf_counter() - self._accounted
        try:
            value = compute()
            own = perf_counter() - self._accounted - start
            self._accounted += own
            return value, {**self._used, key: own}
        finally:
            self._used = outer
