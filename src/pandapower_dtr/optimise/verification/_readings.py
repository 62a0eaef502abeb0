"""Values of a solved net, each with its limits."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
import pandapower as pp
import pandas as pd

from ..._types import Floats
from ...grid._tables import Element, Net

SIDES = {
    "line": ("from", "to"),
    "impedance": ("from", "to"),
    "trafo": ("hv", "lv"),
    "trafo3w": ("hv", "mv", "lv"),
}
SWITCHED = {"l": "line", "t": "trafo", "t3": "trafo3w"}
# Above what the dispatch promises, since two power flows never agree to the last digit.
PERCENT, KELVIN, _VOLTAGE_PU, _POWER_SHARE = 0.2, 0.2, 2e-3, 2e-3


class Reading(NamedTuple):
    """A value that must lie between two limits."""

    table: str
    element: int
    quantity: str
    value: float
    least: float
    most: float
    tolerance: float


def solves(net: Net, ac: bool, *, within_limits: bool) -> bool:
    try:
        if ac:
            pp.runpp(net, enforce_q_lims=within_limits, max_iteration=50, numba=False)
        else:
            pp.rundcpp(net)
    except pp.LoadflowNotConverged:
        return False
    return True


def column(frame: pd.DataFrame, name: str, default: Any = np.nan) -> pd.Series:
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


def winding_currents(net: Net, element: Element) -> Floats:
    """The current of each side in p.u., which heats the transformer."""
    ends = (_ends(net, element[0], side) for side in SIDES[element[0]])
    return np.array([current[element[1]] / rated[element[1]] for current, _, rated in ends])


def loadings(
    net: Net, ac: bool, limit_of: Callable[[str], tuple[pd.Series, pd.Series]]
) -> pd.DataFrame:
    """In percent, a row for each end of a branch and for each rated switch.

    ``limit_of`` gives a table's limits, and which of them are on the current whatever the net says.
    """
    switches, parts = net.switch[net.switch.closed & (column(net.switch, "in_ka") > 0)], []

    def add(table: str, index: Any, ka: Any, rated_ka: Any, bus: Any, p_mw: Any, most: Any) -> None:
        rated_mw = np.sqrt(3) * net.bus.vn_kv.loc[bus].to_numpy() * rated_ka
        values = (table, index, 100 * ka / rated_ka, most, np.sign(p_mw), rated_mw / 100)
        parts.append(np.broadcast_arrays(*map(np.asarray, values)))

    for table, sides in SIDES.items():
        if (frame := net[table]).empty:
            continue
        limit, by_current = limit_of(table)
        by_power = ((column(frame, "rated_in_mva", 0) > 0) & ~by_current) | (not ac)
        by_power |= table == "impedance"
        own = switches[switches.et.map(SWITCHED) == table]
        for side in sides:
            (current, power, rated), bus = _ends(net, table, side), frame[f"{side}_bus"]
            p_mw = net[f"res_{table}"][f"p_{side}_mw"].reindex(frame.index)
            value = power.where(by_power, current).reindex(frame.index)
            add(table, frame.index, value.to_numpy(), rated.to_numpy(), bus, p_mw, limit)
            if len(at := own[own.bus == bus[own.element].to_numpy()]):
                ka = (current if ac else power)[at.element].to_numpy()
                add("switch", at.index, ka, at.in_ka, at.bus, p_mw[at.element], 100.0)
    if len(at := switches[(switches.et == "b") & (switches.z_ohm > 0)]):
        res = net.res_switch.loc[at.index]
        add("switch", at.index, res.i_ka, at.in_ka, at.bus, res.p_from_mw, 100.0)
    names = ("table", "element", "value", "most", "direction", "mw_per_percent")
    columns = map(np.concatenate, zip(*parts, strict=True)) if parts else [np.empty(0)] * 6
    return pd.DataFrame(dict(zip(names, columns, strict=True)))


def voltages(net: Net, band: tuple[float, float] | None = None) -> list[Reading]:
    """Against that band, or else the buses' own."""
    least, most = column(net.bus, "min_vm_pu"), column(net.bus, "max_vm_pu")
    least, most = least.where(least > 0, 0.9), most.where((most > 0) & (most < 2), 1.1)
    if band:
        least[:], most[:] = band
    return [
        Reading("bus", bus, "vm_pu", vm_pu, least[bus], most[bus], _VOLTAGE_PU)
        for bus, vm_pu in net.res_bus.vm_pu.items()
    ]


def busbars(net: Net) -> dict[int, int]:
    """For the buses that switches fuse, one that stands for them all."""
    fused = net.switch[(net.switch.et == "b") & net.switch.closed & ~(net.switch.z_ohm > 0)]
    graph = nx.Graph(zip(fused.bus, fused.element, strict=True))
    return {bus: min(buses) for buses in nx.connected_components(graph) for bus in buses}


def supplies(net: Net, ac: bool, *, unit_lost: bool = False) -> Iterator[Reading]:
    """The slacks' MW and, in AC, the Mvar of slacks and gens. Those at one busbar add up.

    A gen takes its share of a lost unit's power whatever its limits.
    """
    busbar = busbars(net)
    for quantity in ("p_mw", "q_mvar") if ac else ("p_mw",):
        groups: dict[int, list[tuple[Any, ...]]] = {}
        for table in ("ext_grid", "gen"):
            frame, res = net[table], net[f"res_{table}"]
            slack = column(frame, "slack", 1) > 0
            least, most = _range(net, table, quantity)
            if unit_lost and (table, quantity) == ("gen", "p_mw"):
                least[:], most[:] = -np.inf, np.inf
            chosen = frame.in_service & (slack | (quantity == "q_mvar"))
            for i in frame.index[chosen & net.res_bus.va_degree[frame.bus].notna().to_numpy()]:
                unit = table, i, res.at[i, quantity], least[i], most[i]
                groups.setdefault(busbar.get(frame.bus[i], frame.bus[i]), []).append(unit)
        for group in groups.values():
            value, low, high = np.sum([unit[2:] for unit in group], axis=0)
            table, first = group[0][:2]
            yield Reading(table, first, quantity, value, low, high, tolerance_mw(net, value))


def sgens(net: Net) -> Iterator[Reading]:
    least, most = _range(net, "sgen", "q_mvar")
    live = net.sgen.in_service & net.res_bus.vm_pu[net.sgen.bus].notna().to_numpy()
    for i in net.sgen.index[live]:
        mvar = net.sgen.q_mvar[i]
        yield Reading("sgen", i, "q_mvar", mvar, least[i], most[i], tolerance_mw(net, mvar))


def tolerance_mw(net: Net, power: float) -> float:
    tables = ("load", "sgen", "gen", "ext_grid")
    size_mw = sum(np.nansum(np.abs(net[f"res_{table}"].p_mw.to_numpy())) for table in tables)
    return float(_POWER_SHARE * (abs(power) + 0.2 * size_mw))


def _range(net: Net, table: str, quantity: str) -> tuple[pd.Series, pd.Series]:
    """The lowest and the highest p_mw or q_mvar of each unit."""
    frame = net[table]
    least = column(frame, f"min_{quantity}", -np.inf)
    most = column(frame, f"max_{quantity}", np.inf)
    if quantity == "q_mvar" and "q_capability_characteristic" in net:
        for i, unit in frame[column(frame, "reactive_capability_curve", 0) > 0].iterrows():
            curve = net.q_capability_characteristic.loc[unit.id_q_capability_characteristic]
            least[i] = curve.q_min_characteristic(unit.p_mw)
            most[i] = curve.q_max_characteristic(unit.p_mw)
    return least, most
