"""The loadings of a candidate after each trip: by outage distribution factors, or in AC."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from ...._types import Bools, Floats, Ints
from ....grid.flow._ac_trip_flows import AcAfterTrip, AcTripFlows
from ....grid.flow._linearised import LinearisedFlows, Outputs
from ....grid.flow._operating_point import OperatingPoint
from ...program._program import sparse_rows
from ...study._contingencies import Contingencies
from .._family import Window
from ..ac._ac_point import AcPoint


class AfterTrips:
    """By line outage distribution factors (LODF). Arrays are (branch, time).

    Args:
        room_mw: A branch whose flow cannot exceed this after any trip is left at zero.
        followed: The branches of ``by_trip``.

    Attributes:
        loading, trip: The highest loading after any trip, and that trip.
        by_trip: Shape (followed branch, time, trip); NaN for a trip that is not secured.
    """

    def __init__(
        self,
        trips: Contingencies,
        window: Window,
        flow_mw: Floats,
        flow_columns: Ints,
        width: int,
        room_mw: Floats | None,
        followed: Ints,
    ) -> None:
        self._trips, self._window, self._followed = trips, window, followed
        self._flow_mw, self._flow_columns, self._width = flow_mw, flow_columns, width
        self._rated_mw = trips.study.rated_mw
        self.loading: Floats = np.zeros(flow_mw.shape)
        self.trip = np.zeros(flow_mw.shape, dtype=int)
        self.by_trip = np.full((len(followed), flow_mw.shape[1], len(trips.trips)), np.nan)
        for state, steps in trips.states_in(window.steps):
            factors, own = trips.factors(state), flow_mw[:, steps]
            watched = np.ones(len(flow_mw), dtype=bool)
            if room_mw is not None:
                watched = factors.reach(own) > room_mw[:, steps].min(axis=1)
            for rows, after in factors.after(own, np.flatnonzero(watched)):
                loading, at = np.abs(after), (rows[:, None], steps)
                worst = loading.argmax(axis=-1)
                highest_mw = np.take_along_axis(loading, worst[..., None], -1)[..., 0]
                self.loading[at] = highest_mw / self._rated_mw[rows, None]
                self.trip[at] = factors.trips[worst]
            for rows, after in factors.after(own, followed):
                at_trips = np.ix_(followed.searchsorted(rows), steps, factors.trips)
                self.by_trip[at_trips] = np.abs(after) / self._rated_mw[rows, None, None]

    def _terms(self, trip: Ints, branch: Ints, step: Ints) -> tuple[Ints, Floats, Bools]:
        """The branches and shares, (term, row), that add up to each flow; and if it is secured."""
        branches, shares = np.tile(branch, (4, 1)), np.zeros((4, len(branch)))
        secured = np.zeros(len(branch), dtype=bool)
        states = self._trips.state_of_step[self._window.steps][step]
        for state in np.unique(states).tolist():
            factors = self._trips.factors(state)
            column = factors.trips.searchsorted(trip)
            own = (states == state) & (np.append(factors.trips, -1)[column] == trip)
            terms = slice(1, 1 + len(factors.tripped))
            branches[terms, own] = factors.tripped[:, column[own]]
            shares[terms, own] = factors.factors[:, branch[own], column[own]]
            shares[0, own], secured[own] = 1.0, True
        return branches, shares / self._rated_mw[branch], secured

    def loading_at(self, trip: Ints, branch: Ints, step: Ints) -> Floats:
        """−inf for a trip that is not secured."""
        branches, shares, secured = self._terms(trip, branch, step)
        loading = np.abs((shares * self._flow_mw[branches, step]).sum(axis=0))
        return np.where(secured, loading, -np.inf)

    def gradient(self, trip: Ints, branch: Ints, step: Ints, weights: Floats) -> sparse.csr_array:
        """Of weights·loading."""
        branches, shares, _ = self._terms(trip, branch, step)
        sign = np.where((shares * self._flow_mw[branches, step]).sum(axis=0) < 0, -1.0, 1.0)
        return sparse_rows(self._flow_columns[branches, step], shares * sign * weights, self._width)


class AcAfterTrips(AfterTrips):
    """The same by the AC power flow of every secured trip, as no estimate foresees a low voltage.

    Where a trip has no AC solution, the DC flows are used. ``known`` has the trips, branches and
    steps beside the worst ones that ``loading_at`` will be asked for.

    Attributes:
        current: The highest current, where ``loading`` may be that of the power.
        unsolved: The tripped branches that leave no solution.
        supply_mva, switch_mw: Shape (watched, time, trip), NaN if unknown. The second is the
            current through a watched switch, as the flow that it would be at rated voltage.
    """

    def __init__(
        self, *in_dc: Any, solver: AcTripFlows, point: AcPoint, known: tuple[Ints, ...]
    ) -> None:
        super().__init__(*in_dc)
        self._solver, self._point, trips, shape = solver, point, self._trips, self.loading.shape
        watched, parallel = trips.study.watched, trips.study.network.parallel
        self.loading, self.current = np.zeros(shape), np.zeros(shape)
        self.unsolved, cases = np.zeros(shape, dtype=bool), (shape[1], len(trips.trips))
        self.supply_mva = np.full((len(watched.sources), *cases), complex(np.nan, np.nan))
        self.switch_mw = np.full((len(watched.branches), *cases), np.nan)
        self._known, self._known_loading = self._flat(*known), np.full(len(known[0]), -np.inf)
        for trip, tripped, steps, after in self._power_flows():
            loading, current = np.zeros(shape), np.zeros(shape)
            loading[:, steps], current[:, steps] = after.loading, after.current
            if (unsolved := np.isnan(loading)).any():
                branch, step = np.nonzero(unsolved)
                in_dc_pu = super().loading_at(np.full(len(step), trip), branch, step)
                loading[unsolved] = current[unsolved] = in_dc_pu
                self.unsolved[tripped] |= unsolved[0]
            self.trip[loading > self.loading] = trip
            np.maximum(self.loading, loading, out=self.loading)
            np.maximum(self.current, current, out=self.current)
            if (own := known[0] == trip).any():
                own &= np.isin(known[2], steps)
                self._known_loading[own] = loading[known[1][own], known[2][own]]
            self.by_trip[:, steps, trip] = loading[self._followed[:, None], steps]
            self.supply_mva[:, steps, trip] = after.supply_mva[watched.sources]
            rows = watched.branches
            rated_mw = (1 - (rows == tripped) / parallel[rows]) * self._rated_mw[rows]
            self.switch_mw[:, steps, trip] = rated_mw[:, None] * after.current[rows]

    def _power_flows(self) -> Iterator[tuple[int, int, Ints, AcAfterTrip]]:
        trips, window = self._trips, self._window
        for state, steps in trips.states_in(window.steps):
            factors = trips.factors(state)
            own = {key: values[:, steps] for key, values in self._point.schedule.items()}
            elements = [trips.trips[each] for each in factors.trips]
            flows = self._solver.after(own, window.times[steps], elements)
            for trip, tripped, after in zip(factors.trips, factors.tripped[0], flows, strict=True):
                yield trip, tripped, steps, after

    def _flat(self, trip: Ints, branch: Ints, step: Ints) -> Ints:
        return np.ravel_multi_index(
            (trip, branch, step), (len(self._trips.trips), *self.trip.shape)
        )

    def loading_at(self, trip: Ints, branch: Ints, step: Ints) -> Floats:
        known = np.append(self._known_loading, -np.inf)[
            self._known.searchsorted(self._flat(trip, branch, step))
        ]
        return np.where(self.trip[branch, step] == trip, self.loading[branch, step], known)

    def slopes(self, trip: Ints, branch: Ints, step: Ints) -> tuple[Floats, Bools]:
        """Of the loadings by the inputs, (input, row), and which rows have an AC solution."""
        network, points = self._trips.study.network, list[OperatingPoint]()
        before = self._solver.before(self._point.schedule, self._window.times)
        block = np.full(len(trip), -1)
        for number in np.unique(trip).tolist():
            own, element = trip == number, self._trips.trips[number]
            for when, point in self._solver.points(before, element, step[own]):
                block[own & (step == when)] = len(points)
                points.append(point)
        slopes, solved = np.zeros((3 * network.node_count, len(trip))), block >= 0
        if points:
            linear, outputs = LinearisedFlows(network, points), Outputs(network).current_pu[0]
            slopes[:, solved] = linear.slopes(
                outputs[branch[solved]], block[solved], linear.at_solution
            )
        return slopes, solved

    def gradient(self, trip: Ints, branch: Ints, step: Ints, weights: Floats) -> sparse.csr_array:
        slopes, solved = self.slopes(trip, branch, step)
        in_dc = super().gradient(trip, branch, step, weights * ~solved)
        return sparse.csr_array(self._point.controls.rows(slopes * weights, step) + in_dc)
