"""Check a study's code, and choose how its blocks are computed."""

import contextlib
from collections.abc import Generator
from typing import Self

from threadpoolctl import threadpool_limits

from conf import empty_numba_cache, present_code
from estimators import InputError
from reports import progress
from sim.execution._blocks import Block, cost
from sim.execution._failures import Steps
from sim.execution._loop import AnySteps, compute
from sim.execution._parallel import run_in_pool
from sim.execution._process import Died, Worker
from sim.store._blocks import Store
from sim.study._plugins import GENERATOR, NotPortable, Plugin
from sim.study._study import Study
from sim.user_code import _requests
from sim.user_code._supervision import Supervised, run_supervised
from sim.user_code._time_limit import TimeLimit
from sim.user_code._unread_axes import unread_axes
from sim.user_code._versions import check_files


class Runner:
    """On entry it has checked users' code in a worker, where the files are read afresh and a crash does no harm."""

    def __init__(self, study: Study, timeout: float | None) -> None:
        self._study, self._workers, self._limit = study, [Worker()], TimeLimit(timeout)
        self._exits = contextlib.ExitStack()
        self.in_process = False
        self.notes: list[str] = []

    def __enter__(self) -> Self:
        try:
            if self._study.plugins:
                self._exits.enter_context(empty_numba_cache())
            for plugin in self._study.plugins:
                self._check(plugin)
            if self.in_process:
                self._exits.enter_context(present_code())
                self._exits.enter_context(threadpool_limits(1))
        except BaseException as error:
            self.__exit__(type(error))
            raise
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        with self._exits:
            for worker in self._workers:
                worker.stop(patience=0 if kind else 2)

    def _check(self, plugin: Plugin) -> None:
        unread = []
        try:
            unread = self._workers[0].call(_requests.check, plugin)
        except Died as error:
            raise InputError(f"Loading {plugin.name} {error}. Check that its module can be imported.") from None
        except NotPortable:
            self.in_process = True
            self.notes.append(
                f"{plugin.name} cannot be sent to a worker, so the study runs in this process: on one core, with no "
                "timeout and no guard against a crash."
            )
        if plugin.live:
            function = plugin.load().function
            unread = unread_axes(function) if plugin.arguments == GENERATOR else []
        cells = [cell for cell in self._study.cells if (cell.design.generator or {}).get("_target_") == plugin.target]
        scenarios = [part for part in self._study.parts if any(cell.scenario == part.name for cell in cells)]
        if given := [axis for axis in unread if any(axis in scenario.axes for scenario in scenarios)]:
            keys = " ".join(f"grid.{axis}=null" for axis in given)
            self.notes.append(
                f"{plugin.name} does not use {', '.join(given)}, so cells that differ only in that are repeats. "
                f"To leave it out, add {keys}, or start from study=custom."
            )

    def steps(self, block: Block) -> AnySteps:
        """For a block that is computed and not stored."""
        return Steps(block) if self.in_process else Supervised(self._workers[0], block, self._limit, alone=True)

    def restart(self) -> None:
        """Later calls go to a new process."""
        self._workers[0].stop(patience=2)

    def _run_here(self, store: Store, blocks: list[Block]) -> Generator[int, None, None]:
        for block in blocks:
            yield from (cost(block.cell) for _ in compute(block, Steps(block), store, check_files))

    def run(self, store: Store, blocks: list[Block], workers: int) -> None:
        if not any(block.plugins for block in blocks):
            steps = run_in_pool(store, blocks, workers)
        elif self.in_process:
            steps = self._run_here(store, blocks)
        else:
            self._workers += [Worker() for _ in range(workers - 1)]
            steps = run_supervised(store, blocks, self._workers, self._limit)
        with contextlib.closing(steps), progress(sum(block.cost for block in blocks)) as advance:
            for step in steps:
                advance(step)
