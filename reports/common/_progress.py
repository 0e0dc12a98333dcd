"""A progress bar on a terminal and in Jupyter, and plain lines anywhere else."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

from tqdm import tqdm

_SECONDS_BETWEEN_LINES = 10


@contextlib.contextmanager
def progress(total: int, step: str = "") -> Iterator[Callable[[int], object]]:
    """Gives a function to call with each amount of work done. A named `step` shows only if it takes a while."""
    if sys.stderr.isatty() or "ipykernel" in sys.modules:
        layout = "{l_bar}{bar}| {elapsed} gone, {remaining} left"
        with tqdm(total=total, desc=step, smoothing=0.05, bar_format=layout, delay=1 if step else 0) as bar:
            yield bar.update
        return
    start = shown = time.monotonic()
    done = 0

    def advance(amount: int) -> None:
        nonlocal done, shown
        done, now = done + amount, time.monotonic()
        is_due = now - shown >= (2 if step and shown == start else _SECONDS_BETWEEN_LINES)
        if is_due or (done == total and not step):
            gone, left = (tqdm.format_interval((now - start) * share) for share in (1, max(0, total / done - 1)))
            name = f"{step}: " if step else ""
            print(
                f"{name}{min(100, 100 * done // total):3d}% done, {gone} gone, {left} left", file=sys.stderr, flush=True
            )
            shown = now

    yield advance
