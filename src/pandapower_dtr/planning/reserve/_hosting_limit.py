"""Which limit stops a size, read from the dispatch just above it."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pandas as pd

from ..._errors import SolverError
from ...grid._tables import Element
from ...optimise._result import DispatchResult
from ...optimise.study._contingencies import Contingencies
from ...optimise.study._study import Study
from ...thermal._limits import LABELS, hot_spot_limit_name
from ._hosting_trials import SHORTFALL, Trial, violations_of

LIMIT_LABELS = {
    **LABELS,
    "bubbles": "temperature of bubbles in the wet paper",
    "vm_pu": "voltage",
    "p_mw": "active power",
    "q_mvar": "reactive power",
    "switch_mw": "rated current of the switch",
    "recovery": "recovery within the reaction time",
    "no_supply": "loss of supply",
    "power_balance": "power that can be supplied or taken",
    "no_solution": "range in which a solution is found",
}
_NAMES = {
    "loading_percent": "loading",
    "used_life_h": "ageing_rate",
    "trip_without_ac_solution": "no_solution",
    "power balance": "power_balance",
    "recovery_shed_mw": "recovery",
    "recovery_excess_mw": "recovery",
}
_COLUMNS = {
    "loading": "loading_percent",
    "hot_spot_c": "hot_spot_peak_c",
    "top_oil_c": "top_oil_peak_c",
    "ageing_rate": "used_life_h",
    "vm_pu": "vm_pu",
}
_AT_LOADING, _AT_K, _AT_VOLTAGE_PU = 0.99, 0.3, 2e-3
# Load may be shed this long before the temperature that it is shed for is reached.
_HEATING_H = 6.0
_LEAST_PRICE = 1e-3


@dataclass(frozen=True)
class Limit:
    """``trip`` is the branch after whose loss it is reached, where that is known."""

    name: str | None = None
    element: Element | None = None
    time: pd.Timestamp | None = None
    trip: Element | None = None
    after_trip: bool = False


def find_limit(study: Study, broken: Trial, usual: DispatchResult, bus: int | None) -> Limit:
    """``usual`` is a dispatch in which this limit does not bind; ``bus`` has the new unit."""
    if isinstance(error := broken.outcome, Exception):
        name = "no_solution" if isinstance(error, SolverError) else str(error.column)
        element, time = getattr(error, "element", None), getattr(error, "time", None)
        return Limit(_NAMES.get(name, name), element, time)
    result = broken.result
    if broken.excess.get(SHORTFALL, 0) <= 0:
        rows = [row for key, row in violations_of(result).items() if broken.excess[key] > 0]
        row = max(rows, key=lambda row: abs(row["worst"] - row["limit"]) / (row["limit"] or 1))
        name = row["quantity"].removeprefix("post_trip_")
        element = row["table"], int(row["element"])
        if name.startswith("recovery"):
            return Limit(_NAMES[name], None, row["time"], element, True)
        return Limit(_NAMES.get(name, name), element, row["time"], None, "trip" in row["quantity"])
    step = broken.worst_step
    time, prices = study.index[step], result["bus", "lam_p"].iloc[step]
    if bus is not None and np.isnan(prices[bus]):
        return Limit("no_supply", ("bus", bus), time)
    # Many limits may be reached at once. The one that causes the shedding opens the widest new gap
    # in prices, unless the net was exactly on it before.
    before, trips = usual["bus", "lam_p"].iloc[step], result.binding_trips
    for reached in (
        chain(
            _branch_limits(study, result, step, before),
            _trip_limits(trips, usual.binding_trips, time),
        ),
        _voltage_limits(study, result, step, prices - before),
        chain(_branch_limits(study, result, step, 0 * prices), _trip_limits(trips, None, time)),
    ):
        if priced := [each for each in reached if each[0] > _LEAST_PRICE]:
            return max(priced, key=lambda each: each[0])[1]
    return Limit("power_balance", None, time)


def limit_name(study: Study, limit: Limit) -> str | None:
    """As ``reserve`` calls it: "bubbles" where wet paper sets the hot spot's limit."""
    if limit.name != "hot_spot_c" or limit.element not in study.transformers.elements:
        return limit.name
    position = study.transformers.elements.index(limit.element)
    limits = (_trips_of(study, limit) or study.transformers).limits[position]
    return hot_spot_limit_name(study.transformers.specs[position], limits)


def _trips_of(study: Study, limit: Limit) -> Contingencies | None:
    return study.trips if limit.after_trip else None


def limit_profile(
    study: Study, limit: Limit, result: DispatchResult, present: DispatchResult
) -> dict[str, pd.Series]:
    """The limited quantity over time: with the new unit, without it, and its ``limit``."""
    if limit.element is None or limit.name not in _COLUMNS:
        return {}
    (table, index), column = limit.element, _COLUMNS[limit.name]
    if limit.after_trip:
        column = f"post_trip_{column.replace('_peak', '')}"
    if column == "post_trip_vm_pu" and study.trips and (band := study.trips.voltage_pu):
        columns = [f"post_trip_{side}_vm_pu" for side in ("min", "max")]
        worst = np.array([result[table, each].at[limit.time, index] for each in columns])
        side = int(((worst - band) * [-1, 1]).argmax())
        column, post_trip_bound = columns[side], band[side]
    if (table, column) not in result:
        return {}
    values, trips = result[table, column][index], _trips_of(study, limit)
    if limit.name == "loading":
        allowed = trips.short_time_limit(study.own_limit) if trips else study.loading_limit
        bound = 100 * allowed[study.network.branches_of(table, index)].min(axis=0)
    elif limit.name == "vm_pu":
        own = study.voltage_band[:, study.net.bus.index.get_loc(index)]
        bound = post_trip_bound if trips else own[np.abs(own - values[limit.time]).argmin()]
    elif limit.name == "ageing_rate":
        bound = result[table, "life_budget_h"][index].to_numpy()
    else:
        limits = trips.limits if trips else study.transformers.limits
        bound = getattr(limits[study.transformers.elements.index(limit.element)], limit.name)
    return {
        column: values,
        f"present_{column}": present[table, column][index],
        "limit": pd.Series(bound, values.index, float),
    }


def _branch_limits(
    study: Study, result: DispatchResult, step: int, prices_before: pd.Series
) -> Iterator[tuple[float, Limit]]:
    network, time, prices = study.network, study.index[step], result["bus", "lam_p"].iloc[step]
    for branch in np.flatnonzero(study.carrying[:, step]).tolist():
        table, index = element = str(network.table[branch]), int(network.element[branch])
        if table == "impedance":
            loading = abs(result[table, "p_from_mw"].at[time, index]) / study.rated_mw[branch]
        elif (table, "loading_percent") in result:
            loading = result[table, "loading_percent"].at[time, index] / 100
        else:
            continue
        name = "loading" if loading >= _AT_LOADING * study.loading_limit[branch, step] else None
        if name is None and element in study.transformers.elements:
            name = _thermal_limit(study, result, element, step)
        if name:
            ends = study.net[table].loc[index].filter(regex="^(from|to|.v)_bus$").to_list()
            now, before = (each[ends].max() - each[ends].min() for each in (prices, prices_before))
            yield float(now - before), Limit(name, element, time)


def _thermal_limit(study: Study, result: DispatchResult, element: Element, step: int) -> str | None:
    row, (table, index) = result.transformers.loc[element], element
    later = study.step_h[step:]
    soon = slice(step, step + int(np.sum(np.cumsum(later) - later <= _HEATING_H)))
    room = {
        f"{name}_c": row[f"limit_{name}_c"]
        - result[table, f"{name}_peak_c"][index].iloc[soon].max()
        for name in ("hot_spot", "top_oil")
    }
    reached = [name for name, kelvin in room.items() if kelvin < _AT_K]
    if reached and row["strategy"] != "str":
        return min(reached, key=room.__getitem__)
    if row["strategy"] != "dtr_plus":
        return None
    # A spent budget still holds what the unit needs to cool down.
    left_h = (result[table, "life_budget_h"] - result[table, "used_life_h"])[index].iloc[step:]
    return "ageing_rate" if left_h.min() <= result[table, "aged_h"][index].max() + 1 else None


def _trip_limits(
    binding: pd.DataFrame | None, before: pd.DataFrame | None, time: pd.Timestamp
) -> Iterator[tuple[float, Limit]]:
    prices: dict[Limit, float] = defaultdict(float)
    for sign, table in ((1, binding), (-1, before)):
        for row in [] if table is None else table[table["time"] == time].to_dict("records"):
            element, trip = (row["table"], row["element"]), (row["tripped_table"], row["tripped"])
            limit = Limit(
                row["limited_by"],
                None if element == trip and row["limited_by"] == "recovery" else element,
                time,
                trip,
                True,
            )
            prices[limit] += sign * row["price_per_mwh"]
    for limit, price in prices.items():
        yield price, limit


def _voltage_limits(
    study: Study, result: DispatchResult, step: int, rise: pd.Series
) -> Iterator[tuple[float, Limit]]:
    if not study.settings.enforces_ac:
        return
    voltage = result["bus", "vm_pu"].iloc[step]
    at_limit = (np.abs(voltage.to_numpy() - study.voltage_band) < _AT_VOLTAGE_PU).any(axis=0)
    for bus in voltage.index[at_limit]:
        yield abs(rise[bus]), Limit("vm_pu", ("bus", int(bus)), study.index[step])
