"""The steps of a result, one after another, with their trips and temperatures."""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
from scipy.optimize import bisect

from ..._errors import InputError
from ..._notes import collect_notes
from ..._series import MAX_LOADING_PU
from ..._types import Floats
from ...grid._cooling import has_three_windings
from ...grid._tables import Element, Net, indices_in
from ...grid._thermal_columns import get_thermal_model
from ...thermal._limits import Limits, effective_limits
from ...thermal._simulate import final_state, simulate
from ...thermal.models._spec import ThermalSpec
from ...thermal.specs._scenarios import at_tap, has_taps
from .._result import DispatchResult
from ..study._settings import Security
from ._least_shedding import Recovery
from ._readings import (
    KELVIN,
    PERCENT,
    SIDES,
    Reading,
    column,
    loadings,
    sgens,
    solves,
    supplies,
    voltages,
    winding_currents,
)
from ._tripped_nets import tripped_nets

_LIFE_SHARE = 0.02  # what 0.2 K does to the ageing rate
_TRIPS_PER_STEP = 4


def verify(result: DispatchResult, security: Security | None = None) -> pd.DataFrame:
    """Check a schedule independently, in plain pandapower and ``simulate``.

    Each step gets a power flow, and another with each secured trip switched out. The power flow is
    ``runpp`` with reactive limits for a result of ``ac``, and otherwise ``rundcpp``.

    Args:
        result: A result of ``dispatch``, ``compare`` or ``load_result``.
        security: What must hold after a trip; by default the result's own.

    Returns:
        A DataFrame that is empty if all limits hold. Otherwise it has a row for each element and
        limit that is exceeded: ``table``, ``element``, ``quantity``, ``limit``, the ``worst``
        value, its ``time`` and ``trip``, and the ``hours`` in total.
    """
    if not isinstance(result, DispatchResult):
        raise InputError(f"verify takes a result of dispatch, not {type(result).__name__}")
    if not isinstance(security, Security | None):
        raise InputError(f"security must be a Security, not {security!r}", column="security")
    security = security or _security_of(result)
    for table, index in (security and security.trips) or ():
        indices_in(result.net, table, index)
    if security and security.voltage_pu and not result.settings.get("ac"):
        raise InputError("voltages after a trip need a result of ac", column="voltage_pu")
    rows = []
    with warnings.catch_warnings(action="ignore"):
        for time, trip, r in _readings(result, security):
            for limit, excess in ((r.least, r.least - r.value), (r.most, r.value - r.most)):
                if excess > r.tolerance:
                    after = trip and not r.quantity.startswith("recovery")
                    name = f"post_trip_{r.quantity}" if after else r.quantity
                    rows.append((r.table, r.element, name, limit, r.value, time, trip, excess))
    keys = ["table", "element", "quantity"]
    found = pd.DataFrame(rows, columns=[*keys, "limit", "worst", "time", "trip", "excess"])
    found = found.sort_values("excess", ascending=False).drop_duplicates([*keys, "time"])
    found["hours"] = result.steps["step_h"].reindex(found["time"]).to_numpy()
    found["hours"] = found.groupby(keys)["hours"].transform("sum")
    found = found.drop_duplicates(keys).sort_values(keys, ignore_index=True)
    return found[[*keys, "limit", "worst", "time", "hours", "trip"]]


def _security_of(result: DispatchResult) -> Security | None:
    if result.trips is None:
        return None
    given, limits = result.settings["security"], None
    stored = result.transformers.filter(like="emergency_limit_").astype(object)
    if stored.shape[1]:
        limits = {e: Limits(*row.where(row.notna(), None)) for e, row in stored.iterrows()}
    elif given["limits"]:
        raise InputError("this result does not store its emergency limits; give security")
    later = {name: given.get(name) for name in ("recovery", "voltage_pu")}
    trips = result.trips.index
    return Security(given["reaction_min"], given["short_time_factor"], limits, trips, **later)


def _readings(
    result: DispatchResult, security: Security | None
) -> Iterator[tuple[Any, Any, Reading]]:
    """The time, the trip or None, and a reading."""
    ac = bool(result.settings.get("ac"))
    units = {each: _Transformer(result, each, security) for each in result.transformers.index}
    recovery = security and security.recovery and Recovery(result, security.reaction_min / 60)
    capacity = column(result.net.gen, "max_p_mw")
    if ("gen", "max_p_mw") in result:
        capacity = capacity.where(capacity > 0, result["gen", "max_p_mw"].max())
    for time in result.steps.index:
        for unit in units.values():
            unit.begin_step(time)
        net = _net_at(result, time, ac)
        if not solves(net, ac, within_limits=True) and not solves(net, ac, within_limits=False):
            yield time, None, Reading("bus", net.bus.index[0], "no_ac_solution", 1, 0, 0, 0)
            return  # the temperatures are unknown from here on
        readings = [*_flows(net, ac, units, None), *supplies(net, ac)]
        readings += [*voltages(net), *sgens(net)] if ac else []
        yield from ((time, None, reading) for reading in readings)
        after: dict[Element, list[tuple[Element, Floats]]] = {element: [] for element in units}
        if recovery:
            recovery.begin_step(time, net, partial(_lasting_loadings, units=units))
        for trip, tripped in (
            tripped_nets(net, security, capacity.fillna(np.inf)) if security else ()
        ):
            assert security
            if not solves(tripped, ac, within_limits=True):
                yield time, None, Reading(*trip, "trip_without_ac_solution", 1, 0, 0, 0)
                continue
            readings = [*_flows(tripped, ac, units, security)]
            readings += supplies(tripped, ac, unit_lost=trip[0] not in SIDES)
            readings += voltages(tripped, security.voltage_pu) if security.voltage_pu else []
            readings += recovery.readings(trip, tripped) if recovery else []
            yield from ((time, trip, reading) for reading in readings)
            for element in units:
                after[element].append((trip, winding_currents(tripped, element)))
        for element, unit in units.items():
            for cause, reading in unit.step(time, winding_currents(net, element), after[element]):
                yield time, cause, reading


def _net_at(result: DispatchResult, time: pd.Timestamp, ac: bool) -> Net:
    """With that step's limits. A DC power flow has no losses, so those booked become loads."""
    net = result.net_at(time)
    net.user_pf_options.pop("enforce_q_lims", None)
    for table in ("line", "trafo", "trafo3w"):  # in the net, unlike in a profile, 0 is no limit
        limit = column(net[table], "max_loading_percent")
        net[table]["max_loading_percent"] = limit.where(limit > 0)
    for (table, name), frame in result.tables.items():
        if name in ("max_loading_percent", "min_p_mw", "max_p_mw"):
            net[table].loc[frame.columns, name] = frame.loc[time]
    for table, sides in () if ac else SIDES.items():
        loss = result[table, "pl_mw"].loc[time]
        entering = pd.DataFrame({s: result[table, f"p_{s}_mw"].loc[time] for s in sides})
        for side in sides if loss.any() else ():
            share = entering.idxmax(axis=1) == side if table == "trafo3w" else 0.5
            pp.create_loads(net, net[table][f"{side}_bus"], (share * loss).to_numpy(), name="loss")
    return net


def _flows(
    net: Net, ac: bool, units: dict[Element, "_Transformer"], security: Security | None
) -> Iterator[Reading]:
    """The loading of every branch and switch; with ``security``, against short-time limits."""
    when = "short-time" if security else "normal"
    for row in loadings(net, ac, partial(_limits, net, units, when, security)).itertuples():
        yield Reading(row.table, row.element, "loading_percent", row.value, 0, row.most, PERCENT)


def _lasting_loadings(net: Net, ac: bool, units: dict[Element, "_Transformer"]) -> pd.DataFrame:
    return loadings(net, ac, partial(_limits, net, units, "lasting", None))


def _limits(
    net: Net, units: dict[Element, "_Transformer"], when: str, security: Security | None, table: str
) -> tuple[pd.Series, pd.Series]:
    """A table's limits in percent, and which of them are dynamic ratings."""
    frame = net[table]
    limit = column(frame, "max_loading_percent", 100.0) if table != "impedance" else 100.0
    if security:
        factor = security.short_time_factor
        factor = column(frame, factor, 1.25) if isinstance(factor, str) else factor
        limit = column(frame, "max_loading_percent_nminus1", factor * limit)
    limit, dynamic = pd.Series(limit, frame.index), pd.Series(False, frame.index)
    for (owner, index), unit in units.items():
        if owner == table:
            limit[index], dynamic[index] = unit.limit_percent(limit[index], when), unit.dynamic
    return limit, dynamic


class _Transformer:
    """Follows one transformer through the steps with ``simulate``."""

    def __init__(self, result: DispatchResult, element: Element, security: Security | None) -> None:
        table, index = self._element = element
        model = get_thermal_model(result.net, index, table=table)
        self._row = result.transformers.loc[element]
        self._result, self._spec, self._state = result, model.spec, model.state
        strategy, own = self._row["strategy"], result.net[table].loc[index]
        self.dynamic, self._budgeted = strategy != "str", strategy == "dtr_plus"
        self._stored_spec = model.spec
        self._spec = self._first_spec = self._at_tap(own["tap_pos"])
        limits = (model.limits_plus if self._budgeted else None) or model.limits
        self._limits = self._emergency = effective_limits(self._spec, limits)
        if security:
            given = security.limits
            given = given if isinstance(given, Limits) else (given or {}).get(element)
            usual = Limits.iec("short_time_emergency", own.get("sn_mva", own.get("sn_hv_mva")))
            self._emergency = effective_limits(self._spec, given or usual)
            self._reaction_h = security.reaction_min / 60
        stated = getattr(model.state, "life_budget_h", None)
        self._budget_h = model.state.age_h if stated is None else stated
        self._start_pu = model.start_loading_pu
        self._steady_pu: float | None = None

    def _at_tap(self, position: float) -> Any:
        spec = self._stored_spec
        return at_tap(spec, position) if has_taps(spec) and pd.notna(position) else spec

    def begin_step(self, time: pd.Timestamp) -> None:
        table, index = self._element
        self._air, self._steady_pu = self._result[table, "ambient_c"].at[time, index], None
        if (table, "tap_pos") in self._result:
            self._spec = self._at_tap(self._result[table, "tap_pos"].at[time, index])

    def limit_percent(self, static: float, when: str) -> float:
        """``when`` is "normal", or after a trip "short-time" or "lasting"."""
        own = (self._emergency if self.dynamic and when != "normal" else self._limits).loading
        caps = [self._spec.current_cap_pu, own if self.dynamic or when != "short-time" else None]
        most = min([np.inf if self.dynamic else static, *(100 * cap for cap in caps if cap)])
        return min(most, 100 * self._steady()) if self.dynamic and when == "lasting" else most

    def _steady(self) -> float:
        """The loading that keeps the emergency temperatures for a day from its own steady state."""

        def excess_k(loading: float) -> float:
            run, _ = self._run(None, np.full(3, loading), self._air, 24.0)
            peaks = {"hot_spot_c": run["hot_spot_peak_c"], "top_oil_c": run["top_oil_c"]}
            return float(max(v - (getattr(self._emergency, k) or np.inf) for k, v in peaks.items()))

        if self._steady_pu is None:
            self._steady_pu = MAX_LOADING_PU if excess_k(MAX_LOADING_PU) <= 0 else 0.0
            if not self._steady_pu and excess_k(0.0) < 0:
                self._steady_pu = bisect(excess_k, 0.0, MAX_LOADING_PU, xtol=1e-4)
        return self._steady_pu

    def _run(self, state: Any, windings: Floats, air: float, hours: float) -> tuple[pd.Series, Any]:
        start = pd.Timestamp(2000, 1, 1)
        loading = pd.DataFrame([np.minimum(windings, MAX_LOADING_PU)], [start])
        three = has_three_windings(self._spec)
        loading = loading.set_axis(SIDES["trafo3w"], axis=1) if three else loading.max(axis=1)
        with collect_notes(silence=True):
            end = start + pd.Timedelta(hours=hours)
            run = simulate(self._spec, loading, air, state=state, end=end)
        return run.iloc[0], final_state(run)

    def _before(self, first: Floats) -> Floats:
        """The steady loading before the study, for a transformer without a state."""
        if (start := self._start_pu) is None:
            start = self._row.get("start_loading_pu", np.nan)
        by_side = self._row.reindex([f"start_loading_{side}_pu" for side in SIDES["trafo3w"]])
        return first if np.isnan(start) else by_side.astype(float).fillna(start).to_numpy()

    def step(
        self, time: pd.Timestamp, windings: Floats, trips: list[tuple[Element, Floats]]
    ) -> Iterator[tuple[Element | None, Reading]]:
        """Carry one step's loading, and try each trip at its start, its end and in between."""
        table, index = self._element
        air, hours, spec = self._air, self._result.steps.step_h[time], self._spec
        if self._state.top_oil_c is None:  # before the study, the tap was the net's own
            self._spec = self._first_spec
            self._state = self._run(self._state, self._before(windings), air, 1e-6)[1]
            self._spec = spec
        states = [self._state]
        for _ in range(parts := _TRIPS_PER_STEP if trips else 1):
            run, self._state = self._run(self._state, windings, air, hours / parts)
            yield from ((None, each) for each in self._heat(run, states[-1], self._limits))
            states.append(self._state)
        self._budget_h += hours * (self._limits.ageing_rate or 1)
        if self._budgeted:
            used, most = self._state.used_life_h, self._budget_h
            yield None, Reading(table, index, "used_life_h", used, 0, most, _LIFE_SHARE * most)
        if trips and isinstance(self._spec, ThermalSpec):  # without fans, more load is hotter
            trips = [max(trips, key=lambda each: each[1].max())]
        for trip, after in {after.round(4).tobytes(): (t, after) for t, after in trips}.values():
            for state in states:
                run, _ = self._run(state, after, air, self._reaction_h)
                yield from ((trip, each) for each in self._heat(run, state, self._emergency))

    def _heat(self, run: pd.Series, start: Any, limits: Limits) -> Iterator[Reading]:
        top_oil_c = max(run["top_oil_c"], start.top_oil_c)
        for name, peak in (("hot_spot_c", run["hot_spot_peak_c"]), ("top_oil_c", top_oil_c)):
            most = getattr(limits, name) or np.inf
            yield Reading(*self._element, name, peak, -np.inf, most, KELVIN)
