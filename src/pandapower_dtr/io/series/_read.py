"""The public readers of time series."""

import re
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import InputError
from ..._series import ambient_values, time_index
from ..._types import Floats
from ..tables._day_rows import by_step
from ..tables._formats import read_table
from ..tables._names import ALL_UNITS, LOAD_UNITS, TEMPERATURE_UNITS, key, label_key, unit_in, words
from ..tables._numbers import parse_numbers
from ..tables._options import WEATHER_FILE, FilePath, Options, option
from ._column_choice import (
    HOT_SPOT,
    OIL,
    ambient_candidates,
    find_load,
    load_unit,
    measured_candidates,
    only_column,
    without_constants,
)
from ._plausibility import ambient_warning
from ._quantities import AMBIENT_ELSEWHERE, Nameplate, check_unit, loading_pu, temperature_c
from ._timeline import Timeline, onto, reading_attrs
from ._unused import beside_the_load, beside_the_weather


def read_timeline(
    path: FilePath, options: dict[str, Any], named: Iterable[object] = ()
) -> Timeline:
    """A row for each day becomes one for each step, unless a step's column is ``named``."""
    settings = Options.of(options)
    table = read_table(path, settings)
    steps = by_step(table)
    in_steps = {*map(label_key, table.header)} - {*map(label_key, steps.header)}
    return Timeline(steps if in_steps.isdisjoint(map(label_key, named)) else table, settings)


def read_series(
    path: FilePath, columns: str | Sequence[str] | None = None, **options: Any
) -> pd.DataFrame:
    """Read a time series from a CSV, Excel or Parquet file, without converting units.

    A CSV file may be compressed. The options are needed only if a message asks for one:

     - ``sheet``, ``encoding``, ``delimiter``, ``header_row`` (from 1): Where the table is.
     - ``decimal``: "." or ",".
     - ``time_column``: A name, or those of a date column and a clock column.
     - ``date_order``: "dmy", "mdy" or "ymd".
     - ``timezone``: The zone of times that have none, and of the result.
     - ``stamps``: "end" if a row's time is the end of its step.
     - ``gaps``: "interpolate" or "hold", to fill missing rows and values.
     - ``duplicates``: "first", "last" or "mean", for a time that appears twice.
     - ``missing``: The values that mark missing data, or "none".

    Args:
        path: The file.
        columns: The columns to read, in any spelling; the result has them as given. By default all
            columns of numbers are read, and named in lower case with underscores: "Load (MW)"
            becomes ``load_mw``. Among those, one that is mostly empty keeps its empty cells as NaN.
        **options: Those listed above.

    Returns:
        A DataFrame on a DatetimeIndex. Its ``attrs["source"]`` says what was read.
    """
    wanted = [columns] if isinstance(columns, str) else columns or ()
    line = read_timeline(path, options, wanted)
    table = line.table
    if columns is None:
        chosen: dict[str, tuple[int, bool]] = {}
        for column, filled in numeric_columns(line).items():
            name = "_".join(words(table.header[column])).replace("%", "percent")
            if name in chosen:
                raise table.error(f"two columns are named {name!r}; rename one", column=column)
            chosen[name] = column, filled < 0.5
        if not chosen:
            raise table.error(f"no column of numbers among {table.listing()}")
    else:
        chosen = {name: (table.column(name, "columns"), False) for name in wanted}
    found = {}
    for name, (column, sparse) in chosen.items():
        found[name], unit = line.read(column, keep_empty=sparse)
        line.note(column, name, unit or unit_in(table.header[column], ALL_UNITS))
    return line.frame(found)


def numeric_columns(line: Timeline) -> dict[int, float]:
    """The named columns with more numbers than text, and the share of their rows that is filled."""
    found = {}
    sample = line.table.rows(slice(None, None, max(len(line.table.cells) // 2000, 1) | 1))
    for column in line.data_columns:
        if line.table.header[column] and sample.cells[column].dtype.kind not in "Mmb":
            try:
                numbers = parse_numbers(sample, [column], line.options)
            except InputError:  # numbers, whose decimal mark the whole column may yet show
                found[column] = 1.0
                continue
            filled = ~np.isnan(numbers.values)
            if filled.sum() >= max(numbers.unreadable.sum(), 1):
                found[column] = float(filled.mean())
    return found


def read_ambient(
    path: FilePath, column: str | None = None, *, ambient_unit: str | None = None, **options: Any
) -> pd.Series:
    """Read the ambient temperature from a file.

    Args:
        path: The file.
        column: The name of its column, if the file has several temperatures.
        ambient_unit: "C", "F" or "K", where the name of the ambient's column does not say; °C by
            default.
        **options: How to read the file, as for ``read_series``.

    Returns:
        A Series in °C.
    """
    line = read_timeline(path, options, [column])
    return ambient_series(line, column, ambient_unit, "column")


def ambient_series(
    line: Timeline, name: str | None, unit: str | None, keyword: str, loading: Floats | None = None
) -> pd.Series:
    column = find_ambient(line, name, keyword)
    celsius = temperature_c(line, column, check_unit("ambient_unit", unit, TEMPERATURE_UNITS))
    if warning := ambient_warning(celsius, line.index, loading):
        line.warn(
            "implausible_ambient",
            f"{warning}; check {option(keyword)} and {option('ambient_unit')}",
            column,
        )
    if loading is None:
        line.account_for_columns(
            beside_the_weather(line.table, line.data_columns, chosen=name is not None)
        )
    air = pd.Series(celsius, line.index, name="ambient_c")
    air.attrs = reading_attrs(line) | ({"typical_year": True} if line.typical else {})
    return air


def find_ambient(line: Timeline, name: str | None, keyword: str) -> int:
    """The ambient's column. ``keyword`` is the option that gives its ``name``."""
    table = line.table
    if name is not None:
        return table.column(name, keyword)
    found = ambient_candidates(table, line.data_columns)
    if not found and len(numeric := list(numeric_columns(line))) == 1:
        found = numeric if words(table.header[numeric[0]]) in (("value",), ("t",), ("0",)) else []
    # Without a quantile, an ensemble's control run stands for it.
    found = [c for c in found if not re.search(r"member\d", key(table.header[c]))] or found
    hint = "" if keyword == "column" else AMBIENT_ELSEWHERE
    return only_column(table, found, "ambient temperature", keyword, hint)


def require_celsius(unit: str | None) -> None:
    """Refuse a unit for an ambient that comes from no file, since it would be ignored."""
    if check_unit("ambient_unit", unit, TEMPERATURE_UNITS) not in (None, "c"):
        raise InputError(
            f"{option('ambient_unit')} is for a file's column; give this ambient in °C",
            column="ambient_unit",
        )


def ambient_on(index: pd.DatetimeIndex, ambient: float | pd.Series) -> Floats:
    """A temperature or a Series, as the mean in °C over each step of ``index``."""
    if not isinstance(ambient, pd.Series):
        return ambient_values(ambient, index)
    own = time_index(ambient, "ambient")
    checked = pd.Series(ambient_values(ambient, own), own)
    checked.attrs = ambient.attrs
    return onto(checked, index, "the ambient")


def read_loading(
    path: FilePath,
    rated_kva: float | None = None,
    *,
    load_column: str | None = None,
    unit: str | None = None,
    power_factor: float | None = None,
    rated_kv: float | None = None,
    rated_a: float | None = None,
    ambient: float | FilePath | pd.Series | None = None,
    ambient_column: str | None = None,
    ambient_unit: str | None = None,
    oil_column: str | None = None,
    oil_unit: str | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Read one transformer's history of load and ambient from a file.

    Args:
        path: The file.
        rated_kva: The rating in kVA, for a load that is given as power.
        load_column: The name of the load's column, if the file has several that could be it.
        unit: The load's unit: pu, percent, kVA, MVA, kW, MW, A or kWh. If a column's name has this
            unit, that column is read. Otherwise the unit applies to a column whose name has none.
        power_factor: The power factor, for a load that is given as active power. Without it, the
            transformer's reactive power is used if the file has it, and otherwise 1, with a
            warning.
        rated_kv: For a load in amperes, the rated voltage in kV on the side where it was measured.
        rated_a: For a load in amperes, the rated current on that side.
        ambient: The ambient in place of the file's own column: a number in °C, a Series, or a
            weather file at any step.
        ambient_column: The name of the ambient's column, if the file has several that could be it.
        ambient_unit: "C", "F" or "K", where the name of the ambient's column does not say; °C by
            default.
        oil_column: The name of the column of measured top oil, if there are several.
        oil_unit: "C", "F" or "K", where that column's name does not say; °C by default.
        **options: How to read the file, as for ``read_series``. With ``ambient_`` in front, an
            option applies to the weather file alone.

    Returns:
        A DataFrame of ``loading_pu`` and ``ambient_c``. It also has measured ``top_oil_c`` and
        ``hot_spot_c`` if the file has them, with NaN where a reading is missing.
    """
    plate = Nameplate(rated_kva, rated_kv, rated_a, power_factor)
    unit = check_unit("unit", unit, LOAD_UNITS)
    oil_unit = check_unit("oil_unit", oil_unit, TEMPERATURE_UNITS)
    line = read_timeline(
        path, {k: v for k, v in options.items() if k not in WEATHER_FILE.keywords}, [load_column]
    )
    table, others = line.table, []
    if isinstance(ambient, str) and re.fullmatch(r"[-+]?\d+\.?\d*", ambient):  # from a flag
        ambient = float(ambient)
    if load_column is None:
        found = find_load(table, line.data_columns, unit, plate.units)
        if len(found) > 1:
            found = find_load(table, list(numeric_columns(line)), unit, plate.units)
        column = only_column(table, found, "load", "load_column")
    else:
        column = table.column(load_column, "load_column")
    harmless = beside_the_load(table, line.data_columns, column, chosen=load_column is not None)
    harmless |= {*ambient_candidates(table, line.data_columns)} | _nameplates(line, plate)
    result = {"loading_pu": loading_pu(line, column, unit, plate)}
    if ambient is None:
        result["ambient_c"] = ambient_series(
            line, ambient_column, ambient_unit, "ambient_column", result["loading_pu"]
        ).values
    elif isinstance(ambient, Real | float | int | pd.Series):
        require_celsius(ambient_unit)
        if ambient_column is not None:
            line.warn("unused_option", f"{option('ambient_column')} is not used beside an ambient")
        result["ambient_c"] = ambient_on(line.index, ambient)
    else:
        with WEATHER_FILE.naming_its_options():
            others.append(weather := read_timeline(ambient, WEATHER_FILE.options(options)))
            air = ambient_series(weather, ambient_column, ambient_unit, "ambient_column")
        result["ambient_c"] = onto(air, line.index, weather.table.name)
    if oil_column is not None:
        column = table.column(oil_column, "oil_column")
        result["top_oil_c"] = temperature_c(line, column, oil_unit, measured=True)
    for name, kind in (("top_oil_c", OIL), ("hot_spot_c", HOT_SPOT)):
        found = measured_candidates(table, line.data_columns, kind)
        if kind is HOT_SPOT and len(found) > 1:
            continue
        harmless.update(found)
        if name in result or not found:
            continue
        try:
            column = only_column(table, found, "top-oil temperature", "oil_column")
            result[name] = temperature_c(line, column, oil_unit, measured=True)
        except InputError as error:
            # A faulty sensor that nobody asked for must not stop a simulation.
            line.warn("meter_fault", f"{name} is left out: {error}")
    if oil_unit is not None and result.keys().isdisjoint(("top_oil_c", "hot_spot_c")):
        line.warn("unused_option", f"{option('oil_unit')} is not used, as no oil is read")
    line.account_for_columns(harmless)
    return line.frame(result, *others)


def _nameplates(line: Timeline, plate: Nameplate) -> set[int]:
    """The columns that only repeat the rating, as given or times the power factor."""
    table, found = line.table, set()
    for column in {*line.data_columns} - {*without_constants(table, line.data_columns)}:
        unit = load_unit(table.header[column])
        value = pd.to_numeric(table.cells[column].iloc[0], errors="coerce")
        if (
            unit in plate.units
            and np.isclose(value * plate.per_unit(unit, np.ones(1)), 1, rtol=0.01).all()
        ):
            found.add(column)
    return found
