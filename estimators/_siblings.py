"""The door for `sim` and `empirical`. Nothing here is public."""

from estimators import _linalg as linalg
from estimators import _naming as naming
from estimators._compile import compiled
from estimators._entries import CommonOptions, MethodEntry
from estimators._options import Options
from estimators._own import Answer, OwnFunction
from estimators._panel import Panel, as_array
from estimators._types import MODE_NAMES, Array, Fit
from estimators.methods._held_out import HeldOut
from estimators.methods._partly_observed import fitted_from_observed

__all__ = [
    "MODE_NAMES",
    "Answer",
    "Array",
    "CommonOptions",
    "Fit",
    "HeldOut",
    "MethodEntry",
    "Options",
    "OwnFunction",
    "Panel",
    "as_array",
    "compiled",
    "fitted_from_observed",
    "linalg",
    "naming",
]
