"""Compute blocks that hold users' code, and outlive its crashes and hangs.

Each step is one call of a worker. A call that is lost with its worker may be innocent: memory may have run out, or
someone may have killed the process. So it is postponed, and made again at the end with nothing else running.
Only if it is lost again is it recorded as a failure.
"""

import queue
import sys
import threading
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from estimators import InputError
from sim.execution._blocks import Block, Task, cost
from sim.execution._failures import Measurement
from sim.execution._loop import Postponed, compute
from sim.execution._process import Died, TimedOut, Worker
from sim.execution._replicate import Fingerprint, Outcome, storable
from sim.model._cell import describe
from sim.store._blocks import Store
from sim.study._plugins import Plugin
from sim.user_code import _requests
from sim.user_code._time_limit import TimeLimit
from sim.user_code._versions import check_files

TIMEOUT = "Timeout:"


class _Failed(Exception):
    """A call of users' code has failed for good."""


class _Stopped(Exception):
    """The whole run is ending, so nothing more may be recorded."""


class Supervised:
    """`Steps` in a worker. After a loss it draws the panel and runs the estimator again, as later steps need."""

    def __init__(
        self, worker: Worker, block: Block, limit: TimeLimit, alone: bool, stop: threading.Event | None = None
    ) -> None:
        self._worker, self._block, self._limit, self._alone = worker, block, limit, alone
        self._stop = stop or threading.Event()
        self._has_block = self._has_panel = self._has_fit = False
        self._number = 0
        self._no_panel: Exception | None = None
        self.postponed: dict[int, list[Task]] = {}

    def _call(self, plugins: list[Plugin | None], function: Callable[..., Any], *arguments: Any) -> Any:
        """`plugins` is the users' code that the call may run."""
        users_code = tuple((plugin.target, plugin.source) for plugin in plugins if plugin)
        try:
            if users_code:
                return self._limit.call(self._worker, users_code, function, *arguments)
            return self._worker.call(function, *arguments)
        except (Died, MemoryError, TimedOut) as error:
            self._worker.stop()
            self._has_block = self._has_panel = self._has_fit = False
            # A scheduler that ends the job may reach the worker just before it reaches us.
            if self._stop.wait(0.2 if self._alone else 0):
                raise _Stopped from None
            if isinstance(error, TimedOut):
                raise _Failed(f"{TIMEOUT} the call took more than timeout={self._limit.seconds:g} seconds") from None
            if not self._alone:
                raise Postponed from None
            how = f"ran out of memory ({error})" if isinstance(error, MemoryError) else str(error)
            if users_code:
                raise _Failed(f"The call {how}, also when it ran alone") from None
            raise InputError(
                f"A worker {how} at replicate {self._number} of ({describe(self._block.cell)}), outside your "
                "functions, also when it ran alone. What was finished is stored. Run with more memory."
            ) from None

    def _draw(self) -> Fingerprint | None:
        if not self._has_block:
            self._call([], _requests.begin, self._block)
            self._has_block = True
        try:
            fingerprint: Fingerprint | None = self._call([self._block.generator], _requests.step, "draw", self._number)
        except _Failed as failure:
            raise _Failed(f"in the generator: {failure}") from None
        self._has_panel = True
        return fingerprint

    def draw(self, number: int) -> Fingerprint | None:
        self._number, self._no_panel = number, None
        try:
            return self._draw()
        except (_Failed, Postponed) as error:
            self._no_panel = error
            return None

    def _run(self, task: int) -> Outcome:
        if self._no_panel:
            raise self._no_panel
        if not self._has_panel:
            self._draw()
        outcome: Outcome = self._call([self._block.tasks[task].estimator.plugin], _requests.step, "run", task)
        self._has_fit = outcome.error is None
        return outcome

    def _postpone(self, task: int) -> None:
        self.postponed.setdefault(self._number, []).append(self._block.tasks[task])

    def run(self, task: int) -> Outcome:
        try:
            return self._run(task)
        except _Failed as failure:
            return Outcome(error=storable(str(failure)))
        except Postponed:
            self._postpone(task)
            raise

    def measure(self, task: int, metric: int) -> Measurement:
        if not self._has_fit and (error := self.run(task).error):
            return Measurement(None, error)
        estimator, _, metrics = self._block.tasks[task]
        try:
            plugins = [estimator.plugin, metrics[metric].plugin]
            found: Measurement = self._call(plugins, _requests.step, "measure", task, metric)
        except _Failed as failure:
            return Measurement(None, storable(str(failure)))
        except Postponed:
            self._postpone(task)
            raise
        return found


def run_supervised(
    store: Store, blocks: list[Block], workers: list[Worker], limit: TimeLimit
) -> Generator[int, None, None]:
    """Yields the cost of each replicate that is done. One thread attends to each worker."""
    stop, waiting = threading.Event(), list(reversed(blocks))
    done: queue.SimpleQueue[int | None] = queue.SimpleQueue()
    postponed: list[Block] = []

    def attend(worker: Worker) -> None:
        try:
            while not stop.is_set() and (block := _next(waiting)):
                steps = Supervised(worker, block, limit, False, stop)
                for _ in compute(block, steps, store, check_files):
                    done.put(cost(block.cell))
                postponed.extend(block._replace(replicates=[i], tasks=tuple(t)) for i, t in steps.postponed.items())
        except _Stopped:
            pass
        except BaseException:
            halt()
            raise
        finally:
            done.put(None)

    def halt() -> None:
        stop.set()
        for worker in workers:
            worker.interrupt()

    with ThreadPoolExecutor(len(workers)) as threads:
        try:
            attendants = [threads.submit(attend, worker) for worker in workers]
            for _ in workers:
                yield from iter(done.get, None)
        except BaseException:
            halt()
            raise
    for attendant in attendants:
        attendant.result()
    if postponed:
        print(f"A worker was lost on {len(postponed)} replicates. Trying those calls again, alone.", file=sys.stderr)
        for worker in workers:
            worker.stop(patience=2)
    for block in postponed:
        for _ in compute(block, Supervised(workers[0], block, limit, True, stop), store, check_files):
            workers[0].stop(patience=2)


def _next(waiting: list[Block]) -> Block | None:
    try:
        return waiting.pop()
    except IndexError:
        return None
