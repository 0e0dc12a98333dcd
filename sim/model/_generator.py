"""Y_t = R F_t C' + E_t.

Arrays have time last, the layout that the estimators work in. The order and the shapes of the draws
are part of what a seed means, and must never change.
"""

import functools
import math
from collections.abc import Set
from typing import Any, NamedTuple

import numpy as np

from estimators import InputError
from estimators._siblings import Array, linalg
from sim.model._cell import PRESETS, Cell, Design, stream
from sim.model._kernels import fill_with_normals


def generate_panel(
    n: int,
    p: int,
    q: int,
    *,
    a: float = 0.5,
    delta: float = 0.0,
    omega: float = 0.0,
    noise_case: int = 1,
    design: str = "reconstructed",
    seed: int = 0,
    replicate: int = 0,
    **settings: Any,
) -> Array:
    """One simulated panel of shape (n, p, q): the very one that a study with this seed analyses.

    `settings` are the `design.*` keys of the configuration, such as r, c and noise_df.

    Examples
    --------
    >>> generate_panel(200, 12, 10, r=2, c=3, design="as_written").shape
    (200, 12, 10)
    """
    if design not in PRESETS:
        raise InputError(f"design must be one of {', '.join(PRESETS)}; got {design!r}.")
    if "generator" in settings:
        raise InputError("generate_panel uses the built-in generator; call your own directly.")
    values: dict[str, Any] = {"a": a, "noise_case": noise_case, "delta": delta, "omega": omega}
    if None in values.values():
        raise InputError("a, noise_case, delta and omega must be numbers.")
    values |= {"p": p, "q": q, "n": n} | settings
    values = {key: value.item() if isinstance(value, np.generic) else value for key, value in values.items()}
    chosen = Design(name=design, **PRESETS[design] | {key: values.pop(key) for key in settings})
    cell = Cell(design=chosen, **values)
    drawn = draw(cell, stream(cell, seed, replicate), {"float64"})
    return np.ascontiguousarray(drawn.panels["float64"].transpose(2, 0, 1))


class Drawn(NamedTuple):
    panels: dict[str, Array]  # (p, q, n), by precision
    row_loadings: Array
    column_loadings: Array
    factors: Array  # (r, c, n)


def draw(cell: Cell, rng: np.random.Generator, precisions: Set[str], compiled: bool = False) -> Drawn:
    """The same draws made into a (p, q, n) panel in each precision, whichever others are asked for."""
    design = cell.design
    white = white_noise(cell, rng, max(precisions), compiled)
    deviations = entry_deviations(cell, rng)
    left = loadings(design, cell.p, cell.r, cell.delta, rng)
    right = loadings(design, cell.q, cell.c, cell.omega, rng)
    f = factors(cell, rng)
    half = (left @ f.reshape(cell.r, cell.c * cell.n)).reshape(cell.p, cell.c, cell.n)
    panels = {}
    for precision in sorted(precisions):  # the widest comes last, since it overwrites `white`
        y = correlate(cell, white.astype(precision, copy=False))
        if deviations is not None:
            y *= deviations
        columns, rest = right.astype(precision), half.astype(precision)
        for rows in linalg.pieces(y):
            y[rows] += columns @ rest[rows]
        panels[precision] = y
    return Drawn(panels, left, right, f)


def loadings(design: Design, d: int, rank: int, weakness: float, rng: np.random.Generator) -> Array:
    entries = rng.uniform(-1, 1, (d, rank))
    if design.loadings == "orthonormal":
        entries = np.linalg.qr(entries)[0] * math.sqrt(d)
    return entries * d ** (-weakness / 2) * design.factor_decay ** np.arange(rank)


def factors(cell: Cell, rng: np.random.Generator) -> Array:
    shocks = rng.standard_normal((cell.r, cell.c, cell.n))
    steps = cell.n if cell.design.ar_sign == "each_step" else 1
    signs = np.where(rng.random((cell.r, cell.c, steps)) < 0.5, -1.0, 1.0)
    # With u_t the running product of the signs, u_t F_t is an ordinary AR(1) with shocks u_t e_t.
    running = np.broadcast_to(signs, shocks.shape).cumprod(axis=2)
    return running * autoregress(running * shocks, cell.a)


def autoregress(x: Array, a: float) -> Array:
    """Turn unit shocks into a stationary x_t = a x_{t-1} + e_t, in place, in log2(n) vector steps."""
    x[..., 0] /= math.sqrt(1 - a * a)
    shift = 1
    while shift < x.shape[-1] and abs(a) > 1e-18:
        x[..., shift:] += a * x[..., :-shift]
        shift, a = 2 * shift, a * a
    return x


def white_noise(cell: Cell, rng: np.random.Generator, precision: str, compiled: bool = False) -> Array:
    """Unit-variance noise, uncorrelated across entries. It is drawn in float64 and then rounded."""
    design, df = cell.design, cell.design.noise_df
    e = np.empty((cell.p, cell.q, cell.n), precision)
    if compiled and not df and not design.noise_ar:
        fill_with_normals(e, rng)
        return e
    shared = rng.chisquare(df, cell.n) if df and design.noise_tails == "each_step" else None
    tails = rng.spawn(1)[0] if df else rng  # its own stream, so that the size of the pieces does not matter
    for rows in linalg.pieces(e):
        part: Array = rng.standard_normal(e[rows].shape)
        if df:
            part /= np.sqrt((tails.chisquare(df, part.shape) if shared is None else shared) / (df - 2))
        if design.noise_ar:
            part = autoregress(part, design.noise_ar) * math.sqrt(1 - design.noise_ar**2)
        e[rows] = part
    return e


def entry_deviations(cell: Cell, rng: np.random.Generator) -> Array | None:
    """Standard deviations of the entries: log-uniform variances, scaled to mean 1."""
    if cell.design.noise_spread == 1:
        return None
    variances = cell.design.noise_spread ** rng.random((cell.p, cell.q, 1))
    return np.sqrt(variances / variances.mean())


def correlate(cell: Cell, e: Array) -> Array:
    """Sigma_1^(1/2) e_t Sigma_2^(1/2), with symmetric roots. It may overwrite `e`."""
    p, q, n = e.shape
    if rho := cell.design.noise_toeplitz:
        e = (_toeplitz_root(p, rho).astype(e.dtype) @ e.reshape(p, -1)).reshape(e.shape)
        return _toeplitz_root(q, rho).astype(e.dtype) @ e
    if cell.noise_case == 2:
        # The root of an equicorrelation matrix is sqrt(1 - rho) (I + beta 11').
        rho = cell.design.noise_correlation
        down, across = (np.full((1, d), (math.sqrt(1 + d * rho / (1 - rho)) - 1) / d, e.dtype) for d in (p, q))
        common = (down @ e.reshape(p, -1)).reshape(q, n)
        for rows in linalg.pieces(e):
            part = e[rows]
            part += common
            part += across @ part
            part *= 1 - rho
    return e


@functools.lru_cache(maxsize=4)
def _toeplitz_root(d: int, rho: float) -> Array:
    values, vectors = np.linalg.eigh(rho ** np.abs(np.subtract.outer(np.arange(d), np.arange(d))))
    return (vectors * np.sqrt(values.clip(0))) @ vectors.T
