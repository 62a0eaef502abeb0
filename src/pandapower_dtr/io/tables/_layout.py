"""From rows of cells to tables: the header, and the rows that belong under it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ..._errors import InputError
from ._header import Row, find_header, is_blank, is_date
from ._options import Options, option
from ._source import SizeLimits, refuse_over
from ._table import Table
from ._weather_formats import WeatherFormat, weather_header

SAMPLE_ROWS = 200
BLOCK_CELLS = 1_000_000
Known: TypeAlias = Callable[[str], bool] | None
"""Tells the names in the header of a table of elements; None for a time series."""


@dataclass(frozen=True)
class Layout:
    """``repeated`` is the header as written, which comes again where files were joined."""

    file: Path
    header: list[str]
    repeated: list[Any]
    delimiter: str | None
    of_elements: bool
    weather: WeatherFormat | None

    def table(self, cells: pd.DataFrame) -> Table:
        return Table(self.file.name, self.header, cells, self.delimiter, self.weather)

    def blocks(self, rows: Iterator[Row]) -> Iterator[Table]:
        width = len(self.header)
        while block := list(islice(rows, max(BLOCK_CELLS // width, 1))):
            kept = {
                number: cells if len(cells) == width else self._fitted(number, cells)
                for number, cells in block
                if cells != self.repeated and not self._is_comment(cells)
            }
            values = np.array(list(kept.values()), dtype=object).reshape(-1, width)
            yield self.table(pd.DataFrame(values, list(kept), dtype=object))

    def _fitted(self, number: int, cells: list[Any]) -> list[Any]:
        width = len(self.header)
        if not is_blank(cells[width:]):
            raise InputError(
                f"{self.file.name}, row {number}: {len(cells)} cells under {width} column names; "
                f"quote cells that hold the delimiter, or give {option('delimiter')} or "
                f"{option('header_row')}"
            )
        return cells[:width] + [""] * (width - len(cells))

    def _is_comment(self, cells: list[Any]) -> bool:
        # "#1" can be a transformer's name, and "#N/A" a broken time.
        first = cells[0]
        if not isinstance(first, str) or first[:1] != "#":
            return False
        return is_blank(cells[1:]) or (first[1:2] == " " and not self.of_elements)


def _is_only_a_time(cells: list[Any]) -> bool:
    return is_date(cells[0]) and is_blank([cell for cell in cells[1:] if ":" not in str(cell)])


def find_layout(
    file: Path,
    rows: Iterator[Row],
    options: Options,
    limits: SizeLimits,
    known: Known,
    delimiter: str | None,
) -> tuple[Layout, list[Row]]:
    """The layout, and the rows of data that were taken from ``rows`` to find it."""
    sample, size = [], 0
    for row in rows:
        refuse_over(file, len(row[1]), limits.columns, "columns")
        if row[0] >= (options.header_row or 1):
            sample.append(row)
            size += len(row[1])
        if len(sample) >= SAMPLE_ROWS or size > BLOCK_CELLS:
            break
    if not sample:
        raise InputError(f"{file.name} has no rows of data")
    # A TOA5 logger file opens with its station, names, units, and how each column was sampled.
    if from_logger := sample[0][1][0] == "TOA5" and len(sample) > 4:
        sample = sample[1:3] + sample[4:]
    weather, names, above = (known is None and weather_header(sample)) or (None, None, 0)
    sample = sample[above:]
    given = from_logger or weather is not None or options.header_row is not None
    found = (names, 0, 1) if names else find_header(sample, known, first_is_header=given)
    if found is None:
        number, cells = sample[0]
        if len(sample) == 1:
            raise InputError(f"{file.name} has no rows of data below row {number}")
        if known is None and all(_is_only_a_time(row) for _, row in sample[1:]):
            raise InputError(f"{file.name} has times, but no values beside them; check the export")
        raise InputError(
            f"{file.name}: found no row of column names above rows of data; row {number} reads "
            f"{str(cells)[:120]}. Add the names, or give {option('header_row')} or "
            f"{option('delimiter')}"
        )
    header, named_in, data_from = found
    layout = Layout(file, header, sample[named_in][1], delimiter, known is not None, weather)
    return layout, sample[data_from:]
