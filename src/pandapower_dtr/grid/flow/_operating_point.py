"""A solved AC power flow, with what it takes to linearise it."""

from dataclasses import dataclass

import numpy as np
from pandapower.pypower import idx_bus
from scipy import sparse

from ..._three_phase import three_phase_power
from ..._types import Bools, Floats, Ints
from .._internals import Complex, SolvedCase
from ._network import Network


class AcGrid:
    """One switching state, over the nodes that pandapower solves and numbers anew for each."""

    def __init__(self, case: SolvedCase, network: Network) -> None:
        self.equations = equations = case.last_equations()
        self.constant = case.ac_equations() is not None
        """Whether the admittances and injections are the same for any voltages."""
        count, live = len(equations.voltage), equations.live_branches
        buses = network.node_of_bus[network.node_of_bus >= 0]
        own = case.nodes_of(buses.index)
        self.nodes = np.full(network.node_count, -1)
        """For each node of the Network; −1 without a supply or a bus."""
        self.nodes[buses.to_numpy()] = np.where(own < count, own, -1)
        self.buses: Ints = np.append(self.nodes, -1)[network.node_of_bus.to_numpy()]
        """The same for each bus."""
        self.ends = np.where(live, case.ends, -1).ravel()
        self.admittance = sparse.coo_array(equations.admittance * case.base_mva)
        """In MVA at 1 p.u."""
        self.base_mva = case.base_mva
        self.shunt_mva = case.bus[:count, idx_bus.GS] - 1j * case.bus[:count, idx_bus.BS]
        self.holds_voltage = ~np.isin(np.arange(count), equations.pq_nodes)
        self.is_reference = self.holds_voltage & ~np.isin(np.arange(count), equations.pv_nodes)
        rated_mva = three_phase_power(network.rated_ka, case.bus[case.ends, idx_bus.BASE_KV])
        self.per_rating: Floats = case.base_mva / rated_mva.ravel()
        spread = sparse.diags_array(self.per_rating).tocsc()[:, self.ends >= 0]
        self.to_loading = sparse.coo_array(spread @ sparse.vstack(equations.end_admittances))
        """From voltages to the currents at all from ends, then all to ends, in p.u. of rating."""
        if network.taps:
            own = sparse.vstack(equations.end_admittances, format="coo")
            rows = np.flatnonzero(self.ends >= 0)[own.row]
            end, branch = np.divmod(rows, len(live))
            rates = network.taps.rates[end, 1 * (own.col == case.ends[1, branch]), branch]
            shape = (len(self.ends), count)
            self.to_tap_current = sparse.coo_array((own.data * rates, (rows, own.col)), shape)
            """The same in p.u., for the change of those currents with one step of a tap."""

    def solved_pu(self, by_node: np.ndarray) -> np.ndarray:
        """Powers at the Network's nodes, (node, step), as p.u. at the solved ones."""
        power = np.zeros((len(self.holds_voltage), by_node.shape[1]), by_node.dtype)
        power[self.nodes[self.nodes >= 0]] = by_node[self.nodes >= 0] / self.base_mva
        return power


@dataclass(frozen=True)
class OperatingPoint:
    """After a trip, admittances are ``lost``, and other nodes may fix their angle or voltage."""

    grid: AcGrid
    voltage: Complex
    is_reference: Bools
    holds_voltage: Bools
    lost: sparse.coo_array | None = None
    left: Floats | float = 1.0
    """The share of each branch that is still in service."""
