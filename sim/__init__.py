"""Cells, the generator, running, the result store and cluster jobs.

The names below are the public interface. Modules that start with an underscore are private.
"""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from sim.model._cell import Cell
from sim.model._generator import generate_panel

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["Cell", "generate_panel", "load_estimates"]


def load_estimates(output: str | PathLike[str]) -> "pd.DataFrame":
    """The estimates of the study in an output folder: one row for each (cell, replicate, estimator).

    docs/result-format.md lists the columns. Replicates that are not computed yet are absent.
    """
    from sim.store._collect import load  # workers have no use for it, nor for pandas

    return load(Path(output))
