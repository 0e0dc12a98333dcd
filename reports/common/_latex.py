"""Tables as LaTeX floats, and a document around them."""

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


def floats(label: str, title: str, notes: list[str], key: str, pages: Iterable[Tabular]) -> str:
    """One float a page. A tabular wider than the text is scaled down to it. `key` is LaTeX already."""
    lines = [r"% Needs \usepackage{booktabs,graphicx}."]
    for i, page in enumerate(pages):
        heading = latex(title) + (" (continued)" if i else "")
        caption = rf"\caption[{{{heading}}}]{{{heading}. {' '.join(map(latex, notes))} {key}}}"
        lines.append(r"\begin{table}[p]")
        lines += [r"\addtocounter{table}{-1}", caption] if i else [rf"{caption}\label{{tab:{label}}}"]
        lines += [
            r"\medskip\centering\footnotesize",
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            rf"\begin{{tabular}}{{{page.columns}}}",
            *page.lines,
            r"\end{tabular}}",
            r"\end{table}",
        ]
        if i % 10 == 9:  # LaTeX holds only so many floats at once
            lines.append(r"\clearpage")
    return "\n".join(lines) + "\n"


def latex_document(fragments: Iterable[str]) -> str:
    return _PREAMBLE + "\\clearpage\n".join(fragments) + "\\end{document}\n"
