"""The only reader of pandapower's private parts: the arrays behind its last power flow."""

import copy
import inspect
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._types import Bools, Floats, Ints

Complex: TypeAlias = NDArray[np.complex128]

# With any of these, the injections or the admittances depend on the solution.
_OTHER_EQUATIONS = (
    "voltage_depend_loads", "distributed_slack", "enforce_q_lims", "enforce_p_lims", "tdpf",
)  # fmt: skip


@dataclass(frozen=True)
class AcEquations:
    """What Newton's method has solved, in p.u., over the nodes and branches with a supply."""

    voltage: Complex
    injection: Complex
    admittance: Any
    end_admittances: tuple[Any, Any]
    """(branch, node): the current that enters at the from and at the to end."""
    live_branches: Bools
    pv_nodes: Ints
    pq_nodes: Ints
    tolerance: float


def fed_in(admittance: Any, voltage: Complex) -> Complex:
    """The complex power that each node feeds into the net."""
    return np.asarray(voltage * np.conj(admittance @ voltage))


def run_dc_flow(net: Any) -> None:
    """``rundcpp`` without numba, with which it would compile for seconds in each process."""
    from pandapower.auxiliary import _init_rundcpp_options
    from pandapower.powerflow import _powerflow

    _init_rundcpp_options(
        net,
        trafo_model="t",
        trafo_loading="current",
        recycle=None,
        check_connectivity=True,
        switch_rx_ratio=2,
        trafo3w_losses="hv",
    )
    net._options["numba"] = False
    _powerflow(net)


class SolvedCase:
    """A net's last power flow. ``bus`` and ``branch`` have PYPOWER's columns.

    pandapower sorts the nodes without supply to the end.
    """

    def __init__(self, net: Any) -> None:
        self._net, self._internal = net, net._ppc["internal"]
        self.bus: Floats = net._ppc["bus"].real
        self.branch: Floats = net._ppc["branch"].real
        self.base_mva: float = net._ppc["baseMVA"]
        self.ends: Ints = self.branch[:, :2].astype(int).T
        """The from and the to node, shape (2, branch)."""

    def has_numbers(self) -> bool:
        return bool(np.isfinite(self._internal["V"]).all())

    def supply_mva(self) -> Complex:
        """By node, what its ext_grids, gens and converters feed in."""
        from pandapower.pypower.idx_gen import GEN_BUS, PG, QG

        gen = self._net._ppc["gen"].real
        supply = np.zeros(len(self.bus), dtype=complex)
        np.add.at(supply, gen[:, GEN_BUS].astype(int), gen[:, PG] + 1j * gen[:, QG])
        return supply

    def nodes_of(self, buses: Any) -> Ints:
        return np.asarray(self._net._pd2ppc_lookups["bus"][np.asarray(buses)])

    def live_elements(self, table: str) -> tuple[Ints, Ints]:
        """The rows of a table that take part in the power flow, and their nodes."""
        nodes = self.nodes_of(self._net[table].bus)
        # The gens that pandapower adds for DC lines follow the net's own.
        live = self._net._is_elements[table][: len(nodes)] & (nodes < len(self._internal["V"]))
        return np.flatnonzero(live), nodes[live]

    def branch_admittances(self) -> Complex:
        """(end, node, branch): the current at each end per volt at the from and at the to node."""
        from pandapower.pypower.makeYbus import branch_vectors

        to_to, from_from, from_to, to_from = branch_vectors(self.branch, len(self.branch))
        return np.array([[from_from, from_to], [to_from, to_to]])

    def branch_owners(self) -> tuple[np.ndarray, Ints]:
        """The table and the index of each branch's element."""
        net, count = self._net, len(self.branch)
        table, element = np.full(count, "", dtype=object), np.full(count, -1)
        for name, (first, last) in net._pd2ppc_lookups["branch"].items():
            index = net[name].index[net._impedance_bb_switches if name == "switch" else slice(None)]
            table[first:last] = name
            element[first:last] = np.resize(index.to_numpy(), last - first)
        return table, element

    def ac_equations(self) -> AcEquations | None:
        """None unless injections and admittances were constant."""
        options = self._net._options
        if any(options.get(name) for name in _OTHER_EQUATIONS) or "Sbus" not in self._internal:
            return None
        return self.last_equations()

    def last_equations(self) -> AcEquations:
        """With the injections and admittances of Newton's last step."""
        options, internal = self._net._options, self._internal
        if "V" not in internal:
            internal = {**internal, **self._without_unknowns()}
        return AcEquations(
            voltage=internal["V"],
            injection=internal["Sbus"],
            admittance=internal["Ybus"],
            end_admittances=(internal["Yf"], internal["Yt"]),
            live_branches=internal["branch_is"],
            pv_nodes=internal["pv"],
            pq_nodes=internal["pq"],
            tolerance=options["tolerance_mva"],
        )

    def _without_unknowns(self) -> dict[str, Any]:
        """pandapower skips Newton's method, and keeps no arrays, if every live bus is a slack."""
        from pandapower.pypower.idx_bus import BUS_TYPE, NONE, VA, VM
        from pandapower.pypower.makeYbus import makeYbus

        bus = self.bus[self.bus[:, BUS_TYPE] != NONE]
        admittances = makeYbus(self.base_mva, bus, self.branch[self._internal["branch_is"]])
        voltage, none = bus[:, VM] * np.exp(1j * np.radians(bus[:, VA])), np.empty(0, dtype=int)
        solved = {"V": voltage, "Sbus": fed_in(admittances[0], voltage)}
        return {
            **solved,
            **dict(zip(("Ybus", "Yf", "Yt"), admittances, strict=True)),
            "pv": none,
            "pq": none,
        }


def with_last_flow(net: Any, tables: Iterable[str]) -> Any:
    """A view of the net whose last power flow, and these tables, stay as they are now."""
    kept = copy.copy(net)
    for name in ("_ppc", "_pd2ppc_lookups", "_is_elements", "_options", *tables):
        kept[name] = copy.deepcopy(net[name])
    return kept


def drop_solver_arrays(net: Any) -> None:
    net.pop("_ppc_opf", None)
    net["_ppc"] = None


def stop_recycling() -> bool:
    """Make the calling time series read the net again at each step; False if there is none.

    ``run_timeseries`` decides on ``recycle`` before it calls any controller, and keeps it in a
    local variable.
    """
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        if "recycle_options" in (variables := frame.f_locals.get("ts_variables", {})):
            variables["recycle_options"] = False
            return True
    return False


def reports_power_as_loading(net: Any) -> bool:
    """Whether the net's options, or those of its last power flow, have trafo_loading="power"."""
    options = (net.get(name) or {} for name in ("user_pf_options", "_options"))
    return any(each.get("trafo_loading") == "power" for each in options)
