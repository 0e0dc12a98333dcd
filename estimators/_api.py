"""The public entry points."""

import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from estimators._linalg import project, signed
from estimators._options import Options, PerSide
from estimators._panel import Panel, as_array, prepare
from estimators._types import COLUMN, Array, Fit, InputError, RankEstimate, RankWarning
from estimators.methods._table import check_shape, fit_method, options_for


def estimate_ranks(
    y: ArrayLike,
    method: str = "SR",
    *,
    demean: bool = True,
    h0: int = 2,
    K: int = 3,
    m: PerSide = None,
    max_rank: PerSide = None,
    **options: Any,
) -> RankEstimate:
    """Estimate the numbers of row and column factors in Y_t = R F_t C' + E_t.

    Parameters
    ----------
    y : (n, p, q) array
        The panel, time first. It is not modified.
    method : str
        One of `METHODS`.
    demean : bool
        Subtract each series' mean over time.
    h0, K : int
        The lags that enter M, and those that enter T and G. A method that has no use for one of
        h0, K and m ignores it.
    m : int or (rows, columns), optional
        How many one-step eigenvectors the second step projects on. By default half of each side.
    max_rank : int or (rows, columns), optional
        The largest rank tried. By default half of each side.
    **options
        `criterion` ("er" or "ic") and `penalty` (0 to 5) for TOPUP, TIPUP, iTOPUP and iTIPUP;
        `alpha` for alpha_PCA; `level`, the error rate, for whitened and whitened_het; `folds` for holdout;
        `seed` for BCorTh; `max_iter` for those that iterate.

    Raises
    ------
    InputError
        A ValueError, for data or options that cannot be used.

    Warns
    -----
    RankWarning
        If there is a reason to doubt the answer.

    References
    ----------
    Qiang Xia, arXiv 2501.13614, for ER_o, SR_o, MR_o, ER, SR and MR.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> factors = rng.standard_normal((300, 2, 3))
    >>> y = rng.standard_normal((12, 2)) @ factors @ rng.standard_normal((3, 10))
    >>> fit = estimate_ranks(y + 0.1 * rng.standard_normal(y.shape), method="SR")
    >>> fit.r, fit.c, fit.factors.shape
    (2, 3, (300, 2, 3))
    """
    checked = options_for(method, {"h0": h0, "K": K, "m": m, "max_rank": max_rank, **options})
    return _estimate(as_array(y), method, checked, demean)


def estimate_loadings(
    y: ArrayLike, r: int, c: int, method: str = "projected", *, demean: bool = True, **options: Any
) -> RankEstimate:
    """Fit Y_t = R F_t C' + E_t at ranks of your choice.

    `y`, `method`, `demean` and the options are those of `estimate_ranks`, and so are the attributes of the result.
    r may be from 0 to p, and c from 0 to q. A method that iterates holds the ranks in every sweep.

    Examples
    --------
    >>> import numpy as np
    >>> fit = estimate_loadings(np.random.default_rng(0).standard_normal((100, 12, 10)), 2, 3)
    >>> fit.row_loadings.shape, fit.column_loadings.shape, fit.factors.shape
    ((12, 2), (10, 3), (100, 2, 3))
    """
    checked, array = options_for(method, options), as_array(y)
    return _estimate(array, method, checked.at_ranks(r, c, (array.shape[1], array.shape[2])), demean)


def _estimate(y: Array, method: str, options: Options, demean: bool) -> RankEstimate:
    if not isinstance(demean, bool | np.bool_):
        raise InputError(f"demean must be True or False; got {demean!r}.")
    check_shape(method, options, len(y), (y.shape[1], y.shape[2]))
    estimate = estimate_panel(prepare(y, demean), method, options)
    for note in estimate.warnings:
        warnings.warn(f"{method}: {note}", RankWarning, stacklevel=3)
    return estimate


def estimate_panel(panel: Panel, method: str, options: Options) -> RankEstimate:
    """The full result of one method on a prepared panel."""
    return completed(panel, method, fit_method(panel, method, options))


def completed(panel: Panel, method: str, fit: Fit) -> RankEstimate:
    """A fit with its signed loadings and its factors."""
    row, column = fit.sides
    left, right = signed(row.basis), signed(column.basis)
    scale = math.ldexp(1.0, panel.exponent)
    factors = (right.T @ project(panel.slices(COLUMN), left)).transpose(2, 0, 1) * scale
    return RankEstimate(
        method=method,
        r=row.rank,
        c=column.rank,
        row_loadings=left,
        column_loadings=right,
        factors=factors,
        row=row.curves,
        column=column.curves,
        converged=fit.converged,
        warnings=fit.notes,
        scale=scale,
    )
