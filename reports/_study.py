"""Everything that is written about a simulation study."""

from pathlib import Path

import pandas as pd

from reports._agreement import agreement_files
from reports._comparison import comparison_files
from reports._summary import CELL, by_side, jointly
from reports._tables import table_files
from reports._text import csv
from reports._write import write_files

_OURS = (
    r"tables/table_\d+\.(md|tex)|agreement(_\d+)?\.(csv|md|png)|accuracy\.(png|pdf)|comparison\.md"
    r"|(failures|ranking|paired_differences)\.csv"
)


def write_study_report(output: Path, entries: pd.DataFrame, estimates: pd.DataFrame) -> list[str]:
    """Write the files, and return the lines to print."""
    summary, joint = by_side(entries, estimates), jointly(entries, estimates)
    agreement, lines = agreement_files(summary[entries.is_papers.to_numpy()[summary.index]])
    files = {"summary.csv": csv(summary), **table_files(summary), **agreement}
    files |= comparison_files(entries, estimates, joint)
    if joint.missing.any():
        lines.append(f"UNFINISHED: {joint.missing.sum()} results are missing. task=status says how to finish.")
    if joint.failed.any():
        failures = estimates[estimates.error.notna()].join(entries, on="entry")
        files["failures.csv"] = csv(failures[["study", "cell", "replicate", "estimator", "error", "scenario", *CELL]])
        first = failures.iloc[0]
        lines.append(
            f"{len(failures)} results failed; see failures.csv. The first is {first.estimator}: {first.error}\n"
            f"  For its traceback use task=replay replay.cell={first.cell} replay.replicate={first.replicate}"
        )
    if joint.unconverged.any():
        counts = joint[joint.unconverged > 0].groupby("estimator").unconverged.sum()
        lines.append("Did not converge: " + ", ".join(f"{name} {count} times" for name, count in counts.items()))
    write_files(output, files, _OURS)
    main = [
        name for name in ("summary.csv", "tables.md", "tables.tex", "agreement.md", "comparison.md") if name in files
    ]
    return [f"Wrote {', '.join(main)} to {output}", *lines]
