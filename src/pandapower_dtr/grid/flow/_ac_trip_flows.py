"""AC power flows after a branch element trips, from the power flows before it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..._types import Floats, Ints
from .._internals import Complex, fed_in
from .._tables import Element, Net
from ._ac import AcReplay, NoAcSolutionError, Schedule
from ._nearby_flows import newton_within_limits
from ._network import Network
from ._operating_point import AcGrid
from ._sources import Sources, at_solved_nodes

_NETS_KEPT = 16
# With these, pandapower may keep no admittances, or fail where the schedule's own flow did not.
_OWN_METHOD = {"algorithm", "enforce_q_lims", "enforce_p_lims"}


@dataclass(frozen=True)
class AcAfterTrip:
    """As in AcFlows, with NaN in the steps that have no solution."""

    loading: Floats
    current: Floats
    supply_mva: Complex


@dataclass(frozen=True)
class _Before:
    """Steps of one switching state, with every set point held. Arrays are (node, step), in p.u."""

    grid: AcGrid
    steps: list[int]
    voltage: Complex
    power: Complex
    demand: Complex
    """At the nodes of sources, what all other units take."""
    reactive_range: Floats


class AcTripFlows:
    """Takes each element out of the solved admittances, and asks ``runpp`` where that fails."""

    def __init__(self, net: Net, network: Network) -> None:
        self._network, self._sources = network, Sources(net, network)
        plain = _OWN_METHOD.isdisjoint(net.get("user_pf_options") or {})
        self._before = AcReplay(net, network, keeps_points=True) if plain else None
        self._without = lru_cache(_NETS_KEPT)(partial(AcReplay, net, network))

    def after(
        self, schedule: Schedule, times: pd.DatetimeIndex, trips: Sequence[Element]
    ) -> Iterator[AcAfterTrip]:
        """One for each trip. A gen holds its voltage only as far as its reactive limits allow."""
        solved = list(self._solved(schedule, times))
        for trip in trips:
            loading, current = np.full((2, len(self._network.table), len(times)), np.nan)
            supply = np.full((len(self._sources.nodes), len(times)), complex(np.nan, np.nan))
            found = AcAfterTrip(loading, current, supply)
            branches = self._network.branches_of(*trip)
            for before in solved:
                self._solve(before, branches, found)
            if np.isnan(loading).any():
                self._ask_pandapower(trip, schedule, times, found)
            yield found

    def _solved(self, schedule: Schedule, times: pd.DatetimeIndex) -> Iterator[_Before]:
        if self._before is None:
            return
        self._before.begin_window()
        flows = self._before.run(schedule, times)
        limits = self._before.reactive_range(schedule, len(times))
        for grid in dict.fromkeys(each.grid for each in flows.points):
            if grid.equations is None:
                continue
            steps = [step for step, each in enumerate(flows.points) if each.grid is grid]
            voltage = np.column_stack([flows.points[step].voltage for step in steps])
            power = fed_in(grid.equations.admittance, voltage)
            nodes, demand = grid.nodes[self._sources.nodes], -power
            demand[nodes[nodes >= 0]] += flows.supply_mva[nodes >= 0][:, steps] / grid.base_mva
            room = at_solved_nodes(limits[..., steps], nodes, len(voltage)) / grid.base_mva
            yield _Before(grid, steps, voltage, power, demand, room - demand.imag)

    def _ask_pandapower(
        self, trip: Element, schedule: Schedule, times: pd.DatetimeIndex, found: AcAfterTrip
    ) -> None:
        replay, steps = self._without(trip), np.flatnonzero(np.isnan(found.loading[0]))
        replay.begin_window()
        while len(steps):
            try:
                own = {key: values[:, steps] for key, values in schedule.items()}
                flows = replay.run(own, times[steps])
            except NoAcSolutionError as error:
                steps = steps[times[steps] != error.time]
                continue
            for name, values in vars(found).items():
                values[:, steps] = getattr(flows, name)
            return

    def _solve(self, before: _Before, branches: Ints, found: AcAfterTrip) -> None:
        """Fill in the steps that converge once one unit of these branches is out."""
        grid, equations, ends = before.grid, before.grid.equations, before.grid.ends.reshape(2, -1)
        assert equations
        live, count = equations.live_branches, len(before.voltage)
        lost = np.zeros(len(live))
        lost[branches] = 1 / self._network.parallel[branches]
        rows, admittance = np.flatnonzero(lost[live]), equations.admittance
        for nodes, entering in zip(ends[:, live], equations.end_admittances, strict=True):
            share = sparse.csr_array((lost[live][rows], (nodes[rows], rows)), entering.shape[::-1])
            admittance = admittance - share @ entering
        left = live & (lost < 1)
        links = sparse.csr_array((np.ones(left.sum()), tuple(ends[:, left])), (count, count))
        island = connected_components(links, directed=False)[1]
        supplied = np.isin(island, island[grid.is_reference])
        equations = replace(
            equations,
            voltage=before.voltage[:, 0],
            admittance=admittance,
            pv_nodes=equations.pv_nodes[supplied[equations.pv_nodes]],
            pq_nodes=equations.pq_nodes[supplied[equations.pq_nodes]],
        )
        with np.errstate(all="ignore"):  # a step may diverge
            voltage, converged = newton_within_limits(
                equations, before.power, np.abs(before.voltage), before.reactive_range
            )
        voltage, steps = (
            voltage[:, converged] * supplied[:, None],
            np.compress(converged, before.steps),
        )
        current = np.abs(grid.to_loading @ voltage).reshape(2, len(live), -1) * left[:, None]
        scale = np.where(self._network.rated_in_mva[:, None], np.abs(voltage)[ends], 1.0)
        found.current[:, steps] = current.max(axis=0)
        found.loading[:, steps] = (current * scale).max(axis=0)
        supply = fed_in(admittance, voltage) + before.demand[:, converged]
        nodes = grid.nodes[self._sources.nodes]
        found.supply_mva[:, steps] = np.where(nodes[:, None] >= 0, supply[nodes] * grid.base_mva, 0)
