"""Load data with one row per transformer and time, in any order."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._errors import InputError
from .._notes import report
from .._types import Ints
from ..io.nets._known_columns import IDENTIFIERS
from ..io.series._column_choice import (
    ambient_candidates,
    find_load,
    load_unit,
    only_column,
    reactive_candidates,
)
from ..io.series._dates import not_a_time
from ..io.series._timeline import Timeline
from ..io.series._times import Times, clock_readings, time_columns, without_footer
from ..io.series._unused import beside_the_load, unused_notes
from ..io.tables._names import REACTIVE_UNITS, key, label, label_key, unit_in
from ..io.tables._numbers import Numbers, not_a_number, parse_numbers
from ..io.tables._source import WHOLE_FILE
from ..io.tables._table import WIDE_FROM_COLUMNS, Table, UnreadableTimes
from ._loads import Column, Readings, Request, Spool, unit_change

_ID_KEYS = [key(name) for name in (*IDENTIFIERS, "name")]


def find_id_column(first: Table, request: Request) -> int | None:
    """The column of transformers' names; None for wide data."""
    if request.id_column is not None:
        return first.column(request.id_column, "id_column")
    named = any(label_key(name) in request.names for name in first.header)
    if named or len(first.header) > WIDE_FROM_COLUMNS:
        return None
    keys = [key(name) for name in first.header]
    found = [keys.index(name) for name in _ID_KEYS if name in keys]
    found += [c for c in first.cells.columns if first.cells[c].dtype.kind == "O"]
    for column in found:
        if any(label_key(cell) in request.names for cell in first.cells[column].iloc[:1000]):
            return int(column)
    return next((keys.index(name) for name in _ID_KEYS if name in keys), None)


class LongLoads:
    """One pass sorts the rows into chunks on disk; each distinct time is then read once."""

    def __init__(
        self, first: Table, blocks: Iterator[Table], names: int, request: Request, spool: Spool
    ) -> None:
        self._request, self._spool, self._names = request, spool, names
        self._blank = replace(first, cells=first.cells.iloc[:0, :0].copy())
        self._time = time_columns(
            replace(first, cells=first.cells.drop(columns=names)), request.options
        )
        others = [c for c in range(len(first.header)) if c not in (names, *self._time)]
        found = {"ambient": request.find_ambient(first, others)}
        if request.load_column is None:
            loads = find_load(first, others, request.unit, by=names)
            self._load = only_column(first, loads, "load", "load_column")
        else:
            self._load = first.column(request.load_column, "load_column")
        self._units = {self._load: load_unit(first.header[self._load])}
        reactive = reactive_candidates(first, others, self._load)
        if len(reactive) == 1 and request.takes_reactive(self._units[self._load]):
            found["reactive"] = reactive[0]
            self._units[reactive[0]] = unit_in(first.header[reactive[0]], REACTIVE_UNITS)
        self._measured = {"load": self._load} | {k: c for k, c in found.items() if c is not None}
        unread = [c for c in others if c not in self._measured.values() and c in first.cells]
        harmless = beside_the_load(
            first, unread, self._load, chosen=request.load_column is not None
        )
        report(*unused_notes(first, unread, harmless | {*ambient_candidates(first, unread)}))
        self._cell_units: dict[tuple[int, int], str] = {}
        self._decimal: dict[int, str | None] = {}
        places = [(name, "u4") for name in ("position", "time", "row")]
        self._record = np.dtype([*places, *((role, "f8") for role in self._measured)])
        self._faults: dict[int, InputError] = {}
        self._positions: dict[object, int] = {}
        self._stamps: pd.Index | None = None
        self._first_seen: list[pd.DataFrame] = []
        for block in blocks:
            self._spool_block(without_footer(block, self._time))
        unlisted = (label(name) for name, position in self._positions.items() if position < 0)
        self.unlisted = list(dict.fromkeys(unlisted))
        if not self._first_seen:
            raise first.error(
                f"none of its names, such as {self.unlisted[0]!r}, is in the table of transformers",
                column=names,
            )
        self._distinct = replace(first, cells=pd.concat(self._first_seen))
        self._times = self._read_times()
        self._last: tuple[Ints, Timeline] | None = None

    def _read_times(self) -> Times:
        """NaT for a time that cannot be read, which fails only the transformers that have it."""
        distinct, options = self._distinct, self._request.options
        try:
            return clock_readings(distinct, self._time, options)
        except UnreadableTimes as error:
            if (bad := distinct.cells.index.isin(error.rows)).all():
                raise
        times = clock_readings(distinct.rows(~bad), self._time, options)
        slots = np.where(bad, -1, np.cumsum(~bad) - 1)
        return replace(times, index=times.index.take(slots, fill_value=pd.NaT))

    def _spool_block(self, block: Table) -> None:
        codes, names = pd.factorize(block.cells[self._names], use_na_sentinel=False)
        names = names.tolist()
        for name in names:
            if name not in self._positions:
                if not label(name):
                    row = block.cells.index[(codes == names.index(name)).argmax()]
                    raise block.error("the transformer's name is missing", row, self._names)
                self._positions[name] = self._request.names.get(label_key(name), -1)
        positions = np.array([self._positions[name] for name in names])[codes]
        if not (listed := positions >= 0).all():
            block, positions = block.rows(listed), positions[listed]
        if not len(positions):
            return
        records = np.empty(len(positions), self._record)
        records["position"], records["row"] = positions, block.cells.index
        records["time"] = self._time_codes(block)
        for role, column in self._measured.items():
            numbers = parse_numbers(
                block, [column], self._request.options, self._decimal.get(column)
            )
            records[role], self._decimal[column] = numbers.values, numbers.decimal
            self._note_unit(block, column, numbers, positions)
            bad = np.flatnonzero(numbers.unreadable)
            for i in bad[np.unique(positions[bad], return_index=True)[1]]:
                cause = not_a_number(block.cells[column].iloc[i], numbers.decimal)
                error = block.error(cause, block.cells.index[i], column)
                self._faults.setdefault(int(positions[i]), error)
        for chunk, part in _grouped(records, positions // self._request.chunk_size):
            self._spool.append(chunk, part)

    def _note_unit(self, block: Table, column: int, numbers: Numbers, positions: Ints) -> None:
        """A unit in the cells is that of the transformers whose rows have it."""
        if not (unit := numbers.unit):
            return
        self._units[column] = self._units.get(column) or unit
        owners, first = np.unique(positions[numbers.with_unit], return_index=True)
        rows = block.cells.index[numbers.with_unit[first]]
        for owner, row in zip(owners.tolist(), rows, strict=True):
            if (before := self._cell_units.setdefault((owner, column), unit)) != unit:
                self._faults.setdefault(owner, block.error(unit_change(before, unit), row, column))

    def _time_codes(self, block: Table) -> Ints:
        """A number for each row's time, the same wherever it is written the same."""
        cells = block.cells[self._time]
        stamps = (
            pd.MultiIndex.from_frame(cells) if len(self._time) > 1 else pd.Index(cells.iloc[:, 0])
        )
        codes = (
            np.full(len(cells), -1) if self._stamps is None else self._stamps.get_indexer(stamps)
        )
        if (unknown := np.flatnonzero(codes < 0)).size:
            own, new = pd.factorize(stamps[unknown], use_na_sentinel=False)
            self._first_seen.append(cells.iloc[unknown[~pd.Index(own).duplicated()]].copy())
            self._stamps = new if self._stamps is None else self._stamps.append(new)
            codes[unknown] = own + len(self._stamps) - len(new)
            if len(self._stamps) > WHOLE_FILE.rows:
                raise block.error(f"it has over {WHOLE_FILE.rows:,} distinct times, the limit")
        return codes

    def chunk(self, positions: range) -> Callable[[int], Readings]:
        records = self._spool.take(positions[0] // self._request.chunk_size, self._record)
        by_position = dict(_grouped(records, records["position"]))
        return lambda position: self._readings(position, by_position.get(position))

    def _readings(self, position: int, records: NDArray[Any] | None) -> Readings:
        if position in self._faults:
            raise self._faults[position]
        if records is None:
            raise InputError(f"{self._blank.name} has no rows for it")
        table = replace(self._blank, cells=pd.DataFrame(index=records["row"].astype(np.int64)))
        codes = records["time"]
        if self._last is None or not np.array_equal(codes, self._last[0]):
            times = replace(self._times, index=self._times.index[codes])
            if times.index.hasnans:
                bad = times.index.isna().argmax()
                cells = self._distinct.cells.iloc[codes[bad]]
                cause = not_a_time(" ".join(label(cell) for cell in cells if pd.notna(cell)))
                raise table.error(cause, records["row"][bad], self._time[0])
            self._last = (codes, Timeline(table, self._request.options, times))
        columns = {
            role: Column(column, records[role].copy(), self._unit(position, column))
            for role, column in self._measured.items()
        }
        return Readings(self._last[1].for_table(table), **columns)

    def _unit(self, position: int, column: int) -> str | None:
        given = self._request.unit if column == self._load else None
        return self._cell_units.get((position, column)) or given or self._units.get(column)


def _grouped(records: NDArray[Any], groups: Ints) -> Iterator[tuple[int, NDArray[Any]]]:
    """The records of each group, in their own order."""
    if not len(groups):
        return
    if (groups[1:] < groups[:-1]).any():
        offsets = groups - groups.min()
        # numpy sorts small integers in linear time.
        order = np.argsort(offsets.astype(np.min_scalar_type(offsets.max())), kind="stable")
        records, groups = records.take(order), groups[order]
    starts = np.flatnonzero(groups[1:] != groups[:-1]) + 1
    yield from zip(groups[[0, *starts]].tolist(), np.split(records, starts), strict=True)
