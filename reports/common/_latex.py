"""Tables as LaTeX floats, and a document around them."""

import itertools
import re
from collections.abc import Iterable
from typing import NamedTuple

from reports.common._text import latex

_PREAMBLE = r"""\documentclass[a4paper]{article}
\usepackage[margin=18mm]{geometry}
\usepackage{booktabs,graphicx}
\begin{document}
"""


class Tabular(NamedTuple):
    columns: str
    lines: Iterable[str]


def lines_a_page(notes: list[str]) -> int:
    return max(20, 56 - len(" ".join(map(latex, notes))) // 70)


def _scaled(page: Tabular) -> list[str]:
    """A tabular that is wider than the text is scaled down to it."""
    return [
        r"\medskip\centering\footnotesize",
        r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        rf"\begin{{tabular}}{{{page.columns}}}",
        *page.lines,
        r"\end{tabular}}",
    ]


def floats(label: str, caption: str, note: str, pages: Iterable[Tabular], as_in_the_paper: bool = False) -> str:
    """A float for each page, with the note below it. `caption` and `note` are LaTeX already.

    The paper's tables have a page each, and their note in the caption.
    """
    lines = [r"% Needs \usepackage{booktabs,graphicx}."]
    for i, page in enumerate(pages):
        heading = caption + (" (continued)" if i else "")
        command = rf"\caption[{{{heading}}}]{{{heading}. {note}}}" if as_in_the_paper else rf"\caption{{{heading}}}"
        lines.append(r"\begin{table}[p]" if as_in_the_paper else r"\begin{table}[!htbp]")
        lines += [r"\addtocounter{table}{-1}", command] if i else [rf"{command}\label{{{label}}}"]
        lines += _scaled(page)
        if note and not as_in_the_paper:
            lines.append(rf"\par\smallskip\parbox{{\linewidth}}{{\emph{{Note.}} {note}}}")
        lines.append(r"\end{table}")
    return "\n".join(lines) + "\n"


def joined(fragments: Iterable[str]) -> str:
    """Tables share pages, unless they ask for their own. LaTeX holds only so many floats at once."""
    text = "".join(
        ("\\clearpage\n" if i and r"\begin{table}[p]" in each else "") + each for i, each in enumerate(fragments)
    )
    count = itertools.count(1)
    return re.sub(r"\\end\{table\}\n", lambda end: end[0] + "\\clearpage\n" * (next(count) % 16 == 0), text)


def latex_document(fragments: Iterable[str]) -> str:
    return _PREAMBLE + joined(fragments) + "\\end{document}\n"
