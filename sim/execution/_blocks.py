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
    lost: dict[tuple[int, int, int], str | None] | None = None  # why a (replicate, task, metric) is not called again

    def parts(self, which: slice) -> list["Block"]:
        """These of its replicates as a block, if there are any."""
        return [self._replace(replicates=self.replicates[which])] if self.replicates[which] else []

    def users_code(self, task: int, metric: int) -> tuple[str, ...]:
        """Names the users' functions that a step may call. `_board.Note` describes the steps."""
        plugins = [self.generator] if task == -1 else []
        if task >= 0:
            estimator, _, metrics = self.tasks[task]
            plugins = [estimator.plugin, metrics[metric].plugin if metric >= 0 else None]
        return tuple(plugin.target for plugin in plugins if plugin)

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
