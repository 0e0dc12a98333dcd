"""What is known about stored results: that they are stale, were to be recomputed, or do not repeat.

A finding names a function, and the runs whose results of that function it is about. Each is a file that is named for
its content and never changed, so findings merge by union, whatever the order in which they are written or copied.
"""

import re
from pathlib import Path
from typing import Any, Literal, NamedTuple

from sim.model._settings import digest

PREFIX = "finding-"


class Finding(NamedTuple):
    kind: Literal["stale", "recompute", "unsteady"]
    function: str  # the key of an estimator or a metric, or the `generator_key` of a generator
    runs: list[str]
    study: str = ""  # the id of the study that was being run

    @property
    def file_name(self) -> str:
        return f"{PREFIX}{self.function}-{digest(self._asdict())}.json"

    @classmethod
    def read(cls, path: Path, values: dict[str, Any]) -> "Finding | None":
        """None, if the file's content is not what its name says."""
        body = values.get("finding")
        return cls(**body) if body and digest(body) in path.name else None


def generator_key(cell_identity: dict[str, Any]) -> str:
    """The same under all a generator's options, since those differ from cell to cell. The built-in one has none."""
    return digest(cell_identity["generator"] | {"options": None}) if "generator" in cell_identity else ""


def run_of(block: Path) -> str:
    """The run that wrote a block. Before format 4 names held none, and so each block counts as a run of its own."""
    found = re.search("r[0-9a-f]{12}", block.name) or re.search("[0-9a-f]{16}", block.name)
    return found[0] if found else block.name
