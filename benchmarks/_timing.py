"""What the benchmarks share."""

import os
import platform
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_info, threadpool_limits

SCRIPT = Path(__file__).resolve().parents[1] / "run_study.py"


class Usage(NamedTuple):
    wall: float
    cpu: float
    megabytes: float  # of the largest process


def run_study(*arguments: str, script: Path = SCRIPT) -> Usage:
    """What the whole command takes, start-up and workers included."""
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, script, *arguments], stdout=subprocess.DEVNULL, cwd=script.parent)
    _, status, used = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    unit = 2**20 if sys.platform == "darwin" else 2**10
    return Usage(time.perf_counter() - start, used.ru_utime + used.ru_stime, used.ru_maxrss / unit)


def medians(*calls: Callable[[], object], rounds: int) -> list[float]:
    """Median seconds of each call on one thread. The calls take turns, so drift hits them alike."""
    seconds: list[list[float]] = [[] for _ in calls]
    with threadpool_limits(1):
        for _ in range(rounds + 1):
            for call, times in zip(calls, seconds, strict=True):
                start = time.perf_counter()
                call()
                times.append(time.perf_counter() - start)
    return [statistics.median(times[1:]) for times in seconds]


def show(name: str, ratio: float) -> None:
    print(f"{name}: {ratio:.4g}", flush=True)


def compare(name: str, ours: Callable[[], object], other: Callable[[], object]) -> None:
    rounds = max(5, min(1000, int(3 / sum(medians(ours, other, rounds=1)))))
    first, second = medians(ours, other, rounds=rounds)
    show(f"{name} ({first * 1e3:.1f} against {second * 1e3:.1f} ms)", first / second)


def describe_machine() -> None:
    blas = ", ".join(f"{i['internal_api']} {i['version']} {i.get('architecture')}" for i in threadpool_info()[:1])
    print(f"{platform.machine()}, Python {platform.python_version()}, numpy {np.__version__}, {blas}")
