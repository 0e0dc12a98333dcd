"""Accuracy and each metric against a numeric axis: a line a method, and a panel for each level of the other axes."""

import itertools
import math
import re
import textwrap
from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes

from reports.common._figure import Files, figure
from reports.study._data import StudyData
from reports.study._levels import PER_MODE, level, names, varying

_PANELS_A_FIGURE = 24
_Z = 1.96
_PARTNER = {name: (axis, other) for axis, pair in PER_MODE.items() for name, other in itertools.permutations(pair[:2])}


def _wilson(joint: pd.DataFrame) -> pd.DataFrame:
    """Wilson's interval, which keeps its width at frequencies of 0 and 1."""
    n = joint.replicates.where(joint.replicates > 0)
    centre = (joint.correct + _Z**2 / 2) / (n + _Z**2)
    half = _Z * np.sqrt(joint.correct * (1 - joint.x) + _Z**2 / 4) / (n + _Z**2)
    return pd.DataFrame({"y": joint.x, "low": centre - half, "high": centre + half})


def _panels(data: StudyData, levels: pd.DataFrame, axis: str) -> pd.Series:
    """The title of each entry's panel. Entries whose panel would have only one point are left out."""
    x = data.entries[axis].map(lambda value: value if isinstance(value, int | float) else np.nan).astype(float)
    own = next((name for name, parts in PER_MODE.items() if axis in parts and axis not in levels), axis)
    tied = [name for group in data.together if own in group for name in group if name != own and name in levels]
    # Axes that move together make one line, as long as this one tells their steps apart.
    if tied and (levels[[own, *tied]].groupby([levels.scenario, x]).nunique() <= 1).all(axis=None):
        others = levels.drop(columns=[own, *tied])
        return _with_several_points(names(others, varying(others)), x)
    others = levels.drop(columns=own)
    for name in (name for name in PER_MODE.get(own, ()) if name in data.entries and name not in (axis, *_PARTNER)):
        others[name] = data.entries[name].map(level)
    if axis not in _PARTNER and own != axis:  # the third or fourth side
        others = others.join(data.entries[list(PER_MODE[own][:2])].map(level))
    partner = _PARTNER[axis][1] if axis in _PARTNER else {"r": "c", "c": "r"}.get(axis)
    if partner in data.entries and (axis in _PARTNER or partner in others):
        others[partner] = data.entries[partner].map(level)
        # Where the two rise together, as in 10 x 10 and 20 x 20, they make one line.
        together = (
            others[partner]
            .groupby([levels.scenario, x])
            .transform("nunique")
            .eq(1)
            .groupby(levels.scenario)
            .transform("all")
        )
        moves = others[partner].groupby(levels.scenario).transform("nunique") > 1
        others[partner] = others[partner].mask(together & moves, level(None))
    return _with_several_points(names(others, varying(others)), x)


def _with_several_points(titles: pd.Series, x: pd.Series) -> pd.Series:
    titles = titles[x.notna()]
    return titles[x[x.notna()].groupby(titles).transform("nunique") > 1]


def _chosen_axes(data: StudyData, levels: pd.DataFrame) -> Iterator[tuple[str, pd.Series]]:
    """Those asked for; or else each axis that makes one figure, the paper's pairs only if they have three levels."""
    drawn: list[str] = []
    for axis in sorted(data.cell_columns, key=lambda name: name != "n") if data.curves is None else data.curves:
        fewest = 3 if axis in (*_PARTNER, "noise_case") and data.curves is None else 2
        own = _PARTNER[axis][0] if axis in _PARTNER else axis
        is_drawn = data.curves is None and any(own in g and set(g) & set(drawn) - {own} for g in data.together)
        if data.entries[axis].nunique() >= fewest and not is_drawn:
            titles = _panels(data, levels, axis)
            if len(titles) and (data.curves or titles.nunique() <= _PANELS_A_FIGURE):
                drawn.append(own)
                yield axis, titles


def undrawn_curves(data: StudyData, files: Files) -> list[str]:
    """Why each curve that was asked for is not among the files."""
    return [
        f"No curve can be drawn against {axis}: no two finished cells differ in {axis} alone. If other axes change "
        "with it, run them as one scenario, and name them in `together`."
        for axis in data.curves or ()
        if f"curves/accuracy_by_{axis}" not in files
    ]


def _draw_panel(axes: Axes, rows: pd.DataFrame, methods: list[str]) -> None:
    colours = colormaps["tab10"]
    for method, line in rows.sort_values("x").groupby("estimator", sort=False):
        i = methods.index(method)
        style = "osD^v<>"[i % 7] + ("-", "--", ":")[i // 10 % 3]
        axes.plot(line.x, line.y, style, color=colours(i % 10), linewidth=1.2, markersize=3.5, label=method)
        axes.fill_between(line.x, line.low, line.high, color=colours(i % 10), alpha=0.15, linewidth=0)
    ticks = np.unique(rows.x)
    if ticks[0] > 0 and ticks[-1] >= 8 * ticks[0]:
        axes.set_xscale("log")
        axes.minorticks_off()
    ticks = ticks[:: math.ceil(len(ticks) / 6)]
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])


def _draw(files: Files, name: str, rows: pd.DataFrame, axis: str, quantity: str, caption: str) -> None:
    methods, count = list(rows.estimator.unique()), rows.panel.nunique()
    across = count if count <= 3 else 2 if count == 4 else 3 if count <= 9 else 4
    down = math.ceil(count / across)
    width = 3.1 * across + 2.2
    with figure(files, name, width, max(2.4 * down + 1, 0.2 * len(methods) + 1.2)) as drawing:
        panes = drawing.subplots(down, across, sharey=True, squeeze=False).ravel()
        for axes, (title, part) in zip(panes, rows.groupby("panel", sort=False), strict=False):
            _draw_panel(axes, part, methods)
            axes.set_title(textwrap.fill(str(title).replace(" = ", "\xa0=\xa0"), 46), fontsize=8)
            axes.set_xlabel(axis)
        for axes in panes[count:]:
            axes.remove()
        for axes in panes[:count:across]:
            axes.set_ylabel(quantity)
        lines = {line.get_label(): line for axes in panes[:count] for line in axes.lines}
        drawing.legend([lines[method] for method in methods], methods, loc="outside right center", frameon=False)
        drawing.suptitle(textwrap.fill(caption, int(14 * width)), fontsize=9)


def curve_files(data: StudyData, levels: pd.DataFrame, joint: pd.DataFrame, metrics: pd.DataFrame) -> Files:
    quantities = {"accuracy": (data.all_right, _wilson(joint))}
    for i, metric in enumerate(data.metrics, 1):
        rows = metrics[metrics.metric == metric.label]
        band = pd.DataFrame(
            {"y": rows["mean"], "low": rows["mean"] - _Z * rows.mcse, "high": rows["mean"] + _Z * rows.mcse}
        )
        is_a_file_name = re.fullmatch(r"\w+", metric.label, re.ASCII) and metric.label not in quantities
        quantities[metric.label if is_a_file_name else f"metric-{i}"] = metric.label, band
    designs = data.entries.design.unique()
    caption = f"Bands are 95% Monte Carlo intervals. Design: {designs[0] if len(designs) == 1 else 'by scenario'}"
    if joint.missing.any() or metrics.pending.any():
        caption += " (unfinished)"
    files: Files = {}
    for axis, titles in _chosen_axes(data, levels):
        shown = data.entries.loc[titles.index]
        fixed = levels.loc[titles.index].drop(columns=varying(levels))
        constants = names(fixed.assign(scenario=""), list(fixed)).iloc[0]
        place = pd.DataFrame({"panel": titles, "x": shown[axis].astype(float), "estimator": shown.estimator})
        for (stem, (quantity, band)), (page, rows) in itertools.product(
            quantities.items(), place.groupby(pd.factorize(titles)[0] // _PANELS_A_FIGURE)
        ):
            if len(rows := rows.join(band).dropna(subset="y")):
                name = f"curves/{stem}_by_{axis}" + (f"_{page + 1}" if page else "")
                _draw(files, name, rows, axis, quantity, "; ".join(filter(None, [caption, constants])))
    return files
