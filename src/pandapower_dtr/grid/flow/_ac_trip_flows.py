"""AC power flows after a trip, from the power flows before it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple, Self, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..._types import Bools, Floats, Ints
from .._internals import Complex, fed_in
from .._tables import Element, Net
from ._ac import OWN_METHOD, AcReplay, NoAcSolutionError, Schedule
from ._network import Network
from ._newton import FIXED, PQ, PV, Newton, Solved
from ._operating_point import AcGrid, OperatingPoint
from ._sources import Sources, at_solved_nodes
from ._unit_trips import LostPowers, UnitTrip

AnyTrip: TypeAlias = Element | UnitTrip
_NETS_KEPT = 16
_HALVINGS = 4


@dataclass(frozen=True)
class AcAfterTrip:
    """As in AcFlows, with NaN in the steps that have no solution."""

    loading: Floats
    current: Floats
    supply_mva: Complex
    vm_pu: Floats


@dataclass(frozen=True)
class Cases:
    """Power flows of one grid, with their first voltages. Arrays are (node, case), in p.u."""

    grid: AcGrid
    schedule: Schedule
    """Of all steps."""
    steps: Ints
    voltage: Complex
    power: Complex
    demand: Complex
    """At the nodes of sources, what all other units take."""
    reactive_range: Floats
    kind: Ints

    def take(self, own: Bools | Ints) -> Self:
        arrays = ("steps", "voltage", "power", "demand", "reactive_range")
        return replace(self, **{name: getattr(self, name)[..., own] for name in arrays})

    def with_more(self, power: Complex, of_sources: Floats | float = 0.0) -> Self:
        """With more fed in, of which a part comes from gens and converters."""
        return replace(
            self,
            power=self.power + power,
            demand=self.demand - power + of_sources,
            reactive_range=self.reactive_range + power.imag,
        )


class PartialTrip(NamedTuple):
    """A solution after a trip, and the MVA by node that must still be added to complete it."""

    step: int
    point: OperatingPoint
    remaining_mva: Complex


@dataclass(frozen=True)
class _Outage:
    """What one trip takes out of a grid: admittances, and the branches and nodes that are left."""

    lost: sparse.coo_array
    left: Floats
    """The share of each branch."""
    supplied: Bools


class AcTripFlows:
    """Takes each element out of the solved equations, and calls ``runpp`` where that fails.

    A gen holds its voltage only as far as its reactive limits allow. ``replay`` must keep its
    operating points.
    """

    def __init__(self, net: Net, network: Network, replay: AcReplay, lost: LostPowers) -> None:
        self._net, self._network, self._replay, self._lost = net, network, replay, lost
        self._plain = OWN_METHOD.isdisjoint(net.get("user_pf_options") or {})
        self._sources = Sources(net, network)
        self._without = lru_cache(_NETS_KEPT)(
            lambda element, new_slack: AcReplay(net, network, element, new_slack=new_slack)
        )
        self.sources_without = lru_cache(None)(self._sources.without)
        self.begin_window()

    def begin_window(self) -> None:
        self._newton = lru_cache(None)(lambda grid: Newton(grid.equations))
        self._outage = lru_cache(None)(self._outage_of)
        self._collapses: set[Element] = set()
        """The trips after which ``runpp`` too has found no solution where Newton found none."""

    def before(self, schedule: Schedule, times: pd.DatetimeIndex) -> list[Cases]:
        """With every set point held; empty where the schedule has no such power flow."""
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
            solved = (voltage, power, demand, room - demand.imag, self._newton(grid).kind)
            found.append(Cases(grid, schedule, steps, *solved))
        return found

    def after(
        self, schedule: Schedule, times: pd.DatetimeIndex, trips: Sequence[AnyTrip]
    ) -> Iterator[AcAfterTrip]:
        """One for each trip."""
        solved = [own for own in self.before(schedule, times) if own.grid.constant and self._plain]
        for trip in trips:
            found, tried = self._unsolved(len(times)), np.zeros(len(times), dtype=bool)
            for before in solved:
                self._fill(self._tripped(before, trip), trip, found, before.steps)
                tried[before.steps] = True
            if np.isnan(found.loading).any():
                self._ask_pandapower(trip, schedule, times, found, tried)
            yield found

    def after_actions(
        self,
        solved: Sequence[Cases],
        trip: AnyTrip,
        steps: Ints,
        change_mva: Complex,
        gen_p_mw: Floats,
    ) -> Floats:
        """The loadings in these steps, if the injections (node, step) change after the trip.

        ``gen_p_mw`` is what the gens then feed in, on which their reactive limits depend.
        """
        found = self._unsolved(len(steps))
        for before in solved:
            if len(own := np.flatnonzero(np.isin(steps, before.steps))):
                cases = self._tripped(before.take(before.steps.searchsorted(steps[own])), trip)
                cases = cases.with_more(before.grid.solved_pu(change_mva[:, own]))
                limits = self.sources_after(trip).reactive_range(gen_p_mw[:, own])
                self._fill(self._within(cases, limits), trip, found, own)
        return found.loading

    def _unsolved(self, count: int) -> AcAfterTrip:
        loading, current = np.full((2, len(self._network.table), count), np.nan)
        supply = np.full((len(self._sources.nodes), count), complex(np.nan, np.nan))
        return AcAfterTrip(loading, current, supply, np.full((len(self._net.bus), count), np.nan))

    def lost_mw(self, schedule: Schedule, trip: UnitTrip) -> Floats:
        """The trip's powers in a schedule."""
        powers = {table: own for (table, column), own in schedule.items() if column == "p_mw"}
        return np.asarray(self._lost.of(powers)[trip.powers])

    def schedule_after(self, schedule: Schedule, trip: AnyTrip) -> Schedule:
        """With the gens' shares of a lost unit's power."""
        if not isinstance(trip, UnitTrip) or ("gen", "p_mw") not in schedule:
            return schedule
        taken = schedule["gen", "p_mw"] + trip.shares @ self.lost_mw(schedule, trip)
        return {**schedule, ("gen", "p_mw"): taken}

    def source_change_mw(self, schedule: Schedule, trip: UnitTrip) -> Floats:
        """(node, step): how the scheduled power of the gens and converters changes."""
        own = trip.shift if trip.element[0] in ("gen", "dcline") else trip.shift + trip.lost
        return np.asarray(own @ self.lost_mw(schedule, trip))

    def reactive_range(self, schedule: Schedule, trip: AnyTrip, count: int) -> Floats:
        """That of the Sources after a trip."""
        gen_p_mw = self.schedule_after(schedule, trip).get(("gen", "p_mw"), np.empty((0, count)))
        return self.sources_after(trip).reactive_range(gen_p_mw)

    def sources_after(self, trip: AnyTrip) -> Sources:
        if isinstance(trip, UnitTrip):
            return self.sources_without(trip.element, trip.new_slack)
        return self._sources

    def _tripped(self, before: Cases, trip: AnyTrip) -> Cases:
        """Without a lost unit. A branch is taken out of the admittances instead."""
        if not isinstance(trip, UnitTrip):
            return before
        grid, units, table = before.grid, self._lost.units, trip.element[0]
        own = {key: values[:, before.steps] for key, values in before.schedule.items()}
        change = (trip.shift @ self.lost_mw(own, trip)).astype(complex)
        if (table, "q_mvar") in own:
            change -= 1j * trip.lost[:, :1] * own[table, "q_mvar"][trip.row]
        of_sources = self.source_change_mw(own, trip)
        cases = before.with_more(grid.solved_pu(change), grid.solved_pu(of_sources))
        sources, kind, power = self.sources_after(trip), before.kind.copy(), cases.power
        live = grid.nodes[sources.nodes] >= 0
        nodes = grid.nodes[sources.nodes[live]]
        kind[nodes] = np.select([sources.is_reference, sources.holds], [FIXED, PV], PQ)[live]
        power.imag[kind == PQ] = -cases.demand.imag[kind == PQ]
        if (node := trip.freed_node) >= 0:  # what it fed beyond its schedule is lost too
            fed_mw = sum(
                units[t].injection[[node]] @ own[t, "p_mw"]
                for t in ("gen", "dcline")
                if (t, "p_mw") in own
            )
            fed = np.ravel(fed_mw + of_sources[node]) / grid.base_mva
            power.real[grid.nodes[node]] = fed - cases.demand.real[grid.nodes[node]]
        limits = self.reactive_range(own, trip, len(before.steps))
        return self._within(replace(cases, kind=kind), limits)

    def _within(self, cases: Cases, limits_mvar: Floats) -> Cases:
        """With this reactive range of the Sources."""
        nodes = cases.grid.nodes[self._sources.nodes]
        room = at_solved_nodes(limits_mvar, nodes, len(cases.kind)) / cases.grid.base_mva
        return replace(cases, reactive_range=room - cases.demand.imag)

    def _ask_pandapower(
        self, trip: AnyTrip, schedule: Schedule, times: pd.DatetimeIndex, found: AcAfterTrip,
        tried: Bools,
    ) -> None:  # fmt: skip
        steps, element = np.flatnonzero(np.isnan(found.loading[0])), _element(trip)
        schedule = self.schedule_after(schedule, trip)
        while len(steps := steps[~tried[steps]] if element in self._collapses else steps):
            replay = self._without(element, trip.new_slack if isinstance(trip, UnitTrip) else -1)
            replay.begin_window()
            try:
                own = {key: values[:, steps] for key, values in schedule.items()}
                flows = replay.run(own, times[steps])
            except NoAcSolutionError as error:
                failed = times[steps] == error.time
                if failed[0] and tried[steps[0]]:
                    self._collapses.add(element)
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
        lost = sparse.coo_array((values, places), (count, count))
        return _Outage(lost, live * (1 - share), supplied)

    def _solve(self, cases: Cases, trip: AnyTrip) -> Solved:
        outage, newton = self._outage(cases.grid, _element(trip)), self._newton(cases.grid)
        kind = np.where(outage.supplied, cases.kind, FIXED)
        with np.errstate(all="ignore"):  # a step may diverge
            return newton.solve(cases.power, cases.voltage, cases.reactive_range, kind, outage.lost)

    def _fill(self, cases: Cases, trip: AnyTrip, found: AcAfterTrip, columns: Ints) -> None:
        """Fill in the cases that converge."""
        grid, outage = cases.grid, self._outage(cases.grid, _element(trip))
        voltage, _, converged = self._solve(cases, trip)
        voltage, steps = voltage[:, converged] * outage.supplied[:, None], columns[converged]
        current = np.abs(grid.to_loading @ voltage).reshape(2, len(outage.left), -1)
        current *= outage.left[:, None] > 0
        magnitude = np.abs(voltage)
        at_ends = magnitude[grid.ends.reshape(2, -1)]
        scale = np.where(self._network.rated_in_mva[:, None], at_ends, 1.0)
        found.current[:, steps] = current.max(axis=0)
        found.loading[:, steps] = (current * scale).max(axis=0)
        supply = fed_in(grid.equations.admittance, voltage) - fed_in(outage.lost, voltage)
        supply += cases.demand[:, converged]
        nodes = grid.nodes[self._sources.nodes]
        found.supply_mva[:, steps] = np.where(nodes[:, None] >= 0, supply[nodes] * grid.base_mva, 0)
        live = (grid.buses >= 0) & outage.supplied[grid.buses]
        found.vm_pu[:, steps] = np.where(live[:, None], magnitude[grid.buses], np.nan)

    def points(
        self, solved: Sequence[Cases], trip: AnyTrip, steps: Ints, *, partial: bool = False
    ) -> Iterator[PartialTrip]:
        """Those of these steps that converge after a trip, with their loads at constant power.

        With ``partial``, the others are taken as far towards the trip as they have a solution: a
        share of the power that the tripped element carried is still fed in at its ends.
        """
        for before in solved:
            if not (own := np.isin(before.steps, steps)).any():
                continue
            cases, grid = self._tripped(before.take(own), trip), before.grid
            outage = self._outage(grid, _element(trip))
            held = fed_in(grid.equations.admittance, cases.voltage)
            support = held - fed_in(outage.lost, cases.voltage) - cases.power
            voltage, kind, converged = self._solve(cases, trip)
            kept, left = np.zeros(len(converged)), np.flatnonzero(~converged)
            enough, width = np.ones(len(left)), 1.0
            for _ in range(_HALVINGS if partial and len(left) else 0):
                width /= 2
                tried = cases.take(left).with_more(support[:, left] * (enough - width))
                found = self._solve(tried, trip)
                enough -= width * found.converged
                new = left[found.converged]
                voltage[:, new], kind[:, new] = (each[:, found.converged] for each in found[:2])
                converged[new], kept[left] = True, enough
            for at in np.flatnonzero(converged):
                fixed = kind[:, at] == FIXED, kind[:, at] != PQ
                point = OperatingPoint(grid, voltage[:, at], *fixed, outage.lost, outage.left)
                remaining = -kept[at] * grid.base_mva * support[grid.nodes, at] * (grid.nodes >= 0)
                yield PartialTrip(int(cases.steps[at]), point, remaining)


def _element(trip: AnyTrip) -> Element:
    return trip.element if isinstance(trip, UnitTrip) else trip
