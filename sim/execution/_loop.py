"""The one loop that computes a block, for built-in code and users' code alike. It runs inside a worker."""

import functools
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from estimators._siblings import Stream
from sim.execution._blocks import Block
from sim.execution._board import Board
from sim.execution._replicate import Outcome, Replicate, storable, streams
from sim.model._cell import ESTIMATOR_STREAM, METRIC_STREAM, PANEL_STREAM
from sim.model._settings import digest
from sim.store._blocks import ESTIMATES, MATRIX_ESTIMATES, METRICS, Store
from sim.study._plugins import Plugin

_SECONDS_BETWEEN_WRITES = 20  # a slow estimator's block is stored in parts
STARTING_SECONDS = 20.0
Attempt = tuple[Any, str | None]  # a step's value, or else why there is none

_has_run: set[tuple[str, ...]] = set()  # the users' code that this process has called


class Orders(NamedTuple):
    """How to compute blocks. Without a `store`, the rows are handed back."""

    store: Store | None
    check: Callable[[list[Plugin]], object]  # it may refuse, before a block and before each write
    timeout: float | None
    allowances: dict[tuple[str, ...], float]  # the further seconds for a first call, where not STARTING_SECONDS

    @property
    def too_long(self) -> str:
        return f"Timeout: the call took more than timeout={self.timeout:g} seconds"


@dataclass
class Rows:
    estimates: list[tuple[Any, ...]] = field(default_factory=list)
    metrics: list[tuple[Any, ...]] = field(default_factory=list)
    panels: dict[int, list[float]] = field(default_factory=dict)  # the sketch of each that a user's generator made
    reasons: dict[str, str] = field(default_factory=dict)  # why a metric did not apply, by "estimator/metric" keys
    shown_ranks: dict[int, int] = field(default_factory=dict)  # by mode, in the truth of the block's first panel
    no_panel: str | None = None  # the generator's last failure


@functools.cache
def _warm_up() -> None:
    """Two things that, done once in a process, speed up every replicate and change no result."""
    # Freeing one large array raises glibc's thresholds, so that it reuses the panels' pages
    # instead of returning them to the system and faulting them in again for every replicate.
    np.empty(31 << 20, np.uint8)
    # One large product makes OpenBLAS touch its whole work buffer. Until then small products run up to
    # twice as slowly, most likely because its kernels prefetch from pages that are not yet mapped.
    for precision in (np.float32, np.float64):
        np.matmul(*np.ones((2, 768, 768), precision))


class _Loop:
    def __init__(self, block: Block, orders: Orders, board: Board) -> None:
        self._block, self._orders, self._board = block, orders, board
        self._precisions = {task.estimator.precision for task in block.tasks} or {"float64"}
        self._stored = self._position = 0
        self._streams = streams_of(block)
        self._rows = Rows()

    def run(self) -> Rows:
        block, store, written = self._block, self._orders.store, time.monotonic()
        for self._position, number in enumerate(block.replicates):
            self._replicate(number)
            self._board.write(self._stored, self._position, -2, -1, math.inf, False)
            if store and (number == block.replicates[-1] or time.monotonic() - written > _SECONDS_BETWEEN_WRITES):
                self._orders.check(block.plugins)
                _write(self._rows, block, store)
                self._rows, self._stored, written = Rows(), self._position + 1, time.monotonic()
        return self._rows

    def _replicate(self, number: int) -> None:
        block, rows = self._block, self._rows
        arguments = block.cell, block.identity["seed"], number, block.generator, self._precisions, next(self._streams)
        replicate, no_panel = self._step(-1, -1, Replicate, *arguments)
        if no_panel:
            no_panel = rows.no_panel = f"in the generator: {no_panel}"
        elif block.generator:
            rows.panels[number] = replicate.sketch()
            rows.shown_ranks = rows.shown_ranks if self._position else replicate.shown_ranks()
        for i, (estimator, lacks_ranks, metrics) in enumerate(block.tasks):
            outcome, error = (Outcome(), no_panel) if no_panel else self._step(i, -1, replicate.run, estimator)
            if lacks_ranks:
                rows.estimates.append((number, estimator.key, *(Outcome(error=error) if error else outcome)))
            if error and lacks_ranks:
                continue
            for j, metric in enumerate(metrics):  # after an error with the ranks stored, it is these that have failed
                value, fault = (None, error) if error else self._step(i, j, replicate.measure, estimator, metric)
                if reason := isinstance(value, str) and value:
                    rows.reasons[f"{estimator.key}/{metric.key}"] = reason
                rows.metrics.append((number, estimator.key, metric.key, None if reason else value, fault))

    def _step(self, task: int, metric: int, function: Callable[..., Any], *arguments: object) -> Attempt:
        block = self._block
        if block.lost and (error := block.lost.get((block.replicates[self._position], task, metric))):
            return None, error
        if self._orders.timeout and (code := block.users_code(task, metric)):
            return self._timed((task, metric), code, functools.partial(_attempt, function, arguments))
        self._board.write(self._stored, self._position, task, metric, math.inf, False)
        return _attempt(function, arguments)

    def _timed(self, step: tuple[int, int], code: tuple[str, ...], call: Callable[[], Attempt]) -> Attempt:
        """A first call in a process gets more time. If it needs that, it is made once more under the plain limit."""
        timeout, allowances = self._orders.timeout or math.inf, self._orders.allowances

        def within(seconds: float, is_starting: bool) -> tuple[Attempt, float]:
            start = time.monotonic()
            self._board.write(self._stored, self._position, *step, start + seconds, is_starting)
            return call(), time.monotonic() - start

        is_first = code not in _has_run
        found, taken = within(timeout + is_first * allowances.get(code, STARTING_SECONDS), is_first)
        _has_run.add(code)
        if is_first and taken > timeout:
            allowances[code] = max(STARTING_SECONDS, 2 * taken)
            found, taken = within(timeout, True)
        return (None, self._orders.too_long) if taken > timeout else found


def streams_of(block: Block) -> Iterator[dict[int, Stream]]:
    """The streams that users' code needs in each replicate. They are made many at a time, which is twice as fast."""
    needed = {
        PANEL_STREAM: block.generator,
        ESTIMATOR_STREAM: any(task.estimator.plugin for task in block.tasks),
        METRIC_STREAM: any(metric.plugin for task in block.tasks for metric in task.metrics),
    }
    purposes = [purpose for purpose, is_needed in needed.items() if is_needed]
    for start in range(0, len(block.replicates), 64):
        numbers = block.replicates[start : start + 64]
        yield from [streams(block.cell, block.identity["seed"], number, purposes) for number in numbers]


def _attempt(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Attempt:
    try:
        return function(*arguments), None
    except MemoryError:  # it may be the machine's fault, which the parent must decide
        raise
    except (Exception, SystemExit) as error:
        return None, storable(f"{type(error).__name__}: {error}")


def _write(rows: Rows, block: Block, store: Store) -> None:
    about = {"cell": block.identity, "estimators": {t.estimator.key: t.estimator.identity for t in block.tasks}}
    if rows.estimates:
        digests = {number: digest(each) for number, each in rows.panels.items() if math.isfinite(each[0])}
        kind, width = (MATRIX_ESTIMATES, 2) if len(block.cell.shape) == 2 else (ESTIMATES, 4)
        flat = [(i, key, *(*ranks, *[None] * width)[:width], *rest) for i, key, ranks, *rest in rows.estimates]
        store.write(kind, block.key, flat, about=about, panels=digests, sketches=rows.panels)
    if rows.metrics:
        about["metrics"] = {metric.key: metric.identity for task in block.tasks for metric in task.metrics}
        store.write(METRICS, block.key, rows.metrics, about=about, reasons=rows.reasons)


def compute(block: Block, orders: Orders, board: Board) -> tuple[Rows, dict[tuple[str, ...], float]]:
    """The rows that were not stored, and the allowances as this block leaves them."""
    _warm_up()
    orders.check(block.plugins)
    with threadpool_limits(1):  # the last bit of a product depends on the number of threads
        return _Loop(block, orders, board).run(), orders.allowances
