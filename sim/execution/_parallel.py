"""Compute blocks of built-in code on joblib's workers, or with one worker in this process."""

import contextlib
import os
import signal
import threading
import warnings
from collections.abc import Generator, Iterator
from concurrent.futures.process import BrokenProcessPool

from joblib import Parallel, delayed, parallel_config
from threadpoolctl import threadpool_limits

from estimators import InputError
from sim.execution._blocks import Block
from sim.execution._failures import Steps
from sim.execution._lifetime import watch
from sim.execution._loop import compute
from sim.store._blocks import Store


def _run_block(store: Store, block: Block) -> int:
    with threadpool_limits(1):  # the last bit of a product depends on the number of threads
        for _ in compute(block, Steps(block), store):
            pass
    return block.cost


def run_in_pool(store: Store, blocks: list[Block], workers: int) -> Generator[int, None, None]:
    """Yields the cost of each block that is done."""
    with parallel_config("loky"):  # whatever the calling program has chosen for its own work
        pool = Parallel(
            workers, return_as="generator_unordered", batch_size=1, initializer=watch, initargs=(os.getpid(),)
        )
    try:
        with _interrupts_ignored(workers > 1):
            steps = pool(delayed(_run_block)(store, block) for block in blocks)
        with warnings.catch_warnings(), contextlib.closing(steps):
            warnings.filterwarnings("ignore", module="joblib")  # it remarks on tasks that a stop cancels
            yield from steps
    except BrokenProcessPool:
        raise InputError(
            "A worker process died: it was killed, or ran out of memory. Finished blocks are stored. "
            "Give the same command again, with a lower n_jobs if memory is short."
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
