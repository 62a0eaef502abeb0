"""Writing a schedule into a net, and replaying it through pandapower's AC power flow."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import compress, islice
from typing import Any, Self, TypeAlias

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.pypower import idx_brch, idx_bus

from ..._errors import SolverError
from ..._three_phase import three_phase_power
from ..._types import Bools, Floats
from .._internals import AcEquations, Complex, SolvedCase, fed_in, with_last_flow
from .._tables import Element, Net, working_copy
from ._network import Network
from ._newton import Newton
from ._operating_point import AcGrid, OperatingPoint
from ._sources import Sources, at_solved_nodes

Schedule: TypeAlias = Mapping[tuple[str, str], Floats]
"""Values for whole columns of a net's tables, each shaped (element, time)."""

SCHEDULE_COLUMNS = (
    *((table, "p_mw") for table in ("gen", "sgen", "load", "storage", "dcline")),
    *((table, "q_mvar") for table in ("sgen", "load", "storage")),
    *((table, "vm_pu") for table in ("gen", "ext_grid")),
    ("ext_grid", "va_degree"),
    *((table, "tap_pos") for table in ("trafo", "trafo3w")),
    *((table, "in_service") for table in ("line", "trafo", "trafo3w", "impedance")),
)
OWN_METHOD = {"algorithm", "enforce_q_lims", "enforce_p_lims"}
"""With these options pandapower may keep no admittances, or hide that a limit is exceeded."""
_SCALED_TABLES = ("gen", "sgen", "load", "storage")
_STEPS_AT_ONCE = 300  # bounds the memory, and the work lost on steps that do not converge
_KINDS_KEPT = 32
_SHORTEST_WAY = 1e-3
_ROUNDING_MVAR = 1e-7
_INJECTED = {
    **{(table, "p_mw"): 1 for table in ("gen", "sgen")},
    **{(table, "p_mw"): -1 for table in ("load", "storage")},
    ("sgen", "q_mvar"): 1j,
    **{(table, "q_mvar"): -1j for table in ("load", "storage")},
}
_SET_POINTS = (("gen", "vm_pu"), ("ext_grid", "vm_pu"))
MAY_DIFFER = (*_INJECTED, *_SET_POINTS)


def write_step(net: Net, schedule: Schedule, step: int) -> None:
    """Set a net to one step of a schedule, whose powers already include ``scaling``."""
    for (table, column), values in schedule.items():
        net[table][column] = values[:, step].astype(bool if column == "in_service" else float)


def without_scaling(net: Net) -> Net:
    """A copy of the net, ready for ``write_step``."""
    unscaled = working_copy(net)
    for table in _SCALED_TABLES:
        unscaled[table]["scaling"] = 1.0
    return unscaled


@dataclass(frozen=True)
class AcFlows:
    """Arrays are (branch, time), or (bus, time) for the voltage.

    Powers are those at the end of the branch that is loaded more, counted from its from end.
    """

    loading: Floats
    """In p.u. of the rating: of the current or, where that is ``rated_in_mva``, of the power."""
    current: Floats
    p_mw: Floats
    q_mvar: Floats
    vm_pu: Floats
    entering_mw: Floats
    """At the from and the to end, shape (2, branch, time)."""
    supply_mva: Complex
    """What is fed into each of the Sources, shape (source, time)."""
    points: tuple[OperatingPoint, ...] = ()
    """By step, from a replay that keeps them."""


class NoAcSolutionError(SolverError):
    """The power flow of the step at ``time`` does not converge."""

    time: pd.Timestamp

    @classmethod
    def at(cls, time: pd.Timestamp) -> Self:
        error = cls(
            f"the AC power flow does not converge at {time}: the scheduled flows are more than "
            "the net can carry; set max_loading_percent on its branches or lower the limits"
        )
        error.time = time
        return error


class AcReplay:
    """Power flows for the steps of one window; a step that has not changed is not solved again."""

    def __init__(
        self,
        net: Net,
        network: Network,
        trip: Element | None = None,
        *,
        new_slack: int = -1,
        keeps_points: bool = False,
    ) -> None:
        """``trip`` is out of service throughout; of ``parallel`` units, one is.

        ``new_slack`` is the position of a gen that takes the place of a tripped slack.
        Gens keep their reactive limits, unless the replay ``keeps_points`` for a linearisation.
        Where the net without a trip then has no solution, the flow without those limits is used.
        """
        self._sources, self._trip = Sources(net, network), trip
        self._network, self._keeps_points = network, keeps_points
        self._net, self._rated_ka, self._off = without_scaling(net), network.rated_ka.copy(), None
        options = net.get("user_pf_options") or {}
        if keeps_points:
            options = {name: value for name, value in options.items() if name not in OWN_METHOD}
            self._net["user_pf_options"] = options
        if not options.get("enforce_q_lims"):
            # That option would also clip an sgen's reactive power, which the verdict is to report.
            self._net.sgen[["min_q_mvar", "max_q_mvar"]] = np.nan
            self._net.sgen["reactive_capability_curve"] = False
        if trip:
            table, branches = self._net[trip[0]], network.branches_of(*trip)
            self._sources = self._sources.without(trip, new_slack)
            if new_slack >= 0:
                self._net.gen.loc[self._net.gen.index[new_slack], "slack"] = True
            if (units := network.parallel[branches].max(initial=1)) > 1:
                table.loc[trip[1], "parallel"] -= 1
                self._rated_ka[:, branches] *= 1 - 1 / units
            else:
                self._off = trip
        self.begin_window()

    def begin_window(self) -> None:
        self._limits_bind = False
        """Each step needs its own runpp, and one has reached a limit, so the next will too."""
        self._solved: dict[bytes, tuple[Floats, ...]] = {}
        self._topology: bytes | None = None
        self._flows: dict[bytes, tuple[Net, bytes]] = {}
        """By the kind of step: a solved net from which others of it start, and its topology."""
        self._grids: dict[bytes, AcGrid] = {}
        self._points: dict[bytes, OperatingPoint] = {}

    def reactive_range(self, schedule: Schedule, count: int) -> Floats:
        """That of the Sources, in each of the schedule's steps."""
        no_gens = np.empty((0, count))
        return self._sources.reactive_range(schedule.get(("gen", "p_mw"), no_gens))

    def run(self, schedule: Schedule, times: pd.DatetimeIndex, *, brief: bool = False) -> AcFlows:
        """If ``brief``, Newton's method gives up after pandapower's usual ten iterations."""

        def step_keys(columns: Iterable[tuple[str, str]]) -> list[bytes]:
            stacked = np.vstack([np.zeros(len(times)), *(schedule[each] for each in columns)])
            return [step.tobytes() for step in stacked.round(9).T]

        keys = step_keys(schedule)
        topologies = step_keys(each for each in schedule if each[1] in ("in_service", "tap_pos"))
        kinds = step_keys(each for each in schedule if each not in MAY_DIFFER)
        self._mvar = self.reactive_range(schedule, len(times))
        if self._keeps_points:
            self._mvar[0], self._mvar[1] = -np.inf, np.inf
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            for kind in dict.fromkeys(kinds):
                self._solve_alike(schedule, keys, kinds, kind)
            for step, time in enumerate(times):
                if keys[step] in self._solved:
                    continue
                write_step(self._net, schedule, step)
                if self._off:
                    self._net[self._off[0]].loc[self._off[1], "in_service"] = False
                if self._limits_bind and self._solve_within_limits(keys[step]):
                    continue
                self._solve(topologies[step], time, 10 if brief else 30)
                self._keep(self._net, [keys[step]], *self._solution())
                if self._keeps_points:
                    voltage = SolvedCase(self._net).last_equations().voltage
                    self._keep_points(
                        self._net, topologies[step], [keys[step]], voltage[:, None].copy()
                    )
                self._flows[kinds[step]] = (
                    with_last_flow(self._net, _SCALED_TABLES),
                    topologies[step],
                )
                if len(self._flows) > _KINDS_KEPT:
                    del self._flows[next(iter(self._flows))]
                unlimited = self._solved.pop(keys[step]) if self._exceeds_mvar(step) else None
                self._solve_alike(schedule, keys, kinds, kinds[step], step)
                if unlimited is not None and keys[step] not in self._solved:
                    self._limits_bind = SolvedCase(self._net).ac_equations() is None
                    if not self._solve_within_limits(keys[step]):
                        if self._trip:
                            raise NoAcSolutionError.at(time)
                        self._solved[keys[step]] = unlimited
        rows = [self._solved[key] for key in keys]
        arrays: list[Any] = [np.stack(values, axis=-1) for values in zip(*rows, strict=True)]
        points = tuple(self._points[key] for key in keys if self._keeps_points)
        return AcFlows(*[*arrays, points])

    def _exceeds_mvar(self, step: int) -> bool:
        case, (least, most) = SolvedCase(self._net), self._mvar[..., step]
        nodes = case.nodes_of(self._sources.buses)
        mvar = case.supply_mva().imag[nodes]
        beyond = (mvar < least - _ROUNDING_MVAR) | (mvar > most + _ROUNDING_MVAR)
        live = np.isfinite(case.bus[nodes, idx_bus.VM])
        return bool((beyond & live & ~self._sources.is_reference).any())

    def _solve_within_limits(self, key: bytes) -> bool:
        """By pandapower's own switching of PV nodes; say whether it has found a solution."""
        self._topology = None  # no other step can start from this flow
        try:
            pp.runpp(self._net, max_iteration=30, enforce_q_lims=True, numba=False)
        except pp.LoadflowNotConverged:
            return False
        self._keep(self._net, [key], *self._solution())
        return True

    def _solve_alike(
        self, schedule: Schedule, keys: list[bytes], kinds: list[bytes], kind: bytes, first: int = 0
    ) -> None:
        """From a solved flow of this kind, the steps from ``first`` on that share its equations."""
        if kind not in self._flows:
            return
        net, topology = self._flows[kind]
        if (equations := SolvedCase(net).ac_equations()) is None:
            return
        unsolved = (
            step
            for step in range(first, len(keys))
            if kinds[step] == kind and keys[step] not in self._solved
        )
        if alike := list(islice(unsolved, _STEPS_AT_ONCE)):
            values = {k: v[:, alike] for k, v in schedule.items() if k in MAY_DIFFER}
            nodes = SolvedCase(net).nodes_of(self._sources.buses)
            mvar = at_solved_nodes(self._mvar[..., alike], nodes, len(equations.voltage))
            found = nearby_flows(net, equations, values, mvar)
            solved = [keys[step] for step in compress(alike, found.converged)]
            self._keep(net, solved, found.vm_pu, found.entering_mva, found.supply_mva)
            if self._keeps_points:
                self._keep_points(net, topology, solved, found.voltage)

    def run_towards(
        self, schedule: Schedule, times: pd.DatetimeIndex, start: Schedule | None
    ) -> tuple[AcFlows, Schedule]:
        """The flows and the schedule, which moves towards ``start`` until the flows converge.

        Without a start, it is a net in which no unit runs.
        """
        if unknown := start is None:
            start = {k: v * (k[1] not in ("p_mw", "q_mvar")) for k, v in schedule.items()}
        way, tried = np.ones(len(times)), schedule
        while True:
            try:
                return self.run(tried, times, brief=not unknown), tried
            except NoAcSolutionError as error:
                exhausted = not way[times == error.time].any()
                way[times == error.time] /= 2
                if exhausted or (unknown and way.min() < _SHORTEST_WAY):
                    raise
                way[way < _SHORTEST_WAY] = 0.0
            tried = {
                k: v if k[1] == "tap_pos" else np.where(way < 1, start[k] + way * (v - start[k]), v)
                for k, v in schedule.items()
            }

    def _keep_points(self, net: Net, topology: bytes, keys: list[bytes], voltage: Complex) -> None:
        if topology not in self._grids:
            self._grids[topology] = AcGrid(SolvedCase(net), self._network)
        grid = self._grids[topology]
        points = (OperatingPoint(grid, v, grid.is_reference, grid.holds_voltage) for v in voltage.T)
        self._points.update(zip(keys, points, strict=True))

    def _solve(self, topology: bytes, time: pd.Timestamp, iterations: int) -> None:
        net = self._net
        # pandapower cannot recycle its matrices with DC lines, since it removes their auxiliary
        # gens.
        if topology == self._topology and net.dcline.empty:
            try:
                pp.runpp(net, recycle={"bus_pq": True, "gen": True, "trafo": False})
                return
            except pp.LoadflowNotConverged:
                pass
        self._topology = topology
        try:
            # pandapower would compile for seconds in each process, to solve a few flows.
            pp.runpp(net, max_iteration=iterations, numba=False)
        except pp.LoadflowNotConverged as error:
            self._topology = None  # so that no flow starts from the failed one
            raise NoAcSolutionError.at(time) from error

    def _solution(self) -> tuple[Floats, Complex, Complex]:
        """pandapower's own, as the arrays of NearbyFlows."""
        case = SolvedCase(self._net)
        p_mw, q_mvar = case.branch.T[[[idx_brch.PF, idx_brch.PT], [idx_brch.QF, idx_brch.QT]]]
        entering = (p_mw + 1j * q_mvar)[..., None]
        return case.bus[:, [idx_bus.VM]], entering, case.supply_mva()[:, None]

    def _keep(
        self, net: Net, keys: list[bytes], vm_pu: Floats, entering_mva: Complex, supply_mva: Complex
    ) -> None:
        case = SolvedCase(net)
        rated_mva = three_phase_power(self._rated_ka, case.bus[case.ends, idx_bus.BASE_KV])
        apparent = np.nan_to_num(np.abs(entering_mva) / rated_mva[..., None])
        with np.errstate(invalid="ignore"):
            current = np.nan_to_num(apparent / vm_pu[case.ends])
        loading = np.where(self._network.rated_in_mva[:, None], apparent, current)
        power = np.nan_to_num(np.where(loading[1] > loading[0], -entering_mva[1], entering_mva[0]))
        arrays = (
            loading.max(axis=0),
            current.max(axis=0),
            power.real,
            power.imag,
            vm_pu[case.nodes_of(self._net.bus.index)],
            np.nan_to_num(entering_mva.real),
            supply_mva[case.nodes_of(self._sources.buses)],
        )
        by_step = zip(*(np.moveaxis(each, -1, 0) for each in arrays), strict=True)
        self._solved.update(zip(keys, by_step, strict=True))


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
