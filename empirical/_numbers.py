"""Numbers as people write them."""

import contextlib
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from estimators import InputError
from estimators._types import Array

_MISSING_WORDS = {
    "",
    ".",
    "..",
    "...",
    "-",
    "--",
    "\u2013",
    "\u2014",
    "?",
    "na",
    "n/a",
    "n.a.",
    "<na>",
    "nan",
}
_MISSING_WORDS |= {"null", "none", "missing", "#n/a", "#div/0!", "#value!", "#num!", "#ref!"}
_NUMERIC = re.compile(r"\s*[($€£]?[+\u2212-]?[$€£]?[.,]?\d[\d.,'\u2019\s]*([eE][+-]?\d+)?[%)€-]?\s*")
_SPACES = re.compile(r"(?<=\d)['\u2019\s](?=\d{3}(?!\d))")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234: a thousands mark, or a decimal one?
_FORMS = {
    decimal: re.compile(rf"[+-]?(([1-9]\d{{0,2}}(\{group}\d{{3}})+|\d+)(\{decimal}\d*)?|\{decimal}\d+)([eE][+-]?\d+)?")
    for decimal, group in (".,", ",.")
}


def is_missing_word(cell: str) -> bool:
    return cell.strip().lower() in _MISSING_WORDS


def looks_numeric(cell: str) -> bool:
    return bool(_NUMERIC.fullmatch(cell))


def _decimal_mark(texts: list[str], semicolons: bool, where: Callable[[str], str]) -> str:
    """The mark that the cells prove, or an error if they could be read both ways."""
    proof = {
        mark: next((t for t in texts if _FORMS[mark].fullmatch(t) and not _FORMS[other].fullmatch(t)), None)
        for mark, other in (".,", ",.")
    }
    if proof["."] and proof[","]:
        raise InputError(
            f"It mixes decimal points, as {where(proof['.'])}, with decimal commas, as {where(proof[','])}. "
            "Use one kind."
        )
    if not any(proof.values()):
        for text in texts:
            if _EITHER.fullmatch(text) and (semicolons or "," in text):
                raise InputError(
                    f"{where(text)} could have a decimal or a thousands mark. Set data.decimal=. or data.decimal=,"
                )
    return "," if proof[","] else "."


def parse_numbers(cells: np.ndarray, decimal: str | None, semicolons: bool, place: Callable[..., str]) -> Array:
    """A 2-D array of cells as floats, with NaN for the missing. `place(row, column)` names a cell."""
    if decimal == "." or not (decimal or semicolons):
        with contextlib.suppress(ValueError, TypeError):
            return cells.astype(np.float64)
    distinct: dict[Any, Any] = dict.fromkeys(cells.flat)
    texts = {cell: _SPACES.sub("", cell.strip().replace("\u2212", "-")) for cell in distinct if isinstance(cell, str)}

    def where(text: Any) -> str:
        cell = next((raw for raw, cleaned in texts.items() if cleaned == text), text)
        return f"{str(cell).strip()[:40]!r} ({place(*np.argwhere(cells == cell)[0])})"

    decimal = decimal or _decimal_mark(list(texts.values()), semicolons, where)
    for cell in distinct:
        text = texts.get(cell)
        if text is None and hasattr(cell, "__float__"):
            distinct[cell] = float(cell)
        elif text is not None and is_missing_word(text):
            distinct[cell] = np.nan
        elif text is not None and _FORMS[decimal].fullmatch(text):
            distinct[cell] = float(text.replace("," if decimal == "." else ".", "").replace(",", "."))
        else:
            raise InputError(
                f"{where(text or cell)} is not a plain number with the decimal mark {decimal!r}. "
                "Correct it, or leave it empty if it is missing."
            )
    return np.fromiter(map(distinct.get, cells.flat), np.float64, cells.size).reshape(cells.shape)
