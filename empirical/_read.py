"""Read any supported file as a labelled panel."""

import dataclasses
from pathlib import Path

import numpy as np
import pandas as pd

from empirical._arrays import ARRAY_SUFFIXES, read_array
from empirical._dates import within
from empirical._files import TEXT_SUFFIXES, locate
from empirical._layouts import Labelled, arrange, numbered
from empirical._sections import choose
from empirical._settings import Source
from empirical._tables import read_parquet, read_text, read_workbook
from estimators import InputError


def read(source: Source) -> Labelled:
    path = locate(source)
    try:
        panel = _array(path, source) if path.suffix.lower() in ARRAY_SUFFIXES else _table(path, source)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except MemoryError:
        raise
    except Exception as error:  # each format's library has errors of its own for a damaged file
        pickled = "object" in str(error).lower() and path.suffix.lower() in ARRAY_SUFFIXES
        fix = "Pickled data is never loaded: save an array of numbers." if pickled else "Save or fetch it again."
        raise InputError(f"{path} cannot be read as a {path.suffix} file ({str(error)[:200]}). {fix}") from None
    return dataclasses.replace(panel, notes=(f"File: {path.name}; {'; '.join(panel.notes)}.",))


def _refuse(source: Source, kind: str, *keys: str) -> None:
    for key in keys:
        if getattr(source, key) != getattr(Source(), key):
            raise InputError(f"data.{key} does not apply to {kind}. Leave it out.")


def _array(path: Path, source: Source) -> Labelled:
    _refuse(source, "an array", "section", "layout", "columns")
    values, about = read_array(path, source)
    if not values.size:
        raise InputError(f"The array is empty: its shape is {values.shape}.")
    times = pd.Index(np.arange(len(values)) + 1)
    keep = within(times, source.start, source.end)
    return Labelled(values[keep], times[keep], numbered(values.shape[1]), numbered(values.shape[2]), (about,))


def _table(path: Path, source: Source) -> Labelled:
    _refuse(source, "a table", "variable", "time_axis")
    suffix, delimiter = path.suffix.lower(), ""
    if suffix in (".xlsx", ".xlsm"):
        sections, about = read_workbook(path)
    elif suffix in (".parquet", ".pq"):
        sections, about = read_parquet(path)
    elif suffix in ("", ".zip", *TEXT_SUFFIXES):
        sections, about, delimiter = read_text(path, source)
    else:
        raise InputError("Its type is not supported. Use .csv, .tsv, .zip, .xlsx, .parquet, .npy, .npz or .mat.")
    section, which = choose(sections, source.section)
    panel = arrange(section, source, semicolons=delimiter == ";")
    return dataclasses.replace(panel, notes=(about, which, *panel.notes))
