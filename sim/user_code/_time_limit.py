"""`timeout`, which does not count the compiling and importing that a function's first call in a process does."""

import time
from collections.abc import Callable, Hashable
from typing import Any

from sim.execution._process import TimedOut, Worker

_FIRST_ALLOWANCE = 20.0


class TimeLimit:
    def __init__(self, seconds: float | None) -> None:
        self.seconds = seconds
        self._allowances: dict[Hashable, float] = {}

    def call(self, worker: Worker, code: Hashable, function: Callable[..., Any], *arguments: Any) -> Any:
        """function(*arguments) in the worker. `code` names the user's code that it runs.

        A first call gets some more time. If it needs that, the call is made once more, under the plain limit.
        """
        if self.seconds and code not in worker.has_run:
            allowance, start = self._allowances.get(code, _FIRST_ALLOWANCE), time.monotonic()
            try:
                value = worker.call(function, *arguments, timeout=self.seconds + allowance)
            except TimedOut:
                self._allowances[code] = allowance / 4  # a function that always hangs must not get it every time
                raise
            worker.has_run.add(code)
            if (taken := time.monotonic() - start) <= self.seconds:
                return value
            self._allowances[code] = allowance / 4  # unless the next call shows that it was only starting up
            value = worker.call(function, *arguments, timeout=self.seconds)
            self._allowances[code] = max(_FIRST_ALLOWANCE, 2 * taken)
            return value
        return worker.call(function, *arguments, timeout=self.seconds)
