"""Result files: written whole, renamed into place, never changed. docs/result-format.md describes them."""

import contextlib
import hashlib
import json
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.json
import pyarrow.parquet as pq
from numpy.typing import NDArray

from estimators import InputError
from reports import write_whole
from sim.model._cell import RANKS

FORMAT_VERSION = 4  # the newest that can be read; each file is written in the oldest format that can hold it
_ESTIMATES = pa.schema(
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
_METRICS = pa.schema(
    [
        ("replicate", pa.int32()),
        ("estimator", pa.string()),
        ("metric", pa.string()),
        ("value", pa.float64()),
        ("error", pa.string()),
    ]
)


class Kind(NamedTuple):
    """A kind of block."""

    folder: str
    schema: pa.Schema
    version: int


METRICS = Kind("metrics", _METRICS, 2)
MATRIX_ESTIMATES = Kind("cells", _ESTIMATES, 1)
# Any order. A mode that the cell lacks has no rank, and blocks of matrices are read into this form too.
ESTIMATES = Kind("cells", _ESTIMATES.insert(4, pa.field("r3", pa.int16())).insert(5, pa.field("r4", pa.int16())), 3)


class Stored:
    """The rows of one kind for one cell."""

    def __init__(self, kind: Kind, tables: list[pa.Table]) -> None:
        import pyarrow.compute as pc  # which a worker, that only writes, does without

        self.table = pa.concat_tables([kind.schema.empty_table(), *tables], promote_options="default")
        self.replicate = self.table["replicate"].to_numpy()
        self.failed = self.table["error"].is_valid().to_numpy()
        metadata = [table.schema.metadata for table in tables]
        self._metadata = metadata
        written = [float(each.get(b"written", 0)) for each in metadata]
        self._written = np.repeat(written, np.array([len(table) for table in tables], int))
        names = [self.table[name] for name in ("estimator", "metric") if name in kind.schema.names]
        keys = pc.binary_join_element_wise(*names, "/").combine_chunks().dictionary_encode()
        self._index, self._keys = keys.indices.to_numpy(), keys.dictionary.to_pylist()

    def about(self, name: str) -> dict[str, Any]:
        """One dict of the files' metadata, from all of them together."""
        return {
            key: value for each in self._metadata for key, value in json.loads(each.get(name.encode(), "{}")).items()
        }

    def answer(self, row: int) -> tuple[tuple[int, ...], bool]:
        """The ranks in one row of estimates, and whether they converged."""
        values = self.table.slice(row, 1).to_pylist()[0]
        return tuple(values[name] for name in RANKS if values[name] is not None), values["converged"]

    def every(self, replicates: int, *keys: str) -> NDArray[np.intp]:
        """The positions of an estimator's rows, or of its rows for a metric, repeats included."""
        key = "/".join(keys)
        index = self._keys.index(key) if key in self._keys else -1
        return np.flatnonzero((self._index == index) & (self.replicate < replicates))

    def best(self, replicates: int, *keys: str) -> NDArray[np.intp]:
        """One of those rows for each replicate: the first answer in file order, or else the latest failure."""
        rows = self.every(replicates, *keys)
        failed = self.failed[rows]
        rows = rows[np.lexsort((-self._written[rows] * failed, failed))]
        return rows[np.unique(self.replicate[rows], return_index=True)[1]]


def write_json(path: Path, values: dict[str, Any], version: int = 1) -> None:
    write_whole(path, json.dumps({"format_version": version, **values}, indent=1, default=repr).encode() + b"\n")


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


def _table(rows: Sequence[tuple[Any, ...]], schema: pa.Schema) -> pa.Table:
    """By way of JSON, since `pyarrow.array` imports pandas, which would much delay each worker."""
    names = schema.names
    text = json.dumps({"rows": [dict(zip(names, row, strict=True)) for row in rows]}).encode()
    parsing = pyarrow.json.ParseOptions(pa.schema({"rows": pa.list_(pa.struct(schema))}))
    reading = pyarrow.json.ReadOptions(use_threads=False, block_size=len(text) + 1)
    return pa.Table.from_struct_array(
        pyarrow.json.read_json(pa.BufferReader(text), reading, parsing)["rows"].chunk(0).values
    )


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def visible(folder: Path, pattern: str) -> list[Path]:
    """Sorted matches, less the dot files that copies from macOS bring."""
    return sorted(path for path in folder.glob(pattern) if not path.name.startswith("."))


class Store:
    """The `store/` of an output folder. Opening and reading it write nothing."""

    def __init__(self, output: Path) -> None:
        self.output = output
        self.root = output.absolute() / "store"  # workers outlive a call, and do not follow a change of folder
        self.damaged: list[Path] = []
        if output.exists() and not output.is_dir():
            raise InputError(f"output={output} is a file. Name a folder.")
        marker = self.root / "format.json"
        self._marked = marker.exists() and bool(read_json(marker))

    def create(self) -> None:
        if not self._marked:
            write_json(self.root / "format.json", {})

    def write(self, kind: Kind, key: str, rows: Sequence[tuple[Any, ...]], **about: Any) -> None:
        """Store rows, in the order of the kind's schema, for the cell with this key."""
        metadata = {"format_version": str(kind.version), "cell_key": key, "written": str(time.time())}
        metadata |= {name: json.dumps(value) for name, value in about.items()}
        table = _table(rows, kind.schema).replace_schema_metadata(metadata)
        sink = pa.BufferOutputStream()
        pq.write_table(table, sink, write_statistics=False)
        content = sink.getvalue().to_pybytes()
        name = f"{rows[0][0]:06d}-{rows[-1][0]:06d}-{_checksum(content)}.parquet"
        write_whole(self.root / kind.folder / key / name, content)

    def read(self, kind: Kind, key: str) -> Stored:
        """Damaged files are left out, and listed in `damaged`."""
        return Stored(kind, list(self._tables(self.root / kind.folder / key, key)))

    def _tables(self, folder: Path, key: str) -> Iterator[pa.Table]:
        for path in visible(folder, "*.parquet"):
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
