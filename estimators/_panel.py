"""A checked panel, and the work on it that estimators share."""

import functools
import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from estimators._kernels import square_product, three_lag_products
from estimators._linalg import lag_product, pieces, project, slabs, slices, spectrum, total
from estimators._memo import Memo
from estimators._types import Array, InputError, Slices

_Function = TypeVar("_Function", bound=Callable[..., Any])


@dataclass(frozen=True, eq=False)
class Panel:
    """Y / 2**exponent as an array with an axis for each mode, and time last.

    With time last, a lag is a shifted view and each mode a swapped view of the one buffer.
    `segments` gives the lengths of unbroken stretches of time, if there is more than one. With `is_compiled`,
    lag products come from the kernel, which rounds differently.
    """

    MAX_SIDE: ClassVar[int] = 5000
    COMPILED_FROM: ClassVar[int] = 200_000  # entries, for one of many panels

    data: Array
    exponent: int = 0
    segments: tuple[int, ...] = ()
    is_compiled: bool = False
    observed: NDArray[np.bool_] | None = None  # like `data`, and False where a value was filled in
    memo: Memo = field(default_factory=Memo)

    @staticmethod
    def of(y: ArrayLike, demean: bool = False, is_repeated: bool = False) -> "Panel":
        """From an array with time first, once its shape and its values are checked."""
        return prepare(as_array(y), demean, is_repeated)

    @staticmethod
    def repeated(data: Array) -> "Panel":
        """One of many panels of this size, from an array with time last."""
        return Panel(data, is_compiled=is_worth_compiling(data.size, is_repeated=True))

    @property
    def n(self) -> int:
        return int(self.data.shape[-1])

    @property
    def dims(self) -> tuple[int, ...]:
        return self.data.shape[:-1]

    @property
    def modes(self) -> range:
        return range(len(self.dims))

    @property
    def y(self) -> Array:
        """In its own units, with time first."""
        return np.moveaxis(np.ldexp(self.data, self.exponent) if self.exponent else self.data, -1, 0)

    def with_data(self, data: Array) -> "Panel":
        return Panel(data, self.exponent, self.segments, self.is_compiled)

    def projected(self, mode: int, bases: Sequence[Array]) -> Slices:
        """One mode's series Z_t, once every other mode is projected on its basis."""
        return slices(project(self.data, bases, skip=mode), mode)

    def square(self, z: Slices) -> Array:
        """sum_t Z_t Z_t'."""
        return square_product(z) if self.is_compiled else lag_product(z, 0)

    def autocovariance(self, z: Slices, h: int) -> Array:
        """S(h): the mean of Z_t Z_{t+h}' over the pairs that lie within one segment."""
        if not self.segments:
            return (lag_product(z, h) if h else self.square(z)) / (self.n - h)
        parts = [part for part in np.split(z, np.cumsum(self.segments)[:-1], axis=2) if part.shape[2] > h]
        return np.sum([lag_product(part, h) for part in parts], axis=0) / sum(part.shape[2] - h for part in parts)

    def autocovariances(self, z: Slices, lags: int) -> list[Array]:
        """S(1), ..., S(lags)."""
        if not self.is_compiled:
            return [self.autocovariance(z, h) for h in range(1, lags + 1)]
        products = np.concatenate([three_lag_products(z, first) for first in range(1, lags + 1, 3)])
        return [products[h - 1] / (self.n - h) for h in range(1, lags + 1)]


def is_worth_compiling(entries: int, is_repeated: bool) -> bool:
    """Loading the compiler takes half a second, which one call must be very large to win back.

    The choice goes by size alone, so that no result depends on what a process happens to have loaded.
    """
    return entries > (Panel.COMPILED_FROM if is_repeated else 30_000_000)


def shared(function: _Function) -> _Function:
    """Compute function(panel, *arguments) once for each panel."""

    @functools.wraps(function)
    def memoised(panel: Panel, *arguments: Hashable) -> Any:
        return panel.memo.get((function, *arguments), lambda: function(panel, *arguments))

    return cast(_Function, memoised)


@shared
def _three_lags(panel: Panel, mode: int, first: int) -> Array:
    return total(three_lag_products(z, first) for z in slabs(panel.data, mode))


@shared
def autocovariance(panel: Panel, mode: int, h: int) -> Array:
    """S(h) of one mode of the unprojected panel."""
    if panel.is_compiled and h:
        group, k = divmod(h - 1, 3)
        return _three_lags(panel, mode, 3 * group + 1)[k] / (panel.n - h)
    return total(panel.autocovariance(z, h) for z in slabs(panel.data, mode))


@shared
def principal_axes(panel: Panel, mode: int) -> tuple[Array, Array]:
    """The spectrum of S(0)."""
    return spectrum(autocovariance(panel, mode, 0))


def leading_axes(panel: Panel, ranks: Sequence[int]) -> list[Array]:
    return [principal_axes(panel, mode)[1][:, :rank] for mode, rank in enumerate(ranks)]


def as_array(y: ArrayLike) -> Array:
    """`y` as a float64 array of shape (n, p, ...), or an error that says why it is not one."""
    if np.ma.is_masked(y):
        raise InputError("y has masked entries. Fill them, or drop those time points.")
    try:
        array = np.asarray(y)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"its type is {array.dtype}")
        array = array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"y must be an array of real numbers: {error}") from None
    if not 2 <= array.ndim <= 5 or 0 in array.shape:
        raise InputError(
            f"y must have two to five non-empty axes, time first, as (n, p) or (n, p, q); got shape {array.shape}."
        )
    if max(array.shape[1:]) > Panel.MAX_SIDE:
        raise InputError(f"A side may be at most {Panel.MAX_SIDE}; got shape {array.shape}. Is time the first axis?")
    return array


def prepare(y: Array, demean: bool, is_repeated: bool = False) -> Panel:
    """Check the values of an array with time first, and lay it out as a `Panel`. `y` is never written to."""
    data, mean_square = _time_last(y, demean)
    ordinary = 1e-30 < mean_square < 1e30  # False for NaN too
    if not ordinary and not np.isfinite(y).all():
        bad = ~np.isfinite(y)
        first = tuple(int(i) for i in np.unravel_index(bad.argmax(), y.shape))
        kind = "NaN" if np.isnan(y[first]) else "infinity"
        raise InputError(
            f"y contains {kind} at index {first}, and {bad.sum()} values in all that are not finite. "
            "Fill them, or drop those time points."
        )
    if np.array_equal(y[0], y[-1]) and (y == y[0]).all():
        raise InputError("y is constant over time, so it has no factors to count. Check the data.")
    is_compiled = is_worth_compiling(y.size, is_repeated)
    if ordinary:
        return Panel(data, is_compiled=is_compiled)
    exponent = math.frexp(max(y.max(), -y.min()))[1] - 1  # a power of two rescales without rounding
    del data
    return Panel(_time_last(y, demean, exponent)[0], exponent, is_compiled=is_compiled)


def _time_last(y: Array, demean: bool, exponent: int = 0) -> tuple[Array, float]:
    """y / 2**exponent with time last, and its mean square: one pass, a cache-sized run of series at a time."""
    source = y.reshape(len(y), -1).T
    data, squares = np.empty(source.shape), 0.0
    with np.errstate(all="ignore"):
        for series in pieces(data, at_least=8):
            part = data[series]
            part[...] = source[series]
            if exponent:
                np.ldexp(part, -exponent, out=part)
            if demean:
                part -= part.mean(axis=1, keepdims=True)
            squares += float(np.vdot(part, part))
    return data.reshape(*y.shape[1:], len(y)), squares / y.size
