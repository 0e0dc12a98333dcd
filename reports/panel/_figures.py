"""The figures of one panel."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from reports.common._figure import Files, figure, line_style
from reports.panel._answer import answers_by_ranks
from reports.panel._data import MOST_LABELS, RANK_OF, PanelData, ranks_text

_ACROSS = 3
_SERIES, _LINES = 6, 150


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
    curves = curves[curves.groupby("side")["rank"].transform("max") > 1]  # a side of length 1 has no curve
    names, sides = [], list(curves.side.unique())
    for name, pattern in kinds.items():
        part = curves[curves.method.str.fullmatch(pattern)]
        if part.empty:
            continue
        labels = list(part.estimator.unique())
        across = min(_ACROSS, len(labels))
        down = len(sides) * math.ceil(len(labels) / across)
        with figure(files, name, 3.1 * across, 2.3 * down) as drawing:
            for (label, side), curve in part.groupby(["estimator", "side"], sort=False):
                band, place = divmod(labels.index(label), across)
                axes = drawing.add_subplot(down, across, (len(sides) * band + sides.index(side)) * across + place + 1)
                _curve(axes, curve, f"{label}: {RANK_OF[side]} = {curve.chosen.iloc[0]}")
        names.append(name)
    return names


def _loadings_map(axes: Axes, part: pd.DataFrame, limit: float) -> Any:
    counts = part.groupby("estimator", sort=False).factor.max()
    blocks = [
        rows.loading.to_numpy().reshape(-1, rows.factor.max()) for _, rows in part.groupby("estimator", sort=False)
    ]
    labels = part.label[(part.estimator == counts.index[0]) & (part.factor == 1)]
    image = axes.imshow(
        np.hstack(blocks), cmap="RdBu_r", vmin=-limit, vmax=limit, aspect="auto", interpolation="nearest"
    )
    axes.set_yticks(range(len(labels)), labels, fontsize=8 if len(labels) <= 60 else 6)
    axes.set_xticks(range(counts.sum()), [str(k + 1) for count in counts for k in range(count)], fontsize=7)
    edges = counts.cumsum().to_numpy() - 0.5
    axes.vlines(edges[:-1], -0.5, len(labels) - 0.5, color="black", linewidth=1.2)
    above = axes.secondary_xaxis("top")
    above.set_xticks(edges - counts.to_numpy() / 2, counts.index, rotation=0 if len(counts) < 7 else 45)
    above.tick_params(length=0)
    axes.set_xlabel("Factor")
    return image


def loadings_figure(files: Files, loadings: pd.DataFrame, name: str = "loadings") -> list[str]:
    """A heat map for each mode, with every label down and each method's factors across.

    Returns the modes that have too many labels to be drawn.
    """
    sizes = loadings.groupby(["side", "estimator", "factor"], sort=False).size().groupby("side", sort=False).max()
    drawn = sizes[sizes.between(2, MOST_LABELS)]
    if len(drawn):
        parts = [loadings[loadings.side == side] for side in drawn.index]
        heights = [1.3 + size * (0.16 if size <= 60 else 0.1) for size in drawn]
        widest = max(part.groupby("estimator").factor.max().sum() for part in parts)
        width = min(16, 4 + 0.3 * widest) + 0.07 * min(150, loadings.label.str.len().max())
        with figure(files, name, width, sum(heights)) as drawing:
            panes = drawing.subplots(len(parts), height_ratios=[each - 1 for each in heights], squeeze=False).ravel()
            for axes, side, part in zip(panes, drawn.index, parts, strict=True):
                image = _loadings_map(axes, part, max(each.loading.abs().max() for each in parts))
                axes.set_title(f"{side.capitalize()} loadings")
            drawing.colorbar(image, ax=panes, label="Loading", aspect=35, shrink=min(1, 6 / sum(heights)))
    return list(sizes.index[sizes > MOST_LABELS])


def _dates_along(axes: Axes, times: Sequence[str]) -> None:
    ticks = np.unique(np.linspace(0, len(times) - 1, 4).astype(int))
    axes.set_xticks(ticks, [times[i] for i in ticks])
    axes.margins(x=0)


def series_figure(files: Files, series: pd.DataFrame) -> None:
    """The largest series in colour, and others in grey."""
    scale = series.abs().max(axis=None)
    order = (series / scale).var().sort_values(ascending=False).index
    shown = order[np.unique(np.linspace(0, len(order) - 1, _LINES).astype(int))]
    with figure(files, "series", 9, 3, pdf=False) as drawing:
        axes = drawing.subplots()
        axes.plot(series[shown[1:]].to_numpy(), color="0.45", linewidth=0.4, alpha=0.4)
        axes.plot(series[shown[0]].to_numpy(), color="C0", linewidth=0.8)
        _dates_along(axes, list(series.index))
        count = f"{len(shown)} of the {len(order)}" if len(shown) < len(order) else f"The {len(order)}"
        axes.set_title(f"{count} series as they were counted, with the one that varies most in blue", loc="left")


def factors_figure(files: Files, series: pd.DataFrame) -> None:
    """The largest factor series, plain and rotated."""
    rotations = [series.filter(like=f"{rotation} F") for rotation in ("plain", "varimax")]
    total, shown = rotations[0].shape[1], min(_SERIES, rotations[0].shape[1])
    with figure(files, "chosen_factors", 10, 1.1 + 0.95 * shown) as drawing:
        panes = drawing.subplots(shown, 2, sharex=True, squeeze=False)
        for column, part in zip(panes.T, rotations, strict=True):
            sizes = ((part / part.abs().max().max()) ** 2).sum()
            for axes, name in zip(column, sizes.nlargest(shown).index, strict=True):
                axes.plot(part[name].to_numpy(), linewidth=0.6)
                axes.set_title(name, fontsize=8, loc="left", pad=2)
            _dates_along(column[-1], list(series.time))
        drawing.suptitle("Factor series" + (f": the {shown} largest of {total}" if shown < total else ""))


def rolling_figure(files: Files, rolling: pd.DataFrame) -> None:
    """The ranks that each method chose in each window. Lines are set a little apart, so that none hides another."""
    methods = rolling[~rolling.fixed].groupby("estimator", sort=False)
    names = [name for name in RANK_OF.values() if name in rolling]
    offsets = (np.arange(len(methods)) - (len(methods) - 1) / 2) * min(0.08, 0.5 / len(methods))
    with figure(files, "rolling", 6.5, max(1.0 + 1.4 * len(names), 0.25 * len(methods))) as drawing:
        panes = drawing.subplots(len(names), sharex=True, squeeze=False).ravel()
        for axes, name in zip(panes, names, strict=True):
            for i, (_, part) in enumerate(methods):
                ranks = part[name].to_numpy(float, na_value=np.nan) + offsets[i]
                axes.plot(ranks, drawstyle="steps-mid", linewidth=1, markevery=len(part) // 25 + 1, **line_style(i))
            low, high = axes.get_ylim()
            axes.set(ylabel=f"Rank {name}", ylim=(low - 0.4, high + 0.4))
            axes.yaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
        _dates_along(panes[-1], list(part.end))
        panes[-1].set_xlabel("Last date of the window")
        panes[-1].margins(x=0.02)
        drawing.legend(panes[0].lines, list(rolling.estimator.unique()), loc="outside right upper", frameon=False)


def holdout_figure(files: Files, data: PanelData) -> None:
    """A map of R^2, on which each distinct answer has a letter."""
    holdout, verdict = data.tables["holdout"], data.verdict
    # For a tensor, each entry is the best over the further modes. A vector series has one column.
    grid = holdout[holdout.r > 0].assign(c=holdout.get("c", 1)).pivot_table("r2", "r", "c", "max")
    (rows, columns), answers = grid.shape, answers_by_ranks(data)
    side = min(0.62, 7.5 / max(rows, columns))
    highest = grid.max(axis=None)
    lowest = max(grid.min(axis=None), min(0, highest - 0.01))  # a wild overfit must not flatten the colours
    lines, legend = [], ["Red frame: the ranks that predict best."]
    if verdict.confidence != "none":
        legend.append(f"Black frame: the recommended {ranks_text(verdict.recommended)}.")
    with figure(files, "holdout", 5 + side * columns, max(3.4, 1.3 + side * rows, 1.3 + 0.4 * len(answers))) as drawing:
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
            r, c, *_ = *pair, 1
            letter, is_on_map = chr(ord("A") + i % 26), all(pair) and r <= rows and c <= columns
            if is_on_map:
                box = {"boxstyle": "round,pad=0.12", "facecolor": "white", "linewidth": 0.5}
                axes.text(c, r + 0.24, letter, ha="center", va="center", fontsize=7, weight="bold", bbox=box)
            text = f"{letter}  {ranks_text(pair)}{'' if is_on_map else ', off the map'}: {', '.join(names)}"
            lines.append(textwrap.fill(text, 44, subsequent_indent="     "))
        frames = [(verdict.best, "C3", 1.0), (verdict.recommended, "black", 0.86)]
        for ranks, colour, size in frames[: 1 + (verdict.confidence != "none")]:
            r, c, *_ = *ranks, 1
            if all(ranks) and r <= rows and c <= columns:
                corner = (c - size / 2, r - size / 2)
                axes.add_patch(Rectangle(corner, size, size, fill=False, edgecolor=colour, linewidth=2))
        order = len(verdict.best)
        axes.set(xlabel="Column rank c" if order > 1 else "", ylabel="Row rank r")
        axes.set_title("Held-out R²" + (", at the best further ranks" if order > 2 else ""), loc="left")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(15, integer=True, min_n_ticks=1))
        drawing.colorbar(
            image, ax=axes, pad=0.02, aspect=30, extend="min" if lowest > grid.min(axis=None) else "neither"
        )
        key.text(
            0, 1, "\n".join([*lines, "", *legend, "With no factors, R² is 0."]), va="top", linespacing=1.5, fontsize=8
        )
        key.set_axis_off()
