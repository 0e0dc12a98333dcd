"""Ratio curves and loadings of one panel."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from reports._figure import figure
from reports._text import Files

_SIDES = {"row": "r", "column": "c"}
_ACROSS = 3


def _curve(axes: Axes, curve: pd.DataFrame, title: str) -> None:
    curve = curve.dropna(subset="ratio")
    finite = curve.ratio[np.isfinite(curve.ratio)]
    heights = curve.ratio.replace(np.inf, 2 * finite.max() if len(finite) else 2)  # infinity goes on top
    chosen = curve["rank"] == curve.chosen
    axes.plot(curve["rank"], heights, "o-", markersize=3.5)
    axes.plot(
        curve["rank"][chosen],
        heights[chosen],
        "oC3",
        markersize=11,
        markerfacecolor="none",
        markeredgewidth=1.6,
    )
    if curve.thresholded.any():
        axes.axhline(1, color="0.5", linestyle="--", linewidth=0.8)
    if heights.min() > 0 and heights.max() > 100 * heights.min():
        axes.set_yscale("log")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.margins(0.1)
    axes.set_title(title + " (ratio infinite)" * (len(finite) < len(curve)))
    axes.set(xlabel="Rank", ylabel="Value over threshold" if curve.thresholded.any() else "Ratio")


def ratio_figures(files: Files, curves: pd.DataFrame) -> list[str]:
    """The paper's Figures 1 and 2, and one more for other methods. Returns their names."""
    kinds = {"ratios_one_step": "[ESM]R_o", "ratios_two_step": "[ESM]R", "ratios_other": "(?![ESM]R).*"}
    names = []
    for name, pattern in kinds.items():
        part = curves[curves.method.str.fullmatch(pattern)]
        if part.empty:
            continue
        labels = list(part.estimator.unique())
        across = min(_ACROSS, len(labels))
        down = 2 * math.ceil(len(labels) / across)
        with figure(files, name, 3.1 * across, 2.3 * down) as drawing:
            for (label, side), curve in part.groupby(["estimator", "side"], sort=False):
                band, place = divmod(labels.index(label), across)
                axes = drawing.add_subplot(down, across, (2 * band + (side == "column")) * across + place + 1)
                _curve(axes, curve, f"{label}, {side}s: {_SIDES[side]} = {curve.chosen.iloc[0]}")
        names.append(name)
    return names


def loadings_figure(files: Files, loadings: pd.DataFrame) -> None:
    """A heat map for each side: the user's labels down, and each method's factors across."""
    sides = [loadings[loadings.side == side] for side in _SIDES]
    heights = [1.2 + 0.17 * min(40, part.label.nunique()) for part in sides]
    widest = max(part.groupby("estimator").factor.max().sum() for part in sides)
    limit = loadings.loading.abs().max()
    with figure(files, "loadings", min(16, 4 + 0.35 * widest), sum(heights)) as drawing:
        panes = drawing.subplots(2, height_ratios=heights)
        for axes, side, part in zip(panes, _SIDES, sides, strict=True):
            labels, counts = part.label.unique(), part.groupby("estimator", sort=False).factor.max()
            matrix = np.hstack(
                [rows.loading.to_numpy().reshape(len(labels), -1) for _, rows in part.groupby("estimator", sort=False)]
            )
            image = axes.imshow(matrix, cmap="RdBu_r", vmin=-limit, vmax=limit, aspect="auto", interpolation="nearest")
            every = math.ceil(len(labels) / 40)
            axes.set_yticks(range(0, len(labels), every), [label[:30] for label in labels[::every]])
            edges = counts.cumsum().to_numpy() - 0.5
            axes.set_xticks(edges - counts.to_numpy() / 2, counts.index, rotation=45, ha="right")
            axes.vlines(edges[:-1], -0.5, len(labels) - 0.5, color="black", linewidth=1.2)
            axes.set_title(f"{side.capitalize()} loadings, one stripe a factor")
        drawing.colorbar(image, ax=panes, label="Loading", aspect=35)
