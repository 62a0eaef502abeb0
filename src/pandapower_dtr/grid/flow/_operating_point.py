"""A solved AC power flow, with what it takes to linearise it."""

from dataclasses import dataclass

import numpy as np
from pandapower.pypower import idx_bus
from scipy import sparse

from ..._three_phase import three_phase_power
from ..._types import Bools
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
        self.ends = np.where(live, case.ends, -1).ravel()
        self.admittance = sparse.coo_array(equations.admittance * case.base_mva)
        """In MVA at 1 p.u."""
        self.base_mva = case.base_mva
        self.shunt_mva = case.bus[:count, idx_bus.GS] - 1j * case.bus[:count, idx_bus.BS]
        self.holds_voltage = ~np.isin(np.arange(count), equations.pq_nodes)
        self.is_reference = self.holds_voltage & ~np.isin(np.arange(count), equations.pv_nodes)
        rated_mva = three_phase_power(network.rated_ka, case.bus[case.ends, idx_bus.BASE_KV])
        spread = sparse.diags_array(case.base_mva / rated_mva.ravel()).tocsc()[:, self.ends >= 0]
        self.to_loading = sparse.coo_array(spread @ sparse.vstack(equations.end_admittances))
        """From voltages to the currents at all from ends, then all to ends, in p.u. of rating."""


@dataclass(frozen=True)
class OperatingPoint:
    """After a trip, admittances are ``lost``, and other nodes may fix their angle or voltage."""

    grid: AcGrid
    voltage: Complex
    is_reference: Bools
    holds_voltage: Bools
    lost: sparse.coo_array | None = None
