"""A cautious ambient for planning, taken from a weather history (Daminov 2022, section III.3.1)."""

import calendar

import numpy as np
import pandas as pd

from ..._errors import InputError, check_number
from ..._series import ambient_values, time_index
from ..._types import Floats
from .._conditions import series_index, time_weights


def monthly_ambient(
    history: pd.Series, times: pd.Series | pd.DataFrame | pd.DatetimeIndex, *, quantile: float = 1.0
) -> pd.Series:
    """Make a cautious ambient for planning, from the highest temperature of each calendar month.

    Args:
        history: Air temperature in °C, over any years.
        times: The times that are wanted, or a loading that has them.
        quantile: 1 takes each month's highest value. 0.95 takes the temperature that is exceeded
            for 5 % of the month's time.

    Returns:
        A Series in °C on ``times``, constant within each month.

    References:
        Daminov (2022), Dynamic Thermal Ratings of Power Transformers, PhD thesis, section III.3.1.

    >>> history = pd.Series([3.0, 9.0, 5.0], pd.date_range("1990-01-01", periods=3, freq="D"))
    >>> monthly_ambient(history, pd.date_range("2030-01-20", periods=2, freq="h")).tolist()
    [9.0, 9.0]
    """
    quantile = check_number("quantile", quantile, at_least=0, at_most=1)
    recorded = series_index(history, "history")
    values = ambient_values(history, recorded)
    index = time_index(times.to_series() if isinstance(times, pd.Index) else times, "times")
    if recorded.tz is not None and index.tz is not None:
        recorded = recorded.tz_convert(index.tz)
    # An extreme does not depend on how long rows hold, so gaps are no concern for it.
    weights = time_weights(recorded, "history") if 0 < quantile < 1 else np.ones(len(values))
    months, wanted = recorded.month.to_numpy(), index.month.to_numpy()
    by_month = np.full(13, np.nan)
    for month in np.unique(wanted):
        own = months == month
        if not own.any():
            raise InputError(
                f"history has no ambient for {calendar.month_name[month]}",
                column="history",
                time=index[(wanted == month).argmax()],
            )
        by_month[month] = quantiles(values[own], weights[own], np.array([quantile]))[0]
    return pd.Series(by_month[wanted], index, name="ambient_c")


def quantiles(values: Floats, weights: Floats, shares: Floats) -> Floats:
    """Weighted quantiles; for equal weights, those of pandas.

    A row keeps its value over the part of its weight beyond the smallest weight, so one long
    step counts as the many short ones that it stands for.
    """
    order = np.argsort(values)
    ends, least = weights[order].cumsum(), weights.min()
    edges = np.column_stack([ends - weights[order], ends - least]).ravel()
    edges = np.maximum.accumulate(edges)  # rounding must not make them fall
    return np.asarray(np.interp(shares * edges[-1], edges, values[order].repeat(2)))
