"""Load data with a time column, and a column per transformer."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from .._errors import InputError
from ..io._names import LOAD_UNITS, label_key, split_unit
from ..io._numbers import not_a_number, parse_numbers
from ..io._options import option
from ..io._parquet import ParquetSource
from ..io._quantities import ambient_candidates
from ..io._table import Table
from ..io._timeline import Timeline
from ..io._times import clock_readings, time_columns, without_footer
from ._loads import Column, Readings, Request
from ._spool import Spool


class WideLoads:
    """Parquet is read a chunk of columns at a time, and text once through the spool."""

    def __init__(
        self,
        first: Table,
        blocks: Iterator[Table] | None,
        parquet: ParquetSource | None,
        request: Request,
        spool: Spool,
    ) -> None:
        self._request, self._parquet, self._spool = request, parquet, spool
        self._name = first.name
        self._columns: dict[int, int] = {}
        self._units: dict[int, str | None] = {}
        self._faults: dict[int, InputError] = {}
        times = time_columns(first, request.options)
        others = self._match(first, [c for c in range(len(first.header)) if c not in times])
        ambient = request.find_ambient(first, others)
        weather = {ambient, *ambient_candidates(first, others)}
        self.unlisted = [first.header[c] for c in others if c not in weather and first.header[c]]
        kept = times if ambient is None else [*times, ambient]
        self._whole = first if blocks is None else None
        if parquet is not None:
            table = parquet.columns(kept)
        elif blocks is None:
            table = first
        else:
            table = self._spool_blocks(blocks, times, kept)
        table = replace(table, cells=table.cells[kept])
        self._line = Timeline(table, request.options, clock_readings(table, times, request.options))
        self._ambient = None
        if ambient is not None:
            if isinstance(found := self._parse(table, ambient), InputError):
                raise found
            self._ambient = found

    def _match(self, first: Table, columns: list[int]) -> list[int]:
        """Give each transformer its column, and return the columns that are left."""
        names, others = self._request.names, []
        for column in columns:
            name, unit = first.header[column], None
            if label_key(name) not in names:
                name, unit = split_unit(name, LOAD_UNITS)
            if (position := names.get(label_key(name))) is None:
                others.append(column)
                continue
            if position in self._columns:
                both = first.listing([self._columns[position], column])
                self._faults[position] = first.error(f"it has two columns, {both}")
            self._columns[position], self._units[column] = column, unit
        if not self._columns:
            raise first.error(
                f"none of the columns {first.listing()} is named like a transformer of the table; "
                f"if one column holds the names, give it as {option('id_column')}"
            )
        return others

    def _parse(self, table: Table, column: int, decimal: str | None = None) -> Column | InputError:
        numbers = parse_numbers(table, [column], self._request.options, decimal)
        if numbers.unreadable.any():
            row = table.cells.index[numbers.unreadable.argmax()]
            return table.error(not_a_number(table.cells[column][row], numbers.decimal), row, column)
        return Column(column, numbers.values, numbers.unit or self._units.get(column))

    def _spool_blocks(self, blocks: Iterator[Table], times: list[int], kept: list[int]) -> Table:
        """Text can only be read row by row, so the loads go to disk, sorted by chunk."""
        positions = np.array(sorted(self._columns))
        columns = [self._columns[position] for position in positions]
        chunks, starts = np.unique(positions // self._request.chunk_size, return_index=True)
        decimal, parts = None, []
        for whole in blocks:
            block = without_footer(whole, times)
            numbers = parse_numbers(block, columns, self._request.options, decimal)
            decimal, values = numbers.decimal, numbers.values.reshape(len(columns), -1)
            doubtful = numbers.unreadable.reshape(values.shape).any(axis=1) | bool(numbers.unit)
            for i in np.flatnonzero(doubtful):
                if isinstance(found := self._parse(block, columns[i], decimal), InputError):
                    self._faults.setdefault(int(positions[i]), found)
                else:
                    values[i], self._units[columns[i]] = found.values, found.unit
            for chunk, part in zip(chunks, np.split(values, starts[1:]), strict=True):
                self._spool.append(chunk, part.T)
            parts.append(block.cells[kept].copy())
        return replace(block, cells=pd.concat(parts))

    def read(self, positions: range) -> Iterator[Readings | InputError]:
        columns = [self._columns[p] for p in positions if p in self._columns]
        table, spooled = self._whole, None
        if columns and self._parquet is not None:
            table = self._parquet.columns(columns)
        elif columns and table is None:
            chunk = positions[0] // self._request.chunk_size
            spooled = self._spool.take(chunk, np.dtype(float)).reshape(-1, len(columns)).T
        for position in positions:
            if position not in self._columns:
                yield InputError(f"{self._name} has no column for it")
            elif position in self._faults:
                yield self._faults[position]
            else:
                column = self._columns[position]
                if spooled is not None:
                    values = spooled[columns.index(column)].copy()
                    load: Column | InputError = Column(column, values, self._units[column])
                else:
                    assert table is not None
                    load = self._parse(table, column)
                yield (
                    load
                    if isinstance(load, InputError)
                    else Readings(self._line, load, self._ambient)
                )
