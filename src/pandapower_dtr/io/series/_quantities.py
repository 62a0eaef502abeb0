"""Loads in p.u. and temperatures in °C, from columns in any unit."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._errors import InputError, check_number
from ..._notes import Note, report
from ..._plausible import coarse_load, idle_load, rated_current_a
from ..._series import AMBIENT_RANGE_C, MAX_LOADING_PU
from ..._types import Floats
from ..tables import _names as names
from ..tables._names import LOAD_UNITS, TEMPERATURE_UNITS, key, label_key, mentions, unit_in
from ..tables._options import LOAD_UNITS_SPELLED, option
from ._column_choice import TEMPERATURE, load_unit, reactive_candidates
from ._plausibility import meter_warnings
from ._timeline import Timeline

_HOTTEST_MEASURED_C = 250.0
AMBIENT_ELSEWHERE = f", or give a temperature or a weather file as {option('ambient')}"


def check_unit(keyword: str, unit: str | None, units: tuple[str, ...]) -> str | None:
    if unit is not None and key(unit) not in units:
        choices = LOAD_UNITS_SPELLED if units == LOAD_UNITS else "C, F or K"
        raise InputError(f"{option(keyword)} must be {choices}, not {unit!r}", column=keyword)
    return None if unit is None else key(unit)


def unit_among(stated: str | None, given: str | None, of_all: Iterable[str | None]) -> str | None:
    """The unit of one column among many, from the one that it states and the option's.

    The option serves columns that state none. Where all state the same, it can only be meant to
    correct them.

    >>> unit_among("mva", "kva", ["mva", None]), unit_among("pu", "%", ["pu", "pu"])
    ('mva', '%')
    """
    return given if stated is None or (given and set(of_all) == {stated}) else stated


@dataclass(frozen=True)
class Nameplate:
    """What turns a power or a current into p.u. of rated current."""

    rated_kva: float | None = None
    rated_kv: float | None = None
    rated_a: float | None = None
    power_factor: float | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not None:
                check_number(name, value, above=0, at_most=1 if name == "power_factor" else 1e9)
        self.current_a  # noqa: B018 (it warns of figures that contradict each other)

    @cached_property
    def current_a(self) -> float | None:
        return rated_current_a(self.rated_kva, self.rated_kv, self.rated_a)

    @property
    def units(self) -> set[str]:
        """Those that it can convert."""
        known = [
            u for u in LOAD_UNITS if (self.current_a if u in names.CURRENT_A else self.rated_kva)
        ]
        return {*known, *names.RELATIVE_PU}

    def per_unit(self, unit: str, step_h: Floats) -> Floats | float:
        """The loading, in p.u., of one ``unit``."""
        if unit in names.RELATIVE_PU:
            return names.RELATIVE_PU[unit]
        if unit in names.CURRENT_A:
            if self.current_a:
                return names.CURRENT_A[unit] / self.current_a
            raise InputError(
                f"a current needs {option('rated_a')}, or {option('rated_kva')} with "
                f"{option('rated_kv')}, on the side where it was measured"
            )
        if not self.rated_kva:
            raise InputError(f"a power needs the transformer's rating; give {option('rated_kva')}")
        if unit in names.APPARENT_KVA:
            return names.APPARENT_KVA[unit] / self.rated_kva
        kw = names.ACTIVE_KW[unit] if unit in names.ACTIVE_KW else names.ENERGY_KWH[unit] / step_h
        return kw / (self.power_factor or 1.0) / self.rated_kva


def is_active(unit: str | None) -> bool:
    return unit in names.ACTIVE_KW or unit in names.ENERGY_KWH


def warn_of_power_factor(source: str) -> None:
    text = (
        f"{source} is active power, taken at a power factor of 1, which understates the current; "
        f"give {option('power_factor')}"
    )
    report(Note("power_factor", text))


def loading_pu(line: Timeline, column: int, unit: str | None, plate: Nameplate) -> Floats:
    """A column of load in p.u.; active power is joined by its own reactive power, if given."""
    table, name = line.table, line.table.header[column]
    values, in_cells = line.read(column)
    unit = unit or in_cells or load_unit(name)
    loading = in_per_unit(line, column, values, unit, plate)
    for note in load_notes(values, loading, unit, line):
        line.warn(note.code, note, column)
    if not is_active(unit) and plate.power_factor is not None:
        cause = f"{option('power_factor')} is not used, as this is no active power"
        line.warn("unused_option", cause, column)
    if not is_active(unit) or plate.power_factor is not None:
        return loading
    found = reactive_candidates(table, line.data_columns, column)
    if len(found) != 1:
        warn_of_power_factor(f"{table.name}, column {name!r}")
        return loading
    own = unit_in(table.header[found[0]], names.REACTIVE_UNITS) or ""
    reactive = in_per_unit(line, found[0], line.read(found[0])[0], own.replace("var", "w"), plate)
    line.note(found[0], "reactive power", own)
    return np.copysign(np.hypot(loading, reactive), loading)


def load_notes(values: Floats, loading: Floats, unit: str | None, line: Timeline) -> list[Note]:
    """Why one transformer's readings, which give this loading in p.u., may not be its load."""
    notes = [Note("meter_fault", text) for text in meter_warnings(values, line.index).values()]
    coarse = coarse_load(values, line.step_h, is_energy=unit in names.ENERGY_KWH)
    return notes + [note for note in (idle_load(np.abs(loading).max()), coarse) if note]


def in_per_unit(
    line: Timeline, column: int, values: Floats, unit: str | None, plate: Nameplate
) -> Floats:
    if unit is None or unit not in LOAD_UNITS:
        raise line.error(
            f"the unit of {values[0]:g} is unknown; give {option('unit')} as {LOAD_UNITS_SPELLED}",
            0,
            column,
        )
    try:
        loading = values * plate.per_unit(unit, line.step_h)
    except InputError as error:
        raise line.table.error(str(error), column=column) from None
    if (over := np.abs(loading) > MAX_LOADING_PU).any():
        position = int(over.argmax())
        rating = "" if unit in names.RELATIVE_PU else f", check {option('rated_kva')}"
        raise line.error(
            f"{values[position]:g} is {loading[position]:.3g} times the rating, so it looks like "
            f"percent, another unit or a marker for missing data; give {option('unit')}{rating}, "
            f"or give {option('missing', float(values[position]))}",
            position,
            column,
        )
    line.note(column, "load", unit)
    return loading


def temperature_c(
    line: Timeline, column: int, unit: str | None, *, measured: bool = False
) -> Floats:
    """An ambient in °C, or a ``measured`` oil or winding temperature, which may have gaps."""
    values, in_cells = line.read(column, keep_empty=measured)
    return in_celsius(line, column, values, unit or in_cells, measured=measured)


def place_temperature_c(line: Timeline, column: int, place: str, unit: str | None) -> Floats:
    """The ambient in °C from the column of a station or transformer, one of many."""
    header = line.table.header
    values, in_cells = line.read(column)
    stated = unit_in(title := header[column], TEMPERATURE_UNITS)
    ends_in_label = label_key(title) == label_key(place) and re.search(r"[ _-][a-zA-Z]$", title)
    if ends_in_label and not mentions(title, TEMPERATURE | names.AMBIENT):
        if stated in ("f", "k") and not (unit or in_cells):
            raise line.table.error(
                f"its last letter can be a unit or part of the name; give {option('ambient_unit')}",
                column=column,
            )
        stated = None
    of_all = (unit_in(header[c], TEMPERATURE_UNITS) for c in line.data_columns)
    return in_celsius(line, column, values, unit_among(in_cells or stated, unit, of_all) or "c")


def in_celsius(
    line: Timeline, column: int, values: Floats, unit: str | None, *, measured: bool = False
) -> Floats:
    unit = unit or unit_in(line.table.header[column], TEMPERATURE_UNITS) or "c"
    celsius = (values - 32) / 1.8 if unit == "f" else values - 273.15 if unit == "k" else values
    low, high = AMBIENT_RANGE_C[0], _HOTTEST_MEASURED_C if measured else AMBIENT_RANGE_C[1]
    if (bad := (celsius < low) | (celsius > high) | (unit not in TEMPERATURE_UNITS)).any():
        position = int(bad.argmax())
        keyword = "oil_unit" if measured else "ambient_unit"
        raise line.error(
            f"{values[position]:g} {unit.upper()} is outside {low:g} to {high:g} °C, so it looks "
            f"like kelvin, °F or a marker for missing data; give {option(keyword)} as C, F or K, "
            f"or give {option('missing', float(values[position]))}",
            position,
            column,
        )
    line.note(column, "measured temperature" if measured else "ambient", unit)
    return celsius
