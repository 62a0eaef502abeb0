"""The net after each trip."""

import copy
from collections.abc import Iterator

import networkx as nx
import numpy as np
import pandas as pd
from pandapower import topology

from ...grid._tables import Element, Net
from ..study._settings import Security
from ._readings import SIDES, SWITCHED, column


def dispatched(net: Net, table: str) -> pd.Series:
    """Which units of a table the dispatch sets."""
    frame = net[table]
    chosen = column(frame, "controllable", table in ("gen", "dcline")) > 0
    if table == "gen":
        costs = pd.concat([net.poly_cost[["et", "element"]], net.pwl_cost[["et", "element"]]])
        priced = frame.index.isin(costs.element[costs.et == "gen"])
        chosen = frame.slack | (chosen & (column(frame, "max_p_mw").notna() | priced))
    elif table == "dcline":
        chosen &= column(frame, "max_p_mw").notna()
    return (chosen | (table == "ext_grid")) & frame.in_service


def tripped_nets(
    net: Net, security: Security, capacity: pd.Series
) -> Iterator[tuple[Element, Net]]:
    """Each trip and the net after it, but for those that only cut off load or generation.

    ``net`` is solved, and ``capacity`` has the gens' max_p_mw that shares are in proportion to.
    """
    dead, tripped = _dead_buses(net), copy.deepcopy(net)
    served = {*net.load.bus[net.load.in_service & (net.load.name != "loss")]}
    for table in ("sgen", "gen", "storage", "motor", "ward", "xward", "dcline"):
        served |= {*net[table][net[table].in_service].filter(regex="bus$").to_numpy().ravel()}
    trips = list(security.trips or [(t, int(i)) for t in SIDES for i in net[t].index])
    if security.generators and not any(table in ("gen", "dcline") for table, _ in trips):
        trips += [("gen", int(i)) for i in net.gen.index[dispatched(net, "gen")]]
        trips += [("dcline", int(i)) for i in net.dcline.index]
    for table, index in trips:
        row = net[table].loc[index]
        if row.get("parallel", 1) > 1:
            tripped[table].loc[index, "parallel"] -= 1
        else:
            tripped[table].loc[index, "in_service"] = False
        if table in SIDES:
            lost = _dead_buses(tripped)
            own = net.switch[(net.switch.et.map(SWITCHED) == table) & (net.switch.element == index)]
            ends = {row[f"{side}_bus"] for side in SIDES[table]} - {*own.bus[~own.closed]}
            secured = ends - dead and (len(ends - lost) > 1 or not (lost - dead) & served)
        else:
            fed = _fed_in(net, table, index)
            secured = dead.isdisjoint(fed.index) and _take_up(tripped, fed, capacity)
        if row.in_service and secured:
            yield (table, index), tripped
        tripped[table], tripped["gen"] = net[table].copy(), net.gen.copy()


def _dead_buses(net: Net) -> set[int]:
    graph = topology.create_nxgraph(net, include_dclines=False)
    return {*topology.unsupplied_buses(net, graph), *net.bus.index[~net.bus.in_service]}


def _fed_in(net: Net, table: str, index: int) -> pd.Series:
    """A unit's MW by bus."""
    row = net[table].loc[index]
    if table == "dcline":
        taken = net.res_dcline.loc[index, ["p_from_mw", "p_to_mw"]].to_numpy()
        return pd.Series(-taken, [row.from_bus, row.to_bus])
    return pd.Series({row.bus: -row.p_mw if table == "storage" else row.p_mw})


def _take_up(net: Net, lost_mw: pd.Series, capacity: pd.Series) -> bool:
    """Share out the lost power in each island; False if one has no unit left for that."""
    for island in nx.connected_components(topology.create_nxgraph(net, include_dclines=False)):
        if not (here := lost_mw.index.isin(island)).any():
            continue
        gens, grids = (f[f.in_service & f.bus.isin(island)] for f in (net.gen, net.ext_grid))
        stopped = dispatched(net, "gen")[gens.index] & (column(gens, "max_p_mw") <= 0)
        weights = column(gens, "slack_weight", 0.0).mask(stopped, 0.0)
        total = weights.sum() + column(grids, "slack_weight", 0.0).sum()
        if not total and grids.empty:
            weights = capacity[gens.index].where(dispatched(net, "gen") & ~stopped, 0.0)
            weights = 1.0 * np.isinf(weights) if np.isinf(weights).any() else weights
            if not (total := weights.sum()):
                return False
        net.gen.loc[gens.index, "p_mw"] += lost_mw[here].sum() * weights / (total or 1)
        if grids.empty and not gens.slack.any():
            net.gen.loc[weights.idxmax(), "slack"] = True
    return True
