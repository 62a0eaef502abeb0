"""Measured top oil with its loading and ambient, as arrays in which gaps are marked."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
import pandas as pd

from .._errors import InputError, check_number
from .._series import (
    AMBIENT_RANGE_C,
    HOUR,
    ambient_values,
    finite_values,
    loading_values,
    on_clock_of,
    refuse_where,
    step_hours,
    time_index,
)
from .._types import Bools, Floats, Ints

_HOTTEST_OIL_C = 200.0
# A row that lasts this much longer than the shorter rows around it is followed by a gap.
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
    Its inputs are zeros that nothing depends on. A row of the log in which the cooling stage
    changes is several rows here, of which only the last is ``logged`` and can have a reading.
    """

    loading: Floats
    ambient: Floats
    top_oil: Floats
    step_h: Floats
    broken: Bools
    stage: Ints
    logged: Bools

    def __getitem__(self, rows: slice | Ints) -> Self:
        return type(self)(**{f.name: getattr(self, f.name)[rows] for f in fields(self)})

    @property
    def measured(self) -> Bools:
        """Rows with a reading that a simulation can be compared with."""
        return ~self.broken & ~np.isnan(self.top_oil)

    def shifted(self, rows: int) -> Self:
        """The same with the top oil moved later by some rows of the log."""
        top_oil = self.top_oil.copy()
        top_oil[self.logged] = pd.Series(top_oil[self.logged]).shift(rows)
        return replace(self, top_oil=top_oil)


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
    stage, logged = np.zeros(len(index), int), np.ones(len(index), bool)
    return index, Readings(
        np.nan_to_num(load), np.nan_to_num(air), oil, step_h, broken, stage, logged
    )


def with_stages(
    readings: Readings, index: pd.DatetimeIndex, stage: pd.Series, stages: int, later: float = 0
) -> Readings:
    """Cut the rows where ``stage`` changes. It is unknown at a NaN and before its first time.

    ``later`` moves each change by that share of a row of ``stage``.
    """
    if not isinstance(stage, pd.Series):
        raise InputError(f"stage must be a Series, not {type(stage).__name__}", column="stage")
    from_h = ((on_clock_of(index, stage, "stage") - index[0]) / HOUR).to_numpy()
    own = np.arange(len(stage))
    from_h = np.interp(own + later * (own > 0), own, from_h)
    known, values = stage.notna().to_numpy(), np.full(len(stage), -1)
    given = finite_values(stage[known], "stage")
    unknown = ~np.isin(given, np.arange(stages))
    refuse_where(unknown, stage[known], "stage", f"the stages are 0 to {stages - 1}")
    values[known] = given
    rows_h = ((index - index[0]) / HOUR).to_numpy()
    end_h = rows_h[-1] + readings.step_h[-1]
    changes = (np.diff(values, prepend=-1) != 0) & (from_h > 0) & (from_h < end_h)
    starts_h = np.union1d(rows_h, from_h[changes])
    row = rows_h.searchsorted(starts_h, side="right") - 1
    running = np.append(-1, values)[from_h.searchsorted(starts_h, side="right")]
    cut, last = readings[row], np.diff(row, append=len(index)) > 0
    return replace(
        cut,
        top_oil=np.where(last, cut.top_oil, np.nan),
        step_h=np.diff(starts_h, append=end_h),
        broken=cut.broken | (running < 0),
        stage=np.maximum(running, 0),
        logged=last,
    )
