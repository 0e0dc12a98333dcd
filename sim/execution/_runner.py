"""Compute the missing blocks of a study on a pool of workers."""

import contextlib
import functools
import os
import signal
import threading
import time
import warnings
from collections.abc import Iterator
from concurrent.futures.process import BrokenProcessPool
from typing import Any

import numpy as np
import psutil
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from estimators import InputError
from reports._progress import follow
from sim.execution._plan import Block
from sim.execution._replicate import outcomes
from sim.store._blocks import Store
from sim.study._plugins import Plugin, add_search_path
from sim.study._study import Study

_SECONDS_BETWEEN_WRITES = 20  # a slow estimator's block is stored in parts


def run_blocks(store: Store, study: Study, blocks: list[Block], workers: int, plugin_path: str) -> None:
    calls = (
        delayed(_run_block)(
            store,
            block,
            study.identity(block.cell),
            study.key(block.cell),
            study.generator(block.cell),
            plugin_path,
        )
        for block in blocks
    )
    pool = Parallel(workers, return_as="generator_unordered", batch_size=1, initializer=_watch, initargs=(os.getpid(),))
    try:
        with _interrupts_ignored(workers > 1):
            steps = pool(calls)
        with warnings.catch_warnings(), contextlib.closing(steps):
            warnings.filterwarnings("ignore", module="joblib")  # it remarks on tasks that a stop cancels
            follow(steps, sum(block.cost for block in blocks))
    except BrokenProcessPool:
        raise InputError(
            "A worker process died: it was killed, ran out of memory, or an estimator crashed it. Finished "
            "blocks are stored. Give the same command again, with a lower n_jobs if memory is short."
        ) from None


@contextlib.contextmanager
def _interrupts_ignored(active: bool) -> Iterator[None]:
    """Workers started in here inherit the deafness, so Ctrl-C reaches the parent alone."""
    if not active or threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


def _watch(parent: int) -> None:
    """End this worker when its parent is gone: after SIGKILL nothing else would."""

    def wait() -> None:
        with contextlib.suppress(psutil.Error):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.25)
        os._exit(1)

    threading.Thread(target=wait, daemon=True).start()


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


def _run_block(
    store: Store, block: Block, identity: dict[str, Any], key: str, generator: Plugin | None, plugin_path: str
) -> int:
    add_search_path(plugin_path)
    if generator:
        generator.check("cell", "rng")
    for estimator in block.estimators:
        if estimator.plugin:
            estimator.plugin.check("y")
    keys = [estimator.key for estimator in block.estimators]
    about = {"cell": identity, "estimators": {e.key: e.identity for e in block.estimators}}
    rows: list[tuple[Any, ...]] = []
    written = time.monotonic()
    with threadpool_limits(1):  # the last bit of a product depends on the number of threads
        _warm_up()
        for number in block.replicates:
            found = outcomes(block.cell, identity["seed"], number, generator, block.estimators)
            rows += [(number, name, *outcome) for name, outcome in zip(keys, found, strict=True)]
            if number == block.replicates[-1] or time.monotonic() - written > _SECONDS_BETWEEN_WRITES:
                store.write(key, rows, about)
                rows, written = [], time.monotonic()
    return block.cost
