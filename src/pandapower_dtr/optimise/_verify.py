"""An independent check of a schedule, with pandapower's power flow and ``simulate``.

It shares only ``simulate`` and ``net_at`` with the optimiser, and is written to be read.
"""

import copy
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
import pandapower as pp
import pandas as pd
from pandapower import topology

from .._errors import InputError
from .._notes import collect_notes
from .._series import MAX_LOADING_PU
from .._types import Floats
from ..grid._cooling import has_three_windings
from ..grid._tables import Element, Net, indices_in
from ..grid._thermal_columns import get_thermal_model
from ..thermal._limits import Limits, effective_limits
from ..thermal._simulate import final_state, simulate
from ..thermal.models._spec import ThermalSpec
from ..thermal.specs._scenarios import at_tap, has_taps
from ._result import DispatchResult
from .study._settings import Security

_SIDES = {
    "line": ("from", "to"),
    "impedance": ("from", "to"),
    "trafo": ("hv", "lv"),
    "trafo3w": ("hv", "mv", "lv"),
}
_SWITCHED = {"l": "line", "t": "trafo", "t3": "trafo3w"}
# Above what the dispatch promises, since two power flows never agree to the last digit.
_PERCENT, _KELVIN, _VOLTAGE_PU, _POWER_SHARE = 0.2, 0.2, 2e-3, 2e-3
_LIFE_SHARE = 0.02  # what 0.2 K does to the ageing rate
_TRIPS_PER_STEP = 4


class Reading(NamedTuple):
    """A value that must lie between two limits."""

    table: str
    element: int
    quantity: str
    value: float
    least: float
    most: float
    tolerance: float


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
    rows = []
    with warnings.catch_warnings(action="ignore"):
        for time, trip, r in _readings(result, security):
            for limit, excess in ((r.least, r.least - r.value), (r.most, r.value - r.most)):
                if excess > r.tolerance:
                    name = f"post_trip_{r.quantity}" if trip else r.quantity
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
    return Security(given["reaction_min"], given["short_time_factor"], limits, result.trips.index)


def _readings(
    result: DispatchResult, security: Security | None
) -> Iterator[tuple[Any, Any, Reading]]:
    """The time, the trip or None, and a reading."""
    ac = bool(result.settings.get("ac"))
    units = {each: _Transformer(result, each, security) for each in result.transformers.index}
    for time in result.steps.index:
        net = _net_at(result, time, ac)
        if not _solves(net, ac, within_limits=True) and not _solves(net, ac, within_limits=False):
            yield time, None, Reading("bus", net.bus.index[0], "no_ac_solution", 1, 0, 0, 0)
            return  # the temperatures are unknown from here on
        readings = [*_flows(net, ac, units, None), *_supplies(net, ac)]
        readings += [*_voltages(net), *_sgens(net)] if ac else []
        yield from ((time, None, reading) for reading in readings)
        after: dict[Element, list[tuple[Element, Floats]]] = {element: [] for element in units}
        for trip, tripped in _trips(net, security) if security else ():
            if not _solves(tripped, ac, within_limits=True):
                yield time, None, Reading(*trip, "trip_without_ac_solution", 1, 0, 0, 0)
                continue
            for reading in (*_flows(tripped, ac, units, security), *_supplies(tripped, ac)):
                yield time, trip, reading
            for element in units:
                after[element].append((trip, _windings(tripped, element)))
        for element, unit in units.items():
            for cause, reading in unit.step(time, _windings(net, element), after[element]):
                yield time, cause, reading


def _net_at(result: DispatchResult, time: pd.Timestamp, ac: bool) -> Net:
    """With that step's limits. A DC power flow has no losses, so those booked become loads."""
    net = result.net_at(time)
    net.user_pf_options.pop("enforce_q_lims", None)
    for table in ("line", "trafo", "trafo3w"):  # in the net, unlike in a profile, 0 is no limit
        limit = _column(net[table], "max_loading_percent")
        net[table]["max_loading_percent"] = limit.where(limit > 0)
    for (table, column), frame in result.tables.items():
        if column in ("max_loading_percent", "min_p_mw", "max_p_mw"):
            net[table].loc[frame.columns, column] = frame.loc[time]
    for table, sides in () if ac else _SIDES.items():
        loss = result[table, "pl_mw"].loc[time]
        entering = pd.DataFrame({s: result[table, f"p_{s}_mw"].loc[time] for s in sides})
        for side in sides if loss.any() else ():
            share = entering.idxmax(axis=1) == side if table == "trafo3w" else 0.5
            pp.create_loads(net, net[table][f"{side}_bus"], (share * loss).to_numpy(), name="loss")
    return net


def _solves(net: Net, ac: bool, *, within_limits: bool) -> bool:
    try:
        if ac:
            pp.runpp(net, enforce_q_lims=within_limits, max_iteration=50, numba=False)
        else:
            pp.rundcpp(net)
    except pp.LoadflowNotConverged:
        return False
    return True


def _trips(net: Net, security: Security) -> Iterator[tuple[Element, Net]]:
    """Each trip and the net after it, but for those that only cut off load or generation."""
    dead, tripped = _dead_buses(net), copy.deepcopy(net)
    served = {*net.load.bus[net.load.in_service & (net.load.name != "loss")]}
    for table in ("sgen", "gen", "storage", "motor", "ward", "xward", "dcline"):
        served |= {*net[table][net[table].in_service].filter(regex="bus$").to_numpy().ravel()}
    for table, index in security.trips or [(t, int(i)) for t in _SIDES for i in net[t].index]:
        row = net[table].loc[index]
        if row.get("parallel", 1) > 1:
            tripped[table].loc[index, "parallel"] -= 1
        else:
            tripped[table].loc[index, "in_service"] = False
        lost = _dead_buses(tripped)
        own = net.switch[(net.switch.et.map(_SWITCHED) == table) & (net.switch.element == index)]
        ends = {row[f"{side}_bus"] for side in _SIDES[table]} - {*own.bus[~own.closed]}
        if row.in_service and ends - dead and (len(ends - lost) > 1 or not (lost - dead) & served):
            yield (table, index), tripped
        tripped[table] = net[table].copy()


def _dead_buses(net: Net) -> set[int]:
    graph = topology.create_nxgraph(net, include_dclines=False)
    return {*topology.unsupplied_buses(net, graph), *net.bus.index[~net.bus.in_service]}


def _column(frame: pd.DataFrame, name: str, default: Any = np.nan) -> pd.Series:
    values = frame[name] if name in frame else pd.Series(np.nan, frame.index)
    return pd.to_numeric(values).astype(float).fillna(default)


def _ends(net: Net, table: str, side: str) -> tuple[pd.Series, pd.Series, pd.Series]:
    """At one end of each branch, in kA: its current, its power at rated voltage, its rating."""
    frame, res = net[table], net[f"res_{table}"]
    kv = np.sqrt(3) * net.bus.vn_kv.loc[frame[f"{side}_bus"]].to_numpy()
    power = np.hypot(res[f"p_{side}_mw"], res[f"q_{side}_mvar"].fillna(0)) / kv
    if table == "line":
        rated = frame.max_i_ka
    elif table == "impedance":
        rated = frame.sn_mva / kv
    else:
        mva = frame.sn_mva if table == "trafo" else frame[f"sn_{side}_mva"]
        rated = mva / np.sqrt(3) / frame[f"vn_{side}_kv"]
    if table in ("line", "trafo"):
        rated = rated * frame.df * frame.parallel
    return res[f"i_{side}_ka"].fillna(0), power.fillna(0), rated.where(rated > 0)


def _windings(net: Net, element: Element) -> Floats:
    """The current of each side in p.u., which heats the transformer."""
    ends = (_ends(net, element[0], side) for side in _SIDES[element[0]])
    return np.array([current[element[1]] / rated[element[1]] for current, _, rated in ends])


def _flows(
    net: Net, ac: bool, units: dict[Element, "_Transformer"], security: Security | None
) -> Iterator[Reading]:
    """The loading of every branch and switch; with ``security``, against short-time limits."""
    switches = net.switch[net.switch.closed & (_column(net.switch, "in_ka") > 0)]
    for table, sides in _SIDES.items():
        if (frame := net[table]).empty:
            continue
        limit = _column(frame, "max_loading_percent", 100.0) if table != "impedance" else 100.0
        if security:
            factor = security.short_time_factor
            factor = _column(frame, factor, 1.25) if isinstance(factor, str) else factor
            limit = _column(frame, "max_loading_percent_nminus1", factor * limit)
        limit = pd.Series(limit, frame.index)
        by_power = (_column(frame, "rated_in_mva", 0) > 0) | (table == "impedance") | (not ac)
        for (owner, index), unit in units.items():
            if owner == table:
                limit[index] = unit.limit_percent(limit[index], after_trip=bool(security))
                by_power[index] &= not unit.dynamic
        for side in sides:
            current, power, rated = _ends(net, table, side)
            for index, value in (100 * power.where(by_power, current) / rated).items():
                yield Reading(table, index, "loading_percent", value, 0, limit[index], _PERCENT)
            for row in switches[switches.et.map(_SWITCHED) == table].itertuples():
                if frame.at[row.element, f"{side}_bus"] == row.bus:
                    value = 100 * (current if ac else power)[row.element] / row.in_ka
                    yield Reading("switch", row.Index, "loading_percent", value, 0, 100, _PERCENT)
    for row in switches[(switches.et == "b") & (switches.z_ohm > 0)].itertuples():
        value = 100 * net.res_switch.i_ka[row.Index] / row.in_ka
        yield Reading("switch", row.Index, "loading_percent", value, 0, 100, _PERCENT)


def _voltages(net: Net) -> list[Reading]:
    least, most = _column(net.bus, "min_vm_pu"), _column(net.bus, "max_vm_pu")
    least, most = least.where(least > 0, 0.9), most.where((most > 0) & (most < 2), 1.1)
    return [
        Reading("bus", bus, "vm_pu", vm_pu, least[bus], most[bus], _VOLTAGE_PU)
        for bus, vm_pu in net.res_bus.vm_pu.items()
    ]


def _supplies(net: Net, ac: bool) -> Iterator[Reading]:
    """The slacks' MW and, in AC, the Mvar of slacks and gens. Those at one busbar add up."""
    fused = net.switch[(net.switch.et == "b") & net.switch.closed & ~(net.switch.z_ohm > 0)]
    graph = nx.Graph(zip(fused.bus, fused.element, strict=True))
    busbar = {bus: min(buses) for buses in nx.connected_components(graph) for bus in buses}
    for quantity in ("p_mw", "q_mvar") if ac else ("p_mw",):
        groups: dict[int, list[tuple[Any, ...]]] = {}
        for table in ("ext_grid", "gen"):
            frame, res = net[table], net[f"res_{table}"]
            slack = _column(frame, "slack", 1) > 0
            least, most = _range(net, table, quantity)
            chosen = frame.in_service & (slack | (quantity == "q_mvar"))
            for i in frame.index[chosen & net.res_bus.va_degree[frame.bus].notna().to_numpy()]:
                unit = table, i, res.at[i, quantity], least[i], most[i]
                groups.setdefault(busbar.get(frame.bus[i], frame.bus[i]), []).append(unit)
        for group in groups.values():
            value, low, high = np.sum([unit[2:] for unit in group], axis=0)
            table, first = group[0][:2]
            yield Reading(table, first, quantity, value, low, high, _tolerance(net, value))


def _sgens(net: Net) -> Iterator[Reading]:
    least, most = _range(net, "sgen", "q_mvar")
    live = net.sgen.in_service & net.res_bus.vm_pu[net.sgen.bus].notna().to_numpy()
    for i in net.sgen.index[live]:
        mvar = net.sgen.q_mvar[i]
        yield Reading("sgen", i, "q_mvar", mvar, least[i], most[i], _tolerance(net, mvar))


def _tolerance(net: Net, power: float) -> float:
    tables = ("load", "sgen", "gen", "ext_grid")
    size_mw = sum(np.nansum(np.abs(net[f"res_{table}"].p_mw.to_numpy())) for table in tables)
    return float(_POWER_SHARE * (abs(power) + 0.2 * size_mw))


def _range(net: Net, table: str, quantity: str) -> tuple[pd.Series, pd.Series]:
    """The lowest and the highest p_mw or q_mvar of each unit."""
    frame = net[table]
    least = _column(frame, f"min_{quantity}", -np.inf)
    most = _column(frame, f"max_{quantity}", np.inf)
    if quantity == "q_mvar" and "q_capability_characteristic" in net:
        for i, unit in frame[_column(frame, "reactive_capability_curve", 0) > 0].iterrows():
            curve = net.q_capability_characteristic.loc[unit.id_q_capability_characteristic]
            least[i] = curve.q_min_characteristic(unit.p_mw)
            most[i] = curve.q_max_characteristic(unit.p_mw)
    return least, most


class _Transformer:
    """Follows one transformer through the steps with ``simulate``."""

    def __init__(self, result: DispatchResult, element: Element, security: Security | None) -> None:
        table, index = self._element = element
        model = get_thermal_model(result.net, index, table=table)
        self._row = result.transformers.loc[element]
        self._result, self._spec, self._state = result, model.spec, model.state
        strategy, own = self._row["strategy"], result.net[table].loc[index]
        self.dynamic, self._budgeted = strategy != "str", strategy == "dtr_plus"
        if has_taps(model.spec) and pd.notna(own["tap_pos"]):
            self._spec = at_tap(model.spec, own["tap_pos"])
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

    def limit_percent(self, static: float, *, after_trip: bool) -> float:
        limits = self._emergency if after_trip else self._limits
        own = limits.loading if self.dynamic or not after_trip else None
        caps = self._spec.current_cap_pu, own
        return min([np.inf if self.dynamic else static, *(100 * cap for cap in caps if cap)])

    def _run(self, state: Any, windings: Floats, air: float, hours: float) -> tuple[pd.Series, Any]:
        start = pd.Timestamp(2000, 1, 1)
        loading = pd.DataFrame([np.minimum(windings, MAX_LOADING_PU)], [start])
        three = has_three_windings(self._spec)
        loading = loading.set_axis(_SIDES["trafo3w"], axis=1) if three else loading.max(axis=1)
        with collect_notes(silence=True):
            end = start + pd.Timedelta(hours=hours)
            run = simulate(self._spec, loading, air, state=state, end=end)
        return run.iloc[0], final_state(run)

    def _before(self, first: Floats) -> Floats:
        """The steady loading before the study, for a transformer without a state."""
        if (start := self._start_pu) is None:
            start = self._row.get("start_loading_pu", np.nan)
        by_side = self._row.reindex([f"start_loading_{side}_pu" for side in _SIDES["trafo3w"]])
        return first if np.isnan(start) else by_side.astype(float).fillna(start).to_numpy()

    def step(
        self, time: pd.Timestamp, windings: Floats, trips: list[tuple[Element, Floats]]
    ) -> Iterator[tuple[Element | None, Reading]]:
        """Carry one step's loading, and try each trip at its start, its end and in between."""
        table, index = self._element
        air = self._result[table, "ambient_c"].at[time, index]
        hours = self._result.steps.step_h[time]
        if self._state.top_oil_c is None:
            self._state = self._run(self._state, self._before(windings), air, 1e-6)[1]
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
            yield Reading(*self._element, name, peak, -np.inf, most, _KELVIN)
