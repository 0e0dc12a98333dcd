"""The parent's part in a run: it hands out blocks, watches the clock, and deals with a worker that is lost.

A call that is lost with its worker may be innocent: memory may have run out, or someone may have killed the process.
So its replicate is put off, and computed at the end with nothing else running. Only if the call is lost again is it
recorded as a failure.
"""

import sys
import tempfile
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from estimators import InputError
from sim.execution._blocks import Block, cost
from sim.execution._board import Board, Note
from sim.execution._loop import STARTING_SECONDS, Orders, Rows, compute
from sim.execution._process import Died, Worker
from sim.execution._replicate import storable
from sim.model._cell import describe

_SECONDS_BETWEEN_LOOKS = 0.1
Advance = Callable[[int], object]  # is told the cost of the work done


@dataclass
class _Seat:
    """A worker, and the block that it has in hand."""

    worker: Worker
    board: Board
    block: Block
    shown: int = 0  # how many of its replicates count as progress
    late: Note | None = None  # the step at which it was ended for taking too long


class Pool:
    """A worker's process starts with its first call."""

    def __init__(self) -> None:
        self.workers = [Worker()]
        self._folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        self._boards: dict[Worker, Board] = {}

    def stop(self, patience: float = 2) -> None:
        """Later calls go to new processes."""
        for worker in self.workers:
            worker.dismiss()
        for worker in self.workers:
            worker.stop(patience)

    def close(self, patience: float) -> None:
        self.stop(patience)
        self._folder.cleanup()

    def run(self, blocks: list[Block], orders: Orders, count: int, advance: Advance) -> None:
        """Compute and store the blocks on `count` workers."""
        self.workers += [Worker() for _ in range(count - len(self.workers))]
        put_off: list[Block] = []
        self._hand_out(blocks, orders, count, advance, put_off)
        if put_off:
            print(f"A worker was lost on {len(put_off)} replicates. Trying those calls again, alone.", file=sys.stderr)
        for block in put_off:
            self.stop()
            self.alone(block, orders, advance)

    def alone(self, block: Block, orders: Orders, advance: Advance = id) -> list[Rows]:
        """Compute a block on the first worker. A call that is lost there is a failure at once."""
        return self._hand_out([block], orders, 1, advance, None)

    def _hand_out(
        self, blocks: list[Block], orders: Orders, count: int, advance: Advance, put_off: list[Block] | None
    ) -> list[Rows]:
        waiting, idle, found = deque(blocks), self.workers[:count][::-1], []
        busy: dict[Future[Any], _Seat] = {}
        with ThreadPoolExecutor(count) as threads:  # each thread only waits for its worker's reply
            try:
                while waiting or busy:
                    while waiting and idle:
                        seat = self._seat(idle.pop(), waiting.popleft())
                        busy[threads.submit(seat.worker.call, compute, seat.block, orders, seat.board)] = seat
                    for reply in wait(busy, _SECONDS_BETWEEN_LOOKS, FIRST_COMPLETED).done:
                        seat = busy.pop(reply)
                        idle.append(seat.worker)
                        try:
                            rows, allowances = reply.result()
                        except (Died, MemoryError) as error:
                            waiting.extendleft(reversed(_after_a_loss(seat, error, orders, advance, put_off)))
                            continue
                        if seat.late:  # it replied just before it was ended
                            seat.worker.stop()
                        found.append(rows)
                        orders.allowances.update(allowances)
                        _show(seat, len(seat.block.replicates), advance)
                    for seat in busy.values():
                        _look_at(seat, advance)
            except BaseException:
                for worker in self.workers:
                    worker.interrupt()
                raise
        return found

    def _seat(self, worker: Worker, block: Block) -> _Seat:
        if worker not in self._boards:
            self._boards[worker] = Board(Path(self._folder.name, str(len(self._boards))))
        self._boards[worker].write(*Note())
        return _Seat(worker, self._boards[worker], block)


def _show(seat: _Seat, done: int, advance: Advance) -> None:
    if done != seat.shown:
        advance((done - seat.shown) * cost(seat.block.cell))
        seat.shown = done


def _look_at(seat: _Seat, advance: Advance) -> None:
    now, note = time.monotonic(), seat.board.read()
    _show(seat, max(0, note.position), advance)
    if note.deadline < now and not seat.late:
        seat.late = note
        seat.worker.kill()


def _after_a_loss(
    seat: _Seat, error: Exception, orders: Orders, advance: Advance, put_off: list[Block] | None
) -> list[Block]:
    """What is left of a block whose worker is gone. With `put_off` as None, it was running alone.

    The replicates before the lost one make a block of their own, so that a second loss does not undo them again.
    """
    seat.worker.stop()
    block, last = seat.block, seat.board.read()
    note = seat.late or last
    _show(seat, last.stored, advance)
    at = max(0, note.position)
    if at < last.stored:  # that replicate is safe
        return block.parts(slice(last.stored, None))
    number, code = block.replicates[at], block.users_code(note.task, note.metric)
    before, after = block.parts(slice(last.stored, at)), block.parts(slice(at + 1, None))
    how = f"ran out of memory ({error})" if isinstance(error, MemoryError) else str(error)
    if seat.late:
        message = orders.too_long
        if note.is_starting:  # a function that always hangs must not get the whole allowance every time
            orders.allowances[code] = orders.allowances.get(code, STARTING_SECONDS) / 4
    elif put_off is not None:
        put_off.append(block._replace(replicates=[number]))
        return before + after
    else:
        time.sleep(0.2)  # a scheduler that ends the job may reach the worker just before it reaches us
        message = f"The call {how}, also when it ran alone"
        if not code:
            raise InputError(
                f"A worker {how} at replicate {number} of ({describe(block.cell)}), outside any function of yours, "
                "also when it ran alone. What was finished is stored. Run with more memory."
            )
    lost = {**(block.lost or {}), (number, note.task, note.metric): storable(message)}
    return [*before, block._replace(replicates=[number], lost=lost), *after]
