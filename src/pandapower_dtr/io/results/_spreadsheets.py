"""Writing tables as CSV, Excel and Parquet, so that text stays text and nothing is cut off."""

import io
import math
import re
import tempfile
import traceback
from collections.abc import Collection, Iterable, Iterator, Mapping
from datetime import tzinfo
from functools import lru_cache
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow
import pyarrow.csv

from ..._errors import InputError
from ..._files import atomic_path
from ..tables._options import FilePath

TABLE_SUFFIXES = (".csv", ".xlsx", ".parquet")
SHEET_ROWS, SHEET_COLUMNS = 1_048_576, 16_384
MAX_WORKBOOK_CELLS = 20_000_000
_CELL_CHARACTERS, _TITLE_CHARACTERS = 32_767, 31
# Also after a semicolon, tab or line break, where a spreadsheet in another locale starts a cell.
_FORMULA_START = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@])")


def write_table(table: pd.DataFrame, path: FilePath) -> None:
    """Write one table in the format that the suffix names."""
    suffix = Path(path).suffix.lower()
    if suffix not in TABLE_SUFFIXES:
        raise InputError(f"{path} must end in one of {', '.join(TABLE_SUFFIXES)}")
    if suffix == ".xlsx":
        write_workbook({"table": table}, path)
        return
    with atomic_path(path) as scratch:
        if suffix == ".csv":
            write_csv(table, scratch)
        else:
            flat(table).to_parquet(scratch, index=False)


def flat(table: pd.DataFrame) -> pd.DataFrame:
    """The table with its index as leading columns, unless that only counts the rows."""
    index = table.index
    if isinstance(index, pd.DatetimeIndex) and index.name is None:
        table = table.rename_axis("time")
    counts_rows = isinstance(index, pd.RangeIndex) and index.name is None
    return table.reset_index(drop=counts_rows, allow_duplicates=True)


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""

    def defuse(value: object) -> object:
        return _FORMULA_START.sub(r"\1'", value) if isinstance(value, str) else value

    if (
        isinstance(table.index, pd.DatetimeIndex)
        and len(table.columns)
        and (table.dtypes == "float64").all()
    ):
        write_csv(table.iloc[:0].astype(object), path)
        _append_numbers(table, path)
        return
    table = flat(table).rename(columns=defuse)
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind == "O":
            table.isetitem(position, table.iloc[:, position].astype(object).map(defuse))
    plain = all(text.isascii() for text in _texts(table))
    # Excel takes a file without the mark for the local code page.
    table.to_csv(path, index=False, lineterminator="\n", encoding="utf-8" if plain else "utf-8-sig")


def _texts(table: pd.DataFrame) -> Iterator[str]:
    return map(str, (*table.columns, *table.select_dtypes(object).to_numpy().ravel()))


def _append_numbers(table: pd.DataFrame, path: Path) -> None:
    """The rows of a time series, by Arrow, which formats numbers ten times faster than pandas."""
    times = _time_texts(table.index.as_unit("ns").asi8.tobytes(), table.index.tz)
    columns = [times, *(pyarrow.array(values, from_pandas=True) for values in table.to_numpy().T)]
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
    with path.open("ab") as file:
        pyarrow.csv.write_csv(pyarrow.table(columns, [""] * len(columns)), file, options)


@lru_cache(maxsize=1)  # all the tables of a result have the same times
def _time_texts(nanoseconds: bytes, zone: tzinfo | None) -> Any:
    times = pd.to_datetime(np.frombuffer(nanoseconds, np.int64), utc=True).tz_convert(zone)
    return pyarrow.array(times.astype(str))


def safe_names(names: Iterable[str], length: int) -> list[str]:
    """Names that serve as sheet titles and as file names, and differ in more than letter case."""
    taken, safe = {"history", "con", "nul", "aux", "prn"}, []  # reserved by Excel and Windows
    for name in names:
        stem = re.sub(r"[^\w .+()-]", "_", name)[:length].strip(" .") or "_"
        candidate, count = stem, 1
        while candidate.lower() in taken:
            count += 1
            candidate = f"{stem[: length - len(str(count)) - 1]}~{count}"
        taken.add(candidate.lower())
        safe.append(candidate)
    return safe


def write_workbook(
    tables: Mapping[str, pd.DataFrame],
    path: FilePath,
    overview: pd.DataFrame | None = None,
    hidden: Collection[str] = (),
) -> None:
    """A sheet per table, or several for one that is too large; "contents" lists them.

    An ``overview`` comes first, with its text wrapped. The ``hidden`` tables get no tab.
    """
    from xlsxwriter import Workbook, exceptions

    cells = sum(table.size for table in tables.values())
    if cells > MAX_WORKBOOK_CELLS:
        raise InputError(
            f"{cells:,} cells are too many for a workbook, which takes {MAX_WORKBOOK_CELLS:,}; "
            "export to a folder of CSV files instead"
        )
    parts = [(*part, n in hidden) for n, table in tables.items() for part in _sheet_parts(n, table)]
    names, frames, hide = zip(*parts, strict=True)
    titles = safe_names(["contents", *names], _TITLE_CHARACTERS)
    contents = pd.DataFrame({"sheet": titles[1:], "table": names})
    if hidden:
        contents["tab"] = np.where(hide, "hidden: right-click any tab and choose Unhide", "shown")
    sheets = list(zip(titles, [contents, *frames], [False, *hide], strict=True))
    with atomic_path(path) as scratch, tempfile.TemporaryDirectory(dir=scratch.parent) as rows:
        # Packed in memory: an archive on a full disk fails again when it is collected.
        packed = io.BytesIO()
        book = Workbook(packed, {"constant_memory": True, "tmpdir": rows, "use_zip64": True})
        if overview is not None:
            _fill(book, "overview", flat(overview), wrap=True)
        for title, table, out_of_sight in sheets[len(parts) == 1 :]:
            sheet = _fill(book, title, table)
            if out_of_sight:
                sheet.hide()
        try:
            book.close()
        except exceptions.FileCreateError as error:
            traceback.clear_frames(error.args[0].__traceback__)  # closes the archive in time
            raise error.args[0] from None
        scratch.write_bytes(packed.getbuffer())


def _sheet_parts(name: str, table: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    whole = _on_local_clock(flat(table))
    if any(len(text) > _CELL_CHARACTERS for text in _texts(whole)):
        raise InputError(f"{name} holds a text that is too long for a cell; export to CSV instead")
    labels = max(whole.shape[1] - table.shape[1], 0) if whole.shape[1] > SHEET_COLUMNS else 0
    height, width = SHEET_ROWS - 1, SHEET_COLUMNS - labels
    corners = [
        (top, left)
        for left in range(labels, max(whole.shape[1], 1), width)
        for top in range(0, max(len(whole), 1), height)
    ]
    for number, (top, left) in enumerate(corners, 1):
        columns = [*range(labels), *range(left, min(left + width, whole.shape[1]))]
        title = name if len(corners) == 1 else f"{name} ({number} of {len(corners)})"
        yield title, whole.iloc[top : top + height, columns]


def _on_local_clock(table: pd.DataFrame) -> pd.DataFrame:
    """Excel has no time zones, so the offset from UTC goes into a column beside the time."""
    for position, dtype in reversed(list(enumerate(table.dtypes))):
        if isinstance(dtype, pd.DatetimeTZDtype):
            times = table.iloc[:, position].dt
            offset = (times.tz_localize(None) - times.tz_convert(None)) / pd.Timedelta(hours=1)
            table.isetitem(position, times.tz_localize(None))
            table.insert(position + 1, "utc_offset_h", offset, allow_duplicates=True)
    return table


def _fill(book: Any, title: str, table: pd.DataFrame, wrap: bool = False) -> Any:
    sheet, bold = book.add_worksheet(title), book.add_format({"bold": True})
    quoted = book.add_format({"quote_prefix": True})
    clock = book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"})
    sheet.freeze_panes(1, 0)
    for column, (name, dtype) in enumerate(table.dtypes.iloc[:30].items()):
        width = max(24 if dtype.kind in "OM" else 12, len(str(name)) + 2)
        sheet.set_column(column, column, min(width, 60))
    if wrap:
        look = {"text_wrap": True, "valign": "top", "align": "left", "num_format": "#,##0.0##"}
        sheet.set_column(0, table.shape[1] - 1, 44, book.add_format(look))
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
    for row, cells in enumerate(chain([table.columns], table.itertuples(index=False, name=None))):
        style = None if row else bold
        for column, cell in enumerate(cells):
            value = cell.item() if isinstance(cell, np.generic) else cell
            if value is None or value is pd.NA or value != value:
                continue
            if isinstance(value, int | float) and math.isfinite(value):
                sheet.write(row, column, value, style)
            elif isinstance(value, pd.Timestamp) and value.tz is None:
                sheet.write_datetime(row, column, value.to_pydatetime(warn=False), clock)
            elif (text := str(value)).startswith(
                "<r>"
            ):  # as one string, this would be taken for XML
                sheet.write_rich_string(row, column, text[:1], text[1:2], text[2:])
            else:
                sheet.write_string(
                    row, column, text, quoted if _FORMULA_START.match(text) else style
                )
    return sheet
