"""From readings of a local clock to instants: daylight saving, and years that are made up."""

import calendar

import numpy as np
import pandas as pd

from ..._notes import Note, report
from ..._series import HOUR
from ..._types import Bools, Floats
from ..tables._header import is_number
from ..tables._options import option
from ..tables._table import Table

# One zone for each common rule of daylight saving time.
_CLOCK_RULES = (
    "Europe/Paris", "Europe/London", "Europe/Helsinki", "America/New_York",
    "Australia/Sydney", "Pacific/Auckland",
)  # fmt: skip
_TICK, _DAY = pd.Timedelta(1), 24 * HOUR


def instants(
    table: Table, index: pd.DatetimeIndex, zone: str | None, ending: bool
) -> pd.DatetimeIndex:
    """The times, oldest first in the file, with the changes of the clock resolved."""
    if index.tz is not None:
        return index.tz_convert(zone) if zone else index
    if zone is None:
        return _without_clock_changes(table, index, ending)
    local = _localise(index, zone, ending)
    if local.hasnans:
        row = int(local.isna().argmax())
        raise table.error(
            f"{index[row]} does not exist in {zone}, where the clock skips it; if the file keeps "
            f"standard time all year, give its offset, as in {option('timezone', '+01:00')}"
            + f"; if times end their step, give {option('stamps', 'end')}"
            * (not ending),
            table.cells.index[row],
            time=index[row],
        )
    return local


def _localise(index: pd.DatetimeIndex, zone: str, ending: bool = False) -> pd.DatetimeIndex:
    # In the repeated hour a reading is summer time the first time that it occurs.
    first = ~index.duplicated()
    ways = [index.tz_localize(zone, ambiguous=first, nonexistent="NaT")]
    if ending:  # a step that ends as the clock changes can be stamped by the old clock or the new
        ways.append((index - _TICK).tz_localize(zone, ambiguous=first, nonexistent="NaT") + _TICK)
    return min(ways, key=lambda way: (way.isna().sum(), np.count_nonzero(np.diff(way.asi8, 2))))


def _without_clock_changes(table: Table, index: pd.DatetimeIndex, ending: bool) -> pd.DatetimeIndex:
    """Undo daylight saving if the times skip and repeat an hour just where a common rule does."""
    steps = np.diff(index.asi8)
    if len(steps) < 2 or (steps == steps[0]).all():
        return index
    usual = np.median(steps)
    for zone in _CLOCK_RULES:
        local = _localise(index, zone, ending)
        if local.hasnans:
            continue
        true_steps = np.diff(local.asi8)
        changes = np.flatnonzero(true_steps != steps)
        if len(changes) and (true_steps[changes] == usual).all():
            text = (
                f"{table.name}, row {table.cells.index[changes[0] + 1]}: the clock changes for "
                "daylight saving, so all times are put on the clock of the first row; give "
                f"{option('timezone')} to keep local time"
            )
            report(Note("ambiguous_times", text))
            return index[0] + (local - local[0])
    return index


def placeholders(table: Table, index: pd.DatetimeIndex, zone: str | None, data: list[int]) -> Bools:
    """The rows without numbers that some exports keep for the hour which the clock skips."""
    found = np.zeros(len(index), bool)
    # Without a zone, only a repeated hour shows that the clock is a local one.
    if index.tz is None and (zone or index.has_duplicates):
        for row in np.flatnonzero(_localise(index, zone or _CLOCK_RULES[0]).isna()):
            cells = table.cells.iloc[row].reindex(data).dropna()
            found[row] = len(cells) and not any(map(is_number, cells))
    return found


def with_closing_midnights(index: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Read as 24:00 a 00:00 that closes its day's rows under that day's date.

    >>> written = pd.DatetimeIndex([f"2025-07-01 {hour}:00" for hour in (21, 22, 23, 0)])
    >>> with_closing_midnights(written)[-1]
    Timestamp('2025-07-02 00:00:00')
    """
    steps = np.diff(index.asi8)
    if len(steps) < 3 or steps.min() >= 0 or (usual := np.median(steps)) <= 0:
        return index
    into, out_of = np.append(0, steps), np.append(steps, usual + _DAY.value)
    closing = (into == usual - _DAY.value) & (out_of == usual + _DAY.value)
    return index.where(~closing | (index != index.normalize()), index + _DAY)


def numbered_ends(
    days: pd.DatetimeIndex, hours: Floats, step_h: float, zone: str | None
) -> pd.DatetimeIndex:
    """What the clock reads as each step ends, for steps that are numbered through their day."""
    before = np.roll(hours, 1)
    hours = np.where((hours == 25) & (before <= 3) & (days == np.roll(days, 1)), before, hours)
    since = pd.to_timedelta(np.rint(hours * 3600), unit="s")
    if zone is None:
        return days + since
    midnight, following = (
        day.tz_localize(zone, np.ones(len(days), bool), "shift_forward")
        for day in (days, days + _DAY)
    )
    # A day numbered up to 23 or 25 counts hours as they pass; others skip or repeat a number.
    counted = pd.Series(hours).groupby(days).transform("max") == (following - midnight) / HOUR
    passed = (midnight + since - step_h * HOUR).tz_localize(None) + step_h * HOUR
    return passed.where(counted.to_numpy(), days + since)


def in_one_year(
    index: pd.DatetimeIndex, ending: bool, *, expected: bool
) -> pd.DatetimeIndex | None:
    """A typical year, whose months come from different years, in the first year that suits it."""
    steps = np.diff(index.asi8)
    # Files for building simulation also leave out a leap day under one year's number.
    if len(steps) < 2 or np.abs(steps).max() < (1 if expected and ending else 300) * _DAY.value:
        return None
    within = index.tz_localize(None) - int(ending) * _TICK
    leap = bool(((within.month == 2) & (within.day == 29)).any())
    if not expected and (np.diff(within.year).astype(bool) & (np.diff(within.month) != 1)).any():
        return None
    year = next(y for y in range(within.year[0], 9999) if calendar.isleap(y) == leap)
    moved = on_dates_of(within, year) + int(ending) * _TICK
    return None if np.diff(moved.asi8, 2).any() else moved.tz_localize(index.tz)


def on_dates_of(index: pd.DatetimeIndex, year: int) -> pd.DatetimeIndex:
    """The same dates and clock in another year; 29 February becomes the 28th if it has none."""
    codes, days = pd.factorize(index.normalize())
    moved = pd.DatetimeIndex([day + pd.DateOffset(year=year) for day in days])
    return moved[codes] + (index - days[codes])
