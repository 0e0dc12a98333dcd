"""Check a study's code, and choose how its blocks are computed."""

import contextlib
from typing import Self

from estimators import InputError
from estimators._siblings import load_function
from reports import progress
from sim.execution._blocks import Block
from sim.execution._parallel import run_in_pool
from sim.store._blocks import Store
from sim.study._plugins import GENERATOR, NotPortable, Plugin
from sim.study._study import Study
from sim.user_code import _requests
from sim.user_code._identify import digest_on_import
from sim.user_code._live_digest import LiveDigest
from sim.user_code._process import Died, Worker
from sim.user_code._supervision import run_supervised
from sim.user_code._unread_axes import unread_axes


def fresh_digest(target: str) -> str:
    """The digest that a function has in a new process; or nothing, if it cannot be imported there."""
    worker = Worker()
    try:
        return str(worker.call(digest_on_import, target))
    except (Died, InputError):
        return ""
    finally:
        worker.stop()


class Runner:
    """On entry it has checked users' code in a worker, where the files are read afresh and a crash does no harm."""

    def __init__(self, study: Study) -> None:
        self._study, self._workers = study, [Worker()]
        self.in_process = False
        self.notes: list[str] = []

    def __enter__(self) -> Self:
        try:
            for plugin in self._study.plugins:
                self._check(plugin)
            if self.in_process:
                self._check_imports()
        except BaseException:
            self._workers[0].stop()
            raise
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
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

    def _check_imports(self) -> None:
        """In this process, a module that was imported before its file was edited would run the old code."""
        for plugin in (plugin for plugin in self._study.plugins if not plugin.is_live):
            if LiveDigest(load_function(plugin.target)).text != fresh_digest(plugin.target):
                raise InputError(
                    f"{plugin.name} differs from its file. Reload its module, or pass the function itself."
                )

    def run(self, store: Store, blocks: list[Block], workers: int, timeout: float | None) -> None:
        if self.in_process or not any(block.plugins for block in blocks):
            steps = run_in_pool(store, blocks, workers)
        else:
            self._workers += [Worker() for _ in range(workers - 1)]
            steps = run_supervised(store, blocks, self._workers, timeout)
        with contextlib.closing(steps), progress(sum(block.cost for block in blocks)) as advance:
            for step in steps:
                advance(step)
