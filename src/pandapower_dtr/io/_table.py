"""CSV, Excel and Parquet files as one kind of table: a header over rows of cells."""

import csv
import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from .._errors import InputError
from ._header import Row, find_header, is_blank
from ._names import key, stem
from ._options import FilePath, Options, option
from ._source import (
    MAX_LINE_CHARACTERS,
    WHOLE_FILE,
    SizeLimits,
    count_lines,
    existing_file,
    file_kind,
    open_text,
    refuse_over,
)
from ._workbook import open_workbook, sheet_rows

_SAMPLE_ROWS = 200
_BLOCK_CELLS = 1_000_000
_DELIMITERS = "\t;|, "  # the comma late, since it may be a decimal mark
Known: TypeAlias = Callable[[str], bool] | None


@dataclass(frozen=True)
class Table:
    """``cells`` has the file's row numbers as index and positions in ``header`` as columns.

    ``delimiter`` is None where the format has numbers of its own.
    """

    name: str
    header: list[str]
    cells: pd.DataFrame
    delimiter: str | None = None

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
        raise self.error(f"no column {name!r}; give one of {self.listing()} as {option(keyword)}")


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


def read_table(path: FilePath, options: Options, known: Known = None) -> Table:
    """A whole file. ``known`` tells the header's names; without it, the rows are a time series."""
    blocks = list(table_blocks(path, options, WHOLE_FILE, known))
    return replace(blocks[0], cells=pd.concat([block.cells for block in blocks]))


def table_blocks(
    path: FilePath, options: Options, limits: SizeLimits, known: Known = None
) -> Iterator[Table]:
    """A file in blocks of rows, of which there is at least one."""
    file = existing_file(path)
    reader = {"parquet": _parquet_blocks, "excel": _excel_blocks, "text": _text_blocks}
    empty = True
    for block in reader[file_kind(file, limits)](file, options, limits, known):
        if len(block.cells):
            empty = False
            yield block
    if empty:
        raise InputError(f"{file.name} has no rows of data")


def open_parquet(file: Path, limits: SizeLimits) -> Any:
    """A Parquet file within the limits, whose text stays in dictionaries and so cannot swell."""
    try:
        plain = pq.ParquetFile(file)
        about, schema = plain.metadata, plain.schema_arrow
        plain.close()
        refuse_over(file, about.num_rows, limits.rows, "rows")
        refuse_over(file, about.num_columns, limits.columns, "columns")
        refuse_over(file, about.num_rows * about.num_columns, limits.cells, "cells")
        size = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        refuse_over(file, size, limits.bytes, "bytes unpacked")
        for field in schema:
            if pa.types.is_nested(getattr(field.type, "storage_type", field.type)):
                raise InputError(f"{file.name}: column {field.name!r} holds lists or records")
        text = [c.name for c in about.schema if c.physical_type == "BYTE_ARRAY"]
        return pq.ParquetFile(file, metadata=about, read_dictionary=text, pre_buffer=False)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"cannot read {file.name} as Parquet: {error}") from error


def parquet_table(name: str, data: Any, first_row: int = 1) -> Table:
    cells = data.replace_schema_metadata().to_pandas()
    header = [re.sub(r"^__index_level_\d+__$", "", label).strip() for label in data.schema.names]
    cells.columns, cells.index = range(len(header)), range(first_row, first_row + len(cells))
    return Table(name, header, cells)


def _parquet_blocks(file: Path, _: Options, limits: SizeLimits, __: Known) -> Iterator[Table]:
    with open_parquet(file, limits) as source:
        row = 1
        try:
            for batch in source.iter_batches(batch_size=_BLOCK_CELLS):
                yield parquet_table(file.name, batch, row)
                row += len(batch)
        except (pa.ArrowException, OSError) as error:
            raise InputError(f"cannot read {file.name} as Parquet: {error}") from error


def _excel_blocks(
    file: Path, options: Options, limits: SizeLimits, known: Known
) -> Iterator[Table]:
    with open_workbook(file) as book:
        sheets = book.worksheets
        if options.sheet is not None:
            found = [sheet for sheet in sheets if key(sheet.title) == key(options.sheet)]
        else:
            visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
            found = [
                sheet
                for sheet in visible
                if find_header(list(islice(sheet_rows(file, sheet), _SAMPLE_ROWS)), known)
            ] or visible[:1]
        if len(found) != 1:
            titles = ", ".join(repr(sheet.title) for sheet in found or sheets)
            raise InputError(f"{file.name} has the sheets {titles}; choose with {option('sheet')}")
        yield from _blocks(file, sheet_rows(file, found[0]), options, limits, known, None)


def _text_blocks(file: Path, options: Options, limits: SizeLimits, known: Known) -> Iterator[Table]:
    line_count = count_lines(file, limits)
    with open_text(file, options.encoding) as text:
        lines = _lines(file, text)
        sample, size = [], 0
        for line in lines:
            sample.append(line)
            size += len(line)
            if len(sample) >= _SAMPLE_ROWS or (size > _BLOCK_CELLS and len(sample) > 20):
                break
        try:
            delimiter, width = _delimiter(sample, options.delimiter)
            refuse_over(file, line_count * width, limits.cells, "cells")
            rows = _split(chain(sample, lines), delimiter)
            yield from _blocks(file, rows, options, limits, known, delimiter)
        except csv.Error as error:
            raise InputError(f"{file.name} is not CSV; look for an open quote ({error})") from error


def _lines(file: Path, text: Any) -> Iterator[str]:
    while line := text.readline(MAX_LINE_CHARACTERS + 1):
        if len(line) > MAX_LINE_CHARACTERS:
            refuse_over(file, len(line), MAX_LINE_CHARACTERS, "characters in one line")
        yield line.strip("\ufeff\x1a\0")


def _split(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        if not is_blank(cells):
            yield reader.line_num, cells


def _delimiter(sample: list[str], given: str | None) -> tuple[str, int]:
    """The first delimiter that cuts most of the later lines, and the cells that it gives."""
    if sample and (declared := re.fullmatch(r'"?sep=(.)"?\s*', sample[0], re.I)):
        given = given or declared[1]
        sample[0] = ""
    lines = [line for line in sample if line.strip() and not line.startswith("#")]
    best = (0.0, given or ",", 1)
    for delimiter in given or _DELIMITERS:
        widths = [len(cells) for _, cells in _split(lines, delimiter)]
        later = widths[len(widths) // 3 :]
        cut = [width for width in later if width > 1]
        if cut:
            share, width = len(cut) / len(later), Counter(cut).most_common(1)[0][0]
            if share > 0.6:
                return delimiter, width
            best = max(best, (share, delimiter, width))
    return best[1:]


def _blocks(
    file: Path,
    rows: Iterator[Row],
    options: Options,
    limits: SizeLimits,
    known: Known,
    delimiter: str | None,
) -> Iterator[Table]:
    if options.header_row is not None:
        first = options.header_row
        rows = (row for row in rows if row[0] >= first)
    sample, size = [], 0
    for row in islice(rows, _SAMPLE_ROWS):
        refuse_over(file, len(row[1]), limits.columns, "columns")
        sample.append(row)
        size += len(row[1])
        if size > _BLOCK_CELLS:
            break
    if not sample:
        return
    found = find_header(sample, known, first_is_header=options.header_row is not None)
    if found is None:
        number, cells = sample[0]
        raise InputError(
            f"{file.name}: found no row of column names above rows of data; row {number} reads "
            f"{str(cells)[:120]}. Add the names, or give {option('header_row')} or "
            f"{option('delimiter')}"
        )
    header, named_in, data_from = found
    width, repeated = len(header), sample[named_in][1]
    rows = chain(sample[data_from:], rows)
    while block := list(islice(rows, max(_BLOCK_CELLS // width, 1))):
        numbers, kept = [], []
        for number, cells in block:
            if cells == repeated or _is_comment(cells, known):
                continue
            if len(cells) != width:
                if not is_blank(cells[width:]):
                    raise InputError(
                        f"{file.name}, row {number}: {len(cells)} cells under {width} column "
                        "names; quote cells that hold the delimiter, or give "
                        f"{option('delimiter')} or {option('header_row')}"
                    )
                cells = cells[:width] + [""] * (width - len(cells))
            numbers.append(number)
            kept.append(cells)
        values = np.array(kept, dtype=object).reshape(-1, width)
        yield Table(file.name, header, pd.DataFrame(values, numbers, dtype=object), delimiter)


def _is_comment(cells: list[Any], known: Known) -> bool:
    # In a table of transformers, "#1" can be a name.
    first = cells[0]
    return (
        isinstance(first, str)
        and (first.startswith("# ") or (first[:1] == "#" and is_blank(cells[1:])))
        and (known is None or is_blank(cells[1:]) or not first[2:3].isdigit())
    )
