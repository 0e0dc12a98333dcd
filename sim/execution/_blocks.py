"""A block of work, and its cost."""

import math
from typing import Any, NamedTuple

from sim.model._cell import Cell
from sim.study._estimators import Estimator
from sim.study._metrics import Metric
from sim.study._plugins import Plugin


class Task(NamedTuple):
    """What is lacking of one estimator: its ranks, some of its metrics, or both."""

    estimator: Estimator
    ranks: bool
    metrics: tuple[Metric, ...]


class Block(NamedTuple):
    """Replicates of one cell that all lack the same. `identity` and `key` are the cell's."""

    cell: Cell
    identity: dict[str, Any]
    key: str
    generator: Plugin | None
    replicates: list[int]
    tasks: tuple[Task, ...]

    @property
    def cost(self) -> int:
        return cost(self.cell) * len(self.replicates)

    @property
    def plugins(self) -> list[Plugin]:
        users: list[Estimator | Metric] = [task.estimator for task in self.tasks]
        users += [metric for task in self.tasks for metric in task.metrics]
        return [plugin for plugin in (self.generator, *(user.plugin for user in users)) if plugin]


def cost(cell: Cell) -> int:
    """Rough nanoseconds a replicate: overhead, draws and products.

    Shard boundaries follow from it, so shards of one study must all run with the same formula.
    """
    return 1_500_000 + cell.n * math.prod(cell.shape) * (48 + sum(cell.shape)) // 3
