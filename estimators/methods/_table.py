"""The table of methods, and the checks and warnings that all of them share."""

import difflib
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from estimators._options import Options
from estimators._panel import Panel
from estimators._types import SIDE_NAMES, SIDES, Fit, InputError
from estimators.methods._covariance import alpha_pca, projected
from estimators.methods._unfolding import unfolding
from estimators.methods._white_noise import white_noise_ratio
from estimators.methods._whitened import check_observations, whitened, widest


class Method(NamedTuple):
    function: Callable[[Panel, Options], Fit]
    options: tuple[str, ...]


_CURVES = {"ER": "eigenvalues", "SR": "D", "MR": "T"}
_ONE_STEP = ("h0", "K", "max_rank")
_UNFOLDING = ("h0", "max_rank", "criterion", "penalty")
REGISTRY = {
    **{f"{k}_o": Method(partial(white_noise_ratio, curve=v, steps=1), _ONE_STEP) for k, v in _CURVES.items()},
    **{k: Method(partial(white_noise_ratio, curve=v, steps=2), (*_ONE_STEP, "m")) for k, v in _CURVES.items()},
    "TOPUP": Method(partial(unfolding, outer=True, iterate=False), _UNFOLDING),
    "TIPUP": Method(partial(unfolding, outer=False, iterate=False), _UNFOLDING),
    "iTOPUP": Method(partial(unfolding, outer=True, iterate=True), (*_UNFOLDING, "max_iter")),
    "iTIPUP": Method(partial(unfolding, outer=False, iterate=True), (*_UNFOLDING, "max_iter")),
    "alpha_PCA": Method(alpha_pca, ("max_rank", "alpha")),
    "projected": Method(partial(projected, robust=False), ("max_rank", "max_iter")),
    "huber": Method(partial(projected, robust=True), ("max_rank", "max_iter")),
    "whitened": Method(whitened, ("max_rank", "level", "max_iter")),
}
METHODS = tuple(REGISTRY)
PAPER_METHODS = METHODS[:6]
COMMON_OPTIONS = ("h0", "K", "m", "max_rank")


def lookup(method: Any) -> Method:
    if not isinstance(method, str) or method not in REGISTRY:
        by_lower = {name.lower(): name for name in METHODS}
        close = difflib.get_close_matches(str(method).lower(), by_lower, n=1)
        hint = f" Did you mean {by_lower[close[0]]}?" if close else ""
        raise InputError(f"Unknown method {method!r}.{hint} The methods are {', '.join(METHODS)}.")
    return REGISTRY[method]


def options_for(method: str, given: Mapping[str, Any]) -> Options:
    """Check `given`. The common options pass for every method, so that one loop can call them all."""
    allowed = lookup(method).options
    for name in given:
        if name not in allowed and name not in COMMON_OPTIONS:
            raise InputError(f"{method} has no option {name!r}. Its options are {', '.join(allowed)}.")
    return Options(**given)


def check_shape(method: str, options: Options, n: int, dims: tuple[int, int]) -> None:
    """Refuse options that a panel of this shape cannot support."""
    used = REGISTRY[method].options
    lag = max((getattr(options, name) for name in ("h0", "K") if name in used), default=0)
    if n < max(lag + 2, 3):
        fix = "Use more time points" + (", or lower h0 and K." if lag else ".")
        raise InputError(f"The series is too short: n = {n}, and {method} needs n >= {max(lag + 2, 3)}. {fix}")
    max_ranks = options.max_ranks(dims)
    widths = options.widths(dims) if "m" in used else dims
    if method == "whitened":
        check_observations(n - 1, dims, widest(options, dims))
    for side in SIDES:
        # Beyond this the lag products lose rank for want of data, and the ratio there is infinite.
        if (n - 2) * widths[1 - side] <= max_ranks[side]:
            raise InputError(
                f"The series is too short: n = {n} cannot support a search up to {max_ranks[side]} "
                f"{SIDE_NAMES[side]} factors. Use more time points, or lower max_rank."
            )


def fit_method(panel: Panel, method: str, options: Options) -> Fit:
    """Run one method, and add the reasons to doubt its answer to the notes."""
    fit = REGISTRY[method].function(panel, options)
    notes = list(fit.notes)
    if not fit.converged:
        notes.append("The iteration did not converge; the answer is that of its last sweep.")
    for name, side, d, max_rank in zip(SIDE_NAMES, fit.sides, panel.dims, options.max_ranks(panel.dims), strict=True):
        curves = side.curves
        if not curves.thresholded and curves.eigenvalues[0] == 0:
            raise InputError(
                f"The {name} matrix that {method} decomposes is zero, so it has no ratios. "
                "Check the data, or use a method that looks at other lags."
            )
        if max_rank == 1 and not curves.thresholded:
            notes.append(f"With {d} {name}s and max_rank = 1 there is no choice: the {name} rank is always 1.")
        elif side.rank == max_rank:
            notes.append(f"The {name} rank sits on max_rank = {max_rank}; the true rank may be larger.")
        elif side.rank >= panel.n - 2 and np.isinf(curves.ratios).any():
            notes.append(f"The {name} rank is all that n = {panel.n} allows; the series may be too short.")
    return fit._replace(notes=tuple(notes))
