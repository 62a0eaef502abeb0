"""A table with a row for each day and a column for each step, turned into a row for each step."""

import re
from dataclasses import replace

import numpy as np

from ._names import ALL_UNITS, key, label
from ._table import Table

_CLOCK = re.compile(r"(?:\d{4}-\d\d-\d\d )?(\d\d?):(\d\d)(?::00)?")
_INTERVAL = re.compile(r"(\d\d?):(\d\d) ?[-–] ?\d\d?:\d\d")
_NUMBER = re.compile(r"(?i)(?:he?|hour|hr|period|p|sp|interval|int)?[ _]?(\d{1,3})(?:\.0)?")
_DAY = (
    r"\s*(\d{8}|\d{1,4}[-/. ]?[^\W_]{1,9}[-/. ]+\d{1,4}|\d\d?[^\W\d]{3}\d{2,4})"
    r"([ T]0?0:00(:00)?)?\s*"
)
_STEPS_PER_DAY = (24, 48, 96, 144, 288)


def by_step(table: Table) -> Table:
    """The table with the columns date, clock and value; any other layout stays as it is."""
    if len(table.header) <= _STEPS_PER_DAY[0] or len(table.cells.columns) < len(table.header):
        return table
    found = _clock_columns(table.header) or _numbered_columns(table.header)
    if found is None:
        return table
    steps, clock_name, clocks = found
    others = [c for c in range(len(table.header)) if c not in steps]
    sample = table.cells.iloc[:50]
    dates = [c for c in others if sample[c].astype(str).str.fullmatch(_DAY).mean() >= 0.5]
    calendar = [c for c in others if key(table.header[c]) in ("year", "month", "day")]
    if len(dates) != 1 and len(calendar) != 3:
        return table
    if dates:  # a year beside the date adds nothing
        others = [c for c in others if c in dates or c not in calendar]
    value_name = "value"
    for column in [c for c in others if key(table.header[c]) in ("unit", "units", "uom")]:
        if len(units := table.cells[column].map(key).unique()) == 1 and units[0] in ALL_UNITS:
            value_name = f"value [{label(table.cells[column].iloc[0])}]"
    cells = table.cells[others].iloc[np.arange(len(table.cells)).repeat(len(steps))]
    cells = cells.set_axis(range(len(others)), axis=1)
    cells[len(others)] = np.tile(np.array(clocks, dtype=object), len(table.cells))
    cells[len(others) + 1] = table.cells[steps].to_numpy().ravel()
    header = [*(table.header[c] for c in others), clock_name, value_name]
    return replace(table, header=header, cells=cells)


def _clock_columns(header: list[str]) -> tuple[list[int], str, list[str]] | None:
    """Times from 00:00 start their step, and those up to 24:00 end it."""
    found = {
        column: match
        for column, name in enumerate(header)
        if (match := _CLOCK.fullmatch(name) or _INTERVAL.fullmatch(name))
    }
    if len(found) not in _STEPS_PER_DAY:
        return None
    minutes = np.array([60 * int(match[1]) + int(match[2]) for match in found.values()])
    minutes[-1] = minutes[-1] or 1440
    step = 1440 // len(found)
    if minutes[0] not in (0, step) or (np.diff(minutes) != step).any():
        return None
    clocks = [f"{each // 60:02}:{each % 60:02}" for each in minutes]
    return list(found), "end time" if minutes[0] else "start time", clocks


def _numbered_columns(header: list[str]) -> tuple[list[int], str, list[str]] | None:
    found = {c: int(m[1]) for c, name in enumerate(header) if (m := _NUMBER.fullmatch(name))}
    numbers = list(found.values())
    if len(numbers) not in _STEPS_PER_DAY or numbers != list(range(1, len(numbers) + 1)):
        return None
    step = 1440 // len(numbers)
    return list(found), "end time", [f"{n * step // 60:02}:{n * step % 60:02}" for n in numbers]
