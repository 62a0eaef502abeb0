"""The tables and warnings of a secure dispatch."""

from collections.abc import Iterator
from itertools import compress

import numpy as np
import pandas as pd

from .._notes import Note
from ..grid._tables import Element, describe
from ..grid.flow._units import UNIT_TABLES
from ._tabulate import Arrays
from .constraints.security._corrective import ACTIONS
from .constraints.security._trip_limits import CAUSES
from .study._contingencies import Contingencies

_LEAST_ACTION_MW = 1e-9


def trip_table(contingencies: Contingencies, arrays: Arrays) -> pd.DataFrame:
    """A row for each trip: how long it is secured and binds, and the most that it cuts off."""
    study, count = contingencies.study, arrays["branch", "flow_mw"].shape[1]
    secured_h, cut_off_h, binding_h, load_mw, fed_mw = np.zeros((5, len(contingencies.trips)))
    for state, steps in contingencies.states_in(slice(count)):
        factors, hours = contingencies.factors(state), study.step_h[steps].sum()
        secured_h[factors.trips] += hours
        served = (study.network.fixed_demand_mw * study.network.has_fixed_load)[:, None]
        fed = np.zeros(1)
        for table in ("load", "gen", "sgen", "storage", "dcline"):
            injection, power = study.units[table].injection, arrays[table, "p_mw"][:, steps]
            total, both = injection @ power, abs(injection) @ np.abs(power)
            served, fed = served + (both - total) / 2, fed + (both + total) / 2
        for trip, nodes in factors.cut_off.items():
            cut_off_h[trip] += hours
            load_mw[trip] = max(load_mw[trip], served[nodes].sum(axis=0).max())
            fed_mw[trip] = max(fed_mw[trip], fed[nodes].sum(axis=0).max())
    step, trip = np.unique(arrays["security", "binding"][:2].astype(int), axis=1)
    np.add.at(binding_h, trip, study.step_h[step])
    return pd.DataFrame(
        {
            "secured_h": secured_h,
            "binding_h": binding_h,
            "cut_off_h": cut_off_h,
            "lost_load_mw": load_mw,
            "lost_generation_mw": fed_mw,
        },
        pd.MultiIndex.from_tuples(contingencies.trips, names=["table", "element"]),
    )


def binding_table(contingencies: Contingencies, arrays: Arrays) -> pd.DataFrame:
    """A row for each step, trip and element whose limit after that trip raises the cost."""
    study, binding = contingencies.study, arrays["security", "binding"]
    step, trip, row, cause = binding[:4].astype(int)
    buses = [("bus", int(index)) for index in study.net.bus.index]
    by_cause = {"vm_pu": buses, "q_mvar": study.sources.owners}
    branches = study.network.owners()
    # A recovery that lacks power, and not room on a branch, is put down to the trip itself.
    owners = [
        by_cause.get(CAUSES[why], branches)[own] if own >= 0 else contingencies.trips[lost]
        for lost, own, why in zip(trip, row, cause, strict=True)
    ]
    tripped = pd.DataFrame(contingencies.trips, columns=["tripped_table", "tripped"]).iloc[trip]
    table = pd.DataFrame(
        {
            "time": study.index[step],
            **{name: column.to_numpy() for name, column in tripped.items()},
            "table": np.array([table for table, _ in owners], dtype=object),
            "element": np.array([index for _, index in owners], dtype=int),
            "limited_by": np.array(CAUSES, dtype=object)[cause],
            "price_per_mwh": binding[4],
        }
    )
    return table.groupby(list(table.columns[:-1]), as_index=False).sum()


def recovery_table(contingencies: Contingencies, arrays: Arrays) -> pd.DataFrame:
    """A row for each step and secured trip."""
    shed_mw, excess_mw = arrays["recovery", "shed_mw"], arrays["recovery", "excess_mw"]
    step, trip = np.nonzero(~np.isnan(shed_mw.T))
    return pd.DataFrame(
        {
            "time": contingencies.study.index[step],
            "trip": _as_cells(contingencies.trips)[trip],
            "shed_mw": np.where(excess_mw > 0, np.inf, shed_mw)[trip, step],
            "excess_mw": excess_mw[trip, step],
        }
    )


def action_table(contingencies: Contingencies, arrays: Arrays) -> pd.DataFrame:
    """A row for each step, trip, unit and kind of corrective action."""
    study, actions = contingencies.study, arrays["security", "actions"]
    keys, same = np.unique(actions[:5].astype(int), axis=1, return_inverse=True)
    change_mw = np.bincount(same.ravel(), actions[5], keys.shape[1])
    step, trip, table, row, action = keys[:, moved := np.abs(change_mw) > _LEAST_ACTION_MW]
    element = np.zeros(len(row), dtype=int)
    for number, name in enumerate(UNIT_TABLES):
        element[table == number] = study.units[name].index[row[table == number]]
    return pd.DataFrame(
        {
            "time": study.index[step],
            "trip": _as_cells(contingencies.trips)[trip],
            "table": np.array(UNIT_TABLES, dtype=object)[table],
            "element": element,
            "action": np.array(ACTIONS, dtype=object)[action],
            "change_mw": change_mw[moved],
        }
    )


def _as_cells(elements: list[Element]) -> np.ndarray:
    return np.fromiter(elements, dtype=object, count=len(elements))


def trip_warnings(
    contingencies: Contingencies, arrays: Arrays, trips: pd.DataFrame
) -> Iterator[Note]:
    if not trips["secured_h"].any():
        yield Note(
            "trips_left_out",
            "No trip is secured: each one cuts something off, or is of a branch that is off.",
        )
    if contingencies.recovery and (short := arrays["recovery", "excess_mw"] > 0).any():
        yield Note(
            "limits_exceeded",
            f"After {short.any(axis=1).sum()} of the trips, even shedding load does not restore "
            "the lasting ratings and the power balance in time; their shed_mw in result.recovery "
            "is infinite.",
            [contingencies.trips[each] for each in np.unique(np.nonzero(short)[0])],
        )
    thermal = contingencies.study.transformers
    peak_c = arrays.get(("thermal", "post_trip_hot_spot_c"), np.zeros((0, 1))).max(axis=1)
    hot = thermal.dynamic & np.isinf(contingencies.limit_c[0, :, 0]) & (peak_c > 160)
    if hot.any():
        yield Note(
            "limit_left_out",
            f"After a trip the hot spot of {describe(thermal.elements[hot.argmax()])} exceeds "
            "160 °C, and its emergency limits allow that; give Security(limits=...).",
            compress(thermal.elements, hot),
        )
