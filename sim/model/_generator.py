"""Y_t = R F_t C' + E_t, and its like with a loading matrix for each mode.

Arrays have time last, the layout that the estimators work in. The order and the shapes of the draws
are part of what a seed means, and must never change.
"""

import functools
import math
from collections.abc import Sequence, Set
from typing import Any, NamedTuple

import numpy as np

from estimators import InputError
from estimators._siblings import Array, linalg
from sim.model._cell import PRESETS, Cell, Design, cell_of, stream
from sim.model._kernels import fill_with_normals


def generate_panel(
    n: int,
    p: int,
    q: int | None = None,
    *further_sides: int,
    a: float = 0.5,
    delta: float = 0.0,
    omega: float = 0.0,
    strength: Sequence[float] | None = None,
    noise_case: int = 1,
    design: str = "reconstructed",
    seed: int = 0,
    replicate: int = 0,
    **settings: Any,
) -> Array:
    """One simulated panel of shape (n, p, q): the very one that a study with this seed analyses.

    `settings` are the `design.*` keys of the configuration, such as r, c and noise_df. Without q it is a vector
    series, and with further sides a tensor series. `strength` and `ranks` then have one entry for each mode.

    Examples
    --------
    >>> generate_panel(200, 12, 10, r=2, c=3, design="as_written").shape
    (200, 12, 10)
    >>> generate_panel(200, 12, 10, 8, ranks=(3, 2, 2)).shape
    (200, 12, 10, 8)
    """
    if design not in PRESETS:
        raise InputError(f"design must be one of {', '.join(PRESETS)}; got {design!r}.")
    if "generator" in settings:
        raise InputError("generate_panel uses the built-in generator; call your own directly.")
    shape = [side for side in (p, q, *further_sides) if side is not None]
    weakness = [delta, omega, 0.0, 0.0][: len(shape)] if strength is None else list(strength)
    if None in (a, noise_case, *weakness) or len(shape) > 4:
        raise InputError("a, noise_case, delta and omega must be numbers, and there may be at most four sides.")
    chosen = Design(name=design, **PRESETS[design] | {key: _plain(value) for key, value in settings.items()})
    cell = cell_of(_plain(a), _plain(noise_case), _plain(weakness), _plain(shape), _plain(n), chosen)
    drawn = draw(cell, stream(cell, seed, replicate), {"float64"})
    return np.ascontiguousarray(np.moveaxis(drawn.panels["float64"], -1, 0))


def _plain(value: Any) -> Any:
    """NumPy's numbers as Python's."""
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value


class Drawn(NamedTuple):
    panels: dict[str, Array]  # by precision
    loadings: list[Array]
    factors: Array


def draw(cell: Cell, rng: np.random.Generator, precisions: Set[str], compiled: bool = False) -> Drawn:
    """The same draws made into a panel in each precision, whichever others are asked for."""
    white = white_noise(cell, rng, max(precisions), compiled)
    deviations = entry_deviations(cell, rng)
    bases = [loadings(cell.design, *mode, rng) for mode in zip(cell.shape, cell.ranks, cell.strength, strict=True)]
    f = factors(cell, rng)
    *first, last = [basis if basis.shape[1] == k else np.eye(k) for basis, k in zip(bases, f.shape, strict=False)]
    half = linalg.multiply_each(f, first).reshape(math.prod(cell.shape[:-1]), *f.shape[-2:])
    panels = {}
    for precision in sorted(precisions):  # the widest comes last, since it overwrites `white`
        y = correlate(cell, white.astype(precision, copy=False))
        if deviations is not None:
            y *= deviations
        flat, columns, rest = y.reshape(-1, *y.shape[-2:]), last.astype(precision), half.astype(precision)
        for rows in linalg.pieces(flat):
            flat[rows] += columns @ rest[rows]
        panels[precision] = y
    return Drawn(panels, bases, f)


def loadings(design: Design, d: int, rank: int, weakness: float, rng: np.random.Generator) -> Array:
    entries = rng.uniform(-1, 1, (d, rank))
    if design.loadings == "orthonormal":
        entries = np.linalg.qr(entries)[0] * math.sqrt(d)
    return entries * d ** (-weakness / 2) * design.factor_decay ** np.arange(rank)


def factors(cell: Cell, rng: np.random.Generator) -> Array:
    """In a one-way model, a mode of rank 0 has no structure: each of its entries has factors of its own."""
    sizes = [rank or side * any(cell.ranks) for rank, side in zip(cell.ranks, cell.shape, strict=True)]
    shocks = rng.standard_normal((*sizes, cell.n))
    steps = cell.n if cell.design.ar_sign == "each_step" else 1
    signs = np.where(rng.random((*sizes, steps)) < 0.5, -1.0, 1.0)
    # With u_t the running product of the signs, u_t F_t is an ordinary AR(1) with shocks u_t e_t.
    running = np.broadcast_to(signs, shocks.shape).cumprod(axis=-1)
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
    e = np.empty((*cell.shape, cell.n), precision)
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
    variances = cell.design.noise_spread ** rng.random((*cell.shape, 1))
    return np.sqrt(variances / variances.mean())


def correlate(cell: Cell, e: Array) -> Array:
    """Sigma_1^(1/2) e_t Sigma_2^(1/2), with symmetric roots. It may overwrite `e`."""
    if rho := cell.design.noise_toeplitz:
        return linalg.multiply_each(e, (_toeplitz_root(d, rho) for d in cell.shape))
    if cell.noise_case == 2:
        # The root of an equicorrelation matrix is sqrt(1 - rho) (I + beta 11').
        rho = cell.design.noise_correlation
        first, *others = (np.full((1, d), (math.sqrt(1 + d * rho / (1 - rho)) - 1) / d, e.dtype) for d in cell.shape)
        common = linalg.multiply(e, 0, first)
        for rows in linalg.pieces(e):
            part = e[rows]
            part += common
            for mode, betas in enumerate(others, 1):
                part += linalg.multiply(part, mode, betas)
            part *= (1 - rho) ** (len(cell.shape) / 2)
    return e


@functools.lru_cache(maxsize=4)
def _toeplitz_root(d: int, rho: float) -> Array:
    values, vectors = np.linalg.eigh(rho ** np.abs(np.subtract.outer(np.arange(d), np.arange(d))))
    return (vectors * np.sqrt(values.clip(0))) @ vectors.T
