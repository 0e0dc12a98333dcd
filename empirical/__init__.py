"""Read and analyse one panel of your own.

The names below are the public interface. Every other module of the package is private.
"""

from typing import TYPE_CHECKING, Any

from empirical import _hidden  # noqa: F401
from empirical._api import analyse, read_panel
from empirical.reading import LabelledPanel

if TYPE_CHECKING:
    from empirical._result import Analysis

__all__ = ["Analysis", "LabelledPanel", "analyse", "read_panel"]


def __getattr__(name: str) -> Any:
    """`Analysis` is imported on first use, since reading alone needs no matplotlib."""
    if name != "Analysis":
        raise AttributeError(f"module 'empirical' has no attribute {name!r}")
    from empirical._result import Analysis

    return Analysis
