"""Stored results to compute again, and whether two results are the same but for rounding."""

import dataclasses
import itertools
import math
from collections.abc import Callable, Collection, Iterable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sim.execution._blocks import Block, Task
from sim.execution._loop import Rows
from sim.execution._replicate import Outcome
from sim.store._blocks import ESTIMATES, METRICS, Store, Stored
from sim.store._findings import generator_key
from sim.study._estimators import Estimator
from sim.study._metrics import Metric
from sim.study._study import Study

Results = list[tuple[tuple[str, ...], Any]]
"""Of one replicate: its panel under (), ranks under (estimator's key,), and values under (estimator's, metric's).

A result that is stored twice is listed twice.
"""


class CannotRun(Exception):
    """There is now a failure where there was an answer."""


class Sample(NamedTuple):
    block: Block  # of one replicate
    stored: Results

    def computed(self, rows: Rows) -> Results:
        """The same results, among the rows that the present code gives."""
        outcomes = {(estimator,): Outcome(*fields) for _, estimator, *fields in rows.estimates}
        errors = [rows.no_panel, *(outcome.error for outcome in outcomes.values()), *(row[-1] for row in rows.metrics)]
        if error := next(filter(None, errors), None):
            raise CannotRun(error)
        found: dict[tuple[str, ...], Any] = {(): rows.panels.get(self.block.replicates[0])}
        found |= {key: (outcome.ranks, outcome.converged) for key, outcome in outcomes.items()}
        found |= {(estimator, metric): value for _, estimator, metric, value, _ in rows.metrics}
        return [(key, found[key]) for key, _ in self.stored]

    def agree(self, one: Results, other: Results) -> bool:
        is_single = any(task.estimator.precision == "float32" for task in self.block.tasks) and not self.block.generator
        return all(_same(a, b, 1e-3 if is_single else 1e-6) for (_, a), (_, b) in zip(one, other, strict=True))


def _same(one: Any, other: Any, tolerance: float) -> bool:
    if isinstance(one, list):  # a panel's sketch
        return np.allclose(one, other, 0, tolerance * np.nan_to_num(one[0]), equal_nan=True)
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=tolerance, abs_tol=1e-12)
    return bool(one == other)


class StoredCell:
    """The answers that these `runs` left in one cell of `study`. Failures are left out: they are retried instead."""

    def __init__(self, store: Store, runs: Collection[str], study: Study, block: Block) -> None:
        self._store, self._runs, self.study, self.block = store, runs, study, block
        self._rows: dict[tuple[str, ...], dict[int, list[int]]] = {}

    @cached_property
    def _estimates(self) -> Stored:
        return self._store.read(ESTIMATES, self.block.key, self._runs)

    @cached_property
    def _values(self) -> Stored:
        return self._store.read(METRICS, self.block.key, self._runs)

    @cached_property
    def _sketches(self) -> dict[str, list[list[float]]]:
        return self._estimates.sketches()

    def numbers(self, rng: np.random.Generator) -> list[int]:
        """Its replicates in a random order, but one from each run first, since runs may have had different inputs."""
        rows = rng.permutation(np.flatnonzero(self._estimates.is_current & ~self._estimates.failed))
        firsts = rows[np.unique(self._estimates.run[rows], return_index=True)[1]]
        return list(dict.fromkeys(self._estimates.replicate[[*rng.permutation(firsts), *rows]].tolist()))

    def _answered(self, number: int, *keys: str) -> list[int]:
        if keys not in self._rows:
            stored, self._rows[keys] = self._estimates if len(keys) == 1 else self._values, {}
            rows = stored.every(math.inf, *keys)
            for row in rows[~stored.failed[rows]].tolist():
                self._rows[keys].setdefault(int(stored.replicate[row]), []).append(row)
        return self._rows[keys].get(number, [])

    def of_fit(self, number: int, estimator: Estimator, metrics: list[Metric], ranks: bool = True) -> list[Sample]:
        if not (rows := self._answered(number, estimator.key)):
            return []
        stored: Results = [((estimator.key,), self._estimates.answer(row)) for row in rows if ranks]
        metrics = [metric for metric in metrics if self._answered(number, estimator.key, metric.key)]
        for key in ((estimator.key, metric.key) for metric in metrics):
            stored += [(key, self._values.table["value"][row].as_py()) for row in self._answered(number, *key)]
        block = self.block._replace(replicates=[number], tasks=(Task(estimator, ranks, tuple(metrics)),))
        return [Sample(block, stored)] if stored else []

    def of_panel(self, number: int) -> list[Sample]:
        """The panel's sketch, and one built-in method's built-in metrics, which change if the truth does.

        Versions 0.1 and 0.2 kept no sketch, so there the ranks that the method found have to stand in for it.
        """
        sketches: Results = [((), sketch) for sketch in self._sketches.get(str(number), [])]
        metrics = [metric for metric in self.study.measures if not metric.plugin]
        built_in = [estimator for estimator in self.study.estimators if not estimator.plugin]
        fits = [fit for estimator in built_in for fit in self.of_fit(number, estimator, metrics, not sketches)]
        block, stored = fits[number % len(fits)] if fits else (self.block._replace(replicates=[number]), [])
        return [Sample(block, sketches + stored)] if sketches + stored else []


def stored_cells(store: Store, runs: Collection[str], study: Study, others: Iterable[Study]) -> list[StoredCell]:
    """The cells of `study`, and those of the folder's other studies that its code can draw."""
    ours = {generator_key(study.identity(cell)): study.generator(cell) for cell in study.cells} | {"": None}
    found: dict[str, StoredCell] = {}
    for each in (study, *others):
        for cell in each.cells:
            identity, key, generator = each.identity(cell), each.key(cell), each.generator(cell)
            if key not in found and generator_key(identity) in ours:
                if generator and (ours_too := ours[generator_key(identity)]):  # which has the code
                    generator = dataclasses.replace(ours_too, options=generator.options)
                found[key] = StoredCell(store, runs, each, Block(cell, identity, key, generator, [], ()))
    return list(found.values())


def spread(
    cells: list[StoredCell], samples: Callable[[StoredCell, int], list[Sample]], rng: np.random.Generator
) -> Iterator[Sample]:
    """One sample from each cell in turn, until none is left. Cells are read as they are reached."""

    def within(cell: StoredCell) -> Iterator[Sample]:
        for number in cell.numbers(rng):
            found = samples(cell, number)
            yield from (found[i] for i in rng.permutation(len(found)))

    left = list(map(within, cells))
    while left:
        unfinished = []
        for each in left:
            for sample in itertools.islice(each, 1):
                unfinished.append(each)
                yield sample
        left = unfinished
