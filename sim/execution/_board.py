"""A few numbers in shared memory, where a worker notes the step under way and its parent reads it."""

import math
import mmap
import struct
from pathlib import Path
from typing import NamedTuple

_LAYOUT = struct.Struct("4qd?")


class Note(NamedTuple):
    """A step is the drawing of a panel, one task's estimator, or one of that task's metrics."""

    stored: int = 0  # how many of the block's replicates are in the store
    position: int = -1  # of the replicate within the block, or -1 before the first
    task: int = -2  # -1 while the panel is drawn, and -2 between replicates
    metric: int = -1  # -1 while the estimator runs
    deadline: float = math.inf  # by time.monotonic(), which all processes share
    is_starting: bool = False  # whether the step has been given more time, to import and compile


class Board:
    """Without a path, it is one that no other process reads."""

    def __init__(self, path: Path | None = None) -> None:
        self.path = path
        if path is None:
            self._memory = mmap.mmap(-1, _LAYOUT.size)
            return
        with path.open("ab+") as file:
            file.truncate(_LAYOUT.size)
            self._memory = mmap.mmap(file.fileno(), _LAYOUT.size)

    def __reduce__(self) -> tuple[type["Board"], tuple[Path | None]]:
        return Board, (self.path,)

    def write(self, *note: float) -> None:
        """The fields of a `Note`, in order."""
        self._memory[:] = _LAYOUT.pack(*note)

    def read(self) -> Note:
        content = self._memory[:]
        while content != (again := self._memory[:]):  # the worker was writing
            content = again
        return Note(*_LAYOUT.unpack(content))
