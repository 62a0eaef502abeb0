"""What a secure dispatch says about its trips."""

from collections.abc import Iterator
from itertools import compress

import numpy as np
import pandas as pd

from .._notes import Note
from ..grid._tables import describe
from ._tabulate import Arrays
from .constraints.security._trip_limits import CAUSES
from .study._contingencies import Contingencies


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
    """A row for each step, trip and branch whose limit after that trip raises the cost."""
    study, binding = contingencies.study, arrays["security", "binding"]
    step, trip, branch, cause = binding[:4].astype(int)
    tripped = pd.DataFrame(contingencies.trips, columns=["tripped_table", "tripped"]).iloc[trip]
    table = pd.DataFrame(
        {
            "time": study.index[step],
            **{name: column.to_numpy() for name, column in tripped.items()},
            "table": study.network.table[branch],
            "element": study.network.element[branch],
            "limited_by": np.array(CAUSES, dtype=object)[cause],
            "price_per_mwh": binding[4],
        }
    )
    return table.groupby(list(table.columns[:-1]), as_index=False).sum()


def trip_doubts(
    contingencies: Contingencies, arrays: Arrays, trips: pd.DataFrame
) -> Iterator[Note]:
    if not trips["secured_h"].any():
        yield Note(
            "trips_left_out",
            "No trip is secured: each one cuts something off, or is of a branch that is off.",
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
