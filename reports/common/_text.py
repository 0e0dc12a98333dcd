"""Users' text, kept as text in Markdown, LaTeX and CSV."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import pandas as pd
from tabulate import tabulate


class Rendered(NamedTuple):
    """One table in both forms."""

    markdown: str
    latex: str


_LATEX = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "-": "-{}",
    "`": r"\`{}",
    '"': r"\texttt{\char34}",
}
_SYMBOLS = {
    "\u00d7": "times",
    "≤": "le",
    "≥": "ge",
    "±": "pm",
    "∞": "infty",
    "µ": "mu",
    "ς": "varsigma",
    "ϕ": "phi",
    "ϵ": "epsilon",
}
_OTHERS = {"\u2013": "--", "\u2014": "---", "\u2212": "$-$", "²": "$^2$", "³": "$^3$", "ß": r"\ss{}", "ø": r"\o{}"}
_OTHERS |= {character: f"$\\{name}$" for character, name in _SYMBOLS.items()}
# LaTeX has no commands for the Greek letters that look like Latin ones.
_OTHERS |= dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))  # noqa: RUF001
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))


def markdown(text: object) -> str:
    # An underscore inside a word is never emphasis, so ER_o stays readable in the source.
    return re.sub(r"[\\`*\[\]<>|&$~#]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", " ".join(str(text).split()))


def latex(text: object) -> str:
    return "".join(map(_latex_character, " ".join(str(text).split())))


def _latex_character(character: str) -> str:
    if character.isascii() and character.isprintable():
        return _LATEX.get(character, character)
    if character in _OTHERS:
        return _OTHERS[character]
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, "")):
        name = greek[2].lower().replace("lamda", "lambda")
        if "\u0391" <= character <= "\u03c9":
            return f"$\\{name if greek[1] == 'SMALL' else name.capitalize()}$"
    base, *marks = list(unicodedata.normalize("NFD", character))
    if base.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    return f"{{[}}U+{ord(character):04X}{{]}}"  # pdflatex has no glyph for it


class Bold(str):
    """An entry of a table that stands out."""


def markdown_table(rows: Iterable[Sequence[object]], headers: Sequence[object]) -> str:
    cells = [[f"**{markdown(cell)}**" if isinstance(cell, Bold) else markdown(cell) for cell in row] for row in rows]
    return str(tabulate(cells, [markdown(header) for header in headers], "github", disable_numparse=True))


def code(text: str) -> str:
    """A command, as a block of Markdown that nothing in it can end."""
    return "\n".join(f"    {line}" for line in text.splitlines())


def with_error(value: float, error: float, form: str) -> str:
    """Such as "0.52 (0.03)". One replicate gives no standard error."""
    return f"{value:{form}}" + ("" if pd.isna(error) else f" ({error:{form.lstrip('+')}})")


def document(*paragraphs: str) -> str:
    return "\n\n".join(filter(None, paragraphs)) + "\n"


def _inert(value: Any) -> Any:
    """Spreadsheets run text that starts like a formula; a leading apostrophe stops them."""
    formula = isinstance(value, str) and re.match(r"\s*[=+@-]|[\t\r]", value)
    return f"'{value}" if formula and not re.fullmatch(r"[+-]?[\d.]+", value) else value


def csv(frame: pd.DataFrame) -> str:
    texts = [name for name in frame if not pd.api.types.is_numeric_dtype(frame[name])]
    safe = frame.assign(**{name: frame[name].map(_inert) for name in texts}).rename(columns=_inert)
    return str(safe.to_csv(index=False, lineterminator="\n", float_format="%.12g"))
