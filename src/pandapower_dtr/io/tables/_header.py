"""Finding the row of column names among titles, notes and units."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate
from typing import Any, TypeAlias

from ._names import ALL_UNITS, TIME, key, mentions, vocabulary

Row: TypeAlias = tuple[int, list[Any]]

DATE = re.compile(
    r"\s*'?([^\W\d]{2,10}\.?,?\s+)?"
    r"(\d{1,4}([-/.])\s?\d{1,2}\3\s?\d{1,4}(?![\d.,]*[.,]\d+$)|\d{8}[T _:]\d|\d{4}年"
    r"|\d{1,2}(st|nd|rd|th)?[-/. ]*[^\W\d]{3,10}[-/., ]*\d{2}|\d{4}[-/. ][^\W\d]{3,10}[-/. ]\d"
    r"|[^\W\d]{3,10}[-/. ]+\d{1,2}(st|nd|rd|th)?[-/., ]+\d{2})"
)
_NUMBER = re.compile(r"\s*[-+−]?[.,]?\d[\d.,:' ]*([eE][-+]?\d+)?\s*")
# As keys, the units of columns that are never read, such as m/s.
_OTHER_UNITS = vocabulary("ms kmh mph wm2 mm hpa kpa mbar bar ppm deg volts rn")


def is_blank(cells: Sequence[Any]) -> bool:
    for cell in cells:  # noqa: SIM110, a generator per row doubles the time of reading
        if not isinstance(cell, str) or cell.strip():
            return False
    return True


def is_date(cell: object) -> bool:
    return isinstance(cell, str) and DATE.match(cell[:80]) is not None


def is_number(cell: object) -> bool:
    return not isinstance(cell, str) or _NUMBER.fullmatch(cell[:80]) is not None


def _text(cell: object) -> str:
    return " ".join(str(cell).split())


def _filled(cells: Sequence[Any]) -> int:
    return sum(cell != "" for cell in cells)


def _holds_units(cells: Sequence[Any]) -> bool:
    named = [key(cell) for cell in cells if key(cell)]
    units = sum(name in ALL_UNITS or name in _OTHER_UNITS for name in named)
    # The time column's entry is often a pattern such as "dd.mm.yyyy".
    mostly = units > 0 and units * 2 >= len(named) - 1
    return (mostly or not named) and not any(map(is_date, cells))


def find_header(
    rows: Sequence[Row], known: Callable[[str], bool] | None, *, first_is_header: bool = False
) -> tuple[list[str], int, int] | None:
    """The column names, with the positions in ``rows`` of the header and of the first data."""
    cells = [row for _, row in rows]
    if first_is_header:
        position: int | None = 0
    else:
        position = _above_times(cells) if known is None else _most_known(cells, known)
    if position is None:
        return None
    names = [_text(cell) for cell in cells[position]]
    names[0] = names[0].removeprefix("# ")
    if position and known is None:
        names = _with_group_names(names, cells[position - 1])
    data_from = position + 1
    below = cells[data_from] if data_from < len(cells) else None
    # In a table of elements, a row with a name in front is an element, whatever else it holds.
    if below and _is_unit_row(below) and not (known and key(below[0])):
        for column, unit in enumerate(cells[data_from][: len(names)]):
            if key(unit) in ALL_UNITS:
                names[column] += f" [{_text(unit).strip('[]()')}]"
        data_from += 1
    return names, position, data_from


def _with_group_names(names: list[str], above: list[Any]) -> list[str]:
    """Names that repeat, told apart by the row above, in which a merged cell spans several.

    >>> _with_group_names(["Time", "MW", "Mvar", "MW", "Mvar"], ["", "T1", "", "T2"])
    ['Time', 'T1 MW', 'T1 Mvar', 'T2 MW', 'T2 Mvar']
    """
    filled = [name for name in names if name]
    if len(set(filled)) == len(filled):
        return names
    titles = ["", *map(_text, above[1:]), *[""] * len(names)]
    groups: Iterator[str] = accumulate(titles, lambda left, own: own or left)
    joined = [
        name and f"{group} {name}".strip() for group, name in zip(groups, names, strict=False)
    ]
    return joined if len(set(joined) - {""}) == len(filled) else names


def _is_unit_row(cells: Sequence[Any]) -> bool:
    return _holds_units(cells) and not any(map(is_number, cells))


def _most_known(rows: Sequence[list[Any]], known: Callable[[str], bool]) -> int | None:
    counts = [sum(known(_text(cell)) for cell in row[:200]) for row in rows[:50]]
    return counts.index(max(counts)) if any(counts) else None


def _above_times(rows: Sequence[list[Any]]) -> int | None:
    """The last row of names before the column of times, or of numbers, begins."""
    later = rows[len(rows) // 2 :]
    for is_value in (is_date, is_number):
        for column in range(min(max(map(len, later), default=0), 20)):
            if sum(len(row) > column and is_value(row[column]) for row in later) * 2 < len(later):
                continue
            above: list[int] = []
            for position, row in enumerate(rows):
                # pandas leaves the time column of a Series without a name.
                if _filled(row) < (1 if len(row) == 2 and row[0] == "" and not column else 2):
                    continue
                if len(row) <= column or not is_value(row[column]):
                    above.append(position)
                elif above and not _names_follow(rows[position + 1 : position + 12], column):
                    return _names_among(rows, above)
    return None


def _names_follow(rows: Sequence[list[Any]], column: int) -> bool:
    """Whether a header is still to come, so that a date above it is part of the title."""
    return any(
        len(row) > column > 0
        and _filled(row) > 1
        and mentions(str(row[column]), TIME)
        and not any(map(is_number, row))
        for row in rows
    )


def _names_among(rows: Sequence[list[Any]], above: list[int]) -> int:
    plain = [p for p in above if not str(rows[p][0]).startswith("#")] or above
    if len(plain) > 1 and _is_unit_row(rows[plain[-1]]):
        last = rows[plain[-1]]
        # "Time, kVA, °C" under a title is a header of its own.
        if _filled(rows[plain[-2]]) >= _filled(last) and key(last[0]) not in TIME - {"utc"}:
            return plain[-2]
    # A first row of data with a broken time must not be taken for the header.
    named = [p for p in plain if not any(is_number(cell) for cell in rows[p])]
    timed = any(mentions(str(cell), TIME) for cell in rows[plain[-1]][:20])
    return plain[-1] if timed or not named or rows[plain[-1]][0] == "" else named[-1]
