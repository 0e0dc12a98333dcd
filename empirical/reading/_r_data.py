"""Stage 1 for R's .rda, .RData and .rds. Objects are parsed as data; no R code is run."""

import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from empirical.reading._limits import check_values, is_compressed, unpacked
from estimators import InputError


def _dates(days: Any, _attributes: Any) -> pd.DatetimeIndex:
    return pd.to_datetime(np.ma.filled(days.astype(float), np.nan), unit="D")


def _clock_times(seconds: Any, attributes: Mapping[str, Any]) -> pd.DatetimeIndex:
    zone = str(np.ravel(attributes.get("tzone", [""]))[0]) or "UTC"
    return pd.to_datetime(np.ma.filled(seconds.astype(float), np.nan), unit="s", utc=True).tz_convert(zone)


def _time_series(values: Any, attributes: Mapping[str, Any]) -> Any:
    """A matrix of class ts, indexed by its years, quarters or months."""
    if np.ndim(values) != 2:
        return values
    frame = values.to_pandas() if hasattr(values, "dims") else pd.DataFrame(values)
    start, _, frequency = attributes["tsp"]
    steps = round(start * frequency) + np.arange(len(frame))
    spelled = {4: "{}-Q{}", 12: "{}-{:02d}"}.get(frequency) if start >= 1000 else None
    times = [spelled.format(k // int(frequency), k % int(frequency) + 1) for k in steps] if spelled else steps
    return frame.set_axis(pd.Index(times, name="time"))


def _members(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Every array and data frame, those inside named lists included."""
    if isinstance(value, Mapping):
        for key, member in value.items():
            yield from _members(f"{name}${key}" if name else str(key), member)
    elif getattr(value, "ndim", 0) >= 2:
        yield name, value


def r_objects(path: Path) -> dict[str, Any]:
    """The file's arrays and data frames by name. An array with dimnames is an xarray DataArray."""
    import rdata

    content = unpacked(path)
    if is_compressed(content):
        raise InputError("It is compressed twice. Unpack it first.")
    expanded = 0

    def bounded(expand: Any) -> Any:
        def checked(state: Any) -> Any:  # R stores 1:n as three numbers, however large n is
            nonlocal expanded
            expanded += int(state.value[0])
            check_values(path.name, expanded)
            return expand(state)

        return checked

    sequences = {
        name: bounded(expand) if name.startswith(b"compact") else expand
        for name, expand in rdata.parser.DEFAULT_ALTREP_MAP.items()
    }
    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "Date": _dates, "POSIXct": _clock_times, "ts": _time_series}
    with warnings.catch_warnings(action="ignore"):  # about classes, such as tibbles, that are read as their base
        parsed = rdata.parser.parse_data(content, altrep_constructor_dict=sequences)
        return dict(_members("", rdata.conversion.convert(parsed, classes)))
