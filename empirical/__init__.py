"""Read and analyse one panel of your own.

The names below are the public interface. Every other module of the package is private.
"""

from empirical import _hidden  # noqa: F401
from empirical._api import analyse, read_panel

__all__ = ["analyse", "read_panel"]
