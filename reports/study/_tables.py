"""The x(y|z) tables of a study."""

import pandas as pd

from reports.common._figure import Files
from reports.common._latex import latex_document
from reports.common._text import Rendered
from reports.study import _free_tables, _paper_tables
from reports.study._data import StudyData
from reports.study._summary import provenance


def rank_tables(data: StudyData, summary: pd.DataFrame, levels: pd.DataFrame) -> list[Rendered]:
    """In the paper's arrangement, if the study has just its axes and no other arrangement is asked for."""
    if data.has_papers_axes and data.down is None and data.across is None:
        return [_paper_tables.rendered(i, table) for i, table in enumerate(_paper_tables.arrange(summary), 1)]
    texts = levels.loc[summary.index].assign(estimator=summary.estimator.to_numpy(), side=summary.side.to_numpy())
    tables = _free_tables.arrange(data, summary, texts, lambda rows: [*map(_paper_tables.entry, rows.itertuples())])
    key = f"{_paper_tables.KEY} (r) marks the row rank, (c) the column rank."
    noted = (table._replace(notes=provenance(used)) for used, table in tables)
    return [_free_tables.rendered(i, "ranks", table, key) for i, table in enumerate(noted, 1)]


def table_files(tables: list[Rendered], each: str, together: str, title: str) -> Files:
    """tables/EACH_N.md and .tex, and all of them as TOGETHER.md and .tex."""
    files: Files = {}
    for i, table in enumerate(tables, 1):
        files |= {f"tables/{each}_{i}.md": table.markdown, f"tables/{each}_{i}.tex": table.latex}
    files[f"{together}.md"] = f"# {title}\n\n" + "\n".join(table.markdown for table in tables)
    files[f"{together}.tex"] = latex_document(table.latex for table in tables)
    return files
