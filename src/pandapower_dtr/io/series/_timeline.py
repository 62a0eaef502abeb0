"""Rows in order of time, with repeated times and gaps refused or resolved as the user says."""

import copy
from collections.abc import Container
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ..._errors import InputError
from ..._notes import Note, listed, report
from ..._series import HOUR, step_hours
from ..._types import Floats, Ints
from ..tables._names import TEMPERATURE_UNITS, spelled, stem, unit_in
from ..tables._numbers import column_numbers, suspected_markers
from ..tables._options import Options, option
from ..tables._source import WHOLE_FILE
from ..tables._table import Table
from ._clock_changes import in_one_year, instants, on_dates_of, placeholders, with_closing_midnights
from ._times import ELAPSED_FROM, Times, clock_readings, time_columns, without_footer
from ._unused import unused_notes

_GAP_STEPS = 1.5
_MANY_REPEATS, _FEWEST_REPEATS = 0.3, 6
_FILL = f"{option('gaps', 'interpolate')} or {option('gaps', 'hold')}"


class Timeline:
    """The times of a table, and the way from its rows to them.

    Attributes:
        table: The rows that have a time.
        index: Rising times without repeats or gaps.
        data_columns: The columns that do not tell the time.
        typical: Whether this is a typical year of weather, whose own year means nothing.
        notes: The warnings that were raised.
        used: What was read from each column so far; see ``reading_attrs``.
    """

    def __init__(self, table: Table, options: Options, times: Times | None = None) -> None:
        self.options = options
        self.used: dict[int, dict[str, str | None]] = {}
        self.notes: list[Note] = []
        if times is None:
            columns = time_columns(table, options)
            table = without_footer(table, columns)
            times = clock_readings(table, columns, options)
            data = [c for c in range(len(table.header)) if c not in columns]
            if (skipped := placeholders(table, times.index, options.timezone, data)).any():
                table, times = table.rows(~skipped), replace(times, index=times.index[~skipped])
        self.table = table
        self.data_columns = [c for c in range(len(table.header)) if c not in times.columns]
        self._stamps, self.typical, self.offsets = times.index, False, times.offsets
        if not times.elapsed:
            self._resolve(times)
        distinct = self._stamps.unique().sort_values()
        if len(distinct) < len(self._stamps):
            self._settle_repeats(len(distinct))
        # Elapsed times list the times at which something changes, so they have no gaps.
        self.index = (distinct if times.elapsed else self._without_gaps(distinct)).rename("time")
        self._slots: Ints = self.index.get_indexer(self._stamps)
        self._in_order = self.index.equals(self._stamps)
        self.end: pd.Timestamp | None = None
        if times.ending:
            self._stamp_starts(times.elapsed)
        self.step_h = step_hours(self.index, self.end)

    def _resolve(self, times: Times) -> None:
        index, weather = with_closing_midnights(times.index), self.table.weather
        expected = bool(weather and weather.typical)
        if (joined := in_one_year(index, times.ending, expected=expected)) is not None:
            index = joined
            if not expected:
                self.warn(
                    "ambiguous_times",
                    f"its months come from different years, and are put in {index[0].year}",
                )
        self.typical = joined is not None or bool(weather and weather.name in ("EPW", "TMY3"))
        steps = np.diff(index.asi8)
        order = slice(None, None, -1 if (steps < 0).sum() > (steps > 0).sum() else 1)
        rows, zone = self.table.rows(order), self.options.timezone
        self._stamps = instants(rows, index[order], zone, times.ending)[order]

    def warn(self, code: str, cause: str, column: int | None = None) -> None:
        about = [] if column is None else [self.table.header[column]]
        self.notes.append(Note(code, str(self.table.error(cause, column=column)), about))
        report(self.notes[-1])

    def account_for_columns(self, harmless: Container[int]) -> None:
        """Warn of each column that has not been read, and is not known to be harmless."""
        notes = list(
            unused_notes(self.table, [c for c in self.data_columns if c not in self.used], harmless)
        )
        self.notes += notes
        report(*notes)

    def for_table(self, table: Table) -> Self:
        """This timeline for another table whose rows have the same times."""
        other = copy.copy(self)
        other.table = table
        return other

    def _row_at(self, time: pd.Timestamp) -> int:
        return int(self.table.cells.index[(self._stamps == time).argmax()])

    def _settle_repeats(self, distinct: int) -> None:
        """Refuse them unless the user has chosen, and never advise a choice that loses much."""
        position = int(self._stamps.duplicated().argmax())
        time, lost = self._stamps[position], self._several_series(distinct)
        if self.options.duplicates is not None:
            if lost:
                self.warn("unused_rows", f"{lost}, and duplicates= makes one series of them")
            return
        remedy = (
            f"choose with {option('duplicates', 'first')}, last or mean{self._clock_hint(time)}"
        )
        if lost:
            remedy = (
                f"{lost}. Give a file of one series, or the table of a fleet; if another column "
                f"tells the time of day, name both with {option('time_column')}"
            )
        raise self.table.error(
            f"the time {time} appears twice, first in row {self._row_at(time)}; {remedy}",
            self.table.cells.index[position],
            time=time,
        )

    def _several_series(self, distinct: int) -> str | None:
        """In words, why many of the rows that share a time are no mere repeats."""
        count, cells = len(self._stamps), self.table.cells
        if count - distinct < max(_MANY_REPEATS * count, _FEWEST_REPEATS):
            return None
        cells = cells[cells.columns.intersection(self.data_columns)]
        cells = cells.astype(str).assign(time=self._stamps)
        if cells.shape[1] > 1 and (~cells.duplicated()).sum() - distinct < _MANY_REPEATS * count:
            return None
        for column in cells.columns[:-1]:
            names = cells[column].unique()
            if len(names) <= count / 2 and cells.duplicated([column, "time"]).mean() < 0.01:
                title = self.table.header[column]
                return f"the column {title!r} tells {len(names)} series apart ({listed(names, 3)})"
        return f"{count:,} rows share {distinct:,} times"

    def _clock_hint(self, time: pd.Timestamp) -> str:
        at_night = time.hour <= 4 or time.hour == 23
        change = f"; if the clock changes here, give {option('timezone')}"
        return (
            f"{change}, and {option('stamps', 'end')} if times end their step" if at_night else ""
        )

    def _without_gaps(self, times: pd.DatetimeIndex) -> pd.DatetimeIndex:
        steps = np.diff(times.asi8)
        if not len(steps):
            return times
        usual = int(np.quantile(steps, 0.5, method="lower"))
        gaps = np.flatnonzero(steps > _GAP_STEPS * usual)
        if not len(gaps):
            return times
        lacking = np.rint(steps[gaps] / usual).astype(np.int64) - 1
        too_many = len(times) + lacking.sum(dtype=float) > WHOLE_FILE.rows
        if self.options.gaps is None or too_many:
            gap = gaps[lacking.argmax() if too_many else 0]
            before, after = times[gap], times[gap + 1]
            remedy = "it is too long to fill" if too_many else f"fill with {_FILL}"
            raise self.table.error(
                f"a gap from {before} to {after}, where rows are {usual / 6e10:g} min apart "
                f"({len(gaps)} in all); {remedy}{self._clock_hint(before)}",
                self._row_at(after),
                time=before + pd.Timedelta(usual),
            )
        within = np.arange(lacking.sum()) - np.repeat(np.cumsum(lacking) - lacking, lacking) + 1
        return times.union(times[np.repeat(gaps, lacking)] + pd.to_timedelta(within * usual))

    def _stamp_starts(self, elapsed: bool) -> None:
        ends = self.index
        steps = step_hours(ends)
        first = ELAPSED_FROM if elapsed and ends[0] > ELAPSED_FROM else ends[0] - steps[0] * HOUR
        self.index, self.end = ends[:-1].insert(0, first), ends[-1]
        if abs(step_hours(self.index)[-1] - steps[-1]) > 1e-3:
            remedy = 'pass the result\'s attrs["end"] to simulate as end='
            self.warn("ambiguous_times", f"the last row ends at {self.end}; {remedy}")

    def row_of(self, position: int) -> int | None:
        """The file's row behind a position of ``index``; None where a gap was filled."""
        rows = self.table.cells.index[self._slots == position]
        return int(rows[0]) if len(rows) else None

    def error(self, cause: str, position: int, column: int | None) -> InputError:
        return self.table.error(cause, self.row_of(position), column, self.index[position])

    def read(self, column: int, *, keep_empty: bool = False) -> tuple[Floats, str | None]:
        """A column's values on ``index``, and the unit that its cells carry."""
        table, weather = self.table, self.table.weather
        tenths = weather is not None and stem(table.header[column]) in weather.tenths.split()
        if tenths:  # a code for the quality may follow a comma
            cells = table.cells[column].astype(str).str.partition(",")[0]
            table = replace(table, cells=cells.to_frame(column))
        numbers = column_numbers(table, column, self.options)
        values, unit = numbers.values, numbers.unit
        if weather:
            values = np.where(values == weather.marker, np.nan, values / (10 if tenths else 1))
            if weather.is_air(name := table.header[column]):
                unit = unit or unit_in(name, TEMPERATURE_UNITS) or weather.unit
        return self.place(values, column, keep_empty=keep_empty), unit

    def place(self, values: Floats, column: int, *, keep_empty: bool = False) -> Floats:
        """Values in the order of the table's rows, moved onto ``index``."""
        suspect = suspected_markers(values, self.options)
        if suspect.any():
            if self.options.gaps is None:
                row = int(suspect.argmax())
                raise self.table.error(
                    f"{values[row]:g} looks like a marker for missing data; fill it with {_FILL}, "
                    f"or give {option('missing', 'none')} if it is a reading",
                    self.table.cells.index[row],
                    column,
                    self._stamps[row],
                )
            values = np.where(suspect, np.nan, values)
        if self._in_order:
            placed = values.copy()
        elif self.options.duplicates is None:
            placed = np.full(len(self.index), np.nan)
            placed[self._slots] = values
        else:
            merged = pd.Series(values).groupby(self._slots).agg(self.options.duplicates)
            placed = np.array(merged.reindex(range(len(self.index))), dtype=float)
        empty = np.isnan(placed)
        if keep_empty or not empty.any():
            return placed
        if empty.all():
            raise self.table.error("the column has no values", column=column)
        if self.options.gaps is None:
            first = int(empty.argmax())
            raise self.error(
                f"no value at {self.index[first]} ({empty.sum()} missing in all); "
                f"fill with {_FILL}",
                first,
                column,
            )
        if self.options.gaps == "hold":
            return np.asarray(pd.Series(placed).ffill().bfill())
        ticks = self.index.asi8 - self.index.asi8[0]
        placed[empty] = np.interp(ticks[empty], ticks[~empty], placed[~empty])
        return placed

    def note(self, column: int, quantity: str, unit: str | None) -> None:
        """Record what a column was taken for."""
        place = {"file": self.table.name, "column": self.table.header[column]}
        self.used[column] = {"quantity": quantity, **place, "unit": unit and spelled(unit)}

    def frame(self, columns: dict[str, Floats], *others: Self) -> pd.DataFrame:
        """The result of a reader. ``others`` are the files that it read besides."""
        frame = pd.DataFrame(columns, self.index)
        frame.attrs = reading_attrs(self, *others)
        if self.end is not None:
            frame.attrs["end"] = self.end.isoformat()
        return frame


def reading_attrs(*lines: Timeline) -> dict[str, Any]:
    """``read`` has the quantity, file, column and unit of all that was read; ``source`` says it."""
    read = [entry for line in lines for entry in line.used.values()]
    sources = [
        f"{entry['quantity']} from {entry['column']!r} of {entry['file']}"
        + (f" in {entry['unit']}" if entry["unit"] else "")
        for entry in read[:8]
    ]
    more = f"; and {len(read) - 8} more columns" if len(read) > 8 else ""
    notes = [note for line in lines for note in line.notes]
    offsets = {"utc_offsets": [*map(list, lines[0].offsets)]} if lines[0].offsets else {}
    return {"read": read, "source": f"Read {'; '.join(sources)}{more}", "notes": notes, **offsets}


def onto(series: pd.Series, index: pd.DatetimeIndex, name: str) -> Floats:
    """The mean over each step of ``index`` of a series whose rows hold until the next."""
    own = series.index
    if (own.tz is None) != (index.tz is None):
        raise InputError(
            f"the times of {name} {'lack' if own.tz is None else 'have'} a time zone, unlike the "
            f"load's; give the zone of the file that has none as {option('timezone')}"
        )
    own_edges, edges = _edges(own), _edges(index)
    if edges[0] < own_edges[0] or edges[-2] >= own_edges[-1]:
        if series.attrs.get("typical_year") and (laid := _laid_over(series, index)) is not None:
            text = (
                f"{name} is a typical year, laid on the load's dates; it lacks the hottest spells "
                "of real years"
            )
            report(Note("weather_coverage", text))
            return onto(laid, index, name)
        time = index[0] if edges[0] < own_edges[0] else index[np.searchsorted(edges, own_edges[-1])]
        raise InputError(
            f"{name} runs from {own[0]} to {own[-1]} and has no value for {time}; "
            f"it must cover the load, {index[0]} to {index[-1]}",
            time=time,
        )
    edges[-1] = min(edges[-1], own_edges[-1])
    values = series.to_numpy()
    own_s, edges_s = (own_edges - edges[0]) / 1e9, (edges - edges[0]) / 1e9
    integral = np.append(0, np.cumsum(values * np.diff(own_s)))
    means = np.diff(np.interp(edges_s, own_s, integral)) / np.diff(edges_s)
    first = np.searchsorted(own_edges, edges[:-1], side="right") - 1
    return np.asarray(np.where(edges[1:] <= own_edges[first + 1], values[first], means))


def _laid_over(typical: pd.Series, index: pd.DatetimeIndex) -> pd.Series | None:
    """A typical year's values on the dates of ``index``; None if it lacks some."""
    own, step = typical.index, step_hours(typical.index)[0] * HOUR
    first, last = (pd.Timestamp(tick) for tick in _edges(index)[[0, -1]])  # in UTC, if zoned
    # On a clock without daylight saving, which would move with the year.
    ahead = own[0].utcoffset() or pd.Timedelta(0)
    clock = own.tz_convert(None) + ahead if own.tz else own
    start = first + ahead - (first + ahead - clock[0]) % step
    times = pd.date_range(start, last + ahead - pd.Timedelta(1), freq=step)
    year = clock[len(clock) // 2].year
    rows = on_dates_of(clock, year).drop_duplicates().get_indexer(on_dates_of(times, year))
    if (rows < 0).any():
        return None
    times = (times - ahead).tz_localize("UTC") if own.tz else times
    return pd.Series(typical.to_numpy()[rows], times)


def _edges(index: pd.DatetimeIndex) -> Ints:
    ticks = index.as_unit("ns").asi8
    edges: Ints = np.append(ticks, ticks[-1] + round(step_hours(index)[-1] * 3.6e12))
    return edges
