"""NumPy's normal draws, bit for bit, as one compiled loop. `Generator.standard_normal` is the reference."""

import functools
import math
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from estimators._siblings import Array, compiled

Words = NDArray[np.uint64]
_TAIL, _OVER_TAIL = 3.6541528853610087963519472518, 0.27366123732975827203338247596  # where the last layer ends


@functools.cache
def _layers() -> tuple[Words, Array, Array]:
    bounds, scales, densities = np.loadtxt(Path(__file__).with_name("ziggurat.txt"), unpack=True)
    # The ninth bit of a draw is its sign, so a table of 512 signed scales saves a branch. Bounds are below 2**53.
    return bounds.astype(np.uint64), np.concatenate([scales, -scales]), densities.copy()


def _kernel(state: Words, bounds: Words, scales: Array, densities: Array, out: Array) -> None:
    word = np.uint64

    def sfc64(state: tuple[np.uint64, ...]) -> tuple[np.uint64, tuple[np.uint64, ...]]:
        a, b, c, counter = state
        bits = a + b + counter
        return bits, (
            b ^ (b >> word(11)),
            c + (c << word(3)),
            ((c << word(24)) | (c >> word(40))) + bits,
            counter + word(1),
        )

    def uniform(bits: np.uint64) -> float:
        return np.int64(bits >> word(11)) * 2.0**-53

    s: tuple[np.uint64, ...] = (state[0], state[1], state[2], state[3])
    done, count = word(0), word(len(out))  # unsigned, so that no index is checked for being negative
    while done < count:
        while done < count:  # 99% of the draws lie inside their layer, and never leave this loop
            bits, s = sfc64(s)
            layer, size = bits & word(0xFF), (bits >> word(9)) & word(0xFFFFFFFFFFFFF)
            out[done] = x = np.int64(size) * scales[bits & word(0x1FF)]
            if size >= bounds[layer]:
                break
            done += word(1)
        if done == count:
            break
        if layer:  # in the wedge beside the layer: keep the draw if it is under the curve
            bits, s = sfc64(s)
            above, below = densities[layer - word(1)], densities[layer]
            done += word((above - below) * uniform(bits) + below < math.exp(-0.5 * x * x))
            continue
        while True:  # in the tail
            first, s = sfc64(s)
            second, s = sfc64(s)
            excess, height = -_OVER_TAIL * math.log1p(-uniform(first)), -math.log1p(-uniform(second))
            if height + height > excess * excess:
                break
        out[done] = -(_TAIL + excess) if (size >> word(8)) & word(1) else _TAIL + excess
        done += word(1)
    state[0], state[1], state[2], state[3] = s


def _fill(kernel: Callable[..., None], out: Array, rng: np.random.Generator) -> None:
    state = rng.bit_generator.state
    kernel(state["state"]["state"], *_layers(), out.reshape(-1))
    rng.bit_generator.state = state


@functools.cache
def _checked_kernel(precision: str) -> Callable[..., None] | None:
    """The kernel, if its draws are those of the installed NumPy. These 50,000 reach every branch."""
    kernel = compiled(_kernel, f"void(u8[::1], u8[::1], f8[::1], f8[::1], {precision}[::1])")
    if not kernel:
        return None
    ours, theirs = (np.random.Generator(np.random.SFC64(0)) for _ in range(2))
    _fill(kernel, drawn := np.empty(50_000, precision), ours)
    if np.array_equal(drawn, theirs.standard_normal(drawn.size).astype(precision)) and ours.random() == theirs.random():
        return kernel
    warnings.warn(f"NumPy {np.__version__} draws other normals than the compiled code, so NumPy is used.", stacklevel=2)
    return None


def fill_with_normals(out: Array, rng: np.random.Generator) -> None:
    """out[...] = rng.standard_normal(out.shape), leaving `rng` as that would. `out` must be C-contiguous."""
    kernel = _checked_kernel(out.dtype.name)
    if kernel and isinstance(rng.bit_generator, np.random.SFC64):
        _fill(kernel, out, rng)
    else:
        out[...] = rng.standard_normal(out.shape)
