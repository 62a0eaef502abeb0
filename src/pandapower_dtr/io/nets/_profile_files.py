"""The ``profiles`` of a dispatch from users' files."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd

from ..._errors import InputError
from ..._notes import report
from ..._series import HOUR, step_hours
from ...grid._profiles import PROFILE_COLUMNS
from ...grid._tables import Net, require_net
from ..series._column_choice import ambient_candidates
from ..series._read import read_timeline
from ..series._timeline import Timeline, onto, reading_attrs
from ..series._unused import unused_notes
from ..tables import _names as names
from ..tables._names import key, label_key, split_unit, unit_in
from ..tables._numbers import holds_only_text
from ..tables._options import FilePath
from ..tables._source import WHOLE_FILE, existing_file, file_kind
from ..tables._workbook import open_workbook
from ._elements import match_elements, warn

Key: TypeAlias = tuple[str, str]
_KEYS = {key(f"{t}_{c}"): (t, c) for t, columns in PROFILE_COLUMNS.items() for c in columns}
_QUANTITIES = {key(column) for _, column in _KEYS.values()}
_SWITCHED = {"true": 1, "false": 0}
_UNITS = {*names.ACTIVE_KW, *names.REACTIVE_KVAR, *names.APPARENT_KVA, *names.RELATIVE_PU}
_SUFFIXES = re.compile(r"(\.(csv|tsv|txt|xlsx|xlsm|parquet|pq|gz|bz2|xz|zip))+$", re.I)


class _Shared(list[Any]):
    """pandas copies ``attrs`` for each column that is taken out, which would cost columns²."""

    def __deepcopy__(self, memo: object) -> Self:
        return self


def read_profiles(
    net: Net,
    files: FilePath | Mapping[Key | str, FilePath],
    *,
    match_by: str | None = None,
    **options: Any,
) -> dict[Key, pd.DataFrame]:
    """Read the ``profiles`` of a dispatch, from files with a time column and a column per element.

    Elements are matched by name or index. A unit after the name, as in "Mill Road [kW]", is
    converted. Files with different steps are put on the finest.

    Args:
        net: The net whose elements the columns name.
        files: A mapping such as ``{"load.p_mw": "loads.csv"}``; a folder of files or a workbook of
            sheets, named like ``load.p_mw``; or one file with columns like ``load.p_mw.Mill Road``.
        match_by: "name" or "index", if the columns' labels could be either.
        **options: How to read the files, as for ``read_series``.

    Returns:
        A DataFrame of time by element for each (table, column). Its ``attrs["source"]`` says what
        was read.
    """
    require_net(net)
    frames: dict[Key, pd.DataFrame] = {}
    for profile, line, labels in _sources(files, options):
        if profile in frames:
            raise InputError(f"{line.table.name} gives {'.'.join(profile)} a second time")
        frames[profile] = _frame(net, profile, line, labels, match_by)
    if not frames:
        raise InputError(f"found no profiles in {files}; name each like load.p_mw.csv")
    index = max((frame.index for frame in frames.values()), key=len)
    return {profile: _on(index, frame, ".".join(profile)) for profile, frame in frames.items()}


def _on(index: pd.DatetimeIndex, frame: pd.DataFrame, name: str) -> pd.DataFrame:
    if frame.index.equals(index):
        return frame
    moved = pd.DataFrame({c: onto(frame[c], index, name) for c in frame}, index)
    own, end = frame.index, index[-1] + step_hours(index)[-1] * HOUR
    if own[-1] >= end or (len(own) > 1 and own[1] <= index[0]):
        warn(
            "unused_rows",
            "profiles",
            f"{name} runs from {own[0]} to {own[-1]}, and is cut to the times of the profile with "
            f"the most rows, {index[0]} to {index[-1]}",
        )
    moved.attrs = frame.attrs
    return moved


def _sources(
    files: FilePath | Mapping[Key | str, FilePath], options: dict[str, Any]
) -> Iterator[tuple[Key, Timeline, dict[int, str]]]:
    """Each profile with its table, and the element that each of its columns names."""

    def whole(profile: Key, path: FilePath, **more: Any) -> tuple[Key, Timeline, dict[int, str]]:
        line = read_timeline(path, options | more, ["1"])  # columns 1 to 24 are elements here
        return profile, line, {c: line.table.header[c] for c in line.data_columns}

    if isinstance(files, Mapping):
        for name, path in files.items():
            yield whole(_profile(name), path)
        return
    if isinstance(files, str | Path) and Path(files).is_dir():
        for path in sorted(Path(files).iterdir()):
            if path.is_file() and _is_profile(name := _SUFFIXES.sub("", path.name)):
                yield whole(_profile(name), path)
        return
    file = existing_file(files)
    if file_kind(file, WHOLE_FILE) == "excel" and options.get("sheet") is None:
        with open_workbook(file) as book:
            sheets = [name for name in book.sheetnames if _is_profile(name)]
        if sheets:
            yield from (whole(_profile(name), file, sheet=name) for name in sheets)
            return
    if profile := _KEYS.get(key(_SUFFIXES.sub("", file.name))):
        yield whole(profile, file)
        return
    line = read_timeline(file, options)
    found: dict[Key, dict[int, str]] = {}
    for column in line.data_columns:
        parts = line.table.header[column].split(".", 2)
        if len(parts) == 3 and _is_profile(".".join(parts[:2])):
            found.setdefault(_profile(tuple(parts[:2])), {})[column] = parts[2]
    if not found:
        raise line.table.error(
            "say which profile this is, as in {'load.p_mw': path}, or name the file "
            "load.p_mw.csv, or its columns like load.p_mw.3"
        )
    others = [c for c in line.data_columns if not any(c in own for own in found.values())]
    report(*unused_notes(line.table, others, ambient_candidates(line.table, others)))
    yield from ((profile, line, labels) for profile, labels in found.items())


def _is_profile(name: str) -> bool:
    """Whether a file or sheet is meant as a profile, so that a misspelt one is not skipped."""
    table, dot, quantity = name.lower().partition(".")
    if key(name) in _KEYS or (dot and key(table) in map(key, PROFILE_COLUMNS)):
        return True
    # Results, such as res_load.p_mw, often lie beside the inputs.
    near = not table.startswith("res_") and get_close_matches(table, PROFILE_COLUMNS, 1, 0.75)
    return bool(near) and key(quantity) in _QUANTITIES


def _profile(name: object) -> Key:
    spelled = ".".join(map(str, name)) if isinstance(name, tuple) else str(name)
    if key(spelled) not in _KEYS:
        table = spelled.partition(".")[0].lower()
        known = [f"{table}.{column}" for column in PROFILE_COLUMNS.get(table, ())]
        examples = ", ".join(known or ["load.p_mw", "load.q_mvar", "sgen.p_mw"])
        raise InputError(f"{spelled!r} is not a profile that is modelled, such as {examples}")
    return _KEYS[key(spelled)]


def _frame(
    net: Net, profile: Key, line: Timeline, labels: dict[int, str], by: str | None
) -> pd.DataFrame:
    table, quantity = profile
    if quantity == "in_service":
        line = _with_switches_as_numbers(line, list(labels))
    own_names = {label_key(name) for name in net[table].get("name", ())}
    known = own_names | set(map(str, net[table].index))
    split = {}
    for column, text in labels.items():
        name, unit = (text, None) if label_key(text) in own_names else split_unit(text, _UNITS)
        is_remark = label_key(name) not in known and holds_only_text(
            line.table, column, line.options
        )
        if text and not is_remark:
            split[column] = name, unit
    if not split:
        raise line.table.error("there is no named column of numbers besides the time")
    places = [f"{line.table.name}, column {line.table.header[column]!r}" for column in split]
    indices = match_elements(net[table], table, [name for name, _ in split.values()], by, places)
    kilo = names.ACTIVE_KW if quantity.endswith("p_mw") else names.REACTIVE_KVAR
    factors = {unit: size / 1000 for unit, size in kilo.items()}
    if not quantity.endswith(("p_mw", "q_mvar")):
        percent = quantity.endswith("percent")
        factors = {"%": 1.0, "pu": 100.0} if percent else names.RELATIVE_PU
    values, line.used = [], {}
    own_unit = None if "_per_" in quantity else unit_in(quantity, _UNITS)
    for column, (_, unit) in split.items():
        numbers, in_cells = line.read(column)
        if (unit := in_cells or unit) and unit not in factors:
            raise line.table.error(f"{unit} is not a unit of {quantity}", column=column)
        values.append(numbers * factors[unit] if unit else numbers)
        line.note(column, f"{table}.{quantity}", unit or own_unit)
    frame = pd.DataFrame(np.column_stack(values), line.index, indices)
    frame.attrs = reading_attrs(line)
    frame.attrs["read"] = _Shared(frame.attrs["read"])
    return frame


def _with_switches_as_numbers(line: Timeline, columns: list[int]) -> Timeline:
    cells = line.table.cells.copy()
    for column in columns:
        cells[column] = [_SWITCHED.get(label_key(cell), cell) for cell in cells[column]]
    return line.for_table(replace(line.table, cells=cells))
