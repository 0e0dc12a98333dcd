"""The steps of a block, each of which turns an exception into a result."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sim.execution._blocks import Block
from sim.execution._replicate import Fingerprint, Outcome, Replicate, storable


class Measurement(NamedTuple):
    """With neither a value nor an error, the metric does not apply."""

    value: float | None
    error: str | None


def _attempt(function: Callable[..., Any], *arguments: object) -> tuple[Any, str | None]:
    try:
        return function(*arguments), None
    except MemoryError:  # it may be the machine's fault, which the caller must decide
        raise
    except (Exception, SystemExit) as error:
        return None, storable(f"{type(error).__name__}: {error}")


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


class Steps:
    """Call `draw` for a replicate, then `run` for a task, then `measure` for each of that task's metrics."""

    _replicate: Replicate

    def __init__(self, block: Block) -> None:
        _warm_up()
        self._block = block
        self._error: str | None = None

    def draw(self, number: int) -> Fingerprint | None:
        """Returns the panel's fingerprint, if a user's generator made it."""
        block, precisions = self._block, {task.estimator.precision for task in self._block.tasks} or {"float64"}
        vars(self).pop("_replicate", None)  # the last panel's memory is free for this one
        arguments = block.cell, block.identity["seed"], number, block.generator, precisions
        self._replicate, self._error = _attempt(Replicate, *arguments)
        return self._replicate.fingerprint() if block.generator and not self._error else None

    def run(self, task: int) -> Outcome:
        if self._error:
            return Outcome(error=f"in the generator: {self._error}")
        outcome, error = _attempt(self._replicate.run, self._block.tasks[task].estimator)
        return outcome or Outcome(error=error)

    def measure(self, task: int, metric: int) -> Measurement:
        estimator, _, metrics = self._block.tasks[task]
        return Measurement(*_attempt(self._replicate.measure, estimator, metrics[metric]))
