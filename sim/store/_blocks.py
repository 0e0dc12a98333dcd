"""Result files: written whole, renamed into place, never changed. docs/result-format.md describes them."""

import contextlib
import hashlib
import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from estimators import InputError
from reports import write_whole

FORMAT_VERSION = 1
SCHEMA = pa.schema(
    [
        ("replicate", pa.int32()),
        ("estimator", pa.string()),
        ("r", pa.int16()),
        ("c", pa.int16()),
        ("converged", pa.bool_()),
        ("warning", pa.string()),
        ("error", pa.string()),
        ("seconds", pa.float32()),
    ]
)


def write_json(path: Path, values: dict[str, Any]) -> None:
    write_whole(path, json.dumps({"format_version": FORMAT_VERSION, **values}, indent=1).encode() + b"\n")


def read_json(path: Path) -> dict[str, Any]:
    """The file's content, or {} if it is damaged."""
    try:
        values: dict[str, Any] = json.loads(path.read_bytes())
        version = int(values["format_version"])
    except (ValueError, KeyError, TypeError):
        return {}
    _check_version(version, path)
    return values


def _check_version(version: int, path: Path) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has result format {version}, newer than the format {FORMAT_VERSION} that this version "
            "reads. Nothing was changed. Upgrade the package, or choose another output folder."
        )


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def visible(folder: Path, pattern: str) -> list[Path]:
    """Sorted matches, less the dot files that copies from macOS bring."""
    return sorted(path for path in folder.glob(pattern) if not path.name.startswith("."))


def rows_by_estimator(table: pa.Table) -> defaultdict[str, NDArray[np.intp]]:
    """The positions of each estimator's rows, in order, by its key. One that has none gets an empty array."""
    keys = table["estimator"].combine_chunks().dictionary_encode()
    index = keys.indices.to_numpy()
    found = {key: np.flatnonzero(index == i) for i, key in enumerate(keys.dictionary.to_pylist())}
    return defaultdict(lambda: np.empty(0, np.intp), found)


class Store:
    """The `store/` of an output folder. Opening and reading it write nothing."""

    def __init__(self, output: Path) -> None:
        self.output, self.root = output, output / "store"
        self.damaged: list[Path] = []
        if output.exists() and not output.is_dir():
            raise InputError(f"output={output} is a file. Name a folder.")
        marker = self.root / "format.json"
        self._marked = marker.exists() and bool(read_json(marker))

    def create(self) -> None:
        if not self._marked:
            write_json(self.root / "format.json", {})

    def write(self, key: str, rows: Sequence[tuple[Any, ...]], about: dict[str, Any]) -> None:
        """Store rows, in the order of `SCHEMA`, for the cell with this key."""
        metadata = {"format_version": str(FORMAT_VERSION), "cell_key": key, "about": json.dumps(about)}
        table = pa.table(list(map(list, zip(*rows, strict=True))), schema=SCHEMA.with_metadata(metadata))
        sink = pa.BufferOutputStream()
        pq.write_table(table, sink, write_statistics=False)
        content = sink.getvalue().to_pybytes()
        name = f"{rows[0][0]:06d}-{rows[-1][0]:06d}-{_checksum(content)}.parquet"
        write_whole(self.root / "cells" / key / name, content)

    def read(self, key: str) -> pa.Table:
        """Every stored row of one cell, repeats included. Damaged files are listed in `damaged`."""
        return pa.concat_tables([SCHEMA.empty_table(), *self._tables(key)])

    def _tables(self, key: str) -> Iterator[pa.Table]:
        for path in visible(self.root / "cells" / key, "*.parquet"):
            try:
                content = path.read_bytes()
            except FileNotFoundError:  # another shard has just set it aside
                continue
            try:
                file = pq.ParquetFile(pa.BufferReader(content))
                metadata = file.metadata.metadata
                version, belongs = int(metadata[b"format_version"]), metadata.get(b"cell_key") == key.encode()
            except (pa.ArrowException, OSError, ValueError, KeyError, TypeError):
                version, belongs = 0, False
            _check_version(version, path)
            if belongs and _checksum(content) in path.name:
                yield file.read(use_threads=False)
            elif path not in self.damaged:
                self.damaged.append(path)

    def set_damaged_aside(self) -> None:
        for path in self.damaged:
            with contextlib.suppress(FileNotFoundError):
                path.replace(path.with_name(f"{path.name}.damaged"))
        self.damaged.clear()
