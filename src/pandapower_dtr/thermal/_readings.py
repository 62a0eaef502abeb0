"""Measured top oil with its loading and ambient, as arrays in which gaps are marked."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
import pandas as pd

from .._errors import InputError, check_number
from .._series import (
    AMBIENT_RANGE_C,
    ambient_values,
    finite_values,
    loading_values,
    on_clock_of,
    refuse_where,
    step_hours,
    time_index,
)
from .._types import Bools, Floats

_HOTTEST_OIL_C = 200.0
# A row that lasts this much longer than the short ones around it has lost the rows after it.
_GAP_RATIO = 1.5
_NEIGHBOURS = 25


def top_oil_values(top_oil: pd.Series) -> Floats:
    """Measured top oil in °C, shape (time,)."""
    if not isinstance(top_oil, pd.Series):
        raise InputError("top_oil must be a Series", column="top_oil")
    values = finite_values(top_oil, "top_oil")
    refuse_where(
        (values < AMBIENT_RANGE_C[0]) | (values > _HOTTEST_OIL_C),
        top_oil,
        "top_oil",
        "it looks like kelvin or a marker for missing data; give it in °C",
    )
    return values


@dataclass(frozen=True)
class Readings:
    """One value per row; ``top_oil`` is NaN where there is no reading at the end of the step.

    In a ``broken`` row the loading, ambient or length is unknown, so no simulation gets across it.
    Its inputs are zeros that nothing depends on.
    """

    loading: Floats
    ambient: Floats
    top_oil: Floats
    step_h: Floats
    broken: Bools

    def __getitem__(self, rows: slice) -> Self:
        return type(self)(**{f.name: getattr(self, f.name)[rows] for f in fields(self)})

    @property
    def measured(self) -> Bools:
        """Rows with a reading that a simulation can be compared with."""
        return ~self.broken & ~np.isnan(self.top_oil)

    def shifted(self, rows: int) -> Self:
        """The same with the top oil moved later by some rows."""
        return replace(self, top_oil=pd.Series(self.top_oil).shift(rows).to_numpy())


def gather_readings(
    loading: pd.Series, ambient: float | pd.Series, top_oil: pd.Series, max_step_h: float | None
) -> tuple[pd.DatetimeIndex, Readings]:
    """Line the series up on all their times; a missing row or NaN is a gap."""
    given = {"loading": loading, "top_oil": top_oil}
    if isinstance(ambient, pd.Series | pd.DataFrame):
        given["ambient"] = ambient
    index = time_index(loading, "loading")
    for name, series in given.items():
        index = index.union(on_clock_of(index, series, name))
        if not isinstance(series, pd.Series):
            raise InputError(f"{name} must be a Series: fit one transformer", column=name)

    def spread(name: str, check: Callable[[pd.Series], Floats]) -> Floats:
        present = given[name].dropna()
        if present.empty:
            raise InputError(f"{name} has no values", column=name)
        values: Floats = pd.Series(check(present), present.index).reindex(index).to_numpy()
        return values

    load = np.abs(spread("loading", loading_values))
    if "ambient" in given:
        air = spread("ambient", lambda series: ambient_values(series, series.index))
    else:
        air = ambient_values(ambient, index)
    step_h = step_hours(index)
    if max_step_h is None:
        around = pd.Series(step_h).rolling(_NEIGHBOURS, center=True, min_periods=1)
        longest_h = _GAP_RATIO * around.quantile(0.25).to_numpy()
    else:
        longest_h = check_number("max_step_h", max_step_h, above=0) * (1 + 1e-9)
    broken = np.isnan(load) | np.isnan(air) | (step_h > longest_h)
    oil = spread("top_oil", top_oil_values)
    return index, Readings(np.nan_to_num(load), np.nan_to_num(air), oil, step_h, broken)
