"""The look of every figure, and its way into files."""

import contextlib
import io
import warnings
from collections.abc import Iterator

import matplotlib
from matplotlib.figure import Figure

_STYLE = {"text.parse_math": False, "text.usetex": False, "font.size": 9, "pdf.fonttype": 42}


@contextlib.contextmanager
def _styled() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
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
def figure(files: Files, name: str, width: float, height: float, pdf: bool = True) -> Iterator[Figure]:
    """A figure to draw on, kept in `files` to become name.png and, if `pdf`, name.pdf."""
    with _styled():
        files[name] = drawing = Drawing(figsize=(width, height), layout="constrained")
        drawing.formats = ("png", "pdf") if pdf else ("png",)
        yield drawing


def figures_of(files: Files) -> dict[str, Figure]:
    return {name.removeprefix("curves/"): each for name, each in files.items() if isinstance(each, Figure)}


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
