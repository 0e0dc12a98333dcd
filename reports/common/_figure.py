"""The look of every figure, and its way into files."""

import contextlib
import io
import math
import re
import warnings
from collections.abc import Iterator
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

_STYLE = {"text.usetex": False, "font.size": 9, "pdf.fonttype": 42}


@contextlib.contextmanager
def _styled(maths: bool = False) -> Iterator[None]:
    with matplotlib.rc_context(_STYLE | {"text.parse_math": maths}), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


class Drawing(Figure):
    """A figure that Jupyter shows even where pyplot was never imported."""

    formats: tuple[str, ...] = ("png", "pdf")

    def image(self, kind: str) -> bytes:
        content = io.BytesIO()
        with _styled():
            self.savefig(content, format=kind, dpi=130, metadata={"CreationDate": None} if kind == "pdf" else {})
        return content.getvalue()

    def _repr_png_(self) -> bytes:
        return self.image("png")


Files = dict[str, str | Drawing]
"""Texts and figures, by path within the output folder. A figure's path has no suffix."""


@contextlib.contextmanager
def figure(
    files: Files, name: str, width: float = 1, height: float = 1, pdf: bool = True, maths: bool = False
) -> Iterator[Figure]:
    """A figure to draw on, kept in `files` to become name.png and, if `pdf`, name.pdf.

    `panes_of` sets the size of a figure itself. Only with `maths` do dollar signs in its text mark any.
    """
    with _styled(maths):
        files[name] = drawing = Drawing(figsize=(width, height), layout="constrained")
        drawing.formats = ("png", "pdf") if pdf else ("png",)
        yield drawing


def panes_of(drawing: Figure, count: int, width: float, quantity: str) -> list[Axes]:
    """Panels that share their vertical axis. The figure is sized for them, to be printed at about its own size."""
    across = count if count <= 3 else 2 if count in (4, 8) else 3 if count <= 12 else 4
    down = math.ceil(count / across)
    drawing.set_size_inches(max(4.2, width * across + 0.6), 2.1 * down + 0.6)
    panes = drawing.subplots(down, across, sharey=True, squeeze=False).ravel()
    for axes in panes[count:]:
        axes.remove()
    for axes in panes[:count:across]:
        axes.set_ylabel(quantity)
    return list(panes[:count])


def line_style(i: int) -> dict[str, Any]:
    """Of the ith line of a figure. Markers and dashes tell lines apart in grey too."""
    marker, dashes = "osD^vP<X>*h"[i % 11], ("-", "--", ":", "-.")[i % 4]
    return {"color": f"C{i % 10}", "marker": marker, "linestyle": dashes, "markersize": 4.5, "fillstyle": "none"}


def figures_of(files: Files) -> dict[str, Figure]:
    return {
        re.sub("^boxes/(.*)", r"\1_boxes", name.removeprefix("curves/")): each
        for name, each in files.items()
        if isinstance(each, Figure)
    }


def with_images(files: Files) -> dict[str, str | bytes]:
    """The files, with each figure as its images."""
    contents: dict[str, str | bytes] = {}
    for name, content in files.items():
        if isinstance(content, str):
            contents[name] = content
            continue
        for kind in content.formats:
            contents[f"{name}.{kind}"] = content.image(kind)
            content.set_layout_engine("none")  # laid out once, for both formats
    return contents
