"""Stored results to compute again, and whether two results are the same but for rounding."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from sim.execution._blocks import Block, Task
from sim.execution._loop import Rows
from sim.execution._plan import Shard, layout
from sim.execution._replicate import Outcome
from sim.model._cell import Cell
from sim.store._blocks import ESTIMATES, METRICS, Store
from sim.study._estimators import Estimator
from sim.study._metrics import Metric
from sim.study._study import Study

Results = dict[tuple[str, ...], Any]
"""Of one replicate: its panel under (), ranks under (estimator's key,), and values under (estimator's, metric's)."""


class Failure(NamedTuple):
    message: str


class Sample(NamedTuple):
    block: Block  # of one replicate
    stored: Results

    def computed(self, rows: Rows) -> Results:
        """The same results, as the present code gives them."""
        number = self.block.replicates[0]
        found: Results = {(): rows.panels.get(number, Failure("it gave no panel"))}
        for _, estimator, *fields in rows.estimates:
            outcome = Outcome(*fields)
            found[estimator,] = Failure(outcome.error) if outcome.error else (outcome.ranks, outcome.converged)
        for _, estimator, metric, value, error in rows.metrics:
            found[estimator, metric] = Failure(error) if error else value
        return {key: found.get(key, Failure("there is no fit")) for key in self.stored}

    def agree(self, one: Results, other: Results) -> bool:
        is_single = any(task.estimator.precision == "float32" for task in self.block.tasks) and not self.block.generator
        return all(_same(one[key], other[key], 1e-3 if is_single else 1e-6) for key in self.stored)


def _same(one: Any, other: Any, tolerance: float) -> bool:
    if isinstance(one, Failure) or isinstance(other, Failure):
        return type(one) is type(other)
    if isinstance(one, list):  # a panel's sketch
        return np.allclose(one, other, 0, tolerance * np.nan_to_num(one[0]), equal_nan=True)
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=tolerance, abs_tol=1e-12)
    return bool(one == other)


class StoredCell:
    """What the store has for one cell. Failures are left out: retry=true computes those again."""

    def __init__(self, store: Store, study: Study, cell: Cell) -> None:
        self._study, key = study, study.key(cell)
        self._block = Block(cell, study.identity(cell), key, study.generator(cell), [], ())
        self._estimates = store.read(ESTIMATES, key)
        self._values = store.read(METRICS, key) if study.measures else self._estimates
        self._sketches = self._estimates.about("sketches")
        self.has_results = len(self._estimates.table) > 0
        self._rows: dict[tuple[str, ...], dict[int, int]] = {}

    def _answered(self, *keys: str) -> dict[int, int]:
        """The row of each replicate that has an answer."""
        if keys not in self._rows:
            stored = self._estimates if len(keys) == 1 else self._values
            rows = stored.best(self._study.replicates, *keys)
            self._rows[keys] = {int(stored.replicate[row]): int(row) for row in rows[~stored.failed[rows]]}
        return self._rows[keys]

    def _sample(self, number: int, tasks: tuple[Task, ...], stored: Results) -> Sample | None:
        return Sample(self._block._replace(replicates=[number], tasks=tasks), stored) if stored else None

    def of_fit(self, number: int, estimator: Estimator, metrics: list[Metric], ranks: bool = True) -> Sample | None:
        row, stored = self._answered(estimator.key).get(number), Results()
        if row is None:
            return None
        if ranks:
            stored[estimator.key,] = self._estimates.answer(row)
        metrics = [metric for metric in metrics if number in self._answered(estimator.key, metric.key)]
        for metric in metrics:
            row = self._answered(estimator.key, metric.key)[number]
            stored[estimator.key, metric.key] = self._values.table["value"][row].as_py()
        return self._sample(number, (Task(estimator, ranks, tuple(metrics)),), stored)

    def of_panel(self, number: int) -> Sample | None:
        """Versions 0.1 and 0.2 kept no sketch of a panel, so there the ranks found in it have to do."""
        if sketch := self._sketches.get(str(number)):
            return self._sample(number, (), {(): sketch})
        return next(filter(None, (self.of_fit(number, each, []) for each in self._study.estimators)), None)


def spread(
    store: Store,
    study: Study,
    shard: Shard,
    wanted: Callable[[Cell], bool],
    samples: Callable[[StoredCell, int], list[Sample | None]],
) -> Iterator[Sample]:
    """One sample from each cell in turn, in a fixed random order, until none is left. Cells are read as needed."""
    rng = np.random.default_rng(0)

    def within(cell: Cell, numbers: list[int]) -> Iterator[Sample]:
        stored = StoredCell(store, study, cell)
        for number in rng.permutation(numbers).tolist() if stored.has_results else ():
            found = list(filter(None, samples(stored, number)))
            yield from (found[i] for i in rng.permutation(len(found)))

    owners = [(cell, np.flatnonzero(owner == shard.index).tolist()) for cell, owner in layout(study, shard.count)]
    cells = [within(cell, numbers) for cell, numbers in owners if numbers and wanted(cell)]
    while cells:
        unfinished = []
        for each in cells:
            for sample in itertools.islice(each, 1):
                unfinished.append(each)
                yield sample
        cells = unfinished
