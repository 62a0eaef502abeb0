"""AC power flows after a branch element trips, from the power flows before it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..._types import Bools, Floats, Ints
from .._internals import Complex, fed_in
from .._tables import Element, Net
from ._ac import OWN_METHOD, AcReplay, NoAcSolutionError, Schedule
from ._network import Network
from ._newton import FIXED, PQ, Newton, Solved
from ._operating_point import AcGrid, OperatingPoint
from ._sources import Sources, at_solved_nodes

_NETS_KEPT = 16


@dataclass(frozen=True)
class AcAfterTrip:
    """As in AcFlows, with NaN in the steps that have no solution."""

    loading: Floats
    current: Floats
    supply_mva: Complex


@dataclass(frozen=True)
class BeforeTrip:
    """Steps of one switching state, with every set point held. Arrays are (node, step), in p.u."""

    grid: AcGrid
    steps: Ints
    voltage: Complex
    power: Complex
    demand: Complex
    """At the nodes of sources, what all other units take."""
    reactive_range: Floats


@dataclass(frozen=True)
class _Outage:
    """What one trip takes out of a grid: admittances, and the branches and nodes that are left."""

    lost: sparse.coo_array
    left: Bools
    supplied: Bools


class AcTripFlows:
    """Takes each element out of the solved admittances, and calls ``runpp`` where that fails.

    A gen holds its voltage only as far as its reactive limits allow. ``replay`` must keep its
    operating points.
    """

    def __init__(self, net: Net, network: Network, replay: AcReplay | None = None) -> None:
        self._network, self._sources = network, Sources(net, network)
        self._replay = replay or AcReplay(net, network, keeps_points=True)
        self._plain = OWN_METHOD.isdisjoint(net.get("user_pf_options") or {})
        self._without = lru_cache(_NETS_KEPT)(partial(AcReplay, net, network))
        self.begin_window()

    def begin_window(self) -> None:
        self._newton = lru_cache(None)(lambda grid: Newton(grid.equations))
        self._outage = lru_cache(None)(self._outage_of)
        self._collapses: set[Element] = set()
        """The trips after which ``runpp`` too has found no solution where Newton found none."""

    def before(self, schedule: Schedule, times: pd.DatetimeIndex) -> list[BeforeTrip]:
        """Empty where the schedule has no power flow without reactive limits."""
        try:
            flows = self._replay.run(schedule, times)
        except NoAcSolutionError:
            return []
        limits, found = self._replay.reactive_range(schedule, len(times)), []
        for grid in dict.fromkeys(each.grid for each in flows.points):
            steps = np.flatnonzero([each.grid is grid for each in flows.points])
            voltage = np.column_stack([flows.points[step].voltage for step in steps])
            power = fed_in(grid.equations.admittance, voltage)
            nodes, demand = grid.nodes[self._sources.nodes], -power
            demand[nodes[nodes >= 0]] += flows.supply_mva[nodes >= 0][:, steps] / grid.base_mva
            room = at_solved_nodes(limits[..., steps], nodes, len(voltage)) / grid.base_mva
            found.append(BeforeTrip(grid, steps, voltage, power, demand, room - demand.imag))
        return found

    def after(
        self, schedule: Schedule, times: pd.DatetimeIndex, trips: Sequence[Element]
    ) -> Iterator[AcAfterTrip]:
        """One for each trip."""
        solved = [own for own in self.before(schedule, times) if own.grid.constant and self._plain]
        for trip in trips:
            loading, current = np.full((2, len(self._network.table), len(times)), np.nan)
            supply = np.full((len(self._sources.nodes), len(times)), complex(np.nan, np.nan))
            found, tried = AcAfterTrip(loading, current, supply), np.zeros(len(times), dtype=bool)
            for before in solved:
                self._fill(before, trip, found)
                tried[before.steps] = True
            if np.isnan(loading).any():
                self._ask_pandapower(trip, schedule, times, found, tried)
            yield found

    def _ask_pandapower(
        self, trip: Element, schedule: Schedule, times: pd.DatetimeIndex, found: AcAfterTrip,
        tried: Bools,
    ) -> None:  # fmt: skip
        steps = np.flatnonzero(np.isnan(found.loading[0]))
        while len(steps := steps[~tried[steps]] if trip in self._collapses else steps):
            replay = self._without(trip)
            replay.begin_window()
            try:
                own = {key: values[:, steps] for key, values in schedule.items()}
                flows = replay.run(own, times[steps])
            except NoAcSolutionError as error:
                failed = times[steps] == error.time
                if failed[0] and tried[steps[0]]:
                    self._collapses.add(trip)
                steps = steps[~failed]
                continue
            for name, values in vars(found).items():
                values[:, steps] = getattr(flows, name)
            return

    def _outage_of(self, grid: AcGrid, trip: Element) -> _Outage:
        equations, ends = grid.equations, grid.ends.reshape(2, -1)
        live, count = equations.live_branches, len(equations.voltage)
        share, branches = np.zeros(len(live)), self._network.branches_of(*trip)
        share[branches] = 1 / self._network.parallel[branches]
        rows, parts = np.flatnonzero(share[live]), []
        for nodes, entering in zip(ends[:, live], equations.end_admittances, strict=True):
            own = entering[rows].tocoo()
            parts.append((own.data * share[live][rows][own.row], nodes[rows][own.row], own.col))
        values, *places = map(np.concatenate, zip(*parts, strict=True))
        left = live & (share < 1)
        links = sparse.csr_array((np.ones(left.sum()), tuple(ends[:, left])), (count, count))
        island = connected_components(links, directed=False)[1]
        supplied = np.isin(island, island[grid.is_reference])
        return _Outage(sparse.coo_array((values, places), (count, count)), left, supplied)

    def _solve(self, before: BeforeTrip, trip: Element, own: Bools | slice) -> Solved:
        outage, newton = self._outage(before.grid, trip), self._newton(before.grid)
        power, start, room = before.power[:, own], before.voltage[:, own], before.reactive_range
        with np.errstate(all="ignore"):  # a step may diverge
            return newton.solve(power, start, room[..., own], outage.supplied, outage.lost)

    def _fill(self, before: BeforeTrip, trip: Element, found: AcAfterTrip) -> None:
        """Fill in the steps that converge."""
        grid, outage = before.grid, self._outage(before.grid, trip)
        voltage, _, converged = self._solve(before, trip, slice(None))
        voltage, steps = voltage[:, converged] * outage.supplied[:, None], before.steps[converged]
        current = np.abs(grid.to_loading @ voltage).reshape(2, len(outage.left), -1)
        current *= outage.left[:, None]
        at_ends = np.abs(voltage)[grid.ends.reshape(2, -1)]
        scale = np.where(self._network.rated_in_mva[:, None], at_ends, 1.0)
        found.current[:, steps] = current.max(axis=0)
        found.loading[:, steps] = (current * scale).max(axis=0)
        supply = fed_in(grid.equations.admittance, voltage) - fed_in(outage.lost, voltage)
        supply += before.demand[:, converged]
        nodes = grid.nodes[self._sources.nodes]
        found.supply_mva[:, steps] = np.where(nodes[:, None] >= 0, supply[nodes] * grid.base_mva, 0)

    def points(
        self, solved: Sequence[BeforeTrip], trip: Element, steps: Ints
    ) -> Iterator[tuple[int, OperatingPoint]]:
        """Those of these steps that converge after a trip, with their loads at constant power."""
        for before in solved:
            if (own := np.isin(before.steps, steps)).any():
                voltage, kind, converged = self._solve(before, trip, own)
                lost = self._outage(before.grid, trip).lost
                for step, at in zip(
                    before.steps[own][converged], np.flatnonzero(converged), strict=True
                ):
                    held = kind[:, at] == FIXED, kind[:, at] != PQ
                    yield int(step), OperatingPoint(before.grid, voltage[:, at], *held, lost)
