"""CSV, Excel and Parquet files as tables, whole or in blocks of rows."""

import csv
import io
import re
from collections import Counter
from collections.abc import Generator, Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..._errors import InputError
from ..._notes import Note, report
from ._header import Row, find_header, is_blank, is_number
from ._layout import BLOCK_CELLS, SAMPLE_ROWS, Known, Layout, find_layout
from ._names import TIME, key, mentions
from ._open_meteo import is_json, is_open_meteo_csv, rows_of_csv, rows_of_json
from ._options import FilePath, Options, option
from ._parquet import parquet_blocks
from ._source import (
    MAX_LINE_CHARACTERS,
    STREAMED_FILE,
    WHOLE_FILE,
    SizeLimits,
    count_lines,
    existing_file,
    file_kind,
    open_text,
    refuse_over,
)
from ._table import WIDE_FROM_COLUMNS, Table, edge_columns
from ._workbook import RESAVE, UNSAVED, open_workbook, refuse_unsaved, sheet_rows

_PIECE_CHARACTERS = 16_000_000
_DELIMITERS = "\t;|, "  # the comma late, since it may be a decimal mark


def read_table(path: FilePath, options: Options, known: Known = None) -> Table:
    """A whole file. ``known`` tells the header's names; without it, the rows are a time series."""
    blocks = list(table_blocks(path, options, WHOLE_FILE, known))
    return replace(blocks[0], cells=pd.concat([block.cells for block in blocks]))


def table_blocks(
    path: FilePath, options: Options, limits: SizeLimits, known: Known = None
) -> Generator[Table, None, None]:
    """A file in blocks of rows, of which there is at least one."""
    file = existing_file(path)
    if (kind := file_kind(file, limits)) == "parquet":
        blocks = parquet_blocks(file, limits)
    else:
        blocks = (_excel_blocks if kind == "excel" else _text_blocks)(file, options, limits, known)
    if options.sheet is not None and kind != "excel":
        report(Note("unused_option", f"{file.name} is no workbook, so its sheet is not chosen"))
    empty = True
    for block in blocks:
        if len(block.cells):
            empty = False
            yield block
    if empty:
        raise InputError(f"{file.name} has no rows of data")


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
                if find_header(list(islice(sheet_rows(file, sheet, mark=True), SAMPLE_ROWS)), known)
            ] or visible[:1]
        if len(found) != 1:
            titles = ", ".join(repr(sheet.title) for sheet in found or sheets)
            raise InputError(f"{file.name} has the sheets {titles}; choose with {option('sheet')}")
        rows = sheet_rows(file, found[0], mark=True)
        layout, sample = find_layout(file, rows, options, limits, known, None)
        for block in layout.blocks(chain(sample, rows)):
            # A column of numbers is checked when it is read, so that one nobody reads is no harm.
            for column, name in enumerate(block.header):
                if UNSAVED in name:
                    raise block.error(f"the name of column {column + 1} is {UNSAVED}; {RESAVE}")
                if known(name) if known else not column or mentions(name, TIME):
                    refuse_unsaved(block, column)
            yield replace(block, day_zero=str(book.epoch))


def _text_blocks(file: Path, options: Options, limits: SizeLimits, known: Known) -> Iterator[Table]:
    line_count = count_lines(file, limits)
    with open_text(file, options.encoding) as text:
        lines = _lines(file, text)
        sample, size = [], 0
        for line in lines:
            sample.append(line)
            size += len(line)
            if len(sample) >= SAMPLE_ROWS or (size > BLOCK_CELLS and len(sample) > 20):
                break
        try:
            is_series = not known and options.header_row is None
            if is_series and is_json(sample):
                rows = iter(rows_of_json(file, "".join(chain(sample, lines))))
                layout, first = find_layout(file, rows, options, limits, known, ",")
                yield from layout.blocks(chain(first, rows))
                return
            delimiter, width = _delimiter(sample, options.delimiter)
            refuse_over(file, line_count * width, limits.cells, "cells")
            ahead = iter(sample)
            rows = _split(chain(ahead, lines), delimiter)
            if in_blocks := is_series and is_open_meteo_csv(sample):
                rows = iter(rows_of_csv(file, list(rows)))
            layout, first = find_layout(file, rows, options, limits, known, delimiter)
            if known or in_blocks or delimiter == " " or not first:
                yield from layout.blocks(chain(first, rows))
                return
            yield from layout.blocks(iter(first))
            rest = _pieces(file, "".join(ahead), text)
            yield from _bulk(layout, rest, first[-1][0], options, limits is STREAMED_FILE)
        except csv.Error as error:
            raise InputError(f"{file.name} is not CSV; look for an open quote ({error})") from error


def _pieces(file: Path, start: str, text: Any) -> Iterator[str]:
    """The rest of a text in pieces of whole lines."""
    while piece := start + text.read(_PIECE_CHARACTERS) + next(_lines(file, text), ""):
        start = ""
        yield piece


def _bulk(
    layout: Layout, pieces: Iterator[str], last_row: int, options: Options, numeric: bool
) -> Iterator[Table]:
    """The rows after ``last_row``, by the fast way wherever a piece allows it."""
    header, delimiter = layout.header, layout.delimiter or ","
    for written in pieces:
        piece = without_quotes(written, delimiter)
        if piece is None:  # a quoted cell can run on into the next piece
            lines: Iterator[str] = (
                line
                for part in chain([written], pieces)
                for line in _lines(layout.file, io.StringIO(part))
            )
            yield from layout.blocks(_split(lines, delimiter, last_row))
            return
        plain = split_plain(piece, delimiter, layout.repeated[0], len(header))
        if plain is None:
            lines = _lines(layout.file, io.StringIO(piece))
            yield from layout.blocks(_split(lines, delimiter, last_row))
        else:
            cells = as_numbers(plain, header, delimiter, options.decimal) if numeric else None
            cells = as_text(plain, len(header)) if cells is None else cells
            cells.index += last_row + 1
            yield layout.table(cells)
        last_row += piece.count("\n")


def _lines(file: Path, text: Any) -> Generator[str, None, None]:
    while line := text.readline(MAX_LINE_CHARACTERS + 1):
        if len(line) > MAX_LINE_CHARACTERS:
            refuse_over(file, len(line), MAX_LINE_CHARACTERS, "characters in one line")
        yield line.strip("\ufeff\x1a\0")


def _split(lines: Iterable[str], delimiter: str, rows_before: int = 0) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        if not is_blank(cells):
            yield rows_before + reader.line_num, cells


def _delimiter(sample: list[str], given: str | None) -> tuple[str, int]:
    """The first delimiter that cuts most of the later lines, and the cells that it gives."""
    if sample and (declared := re.fullmatch(r'"?sep=(.)"?\s*', sample[0], re.I)):
        given = given or declared[1]
        sample[0] = ""
    lines = [line for line in sample if line.strip() and not line.startswith("#")]
    # Notes may outnumber the rows of a short file.
    data = [line for line in lines if re.match(r'[\s"]*\d', line)]
    lines = data if len(data) >= max(2, len(lines) / 10) else lines
    lines = [re.sub(r'"[^"]*"', "x", line) for line in lines]  # a quoted mark cuts nothing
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


def without_quotes(text: str, delimiter: str) -> str | None:
    """``text`` less the quotes around cells that need none; None if a quote may mean more."""
    if '"' not in text:
        return text
    mark = rf"\x{{{ord(delimiter):x}}}"
    cell = rf'("[^"\n{mark}]*"|[^"\n{mark}]*)'
    plain = pc.match_substring_regex(text, rf"^{cell}([\n{mark}]{cell})*$").as_py()
    return text.replace('"', "") if plain else None


def split_plain(text: str, delimiter: str, first_name: str, width: int) -> pa.Array | None:
    """The cells of ``text``, row after row; None if any line needs a closer look."""
    lines = pc.split_pattern(pa.array([text.removesuffix("\n")]), "\n").flatten()
    mark = re.escape(delimiter).replace("\\\t", "\t")
    odd = rf"^([\s{mark}]*$|[#\x{{feff}}\x00]|\s*\Q{first_name}\E\s*{mark})"
    if (
        "\\E" in first_name
        or "\x1a" in text
        or pc.any(pc.match_substring_regex(lines, odd)).as_py()
    ):
        return None
    rows = pc.split_pattern(lines, delimiter)
    return rows.flatten() if (np.asarray(rows.value_lengths()) == width).all() else None


def as_text(cells: pa.Array, width: int) -> pd.DataFrame:
    return pd.DataFrame(cells.to_numpy(zero_copy_only=False).reshape(-1, width), dtype=object)


def as_numbers(
    cells: pa.Array, header: list[str], delimiter: str, decimal: str | None
) -> pd.DataFrame | None:
    """A wide table's cells as floats, but for its times; None unless all are plain numbers."""
    width = len(header)
    if width <= WIDE_FROM_COLUMNS:  # a column of numbers may then be names such as 007
        return None
    first_row = cells[:width].to_pylist()
    near_edge = edge_columns(width)
    textual = np.array([bool(cell) and not is_number(cell) for cell in first_row])
    textual[near_edge] |= [mentions(header[column], TIME) for column in near_edge]
    in_text = np.tile(textual, len(cells) // width)
    numbers = cells.filter(~in_text)
    if decimal is None:
        # Three digits after a mark may be thousands; any other count shows that it is decimal.
        sample = " ".join(numbers[:10_000].to_pylist())
        shown = re.search(r"([.,])(\d{1,2}|\d{4,})\b", sample)
        decimal = "." if delimiter == "," else shown[1] if shown else None
    if decimal != "." and pc.any(pc.match_substring(numbers, ".")).as_py():
        return None
    if decimal == ",":
        numbers = pc.replace_substring(numbers, ",", ".")
    if pc.any(empty := pc.equal(pc.binary_length(numbers), 0)).as_py():
        numbers = pc.if_else(empty, "nan", numbers)
    try:
        values = np.asarray(pc.cast(numbers, pa.float64())).reshape(len(cells) // width, -1)
    except pa.ArrowInvalid:
        return None
    frame = pd.DataFrame(values, columns=np.flatnonzero(~textual))
    if textual.any():
        words = as_text(cells.filter(in_text), int(textual.sum()))
        frame = frame.join(words.set_axis(np.flatnonzero(textual), axis=1)).sort_index(axis=1)
    return frame
