"""Text files, workbooks and Parquet files, as sections of cells."""

import csv
import io
import itertools
import re
import statistics
import warnings
from pathlib import Path

import pandas as pd

from empirical._files import MAX_TABLE_BYTES, MAX_TABLE_CELLS, check_archive, check_size, decode, table_bytes
from empirical._sections import Section, find_sections
from empirical._settings import Source
from estimators import InputError

_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}


def _delimiter(text: str) -> str:
    """The first candidate that splits most lines. Commas come last, since they may be decimal commas."""
    lines = [line for line in re.split("[\r\n]+", text[:1_000_000]) if line.strip()][:400]
    for candidate in _DELIMITERS:
        widths = [len(next(csv.reader([line], delimiter=candidate, skipinitialspace=True))) for line in lines]
        if widths and statistics.median_high(widths) > 1:
            return candidate
    raise InputError("It has no columns parted by commas, semicolons or tabs. Save it as CSV.")


def read_text(path: Path, source: Source) -> tuple[list[Section], str, str]:
    """The sections, a description of the file, and its delimiter."""
    text, encoding = decode(table_bytes(path), source.encoding)
    delimiter = _delimiter(text)
    check_size(path.name, text.count(delimiter), MAX_TABLE_CELLS, "cells")
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    sections = find_sections((reader.line_num, row) for row in reader)
    return sections, f"{encoding} text parted by {_DELIMITERS[delimiter]}", delimiter


def read_workbook(path: Path) -> tuple[list[Section], str]:
    import openpyxl

    check_archive(path, MAX_TABLE_BYTES)
    sections: list[Section] = []
    with warnings.catch_warnings(), path.open("rb") as file:
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
        for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
            if sheet.sheet_state != "visible":
                continue
            sheet.reset_dimensions()  # some writers record a wrong size
            rows, cells = [], 0
            for row in sheet.iter_rows(values_only=True):
                cells += len(row)
                check_size(path.name, cells, MAX_TABLE_CELLS, "cells or more")
                rows.append(["" if value is None else str(value) for value in row])
            blanks = (len(list(itertools.takewhile(lambda cell: not cell, row))) for row in rows if any(row))
            margin = min(blanks, default=0)
            sections += find_sections(enumerate((row[margin:] for row in rows), 1), sheet.title)
    return sections, "workbook"


def read_parquet(path: Path) -> tuple[list[Section], str]:
    import pyarrow.parquet as pq

    with pq.ParquetFile(path) as file:
        about = file.metadata
        check_size(path.name, about.num_rows * about.num_columns, MAX_TABLE_CELLS, "cells")
        unpacked = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        check_size(f"Unpacked, {path.name}", unpacked, MAX_TABLE_BYTES, "bytes")
        frame = file.read().to_pandas()
    if isinstance(frame.columns, pd.MultiIndex):
        frame.columns = [" ".join(map(str, name)) for name in frame.columns]
    counter = frame.index.names == [None] and pd.api.types.is_integer_dtype(frame.index)
    frame = frame.reset_index(drop=counter)
    rows = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    return [Section("", list(map(str, frame.columns)), rows, list(range(1, len(rows) + 1)))] * bool(rows), "Parquet"
