"""Other authors' designs, as ordinary generators. conf/study/literature.yaml runs them.

They follow the authors' public packages, so a design may differ from the paper that it is named for.
Results are filed under a digest of this code: an edit recomputes them.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from estimators._siblings import Array
from sim.model._cell import Cell

Made = tuple[Array, dict[str, Any]]


def _autoregression(
    coefficients: Sequence[float], shape: tuple[int, ...], burn: int, rng: np.random.Generator
) -> Array:
    """Independent AR series along the first axis, with N(0, 1) innovations, started from 0 `burn` steps early."""
    x = rng.standard_normal((shape[0] + burn, *shape[1:]))
    for t in range(len(x)):
        for lag, coefficient in enumerate(coefficients[:t], 1):
            x[t] += coefficient * x[t - lag]
    return x[burn:]


def _matrix_normal(cell: Cell, row_correlation: float, column_correlation: float, rng: np.random.Generator) -> Array:
    """Unit variances, and equal correlations within the rows and within the columns."""
    left, right = (
        np.linalg.cholesky((1 - rho) * np.eye(d) + rho)
        for d, rho in ((cell.p, row_correlation), (cell.q, column_correlation))
    )
    return left @ rng.standard_normal((cell.n, cell.p, cell.q)) @ right.T


def _panel(rows: Array, factors: Array, columns: Array, rest: Array) -> Made:
    return rows @ factors @ columns.T + rest, {"row_loadings": rows, "column_loadings": columns, "factors": factors}


def chen_fan(cell: Cell, rng: np.random.Generator, case: str = "I") -> Made:
    """Chen and Fan (2023). I: all independent. II: AR(1) factors and noise. III: weakly correlated noise."""
    if case not in ("I", "II", "III"):
        raise ValueError(f"case must be I, II or III; got {case!r}")
    rows, columns = rng.uniform(-1, 1, (cell.p, cell.r)), rng.uniform(-1, 1, (cell.q, cell.c))
    factors = _autoregression([0.1] if case == "II" else [], (cell.n, cell.r, cell.c), 100, rng)
    if case == "III":
        noise = _matrix_normal(cell, 1 / cell.p, 1 / cell.q, rng)
    else:
        noise = _autoregression([0.5] if case == "II" else [], (cell.n, cell.p, cell.q), 100, rng)
    return _panel(rows, factors, columns, noise)


def han_chen_zhang(cell: Cell, rng: np.random.Generator, rho: float = 0.0) -> Made:
    """Han, Chen and Zhang (2022), cut to order 2: factors F_t = A F_{t-1} B' + N(0, 1), in equicorrelated noise."""
    rows, columns = (
        math.sqrt(d) * np.linalg.qr(rng.standard_normal((d, k)))[0] for d, k in ((cell.p, cell.r), (cell.q, cell.c))
    )
    a, b = rng.standard_normal((cell.r, cell.r)), rng.standard_normal((cell.c, cell.c))
    a *= 0.9 / math.prod(np.abs(np.linalg.eigvals(each)).max() for each in (a, b))
    factors = rng.standard_normal((cell.n + 200, cell.r, cell.c))
    for t in range(1, len(factors)):
        factors[t] += a @ factors[t - 1] @ b.T
    return _panel(rows, factors[200:], columns, _matrix_normal(cell, rho, rho, rng))


def chen_lam(cell: Cell, rng: np.random.Generator, eta: float = 0.0) -> Made:
    """Chen and Lam (2024): a mean, factors, and noise with a sparse low-rank term and unequal variances.

    Every column of the loadings but the first is weakened by d ** -eta.
    """
    rows, columns = (
        rng.uniform(-2, 2, (d, k)) * np.where(np.arange(k) > 0, d**-eta, 1.0)
        for d, k in ((cell.p, cell.r), (cell.q, cell.c))
    )
    sparse_rows, sparse_columns = (rng.standard_normal((d, 2)) * (rng.random((d, 2)) < 0.3) for d in (cell.p, cell.q))
    mean, scales = rng.standard_normal((cell.p, cell.q)), np.abs(rng.standard_normal((cell.p, cell.q)))
    factors = _autoregression([0.7, 0.3, -0.4, 0.2, -0.1], (cell.n, cell.r, cell.c), 6, rng)
    sparse = _autoregression([-0.7, -0.3, -0.4, 0.2, 0.1], (cell.n, 2, 2), 6, rng)
    own = _autoregression([0.8, 0.4, -0.4, 0.2, -0.1], (cell.n, cell.p, cell.q), 6, rng)
    return _panel(rows, factors, columns, mean + sparse_rows @ sparse @ sparse_columns.T + scales * own)
