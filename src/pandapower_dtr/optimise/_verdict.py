"""Checking the simulated result against every limit."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from .._types import Bools, Floats
from ..grid._tables import Element
from ..grid.flow._sources import reactive_range
from ..thermal._limits import or_infinite
from ._result import START_BY_WINDING
from ._tabulate import Arrays
from .horizon._start import Start
from .study._rated_transformers import PROMISED_LIFE_SHARE, PROMISED_TOLERANCE_K
from .study._study import Study

_VIOLATION_COLUMNS = ["table", "element", "quantity", "limit", "worst", "time", "hours"]
_LIMIT_COLUMNS = ["limit_loading", "limit_hot_spot_c", "limit_top_oil_c", "limit_ageing_rate"]
_FIGURE_COLUMNS = ["loading_max_pu", "hot_spot_max_c", "top_oil_max_c", "aged_h", "life_price"]
_ENFORCED_VOLTAGE_TOLERANCE_PU = _REACTIVE_SHARE = 1e-3
# Of the net's size: how closely ac="enforce" books the losses.
_BOOKED_LOSS_SHARE = 2e-4
_Check = tuple[Sequence[Element], str, Floats, Floats, Floats, float]
"""Owners, quantity, value, limit, tolerance, and -1 for a lower limit."""


def find_violations(study: Study, arrays: Arrays) -> pd.DataFrame:
    """For each element and limit that is exceeded: the worst value, its time, and for how long."""
    loading = 100 * _limited(arrays, "")
    count, thermal, network = loading.shape[1], study.transformers, study.network
    rows = []

    def check(
        owners: Sequence[Element],
        quantity: str,
        value: Floats,
        limit: Floats,
        slack: Floats | float,
        sign: float = 1.0,
    ) -> None:
        limit = np.broadcast_to(limit, value.shape)
        excess = np.nan_to_num(sign * (value - limit) - slack, nan=-1.0)
        for row in np.flatnonzero((excess > 0).any(axis=1)).tolist():
            step, hours = excess[row].argmax(), study.step_h[:count][excess[row] > 0].sum()
            rows.append(
                (
                    *owners[row],
                    quantity,
                    limit[row, step],
                    value[row, step],
                    study.index[step],
                    hours,
                )
            )

    # A branch without a limit is checked against its nameplate, so that an overload is not missed.
    own_limit, branch_owners = study.checked_limit_in(slice(count)), network.owners()
    limit = np.minimum(own_limit, study.switch_limit[:, None])
    check(branch_owners, "loading_percent", loading, 100 * limit, 0.1)
    for each in _power_checks(study, arrays):
        check(*each)
    if trips := study.trips:
        after, limit = 100 * _limited(arrays, "post_trip_"), trips.short_time_limit(own_limit)
        check(branch_owners, "post_trip_loading_percent", after, 100 * limit, 0.1)
        # Checkpoints of earlier releases have it by branch.
        for key, owners in (
            (("trip", "unsolved"), trips.trips),
            (("branch", "trip_unsolved"), branch_owners),
        ):
            if key in arrays:
                check(owners, "trip_without_ac_solution", arrays[key], np.zeros(1), 0.5)
        for name in ("shed_mw", "excess_mw") if trips.recovery else ():
            needed = np.minimum(arrays["recovery", name], study.power_scale_mw)
            check(trips.trips, f"recovery_{name}", needed, np.zeros(1), 0.0)
        for name, limit in zip(
            ("post_trip_hot_spot_c", "post_trip_top_oil_c"), trips.limit_c, strict=True
        ):
            if thermal.elements:
                check(thermal.elements, name, arrays["thermal", name], limit, PROMISED_TOLERANCE_K)
    if thermal.elements:
        for name in ("hot_spot", "top_oil"):
            limit = np.array([[or_infinite(getattr(each, f"{name}_c"))] for each in thermal.limits])
            peak = arrays["thermal", f"{name}_peak_c"]
            check(thermal.elements, f"{name}_c", peak, limit, PROMISED_TOLERANCE_K)
        budget = np.where(thermal.budgeted[:, None], arrays["thermal", "life_budget_h"], np.nan)
        used = arrays["thermal", "used_life_h"]
        check(thermal.elements, "used_life_h", used, budget, PROMISED_LIFE_SHARE * budget)
    if ("bus", "vm_pu") in arrays:
        buses = [("bus", int(index)) for index in study.net.bus.index]
        slack = _ENFORCED_VOLTAGE_TOLERANCE_PU if study.settings.enforces_ac else 1e-6
        for band, sign in zip(study.voltage_band, (-1, 1), strict=True):
            check(buses, "vm_pu", arrays["bus", "vm_pu"], band[:, None], slack, sign)
        after_trips = (study.trips and study.trips.voltage_pu) or ()
        for side, sign, most in zip(("min", "max"), (-1, 1), after_trips, strict=False):
            voltage = arrays["bus", f"post_trip_{side}_vm_pu"]
            check(buses, "post_trip_vm_pu", voltage, np.array(most), slack, sign)
    return pd.DataFrame(rows, columns=_VIOLATION_COLUMNS)


def _limited(arrays: Arrays, when: str) -> Floats:
    """The loading that each branch's limit is on."""
    loading = arrays["branch", f"{when}loading"]
    static = arrays.get(("branch", f"{when}static_loading"), loading)
    return np.where(np.isnan(static), loading, static)


def _power_checks(study: Study, arrays: Arrays) -> Iterator[_Check]:
    """The reactive limits of gens, slacks and sgens, and the watched powers."""
    steps = slice(arrays["branch", "loading"].shape[1])

    def both(
        owners: Sequence[Element],
        quantity: str,
        values: Any,
        limits: Floats,
        slack: Any,
        rows: Bools,
    ) -> Iterator[_Check]:
        own, slack = list(compress(owners, rows)), np.broadcast_to(slack, limits.shape)
        for side, sign in enumerate((-1.0, 1.0)):
            yield own, quantity, values[side][rows], limits[side][rows], slack[side][rows], sign

    def reactive(
        owners: Sequence[Element], quantity: str, values: Any, limits: Floats
    ) -> Iterator[_Check]:
        slack = _REACTIVE_SHARE * study.reactive_size_mvar(limits)
        return both(owners, quantity, values, limits, slack, np.ones(len(owners), dtype=bool))

    sources, sgens = study.sources, study.units["sgen"]
    if ("source", "q_mvar") in arrays:
        mvar = sources.reactive_range(arrays["gen", "p_mw"])
        fed = np.where(study.energised[sources.nodes, steps], arrays["source", "q_mvar"], np.nan)
        yield from reactive(sources.owners, "q_mvar", [fed] * 2, mvar)
    # Checkpoints of earlier releases have it for the watched slacks.
    for table in (t for t in ("source", "watched") if (t, "post_trip_max_q_mvar") in arrays):
        rows = study.watched.sources if table == "watched" else np.arange(len(sources.nodes))
        after = [arrays[table, f"post_trip_{side}_q_mvar"] for side in ("min", "max")]
        slacks = [sources.owners[row] for row in rows]
        yield from reactive(slacks, "post_trip_q_mvar", after, mvar[:, rows])
    if study.settings.ac and len(sgens.index):
        fed = np.where(sgens.energised[:, steps], arrays["sgen", "q_mvar"], np.nan)
        limits = reactive_range(study.net, "sgen", arrays["sgen", "p_mw"])
        yield from reactive([("sgen", int(i)) for i in sgens.index], "q_mvar", [fed] * 2, limits)
    if ("watched", "p_mw") not in arrays:
        return
    watched = study.watched
    owners, limits, is_switch = watched.owners, watched.limits_mw[..., steps], watched.is_switch
    slack = watched.tolerance_mw(limits)
    booked = _BOOKED_LOSS_SHARE * study.power_scale_mw * study.settings.enforces_ac
    yield from both(
        owners, "p_mw", [arrays["watched", "p_mw"]] * 2, limits, slack + booked, ~is_switch
    )
    if ("watched", "post_trip_max_p_mw") in arrays:
        after = [arrays["watched", f"post_trip_{side}_p_mw"] for side in ("min", "max")]
        yield from both(owners, "post_trip_p_mw", after, limits, slack, ~is_switch)
        yield from both(owners, "post_trip_switch_mw", after, limits, slack, is_switch)


def transformer_table(
    study: Study,
    start: Start,
    arrays: Arrays,
    violations: pd.DataFrame,
) -> pd.DataFrame:
    thermal = study.transformers
    figures = np.empty((0, len(_FIGURE_COLUMNS)))
    if thermal.elements:
        figures = np.column_stack(
            [
                study.transformer_loading(arrays["branch", "loading"]).max(axis=1),
                arrays["thermal", "hot_spot_peak_c"].max(axis=1),
                arrays["thermal", "top_oil_peak_c"].max(axis=1),
                arrays["thermal", "aged_h"].sum(axis=1),
                arrays["thermal", "life_price"][:, 0],
            ]
        )
    index = pd.MultiIndex.from_tuples(thermal.elements, names=["table", "element"])
    names = [study.net[table].at[element, "name"] for table, element in thermal.elements]
    table = pd.DataFrame(
        {"name": ["" if pd.isna(n) else str(n) for n in names], "strategy": thermal.strategies},
        index,
        dtype=object,
    )
    table[_FIGURE_COLUMNS] = figures
    limits = np.array([list(asdict(each).values()) for each in thermal.limits], dtype=float)
    table[_LIMIT_COLUMNS] = limits.reshape(-1, len(_LIMIT_COLUMNS))
    highest = np.array([study.loading_limit[branches].max() for branches in study.windings])
    table["limit_loading"] = np.where(np.isinf(highest), np.nan, highest)
    table["limit_ageing_rate"] = np.where(thermal.budgeted, thermal.ageing_rate[:, 0], np.nan)
    exceeded = set(zip(violations["table"], violations["element"], strict=True))
    table["within_limits"] = np.array([e not in exceeded for e in thermal.elements], dtype=bool)
    table["start_loading_pu"] = start.loading_pu
    if trips := study.trips:
        for name in ("loading", "hot_spot_c", "top_oil_c"):
            own = [getattr(each, name) for each in trips.limits]
            table[f"emergency_limit_{name}"] = np.array(own, dtype=float)
    if any(len(branches) > 1 for branches in study.windings):
        table[START_BY_WINDING] = start.by_winding.T
    return table
