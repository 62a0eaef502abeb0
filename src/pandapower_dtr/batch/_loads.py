"""A fleet's load data, wide or long, handed out one chunk of transformers at a time."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, Protocol

import numpy as np
import pandas as pd
import pyarrow as pa

from .._errors import InputError
from .._types import Floats
from ..io._formats import open_parquet, parquet_table, table_blocks
from ..io._names import LOAD_UNITS, label_key, split_unit
from ..io._numbers import not_a_number, parse_numbers
from ..io._options import FilePath, Options, option
from ..io._quantities import ambient_candidates, only_column
from ..io._source import STREAMED_FILE, existing_file, file_kind
from ..io._table import Table, frame_table
from ..io._timeline import Timeline
from ..io._times import clock_readings, time_columns, without_footer
from ._spool import Spool


@dataclass(frozen=True)
class Column:
    """Values in the order of a timeline's rows, and the unit that their name or cells give."""

    position: int
    values: Floats
    unit: str | None


@dataclass(frozen=True)
class Readings:
    line: Timeline
    load: Column
    ambient: Column | None


class Loads(Protocol):
    """Transformers go by their position in the fleet. ``unlisted`` have data but no position."""

    unlisted: list[str]

    def read(self, positions: range) -> Iterator[Readings | InputError]: ...


@dataclass(frozen=True)
class Request:
    """What to look for in the load data. ``names`` maps each ``label_key`` to a position."""

    names: dict[str, int]
    chunk_size: int
    options: Options
    id_column: str | None
    load_column: str | None
    ambient_column: str | None
    wants_ambient: bool

    def find_ambient(self, table: Table, columns: list[int]) -> int | None:
        if not self.wants_ambient:
            return None
        if self.ambient_column is not None:
            return table.column(self.ambient_column, "ambient_column")
        hint = f", or give a temperature or a weather file as {option('ambient')}"
        found = ambient_candidates(table, columns)
        return only_column(table, found, "ambient temperature", "ambient_column", hint)


def first_block_and_rest(
    source: FilePath | pd.DataFrame, options: Options, stack: ExitStack
) -> tuple[Table, Iterator[Table] | None, Any]:
    """The first rows, all blocks of rows unless those were all, and the file if it is Parquet."""
    if isinstance(source, pd.DataFrame):
        table = frame_table(source, "the load data")
        return table, None, None
    file = existing_file(source)
    blocks = table_blocks(file, options, STREAMED_FILE)
    stack.callback(blocks.close)
    if file_kind(file, STREAMED_FILE) != "parquet":
        first = next(blocks)
        return first, chain([first], blocks), None
    parquet = stack.enter_context(open_parquet(file, STREAMED_FILE))
    # Time, names and weather are at the edges of a wide file; the rest need not be read yet.
    header = parquet_table(file.name, parquet.schema_arrow.empty_table()).header
    edges = [c for c in range(len(header)) if c < 30 or c >= len(header) - 3]
    try:
        start = next(parquet.iter_batches(1000, columns=_fields(parquet, edges)), None)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"cannot read {file.name} as Parquet: {error}") from error
    if start is None:
        raise InputError(f"{file.name} has no rows of data")
    if start.num_columns != len(edges):
        raise InputError(f"{file.name} has two columns with the same name")
    cells = parquet_table(file.name, start).cells.set_axis(edges, axis=1)
    return Table(file.name, header, cells), blocks, parquet


def _fields(parquet: Any, columns: Sequence[int]) -> list[str]:
    return [parquet.schema.column(column).name for column in columns]


class WideLoads:
    """A time column, and a column per transformer."""

    def __init__(
        self,
        first: Table,
        blocks: Iterator[Table] | None,
        parquet: Any,
        request: Request,
        spool: Spool,
    ) -> None:
        self._request, self._parquet, self._spool = request, parquet, spool
        self._name, self._header = first.name, first.header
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
            table = self._from_parquet(kept)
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

    def _from_parquet(self, columns: list[int]) -> Table:
        try:
            data = self._parquet.read(_fields(self._parquet, columns), use_threads=False)
        except (pa.ArrowException, OSError) as error:
            raise InputError(f"cannot read {self._name} as Parquet: {error}") from error
        cells = parquet_table(self._name, data).cells
        return Table(self._name, self._header, cells.set_axis(columns, axis=1))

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
            table = self._from_parquet(columns)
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
