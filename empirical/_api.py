"""The public functions."""

import contextlib
import dataclasses
import sys
import warnings
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import TypeAdapter

from conf import Config, configured, explained, plain, present_code, search_path
from empirical._analysis import Analyst
from empirical._candidates import candidates_of
from empirical._settings import Settings, Source
from empirical.reading import LabelledPanel, ReadOptions, read
from estimators import InputError
from estimators._siblings import naming

if TYPE_CHECKING:
    from empirical._result import Analysis

_DATA_KEYS = [field.name for field in dataclasses.fields(Source)]


def read_panel(source: Any = None, /, **keys: Any) -> LabelledPanel:
    """Read a file, an array, a data frame or an xarray DataArray, and do not preprocess it.

    The keywords are the `data.*` keys that concern reading: see docs/reading.md.

    Returns
    -------
    An object with `values` of shape (n, p, q), NaN where missing; the labels `times`, `rows` and `columns`; and
    `notes` on what was read and left out.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"US_gdp": [1.0, 2], "US_cpi": [3.0, 4], "UK_gdp": [5.0, 6], "UK_cpi": [7.0, None]})
    >>> panel = read_panel(table.assign(year=[2020, 2021]))
    >>> panel.values.shape, panel.rows
    ((2, 2, 2), ['US', 'UK'])
    """
    if isinstance(source, str | PathLike):
        source, keys = None, keys | {"path": source}
    if later := [key for key in keys if key in _DATA_KEYS and not hasattr(ReadOptions(), key)]:
        raise InputError(f"read_panel does not preprocess, so it has no {later[0]}. Give that to analyse.")
    with explained(InputError):
        options = TypeAdapter(dict[str, ReadOptions]).validate_python({"data": plain(keys)})["data"]
    panel = read(options, source)
    for text in panel.warnings:
        warnings.warn(text, stacklevel=2)
    return panel


def analyse(source: Any = None, /, **keys: Any) -> "Analysis":
    """Estimate (r, c) for one panel, with the evidence for each answer: see docs/your-data.md.

    `source` is a path, an (n, p, q) array, a data frame, an xarray DataArray or what `read_panel` returned. The
    keywords are the keys of task=estimate; a `data.*` key may also stand alone, as in `missing="model"`. `methods`
    takes any callable too. With `output` the report is written there, and without it no file is left.

    Raises
    ------
    InputError
        For data or a key that cannot be used.
    """
    from empirical._result import Analysis  # reading alone needs no matplotlib

    if isinstance(source, str | PathLike):
        source, keys = None, keys | {"path": source}
    with explained(InputError):
        if isinstance(source, Config):
            source, config = None, source
        else:
            config = configured("estimate", {f"data.{k}" if k in _DATA_KEYS else k: v for k, v in keys.items()})
        if config.values["timeout"]:
            raise InputError("timeout applies to studies alone. Leave it out.")
        values = config.take(field.name for field in dataclasses.fields(Settings) if field.name != "given")
        methods = [values["methods"]] if callable(values["methods"]) else values["methods"]
        if isinstance(methods, list):
            values["methods"] = naming.with_labels(methods, "method", naming.RESERVED_LABELS)
        settings = Settings(**values, given=config.given)
    output = Path(settings.output).expanduser() if settings.output else None
    if output and output.exists() and not output.is_dir():
        raise InputError(f"output={output} is a file. Name a folder.")
    has_own = any(isinstance(entry, dict) and "_target_" in entry for entry in settings.methods)
    folder = Path(settings.plugin_path).expanduser().absolute()
    with search_path(str(folder)), present_code() if has_own else contextlib.nullcontext():
        candidates = candidates_of(settings)
        analyst = Analyst(read(settings.data, source), candidates, settings)
        if output:
            print(*analyst.panel.notes, sep="\n", flush=True)
        for text in analyst.panel.warnings:
            print(f"warning: {text}", file=sys.stderr, flush=True)
        found = Analysis(analyst.analyse(), analyst.panel)
    if output:
        print(*found._report.write(output), sep="\n")
    return found
