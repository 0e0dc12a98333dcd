"""A progress bar on a terminal, and plain lines anywhere else."""

import sys
import time
from collections.abc import Iterable

from tqdm import tqdm

_SECONDS_BETWEEN_LINES = 10


def follow(steps: Iterable[int], total: int) -> None:
    """Consume `steps`, each an amount of work done out of `total`."""
    if sys.stderr.isatty():
        with tqdm(total=total, smoothing=0.05, bar_format="{l_bar}{bar}| {elapsed} gone, {remaining} left") as bar:
            for step in steps:
                bar.update(step)
        return
    start = shown = time.monotonic()
    done = 0
    for step in steps:
        done, now = done + step, time.monotonic()
        if now - shown >= _SECONDS_BETWEEN_LINES or done == total:
            gone, left = (tqdm.format_interval((now - start) * share) for share in (1, total / done - 1))
            print(f"{100 * done // total:3d}% done, {gone} gone, {left} left", file=sys.stderr, flush=True)
            shown = now
