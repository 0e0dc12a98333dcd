"""The figures of one panel."""

import math
import textwrap

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from reports.common._figure import figure
from reports.common._text import Files
from reports.panel._answer import answers_by_pair, pair_text
from reports.panel._data import PanelData

_SIDES = {"row": "r", "column": "c"}
_ACROSS = 3
_SERIES = 6


def _curve(axes: Axes, curve: pd.DataFrame, title: str) -> None:
    curve = curve.dropna(subset="ratio")
    if (curve.method == "holdout").any():
        curve = curve[curve.ratio > 0]  # the larger ranks were not tried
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
        axes.yaxis.set_major_formatter("{x:g}")  # the default is written as maths, which our figures do not parse
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.margins(0.1)
    axes.set_title(f"{title} (ratio infinite)" if len(finite) < len(curve) else title)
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


def loadings_figure(files: Files, loadings: pd.DataFrame, name: str = "loadings") -> None:
    """A heat map for each side: the user's labels down, and each method's factors across."""
    sides = [loadings[loadings.side == side] for side in _SIDES]
    if any(part.empty for part in sides):  # an information criterion may find factors on one side alone
        return
    heights = [1.2 + 0.17 * min(40, part.label.nunique()) for part in sides]
    widest = max(part.groupby("estimator").factor.max().sum() for part in sides)
    limit = loadings.loading.abs().max()
    with figure(files, name, min(16, 4 + 0.35 * widest), sum(heights)) as drawing:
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


def chosen_figures(files: Files, loadings: pd.DataFrame, series: pd.DataFrame) -> None:
    """The loadings, plain and rotated, and the largest factor series of each."""
    loadings_figure(files, loadings.rename(columns={"rotation": "estimator"}), "chosen_loadings")
    rotations = [series.filter(like=f"{rotation} F") for rotation in ("plain", "varimax")]
    total, shown = rotations[0].shape[1], min(_SERIES, rotations[0].shape[1])
    with figure(files, "chosen_factors", 10, 1.1 + 0.95 * shown) as drawing:
        panes = drawing.subplots(shown, 2, sharex=True, squeeze=False)
        for column, part in zip(panes.T, rotations, strict=True):
            sizes = ((part / part.abs().max().max()) ** 2).sum()
            for axes, name in zip(column, sizes.nlargest(shown).index, strict=True):
                axes.plot(part[name].to_numpy(), linewidth=0.6)
                axes.set_title(name, fontsize=8, loc="left", pad=2)
                axes.margins(x=0)
            ticks = np.unique(np.linspace(0, len(series) - 1, 4).astype(int))
            column[-1].set_xticks(ticks, series.time.iloc[ticks])
        drawing.suptitle("Factor series" + (f": the {shown} largest of {total}" if shown < total else ""))


def holdout_figure(files: Files, data: PanelData) -> None:
    """A map of R^2, on which each distinct answer has a letter."""
    holdout, verdict = data.tables["holdout"], data.verdict
    grid = holdout[holdout.r > 0].pivot(index="r", columns="c", values="r2")
    (rows, columns), answers = grid.shape, answers_by_pair(data)
    side = min(0.62, 7.5 / max(rows, columns))
    highest = grid.max(axis=None)
    lowest = max(grid.min(axis=None), min(0, highest - 0.01))  # a wild overfit must not flatten the colours
    lines = []
    with figure(files, "holdout", 5 + side * columns, max(3.4, 1.3 + side * rows, 0.8 + 0.4 * len(answers))) as drawing:
        axes, key = drawing.subplots(1, 2, width_ratios=[0.9 + side * columns, 3])
        extent = (0.5, columns + 0.5, 0.5, rows + 0.5)
        image = axes.imshow(
            grid, origin="lower", extent=extent, cmap="viridis", vmin=lowest, vmax=highest, aspect="auto"
        )
        for (r, c), value in grid.stack().dropna().items() if side > 0.4 else ():
            colour = "black" if value > (lowest + highest) / 2 else "white"
            axes.text(
                c,
                r - 0.12,
                f"{value:.3f}" if value > -10 else "<-10",
                ha="center",
                va="center",
                fontsize=7,
                color=colour,
            )
        for i, (pair, names) in enumerate(answers.items()):
            letter, is_on_map = chr(ord("A") + i % 26), 0 < pair[0] <= rows and 0 < pair[1] <= columns
            if is_on_map:
                box = {"boxstyle": "round,pad=0.12", "facecolor": "white", "linewidth": 0.5}
                axes.text(
                    pair[1], pair[0] + 0.24, letter, ha="center", va="center", fontsize=7, weight="bold", bbox=box
                )
            text = f"{letter}  {pair_text(pair)}{'' if is_on_map else ', off the map'}: {', '.join(names)}"
            lines.append(textwrap.fill(text, 44, subsequent_indent="     "))
        if all(verdict.best):
            corner = (verdict.best[1] - 0.5, verdict.best[0] - 0.5)
            axes.add_patch(Rectangle(corner, 1, 1, fill=False, edgecolor="C3", linewidth=2))
        axes.set(xlabel="Column rank c", ylabel="Row rank r")
        axes.set_title("Held-out R²; the best is framed", loc="left")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(15, integer=True, min_n_ticks=1))
        drawing.colorbar(
            image, ax=axes, pad=0.02, aspect=30, extend="min" if lowest > grid.min(axis=None) else "neither"
        )
        key.text(0, 1, "\n".join([*lines, "", "With no factors, R² is 0."]), va="top", linespacing=1.5, fontsize=8)
        key.set_axis_off()
