"""A net's nodes and branches as arrays, taken from pandapower's own DC power flow model.

Switches, taps, parallel units and islands are thus read exactly as pandapower reads them.
"""

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd
from pandapower.pypower import idx_brch, idx_bus
from scipy import sparse

from ..._errors import InputError
from ..._notes import Note, listed
from ..._three_phase import three_phase_current, three_phase_power
from ..._types import Bools, Floats, Ints
from .._accounting import MODELLED
from .._internals import SolvedCase, run_dc_flow
from .._tables import Element, Net, flags, notes_on_rows, numbers, refuse_elements, working_copy

if TYPE_CHECKING:
    from ._tap_changers import TapChangers

MVA_COLUMN = "rated_in_mva"
_BUS_COLUMNS = ("bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus")
_REQUIRED = {
    "bus": ("vn_kv",),
    "line": ("length_km", "r_ohm_per_km", "x_ohm_per_km", "parallel"),
    "trafo": ("sn_mva", "vn_hv_kv", "vn_lv_kv", "vk_percent", "vkr_percent", "parallel", "df"),
}
_SIDES = ("hv", "mv", "lv")
# By a switch's et: the table, and for each side the end and which of the element's branches.
_SWITCHED = {
    "l": ("line", {"from": (0, 0), "to": (1, 0)}),
    "t": ("trafo", {"hv": (0, 0), "lv": (1, 0)}),
    "t3": ("trafo3w", {"hv": (0, 0), "mv": (1, 1), "lv": (1, 2)}),
}


@dataclass(frozen=True)
class Network:
    """Energised nodes, and all branches in pandapower's order; a trafo3w has three.

    A branch carries f = (θ_from − θ_to − shift) / reactance and loses resistance·f², in MW.
    Branches that are not ``in_service`` have both ends at node 0 and carry nothing.
    """

    node_of_bus: pd.Series
    """−1 for a bus without supply."""
    node_count: int
    reference_nodes: Ints
    reference_angle_rad: Floats
    holds_voltage: Bools
    fixed_demand_mw: Floats
    """Wards, shunts and motors."""
    fixed_demand_mvar: Floats
    has_fixed_load: Bools
    """The nodes with a ward or a motor. A shunt alone is no load that could be lost."""
    table: np.ndarray
    element: Ints
    parallel: Floats
    """The number of identical units that a branch represents."""
    in_service: Bools
    from_node: Ints
    to_node: Ints
    reactance: Floats
    resistance: Floats
    shift_rad: Floats
    no_load_mw: Floats
    """At the from and the to end, shape (2, branch)."""
    rated_ka: Floats
    """At the from and the to end, shape (2, branch); inf where that end has no rating."""
    rated_in_mva: Bools
    """Where the rating limits the apparent power, and not the current."""
    rated_mw: Floats
    """The flow that gives 100 % loading at nominal voltage."""
    lowest_voltage_rated_mw: Floats
    """The same, lowered where an end is held at a set point under 1 p.u."""
    switch_ka: Floats
    """The lowest ``in_ka`` of the closed switches at each end, shape (2, branch); inf for none."""
    switch_mw: Floats
    """The flow that the switches carry, lowered like ``lowest_voltage_rated_mw``."""
    taps: "TapChangers | None" = None
    """Those that the dispatch sets."""

    def switch_limit(self, rated_mw: Floats, *, ac: Bools | bool) -> Floats:
        """What the switches carry, in p.u. of ``rated_mw`` or, where ``ac``, of rated current."""
        with np.errstate(invalid="ignore"):
            by_current = np.fmin.reduce(self.switch_ka / self.rated_ka)
            limit = np.where(ac, by_current, self.switch_mw / rated_mw)
        return np.where(np.isnan(limit), np.inf, limit)

    def branches_of(self, table: str, element: int | None = None) -> Ints:
        chosen = self.table == table
        return np.flatnonzero(chosen if element is None else chosen & (self.element == element))

    def limiting_current(self, elements: Iterable[Element]) -> Self:
        """With these elements rated by their current, as a thermal model is."""
        in_mva = self.rated_in_mva.copy()
        for element in elements:
            in_mva[self.branches_of(*element)] = False
        return replace(self, rated_in_mva=in_mva)

    def owners(self, branches: Ints | Bools | slice = slice(None)) -> list[Element]:
        """The element that each of these branches belongs to."""
        return list(zip(self.table[branches], self.element[branches].tolist(), strict=True))

    def nodes_of(self, buses: pd.Series) -> Ints:
        nodes: Ints = self.node_of_bus.loc[buses].to_numpy()
        return nodes

    @cached_property
    def incidence(self) -> sparse.csr_array:
        """(node, branch): 1 where a branch leaves, −1 where it arrives."""
        live = self.in_service * 1.0
        return self.at_nodes(self.from_node, live) - self.at_nodes(self.to_node, live)

    def at_nodes(self, nodes: Ints, weights: Floats | float = 1.0) -> sparse.csr_array:
        """(node, element): the weight of each element at its node; nothing for node −1."""
        values = np.where(nodes >= 0, weights, 0.0)
        positions = (np.maximum(nodes, 0), np.arange(len(nodes)))
        matrix = sparse.csr_array((values, positions), shape=(self.node_count, len(nodes)))
        matrix.eliminate_zeros()
        return matrix


def read_network(net: Net) -> Network:
    _check_tables(net)
    case = solve_unloaded(net)
    bus, branch, base_mva, ends = case.bus, case.branch, case.base_mva, case.ends
    nodes = bus[bus[:, idx_bus.BUS_TYPE] != idx_bus.NONE]
    node_of_bus = case.nodes_of(net.bus.index)
    supplied = (node_of_bus < len(nodes)) & flags(net, "bus", "in_service", True)
    in_service = (branch[:, idx_brch.BR_STATUS] > 0) & (ends < len(nodes)).all(axis=0)
    table, element = case.branch_owners()
    parallel = np.ones(len(table))
    for name in ("line", "trafo"):
        parallel[table == name] = numbers(net, name, "parallel", 1.0)
    tap = np.where(branch[:, idx_brch.TAP] == 0, 1.0, branch[:, idx_brch.TAP])
    conductance = branch[:, idx_brch.BR_G]
    no_load = np.stack([conductance / tap**2, conductance + branch[:, idx_brch.BR_G_ASYM]]) / 2
    rated_ka, switch_ka = _rated_currents(net, table), _switch_currents(net, table, element)
    # A branch with no rating of its own takes its switches'.
    rated_ka = np.where(np.isinf(rated_ka).all(axis=0), switch_ka, rated_ka)
    switch_mw = three_phase_power(switch_ka, bus[ends, idx_bus.BASE_KV])
    mva_per_ka, rated_in_mva = (
        three_phase_power(1.0, bus[ends, idx_bus.BASE_KV]),
        table == "impedance",
    )
    rated_mw = mva_per_ka * rated_ka
    rated_mw[:, rated_in_mva] = numbers(net, "impedance", "sn_mva", np.inf)
    rated_ka[:, rated_in_mva] = (rated_mw / mva_per_ka)[:, rated_in_mva]
    for name in ("line", "trafo"):
        rated_in_mva[table == name] = own = flags(net, name, MVA_COLUMN, False)
        switched = np.isfinite(switch_ka[:, table == name]).any(axis=0)
        cause = "is True, but a switch's in_ka limits the current; give one of the two"
        refuse_elements(net, name, own & switched, MVA_COLUMN, cause)
    fixed_loads = [
        case.nodes_of(net[name].bus[flags(net, name, "in_service", True)])
        for name in ("ward", "xward", "motor")
    ]
    holds_voltage = bus[:, idx_bus.BUS_TYPE] != idx_bus.PQ
    set_point = np.where(holds_voltage, np.fmin(bus[:, idx_bus.VM], 1.0), 1.0)
    reference = np.flatnonzero(nodes[:, idx_bus.BUS_TYPE] == idx_bus.REF)
    return Network(
        node_of_bus=pd.Series(np.where(supplied, node_of_bus, -1), net.bus.index),
        node_count=len(nodes),
        reference_nodes=reference,
        reference_angle_rad=np.radians(nodes[reference, idx_bus.VA]),
        holds_voltage=holds_voltage[: len(nodes)],
        fixed_demand_mw=nodes[:, idx_bus.PD] + nodes[:, idx_bus.GS],
        fixed_demand_mvar=nodes[:, idx_bus.QD] - nodes[:, idx_bus.BS],
        has_fixed_load=np.isin(np.arange(len(nodes)), np.concatenate(fixed_loads)),
        table=table,
        element=element,
        parallel=parallel,
        in_service=in_service,
        from_node=ends[0] * in_service,
        to_node=ends[1] * in_service,
        reactance=np.where(in_service, branch[:, idx_brch.BR_X] * tap / base_mva, 1.0),
        resistance=np.where(in_service, branch[:, idx_brch.BR_R] / base_mva, 0.0),
        shift_rad=np.where(in_service, np.radians(branch[:, idx_brch.SHIFT]), 0.0),
        no_load_mw=np.where(in_service, no_load * base_mva, 0.0),
        rated_ka=rated_ka,
        rated_in_mva=rated_in_mva,
        rated_mw=rated_mw.min(axis=0),
        lowest_voltage_rated_mw=(rated_mw * set_point[ends]).min(axis=0),
        switch_ka=switch_ka,
        switch_mw=(switch_mw * set_point[ends]).min(axis=0),
    )


def _check_tables(net: Net) -> None:
    for name, frame in net.items():
        if not isinstance(frame, pd.DataFrame) or name.startswith(("res_", "_")) or frame.empty:
            continue
        if name in MODELLED:
            if frame.index.has_duplicates:
                twice = frame.index[frame.index.duplicated()][0]
                raise InputError(f"{name} {twice} appears twice", element=(name, twice))
            for column in frame.columns.intersection(_BUS_COLUMNS):
                unknown = ~frame[column].isin(net.bus.index).to_numpy()
                refuse_elements(net, name, unknown, column, "is not a bus of the net")
        elif "in_service" in frame and name != "controller":
            refuse_elements(
                net,
                name,
                flags(net, name, "in_service", True),
                "in_service",
                f"is True, but the dispatch does not model {name}; take it out of service "
                "or replace it by an element that is modelled",
            )
    for name, columns in _REQUIRED.items():
        for column in columns:
            empty = ~np.isfinite(numbers(net, name, column)) & flags(net, name, "in_service", True)
            refuse_elements(net, name, empty, column, "must be a finite number")
    for name, factors in (("line", ("length_km", "x_ohm_per_km")), ("impedance", ("xft_pu",))):
        for column in factors:
            zero = (numbers(net, name, column) == 0) & flags(net, name, "in_service", True)
            refuse_elements(net, name, zero, column, "is 0; a DC power flow needs a reactance")


def solve_unloaded(net: Net) -> SolvedCase:
    solved = working_copy(net)
    for table in ("load", "sgen", "storage"):
        solved[table][["p_mw", "q_mvar", "scaling"]] = 0.0
    solved.gen[["p_mw", "scaling"]] = 0.0
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            run_dc_flow(solved)
    except Exception as error:  # pandapower raises anything from UserWarning to KeyError
        raise InputError(f"pandapower's DC power flow cannot read this net: {error}") from error
    if not (case := SolvedCase(solved)).has_numbers():
        raise InputError("pandapower's DC power flow gives no numbers: the net holds a NaN")
    return case


def _rated_currents(net: Net, table: np.ndarray) -> Floats:
    def product(name: str, *columns: str) -> Floats:
        return np.prod([numbers(net, name, column) for column in columns], axis=0)  # type: ignore[no-any-return]

    def winding(name: str, mva: Floats, side: str) -> Floats:
        current: Floats = three_phase_current(mva, numbers(net, name, f"vn_{side}_kv"))
        return current

    rated = np.full((2, len(table)), np.inf)
    rated[:, table == "line"] = product("line", "max_i_ka", "df", "parallel")
    mva = product("trafo", "sn_mva", "df", "parallel")
    rated[:, table == "trafo"] = [winding("trafo", mva, "hv"), winding("trafo", mva, "lv")]
    windings = np.flatnonzero(table == "trafo3w").reshape(3, -1)
    for side, branches, end in zip(_SIDES, windings, (0, 1, 1), strict=True):
        rated[end, branches] = winding("trafo3w", numbers(net, "trafo3w", f"sn_{side}_mva"), side)
    return np.where(rated > 0, rated, np.inf)


def _rated_switches(net: Net) -> pd.DataFrame:
    """The closed switches that have an ``in_ka``; as with other ratings, 0 means none."""
    in_ka = numbers(net, "switch", "in_ka", np.inf)
    refuse_elements(net, "switch", in_ka < 0, "in_ka", "is negative")
    rated = flags(net, "switch", "closed", True) & (in_ka > 0) & np.isfinite(in_ka)
    return net.switch.assign(in_ka=in_ka)[rated]


def unrated_notes(net: Net, network: Network) -> Iterator[Note]:
    """Names the branches without a rating, and the switches whose current is not known."""
    for table, rating in (("line", "max_i_ka"), ("trafo3w", "sn_mva of a winding")):
        unrated = (network.table == table) & network.in_service & np.isinf(network.rated_mw)
        cause = f"the {rating} or df is empty or 0, so the loading is neither limited nor checked."
        chosen = np.asarray(net[table].index.isin(network.element[unrated]))
        limited = numbers(net, table, "max_loading_percent", 0.0) > 0
        yield from notes_on_rows(net, table, chosen & limited, "no_rating", cause)
        yield from notes_on_rows(net, table, chosen & ~limited, "unrated_branch", cause)
    rated = _rated_switches(net)
    fused = rated[(rated.et == "b") & ~rated.index.isin(network.element[network.table == "switch"])]
    if len(fused := fused.index[network.nodes_of(fused.bus) >= 0]):
        yield Note(
            "no_rating",
            f"The in_ka of switch {listed(fused, 10)} is neither kept nor checked: pandapower "
            "fuses the two buses, so the current is unknown. Give it a z_ohm.",
            [("switch", index) for index in fused],
        )


def _switch_currents(net: Net, table: np.ndarray, element: Ints) -> Floats:
    rated = np.full((2, len(table)), np.inf)
    for switch in _rated_switches(net).itertuples():
        if switch.et == "b":
            rated[:, (table == "switch") & (element == switch.Index)] = switch.in_ka
            continue
        name, places = _SWITCHED[switch.et]
        branches = np.flatnonzero((table == name) & (element == switch.element))
        for side, (end, winding) in places.items():
            if len(branches) and net[name].at[switch.element, f"{side}_bus"] == switch.bus:
                rated[end, branches[winding]] = min(rated[end, branches[winding]], switch.in_ka)
    return rated
