"""Reading and analysing one panel of your own."""

import warnings
from os import PathLike, fspath
from typing import Any

from empirical.reading import LabelledPanel, ReadOptions, read

__all__ = ["LabelledPanel", "read_panel"]


def read_panel(source: Any = None, /, **keys: Any) -> LabelledPanel:
    """Read a file, an array or a data frame. The keywords are the `data.*` keys that concern reading."""
    if isinstance(source, str | PathLike):
        source, keys = None, keys | {"path": fspath(source)}
    panel = read(ReadOptions(**keys), source)
    for text in panel.warnings:
        warnings.warn(text, stacklevel=2)
    return panel
