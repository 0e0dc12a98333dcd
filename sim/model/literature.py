"""Other authors' designs, as ordinary generators. study=literature and study=authors run them.

They follow the authors' public packages, or are from memory where they say so. So a design may differ from the paper
that it is named for.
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


# The designs of conf/study/authors.yaml. Only `dynamic` was made with one in view, Gao and Tsay's spiked one.


def _ar1(coefficients: Any, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    """Stationary AR(1) series with unit variance."""
    return np.asarray(_autoregression([coefficients], shape, 100, rng) * np.sqrt(1 - np.square(coefficients)))


def _uniform(cell: Cell, bound: float, rng: np.random.Generator) -> list[Array]:
    return [rng.uniform(-bound, bound, size) for size in zip(cell.shape, cell.ranks, strict=True)]


def _multiplied(series: Array, matrices: list[Array]) -> Array:
    for axis, matrix in enumerate(matrices, 1):
        series = np.moveaxis(np.moveaxis(series, axis, -1) @ matrix.T, -1, axis)
    return series


def wang_liu_chen(cell: Cell, rng: np.random.Generator, weakness: float = 0.0) -> Made:
    """Wang, Liu and Chen (2019), from memory: ranks (3, 2), AR(1) factors, and noise correlated 0.2."""
    rows, columns = (each * len(each) ** (-weakness / 2) for each in _uniform(cell, 1, rng))
    coefficients: Any = np.array([[-0.5, 0.6], [0.8, -0.4], [0.7, 0.3]])
    factors = _autoregression([coefficients], (cell.n, 3, 2), 100, rng)
    return _panel(rows, factors, columns, _matrix_normal(cell, 0.2, 0.2, rng))


def yu_he_kong_zhang(cell: Cell, rng: np.random.Generator) -> Made:
    """Yu, He, Kong and Zhang (2022), as their package draws it: AR 0.1, in weakly correlated noise.

    At order 3 it is the design of Barigozzi, He, Li and Trapani, from memory.
    """
    loadings, factors = _uniform(cell, 1, rng), _ar1(0.1, (cell.n, *cell.ranks), rng)
    roots: list[Array] = [np.linalg.cholesky(np.eye(d) * (1 - 1 / d) + 1 / d) for d in cell.shape]
    noise = _multiplied(_ar1(0.1, (cell.n, *cell.shape), rng), roots)
    return _multiplied(factors, loadings) + noise, {"loadings": loadings, "factors": factors}


def he_tails(cell: Cell, rng: np.random.Generator, df: float = 3.0, jointly: bool = False) -> Made:
    """He and others' Huber and Kendall papers, from memory: matrix t noise, or factors and noise `jointly` matrix t."""
    (rows, columns), scale = _uniform(cell, 1, rng), np.sqrt(df / rng.chisquare(df, (cell.n, 1, 1)))
    factors = _ar1(0.0 if jointly else 0.1, (cell.n, *cell.ranks), rng) * (scale if jointly else 1)
    return _panel(rows, factors, columns, scale * rng.standard_normal((cell.n, *cell.shape)))


def gao_tsay(cell: Cell, rng: np.random.Generator, transformed: bool = False) -> Made:
    """Gao and Tsay, from memory: serially correlated factors, and white noise with a prominent term of ranks (1, 2).

    With `transformed` (their 2023 paper), Y_t = L Z_t R' and the factors are a corner of Z_t.
    """
    coefficients: Any = np.outer(rng.uniform(0.5, 0.9, cell.r), rng.uniform(0.5, 0.9, cell.c))
    factors, (rows, columns) = _autoregression([coefficients], (cell.n, *cell.ranks), 100, rng), _uniform(cell, 2, rng)
    white, sides = rng.standard_normal((cell.n, *cell.shape)), list(zip(cell.shape, (1, 2), strict=True))
    if not transformed:
        left, right = (rng.uniform(-2, 2, (d, k)) / d**0.25 for d, k in sides)
        return _panel(rows, factors, columns, white + left @ rng.standard_normal((cell.n, 1, 2)) @ right.T)
    left, right = (
        np.hstack([first, rng.uniform(-2, 2, (d, k)) / d**0.45, rng.uniform(-2, 2, (d, d - k - first.shape[1])) / d])
        for first, (d, k) in zip((rows, columns), sides, strict=True)
    )
    white[:, : cell.r, : cell.c] = 0
    return _panel(rows, factors, columns, left @ white @ right.T)


def cen_lam(cell: Cell, rng: np.random.Generator, eta: float = 0.2, main_effects: bool = False) -> Made:
    """Cen and Lam, as their packages draw it: AR(5) terms, a sparse term in the noise, and weak later factors.

    With `main_effects` (Lam and Cen), each date also has an N(0, 1) mean, and such an effect for each row and column.
    """
    rows, columns = (
        rng.standard_normal((d, k)) * np.where(np.arange(k), d**-eta, 1.0)
        for d, k in zip(cell.shape, cell.ranks, strict=True)
    )
    left, right = (rng.standard_normal((d, 2)) * (rng.random((d, 2)) < 0.05) for d in cell.shape)
    rest = _autoregression([0.8, 0.4, -0.4, 0.2, -0.1], (cell.n, *cell.shape), 100, rng)
    rest += left @ _autoregression([-0.7, -0.3, -0.4, 0.2, 0.1], (cell.n, 2, 2), 100, rng) @ right.T
    if main_effects:
        rows, columns = rows - rows.mean(axis=0), columns - columns.mean(axis=0)
        rest += rng.standard_normal((cell.n, 1, 1))
        for effects in rng.standard_normal((cell.n, cell.p, 1)), rng.standard_normal((cell.n, 1, cell.q)):
            rest += effects - effects.mean(axis=(1, 2), keepdims=True)
    return _panel(rows, _autoregression([0.7, 0.3, -0.4, 0.2, -0.1], (cell.n, *cell.ranks), 100, rng), columns, rest)


def yuan_additive(cell: Cell, rng: np.random.Generator) -> Made:
    """Yuan and others (2023), from memory: Y_t = R G_t + F_t C' + E_t, which is no two-way model of low rank."""
    rows, columns = _uniform(cell, 1, rng)
    y = rows @ _ar1(0.5, (cell.n, cell.r, cell.q), rng) + _ar1(0.5, (cell.n, cell.p, cell.c), rng) @ columns.T
    return y + rng.standard_normal(y.shape), {"loadings": [rows, columns]}


def chang_cp(cell: Cell, rng: np.random.Generator) -> Made:
    """Chang and others (2023), as their package draws it: F_t is diagonal, with persistent entries."""
    coefficients: Any = rng.uniform(0.6, 0.95, cell.r) * rng.choice([-1, 1], cell.r)
    factors = _autoregression([coefficients], (cell.n, cell.r), 100, rng)[:, :, None] * np.eye(cell.r)
    rows, columns = _uniform(cell, 3, rng)
    return _panel(rows, factors, columns, rng.standard_normal((cell.n, *cell.shape)))
