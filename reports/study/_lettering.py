"""The words in a study's figures: the names of tables.latex where Matplotlib can set them, and otherwise plain text."""

import re

import pandas as pd
from matplotlib.mathtext import MathTextParser

from reports.study._data import StudyData
from reports.study._levels import ABSENT, heading, in_words


def plain(text: str) -> str:
    return text.replace("$", r"\$")


def lettered(data: StudyData, name: str, otherwise: str | None = None) -> str:
    """Matplotlib knows much of LaTeX's maths, and none of its text commands."""
    given = data.layout.latex.get(name, "")
    try:
        if given and not re.search(r"[\\{}]", "".join(given.split("$")[::2])):
            MathTextParser("path").parse(given)
            return given
    except ValueError:
        pass
    return plain(in_words(name) if otherwise is None else otherwise)


def axis_name(data: StudyData, axis: str, levels: pd.Series) -> str:
    return lettered(data, axis, in_words(heading(axis, levels)))


def titles(data: StudyData, levels: pd.DataFrame, axes: list[str]) -> pd.Series:
    """For each row, its levels on these axes, such as "t3: a = 0.5, n = 200". No line breaks within one."""
    names = {axis: axis_name(data, axis, levels[axis]) for axis in axes if axis != "scenario"}
    scenarios = {each: lettered(data, each) for each in levels.scenario.unique() if "scenario" in axes}
    varies = levels.groupby("scenario").nunique() > 1  # where an axis varies, "none" is a level like any other

    def title(row: dict[str, str]) -> str:
        shown = [axis for axis in names if row[axis] != ABSENT or varies[axis][row["scenario"]]]
        settings = ", ".join(f"{names[axis]} = {plain(row[axis])}".replace(" = ", "\xa0=\xa0") for axis in shown)
        return ": ".join(filter(None, [scenarios.get(row["scenario"]), settings]))

    return pd.Series(list(map(title, levels.to_dict("records"))), levels.index, str)


def wrapped(text: str, width: int) -> str:
    """Lines break only after a comma or a colon, and never within maths."""
    lines = [""]
    for piece in re.findall(r"(?:\\\$|\$[^$]*\$|\([^()]*\)|.)+?(?:[,:;] |$)", text):
        if lines[-1] and len(lines[-1] + piece) > width:
            lines.append("")
        lines[-1] += piece
    return "\n".join(line.strip() for line in lines)


def flaw(data: StudyData, is_unfinished: bool) -> str:
    """What a figure must say of itself, even in print."""
    marks = [line.partition(":")[0].lower() for text in data.entries.get("caveat", ()) for line in text.splitlines()]
    return ", ".join(dict.fromkeys(marks + ["unfinished"] * bool(is_unfinished)))
