"""What transformers may carry in each step of a weather forecast, normally and in an emergency."""

from collections.abc import Hashable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import InputError
from ..._notes import Note, merged, report
from ..._series import ambient_values, step_hours, time_index
from ..._types import Floats
from ...thermal._horizon import Horizon
from ...thermal._limits import Limits
from ...thermal._models import AnySpec, model_of
from ...thermal._warnings import unseen_loading
from ...thermal.models._interface import Model
from ...thermal.models._spec import ThermalSpec
from ...thermal.models._state import AnyState
from .._ceilings import Ceilings
from ._forecast_emergency import emergency_ratings
from ._forecast_inputs import (
    Durations,
    Each,
    Unit,
    check_forecast_size,
    checked_units,
    ensemble_quantile,
    margin_values,
    of_unit,
    rating_name,
)
from ._forecast_normal import Found, normal_ratings
from ._forecast_warnings import hotter_after_lighter_loads, ratings_of_zero

# Steps of all the units that are rated together, which bounds the memory.
_CELLS = 30_000
_LIGHTER = (0, 0.2, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)


def rating_forecast(
    spec: Each[AnySpec],
    ambient: pd.Series | pd.DataFrame,
    limits: Each[Limits | None] = None,
    emergency: Durations = None,
    *,
    state: Each[AnyState | None] = None,
    margin_k: float | pd.Series = 0.0,
    quantile: float | None = None,
    after_lighter_load: bool = False,
    rated_mva: Each[float | None] = None,
    rated_kv: Each[float | None] = None,
    rated_a: Each[float | None] = None,
    end: object = None,
) -> pd.DataFrame:
    """Calculate a normal rating and emergency ratings for each step of a weather forecast.

    A transformer that carries its normal rating throughout keeps its limits. It can also change to
    an emergency rating at any time in that step, and carry it for the whole duration. The last
    ambient holds after the forecast ends.

    Args:
        spec: One spec, or for a fleet a mapping from names to specs. The limits, states and
            nameplates can then be mappings too.
        ambient: Air temperature in °C: a Series, or a column for each transformer.
        limits: The limits of the normal rating; by default IEC's for normal cyclic loading.
        emergency: The emergency limits by minutes, or only the minutes; by default 240, 30 and 15.
            Without limits, IEC's short-time limits apply up to 30 minutes, and its long-time limits
            beyond.
        state: The state at the first row. Without it, the transformer starts steady at the first
            normal rating.
        margin_k: A margin in K that is added to the ambient for the forecast's error: a number, or
            one for each row.
        quantile: The quantile to take of an ensemble forecast. The columns of ``ambient`` are then
            its members, or (transformer, member).
        after_lighter_load: A rating may exceed a limit after a lighter load, for example if
            thermostats start the fans late. True lowers such ratings, and False warns of them.
        rated_mva: The rated power in MVA, for ratings in MVA and kVA.
        rated_kv: The rated voltage in kV, which with ``rated_mva`` gives ratings in amperes.
        rated_a: The rated current in A, for ratings in amperes.
        end: The time at which the last row ends. By default it lasts as long as the row before.

    Returns:
        A DataFrame on the ambient's times. For a fleet, its columns are (quantity, transformer).
        ``attrs["notes"]`` has the warnings that were raised.

        - ``normal_pu``, ``emergency_30_min_pu`` and so on: The ratings, in p.u. Each is also given
          as ``_mva``, ``_kva`` and ``_a`` where the nameplate is known.
        - ``normal_limited_by``, ``emergency_30_min_limited_by`` and so on: The limit that sets
          each.
        - ``ambient_c``: The ambient that was used, in °C.
        - ``step_h``: The length of the step, in hours.

    References:
        IEC 60076-7, Loading guide for mineral-oil-immersed power transformers. FERC Order 881.

    >>> weather = pd.Series([20, 20, 10], pd.date_range("2025-07-01", periods=3, freq="h"))
    >>> found = rating_forecast(ThermalSpec.preset("ONAF"), weather, Limits.iec())
    >>> found.normal_pu.round(2).tolist(), found.emergency_30_min_pu.round(2).tolist()
    ([1.2, 1.2, 1.22], [1.68, 1.68, 1.71])
    """
    index = time_index(ambient, "ambient")
    if quantile is not None:
        ambient = ensemble_quantile(ambient, quantile)
    names: list[Hashable] = [None]
    if isinstance(spec, Mapping) or isinstance(ambient, pd.DataFrame):
        names = list(spec if isinstance(spec, Mapping) else ambient.columns.unique())
    check_forecast_size(len(index), len(names))
    plate = {"rated_mva": rated_mva, "rated_kv": rated_kv, "rated_a": rated_a}
    units = checked_units(
        "rating_forecast", names, emergency, spec=spec, limits=limits, state=state, **plate
    )
    air = ambient_values(ambient, index, names) + margin_values(margin_k, index)
    air, step_h = np.broadcast_to(air, (len(units), len(index))), step_hours(index, end)
    columns, notes = rate(units, air, step_h, index, after_lighter_load)
    columns["step_h"] = np.broadcast_to(step_h, air.shape)
    if names == [None]:
        table = pd.DataFrame({name: values[0] for name, values in columns.items()}, index)
    else:
        labels = pd.Index(names, tupleize_cols=False)
        parts = {name: pd.DataFrame(values.T, index, labels) for name, values in columns.items()}
        table = pd.concat(parts, axis=1, names=["quantity", "transformer"])
    table.attrs["notes"] = notes
    return table


def rate(
    units: Sequence[Unit],
    ambient: Floats,
    step_h: Floats,
    index: pd.Index | None,
    after_lighter_load: bool,
) -> tuple[dict[str, Any], list[Note]]:
    """The columns of a forecast, shape (unit, step), and the notes, which are also warned of."""
    columns: dict[str, Any] = {}
    by_unit: dict[Hashable, list[Note]] = {unit.name: [] for unit in units}
    for members in _groups(units, max(1, _CELLS // len(step_h))):
        own = [units[member] for member in members]
        model = model_of([unit.spec for unit in own])
        horizon = Horizon(model, ambient[members], step_h, _start(model, own, ambient[members]))
        specs = [unit.spec for unit in own]
        ceilings = {
            minutes: Ceilings.of(specs, [unit.limits[minutes] for unit in own])
            for minutes in own[0].limits
        }
        ratings = _ratings(horizon, ceilings, ())
        late = list(hotter_after_lighter_loads(horizon, ratings, ceilings))
        if late and after_lighter_load:
            some = np.array([position for position, *_ in late])
            theirs = {minutes: its.take(some) for minutes, its in ceilings.items()}
            for minutes, found in _ratings(horizon.take(some), theirs, _LIGHTER).items():
                ratings[minutes][0][some], ratings[minutes][1][some] = found
            late = []
        for minutes, (rating, limit) in ratings.items():
            for suffix, values in (("pu", rating), ("limited_by", ceilings[minutes].names(limit))):
                if (name := f"{rating_name(minutes)}_{suffix}") not in columns:
                    columns[name] = np.empty(ambient.shape, values.dtype)
                columns[name][members] = values
        for position, note in (*ratings_of_zero(horizon, ratings, ceilings, index), *late):
            by_unit[own[position].name].append(note)
    highest = np.max([columns[f"{rating_name(own)}_pu"] for own in units[0].limits], axis=(0, 2))
    for position, unit in enumerate(units):
        if unseen := unseen_loading(unit.spec, highest[position]):
            by_unit[unit.name].append(unseen)
    for suffix in ("mva", "kva", "a"):
        per_pu = np.array([[unit.per_pu.get(suffix, np.nan)] for unit in units])
        for name in map(rating_name, () if np.isnan(per_pu).all() else units[0].limits):
            columns[f"{name}_{suffix}"] = columns[f"{name}_pu"] * per_pu
    notes = merged(by_unit)
    report(*notes)
    return columns | {"ambient_c": ambient}, notes


def _ratings(
    horizon: Horizon, ceilings: Mapping[float | None, Ceilings], shares: Sequence[float]
) -> dict[float | None, Found]:
    """Ratings that also hold for a unit that has carried these shares of its normal rating."""
    own = ceilings[None]
    highest = own.steady_rating(horizon.model, horizon.ambient)
    for share in shares:
        lighter = horizon.respond(share * highest[0])
        highest = _lower(
            highest, emergency_ratings(horizon, lighter, own, 3 * horizon.time_constant_h)
        )
    normal = normal_ratings(horizon, own, *highest)
    runs = [horizon.respond(share * normal[0]) for share in (1, *shares)]
    return {
        minutes: normal
        if minutes is None
        else reduce(_lower, (emergency_ratings(horizon, run, its, minutes / 60) for run in runs))
        for minutes, its in ceilings.items()
    }


def _lower(one: Found, other: Found) -> Found:
    return np.minimum(one[0], other[0]), np.where(other[0] < one[0], other[1], one[1])


def _groups(units: Sequence[Unit], size: int) -> list[list[int]]:
    """The units that one kind of model can take together."""
    kinds: dict[object, list[int]] = {}
    for position, unit in enumerate(units):
        kinds.setdefault(isinstance(unit.spec, ThermalSpec) or unit.spec, []).append(position)
    return [own[at : at + size] for own in kinds.values() for at in range(0, len(own), size)]


def _start(model: Model, units: Sequence[Unit], ambient: Floats) -> Floats:
    try:
        return model.start([unit.state for unit in units], ambient)
    except InputError as error:
        if len(units) == 1:
            raise of_unit(units[0].name, error) from None
        for position, unit in enumerate(units):
            _start(model.take(np.array([position])), [unit], ambient[[position]])
        raise
