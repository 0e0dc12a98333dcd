"""Compute a block step by step, and store it."""

import contextlib
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Protocol

from sim.execution._blocks import Block
from sim.execution._failures import Measurement
from sim.execution._replicate import Fingerprint, Outcome
from sim.store._blocks import ESTIMATES, MATRIX_ESTIMATES, METRICS, Store
from sim.study._plugins import Plugin

_SECONDS_BETWEEN_WRITES = 20  # a slow estimator's block is stored in parts


class Postponed(Exception):
    """A task was lost with its worker, and will be tried again."""


class AnySteps(Protocol):
    """`Steps`, here or in another process."""

    def draw(self, number: int) -> Fingerprint | None: ...
    def run(self, task: int) -> Outcome: ...
    def measure(self, task: int, metric: int) -> Measurement: ...


class Rows(NamedTuple):
    estimates: list[tuple[Any, ...]]
    metrics: list[tuple[Any, ...]]
    panels: dict[int, Fingerprint]


def add_replicate(rows: Rows, block: Block, steps: AnySteps, number: int) -> None:
    if fingerprint := steps.draw(number):
        rows.panels[number] = fingerprint
    for i, (estimator, lacks_ranks, metrics) in enumerate(block.tasks):
        with contextlib.suppress(Postponed):
            outcome = steps.run(i)
            if outcome.error is None:
                found = [steps.measure(i, j) for j in range(len(metrics))]
            else:  # if its ranks are stored already, it is the metrics that have failed
                found = [] if lacks_ranks else [Measurement(None, outcome.error)] * len(metrics)
            if lacks_ranks:
                rows.estimates.append((number, estimator.key, *outcome))
            rows.metrics.extend((number, estimator.key, m.key, *each) for m, each in zip(metrics, found, strict=False))


def _write(rows: Rows, block: Block, store: Store) -> None:
    about = {"cell": block.identity, "estimators": {t.estimator.key: t.estimator.identity for t in block.tasks}}
    if rows.estimates:
        digests = {number: panel.digest for number, panel in rows.panels.items()}
        sketches = {number: panel.sketch for number, panel in rows.panels.items()}
        kind, width = (MATRIX_ESTIMATES, 2) if len(block.cell.shape) == 2 else (ESTIMATES, 4)
        flat = [(i, key, *(*ranks, *[None] * width)[:width], *rest) for i, key, ranks, *rest in rows.estimates]
        store.write(kind, block.key, flat, about=about, panels=digests, sketches=sketches)
    if rows.metrics:
        about["metrics"] = {metric.key: metric.identity for task in block.tasks for metric in task.metrics}
        store.write(METRICS, block.key, rows.metrics, about=about)


def compute(block: Block, steps: AnySteps, store: Store, check: Callable[[list[Plugin]], object] = id) -> Iterator[int]:
    """Yields the number of each replicate that is done. `check` may refuse, just before each write."""
    rows, written = Rows([], [], {}), time.monotonic()
    for number in block.replicates:
        add_replicate(rows, block, steps, number)
        if number == block.replicates[-1] or time.monotonic() - written > _SECONDS_BETWEEN_WRITES:
            check(block.plugins)
            _write(rows, block, store)
            rows, written = Rows([], [], {}), time.monotonic()
        yield number
