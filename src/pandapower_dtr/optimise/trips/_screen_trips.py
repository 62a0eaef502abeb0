"""N-1 screening: trip each element from the dispatched thermal state."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ..._errors import check_number
from ..._notes import Note, report
from ..._types import Floats, Ints
from ...grid._changed_specs import with_fans
from ...grid._cooling import has_three_windings
from ...grid._tables import Element, numbers
from ...grid._thermal_columns import RATING_COLUMN, TRANSFORMER_TABLES, require_thermal_models
from ...grid.flow._network import Network
from ...grid.flow._outages import BRANCH_TABLES
from ...grid.flow._topology import SpanningForest
from ...grid.flow._trip_flows import elements_in_service
from ...thermal._limits import (
    TEMPERATURES,
    Limits,
    effective_limits,
    highest_current,
    hot_spot_limit_name,
    or_infinite,
    require_limits,
)
from ...thermal._models import model_of
from ...thermal._trip_times import Timeline
from ...thermal._warnings import unseen_loading
from ...thermal.models.kinds._schedule import Schedule
from ...thermal.specs import _scenarios
from .._result import DispatchResult, started_models
from ._dispatched_flows import AfterTrip, DispatchedFlows, dispatched_loading
from ._survivor import Survivor

Row: TypeAlias = dict[str, Any]

_AFFECTED_PU, _ROUNDING_PU, _OVERLOAD_PU = 0.005, 1e-6, 0.001
_TIMES = ["time", "limit_time", "top_oil_time", "loading_time", "lost_load_time"]
_COLUMNS = [
    "tripped_table", "tripped", "survivor_table", "survivor", "time", "loading_max_pu",
    "hot_spot_max_c", "top_oil_max_c", "minutes_to_limit", "limited_by", "over_current",
    "lost_load_mw", *_TIMES[1:],
]  # fmt: skip
_BLANK: Row = {
    **dict.fromkeys(("survivor_table", "survivor", "limited_by", *_TIMES)),
    **dict.fromkeys(("loading_max_pu", "hot_spot_max_c", "top_oil_max_c"), np.nan),
    "minutes_to_limit": np.inf,
    "over_current": False,
}
_LINES_NOTE = Note(
    "trips_left_out",
    "Lines and impedances were not tripped, and losing one may be worse than any trip listed. "
    "Give lines=True to trip them too, or lines=False to leave them out without this warning.",
)


def screen_trips(
    result: DispatchResult,
    *,
    time: object = None,
    duration_h: float = 4.0,
    limits: Limits | None = None,
    lines: bool | None = None,
    fans_failed: bool = False,
) -> pd.DataFrame:
    """Trip each transformer in turn, without redispatch, and follow the others' temperatures.

    Of ``parallel`` units, one trips. A result of ``ac=True`` is screened with AC power flows.

    Args:
        result: The result of ``dispatch``.
        time: The step at whose start the trip happens. By default every step is tried, and each
            figure is the worst of all.
        duration_h: How long the element stays out, in hours. After the study's end, its last step
            holds.
        limits: The emergency limits; by default IEC's long-time limits for each survivor's size.
            Wet paper lowers the hot-spot limit, and ``limited_by`` is then "bubbles".
        lines: True also trips lines and impedances, and lists overloaded branches that have no
            thermal model. If it is not given, a warning says when such a trip could move flows.
        fans_failed: Whether the survivors' fans and pumps stop with the trip. For fans that were
            out before it, dispatch the net ``with_fans_failed``.

    Returns:
        A DataFrame, most urgent row first. There is a row for each trip and each transformer that
        takes more load or exceeds a limit. A trip with none has one row without a survivor.

        - ``tripped_table``, ``tripped``, ``survivor_table``, ``survivor``: The two elements.
        - ``hot_spot_max_c``, ``time``: The highest hot spot in °C, and the time of its trip.
        - ``top_oil_max_c``, ``top_oil_time``: The same for the top oil.
        - ``loading_max_pu``, ``loading_time``: The same for the current, in p.u.
        - ``over_current``: Whether that current exceeds its limit.
        - ``minutes_to_limit``, ``limited_by``, ``limit_time``: The least time until a temperature
          limit (inf if none is reached), that limit, and the time of that trip.
        - ``lost_load_mw``, ``lost_load_time``: The most load that the trip cuts off, and when.
    """
    duration_h = check_number("duration_h", duration_h, above=0, at_most=24 * 31)
    if not lines:
        require_thermal_models(result.net)
    limits = None if limits is None else require_limits(limits)
    screening = _Screening(
        result, time, duration_h, limits, lines=bool(lines), fans_failed=fans_failed
    )
    table = pd.DataFrame(list(screening.rows()), columns=_COLUMNS).astype({"survivor": "Int64"})
    for name in _TIMES:
        steps = table[name].astype(float).fillna(-1).astype(int)
        table[name] = screening.times.take(steps, allow_fill=True, fill_value=pd.NaT)
    # An overloaded branch has no time of its own, and comes before all that reach no limit.
    urgency = table.fillna({"minutes_to_limit": 60 * duration_h + 1})
    keys = ["minutes_to_limit", "hot_spot_max_c", "loading_max_pu"]
    order = urgency.sort_values(keys, ascending=[True, False, False]).index
    table = table.loc[order].reset_index(drop=True)
    left_out = not lines and _has_meshed_lines(screening.network)
    warnings = screening.warnings(table)
    table.attrs["notes"] = [_LINES_NOTE] * left_out + warnings
    report(*(table.attrs["notes"] if lines is None else warnings))
    return table


def _has_meshed_lines(network: Network) -> bool:
    bypassed = (abs(SpanningForest(network).loops).sum(axis=0) > 0) | (network.parallel > 1)
    is_line = np.isin(network.table, ("line", "impedance"))
    return bool((bypassed & is_line & network.in_service).any())


class _Screening:
    """Steps count from the first at which a trip is tried."""

    def __init__(
        self,
        result: DispatchResult,
        time: object,
        duration_h: float,
        limits: Limits | None,
        *,
        lines: bool,
        fans_failed: bool,
    ) -> None:
        self._result, self._duration_h, self._lines = result, duration_h, lines
        step_h = result.steps["step_h"].to_numpy()
        whole = Timeline(np.cumsum(step_h) - step_h)
        starts = np.arange(len(step_h)) if time is None else np.array([result._row(time)])
        self._steps = steps = slice(starts[0], whole.last_steps(starts, duration_h)[-1] + 1)
        self._starts, self._timeline = starts - starts[0], Timeline(whole.begins_h[steps])
        self.times = result.steps.index[steps]
        self._flows = DispatchedFlows(result, steps)
        self.network = network = self._flows.network
        self._models = started_models(result)
        self._failed, self._fan_warnings = with_fans(self._models) if fans_failed else ([], [])
        self._limits, self._dispatched = {}, {}
        for element, stored in self._models.items():
            table, index = element
            size = result.net[table].at[index, RATING_COLUMN[table]]
            given = limits or Limits.iec("long_time_emergency", size)
            self._limits[element] = effective_limits(stored.spec, given)
            loading = dispatched_loading(result, element)
            air, model = result[table, "ambient_c"][index].to_numpy(), model_of([stored.spec])
            start = model.start([stored.state_at_start(air[0])], air)
            states = model.respond(loading[:, None], air, step_h, start).before[:, 0, steps]
            if element in self._failed:
                model = model_of([stored.spec], Schedule.fixed(0))
            self._dispatched[element] = Survivor(
                model,
                self._timeline,
                loading[:, steps],
                air[steps],
                states,
                self._starts,
                duration_h,
            )
        owners = zip(network.table, network.element.tolist(), strict=True)
        self._thermal = np.array([owner in self._models for owner in owners], dtype=bool)
        static = lines & network.in_service & np.isin(network.table, BRANCH_TABLES)
        self._watched = np.flatnonzero(self._thermal | static)
        self._windings = {e: self._positions(e) for e in self._models}

    def _positions(self, element: Element) -> Ints:
        return np.searchsorted(self._watched, self.network.branches_of(*element))

    def warnings(self, table: pd.DataFrame) -> list[Note]:
        warnings = list(self._fan_warnings)
        highest = table.groupby(["survivor_table", "survivor"])["loading_max_pu"].max()
        for element, stored in self._models.items():
            spec = _scenarios.fans_failed(stored.spec) if element in self._failed else stored.spec
            loading = [highest.get(element, 0), self._dispatched[element].loading.max()]
            if warning := unseen_loading(spec, loading, element):
                warnings.append(warning)
        return warnings

    def rows(self) -> Iterator[Row]:
        network = self.network
        tripped = elements_in_service(network, BRANCH_TABLES if self._lines else TRANSFORMER_TABLES)
        rated_mw = np.where(self._thermal, network.lowest_voltage_rated_mw, network.rated_mw)
        static_limit, outcomes = (
            self._static_limits(),
            self._flows.after(tripped, self._watched, rated_mw),
        )
        for (table, index), after in zip(tripped, outcomes, strict=True):
            worst = int(after.lost_load_mw[self._starts].argmax())
            shared = {
                **_BLANK,
                "tripped_table": table,
                "tripped": index,
                "time": worst,
                "lost_load_mw": after.lost_load_mw[worst],
                "lost_load_time": worst,
            }
            if after.unsolved_step is None:
                rows = [*self._heated(after), *self._overloaded(after, static_limit)]
            else:
                start = min(after.unsolved_step, self._starts[-1])
                shared |= {"minutes_to_limit": 0.0, "limited_by": "no AC solution"}
                shared |= {"over_current": True, "time": start, "limit_time": start}
                rises = {e: after.rise[own].max() for e, own in self._windings.items()}
                rows = [_named(element) for element, rise in rises.items() if rise > _AFFECTED_PU]
            yield from (shared | row for row in rows or [{}])

    def _heated(self, after: AfterTrip) -> Iterator[Row]:
        """The survivors that take load, exceed a limit, or take a little and are the hottest."""
        hottest = -np.inf
        rises = {element: after.rise[own].max() for element, own in self._windings.items()}
        for element in sorted(rises, key=lambda each: rises[each] <= _AFFECTED_PU):
            own, limits, rise = self._windings[element], self._limits[element], rises[element]
            if not after.loading[own].any() and rise <= _ROUNDING_PU:
                continue  # it is the one that tripped, or has no load either way
            spec, loading = self._models[element].spec, after.loading[own].max(axis=0)
            heating = after.loading[own] if has_three_windings(spec) else loading
            survivor = replace(self._dispatched[element], loading=heating)
            most = np.minimum(highest_current(spec, limits), after.switch_limit[own])
            over_current = bool((after.loading[own] > most + _ROUNDING_PU).any())
            ceilings = {name: or_infinite(getattr(limits, name)) for name in TEMPERATURES}
            if rise > _ROUNDING_PU:
                ceilings["hot_spot_c"] = min(ceilings["hot_spot_c"], hottest)
            if not (rise > _AFFECTED_PU or over_current or survivor.exceeds(ceilings)):
                continue
            (hot_spot, time), (top_oil, oil_time) = map(survivor.hottest, TEMPERATURES)
            minutes, cause, limit_time = survivor.least_time(limits)
            hottest = max(hottest, hot_spot)
            yield {
                **_named(element),
                **self._highest(loading),
                "time": time,
                "hot_spot_max_c": hot_spot,
                "top_oil_max_c": top_oil,
                "top_oil_time": oil_time,
                "minutes_to_limit": minutes,
                "limited_by": hot_spot_limit_name(spec, limits) if cause == "hot_spot_c" else cause,
                "limit_time": limit_time,
                "over_current": over_current,
            }

    def _static_limits(self) -> Floats:
        """p.u., (watched branch, step): max_loading_percent or else the nameplate."""
        result, network = self._result, self.network
        limit = np.ones((len(self._watched), len(self.times)))
        for table in ("line", *TRANSFORMER_TABLES):
            own = network.table[self._watched] == table
            rows = result.net[table].index.get_indexer(network.element[self._watched[own]])
            percent = numbers(result.net, table, "max_loading_percent", 0.0)[:, None]
            percent = np.where(percent > 0, percent, 100.0)
            if (table, "max_loading_percent") in result:
                profile = result[table, "max_loading_percent"].reindex(
                    columns=result.net[table].index
                )
                values = profile.to_numpy(dtype=float).T[:, self._steps]
                percent = np.where(np.isnan(values), percent, values)
            limit[own] = percent[rows] / 100
        return limit

    def _overloaded(self, after: AfterTrip, static_limit: Floats) -> Iterator[Row]:
        network, watched = self.network, self._watched
        excess = after.loading - np.minimum(static_limit, after.switch_limit)
        over = watched[(excess > _OVERLOAD_PU).any(axis=1) & ~self._thermal[watched]]
        owners = zip(network.table[over], network.element[over].tolist(), strict=True)
        for element in dict.fromkeys(owners):
            own = self._positions(element)
            figures = self._highest(after.loading[own].max(axis=0))
            yield {
                **_named(element),
                **figures,
                "time": figures["loading_time"],
                "limit_time": min(int(excess[own].max(axis=0).argmax()), self._starts[-1]),
                "minutes_to_limit": np.nan,
                "limited_by": "loading",
                "over_current": True,
            }

    def _highest(self, loading: Floats) -> Row:
        start = min(int(loading.argmax()), self._starts[-1])
        return {"loading_max_pu": loading.max(), "loading_time": start}


def _named(survivor: Element) -> Row:
    return {"survivor_table": survivor[0], "survivor": survivor[1]}
