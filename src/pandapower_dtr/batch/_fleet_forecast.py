"""A rating forecast for a table of transformers."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from .._errors import InputError
from .._notes import Note, collect_notes, merged, report
from .._series import rows_in_period
from ..io.nets._known_columns import OF_DISPATCH
from ..io.nets._row_spec import default_spec
from ..io.nets._transformer_table import (
    DefaultLimits,
    Transformer,
    TransformerTable,
    default_limits,
)
from ..io.series._plausibility import ambient_warning
from ..io.series._quantities import check_unit
from ..io.tables._names import TEMPERATURE_UNITS, label_key
from ..io.tables._options import TRANSFORMERS_FILE, WEATHER_FILE, FilePath, Options
from ..planning.ratings._forecast import rating_forecast
from ..planning.ratings._forecast_inputs import (
    Durations,
    check_forecast_size,
    ensemble_quantile,
    of_unit,
)
from ..thermal._limits import Limits
from ..thermal._simulate import steady_state
from ..thermal.models._spec import ThermalSpec
from ..thermal.models._state import AnyState
from ._fleet_warnings import rating_warnings
from ._weather import Stations


def fleet_forecast(
    transformers: FilePath | pd.DataFrame,
    ambient: FilePath | pd.Series | pd.DataFrame,
    *,
    preset: str | ThermalSpec | None = None,
    limits: Limits | None = None,
    loading_type: str | None = None,
    emergency: Durations = None,
    state: Mapping[Any, AnyState | None] | None = None,
    margin_k: float | pd.Series = 0.0,
    quantile: float | None = None,
    after_lighter_load: bool = False,
    end: object = None,
    start: object = None,
    days: float | None = None,
    ambient_column: str | None = None,
    ambient_unit: str | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Calculate ``rating_forecast`` for a table of transformers.

    A bad row stops the call, so that no transformer is missing from the ratings unnoticed.

    Args:
        transformers: A file or DataFrame with a row for each transformer; the manual's page on
            network files lists its columns.
        ambient: The weather forecast in °C: a Series, or a DataFrame or file with a column per
            station or transformer.
        preset: The thermal data for rows that give none: a spec, a preset's name or a nameplate.
        limits: The limits for rows that give none; by default IEC's normal cyclic limits.
        loading_type: Use IEC's limits of this type for each transformer's size. ``limits`` then
            overrides single values.
        emergency: The emergency limits by minutes, as for ``rating_forecast``.
        state: The states at the first row, by name. The other transformers start steady at their
            ``start_loading_pu``, or else at their first normal rating.
        margin_k: A margin in K that is added to the ambient, as for ``rating_forecast``.
        quantile: The quantile to take of an ensemble forecast.
        after_lighter_load: Whether to lower ratings that would not hold after a lighter load, in
            place of a warning.
        end: The time at which the last row ends. By default it lasts as long as the row before.
        start: The first time to rate; by default the first row.
        days: The number of days to rate; by default all.
        ambient_column: The name of the ambient's column, if the file has several that could be it.
        ambient_unit: "C", "F" or "K", where the name of the ambient's column does not say; °C by
            default.
        **options: How to read the files, as for ``screen_fleet``.

    Returns:
        The DataFrame of ``rating_forecast``, with columns (quantity, transformer).
    """
    with collect_notes() as of_table:
        fleet = _rows(transformers, preset, default_limits(limits, loading_type), options)
    if quantile is not None:
        ambient = ensemble_quantile(ambient, quantile)
    station = {name: own.values.get("weather") for name, own in fleet.items()}
    stations = Stations(
        ambient,
        ambient_column,
        check_unit("ambient_unit", ambient_unit, TEMPERATURE_UNITS),
        {f"ambient_{name}": value for name, value in options.items()} | options,
        [*fleet, *filter(None, station.values())],
    )
    index, after = rows_in_period(stations.index, start, days)
    end = end or after
    check_forecast_size(len(index), len(fleet))
    air, rows = {}, stations.index.get_indexer(index)
    for name in fleet:
        try:
            air[name] = stations.on(stations.index, name, station[name])[rows]
        except InputError as error:
            raise of_unit(name, error) from None
    distinct = {values.tobytes(): values for values in air.values()}
    warnings = {key: ambient_warning(values, index, None) for key, values in distinct.items()}
    notes = merged(
        {
            name: [Note("implausible_ambient", f"the ambient looks wrong: {warning}")]
            for name in fleet
            if (warning := warnings[air[name].tobytes()])
        }
    )
    report(*notes)
    forecast = rating_forecast(
        ambient=pd.DataFrame(air, index),
        emergency=emergency,
        state=_states(fleet, state, {name: values[0] for name, values in air.items()}),
        margin_k=margin_k,
        after_lighter_load=after_lighter_load,
        end=end,
        **_arguments(fleet),
    )
    uncovered = _uncovered(fleet, forecast["normal_pu"], forecast["ambient_c"])
    report(*uncovered)
    forecast.attrs["notes"] += notes + uncovered + of_table
    forecast.attrs["read"] = stations.read
    return forecast


def fleet_arguments(
    transformers: FilePath | pd.DataFrame,
    *,
    preset: str | ThermalSpec | None = None,
    limits: Limits | None = None,
    loading_type: str | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Read a table of transformers as the arguments of the rating functions.

    Args:
        transformers: A file or DataFrame with a row for each transformer; the manual's page on
            network files lists its columns.
        preset: The thermal data for rows that give none: a spec, a preset's name or a nameplate.
        limits: The limits for rows that give none; by default IEC's normal cyclic limits.
        loading_type: Use IEC's limits of this type for each transformer's size. ``limits`` then
            overrides single values.
        **options: How to read the table, as for ``screen_fleet``.

    Returns:
        The specs, limits and nameplates by name, as keywords for ``rating_forecast``,
        ``ambient_ratings`` or ``seasonal_ratings``.
    """
    return _arguments(_rows(transformers, preset, default_limits(limits, loading_type), options))


def _arguments(fleet: dict[str, Transformer]) -> dict[str, Any]:
    mva = {n: own.plate.rated_kva and own.plate.rated_kva / 1000 for n, own in fleet.items()}
    return {
        "spec": {name: own.spec for name, own in fleet.items()},
        "limits": {name: own.limits for name, own in fleet.items()},
        "rated_mva": mva,
        "rated_kv": {name: mva[name] and own.plate.rated_kv for name, own in fleet.items()},
        "rated_a": {name: own.plate.rated_a for name, own in fleet.items()},
    }


def _uncovered(
    fleet: dict[str, Transformer], normal: pd.DataFrame, air: pd.DataFrame
) -> list[Note]:
    warnings = {}
    for name, own in fleet.items():
        size = own.plate.rated_kva / 1000 if own.plate.rated_kva else "medium"
        named = own.values.get("loading_type", "")
        warnings[name] = rating_warnings(own.spec, own.limits, size, normal[name], air[name], named)
    return merged(warnings)


def _rows(
    source: FilePath | pd.DataFrame,
    preset: str | ThermalSpec | None,
    limits: DefaultLimits,
    options: dict[str, Any],
) -> dict[str, Transformer]:
    prefixed = {*TRANSFORMERS_FILE.keywords, *WEATHER_FILE.keywords}
    Options.of({name: options[name] for name in options if name not in prefixed})
    spec, fleet, seen = default_spec(preset), {}, set()
    notes: dict[str, list[Note]] = {}
    with TRANSFORMERS_FILE.naming_its_options():
        table = TransformerTable(
            source, Options.of(TRANSFORMERS_FILE.options(options)), OF_DISPATCH
        )
        for position, name in enumerate(next(iter(table.labels.values()))):
            if not name or label_key(name) in seen:
                cause = f"another row is also {name!r}" if name else "the name is missing"
                raise table.table.error(cause, table.rows[position])
            seen.add(label_key(name))
            with collect_notes(silence=True) as notes[name]:
                fleet[name] = table.transformer(position, spec, limits, {})
    report(*merged(notes))
    if not fleet:
        raise table.table.error("there are no transformers")
    return fleet


def _states(
    fleet: dict[str, Transformer], given: object, ambient_c: dict[str, float]
) -> dict[str, AnyState | None]:
    if not isinstance(given, Mapping | None):
        raise InputError("state must map the names of transformers to states", column="state")
    states: dict[str, AnyState | None] = dict.fromkeys(fleet)
    for name, own in fleet.items():
        if (loading := own.values.get("start_loading_pu")) is not None:
            try:
                states[name] = steady_state(own.spec, loading, ambient_c[name])
            except InputError as error:
                raise of_unit(name, InputError(f"start_loading_pu: {error}")) from None
    names = {label_key(name): name for name in fleet}
    for name, state in (given or {}).items():
        if label_key(name) not in names:
            raise InputError(f"state has {name!r}, which is not in the table", element=name)
        states[names[label_key(name)]] = state
    return states
