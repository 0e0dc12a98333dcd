"""The lag products as compiled loops. `_linalg.lag_product` is the reference that they are held to."""

import numpy as np

from estimators._compile import compiled
from estimators._linalg import lag_product
from estimators._types import Array, Slices

_RUN_BYTES = 6144  # of each series at a time, so that four runs stay in the first-level cache
_LANES = 64  # a run's length is a multiple of this, so that the vector loop leaves no remainder
_MOST_SERIES = 96


def _lag_kernel(data: Array, is_swapped: bool, first: int, run: int, buffer: Array, total: Array) -> None:
    """total[k] += sum_t Z_t Z_{t+first+k}' for k = 0, 1, 2. `data` is (b, d, n), or (d, b, n) if swapped.

    The b slices are laid end to end, with zeros between them so that no lag reaches from one to the next.
    """
    b, d = (data.shape[1], data.shape[0]) if is_swapped else (data.shape[0], data.shape[1])
    n, reach, zero = data.shape[2], first + 2, buffer.dtype.type(0)
    stride = n + reach
    for start in range(0, b * stride, run):
        length = min(run, (b * stride - start + _LANES - 1) // _LANES * _LANES)
        filled = 0
        while filled < length + reach:  # copy this run, and as much more as its lags reach
            k, t = divmod(start + filled, stride)
            count = min(stride - t, length + reach - filled)
            real = max(0, min(count, n - t)) if k < b else 0
            for i in range(d):
                target = buffer[i, filled:]
                if real:
                    source = data[i, k, t:] if is_swapped else data[k, i, t:]
                    for s in range(real):
                        target[s] = source[s]
                target[real:count] = zero
            filled += count
        # Four series meet one at three lags: seven loads feed twelve sums, which stay in vector registers.
        for i in range(0, d, 4):
            e, f, g, h = buffer[i], buffer[i + 1], buffer[i + 2], buffer[i + 3]
            for j in range(d):
                x, y, z = buffer[j, first:], buffer[j, first + 1 :], buffer[j, first + 2 :]
                ex = ey = ez = fx = fy = fz = gx = gy = gz = hx = hy = hz = zero
                for t in range(length):
                    ex, ey, ez = ex + e[t] * x[t], ey + e[t] * y[t], ez + e[t] * z[t]
                    fx, fy, fz = fx + f[t] * x[t], fy + f[t] * y[t], fz + f[t] * z[t]
                    gx, gy, gz = gx + g[t] * x[t], gy + g[t] * y[t], gz + g[t] * z[t]
                    hx, hy, hz = hx + h[t] * x[t], hy + h[t] * y[t], hz + h[t] * z[t]
                for lag, sums in enumerate(((ex, fx, gx, hx), (ey, fy, gy, hy), (ez, fz, gz, hz))):
                    for row in range(4):
                        total[lag, i + row, j] += sums[row]


def three_lag_products(z: Slices, first: int) -> Array:
    """sum_t Z_t Z_{t+h}' for h = first, first + 1 and first + 2, as (3, d, d) in float64."""
    kind, (_, d, n) = z.dtype.name, z.shape
    kernel = compiled(_lag_kernel, f"void({kind}[:,:,::1], b1, i8, i8, {kind}[:,::1], f8[:,:,::1])", reorder=True)
    if not kernel:
        return np.array([lag_product(z, min(h, n)) for h in range(first, first + 3)])
    is_swapped = z.swapaxes(0, 1).flags.c_contiguous
    data = np.require(z.swapaxes(0, 1) if is_swapped else z, requirements=["C", "W"])
    run, rows = _RUN_BYTES // z.itemsize, -(-d // 4) * 4
    # Each row starts on a cache line, and no two of the four that are read together on the same set of lines.
    width = run + (first + 2 + 31) // 32 * 32 + 16
    memory = np.empty(rows * width + 16, z.dtype)
    buffer = memory[-memory.ctypes.data % 64 // z.itemsize :][: rows * width].reshape(rows, width)
    buffer[d:] = 0
    total = np.zeros((3, rows, d))
    kernel(data, is_swapped, first, run, buffer, total)
    return total[:, :d]


def _square_kernel(flat: Array, b: int, slice_step: int, row_step: int, n: int, total: Array) -> None:
    """The upper triangle of sum_t Z_t Z_t'. Series i of slice k begins at flat[k * slice_step + i * row_step]."""
    d = len(total)
    for k in range(b):
        part = flat[k * slice_step :]
        for i in range(0, d, 4):  # past the last series it is read again, and those sums are dropped
            e, f, g, h = (
                part[i * row_step :],
                part[min(i + 1, d - 1) * row_step :],
                part[min(i + 2, d - 1) * row_step :],
                part[min(i + 3, d - 1) * row_step :],
            )
            for j in range(i, d, 3):
                x, y, z = (
                    part[j * row_step :],
                    part[min(j + 1, d - 1) * row_step :],
                    part[min(j + 2, d - 1) * row_step :],
                )
                ex = ey = ez = fx = fy = fz = gx = gy = gz = hx = hy = hz = 0.0
                for t in range(n):
                    ex, ey, ez = ex + e[t] * x[t], ey + e[t] * y[t], ez + e[t] * z[t]
                    fx, fy, fz = fx + f[t] * x[t], fy + f[t] * y[t], fz + f[t] * z[t]
                    gx, gy, gz = gx + g[t] * x[t], gy + g[t] * y[t], gz + g[t] * z[t]
                    hx, hy, hz = hx + h[t] * x[t], hy + h[t] * y[t], hz + h[t] * z[t]
                for column, sums in enumerate(((ex, fx, gx, hx), (ey, fy, gy, hy), (ez, fz, gz, hz))):
                    for row in range(4):
                        if i + row < d and j + column < d:
                            total[i + row, j + column] += sums[row]


def square_product(z: Slices) -> Array:
    """sum_t Z_t Z_t'. BLAS is the faster for more than a few dozen series."""
    b, d, n = z.shape
    is_in_order = z.strides[2] == 8 and min(z.strides) > 0
    kernel = None
    if z.dtype == np.float64 and z.size and z.flags.writeable and is_in_order and d <= _MOST_SERIES:
        kernel = compiled(_square_kernel, "void(f8[::1], i8, i8, i8, i8, f8[:,::1])", reorder=True)
    if not kernel:
        return lag_product(z, 0)
    slice_step, row_step = z.strides[0] // 8, z.strides[1] // 8
    flat = np.lib.stride_tricks.as_strided(z, ((b - 1) * slice_step + (d - 1) * row_step + n,), (8,))
    total = np.zeros((d, d))
    kernel(flat, b, slice_step, row_step, n, total)
    return np.triu(total) + np.triu(total, 1).T
