"""AC power flows for many steps at once, from one that pandapower has solved.

``runpp`` spends tens of milliseconds on its tables for each step. Steps that differ from a solved
one in powers and voltage set points alone share its admittances, and its Jacobian is close enough
for Newton's method to reach pandapower's tolerance on all of them together.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from pandapower.pypower.dSbus_dV import dSbus_dV
from scipy import sparse
from scipy.sparse.linalg import splu

from ..._types import Bools, Floats
from .._internals import AcEquations, Complex, SolvedCase, fed_in
from .._tables import Net
from ._topology import switching_states

_INJECTED = {
    **{(table, "p_mw"): 1 for table in ("gen", "sgen")},
    **{(table, "p_mw"): -1 for table in ("load", "storage")},
    ("sgen", "q_mvar"): 1j,
    **{(table, "q_mvar"): -1j for table in ("load", "storage")},
}
_SET_POINTS = (("gen", "vm_pu"), ("ext_grid", "vm_pu"))
MAY_DIFFER = (*_INJECTED, *_SET_POINTS)
_MOST_ITERATIONS = 40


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
    voltage, converged = newton_within_limits(equations, power, magnitude, room)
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


def newton_within_limits(
    equations: AcEquations, power: Complex, magnitude: Floats, room: Floats
) -> tuple[Complex, Bools]:
    """``newton``, with the reactive power fed into each PV node kept in ``room`` (2, node, step).

    As with pandapower's ``enforce_q_lims``, all nodes beyond a limit become PQ nodes at that limit,
    and stay so.
    """
    voltage, converged = newton(equations, power, magnitude)
    pv = equations.pv_nodes
    if not np.isfinite(room[:, pv]).any():
        return voltage, converged
    needed = fed_in(equations.admittance, voltage).imag[pv]
    available = np.clip(needed, *room[:, pv])
    beyond = (np.abs(needed - available) > equations.tolerance) & converged
    for limited, steps in switching_states(beyond) if beyond.any() else ():
        if limited.any():
            own = power[:, steps]
            own.imag[pv[limited]] = available[limited][:, steps]
            fewer = replace(
                equations,
                voltage=voltage[:, steps.argmax()],
                pv_nodes=pv[~limited],
                pq_nodes=np.append(equations.pq_nodes, pv[limited]),
            )
            voltage[:, steps], converged[steps] = newton_within_limits(
                fewer, own, np.abs(voltage[:, steps]), room[..., steps]
            )
    return voltage, converged


def newton(equations: AcEquations, power: Complex, magnitude: Floats) -> tuple[Complex, Bools]:
    """Voltages (node, step) by Newton steps with the solved Jacobian, and where they converged."""
    admittance, loaded = sparse.csr_matrix(equations.admittance), equations.pq_nodes
    turning = np.append(equations.pv_nodes, loaded)
    by_magnitude, by_angle = dSbus_dV(admittance, equations.voltage)
    by_unknown = sparse.hstack([by_angle[:, turning], by_magnitude[:, loaded]]).tocsr()
    jacobian = splu(sparse.vstack([by_unknown[turning].real, by_unknown[loaded].imag]).tocsc())
    angle = np.repeat(np.angle(equations.voltage)[:, None], power.shape[1], axis=1)
    error = np.full(power.shape[1], np.inf)
    tolerance, steps = equations.tolerance, np.arange(power.shape[1])
    for iteration in range(_MOST_ITERATIONS):
        voltage = magnitude[:, steps] * np.exp(1j * angle[:, steps])
        excess = fed_in(admittance, voltage) - power[:, steps]
        mismatch = np.vstack([excess[turning].real, excess[loaded].imag])
        before, error[steps] = error[steps], np.abs(mismatch).max(axis=0)
        # A step that has stopped closing in is too far from the solved one.
        goes_on = (error[steps] >= tolerance) & ((error[steps] < before) | (iteration < 3))
        steps = steps[goes_on]
        if not len(steps) or iteration == _MOST_ITERATIONS - 1:
            break
        correction = jacobian.solve(mismatch[:, goes_on])
        angle[np.ix_(turning, steps)] -= correction[: len(turning)]
        magnitude[np.ix_(loaded, steps)] -= correction[len(turning) :]
    return np.asarray(magnitude * np.exp(1j * angle), dtype=complex), error < tolerance
