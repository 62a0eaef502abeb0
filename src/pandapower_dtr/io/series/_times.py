"""Which columns of a table tell the time, and the instant of each row."""

import datetime
import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..._notes import Note, report
from ..._series import HOUR
from ..._types import Floats
from ..tables._header import is_date, is_number
from ..tables._names import ELAPSED_S, TIME, key, label, mentions, unit_in, vocabulary, words
from ..tables._numbers import parse_numbers
from ..tables._options import Options, option
from ..tables._table import Table, edge_columns
from ._clock_changes import numbered_ends
from ._dates import PACKED, interval_starts, not_a_time, parse_stamps

ELAPSED_FROM = pd.Timestamp("2000-01-01")
_CLOCK_CELL = re.compile(r"\s*\d{1,2}([:h]\d\d|\s*[ap]m).*", re.I)
_SUMMARY = frozenset((
    "total", "totals", "sum", "summe", "gesamt", "somme", "mean", "average", "avg", "mittelwert",
    "min", "minimum", "max", "maximum", "count", "rows", "records",
))  # fmt: skip
_CALENDAR = (
    ("year", "yr", "yyyy", "jahr"), ("month", "mo", "mm", "monat"), ("day", "dy", "dd", "tag"),
    ("hour", "hourending", "h", "hh", "he", "stunde"), ("minute",),
)  # fmt: skip
_HOUR_NAME = re.compile(
    r"h|hh|he|stunde|heure|hora|ora|uur|(opr|delivery|trading)(h|hour)"
    r"|(h|hour)(end|ending|beginning)?(utc|gmt|cet|[ecmpl][sp]t)?"
)
_PERIOD_NAME = re.compile(r"(settlement|trading)?(period|periodo|interval)")
_CLOCK_NAME = re.compile(r"(time|zeit|uhrzeit)?(hhmm(ss)?)?(utc)?")
# Packed stamps that have as many digits as Unix time.
_LIKE_UNIX = {
    "YYMMDDhhmm": re.compile(r"[23]\d(0[1-9]|1[0-2])[0-3]\d[0-2]\d[0-5][05](\.0)?"),
    "day, month, year and hour": re.compile(r"[0-3]?\d[0-3]\d20\d\d[0-2]\d(\.0)?"),
}
_SERIAL_DAY = r"[2-7]\d{4}"
_STARTING = vocabulary("*start* from von begin* debut inicio")
_ENDING = vocabulary(
    "end ending ende bis fin he endtime hourending intervalend* periodend* settlementdate"
)


@dataclass(frozen=True)
class Times:
    """The instants of a table's rows, in the file's order. ``elapsed`` times have no calendar.

    ``ending`` is whether each is the end of its row's step.
    """

    index: pd.DatetimeIndex
    columns: list[int]
    elapsed: bool = False
    ending: bool = False
    offsets: tuple[tuple[str, float], ...] = ()
    """Where the file's offset from UTC changes: each one in hours, with its first clock reading."""


def _share(cells: pd.Series, test: Callable[[str], object]) -> float:
    sample = [str(cell) for cell in cells.iloc[:50]]
    return sum(bool(test(cell)) for cell in sample) / len(sample)


def time_columns(table: Table, options: Options) -> list[int]:
    """One column, a date and a clock column, or year, month, day and so on."""
    if options.time_column is not None:
        given = options.time_column
        names = [given] if isinstance(given, str | int) else list(given)
        if len(names) == 1 and names[0] not in table.header:
            names = list(str(names[0]).split(","))
        return [table.column(name, "time_column") for name in names]
    near = [c for c in edge_columns(len(table.header)) if c in table.cells]
    keys = {key(table.header[c]): c for c in near}
    dates = [c for c in near if _share(table.cells[c], is_date) >= 0.5]
    named = [c for c in near if mentions(table.header[c], TIME)]
    clocks = [c for c in near if _share(table.cells[c], _CLOCK_CELL.fullmatch) >= 0.5]
    clocks = [c for c in clocks if mentions(table.header[c], _STARTING)] + clocks
    if not dates:
        parts = [next((keys[name] for name in part if name in keys), None) for part in _CALENDAR]
        if parts[3] is None and (timed := [c for c in clocks if c in named]):
            parts[3:] = timed[:1]
        if parts[3] is None:
            parts[3] = next((c for name, c in keys.items() if _PERIOD_NAME.fullmatch(name)), None)
        if None not in parts[:3]:
            return [c for c in parts[: [*parts, None].index(None)] if c is not None]
        if parts[0] is not None and "doy" in keys:
            return [parts[0], keys["doy"]]
    packed = [c for c in near if _share(table.cells[c], PACKED.fullmatch) >= 0.5]
    found = dates or [c for c in named if c in packed] or [c for c in named if c not in clocks]
    if not dates and packed and all(_HOUR_NAME.fullmatch(key(table.header[c])) for c in found):
        found = packed
    if not found:
        raise table.error(
            f"found no dates among the columns {table.listing()}; give {option('time_column')}"
        )
    if len(found) > 1:
        found = _one_of_several(table, found)
    hours = clocks or [c for name, c in keys.items() if _HOUR_NAME.fullmatch(name)]
    if not hours and table.cells[found[0]].iloc[:50].duplicated().any():
        hours = [c for name, c in keys.items() if _PERIOD_NAME.fullmatch(name)] or [
            c
            for name, c in keys.items()
            if name and _CLOCK_NAME.fullmatch(name) and _share(table.cells[c], str.isdecimal) == 1
            if c != found[0]
        ]
    midnight = re.compile(r"(?!\d{9})[^:]*|[^:]*[ T]0?0:00(:00)?").fullmatch
    if hours and hours[0] != found[0] and _share(table.cells[found[0]], midnight) == 1:
        return [found[0], hours[0]]
    return found


def _one_of_several(table: Table, found: list[int]) -> list[int]:
    for preferred in (
        [c for c in found if ":" in str(table.cells[c].iloc[0])],
        [c for c in found if mentions(table.header[c], _STARTING)],
        [c for c in found if mentions(table.header[c], vocabulary("utc gmt"))],
    ):
        if len(found := [c for c in found if c in preferred] or found) == 1:
            return found
    raise table.error(
        f"the columns {table.listing(found)} can each be the time; "
        f"choose with {option('time_column')}"
    )


def without_footer(table: Table, columns: list[int]) -> Table:
    """The table less closing rows of totals or remarks."""
    end = len(table.cells)
    while end > max(0, len(table.cells) - 20) and _is_footer(table.cells.iloc[end - 1], columns[0]):
        end -= 1
    return replace(table, cells=table.cells.iloc[:end]) if end else table


def _is_footer(row: pd.Series, time_column: int) -> bool:
    stamp = row[time_column]
    if not isinstance(stamp, str) or is_date(stamp) or is_number(stamp):
        return False
    remark = not any(is_number(cell) or is_date(cell) for cell in row)
    return remark or mentions(f"{stamp} {row.iloc[0]}", _SUMMARY)


def clock_readings(table: Table, columns: list[int], options: Options) -> Times:
    """The times as written: with a zone only where the file gives one."""
    column, cells = columns[0], table.cells[columns[0]]
    name, weather = table.header[column], table.weather
    offsets: tuple[tuple[str, float], ...] = ()
    ending = any(mentions(table.header[c], _ENDING) for c in columns)
    ending = ending or bool(weather and weather.ending and len(columns) > 1)
    ending = options.stamps == "end" if options.stamps else ending
    if len(columns) == 1 and cells.dtype.kind == "M":
        if cells.hasnans:
            raise table.unreadable_times("the time is missing", cells.isna().to_numpy(), column)
        index = pd.DatetimeIndex(cells).as_unit("ns")
    elif len(columns) == 1 and (counted := _counted_times(table, column, options)):
        return replace(counted, ending=ending)
    elif (numbered := _numbered_steps(table, columns, options, ending)) is not None:
        index, ending = numbered, options.stamps != "start"
    else:
        text = _stamp_text(table, columns)
        if (starts := interval_starts(text)) is not None:
            text, ending = starts, False
        readings, ahead_h = parse_stamps(table, column, text, options)
        index = _with_offsets(table, column, pd.DatetimeIndex(readings), ahead_h)
        if options.timezone is None and np.ptp(np.nan_to_num(ahead_h)):
            order = index.argsort()
            changes = order[np.diff(ahead_h[order], prepend=np.inf) != 0]
            offsets = tuple((str(pd.Timestamp(readings[i])), float(ahead_h[i])) for i in changes)
    if index.tz is None and {"utc", "gmt"} & {*words(name)}:
        offset = re.search(r"(?:utc|gmt)\s*([+-])(\d\d?):?(\d\d)?", name, re.I)
        index = index.tz_localize(
            f"{offset[1]}{offset[2]:0>2}:{offset[3] or '00'}" if offset else "UTC"
        )
    elif index.tz is None and options.timezone and weather and weather.ahead_h is not None:
        index = index.tz_localize(datetime.timezone(weather.ahead_h * HOUR))
    return Times(index, columns, ending=ending, offsets=offsets)


def _numbered_steps(
    table: Table, columns: list[int], options: Options, ending: bool
) -> pd.DatetimeIndex | None:
    """The ends of hours, half hours or quarters that are numbered from 1 in each day."""
    if len(columns) not in (2, 4, 5) or key(table.header[columns[1]]) == "doy":
        return None
    dates, counter = (columns[:1], columns[1]) if len(columns) == 2 else (columns[:3], columns[3])
    # A letter or a star marks the repeated hour.
    codes, spelled = pd.factorize(table.cells[counter].astype(str))
    digits = spelled.str.extract(r"(?i)^\s*(?:HE? ?)?(\d{1,3})(?:\.0)?\s*(?:[x*ab]|dst)?\s*$")[0]
    number = digits.to_numpy(dtype=float)[codes]
    if not (number >= 1).all():
        return None
    per_hour = 1
    if _PERIOD_NAME.fullmatch(key(table.header[counter])):
        per_hour = round(number.max() / 24)
        if per_hour not in (1, 2, 4, 12) or abs(number.max() / per_hour - 24) > 1:
            raise table.error("its periods fill no day, so their length is unknown", column=counter)
    elif number.max() > 25:
        return None
    elif not (ending or number.max() >= 24):
        if options.stamps is None and len(columns) < 5:
            cause = (
                "with neither an hour 0 nor an hour 24, hour 1 is taken to start at 01:00; if it "
                f"is the hour that ends then, give {option('stamps', 'end')}"
            )
            report(Note("ambiguous_times", str(table.error(cause, column=counter))))
        return None
    hours = number / per_hour
    if len(columns) == 5:
        minutes = parse_numbers(table, columns[4:], options).values
        if not (table.weather and table.weather.ending):
            return None
        if np.ptp(minutes):  # an EPW file with several rows in each hour
            hours += np.where(minutes, minutes / 60 - 1, 0)
    days = pd.DatetimeIndex(parse_stamps(table, dates[0], _stamp_text(table, dates), options)[0])
    if hours.max() > 24 and options.timezone is None:
        row = table.cells.index[hours.argmax()]
        raise table.error(f"this day has 25 hours; give {option('timezone')}", row, counter)
    zone = None if table.weather or "utc" in words(table.header[dates[0]]) else options.timezone
    return numbered_ends(days, hours, 1 / per_hour, zone)


def _stamp_text(table: Table, columns: list[int]) -> pd.Series:
    parts = [table.cells[column].astype(str) for column in columns]
    if len(parts) == 1:
        return parts[0]
    parts = [part.str.strip().str.replace(r"^(\d+)\.0$", r"\1", regex=True) for part in parts]
    if key(table.header[columns[1]]) == "doy":
        days = pd.to_datetime(parts[0] + "-" + parts[1], format="%Y-%j", errors="coerce")
        return days.astype(str)
    if len(parts) == 2:
        date = parts[0].str.replace(r"[ T]0?0:00(:00)?$", "", regex=True)
        if re.fullmatch(_SERIAL_DAY, date.iloc[0]):
            days = pd.to_timedelta(date.where(date.str.fullmatch(_SERIAL_DAY)).astype(float), "D")
            date = (pd.Timestamp(table.day_zero) + days).dt.strftime("%Y-%m-%d").fillna(date)
        clock = parts[1].str.replace(r"^(1899|1900|1904)-\S+ ", "", regex=True)
        clock = clock.str.replace(r"^(\d\d?:\d\d)\s*[-–]\s*(\d\d?:\d\d)$", r"\1 - \2", regex=True)
        clock = clock.str.replace(r"^(\d\d?)\s*[-–]\s*\d\d?$", r"\1:00 - 0:00", regex=True)
        if clock.str.isdecimal().all() and (digits := clock.str.len().max()) > 2:
            clock = clock.str.zfill(digits + digits % 2)  # beside 100, 15 is a quarter past 0
            clock = clock.str.replace(r"(\d\d)(?=\d)", r"\1:", regex=True)
        clock = clock.str.replace(r"^(\d\d?)\.?(\d\d)$", r"\1:\2", regex=True)
        clock = clock.str.replace(r"^(\d\d?)$", r"\1:00", regex=True)
        return date + " " + clock.where(clock != "", "(no clock time) 0 0")
    date = parts[0] + "-" + parts[1] + "-" + parts[2]
    if len(parts) == 4:
        return date + " " + parts[3].str.replace(r"^(\d*)$", r"\1:00", regex=True)
    return date + " " + parts[3] + ":" + parts[4].str.zfill(2) if len(parts) > 4 else date


def _counted_times(table: Table, column: int, options: Options) -> Times | None:
    """Times given as numbers: elapsed, Unix or a spreadsheet's days."""
    cells, name = table.cells[column], table.header[column]
    if _share(cells, re.compile(r"\s*-?\d+([.,]\d+)?([eE]\+?\d+)?\s*").fullmatch) < 0.5:
        return None
    if _share(cells, PACKED.fullmatch) >= 0.5:
        return None
    counts = parse_numbers(table, [column], options).values
    if (bad := np.isnan(counts)).any():
        raise table.unreadable_times(not_a_time(label(cells.iloc[bad.argmax()])), bad, column)
    low, high = counts.min(), counts.max()
    for form, pattern in _LIKE_UNIX.items():
        if len(cells) > 1 and _share(cells, pattern.fullmatch) == 1:
            cause = f"{counts[0]:.0f} can be Unix time or {form}; write the year in full, and first"
            raise table.error(cause, cells.index[0], column)
    for per_second in (1, 1e3, 1e6, 1e9):
        if 3e8 * per_second < low <= high < 5e9 * per_second:
            return Times(_after(pd.Timestamp(0, tz="UTC"), counts / per_second), [column])
    unit = unit_in(name, ELAPSED_S) or {"hour": "h", "h": "h", "min": "min"}.get(key(name))
    if unit and max(-low, high) * ELAPSED_S[unit] < 5e9:
        return Times(_after(ELAPSED_FROM, counts * ELAPSED_S[unit]), [column], elapsed=True)
    if 20_000 < low <= high < 80_000:
        return Times(_after(pd.Timestamp(table.day_zero), np.rint(counts * 86_400)), [column])
    raise table.error(
        f"{counts[0]:g} is not a date; name a column of elapsed time with its unit (time_h, "
        f"time_min or time_s), or give another as {option('time_column')}",
        cells.index[0],
        column,
    )


def _after(origin: pd.Timestamp, seconds: Floats) -> pd.DatetimeIndex:
    since = pd.to_timedelta(np.rint(seconds * 1e3).astype(np.int64), unit="ms")
    return (origin + since).as_unit("ns")


def _with_offsets(
    table: Table, column: int, readings: pd.DatetimeIndex, ahead_h: Floats
) -> pd.DatetimeIndex:
    bare = np.isnan(ahead_h)
    if bare.all():
        return readings
    if bare.any():
        raise table.error(
            "this time has no offset from UTC while others have one; write them all alike",
            table.cells.index[bare.argmax()],
            column,
        )
    minutes = np.rint(ahead_h * 60).astype(np.int64)
    instants = (readings - pd.to_timedelta(minutes, unit="min")).tz_localize("UTC")
    if minutes[0] and (minutes == minutes[0]).all():
        hours, rest = divmod(abs(minutes[0]), 60)
        return instants.tz_convert(f"{'+' if minutes[0] > 0 else '-'}{hours:02}:{rest:02}")
    return instants
