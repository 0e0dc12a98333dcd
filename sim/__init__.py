"""Run, report and inspect a Monte Carlo study.

The names below are the public interface. Every other module of the package is private.
"""

import importlib
import runpy
from pathlib import Path
from typing import TYPE_CHECKING, Any

runpy.run_path(str(Path(__file__).parents[1] / "conf" / "_hidden.py"))

from sim.model._cell import Cell
from sim.model._generator import generate_panel

if TYPE_CHECKING:
    from sim._api import Replay, Status, StudyResult, load_estimates, replay, report, run, slurm, status

__all__ = [
    "Cell",
    "Replay",
    "Status",
    "StudyResult",
    "generate_panel",
    "load_estimates",
    "replay",
    "report",
    "run",
    "slurm",
    "status",
]


def __getattr__(name: str) -> Any:
    """The functions are imported on first use, since workers need neither them nor Hydra."""
    if name not in __all__:
        raise AttributeError(f"module 'sim' has no attribute {name!r}")
    return getattr(importlib.import_module("sim._api"), name)


def __dir__() -> list[str]:
    return __all__
