"""What wide and long load data share: opening them, and what they hand out for a chunk."""

from collections.abc import Callable, Container, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._errors import InputError
from .._types import Floats
from ..io.series._column_choice import ambient_candidates, only_column
from ..io.series._quantities import AMBIENT_ELSEWHERE, Nameplate, in_per_unit, is_active
from ..io.series._timeline import Timeline
from ..io.tables._day_rows import by_step
from ..io.tables._formats import table_blocks
from ..io.tables._names import label_key
from ..io.tables._options import FilePath, Options
from ..io.tables._parquet import ParquetSource
from ..io.tables._source import STREAMED_FILE, existing_file, file_kind
from ..io.tables._table import Table, edge_columns, frame_table


@dataclass(frozen=True)
class Column:
    """Values in the order of a timeline's rows, and their unit if it is known."""

    position: int
    values: Floats
    unit: str | None


@dataclass(frozen=True)
class Readings:
    line: Timeline
    load: Column
    reactive: Column | None = None
    ambient: Column | None = None

    def in_per_unit(
        self, values: Floats, unit: str | None, plate: Nameplate
    ) -> tuple[Floats, bool]:
        """The loading for the load's placed ``values``, and whether a power factor was guessed."""
        line, column, reactive = self.line, self.load.position, self.reactive
        guessed = is_active(unit) and plate.power_factor is None
        loading = in_per_unit(line, column, values, unit, plate)
        if not (guessed and reactive and reactive.unit):
            return loading, guessed
        placed, like = (
            line.place(reactive.values, reactive.position),
            reactive.unit.replace("var", "w"),
        )
        across = in_per_unit(line, reactive.position, placed, like, plate)
        line.note(reactive.position, "reactive power", reactive.unit)
        return np.copysign(np.hypot(loading, across), loading), False


class Loads(Protocol):
    """Transformers go by their position in the fleet. ``unlisted`` have data but no position."""

    unlisted: list[str]

    def chunk(self, positions: range) -> Callable[[int], Readings]:
        """Fetch a chunk's data. The function that it returns raises one transformer's fault."""


@dataclass(frozen=True)
class Request:
    """What to look for in the load data. ``names`` maps each ``label_key`` to a position."""

    names: dict[str, int]
    chunk_size: int
    options: Options
    unit: str | None
    id_column: str | None
    load_column: str | None
    ambient_column: str | None
    wants_ambient: bool
    wants_reactive: bool

    def takes_reactive(self, load_unit: str | None) -> bool:
        return self.wants_reactive and (
            load_unit is None or any(map(is_active, (load_unit, self.unit)))
        )

    def find_ambient(self, table: Table, columns: list[int]) -> int | None:
        if not self.wants_ambient:
            return None
        if self.ambient_column is not None:
            return table.column(self.ambient_column, "ambient_column")
        found = ambient_candidates(table, columns)
        return only_column(table, found, "ambient temperature", "ambient_column", AMBIENT_ELSEWHERE)


def unit_change(before: str, now: str) -> str:
    return f"the unit changes from {before} to {now}; write all of a transformer's values in one"


def _is_wide(table: Table, names: Container[str]) -> bool:
    return any(label_key(name) in names for name in table.header)


def first_block_and_rest(
    source: FilePath | pd.DataFrame, options: Options, stack: ExitStack, names: Container[str]
) -> tuple[Table, Iterator[Table] | None, ParquetSource | None]:
    """The first rows, all blocks of rows unless those were all, and the file if it is Parquet."""
    if isinstance(source, pd.DataFrame):
        table = frame_table(source, "the load data")
        return (table if _is_wide(table, names) else by_step(table)), None, None
    file = existing_file(source)
    blocks = table_blocks(file, options, STREAMED_FILE)
    stack.callback(blocks.close)
    if file_kind(file, STREAMED_FILE) != "parquet":
        first = next(blocks)
        if _is_wide(first, names):
            return first, chain([first], blocks), None
        first = by_step(first)
        return first, chain([first], map(by_step, blocks)), None
    parquet = stack.enter_context(closing(ParquetSource(file, STREAMED_FILE)))
    return parquet.first_rows(edge_columns(len(parquet.header))), blocks, parquet


class Spool:
    def __init__(self, folder: str) -> None:
        self._folder = Path(folder)

    def append(self, chunk: int, values: NDArray[Any]) -> None:
        try:
            with (self._folder / str(chunk)).open("ab") as file:
                file.write(values.tobytes())
        except OSError as error:
            raise InputError(
                f"cannot write scratch data to {self._folder}: {error.strerror}; set the "
                "environment variable TMPDIR to a larger disk, or use wide Parquet"
            ) from error

    def take(self, chunk: int, dtype: np.dtype[Any]) -> NDArray[Any]:
        """All that was appended to a chunk, which then leaves the disk."""
        path = self._folder / str(chunk)
        if not path.exists():
            return np.empty(0, dtype)
        values = np.fromfile(path, dtype)
        path.unlink()
        return values
