"""AC power flows for many steps at once, from one that pandapower has solved.

``runpp`` spends tens of milliseconds on its tables for each step. Steps that differ from a solved
one in powers and voltage set points alone share its admittances.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..._types import Bools, Floats
from .._internals import AcEquations, Complex, SolvedCase, fed_in
from .._tables import Net
from ._newton import Newton

_INJECTED = {
    **{(table, "p_mw"): 1 for table in ("gen", "sgen")},
    **{(table, "p_mw"): -1 for table in ("load", "storage")},
    ("sgen", "q_mvar"): 1j,
    **{(table, "q_mvar"): -1j for table in ("load", "storage")},
}
_SET_POINTS = (("gen", "vm_pu"), ("ext_grid", "vm_pu"))
MAY_DIFFER = (*_INJECTED, *_SET_POINTS)


@dataclass(frozen=True)
class NearbyFlows:
    """Rows follow the SolvedCase, and columns the steps that converged."""

    converged: Bools
    vm_pu: Floats
    """NaN without supply."""
    entering_mva: Complex
    """At the from and the to end, shape (2, branch, step)."""
    voltage: Complex
    """Of the nodes with a supply."""
    supply_mva: Complex
    """What the ext_grids, gens and converters of each node feed in."""


def nearby_flows(
    net: Net, equations: AcEquations, values: Mapping[tuple[str, str], Floats], mvar: Floats
) -> NearbyFlows:
    """The flows of a solved net whose ``scaling`` is 1, with other sets of values.

    ``mvar`` has the reactive limits of the nodes in each of them, shape (2, node, step).
    """
    case, count, solved = SolvedCase(net), mvar.shape[-1], equations.voltage
    demand = case.supply_mva()[: len(solved)] - case.base_mva * fed_in(equations.admittance, solved)
    demand = np.repeat(demand[:, None], count, axis=1)
    power = np.repeat(equations.injection[:, None], count, axis=1)
    magnitude = np.repeat(np.abs(equations.voltage)[:, None], count, axis=1)
    for (table, column), new in values.items():
        rows, nodes = case.live_elements(table)
        if (table, column) in _SET_POINTS:
            magnitude[nodes] = new[rows]
        else:
            change = new[rows] - net[table][column].to_numpy()[rows, None]
            np.add.at(power, nodes, _INJECTED[table, column] * change / case.base_mva)
            np.subtract.at(demand, nodes, _INJECTED[table, column] * change * (table != "gen"))
    room = (mvar - demand.imag) / case.base_mva
    start = magnitude * np.exp(1j * np.angle(solved))[:, None]
    voltage, _, converged = Newton(equations).solve(power, start, room)
    voltage = voltage[:, converged]
    vm_pu = np.full((len(case.bus), voltage.shape[1]), np.nan)
    vm_pu[: len(voltage)] = np.abs(voltage)
    entering: Complex = np.zeros((*case.ends.shape, voltage.shape[1]), dtype=complex)
    live = equations.live_branches
    for end, admittance in enumerate(equations.end_admittances):
        entering[end, live] = voltage[case.ends[end, live]] * np.conj(admittance @ voltage)
    entering *= case.base_mva
    supply = np.zeros(vm_pu.shape, dtype=complex)
    fed_mva = case.base_mva * fed_in(equations.admittance, voltage)
    supply[: len(voltage)] = fed_mva + demand[:, converged]
    return NearbyFlows(converged, vm_pu, entering, voltage, supply)
