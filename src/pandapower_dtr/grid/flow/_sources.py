"""The nodes whose voltage is held, and the reactive power that is available for that."""

import copy
from typing import Self

import numpy as np

from ..._types import Bools, Floats, Ints
from .._accounting import CURVES
from .._tables import Element, Net, flags, numbers, refuse_elements
from ._network import Network

# The table, its bus, and the middle of the names of its reactive limits.
_HOLDERS = (
    ("dcline", "from_bus", "q_from"),
    ("dcline", "to_bus", "q_to"),
    ("gen", "bus", "q"),
    ("ext_grid", "bus", "q"),
)


def has_curve(net: Net, table: str) -> Bools:
    """Which units follow a capability curve, which pandapower reads from ``CURVES``."""
    known = CURVES in net and table in ("gen", "sgen")
    return flags(net, table, "reactive_capability_curve", False) & known


def reactive_range(net: Net, table: str, p_mw: Floats, name: str = "q") -> Floats:
    """Lowest and highest Mvar at ``p_mw`` (element, time), shape (2, element, time); NaN for none.

    As in pandapower, a capability curve takes the place of ``min_q_mvar`` and ``max_q_mvar``.
    """
    least, most = (numbers(net, table, f"{side}_{name}_mvar") for side in ("min", "max"))
    wrong = (least > most) & flags(net, table, "in_service", True)
    refuse_elements(net, table, wrong, f"min_{name}_mvar", f"is above max_{name}_mvar")
    limits = np.stack([least, most])[..., None] * np.ones(p_mw.shape)
    if (curved := has_curve(net, table)).any():
        column = "id_q_capability_characteristic"
        ids = numbers(net, table, column)
        unknown = curved & ~np.isin(ids, net[CURVES].index)
        refuse_elements(net, table, unknown, column, f"is not in net.{CURVES}")
        for row in np.flatnonzero(curved):
            curves = net[CURVES].loc[
                int(ids[row]), ["q_min_characteristic", "q_max_characteristic"]
            ]
            own = np.array([curve(p_mw[row]) for curve in curves], dtype=float)
            limits[:, row] = np.where(np.isnan(own), limits[:, row], own)
    return limits


class Sources:
    """The nodes with an ext_grid, a gen or a DC line's converter, which share its reactive power.

    Attributes:
        owners: For each node, the element by which it is named; a slack if it has one.
        holds: Whether a unit is left to hold the node's voltage.
    """

    def __init__(self, net: Net, network: Network) -> None:
        self._net = net
        self._at = [
            np.where(flags(net, table, "in_service", True), network.nodes_of(net[table][bus]), -1)
            for table, bus, _ in _HOLDERS
        ]
        named: dict[int, tuple[Element, int]] = {}
        for (table, bus, _), nodes in zip(_HOLDERS, self._at, strict=True):
            for row in np.argsort(flags(net, table, "slack", False), kind="stable"):
                element = table, int(net[table].index[row])
                named[int(nodes[row])] = element, net[table][bus].iloc[row]
        self.nodes: Ints = np.array(sorted(named.keys() - {-1}), dtype=int)
        self.owners = [named[node][0] for node in self.nodes.tolist()]
        self.buses: Ints = np.array([named[node][1] for node in self.nodes.tolist()], dtype=int)
        self.is_reference: Bools = np.isin(self.nodes, network.reference_nodes)
        self.holds: Bools = np.ones(len(self.nodes), dtype=bool)

    def without(self, lost: Element, new_slack: int = -1) -> Self:
        """The same nodes after a trip, in which the gen at that position may become a slack."""
        net, after = self._net, copy.copy(self)
        after._at = [
            np.where((table == lost[0]) & (net[table].index == lost[1]), -1, nodes)
            for (table, _, _), nodes in zip(_HOLDERS, self._at, strict=True)
        ]
        *_, gens, grids = after._at
        slack = flags(net, "gen", "slack", False) | (np.arange(len(gens)) == new_slack)
        after.is_reference = np.isin(self.nodes, np.append(grids, gens[slack]))
        after.holds = np.isin(self.nodes, np.concatenate(after._at))
        return after

    def reactive_range(self, gen_p_mw: Floats) -> Floats:
        """Lowest and highest Mvar of each node, shape (2, source, time); infinite for no limit."""
        count = gen_p_mw.shape[1]
        total = np.zeros((len(self.nodes), 2, count))
        for (table, _, name), nodes in zip(_HOLDERS, self._at, strict=True):
            p_mw = gen_p_mw if table == "gen" else np.zeros((len(nodes), count))
            own = reactive_range(self._net, table, p_mw, name)[:, nodes >= 0]
            np.add.at(total, np.searchsorted(self.nodes, nodes[nodes >= 0]), own.swapaxes(0, 1))
        return np.where(np.isnan(total), [[-np.inf], [np.inf]], total).swapaxes(0, 1)


def at_solved_nodes(limits: Floats, nodes: Ints, count: int) -> Floats:
    """``reactive_range`` over the ``count`` nodes of a power flow, where sources have ``nodes``."""
    spread = np.array([-np.inf, np.inf])[:, None, None] * np.ones((count, limits.shape[-1]))
    live = (nodes >= 0) & (nodes < count)
    spread[:, nodes[live]] = limits[:, live]
    return spread


def has_reactive_limits(net: Net) -> bool:
    """Whether a gen or a converter has one."""
    return any(
        np.isfinite(reactive_range(net, table, np.zeros((len(net[table]), 1)), name)).any()
        for table, _, name in _HOLDERS
        if table != "ext_grid"
    )
