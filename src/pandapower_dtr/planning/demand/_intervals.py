"""Planning each run of overloaded days by itself (Daminov et al. 2021, section 2.3)."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from ..._errors import InfeasibleError
from ..._search import bisect
from ..._types import Bools, Floats, Ints
from ...thermal._simulate import final_state
from ...thermal.models._state import AnyState
from .._ceilings import AGEING
from ._station import Station
from .interior._store_plans import balance_periods, can_shift

# Takes a station, a demand and its periods of balance; None if no loading keeps the limits.
Planner: TypeAlias = Callable[[Station, Floats, Ints], Floats | None]
Intervals: TypeAlias = list[tuple[slice, Station]]

# A plan may end this far over a limit, which is no fault of the next day.
_ON_LIMIT_K = 0.04
_SCAN_PU = 0.05
# The margin is found this closely, and given as much too low so that it can be served.
_RESOLUTION_PU, _SURROGATE_RESOLUTION_PU = 1e-4, 4e-3


def plan_intervals(
    station: Station, demand: Floats, periods: Ints, planner: Planner
) -> tuple[Floats, Intervals] | None:
    """The loading, and each interval's rows and conditions. ``station`` must have its start."""
    days = balance_periods(station, 24)
    chosen = _overloaded(station, demand, days, np.zeros(len(days), dtype=bool), 0.0)
    while True:
        loading, intervals = demand.copy(), Intervals()
        state, reached = station.state, 0
        for first, stop in np.flatnonzero(np.diff(np.r_[0, chosen, 0])).reshape(-1, 2):
            rows, before = slice(first, stop), slice(reached, first)
            if first:
                state = final_state(_part(station, before, state).simulated(loading[before]))
            part = _part(station, rows, state).require_room()
            planned = planner(part, demand[rows], periods[rows] - periods[first])
            if planned is None:
                return None
            loading[rows], reached = planned, first
            intervals.append((rows, part))
        # Payback late in an interval can overheat the next day, which then joins it.
        more = _overloaded(station, loading, days, chosen, _ON_LIMIT_K)
        if (more == chosen).all():
            return loading, intervals
        chosen = more


def _part(station: Station, rows: slice, state: AnyState) -> Station:
    index = station.index[rows]
    end = index[-1] + pd.Timedelta(hours=station.step_h[rows][-1]).round("ms")
    series = {name: getattr(station, name)[rows] for name in ("ambient_c", "step_h", "demand")}
    return replace(station, index=index, end=end, state=state, **series)


def _overloaded(
    station: Station, loading: Floats, days: Ints, chosen: Bools, allowed_k: float
) -> Bools:
    """The ``chosen`` rows, and those of each day that breaks a limit on current or temperature.

    The paper leaves the other days' ageing free. If their mean breaks its limit, the worst of them
    are taken too until it does not, so that the limit holds over the whole horizon.
    """
    run, step_h = station.replay(loading), station.step_h
    excess_k = station.ceilings.excess_k(run, step_h, running=True)[:AGEING, 0].max(axis=0)
    chosen = chosen | np.isin(days, days[excess_k > allowed_k])
    if station.limits.ageing_rate is not None:
        overdrawn_h = np.bincount(
            days, ~chosen * (run.aged_h[0] - station.limits.ageing_rate * step_h)
        )
        mildest_first = np.argsort(overdrawn_h, kind="stable")
        chosen |= np.isin(days, mildest_first[overdrawn_h[mildest_first].cumsum() > 1e-6])
    return chosen


def interval_table(loading: Floats, intervals: Intervals, demand: Floats) -> pd.DataFrame:
    """A row for each interval, from its replay, which refuses a loading that breaks a limit."""
    table = []
    for rows, part in intervals:
        profile, limited_by = part.report(loading[rows])
        change, rate = np.abs(demand - loading)[rows], profile["aged_h"].sum() / part.step_h.sum()
        table.append((part.index[0], part.end, change.max(), rate, limited_by))
    return pd.DataFrame(table, columns=["start", "end", "power_pu", "ageing_rate", "limited_by"])


def largest_interval_margin(station: Station, periods: Ints, shift: Planner) -> float | None:
    """The constant load at which ``shift`` first fails in an interval; None if it works with none.

    The intervals change with the margin, so this scans and bisects.
    """
    demand = station.demand
    resolution = _SURROGATE_RESOLUTION_PU if station.inexact else _RESOLUTION_PU

    def works(margin: float, planner: Planner) -> bool:
        try:
            started = station.after(demand[0] + margin).require_room()
            return plan_intervals(started, demand + margin, periods, planner) is not None
        except InfeasibleError:
            return False

    def edge(start: float, planner: Planner) -> float:
        low, high = start, start + _SCAN_PU
        while works(high, planner):
            low, high = high, high + _SCAN_PU
        halvings = math.ceil(math.log2(_SCAN_PU / resolution))
        ends = np.array(low), np.array(high)
        found = bisect(lambda x: np.array(works(float(x), planner)), *ends, halvings)
        return max(float(found) - resolution, start)

    lightest = (0.0, -float(np.average(demand, weights=station.step_h)))
    start = next((margin for margin in lightest if works(margin, shift)), None)
    if start is None:
        return None
    # Asking whether a store exists is quick, but does not see the heat that payback leaves behind.
    margin = edge(start, lambda part, own, within: own if can_shift(part, own, within) else None)
    return margin if works(margin, shift) else edge(start, shift)
