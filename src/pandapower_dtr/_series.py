"""Checks that turn users' pandas time series into arrays, with time on the last axis."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ._errors import InputError, check_number
from ._notes import report
from ._plausible import coarse_load, idle_load
from ._types import Bools, Floats

# No loading guide goes beyond 3 p.u., so more than this is a wrong unit.
MAX_LOADING_PU = 5.0
LOADING_RULES = {"at_least": -MAX_LOADING_PU, "at_most": MAX_LOADING_PU}
AMBIENT_RANGE_C = (-90.0, 70.0)
HOUR = pd.Timedelta(hours=1)
YEAR_H = 8760


def time_index(data: object, name: str) -> pd.DatetimeIndex:
    """The index of a Series or DataFrame, checked to hold time stamps in rising order."""
    if not isinstance(data, pd.Series | pd.DataFrame):
        raise InputError(
            f"{name} must be a pandas Series or DataFrame, not {type(data).__name__}", column=name
        )
    index = data.index
    if not isinstance(index, pd.DatetimeIndex):
        raise InputError(
            f"{name} needs a DatetimeIndex, not {type(index).__name__}; "
            "build one with pandas.date_range or pandas.to_datetime",
            column=name,
        )
    if not len(index):
        raise InputError(f"{name} has no rows", column=name)
    if index.hasnans:
        raise InputError(f"{name} has no time in row {index.isna().argmax()}", column=name)
    gaps = np.diff(index.asi8)
    if (gaps <= 0).any():
        row = int((gaps <= 0).argmax())
        time = index[row + 1]
        cause = "appears twice" if gaps[row] == 0 else f"comes after {index[row]}; sort the rows"
        raise InputError(f"{name}: time {time} {cause}", column=name, time=time)
    return index


def time_on(index: pd.DatetimeIndex, time: object, name: str) -> pd.Timestamp:
    """A time that can be compared with ``index``. Without a zone, it gets that of ``index``."""
    try:
        stamp = pd.Timestamp(time)
        stamp = stamp if stamp.tz else stamp.tz_localize(index.tz)
        if pd.isna(stamp - index[0]):
            raise ValueError("it is empty")
    except Exception as error:  # time zone libraries have their own exception classes
        raise InputError(
            f"{name} {time!r} is not a valid time in the time zone of the data: {error}",
            column=name,
        ) from error
    return stamp


def rows_in_period(
    index: pd.DatetimeIndex, start: object, days: float | None, prefix: str = ""
) -> tuple[pd.DatetimeIndex, pd.Timestamp | None]:
    """The rows from ``start`` for so many days, and when the last ends if others follow it."""
    first = index[0] if start is None else time_on(index, start, f"{prefix}start")
    if not index[0] <= first <= index[-1]:
        held = f"the rows run from {index[0]} to {index[-1]}"
        raise InputError(f"{prefix}start {start} is outside the data: {held}")
    rows = index[index >= first]
    length = np.inf if days is None else check_number(f"{prefix}days", days, above=0)
    count = int(((rows - rows[0]) / pd.Timedelta(days=1) < length).sum())
    return rows[:count], rows[count] if count < len(rows) else None


def step_hours(index: pd.DatetimeIndex, end: object = None) -> Floats:
    """How long each row holds: until the next row, and the last one until ``end``.

    Without ``end`` the last row lasts as long as the one before. A lone row lasts for the index's
    frequency, or one hour if it has none.
    """
    ticks_per_hour = np.timedelta64(1, "h") / np.timedelta64(1, index.unit)
    steps = np.diff(index.asi8) / ticks_per_hour
    if end is not None:
        last = (time_on(index, end, "end") - index[-1]) / HOUR
        if not last > 0:
            raise InputError(f"end {end} is not after the last row, {index[-1]}", time=end)
    elif len(steps):
        last = steps[-1]
    else:
        last = (index[0] + index.freq - index[0]) / HOUR if index.freq else 1.0
    return np.append(steps, last)


def on_clock_of(index: pd.DatetimeIndex, data: object, name: str) -> pd.DatetimeIndex:
    """The checked times of ``data``, in the time zone of ``index``."""
    own = time_index(data, name)
    if (own.tz is None) != (index.tz is None):
        raise InputError(
            f"{name} and the other series must all have a time zone, or none", column=name
        )
    return own if own.tz is None else own.tz_convert(index.tz)


def check_same_times(data: object, index: pd.DatetimeIndex, name: str) -> None:
    """Refuse data whose rows are not at the instants of ``index``."""
    own = on_clock_of(index, data, name)
    if len(own) == len(index) and (own == index).all():
        return
    missing = index.difference(own)
    time = missing[0] if len(missing) else own.difference(index)[0]
    raise InputError(
        f"{name} has {'no' if len(missing) else 'an extra'} row at {time}; "
        "all series need the same times",
        column=name,
        time=time,
    )


def refuse_where(bad: Bools, data: pd.Series | pd.DataFrame, name: str, cause: str) -> None:
    """Raise InputError for the earliest entry of ``data`` that is ``bad`` (time last)."""
    if not bad.any():
        return
    row, position = np.argwhere(np.atleast_2d(bad).T)[0]
    time = data.index[row]
    if isinstance(data, pd.DataFrame):
        element, value = data.columns[position], data.iloc[row, position]
    else:
        element, value = None, data.iloc[row]
    owner = name if element is None else f"{name} of {element}"
    raise InputError(
        f"{owner} is {value} at {time}: {cause}", element=element, column=name, time=time
    )


def finite_values(data: pd.Series | pd.DataFrame, name: str) -> Floats:
    """The numbers of a Series, shape (time,), or of a DataFrame, shape (column, time)."""
    if isinstance(data, pd.DataFrame) and data.columns.has_duplicates:
        twice = data.columns[data.columns.duplicated()][0]
        raise InputError(f"{name} has two columns for {twice}", element=twice, column=name)
    try:
        values = data.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError):
        values = data.apply(pd.to_numeric, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    array = np.ascontiguousarray(values.T)
    refuse_where(~np.isfinite(array), data, name, "it must be a finite number")
    return array


def loading_values(loading: pd.Series | pd.DataFrame, name: str = "loading") -> Floats:
    """Loading in p.u., with its sign; negative is reverse flow."""
    values = finite_values(loading, name)
    refuse_where(
        np.abs(values) > MAX_LOADING_PU,
        loading,
        name,
        f"over {MAX_LOADING_PU:g} p.u. it looks like percent, power or a marker for missing data; "
        "give it in p.u. of rated current",
    )
    if values.size:
        report(
            idle_load(np.abs(values).max(), name), coarse_load(values, step_hours(loading.index))
        )
    return values


def ambient_values(
    ambient: float | pd.Series | pd.DataFrame,
    index: pd.DatetimeIndex,
    columns: Sequence[object] | None = None,
) -> Floats:
    """Ambient in °C, shape (time,); from a DataFrame, (column, time) for the given ``columns``."""
    low, high = AMBIENT_RANGE_C
    cause = (
        f"outside {low:g} to {high:g} °C it looks like kelvin, °F or a marker for missing data; "
        "give it in °C"
    )
    if not isinstance(ambient, pd.Series | pd.DataFrame):
        value = check_number("ambient", ambient)
        if not low <= value <= high:
            raise InputError(f"ambient is {value:g}: {cause}", column="ambient")
        return np.full(len(index), value)
    check_same_times(ambient, index, "ambient")
    if isinstance(ambient, pd.DataFrame):
        if columns is None:
            raise InputError("ambient must be a number or a Series here", column="ambient")
        for column in columns:
            if column not in ambient.columns:
                raise InputError(
                    f"ambient has no column for transformer {column}",
                    element=column,
                    column="ambient",
                )
        ambient = ambient[list(columns)]
    values = finite_values(ambient, "ambient")
    refuse_where((values < low) | (values > high), ambient, "ambient", cause)
    return values
