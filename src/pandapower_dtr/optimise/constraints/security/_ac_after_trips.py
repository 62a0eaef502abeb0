"""The loadings, voltages and reactive powers of a candidate after each trip, in AC."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ...._types import Bools, Floats, Ints
from ....grid.flow._ac_trip_flows import AcAfterTrip, AcTripFlows, AnyTrip, Cases
from ....grid.flow._linearised import LinearisedFlows, Outputs
from ....grid.flow._operating_point import OperatingPoint
from ....grid.flow._unit_trips import UnitTrip
from ...program._program import sparse_rows
from ..ac._ac_point import AcPoint
from ._after_trips import AfterTrips

POST_TRIP_LOADING = "post-trip loading"
POST_TRIP_VOLTAGE, POST_TRIP_MVAR = "post-trip voltage", "post-trip reactive power"
SIDES = np.array([-1.0, 1.0])[:, None, None]
# A trip without a solution counts as at least this far below the voltage limit.
_LEAST_COLLAPSE_PU = 0.01


class Highest:
    """The highest of some values (row, step) over the trips, and the values of the known keys.

    A key is a flat position in (trip, row, step).
    """

    def __init__(self, shape: tuple[int, int, int], known: Ints, lowest: float = -np.inf) -> None:
        self.shape, self.known, self._at = shape, known, np.unravel_index(known, shape)
        self.value, self.trip = np.full(shape[1:], lowest), np.zeros(shape[1:], dtype=int)
        self._of_known = np.full(len(known) + 1, -np.inf)

    def add(self, trip: int, steps: Ints, values: Floats) -> None:
        """One trip's, in these steps; NaN for none."""
        own = np.full(self.value.shape, -np.inf)
        own[:, steps] = np.where(np.isnan(values), -np.inf, values).reshape(-1, len(steps))
        self.trip[own > self.value] = trip
        np.maximum(self.value, own, out=self.value)
        if len(at := np.flatnonzero(self._at[0] == trip)):
            found = own[self._at[1][at], self._at[2][at]]
            self._of_known[at] = np.maximum(self._of_known[at], found)

    def at(self, trip: Ints, row: Ints, step: Ints) -> Floats:
        """For the worst trips and the known keys."""
        at = self.known.searchsorted(np.ravel_multi_index((trip, row, step), self.shape))
        return np.where(self.trip[row, step] == trip, self.value[row, step], self._of_known[at])


class AcAfterTrips(AfterTrips):
    """By the AC power flow of every secured trip, as no estimate foresees a low voltage.

    Where a trip has no AC solution, the DC flows are used. ``known`` has the keys with rows, by
    kind.

    Attributes:
        current: The highest current, where ``loading`` may be that of the power.
        voltage: Of −V and V; rows are (side, bus).
        mvar: Of the reactive power beyond the slacks' limits; rows are (side, source).
        unsolved: (trip, time): where there is no solution.
        supply_mw, switch_mw: Shape (watched, time, trip), NaN if unknown. The second is the
            current through a watched switch, as the flow that it would be at rated voltage.
        in_dc: ``by_trip`` as the DC flows have it.
    """

    def __init__(
        self, *in_dc: Any, solver: AcTripFlows, point: AcPoint, known: Mapping[str, Ints]
    ) -> None:
        super().__init__(*in_dc)
        self.solver, self._point, self.in_dc = solver, point, self.by_trip.copy()
        study, (branches, count) = self._trips.study, self.loading.shape
        trips, watched = len(self._trips.trips), study.watched
        self._loading = Highest((trips, branches, count), known[POST_TRIP_LOADING], 0.0)
        self.voltage = Highest((trips, 2 * len(study.net.bus), count), known[POST_TRIP_VOLTAGE])
        self.mvar = Highest((trips, 2 * len(study.sources.nodes), count), known[POST_TRIP_MVAR])
        self.loading, self.trip = self._loading.value, self._loading.trip
        self.current, self.unsolved = np.zeros((branches, count)), np.zeros((trips, count), bool)
        self.supply_mw = np.full((len(watched.sources), count, trips), np.nan)
        self.switch_mw = np.full((len(watched.branches), count, trips), np.nan)
        self.switch_rating_mw = np.zeros((len(watched.branches), trips))
        """The flow at which the units that are left of that branch carry their rated current."""
        for trip, lost, steps, after in self._power_flows():
            self._add_loadings(trip, steps, after)
            self._add_supplies(trip, lost, steps, after)
            if self._trips.voltage_pu:
                self.voltage.add(trip, steps, SIDES * after.vm_pu)
            if self._trips.holds_voltages and len(unsolved := steps[self.unsolved[trip, steps]]):
                self._add_collapse(trip, lost, unsolved)

    def _power_flows(self) -> Iterator[tuple[int, AnyTrip, Ints, AcAfterTrip]]:
        trips, window = self._trips, self._window
        for state, steps in trips.states_in(window.steps):
            factors = trips.factors(state)
            own = {key: values[:, steps] for key, values in self._point.schedule.items()}
            lost = [factors.units.get(each, trips.trips[each]) for each in factors.trips.tolist()]
            flows = self.solver.after(own, window.times[steps], lost)
            for trip, each, after in zip(factors.trips.tolist(), lost, flows, strict=True):
                yield trip, each, steps, after

    def _add_loadings(self, trip: int, steps: Ints, after: AcAfterTrip) -> None:
        loading, current = after.loading.copy(), after.current.copy()
        if (unsolved := np.isnan(loading)).any():
            branch, step = np.nonzero(unsolved)
            in_dc_pu = super().loading_at(np.full(len(step), trip), branch, steps[step])
            loading[unsolved] = current[unsolved] = in_dc_pu
            self.unsolved[trip, steps] = unsolved[0]
        self._loading.add(trip, steps, loading)
        self.current[:, steps] = np.maximum(self.current[:, steps], current)
        self.by_trip[:, steps, trip] = loading[self._followed]

    def _add_supplies(self, trip: int, lost: AnyTrip, steps: Ints, after: AcAfterTrip) -> None:
        study, schedule, solver = self._trips.study, self._point.schedule, self.solver
        watched, supply_mw = study.watched, after.supply_mva[study.watched.sources].real
        if isinstance(lost, UnitTrip):
            change_mw = solver.source_change_mw(schedule, lost)
            supply_mw = supply_mw - watched.beside_slacks(change_mw)[:, steps]
        self.supply_mw[:, steps, trip] = supply_mw
        if len(rows := watched.branches):
            tripped = np.isin(rows, study.network.branches_of(*self._trips.trips[trip]))
            rated_mw = (1 - tripped / study.network.parallel[rows]) * self._rated_mw[rows]
            self.switch_rating_mw[:, trip] = rated_mw
            self.switch_mw[:, steps, trip] = rated_mw[:, None] * after.current[rows]
        limits = self._mvar_range(lost if isinstance(lost, UnitTrip) else None)[..., steps]
        checked = solver.sources_after(lost).is_reference[:, None]
        excess = SIDES * (after.supply_mva.imag - limits)
        self.mvar.add(trip, steps, np.where(checked, excess, np.nan))

    def _mvar_range(self, lost: UnitTrip | None) -> Floats:
        if lost is None:
            return self.mvar_range
        return self.solver.reactive_range(self._point.schedule, lost, len(self._window.step_h))

    @cached_property
    def mvar_range(self) -> Floats:
        """That of the Sources before any trip."""
        gen_p_mw = self._point.schedule.get(("gen", "p_mw"), self.loading[:0])
        return self._trips.study.sources.reactive_range(gen_p_mw)

    @cached_property
    def before(self) -> list[Cases]:
        return self.solver.before(self._point.schedule, self._window.times)

    def _add_collapse(self, trip: int, lost: AnyTrip, steps: Ints) -> None:
        """Voltages for a trip without a solution, extrapolated from the part of it that has one.

        The bus that falls fastest must make up for the whole of its further fall, and so move the
        point of collapse beyond the trip.
        """
        assert self._trips.voltage_pu
        if not (parts := list(self.solver.points(self.before, lost, steps, partial=True))):
            return
        network, rest = self._trips.study.network, np.array([p.remaining_mva for p in parts]).T
        linear, nodes = LinearisedFlows(network, [p.point for p in parts]), network.node_of_bus
        rows, live = Outputs(network).vm_pu[nodes], (nodes >= 0).to_numpy()[:, None]
        change = linear.change(np.vstack([rest.real, rest.imag]))[rows].real
        voltage = np.where(live, linear.at_solution[rows].real, np.nan)
        weakest = np.where(np.isnan(voltage), np.inf, change).argmin(axis=0), np.arange(len(parts))
        highest = self._trips.voltage_pu[0] - _LEAST_COLLAPSE_PU
        voltage[weakest] = np.minimum(voltage[weakest], np.where(change[weakest] < 0, highest, 2))
        estimate = np.full(voltage.shape, np.nan)
        estimate[weakest] = (voltage + change)[weakest]
        own = np.array([p.step for p in parts])
        self.voltage.add(trip, own, np.stack([-estimate, np.nan * estimate]))

    def loading_at(self, trip: Ints, branch: Ints, step: Ints) -> Floats:
        return self._loading.at(trip, branch, step)

    def _by_trip(self, trip: Ints, step: Ints) -> Iterator[tuple[AnyTrip, Bools]]:
        """Each trip among these rows, in each switching state in which it is secured."""
        trips, states = self._trips, self._trips.state_of_step[self._window.steps][step]
        for state, number in np.unique([states, trip], axis=1).T.tolist():
            if number in (factors := trips.factors(state)).trips:
                own = (states == state) & (trip == number)
                yield factors.units.get(number, trips.trips[number]), own

    def slopes(
        self, trip: Ints, outputs: Ints, step: Ints, *, partial: bool = False
    ) -> tuple[Floats, Bools]:
        """Of these Outputs by the inputs, (input, row), and which rows have an AC solution."""
        network, block = self._trips.study.network, np.full(len(trip), -1)
        points: list[OperatingPoint] = []
        for lost, own in self._by_trip(trip, step):
            for when, point, _ in self.solver.points(self.before, lost, step[own], partial=partial):
                block[own & (step == when)] = len(points)
                points.append(point)
        slopes, solved = np.zeros((Outputs(network).input_count, len(trip))), block >= 0
        if points:
            linear = LinearisedFlows(network, points)
            slopes[:, solved] = linear.slopes(outputs[solved], block[solved], linear.at_solution)
        return slopes, solved

    def rows(self, trip: Ints, step: Ints, by_input: Floats) -> sparse.csr_array:
        """Slopes by the inputs after these trips, as a gradient over the program's columns."""
        controls, nodes = self._point.controls, self._trips.study.network.node_count
        slopes, by_lost = controls.slopes(by_input, step), np.zeros(len(trip))
        power = np.zeros(len(trip), dtype=int)
        for lost, own in self._by_trip(trip, step):
            if isinstance(lost, UnitTrip):
                by_lost[own] = lost.shift[:, 0] @ by_input[:nodes, own]
                power[own] = len(self._rated_mw) + lost.powers[0]
                slopes[np.ix_(controls.reactive_of(lost.element[0], lost.row), own)] = 0.0
        columns = np.vstack([controls.columns[:, step], self._columns[power, step]])
        return sparse_rows(columns, np.vstack([slopes, by_lost]), self._width)

    def gradient(self, trip: Ints, branch: Ints, step: Ints, weights: Floats) -> sparse.csr_array:
        currents = Outputs(self._trips.study.network).current_pu[0, branch]
        slopes, solved = self.slopes(trip, currents, step)
        in_dc = super().gradient(trip, branch, step, weights * ~solved)
        return sparse.csr_array(self.rows(trip, step, slopes * weights) + in_dc)
