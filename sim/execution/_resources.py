"""How many workers the memory at hand allows."""

import math
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

import psutil

from estimators import InputError
from sim.model._cell import Cell, describe
from sim.study._study import Study

_PROCESS_BYTES = 150 << 20


def _variable(name: str) -> int:
    value = os.environ.get(name, "")
    return int(value) if value.isdecimal() else 0


def _cgroup_limits() -> Iterator[int]:
    own = Path("/proc/self/cgroup")
    for line in own.read_text().splitlines() if own.exists() else ():
        _, controllers, group = line.split(":", 2)
        if controllers in ("", "memory"):
            name = "memory.limit_in_bytes" if controllers else "memory.max"
            for folder in (Path(group), *Path(group).parents):
                file = Path(f"/sys/fs/cgroup/{controllers}{folder}/{name}")
                if os.access(file, os.R_OK) and (text := file.read_text().strip()).isdecimal():
                    yield int(text)


def memory() -> int:
    """Bytes that this job may use."""
    granted = _variable("SLURM_MEM_PER_NODE") or _variable("SLURM_MEM_PER_CPU") * _variable("SLURM_CPUS_ON_NODE")
    return min(filter(None, [psutil.virtual_memory().available, granted << 20, *_cgroup_limits()]))


def needed(cell: Cell, study: Study) -> int:
    """An upper estimate of one worker's bytes. It holds one replicate at a time."""
    entries, estimators = cell.n * math.prod(cell.shape), study.estimators
    simple = cell.design.is_papers and all(e.precision == "float32" and not e.entry.demean for e in estimators)
    copies = (2.25 if simple else 5) + (4 if study.measures else 0)
    lags = max(max(e.entry.options.h0, e.entry.options.K) for e in estimators)
    numbers = entries * copies + (12 + 5 * lags) * sum(side**2 for side in cell.shape)
    if any(e.entry.method.endswith("TOPUP") for e in estimators):
        numbers += 6 * min(cell.n, math.prod(cell.shape) * lags) ** 2
    return _PROCESS_BYTES + int(8 * numbers)


def affordable(cells: Iterable[Cell], study: Study) -> int:
    """The most workers that fit in memory. A cell that does not fit even once is refused."""
    largest = max(cells, key=lambda cell: needed(cell, study))
    need, have = needed(largest, study), memory()
    if need > have:
        raise InputError(
            f"The cell ({describe(largest)}) needs about {need / 2**30:.1f} GB, and {have / 2**30:.1f} GB is "
            "at hand. Lower grid.n or grid.shape, or run with more memory."
        )
    return max(1, (have - _PROCESS_BYTES) // need)
