"""The fit and the truth that a metric is handed."""

import contextlib
import copy
from collections.abc import Mapping
from typing import Any

import numpy as np

from estimators import InputError
from estimators._siblings import Array


class NotApplicable(AttributeError):
    """A metric has asked for something that this estimator or generator does not give."""


def captured(returned: Any) -> Any:
    """A copy that no later call can change. A part that cannot be copied, such as a lock, is shared."""
    with contextlib.suppress(Exception):
        return copy.deepcopy(returned)
    with contextlib.suppress(Exception):
        shallow = copy.copy(returned)
        vars(shallow).update({name: captured(value) for name, value in vars(returned).items()})
        return shallow
    return returned


class Parts:
    """The attributes or keys of each source, the first that has one winning. Arrays cannot be changed."""

    def __init__(self, *sources: Any) -> None:
        self._sources = sources

    def __getattr__(self, name: str) -> Any:
        for source in () if name.startswith("_") else self._sources:
            value = source.get(name) if isinstance(source, Mapping) else getattr(source, name, None)
            if isinstance(value, np.ndarray):
                value = value.view()
                value.flags.writeable = False
            if value is not None:
                return value
        if name == "signal":
            return self._signal()
        raise NotApplicable(f"there is no {name}")

    def _signal(self) -> Array:
        raise NotApplicable("there is no signal")


class Truth(Parts):
    """r, c, cell and the panel y; and row_loadings, column_loadings, factors and signal, if the generator gave them."""

    def _signal(self) -> Array:
        return np.asarray(self.row_loadings) @ np.asarray(self.factors) @ np.asarray(self.column_loadings).T


class Fitted(Parts):
    """r, c, the panel y as it was fitted, and whatever else the estimator returned."""

    def _signal(self) -> Array:
        """Y projected on both spaces."""
        rows, columns = space(self, "row"), space(self, "column")
        return rows @ (rows.T @ np.asarray(self.y) @ columns) @ columns.T


def space(parts: Parts, side: str) -> Array:
    """An orthonormal basis of one side's loadings."""
    loadings = np.asarray(getattr(parts, f"{side}_loadings"), float)
    loadings = loadings[:, None] if loadings.ndim == 1 else loadings
    shape = (parts.y.shape[1], parts.r) if side == "row" else (parts.y.shape[2], parts.c)
    if loadings.shape != shape or not np.isfinite(loadings).all():
        whose = "generator" if isinstance(parts, Truth) else "estimator"
        raise InputError(f"The {whose}'s {side}_loadings must be finite and of shape {shape}; got {loadings.shape}.")
    vectors, sizes, _ = np.linalg.svd(loadings, full_matrices=False)
    return vectors[:, sizes > 1e-12 * sizes.max(initial=0)]
