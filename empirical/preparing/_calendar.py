"""The seasons that a panel's times show."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

_COMMON_PERIODS = (4, 5, 7, 12, 24, 52, 168)
_DAY = 24 * 3600


def _in_units(times: pd.Index) -> tuple[NDArray[np.int64], str]:
    """The times as whole numbers of months, of seconds or of their own unit."""
    if not isinstance(times, pd.DatetimeIndex):
        return (times.to_numpy().astype(np.int64) if (times % 1 == 0).all() else np.arange(len(times))), ""
    months = (times.year * 12 + times.month).to_numpy(np.int64)
    if np.diff(months).all():
        return months, "months"
    return times.to_numpy().astype("datetime64[s]").astype(np.int64), "seconds"


def _step(numbers: NDArray[np.int64]) -> int:
    return max(1, int(np.median(np.diff(numbers))))


def periods(times: pd.Index) -> list[int]:
    """The lengths of the seasonal cycles that these dates have, the shortest first. Years have none."""
    numbers, unit = _in_units(times)
    step, day = _step(numbers), _DAY
    cycles = {"months": [12], "seconds": [day, 7 * day] if step < 7 * day else [364 * day]}.get(unit, [])
    return [cycle // step for cycle in cycles if cycle > step and cycle % step == 0]


def possible_periods(times: pd.Index) -> list[int]:
    """Times that are only counted could have any of the common cycles."""
    is_dated = isinstance(times, pd.DatetimeIndex) or (times.min() >= 1500 and times.max() <= 2200)
    return periods(times) if is_dated else list(_COMMON_PERIODS)


def seasons(times: pd.Index, period: int) -> NDArray[np.intp]:
    """The season of each time, from 0. It goes by the calendar, so that a skipped date shifts no later one."""
    numbers, unit = _in_units(times)
    if unit == "seconds" and period not in periods(times):  # such as five working days
        return np.arange(len(times)) % period
    if unit == "seconds" and (days := _step(numbers) // _DAY) >= 7:
        # A year has a day or two more than its weeks. They go to midsummer, and every other week keeps its dates.
        from_the_end = 364 - (365 + times.is_leap_year - times.day_of_year) - 1
        day = np.where(times.month <= 6, times.day_of_year - 1, from_the_end)
        return np.unique(day // days, return_inverse=True)[1]
    return np.unique(np.rint((numbers - numbers[0]) / _step(numbers)) % period, return_inverse=True)[1]
