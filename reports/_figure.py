"""The look of every figure, and its way into files."""

import contextlib
import io
import warnings
from collections.abc import Iterator

import matplotlib
from matplotlib.figure import Figure

from reports._text import Files

_STYLE = {"text.parse_math": False, "text.usetex": False, "font.size": 9, "pdf.fonttype": 42}


@contextlib.contextmanager
def figure(files: Files, name: str, width: float, height: float, pdf: bool = True) -> Iterator[Figure]:
    """A figure to draw on, added to `files` as name.png and, if `pdf`, name.pdf."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        drawing = Figure(figsize=(width, height), layout="constrained")
        yield drawing
        for kind, metadata in [("png", {}), ("pdf", {"CreationDate": None})][: 1 + pdf]:
            content = io.BytesIO()
            drawing.savefig(content, format=kind, dpi=130, metadata=metadata)
            drawing.set_layout_engine("none")  # laid out once, for both formats
            files[f"{name}.{kind}"] = content.getvalue()
