"""The loadings of a candidate after each trip, by line outage distribution factors."""

import numpy as np
from scipy import sparse

from ...._types import Bools, Floats, Ints
from ...program._program import sparse_rows
from ...study._contingencies import Contingencies
from .._family import Window


class AfterTrips:
    """By line outage distribution factors (LODF). Arrays are (branch, time).

    Args:
        flow_mw: The flows and the lost powers, as ``Lodfs`` numbers them.
        columns: Theirs in the program, or −1.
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
        columns: Ints,
        width: int,
        room_mw: Floats | None,
        followed: Ints,
    ) -> None:
        self._trips, self._window, self._followed = trips, window, followed
        self._flow_mw, self._columns, self._width = flow_mw, columns, width
        self._rated_mw = trips.study.rated_mw
        self.loading: Floats = np.zeros((len(self._rated_mw), flow_mw.shape[1]))
        self.trip = np.zeros(self.loading.shape, dtype=int)
        self.by_trip = np.full((len(followed), flow_mw.shape[1], len(trips.trips)), np.nan)
        for state, steps in trips.states_in(window.steps):
            factors, own = trips.factors(state), flow_mw[:, steps]
            watched = np.ones(len(self._rated_mw), dtype=bool)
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
        return sparse_rows(self._columns[branches, step], shares * sign * weights, self._width)
