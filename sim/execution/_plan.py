"""Split a study into shards, and what is missing of a shard into blocks."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from pydantic.dataclasses import dataclass

from estimators import InputError
from sim.execution._blocks import Block, Task, cost
from sim.model._cell import Cell
from sim.model._settings import STRICT, Count, Whole
from sim.store._blocks import ESTIMATES, METRICS, Store
from sim.study._study import Study

_BLOCK_COST = 2_500_000_000
_SMALLEST_BLOCK_COST = 30_000_000


@dataclass(frozen=True, config=STRICT)
class Shard:
    index: Whole = 0
    count: Annotated[Count, Field(le=100_000)] = 1

    def __post_init__(self) -> None:
        if self.index >= self.count:
            raise InputError(
                f"shard.index counts from 0, so with shard.count={self.count} it must be from 0 to "
                f"{self.count - 1}; got {self.index}."
            )


def layout(study: Study, count: int) -> Iterator[tuple[Cell, NDArray[np.int64]]]:
    """Each distinct cell, with the shard of each of its replicates.

    The replicates are laid end to end by cost and cut into equal lengths. The cuts depend on the study
    alone, never on what is finished, so shards that start at different times agree.
    """
    cells = {study.key(cell): cell for cell in study.cells}
    total, start = sum(map(cost, cells.values())) * study.replicates, 0
    for key in sorted(cells):  # the order of digests mixes large cells with small ones
        each = cost(cells[key])
        middles = float(start) + float(each) * (np.arange(study.replicates) + 0.5)
        yield cells[key], (middles / float(total) * count).astype(np.int64)
        start += each * study.replicates


def missing(store: Store, study: Study, cell: Cell, retry: bool) -> NDArray[np.bool_]:
    """What the store lacks, as (replicates, estimators, the ranks and then each metric).

    With `retry`, a failure counts as lacking. Without, a failed estimate has no metrics to lack.
    """
    key, count = study.key(cell), study.replicates
    stored = store.read(ESTIMATES, key)
    measured = store.read(METRICS, key) if study.measures else stored
    estimators = study.estimators_by_panels[key]
    lacking = np.ones((count, len(estimators), 1 + len(study.measures)), bool)
    for i, estimator in enumerate(estimators):
        for j, metric in enumerate(study.measures, 1):
            rows = measured.best(count, estimator.key, metric.key)
            lacking[measured.replicate[rows], i, j] = retry & measured.failed[rows]
        rows = stored.best(count, estimator.key)
        lacking[stored.replicate[rows], i, 0] = False
        lacking[stored.replicate[rows[stored.failed[rows]]], i] = retry
    return lacking


def missing_shards(store: Store, study: Study, count: int, retry: bool = False) -> list[int]:
    parts = [owner[missing(store, study, cell, retry).any(axis=(1, 2))] for cell, owner in layout(study, count)]
    return sorted({int(shard) for part in parts for shard in np.unique(part)})


def failures(store: Store, study: Study, shard: Shard) -> Counter[str]:
    """How often each message stands for an estimate or a metric of this shard."""
    messages: Counter[str] = Counter()
    for cell, owner in layout(study, shard.count):
        estimates = [(estimator.key,) for estimator in study.estimators_by_panels[study.key(cell)]]
        metrics = [(*key, metric.key) for key in estimates for metric in study.measures]
        for kind, keys in ((ESTIMATES, estimates), (METRICS, metrics)) if (owner == shard.index).any() else ():
            stored = store.read(kind, study.key(cell))
            for rows in (stored.best(study.replicates, *key) for key in keys):
                rows = rows[stored.failed[rows] & (owner[stored.replicate[rows]] == shard.index)]
                messages.update(stored.table["error"].take(rows).to_pylist())
    return messages


def _tasks(study: Study, key: str, lacking: NDArray[np.bool_]) -> tuple[Task, ...]:
    """What two labels share is computed once."""
    tasks = {}
    for estimator, (ranks, *metrics) in zip(study.estimators_by_panels[key], lacking.tolist(), strict=True):
        if ranks or any(metrics):
            distinct = {metric.key: metric for metric in itertools.compress(study.measures, metrics)}
            tasks[estimator.key] = Task(estimator, ranks, tuple(distinct.values()))
    return tuple(tasks.values())


def plan(store: Store, study: Study, shard: Shard, workers: int, retry: bool = False) -> list[Block]:
    """The blocks that this shard still has to compute, dearest first."""
    work = []
    for cell, owner in layout(study, shard.count):
        if not (mine := owner == shard.index).any():
            continue
        lacking = missing(store, study, cell, retry) & mine[:, None, None]
        about = cell, study.identity(cell), study.key(cell), study.generator(cell)
        left = lacking.any(axis=(1, 2))
        while left.any():
            pattern = lacking[left.argmax()]
            alike = (lacking == pattern).all(axis=(1, 2))
            replicates, left = np.flatnonzero(alike).tolist(), left & ~alike
            work.append(Block(*about, replicates, _tasks(study, study.key(cell), pattern)))
    target = min(_BLOCK_COST, max(_SMALLEST_BLOCK_COST, sum(whole.cost for whole in work) // (16 * workers)))
    blocks = []
    for whole in work:
        size = math.ceil(len(whole.replicates) / math.ceil(whole.cost / target))
        starts = range(0, len(whole.replicates), size)
        blocks += [whole._replace(replicates=whole.replicates[i : i + size]) for i in starts]
    return sorted(blocks, key=lambda block: -block.cost)
