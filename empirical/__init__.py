"""Read and analyse one panel of your own.

The names below are the public interface. Every other module of the package is private.
"""

import runpy
from pathlib import Path

runpy.run_path(str(Path(__file__).parents[1] / "conf" / "_hidden.py"))

from empirical._api import analyse, read_panel
from empirical._result import Analysis
from empirical.reading import LabelledPanel

__all__ = ["Analysis", "LabelledPanel", "analyse", "read_panel"]
