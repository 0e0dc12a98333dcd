"""Check a study's code, and choose where its blocks are computed."""

import contextlib
from collections.abc import Callable
from typing import Self

from conf import empty_numba_cache, present_code
from estimators import InputError
from estimators._siblings import kept_generators
from reports import progress
from sim.execution._blocks import Block
from sim.execution._board import Board
from sim.execution._loop import Orders, Rows, compute
from sim.execution._pool import Pool
from sim.execution._process import Died
from sim.store._blocks import Store
from sim.study._grid import SIZES
from sim.study._plugins import GENERATOR, NotPortable, Plugin
from sim.study._study import Study
from sim.user_code import _checking
from sim.user_code._unread_axes import unread_axes
from sim.user_code._versions import check_files


class Runner:
    """On entry it has checked users' code in a worker, where the files are read afresh and a crash does no harm."""

    def __init__(self, study: Study, timeout: float | None, meanwhile: Callable[[], object] = int) -> None:
        """`meanwhile` is called while the first worker starts."""
        self._meanwhile = meanwhile
        self._study, self._orders = study, Orders(None, _checking.check_all, timeout, {})
        self._pool, self._exits = Pool(), contextlib.ExitStack()
        self.in_process = False
        self.notes: list[str] = []

    def __enter__(self) -> Self:
        try:
            if self._study.plugins:
                self._exits.enter_context(empty_numba_cache())
                self._pool.workers[0].start()
                self._meanwhile()
            for plugin in self._study.plugins:
                self._check(plugin)
            if self.in_process:
                self._exits.enter_context(present_code())
                self._exits.enter_context(kept_generators())
                self._orders = Orders(None, check_files, None, {})
        except BaseException as error:
            self.__exit__(type(error))
            raise
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        with self._exits:
            self._pool.close(patience=0 if kind else 2)

    def _check(self, plugin: Plugin) -> None:
        unread = []
        try:
            unread = self._pool.workers[0].call(_checking.check, plugin)
        except Died as error:
            raise InputError(f"Loading {plugin.name} {error}. Check that its module can be imported.") from None
        except InputError as error:
            axes = [name for name in plugin.options if any(name in part.axes for part in self._study.parts)]
            if stray := [name for name in axes if f"keyword argument {name!r}" in str(error)]:
                raise InputError(
                    f"grid.{stray[0]} is no option of {plugin.name}, nor of any method. {SIZES} Any other axis needs a "
                    "parameter of its name."
                ) from None
            raise
        except NotPortable:
            self.in_process = True
            self.notes.append(
                f"{plugin.name} cannot be sent to a worker, so the study runs in this process: on one core, with no "
                "timeout and no guard against a crash."
            )
        if plugin.live:
            unread = unread_axes(plugin.loaded.function) if plugin.arguments == GENERATOR else []
        cells = [cell for cell in self._study.cells if (cell.design.generator or {}).get("_target_") == plugin.target]
        scenarios = [part for part in self._study.parts if any(cell.scenario == part.name for cell in cells)]
        if given := [axis for axis in unread if any(axis in scenario.axes for scenario in scenarios)]:
            keys = " ".join(f"grid.{axis}=null" for axis in given)
            self.notes.append(
                f"{plugin.name} does not use {', '.join(given)}, so cells that differ only in that are repeats. "
                f"To leave it out, add {keys}, or start from study=custom."
            )

    def tried(self, block: Block) -> Rows:
        """The rows of a block of one replicate, which are not stored."""
        if self.in_process:
            return compute(block, self._orders, Board())[0]
        return self._pool.alone(block, self._orders)[0]

    def restart(self) -> None:
        """Later calls go to a new process."""
        self._pool.stop()

    def run(self, store: Store, blocks: list[Block], workers: int) -> None:
        """One worker's built-in code needs no guard, and so no process."""
        orders = self._orders._replace(store=store)
        with progress(sum(block.cost for block in blocks)) as advance:
            if self.in_process or (workers == 1 and not any(block.plugins for block in blocks)):
                for block in blocks:
                    compute(block, orders, Board())
                    advance(block.cost)
            else:
                self._pool.run(blocks, orders, workers, advance)
