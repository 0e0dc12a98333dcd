"""The door for `sim` and `empirical`. Nothing here is public."""

from estimators._api import completed, estimate_panel
from estimators._compile import compiled
from estimators._entries import (
    LIVE,
    RESERVED_LABELS,
    CommonOptions,
    MethodEntry,
    check_label,
    described,
    function_name,
    listed,
    own_options,
    parse_methods,
    split_entry,
    unused_name,
    with_labels,
)
from estimators._linalg import pieces, signed
from estimators._options import Options
from estimators._own import Answer, OwnFunction, load_function
from estimators._panel import MAX_SIDE, Panel, as_array, is_worth_compiling, prepare
from estimators._types import SIDE_NAMES, SIDES, Array, Fit
from estimators.methods._held_out import HeldOut, Pair
from estimators.methods._partly_observed import fit_observed, shrinkage
from estimators.methods._table import PAPER_METHODS, REGISTRY, check_shape, fit_method
from estimators.methods._white_noise import side_statistics

__all__ = [
    "LIVE",
    "MAX_SIDE",
    "PAPER_METHODS",
    "REGISTRY",
    "RESERVED_LABELS",
    "SIDES",
    "SIDE_NAMES",
    "Answer",
    "Array",
    "CommonOptions",
    "Fit",
    "HeldOut",
    "MethodEntry",
    "Options",
    "OwnFunction",
    "Pair",
    "Panel",
    "as_array",
    "check_label",
    "check_shape",
    "compiled",
    "completed",
    "described",
    "estimate_panel",
    "fit_method",
    "fit_observed",
    "function_name",
    "is_worth_compiling",
    "listed",
    "load_function",
    "own_options",
    "parse_methods",
    "pieces",
    "prepare",
    "shrinkage",
    "side_statistics",
    "signed",
    "split_entry",
    "unused_name",
    "with_labels",
]
