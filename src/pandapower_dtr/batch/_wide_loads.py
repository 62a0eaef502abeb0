"""Load data with a time column, and a column per transformer."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from .._errors import InputError
from .._types import Floats
from ..io.series._column_choice import ambient_candidates
from ..io.series._quantities import unit_among
from ..io.series._timeline import Timeline
from ..io.series._times import clock_readings, time_columns, without_footer
from ..io.tables._names import LOAD_UNITS, REACTIVE_UNITS, label_key, split_unit
from ..io.tables._numbers import column_numbers, holds_only_text, parse_numbers
from ..io.tables._options import option
from ..io.tables._parquet import ParquetSource
from ..io.tables._table import Table
from ._loads import Column, Readings, Request, Spool, unit_change
from ._screening import PART_STEPS

_KIND_OF_POWER = re.compile(r"[ _.-](p|q|(re)?active([ _]power)?)$", re.I)


class WideLoads:
    """Parquet is read by chunk, or by column if it is long, and text once through the spool."""

    def __init__(
        self,
        first: Table,
        blocks: Iterator[Table] | None,
        parquet: ParquetSource | None,
        request: Request,
        spool: Spool,
    ) -> None:
        self._request, self._spool, self._name = request, spool, first.name
        self._columns: dict[int, list[int]] = {}  # the load, then any reactive power
        self._units: dict[int, str | None] = {}
        self._faults: dict[int, InputError] = {}
        times = time_columns(first, request.options)
        others = self._match(first, [c for c in range(len(first.header)) if c not in times])
        ambient = request.find_ambient(first, others)
        weather = {ambient, *ambient_candidates(first, others)}
        self.unlisted = [
            first.header[c]
            for c in others
            if first.header[c]
            and c not in weather
            and not (c in first.cells and holds_only_text(first, c, request.options))
        ]
        self._titled_units = {self._units[load] for load, *_ in self._columns.values()}
        self._cell_units: dict[int, str] = {}
        kept = times if ambient is None else [*times, ambient]
        self._fetch = parquet.columns if parquet else None if blocks else lambda _: first
        if self._fetch is None:
            table = self._spool_blocks(blocks or iter(()), times, kept)
        else:
            table = self._fetch(kept)
        table = replace(table, cells=table.cells[kept])
        self._line = Timeline(table, request.options, clock_readings(table, times, request.options))
        self._ambient = None
        if ambient is not None:
            air = column_numbers(table, ambient, request.options)
            self._ambient = Column(ambient, air.values, air.unit)

    def _match(self, first: Table, columns: list[int]) -> list[int]:
        """Give each transformer its columns, and return those that are left."""
        request, units = self._request, self._units
        owned: dict[int | None, list[int]] = {}
        for column in columns:
            name, units[column] = first.header[column], None
            if label_key(name) not in request.names:
                name, units[column] = split_unit(name, (*LOAD_UNITS, *REACTIVE_UNITS))
            if units[column] and label_key(name) not in request.names:
                name = _KIND_OF_POWER.sub("", name)
            owned.setdefault(request.names.get(label_key(name)), []).append(column)
        for position, own in owned.items():
            reactive = [c for c in own if units[c] in REACTIVE_UNITS]
            loads = [c for c in own if c not in reactive]
            if position is None or not loads:
                continue
            loads = [c for c in loads if units[c] and units[c] == request.unit] or loads
            if not request.takes_reactive(units[loads[0]]):
                reactive = []
            self._columns[position] = loads[:1] + reactive[:1]
            if twice := next((both for both in (loads, reactive) if len(both) > 1), None):
                self._faults[position] = first.error(f"it has two columns, {first.listing(twice)}")
        if not self._columns:
            raise first.error(
                f"none of the columns {first.listing()} is named like a transformer of the table; "
                f"if one column holds the names, give it as {option('id_column')}"
            )
        return owned.get(None, [])

    def _parse(self, table: Table, column: int, decimal: str | None = None) -> Floats:
        numbers = column_numbers(table, column, self._request.options, decimal)
        if numbers.unit and self._cell_units.setdefault(column, numbers.unit) != numbers.unit:
            row = table.cells.index[numbers.with_unit[0]]
            raise table.error(unit_change(self._cell_units[column], numbers.unit), row, column)
        return numbers.values

    def _spool_blocks(self, blocks: Iterator[Table], times: list[int], kept: list[int]) -> Table:
        """Text can only be read row by row, so the loads go to disk, sorted by chunk."""
        pairs = [(p, column) for p in sorted(self._columns) for column in self._columns[p]]
        positions, columns = np.array([p for p, _ in pairs]), [column for _, column in pairs]
        chunks, starts = np.unique(positions // self._request.chunk_size, return_index=True)
        decimal, parts = None, []
        for whole in blocks:
            block = without_footer(whole, times)
            numbers = parse_numbers(block, columns, self._request.options, decimal)
            decimal, values = numbers.decimal, numbers.values.reshape(len(columns), -1)
            unclear = numbers.unreadable.reshape(values.shape).any(axis=1) | bool(numbers.unit)
            for i in np.flatnonzero(unclear):
                try:
                    values[i] = self._parse(block, columns[i], decimal)
                except InputError as error:
                    self._faults.setdefault(int(positions[i]), error)
            for chunk, part in zip(chunks, np.split(values, starts[1:]), strict=True):
                self._spool.append(chunk, part.T)
            parts.append(block.cells[kept].copy())
        return replace(block, cells=pd.concat(parts))

    def chunk(self, positions: range) -> Callable[[int], Readings]:
        columns = [column for p in positions for column in self._columns.get(p, ())]
        fetch, short = self._fetch, len(columns) * len(self._line.index) <= PART_STEPS
        table = fetch(columns) if fetch and columns and short else None
        spooled = self._spool.take(positions[0] // self._request.chunk_size, np.dtype(float))

        def read(column: int) -> Column:
            if fetch is None:
                values = spooled[columns.index(column) :: len(columns)].copy()
            else:
                values = self._parse(table or fetch([column]), column)
            return Column(column, values, self._cell_units.get(column) or self._units[column])

        def readings(position: int) -> Readings:
            if position not in self._columns:
                raise InputError(f"{self._name} has no column for it")
            if position in self._faults:
                raise self._faults[position]
            load, *reactive = map(read, self._columns[position])
            unit = unit_among(load.unit, self._request.unit, self._titled_units)
            return Readings(
                self._line, replace(load, unit=unit), next(iter(reactive), None), self._ambient
            )

        return readings
