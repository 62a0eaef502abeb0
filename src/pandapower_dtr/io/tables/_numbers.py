"""Numbers as people write them: decimal commas, thousands separators and trailing units."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..._errors import InputError
from ..._types import Bools, Floats, Ints
from ._names import ALL_UNITS, key
from ._options import Options, option
from ._table import Table
from ._workbook import refuse_unsaved

_EMPTY = {
    "", "-", "--", "---", "–", "—", "?", "na", "n/a", "n.a.", "nan", "null", "none", "#n/a", "#nv",
    "missing", "bad", "no data", "<na>", "n/e",
}  # fmt: skip
_LOGGER_MARKERS = (
    -99, -99.9, -999, -999.9, -999.99, -9999, -9999.9, -99999, -999999, -32768, -32767,
    999.9, 9999, 9999.9, 99999, 999999, 32767, 65535,
)  # fmt: skip
_NATIVE = (int, float, np.number, Decimal, type(None))
_PLAIN = r"^-?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
_EITHER_WAY = r"^-?[1-9]\d{0,2}[.,]\d{3}$"
_WITH_UNIT = r"^(?P<number>.*\d)\s*(?P<unit>[%°A-Za-z][A-Za-z. ]{0,9})$"


def _pattern(decimal: str) -> str:
    group, mark = ("[,' ]", r"\.") if decimal == "." else ("[.' ]", ",")
    whole = rf"(\d+|[1-9]\d{{0,2}}({group}\d{{3}})+|[1-9]\d?(,\d\d)+,\d{{3}})"
    return rf"^-?({whole}({mark}\d*)?|{mark}\d+)([eE][-+]?\d+)?$"


@dataclass(frozen=True)
class Numbers:
    """A column's values, NaN where a cell is empty or is ``unreadable``.

    ``unit`` is the one written in the cells at the positions ``with_unit``.
    """

    values: Floats
    unreadable: Bools
    unit: str | None
    with_unit: Ints
    decimal: str | None


def _matches(text: pa.Array, pattern: str) -> Bools:
    return np.asarray(pc.match_substring_regex(text, pattern), dtype=bool)


def _split(cells: pd.Series) -> tuple[Floats, Bools, pa.Array]:
    """The cells that are numbers already, where the others are, and their text."""
    if cells.dtype.kind in "iuf":
        values = cells.to_numpy(dtype=float, na_value=np.nan, copy=True)
        return values, np.zeros(len(cells), bool), pa.array([], pa.string())
    raw = cells.to_numpy(dtype=object)
    values = np.full(len(raw), np.nan)
    if pd.api.types.infer_dtype(raw, skipna=False) == "string":
        return values, np.ones(len(raw), bool), pa.array(raw, pa.string())
    native = np.array([isinstance(c, _NATIVE) and not isinstance(c, bool) for c in raw], dtype=bool)
    values[native] = raw[native].astype(float)
    return values, ~native, pa.array([str(cell) for cell in raw[~native]], pa.string())


def _tidy(text: pa.Array) -> tuple[pa.Array, str | None, Bools]:
    """Text with one kind of minus and space, less the unit if all its cells agree on one.

    That unit comes second, and then which cells had it.
    """
    text = pc.utf8_normalize(text, "NFKC")  # no-break spaces and full-width digits
    for pattern, plain in (
        (r"’", "'"),
        (r"""^[\s'="]*\+?|[\s"]+$""", ""),
        (r"^[−–]\s?(\d)", r"-\1"),
        (r"^\(([\d.,' ]+)\)$", r"-\1"),
        (r"^([\d.,' ]+)-$", r"-\1"),
    ):
        text = pc.replace_substring_regex(text, pattern, plain)
    parts = pc.extract_regex(text, _WITH_UNIT)
    spelled = pc.unique(pc.struct_field(parts, "unit")).drop_null().to_pylist()
    units = {key(unit) for unit in spelled[:100]} & ALL_UNITS
    if len(units) != 1:
        return text, None, np.zeros(len(text), bool)
    (unit,) = units
    same = pa.array([s for s in spelled[:100] if key(s) == unit], pa.string())
    carries = pc.is_in(pc.struct_field(parts, "unit"), same)
    return pc.if_else(carries, pc.struct_field(parts, "number"), text), unit, np.asarray(carries)


def _shown_decimal(text: pa.Array) -> str | None:
    """The decimal mark that most cells show, counting those that can be read one way only."""
    point, comma = (_matches(text, _pattern(mark)) for mark in ".,")
    points, commas = (point & ~comma).sum(), (comma & ~point).sum()
    return None if not points + commas else "." if points >= commas else ","


def _decimal_of_table(table: Table) -> str | None:
    sample = pd.Series(table.cells.iloc[:2000, :50].to_numpy(dtype=object).ravel())
    return _shown_decimal(_tidy(_split(sample)[2])[0])


def parse_numbers(
    table: Table, columns: Sequence[int], options: Options, decimal: str | None = None
) -> Numbers:
    """The cells of ``columns``, one column after another, read with one decimal mark.

    ``decimal`` is the mark that earlier rows showed.
    """
    if len(columns) == 1:
        cells = table.cells[columns[0]]
    else:
        cells = pd.Series(table.cells[list(columns)].to_numpy().ravel("F"), copy=False)
    values, is_text, text = _split(cells)
    unreadable, unit, with_unit = np.zeros(len(values), bool), None, np.empty(0, np.intp)
    decimal = options.decimal or decimal
    if decimal != "," and (decimal or table.delimiter == ",") and len(text):
        # Most cells are plain numbers, and need none of the work below.
        plain = _matches(text, _PLAIN)
        done = np.flatnonzero(is_text)[plain]
        values[done] = np.asarray(pc.cast(text.filter(plain), pa.float64()))
        if decimal or not pc.any(pc.match_substring(text, ",")).as_py():
            is_text[done], text, decimal = False, text.filter(~plain), "."
    if len(text):
        text, unit, carries = _tidy(text)
        with_unit = np.flatnonzero(is_text)[carries]
        decimal = decimal or _shown_decimal(text)
        if decimal is None and (unclear := _matches(text, _EITHER_WAY)).any():
            first = int(unclear.argmax())
            column, row = divmod(int(np.flatnonzero(is_text)[first]), len(table.cells))
            decimal = _settle_decimal(table, text[first].as_py(), row, columns[column])
        values[is_text], unreadable[is_text] = _convert(text, decimal or ".", options)
    if table.delimiter is None and unreadable.any():
        for column in columns:
            refuse_unsaved(table, column)
    unreadable |= np.isinf(values)
    values[unreadable | np.isin(values, _declared_markers(options)[0])] = np.nan
    return Numbers(values, unreadable, unit, with_unit, decimal)


def _settle_decimal(table: Table, cell: str, row: int, column: int) -> str:
    if table.delimiter == "," and "." in cell:
        return "."
    if shown := _decimal_of_table(table):
        return shown
    mark, other = (".", ",") if "." in cell else (",", ".")
    raise table.error(
        f"{cell} can be {float(cell.replace(',', '.')):g} or {cell.replace(mark, '')}; give "
        f"{option('decimal', mark)} for the first or {option('decimal', other)} for the second",
        table.cells.index[row],
        column,
    )


def _convert(text: pa.Array, decimal: str, options: Options) -> tuple[Floats, Bools]:
    valid = _matches(text, _pattern(decimal))
    digits = pc.replace_substring_regex(text, "[,' ]" if decimal == "." else "[.' ]", "")
    valid &= _matches(digits := pc.replace_substring(digits, ",", "."), _PLAIN)
    values = np.asarray(pc.cast(pc.if_else(valid, digits, "nan"), pa.float64()))
    empty = pc.is_in(pc.utf8_lower(text), pa.array([*_EMPTY, *_declared_markers(options)[1]]))
    return values, ~valid & ~np.asarray(empty, dtype=bool)


def _declared_markers(options: Options) -> tuple[list[float], list[str]]:
    given = () if options.missing is None else options.missing
    spelled = [str(marker).strip() for marker in np.atleast_1d(np.array(given, dtype=object))]
    numbers = [float(marker) for marker in spelled if re.match(_PLAIN, marker)]
    return numbers, [marker.lower() for marker in spelled]


def suspected_markers(values: Floats, options: Options) -> Bools:
    """Where a logger's mark for "no reading" stands far from all the column's other values."""
    suspect = np.zeros(len(values), bool)
    extremes = {np.fmin.reduce(values), np.fmax.reduce(values)}
    if options.missing is None and not extremes.isdisjoint(_LOGGER_MARKERS):
        marked = np.isin(values, _LOGGER_MARKERS)
        others = values[~marked & ~np.isnan(values)]
        for marker in np.unique(values[marked]):
            if not (others / marker > 0.6).any():
                suspect |= values == marker
    return suspect


def holds_only_text(table: Table, column: int, options: Options) -> bool:
    """Whether a column has words, such as remarks, and not one number."""
    try:
        numbers = parse_numbers(table, [column], options)
    except InputError:  # numbers whose decimal mark is unclear
        return False
    return bool(numbers.unreadable.any() and np.isnan(numbers.values).all())


def column_numbers(
    table: Table, column: int, options: Options, decimal: str | None = None
) -> Numbers:
    """One column, in which every cell is a number or empty."""
    numbers = parse_numbers(table, [column], options, decimal)
    if numbers.unreadable.any():
        first = numbers.unreadable.argmax()
        cause = not_a_number(table.cells[column].iloc[first], numbers.decimal)
        raise table.error(cause, table.cells.index[first], column)
    return numbers


def not_a_number(cell: object, decimal: str | None, *, fillable: bool = True) -> str:
    text = str(cell).strip()[:40]
    other = "." if decimal == "," else ","
    if re.match(_pattern(other), text, re.ASCII):
        return (
            f"{text!r} has another decimal mark than the other cells; correct it, "
            f"or give {option('decimal', other)} if that is the file's"
        )
    if not fillable:
        return f"{text!r} is not a finite number"
    return (
        f"{text!r} is not a finite number; correct it, or if it marks a missing value give "
        f"{option('missing', text)} and {option('gaps', 'interpolate')}"
    )
