"""The factors at one pair of ranks: their loadings, plain and rotated, their sizes and their series."""

from typing import Any

import numpy as np
import pandas as pd

from empirical.reading import LabelledPanel, show
from estimators._siblings import MODE_NAMES, Array, MethodEntry, Options, Panel, linalg


def varimax(loadings: Array) -> Array:
    """The orthogonal rotation with the largest variance of the squared loadings (Kaiser 1958), one plane at a time."""
    rotated, d = loadings.copy(), len(loadings)
    for _ in range(200):
        largest = 0.0
        for i, j in zip(*np.triu_indices(loadings.shape[1], 1), strict=True):
            plane = rotated[:, i] + 1j * rotated[:, j]
            angle = np.angle((plane**4).sum() - (plane**2).sum() ** 2 / d) / 4
            plane *= np.exp(-1j * angle)
            rotated[:, i], rotated[:, j], largest = plane.real, plane.imag, max(largest, abs(angle))
        if largest < 1e-9:
            break
    return rotated


def breadth(loading: Array) -> float:
    """1 / sum u^4 of a unit vector: k, if it is spread evenly over k entries."""
    return float(1 / (loading**4).sum())


def named_series(prefix: str, f: Array) -> dict[str, list[Any]]:
    """A column for each entry of F_t."""
    return {
        f"{prefix} F({','.join(str(i + 1) for i in index)})": list(f[:, *index]) for index in np.ndindex(f.shape[1:])
    }


def factor_tables(
    data: LabelledPanel, panel: Panel, ranks: tuple[int, ...], given: list[Array] | None = None
) -> dict[str, pd.DataFrame]:
    """With the `given` loadings, or else `projected`'s. A mode of rank 0 is left as it is, as in a one-way model.

    A factor's share is that of the panel's sum of squares in its row or column of F.
    """
    if not any(ranks):
        return {}
    whole = tuple(rank or d for rank, d in zip(ranks, panel.dims, strict=True))
    fitted = given or MethodEntry.of("projected", Options(ranks=whole)).estimate(panel).loadings
    total, summary, loadings, series = (panel.data**2).sum(), [], [], {"time": show(data.times)}
    for rotation, rotate in (("plain", np.copy), ("varimax", varimax)):
        bases = [linalg.signed(rotate(b)) if rank else np.eye(len(b)) for b, rank in zip(fitted, ranks, strict=True)]
        f = linalg.project(panel.data, bases)
        for mode in np.flatnonzero(ranks).tolist():
            shares = (linalg.slices(f, mode) ** 2).sum(axis=(0, 2)) / total
            order, labels, name = np.argsort(-shares, kind="stable"), data.labels[mode], MODE_NAMES[mode]
            basis, f = bases[mode][:, order], f.take(order, axis=mode)
            loadings += [(rotation, name, labels[i], k + 1, value) for (i, k), value in np.ndenumerate(basis)]
            for k, (u, share) in enumerate(zip(basis.T, shares[order], strict=True), 1):
                largest = ", ".join(labels[i] for i in np.argsort(-np.abs(u), kind="stable")[:3])
                summary.append((rotation, name, k, share, breadth(u), len(u), largest))
        series |= named_series(rotation, np.ldexp(np.moveaxis(f, -1, 0), panel.exponent))
    return {
        "factor_summary": pd.DataFrame(
            summary, columns=["rotation", "side", "factor", "share", "breadth", "of", "largest"]
        ),
        "chosen_loadings": pd.DataFrame(loadings, columns=["rotation", "side", "label", "factor", "loading"]),
        "chosen_factors": pd.DataFrame(series),
    }
