"""Split a study into shards, and what is missing of a shard into blocks."""

import itertools
import math
from collections.abc import Iterator
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from pydantic.dataclasses import dataclass

from estimators import InputError
from sim.model._cell import Cell
from sim.model._settings import STRICT, Count, Whole
from sim.store._blocks import Store, rows_by_estimator
from sim.study._estimators import Estimator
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


class Block(NamedTuple):
    cell: Cell
    replicates: list[int]
    estimators: tuple[Estimator, ...]

    @property
    def cost(self) -> int:
        return cost(self.cell) * len(self.replicates)


def cost(cell: Cell) -> int:
    """Rough nanoseconds a replicate: overhead, draws and products.

    Shard boundaries follow from it, so shards of one study must all run with the same formula.
    """
    return 1_500_000 + cell.n * cell.p * cell.q * (48 + cell.p + cell.q) // 3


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


def missing(store: Store, study: Study, cell: Cell) -> NDArray[np.bool_]:
    """Which results the store lacks, as (replicates, estimators)."""
    table = store.read(study.key(cell))
    replicate, stored = table["replicate"].to_numpy(), rows_by_estimator(table)
    lacking = np.ones((study.replicates, len(study.estimators)), bool)
    for column, estimator in enumerate(study.estimators):
        done = replicate[stored[estimator.key]]
        lacking[done[done < study.replicates], column] = False
    return lacking


def missing_shards(store: Store, study: Study, count: int) -> list[int]:
    parts = [np.unique(owner[missing(store, study, cell).any(axis=1)]) for cell, owner in layout(study, count)]
    return sorted({int(shard) for part in parts for shard in part})


def plan(store: Store, study: Study, shard: Shard, workers: int) -> list[Block]:
    """The blocks that this shard still has to compute, dearest first."""
    work = []
    for cell, owner in layout(study, shard.count):
        if not (mine := owner == shard.index).any():
            continue
        lacking = missing(store, study, cell) & mine[:, None]
        for pattern in np.unique(lacking[lacking.any(axis=1)], axis=0):
            distinct = {e.key: e for e in itertools.compress(study.estimators, pattern)}
            replicates = np.flatnonzero((lacking == pattern).all(axis=1)).tolist()
            work.append(Block(cell, replicates, tuple(distinct.values())))
    target = min(_BLOCK_COST, max(_SMALLEST_BLOCK_COST, sum(whole.cost for whole in work) // (8 * workers)))
    blocks = []
    for whole in work:
        size = math.ceil(len(whole.replicates) / math.ceil(whole.cost / target))
        starts = range(0, len(whole.replicates), size)
        blocks += [whole._replace(replicates=whole.replicates[i : i + size]) for i in starts]
    return sorted(blocks, key=lambda block: -block.cost)
