"""The readers' options, declared once for Python and for flags. ``--help`` needs no pandas here."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from typing import Any, Literal, NamedTuple, Self, TypeAlias

from ..._errors import InputError, check_choice

FilePath: TypeAlias = str | os.PathLike[str]
LOAD_UNITS_SPELLED = "pu, percent, kVA, MVA, kW, MW, A or kWh"


class Flag(NamedTuple):
    """An option as a flag. ``words`` are all that it may be; with ``many`` it can be repeated."""

    name: str
    help: str
    kind: Literal["text", "number", "whole"] = "text"
    words: tuple[str, ...] = ()
    many: bool = False


def flag_of(keyword: str) -> str:
    return "--" + keyword.replace("_", "-")


def option(keyword: str, value: object = ...) -> str:
    """An option as Python and the command line spell it.

    >>> option("date_order", "dmy")
    'date_order="dmy" (--date-order dmy)'
    """
    flag = flag_of(keyword)
    if value is ...:
        return f"{keyword}= ({flag})"
    if not isinstance(value, str):
        return f"{keyword}={value} ({flag} {value})"
    typed = value if re.fullmatch(r"[\w.,:/+-]+", value) else f"'{value}'"
    return f'{keyword}="{value}" ({flag} {typed})'


def _flag(text: str, *words: str, **more: object) -> Any:
    return field(default=None, metadata={"help": text, "words": words, **more})


@dataclass(frozen=True, kw_only=True)
class Options:
    """What any file may leave open. None leaves the matter to the file."""

    sheet: str | None = _flag("the sheet of a workbook to read")
    encoding: str | None = _flag("the text encoding, such as cp1252")
    delimiter: str | None = _flag("the character between cells, or tab")
    header_row: int | None = _flag(
        "the number of the row that holds the column names, from 1", kind="whole"
    )
    decimal: str | None = _flag("the decimal mark", ".", ",")
    time_column: str | Sequence[str] | None = _flag(
        "the name of the time column; give it twice for a date column and a clock column", many=True
    )
    date_order: str | None = _flag(
        "the order of day, month and year, for dates such as 01/02/2025", "dmy", "mdy", "ymd"
    )
    timezone: str | None = _flag("the zone of times that have none, such as Europe/Paris")
    stamps: str | None = _flag(
        "whether a row's time is the start or the end of its step", "start", "end"
    )
    gaps: str | None = _flag("how to fill missing rows and values", "interpolate", "hold")
    duplicates: str | None = _flag(
        "which row to keep for a time that appears twice", "first", "last", "mean"
    )
    missing: float | str | Sequence[float | str] | None = _flag(
        "a value that marks missing data, or none", many=True
    )

    @classmethod
    def of(cls, given: dict[str, Any]) -> Self:
        known = [flag.name for flag in FILE_FLAGS]
        for name in given:
            if name not in known:
                raise InputError(f"there is no option {name}; files take {', '.join(known)}")
        chosen = {
            name: check_choice(name, given[name], choices)
            for name, choices in CHOICES.items()
            if given.get(name) is not None
        }
        if str(given.get("delimiter")).lower() in ("tab", "\\t"):
            chosen["delimiter"] = "\t"
        return cls(**given | chosen)

    def __post_init__(self) -> None:
        import pandas as pd

        try:
            "a".encode(self.encoding or "utf-8")
        except (LookupError, TypeError):
            raise InputError(f"encoding {self.encoding!r} is unknown; try cp1252") from None
        try:
            pd.DatetimeIndex([], tz=self.timezone)
        except (KeyError, TypeError, ValueError):
            raise InputError(
                f"timezone {self.timezone!r} is unknown; give a name such as Europe/Paris or UTC"
            ) from None
        if self.delimiter is not None and len(str(self.delimiter)) != 1:
            raise InputError(f"delimiter must be one character, not {self.delimiter!r}")
        row = self.header_row
        if row is not None and (not isinstance(row, int) or row < 1):
            raise InputError(f"header_row counts from 1, and cannot be {row!r}")


FILE_FLAGS = tuple(Flag(own.name, **own.metadata) for own in fields(Options))
QUANTITY_FLAGS = (
    Flag("rated_kva", "the nameplate rating", "number"),
    Flag("load_column", "the name of the load's column, if several could be it"),
    Flag(
        "unit",
        (
            f"the load's unit: {LOAD_UNITS_SPELLED}. The column whose name has this unit is read, "
            "or else the unit applies to a column without one"
        ),
    ),
    Flag("power_factor", "the power factor, for a load given as active power", "number"),
    Flag("rated_kv", "for a load in amperes: the rated voltage on its side", "number"),
    Flag("rated_a", "for a load in amperes: the rated current", "number"),
    Flag("ambient_column", "the name of the ambient's column, if several could be it"),
    Flag(
        "ambient_unit",
        "the unit of the ambient's column in a file (C, F or K), if its name does not say",
    ),
    Flag("oil_column", "the name of the column of measured top oil, if several could be it"),
    Flag("oil_unit", "the unit of the top oil's column (C, F or K), if its name does not say"),
)
FLAGS = {flag.name: flag for flag in (*FILE_FLAGS, *QUANTITY_FLAGS)}
CHOICES = {flag.name: flag.words for flag in FILE_FLAGS if flag.words}


@dataclass(frozen=True)
class SecondFile:
    """A file beside the main one. It has the options ``own`` under a prefix, and inherits some."""

    prefix: str
    own: tuple[str, ...]
    inherited: tuple[str, ...]

    @property
    def keywords(self) -> list[str]:
        return [f"{self.prefix}_{name}" for name in self.own]

    def options(self, given: dict[str, Any]) -> dict[str, Any]:
        """This file's options among all that are given.

        >>> WEATHER_FILE.options({"sheet": "Load", "gaps": "hold", "ambient_sheet": "Air"})
        {'gaps': 'hold', 'sheet': 'Air'}
        """
        own = dict(zip(self.own, self.keywords, strict=True))
        inherited = {name: given[name] for name in self.inherited if name in given}
        return inherited | {name: given[key] for name, key in own.items() if key in given}

    @contextmanager
    def naming_its_options(self) -> Iterator[None]:
        """Make a message about this file name the options that reach it alone."""
        try:
            yield
        except InputError as error:
            pattern = rf"\b({'|'.join(self.own)})(=[^()]*\(--)"
            error.args = (re.sub(pattern, rf"{self.prefix}_\1\2{self.prefix}-", str(error)),)
            raise


WEATHER_FILE = SecondFile(
    "ambient",
    tuple(flag.name for flag in FILE_FLAGS),
    ("decimal", "date_order", "timezone", "gaps", "duplicates", "missing"),
)
TRANSFORMERS_FILE = SecondFile(
    "transformers",
    ("sheet", "encoding", "delimiter", "header_row", "decimal"),
    ("decimal", "encoding"),
)
