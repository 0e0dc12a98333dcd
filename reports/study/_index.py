"""index.html: the pages of a study's report, one after another."""

import re
from collections.abc import Mapping

import pandas as pd

from reports.common._html import page
from reports.common._text import code, document, markdown, markdown_table
from reports.study._data import StudyData

_PAGES = ("comparison.md", "tables.md", "metrics.md", "rates.md", "agreement.md")
_MOST_FAILURES = 20


def _troubles(lines: list[str], failures: pd.DataFrame) -> list[str]:
    counts = failures.value_counts(["estimator", "error"]).head(_MOST_FAILURES).reset_index()
    table = markdown_table(counts.to_numpy().tolist(), ["Method", "Message", "Times"]) if len(counts) else ""
    listing = "\n".join(f"{'  ' * line.startswith(' ')}- {markdown(line)}" for line in lines)
    return ["## Failures and warnings", listing or "Nothing failed, and no method warned.", table]


def _origin(data: StudyData) -> list[str]:
    """The commands and the versions of the runs. The tasks of an array differ only in their shard."""
    commands = dict.fromkeys(
        re.sub(r"shard\.index=\d+", "shard.index=...", run.get("command", "")) for run in data.runs
    )
    versions = dict.fromkeys(", ".join(f"{k} {v}" for k, v in run.get("versions", {}).items()) for run in data.runs)
    return [
        "## How it was made",
        code("\n".join(filter(None, commands))) or "The command was not recorded; store/runs has the configuration.",
        *(f"Versions: {markdown(line)}." for line in versions),
    ]


def index_page(data: StudyData, files: Mapping[str, str | bytes], troubles: list[str], failures: pd.DataFrame) -> str:
    title = f"Study {data.name}"
    pages = (re.sub("^#", "##", str(files[name]), flags=re.MULTILINE) for name in _PAGES if name in files)
    alert = "> Some results failed or are missing: see Failures and warnings below."
    is_flawed = len(failures) or any(line.startswith("UNFINISHED") for line in troubles)
    opening = [f"# {markdown(title)}", *(f"> {markdown(note)}" for note in data.notes), alert if is_flawed else ""]
    return page(title, document(*opening, *pages, *_troubles(troubles, failures), *_origin(data)), files)
