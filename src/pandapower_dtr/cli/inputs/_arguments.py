"""The options that were given, and the weather and period that they name."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from ..._errors import InputError
from ..._series import HOUR, rows_in_period
from ...io.series._read import ambient_series, read_timeline
from ...io.series._timeline import Timeline
from ...io.tables._options import WEATHER_FILE, flag_of
from .. import _groups as shared
from .._option import Option

Given: TypeAlias = dict[str, Any]
"""The options that the user gave, so that the library's defaults hold for the rest.

Beside them stand ``progress``, the ``warnings`` so far, and the list ``read``, to which a command
adds the columns it reads.
"""


def pick(given: Given, *names: str | Option) -> Given:
    wanted = [name if isinstance(name, str) else name.name for name in names]
    return {name: given[name] for name in wanted if name in given}


def named(given: Given, prefix: str, *names: str | Option) -> Given:
    """Options under the library's names, which lack the prefix."""
    return {name.removeprefix(prefix): value for name, value in pick(given, *names).items()}


def refuse(given: Given, cause: str, *names: str | Option) -> None:
    """Refuse an option that would be ignored."""
    for name in pick(given, *names):
        raise InputError(f"{flag_of(name)} {cause}")


@contextmanager
def weather_file(given: Given, *, alone: bool = False) -> Iterator[Timeline]:
    """A command's main file is ``alone``, and takes the reading options without a prefix."""
    options = pick(given, *shared.READER) if alone else WEATHER_FILE.options(given)
    with nullcontext() if alone else WEATHER_FILE.naming_its_options():
        yield (line := read_timeline(given["ambient"], options))
    given["read"] += line.used.values()


def ambient_of(given: Given, *, alone: bool = False) -> float | pd.Series | None:
    if not isinstance(given.get("ambient"), Path):
        if "ambient" in given and "ambient_unit" in given:
            raise InputError("--ambient-unit is for a file's column; give the number in °C")
        return given.get("ambient")
    with weather_file(given, alone=alone) as line:
        column, unit = given.get("ambient_column"), given.get("ambient_unit")
        return ambient_series(line, column, unit, "ambient_column")


def period(data: Any, given: Given) -> tuple[pd.DatetimeIndex, pd.Timestamp | None]:
    """The rows that --start and --days choose, and when the last ends if others follow it."""
    start = on_clock_of_file(given.get("start"), data)
    return rows_in_period(data.index, start, given.get("days"), "--")


def on_clock_of_file(time: str | None, data: Any) -> str | None:
    """A file whose offset changes is held in UTC, but a time without one means its local clock."""
    offsets = data.attrs.get("utc_offsets")
    if time is None or not offsets or (stamp := pd.Timestamp(time)).tz:
        return time
    since = [hours for first, hours in offsets if pd.Timestamp(first) <= stamp]
    return str((stamp - (since or [offsets[0][1]])[-1] * HOUR).tz_localize("UTC"))
