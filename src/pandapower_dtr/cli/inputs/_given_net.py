"""The net, profiles, weather and options of a study on a network."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

import pandapower_dtr as dtr

from ..._errors import InputError, check_number
from ..._notes import Note, report
from ...grid._changed_specs import with_changed_specs
from ...grid._tables import Net
from ...grid._thermal_columns import RATING_COLUMN, thermal_models
from ...io.nets._elements import match_elements
from ...io.series._plausibility import ambient_warning
from ...io.series._quantities import check_unit, place_temperature_c
from ...io.series._read import ambient_on
from ...io.tables._names import TEMPERATURE_UNITS, split_unit
from ...io.tables._options import TRANSFORMERS_FILE
from ...thermal.specs._flat_form import changed_spec
from .. import _groups as shared
from .._console import tell
from ._arguments import (
    Given,
    ambient_of,
    named,
    on_clock_of_file,
    period,
    pick,
    refuse,
    weather_file,
)
from ._given_spec import optional_spec, shared_limits


def study_of(given: Given) -> dict[str, Any]:
    """The arguments of ``dispatch``, but for the strategy."""
    tell(f"Reading {given['net']}", given["progress"])
    layout = pick(given, "decimal", *shared.TRANSFORMERS_LAYOUT)
    with TRANSFORMERS_FILE.naming_its_options():
        net = dtr.read_net(
            given["net"],
            given.get("transformers"),
            preset=optional_spec(given),
            **shared_limits(given),
            **pick(given, "match_by", "f_hz"),
            **TRANSFORMERS_FILE.options(layout),
        )
    if "f_hz" in given and given["net"].suffix.lower() not in (".m", ".mat"):
        report(Note("unused_option", "--f-hz is not used: only a MATPOWER case lacks a frequency"))
    if wet := pick(given, "moisture_percent"):
        net = with_changed_specs(net, partial(changed_spec, **wet))
    if given.get("fans_failed"):
        net = dtr.with_fans_failed(net)
    profiles = _profiles(net, given)
    _set_energy_price(net, profiles, given)
    given["read"] += [entry for frame in profiles.values() for entry in frame.attrs.get("read", ())]
    per_transformer = given.get("ambient_per_transformer")
    ambient = _ambient_per_transformer(net, given) if per_transformer else ambient_of(given)
    timed = [x for x in (*profiles.values(), ambient) if isinstance(x, pd.Series | pd.DataFrame)]
    end = None
    if timed:
        index, end = period(timed[0], given)
        profiles = {key: frame.loc[index] for key, frame in profiles.items()}
        ambient = _on_steps(ambient, index, end)
    elif pick(given, "start", "days"):
        raise InputError("--start and --days need --profiles or a weather file to choose from")
    outages = [
        dtr.Outage(table, index, *(on_clock_of_file(t, timed[0]) if timed else t for t in times))
        for table, index, *times in given.get("outage", ())
    ]
    options = pick(given, *(o for o in shared.SOLVING if o.name != "outage"), "progress")
    inputs = {"net": net, "profiles": profiles, "ambient": ambient}
    return {**inputs, "outages": outages, "end": end, **options} | _security(net, given)


def _security(net: Net, given: Given) -> dict[str, dtr.Security]:
    if not given.get("secure", bool(pick(given, *shared.SECURITY))):
        refuse(given, "is for a secure dispatch, and --no-secure is given", *shared.SECURITY[1:])
        return {}
    limits = None
    if own := named(given, "emergency_", *shared.EMERGENCY_LIMITS):
        sizes = {(t, index): net[t].at[index, RATING_COLUMN[t]] for t, index in thermal_models(net)}
        limits = {
            element: replace(dtr.Limits.iec("short_time_emergency", mva), **own)
            for element, mva in sizes.items()
        }
    options = pick(
        given, "reaction_min", "short_time_factor", "generators", "recovery", "voltage_pu"
    )
    return {"security": dtr.Security(**options, limits=limits, trips=given.get("trip"))}


def _set_energy_price(net: Net, profiles: Iterable[tuple[str, str]], given: Given) -> None:
    if "energy_price" not in given:
        return
    from pandapower import create_poly_costs

    if len(net.poly_cost) or len(net.pwl_cost) or any("_eur_" in key[1] for key in profiles):
        raise InputError("--energy-price is for a net without costs, and this study has its own")
    price = check_number("--energy-price", given["energy_price"], above=0)
    for table in ("ext_grid", "gen"):
        if len(net[table]):
            create_poly_costs(net, net[table].index, table, price)


def _profiles(net: Net, given: Given) -> dict[tuple[str, str], pd.DataFrame]:
    sources = given.get("profiles", [])
    if not sources:
        return {}
    # Among several files, one without NAME= goes by its own name, such as load.p_mw.csv.
    files = {name or ".".join(path.name.split(".")[:2]): path for name, path in sources}
    if len(files) < len(sources):
        raise InputError("--profiles names the same profile twice")
    whole = len(sources) == 1 and sources[0][0] is None
    return dtr.read_profiles(
        net, sources[0][1] if whole else files, **pick(given, "match_by", *shared.READER)
    )


def _ambient_per_transformer(net: Net, given: Given) -> pd.DataFrame:
    if not isinstance(given.get("ambient"), Path):
        raise InputError("--ambient-per-transformer needs a weather file as --ambient")
    unit = check_unit("ambient_unit", given.get("ambient_unit"), TEMPERATURE_UNITS)
    with weather_file(given) as line:
        titles = {c: line.table.header[c] for c in line.data_columns if line.table.header[c]}
        labels = [split_unit(title, TEMPERATURE_UNITS)[0] for title in titles.values()]
        places = [f"{line.table.name}, column {title!r}" for title in titles.values()]
        indices = match_elements(net.trafo, "trafo", labels, given.get("match_by"), places)
        air = {}
        for index, column, name in zip(indices, titles, labels, strict=True):
            air[index] = place_temperature_c(line, column, name, unit)
            if warning := ambient_warning(air[index], line.index):
                line.warn("implausible_ambient", warning, column)
    return line.frame(air)  # type: ignore[arg-type]


def _on_steps(ambient: Any, index: pd.DatetimeIndex, end: pd.Timestamp | None) -> Any:
    if isinstance(ambient, pd.DataFrame):
        return ambient.apply(_on_steps, args=(index, end))
    if isinstance(ambient, pd.Series):
        # With the row at ``end``, the last step gets its true length.
        covered = end is not None and end.value <= ambient.index[-1].value
        rows = index.insert(len(index), end) if covered else index
        return pd.Series(ambient_on(rows, ambient)[: len(index)], index)
    return ambient
