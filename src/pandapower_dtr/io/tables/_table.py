"""A user's table, whatever its format: a header over rows of cells."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

import pandas as pd

from ..._errors import InputError
from ..._types import Bools
from ._names import key, stem
from ._options import option
from ._weather_formats import WeatherFormat

WIDE_FROM_COLUMNS = 30
"""A table with more columns than this has one per element."""


def edge_columns(width: int) -> list[int]:
    """Where times, names and weather stand: first, or last where pandas wrote its index."""
    return [c for c in range(width) if c < WIDE_FROM_COLUMNS or c >= width - 3]


class UnreadableTimes(InputError):
    """The message is about the first of ``rows``."""

    rows: pd.Index


@dataclass(frozen=True)
class Table:
    """``cells`` has the file's row numbers as index and positions in ``header`` as columns.

    ``delimiter`` is None where the format has numbers of its own. ``day_zero`` is the day from
    which a workbook counts its dates. Row numbers repeat where the file has a row for each day.
    """

    name: str
    header: list[str]
    cells: pd.DataFrame
    delimiter: str | None = None
    weather: WeatherFormat | None = None
    day_zero: str = "1899-12-30"

    def rows(self, chosen: Any) -> Self:
        return replace(self, cells=self.cells[chosen])

    def error(
        self, cause: str, row: object = None, column: int | None = None, time: object = None
    ) -> InputError:
        label = None if column is None else self.header[column]
        place = [self.name]
        place += [] if row is None else [f"row {row}"]
        place += [] if label is None else [f"column {label!r}"]
        return InputError(f"{', '.join(place)}: {cause}", column=label, time=time)

    def unreadable_times(self, cause: str, bad: Bools, column: int) -> UnreadableTimes:
        rows = self.cells.index[bad]
        error = UnreadableTimes(str(self.error(cause, rows[0], column)), column=self.header[column])
        error.rows = rows
        return error

    def listing(self, columns: Iterable[int] | None = None) -> str:
        names = self.header if columns is None else [self.header[c] for c in columns]
        return ", ".join(repr(name[:60]) for name in names[:12]) + ", ..." * (len(names) > 12)

    def column(self, name: object, keyword: str) -> int:
        """The column that a user means: by its name, in any spelling, with or without its unit."""
        for spelling in (str, key, stem):
            wanted = str(name) if spelling is str else key(name)
            found = [i for i, own in enumerate(self.header) if spelling(own) == wanted]
            if len(found) > 1:
                raise self.error(f"{name!r} names several columns: {self.listing(found)}")
            if found:
                return found[0]
        how = "in columns=" if keyword == "columns" else f"as {option(keyword)}"
        raise self.error(f"no column {name!r}; give one of {self.listing()} {how}")


def frame_table(frame: pd.DataFrame, name: str) -> Table:
    """A user's DataFrame as a table; its index is a column unless it only counts the rows."""
    if frame.empty:
        raise InputError(f"{name} has no rows of data", column=name)
    header = [" ".join(str(label).split()) for label in frame.columns]
    cells = frame.copy(deep=False).set_axis(range(len(header)), axis=1, copy=False)
    if frame.index.names != [None] or frame.index.dtype.kind not in "iu":
        with warnings.catch_warnings(action="ignore", category=pd.errors.PerformanceWarning):
            for level, label in enumerate(frame.index.names):
                cells[len(header)] = frame.index.get_level_values(level)
                header.append("" if label is None else str(label))
    cells.index = range(1, len(cells) + 1)
    return Table(name, header, cells)
