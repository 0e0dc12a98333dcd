"""The factors at one pair of ranks: their loadings, plain and rotated, their sizes and their series."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from empirical.reading import LabelledPanel, show
from estimators._siblings import MODE_NAMES, Array, MethodEntry, Options, Panel, linalg


class Factors(NamedTuple):
    summary: pd.DataFrame
    loadings: pd.DataFrame
    series: pd.DataFrame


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


def factors_at(data: LabelledPanel, panel: Panel, pair: tuple[int, int]) -> Factors:
    """With `projected`'s loadings. A factor's share is that of the panel's sum of squares in its row or column of F."""
    fit = MethodEntry.of("projected", Options(ranks=pair)).estimate(panel)
    y, plain = panel.data.transpose(2, 0, 1), (fit.row_loadings, fit.column_loadings)
    total, summary, loadings, series = (y**2).sum(), [], [], {"time": show(data.times)}
    for rotation, bases in (("plain", plain), ("varimax", [linalg.signed(varimax(basis)) for basis in plain])):
        f = bases[0].T @ y @ bases[1]
        shares = [(f**2).sum(axis=(0, 2)) / total, (f**2).sum(axis=(0, 1)) / total]
        orders = [np.argsort(-share, kind="stable") for share in shares]
        for side, labels in enumerate((data.rows, data.columns)):
            basis, name = bases[side][:, orders[side]], MODE_NAMES[side]
            loadings += [(rotation, name, labels[i], k + 1, value) for (i, k), value in np.ndenumerate(basis)]
            for k, (u, share) in enumerate(zip(basis.T, shares[side][orders[side]], strict=True), 1):
                largest = ", ".join(labels[i] for i in np.argsort(-np.abs(u), kind="stable")[:3])
                summary.append((rotation, name, k, share, breadth(u), len(u), largest))
        f = f[:, orders[0]][:, :, orders[1]] * fit.scale
        series |= {f"{rotation} F({i + 1},{j + 1})": list(f[:, i, j]) for i, j in np.ndindex(pair)}
    return Factors(
        pd.DataFrame(summary, columns=["rotation", "side", "factor", "share", "breadth", "of", "largest"]),
        pd.DataFrame(loadings, columns=["rotation", "side", "label", "factor", "loading"]),
        pd.DataFrame(series),
    )
