"""Sizing and scheduling demand response for one transformer (Daminov et al. 2021)."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..._errors import InfeasibleError, check_choice
from ..._notes import Note, report, reworded, worst_of_each
from ..._public import public
from ..._series import LOADING_RULES
from ..._types import Bools, Floats, Ints
from ...thermal._limits import Limits
from ...thermal._models import AnySpec
from ...thermal.models._state import AnyState
from .._ceilings import require_bounded
from .._conditions import numbers
from ._intervals import interval_table, largest_interval_margin, plan_intervals
from ._station import Station
from .interior._store_plans import (
    NEGLIGIBLE_PU,
    balance_periods,
    can_shift,
    largest_margin,
    shed,
    shift,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FIGURES = (
    "power_pu", "energy_pu_h", "event_energy_pu_h", "total_energy_pu_h", "energy_share", "active_h",
)  # fmt: skip


@public
@dataclass(frozen=True, eq=False)
class Flexibility:
    """The result of ``size_flexibility``.

    Multiply by the rating in kVA to turn p.u. into kVA, and p.u.·h into kVAh.

    Attributes:
        power_pu: The rated power: the most by which the load is ever lowered or raised.
        energy_pu_h: The energy that was minimised. That is ``total_energy_pu_h``, except when a
            shifting store is sized: then it is ``event_energy_pu_h``.
        event_energy_pu_h: The rated energy that covers the worst event. A shedding store starts
            each event full; a shifting one starts half full, so it holds twice what is ever owed.
        total_energy_pu_h: All the energy that is shed, or moved to another time.
        energy_share: That energy as a fraction of the demand's.
        active_h: The hours in which the load is lowered.
        limited_by: ``ageing_rate`` if the life is used up, or else the limit that is reached for
            the most hours; None if no limit is reached.
        events: A row for each unbroken activation, which for shifting lasts until nothing is owed:
            ``start``, ``end``, ``active_h``, ``power_pu`` and the ``energy_pu_h`` shed or moved.
        profile: The exact replay: ``loading_pu``, ``ambient_c``, the columns of ``simulate`` and
            each row's ``limited_by``; also ``demand_pu``, its ``reduction_pu``, and
            ``demand_hot_spot_peak_c``, the hot spot without flexibility.
        notes: The warnings that were raised.
        intervals: With ``each_interval``, a row for each: ``start``, ``end``, ``power_pu``, its
            mean ``ageing_rate`` and ``limited_by``. Life used up in one counts as used up above.
        limits: The limits that were applied.
    """

    power_pu: float
    energy_pu_h: float
    event_energy_pu_h: float
    total_energy_pu_h: float
    energy_share: float
    active_h: float
    limited_by: str | None
    limits: Limits = field(repr=False)
    events: pd.DataFrame = field(repr=False)
    profile: pd.DataFrame = field(repr=False)
    notes: tuple[Note, ...] = ()
    intervals: pd.DataFrame | None = field(default=None, repr=False)

    @property
    def loading(self) -> pd.Series:
        """The transformer's loading with the flexibility in use, in p.u."""
        return self.profile["loading_pu"]

    def plot(self, ax: "Axes | None" = None, *, kind: str = "loading") -> "Axes":
        """Plot the result.

        Args:
            ax: The matplotlib axes to draw on; by default new ones.
            kind: "loading" or "temperature" for the week of the worst event, "activation" for the
                hours at each power, or "duration" for the hot spot's duration curve.

        Returns:
            The axes.
        """
        from ...plots import plot_flexibility

        return plot_flexibility(self, ax, kind)


def size_flexibility(
    spec: AnySpec,
    loading: pd.Series,
    ambient: float | pd.Series,
    limits: Limits,
    *,
    mode: str = "shed",
    objective: str = "size",
    balance_h: float | None = None,
    each_interval: bool = False,
    state: AnyState | None = None,
    end: object = None,
) -> Flexibility:
    """Find the least demand response that keeps a transformer within its limits.

    Args:
        spec: The transformer's thermal parameters.
        loading: The demand, in p.u. of rated current. Negative is reverse flow.
        ambient: Air temperature in °C: a number, or a Series on the same times.
        limits: The limits. ``ageing_rate`` bounds the mean over the whole horizon.
        mode: "shed" gives energy up. "shift" uses it earlier or later.
        objective: "size" minimises the rated power plus the rated energy (per hour). "energy"
            minimises the energy that is shed or moved.
        balance_h: For shifting, the period in hours at whose end nothing may be owed, counted from
            the first row. By default the whole horizon is one period.
        each_interval: Whether to plan each run of overloaded days by itself, as the paper does. The
            limit on ageing then holds in each run, and nothing is owed at its end.
        state: The state to start from. Without it, the transformer starts steady at the first row
            of the demand. If that exceeds a limit, it starts at the most that does not, with a
            warning.
        end: The time at which the last row ends. By default it lasts as long as the row before.

    Returns:
        The size of the demand response, and its schedule.

    Raises:
        InfeasibleError: If the transformer exceeds a limit even without load, or if shifting cannot
            keep the limits. The message then gives the largest margin with which it can.

    References:
        Daminov et al. (2021), doi:10.3390/en14051378.

    >>> from pandapower_dtr import ThermalSpec
    >>> hours = pd.date_range("2025-01-01", periods=4, freq="h")
    >>> demand = pd.Series([0.5, 1.3, 1.1, 0.5], hours)
    >>> found = size_flexibility(ThermalSpec.preset("ONAN"), demand, 20, Limits(loading=1))
    >>> round(found.power_pu, 4), round(found.energy_pu_h, 4), found.limited_by
    (0.3, 0.4, 'loading')
    """
    shifts = check_choice("mode", mode, ("shed", "shift")) == "shift"
    sizing = check_choice("objective", objective, ("size", "energy")) == "size"
    require_bounded(spec, limits, "size_flexibility")
    station = Station.checked("size_flexibility", spec, loading, ambient, limits, state, end)
    periods = balance_periods(station, balance_h)
    found = _size(station, station.demand, periods, shifts, sizing, each_interval)
    if found is None:
        raise _cannot_shift(_margin(station, periods, each_interval), station)
    report(*found.notes)
    return found


def shifting_margin(
    spec: AnySpec,
    loading: pd.Series,
    ambient: float | pd.Series,
    limits: Limits,
    *,
    balance_h: float | None = None,
    each_interval: bool = False,
    state: AnyState | None = None,
    end: object = None,
) -> float:
    """Find the largest constant load that can be added if a store of any size shifts load.

    Args:
        spec: The transformer's thermal parameters.
        loading: The demand, in p.u. of rated current.
        ambient: Air temperature in °C: a number, or a Series on the same times.
        limits: The limits on current, temperature and ageing.
        balance_h: The period in hours after which shifted energy must be balanced, as for
            ``size_flexibility``.
        each_interval: Whether to plan each run of overloaded days by itself, as for
            ``size_flexibility``.
        state: The state to start from. Without it, the transformer starts steady at the first row.
        end: The time at which the last row ends. By default it lasts as long as the row before.

    Returns:
        The load in p.u. It is negative if load must be removed.

    References:
        Daminov et al. (2021), doi:10.3390/en14051378.

    >>> from pandapower_dtr import ThermalSpec
    >>> demand = pd.Series([0.2, 1.4], pd.date_range("2025-01-01", periods=2, freq="h"))
    >>> round(shifting_margin(ThermalSpec.preset("ONAN"), demand, 20, Limits(loading=1)), 3)
    0.2
    """
    require_bounded(spec, limits, "shifting_margin")
    station = Station.checked("shifting_margin", spec, loading, ambient, limits, state, end)
    margin = _margin(station.require_room(), balance_periods(station, balance_h), each_interval)
    if margin is None:
        raise _cannot_shift(margin, station)
    report(*station.after(station.demand[0] + margin).notes_on(station.demand + margin))
    return margin


def flexibility_sweep(
    spec: AnySpec,
    loading: pd.Series,
    ambient: float | pd.Series,
    limits: Limits,
    margins_pu: Iterable[float],
    *,
    mode: str = "shed",
    objective: str = "size",
    balance_h: float | None = None,
    each_interval: bool = False,
) -> pd.DataFrame:
    """Size the demand response for each of several constant loads that are added.

    Args:
        spec: The transformer's thermal parameters.
        loading: The demand, in p.u. of rated current.
        ambient: Air temperature in °C: a number, or a Series on the same times.
        limits: The limits on current, temperature and ageing.
        margins_pu: The loads to add, in p.u.
        mode: "shed" or "shift", as for ``size_flexibility``.
        objective: "size" or "energy", as for ``size_flexibility``.
        balance_h: The period in hours after which shifted energy must be balanced, as for
            ``size_flexibility``.
        each_interval: Whether to plan each run of overloaded days by itself, as for
            ``size_flexibility``.

    Returns:
        A DataFrame with a row for each margin. ``power_pu``, ``energy_pu_h``,
        ``event_energy_pu_h``, ``total_energy_pu_h``, ``energy_share``, ``active_h`` and
        ``limited_by`` are those of Flexibility, and ``events`` is their count. Where no schedule
        keeps the limits, ``feasible`` is False and the other columns are empty.

    References:
        Daminov et al. (2021), doi:10.3390/en14051378.
    """
    shifts = check_choice("mode", mode, ("shed", "shift")) == "shift"
    sizing = check_choice("objective", objective, ("size", "energy")) == "size"
    require_bounded(spec, limits, "flexibility_sweep")
    station = Station.checked("flexibility_sweep", spec, loading, ambient, limits, None, None)
    periods = balance_periods(station.require_room(), balance_h)
    margins = numbers("margins_pu", margins_pu, **LOADING_RULES)
    rows, notes = [], list[Note]()
    for margin in margins:
        try:
            found = _size(station, station.demand + margin, periods, shifts, sizing, each_interval)
        except InfeasibleError:
            found = None
        row: dict[str, Any] = {"feasible": found is not None}
        if found is not None:
            row |= {name: getattr(found, name) for name in (*_FIGURES, "limited_by")}
            row["events"] = len(found.events)
            notes += [reworded(n, f"at a margin of {margin:g} p.u., {n}") for n in found.notes]
        rows.append(row)
    report(*worst_of_each(notes))
    columns = [*_FIGURES, "events", "limited_by", "feasible"]
    return pd.DataFrame(rows, pd.Index(margins, name="margin_pu"), columns)


def _cannot_shift(margin: float | None, station: Station) -> InfeasibleError:
    (limit,), _ = station.ceilings.binding(station.replay(station.demand), station.step_h)
    remedy = (
        "no constant margin changes that"
        if margin is None
        else f"the largest margin that it can serve is {np.floor(margin * 1e4) / 1e4:+.4f} p.u. "
        "on this loading"
    )
    return InfeasibleError(
        f"shifting cannot keep the limits, of which the demand breaks {limit} most: the energy is "
        f'too much however it is spread; {remedy}. Use mode="shed" or less load',
        column=limit,
    )


def _margin(station: Station, periods: Ints, each_interval: bool) -> float | None:
    if each_interval:
        return largest_interval_margin(station, periods, partial(_plan, shifts=True, sizing=True))
    return largest_margin(station, station.demand, periods)


def _plan(
    station: Station, demand: Floats, periods: Ints, shifts: bool, sizing: bool
) -> Floats | None:
    if station.keeps_limits(demand):
        return demand
    if not shifts:
        return shed(station, demand, sizing)
    return shift(station, demand, periods, sizing) if can_shift(station, demand, periods) else None


def _size(
    station: Station, demand: Floats, periods: Ints, shifts: bool, sizing: bool, each_interval: bool
) -> Flexibility | None:
    unaided = station.replay(demand)
    station = station.after(demand[0]).require_room()
    planner, intervals = partial(_plan, shifts=shifts, sizing=sizing), None
    if not each_interval:
        loading = planner(station, demand, periods)
    elif planned := plan_intervals(station, demand, periods, planner):
        loading, intervals = planned[0], interval_table(*planned, demand)
    else:
        loading = None
    if loading is None:
        return None
    profile, limited_by = station.report(loading)
    if intervals is not None and intervals["limited_by"].eq("ageing_rate").any():
        limited_by = "ageing_rate"
    reduction = demand - loading if shifts else np.abs(demand) - np.abs(loading)
    profile["demand_pu"], profile["reduction_pu"] = demand, reduction
    profile["demand_hot_spot_peak_c"] = unaided.hot_spot_peak_c[0]

    owed = np.abs(np.cumsum(reduction * station.step_h))
    active = np.abs(reduction) >= NEGLIGIBLE_PU / 2
    events = _events(station, reduction, active, owed > 10 * NEGLIGIBLE_PU if shifts else active)
    total = float(events["energy_pu_h"].sum())
    worst = float(2 * owed.max() if shifts else events["energy_pu_h"].to_numpy().max(initial=0))
    return Flexibility(
        power_pu=float(np.abs(reduction).max()),
        energy_pu_h=worst if shifts and sizing else total,
        event_energy_pu_h=worst,
        total_energy_pu_h=total,
        energy_share=total / float(np.abs(demand) @ station.step_h) if total else 0.0,
        active_h=float(events["active_h"].sum()),
        limited_by=limited_by,
        limits=station.limits,
        events=events,
        profile=profile,
        notes=station.notes_on(loading),
        intervals=intervals,
    )


def _events(station: Station, reduction: Floats, active: Bools, goes_on: Bools) -> pd.DataFrame:
    """``goes_on`` marks the steps after which a further activation belongs to the same event."""
    step_h, index = station.step_h, station.index
    continued = np.append(False, goes_on[:-1])
    steps = pd.DataFrame(
        {
            "start": index,
            "end": index + pd.to_timedelta(step_h, unit="h").round("ms"),
            "active_h": step_h * (reduction > 0),
            "power_pu": np.abs(reduction),
            "energy_pu_h": step_h * reduction.clip(min=0),
        }
    )
    totals = {"start": "min", "end": "max", "active_h": "sum", "power_pu": "max"}
    events = steps[active].groupby(np.cumsum(~continued)[active])
    return events.agg(totals | {"energy_pu_h": "sum"}).reset_index(drop=True)
