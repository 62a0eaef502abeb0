"""Checks of the inputs that planning takes besides time series."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from .._errors import InputError, check_number
from .._notes import Note, report
from .._series import ambient_values, step_hours, time_index
from .._types import Floats

_ANY_TIME = pd.DatetimeIndex(["2000-01-01"])


def series_index(data: object, name: str) -> pd.DatetimeIndex:
    """The checked times of a Series; a DataFrame is refused."""
    if isinstance(data, pd.DataFrame):
        raise InputError(f"{name} must be a Series; pick one column of the DataFrame", column=name)
    return time_index(data, name)


def numbers(name: str, given: object, **rules: float) -> Floats:
    """One number or several as an array, each checked by the rules of ``check_number``."""
    if isinstance(given, np.ndarray):
        given = given.tolist()
    several = isinstance(given, Iterable) and not isinstance(given, str | Mapping | pd.DataFrame)
    values = list(given) if several else [given]  # type: ignore[call-overload]
    if not values:
        raise InputError(f"{name} has no values", column=name)
    return np.array([check_number(name, value, **rules) for value in values])


def ambient_rows(ambient: object) -> tuple[pd.Index, Floats]:
    """Index and values of an ambient Series, or of temperatures that have no times."""
    if isinstance(ambient, pd.Series | pd.DataFrame):
        index = series_index(ambient, "ambient")
        return index, ambient_values(ambient, index)
    values = numbers("ambient", ambient)
    for extreme in (values.min(), values.max()):
        ambient_values(float(extreme), _ANY_TIME)
    return pd.Index(values, name="ambient_c"), values


def time_weights(index: pd.Index, name: str) -> Floats:
    """How much each row counts in a statistic: the hours that it holds, or 1 without times."""
    if not isinstance(index, pd.DatetimeIndex):
        return np.ones(len(index))
    step_h = step_hours(index)
    row = step_h.argmax()
    if step_h[row] > max(48, 10 * np.median(step_h)):
        text = (
            f"{name} has a gap of {step_h[row] / 24:.0f} days after {index[row]}; that row counts "
            "for the whole gap"
        )
        report(Note("weather_coverage", text))
    return step_h
