"""N-1 security: the limits on the loading after any one trip."""

from typing import Any

import numpy as np
from scipy import sparse

from ...._types import Floats, Ints
from ....grid._tables import describe
from ....grid.flow._ac_trip_flows import AcTripFlows
from ....grid.flow._linearised import Outputs
from ....thermal._limits import TEMPERATURES
from ...driver._review import Blame, Constraints, Review
from ...driver._tolerances import TOLERANCES
from ...program._program import Program
from ...study._contingencies import Contingencies
from ...study._study import Study
from .._family import Candidate, Carried, Family, Outcome, Window
from .._power_flow import PowerFlow
from ..ac._ac_flow import AcFlow
from ._ac_after_trips import POST_TRIP_LOADING, POST_TRIP_MVAR, POST_TRIP_VOLTAGE, AcAfterTrips
from ._after_trips import AfterTrips

CAUSES = (*TEMPERATURES, "loading", "vm_pu", "q_mvar", "recovery")
"""What a row of the table of binding trips is limited by."""


class TripLimits(Family):
    """With the LODF d of a trip k on a branch:   |f + d·f_k| ≤ short-time limit · rating

    In AC, the loading is that of the power flow after the trip. These are lazy constraints: a
    branch and step get a row for their worst trip once that exceeds the limit.
    """

    kinds = (POST_TRIP_LOADING,)

    def __init__(
        self, study: Study, trips: Contingencies, flows: PowerFlow, ac: AcFlow | None
    ) -> None:
        self.study, self.trips, self._flows, self._ac = study, trips, flows, ac
        self._solver = ac and AcTripFlows(study.net, study.network, ac.unlimited, trips.lost)
        model = study.transformers.model
        late = [
            not model.take(np.array([unit])).monotone
            for unit in range(len(model) * (not model.monotone))
        ]
        self.late = self.followed = np.unique(study.winding_triples[np.flatnonzero(late)])
        """The windings of units with thermostats, which a milder trip can heat more."""
        if ac and trips.recovery:
            self.followed = np.arange(len(study.rated_mw))

    def bind(self, program: Program) -> None:
        super().bind(program)
        flows, lost = self._flows, self.trips.lost
        own = np.full((len(lost), flows.flow_columns.shape[1]), -1)
        for at, (table, row) in enumerate(lost.rows):
            if (chosen := self.study.units[table].dispatchable)[row]:
                own[at] = flows.unit_columns[table][chosen[:row].sum()]
        self.power_columns = np.vstack([flows.flow_columns, own])
        """Of the flows and the lost powers; −1 for a power that is fixed."""

    def powers_mw(self, values: Floats) -> Floats:
        """The flows and the lost powers of a schedule, as the LODFs number them."""
        flow_mw: Floats = values[self._flows.flow_columns]
        if not len(self.trips.lost):
            return flow_mw
        return np.vstack([flow_mw, self.trips.lost.of(self._flows.powers_mw(values))])

    def load(self, window: Window, carried: Carried) -> None:
        self._window = window
        self._limit = self.trips.short_time_limit(self.study.own_limit[:, window.steps])
        self._shape = (len(self.trips.trips), *self._limit.shape)
        if self._solver:
            self._solver.begin_window()

    def after(self, candidate: Candidate) -> AfterTrips | None:
        """None if the candidate has no AC power flow to start from."""
        return candidate.once(self._after)

    def _after(self, candidate: Candidate) -> AfterTrips | None:
        room_mw = self._limit * self.study.rated_mw[:, None]
        room_mw[self.study.winding_triples] = -1.0
        if not (candidate.ac and self._solver):
            return AfterTrips(*self._in_dc(candidate, room_mw))
        if not candidate.ac.reached:
            return None
        kinds = (POST_TRIP_LOADING, POST_TRIP_VOLTAGE, POST_TRIP_MVAR)
        known = {kind: candidate.keys_with_rows(kind) for kind in kinds}
        in_dc = self._in_dc(candidate, np.full(room_mw.shape, np.inf))
        return AcAfterTrips(*in_dc, solver=self._solver, point=candidate.ac, known=known)

    def _in_dc(self, candidate: Candidate, room_mw: Floats | None) -> tuple[Any, ...]:
        flows = (self.powers_mw(candidate.values), self.power_columns, len(candidate.values))
        return self.trips, self._window, *flows, room_mw, self.followed

    def evaluate(self, candidate: Candidate) -> Review:
        if (after := self.after(candidate)) is None:
            return Review(complete=False)
        # The first AC rows replace DC ones that may have been too tight, so near limits count too.
        branch, step = np.nonzero(after.loading > self._limit * (0.98 if candidate.ac else 1))
        worst = np.ravel_multi_index((after.trip[branch, step], branch, step), self._shape)
        keys = np.union1d(worst, candidate.keys_with_rows(POST_TRIP_LOADING))
        trip, branch, step = np.unravel_index(keys, self._shape)
        rated_mw = self.study.rated_mw[branch]
        excess = (after.loading_at(trip, branch, step) - self._limit[branch, step]) * rated_mw
        rounding = TOLERANCES.rounding_share * (1 + rated_mw)

        def gradient(at: Ints) -> sparse.csr_array:
            return after.gradient(trip[at], branch[at], step[at], rated_mw[at])

        own = Constraints(
            kind=POST_TRIP_LOADING,
            value=excess,
            sparse_keys=(keys, step),
            gradient=gradient,
            tolerance=TOLERANCES.ac_pu * rated_mw if candidate.ac else rounding,
            unavoidable=TOLERANCES.unavoidable_ac_pu * rated_mw * bool(candidate.ac),
            size=rated_mw,
            wanted=np.isin(keys, worst),
            blame=self._blame,
        )
        unsolved = after.unsolved.sum() if isinstance(after, AcAfterTrips) else 0
        return Review(constraints=[own], defects=int(unsolved))

    def condition(self, trip: int) -> str:
        return f" if {describe(self.trips.trips[trip])} trips"

    def _blame(self, key: int) -> Blame:
        trip, branch, _ = map(int, np.unravel_index(key, self._shape))
        (owner,) = self.study.network.owners(np.array([branch]))
        # Larger than any other limit's, so that a trip is blamed where it alone is at fault.
        size = 30 * self.study.power_scale_mw
        return Blame(owner, "emergency loading", size, "MW", self.condition(trip))

    def settle(self, candidate: Candidate, outcome: Outcome) -> None:
        after, tables = self.after(candidate), dict[tuple[str, str], Floats]()
        if isinstance(after, AcAfterTrips):
            tables["trip", "unsolved"] = after.unsolved * 1.0
            loading = after.loading
            if self.study.heats_and_rated_in_mva:
                tables["branch", "post_trip_static_loading"] = loading
                loading = self.study.with_heating_currents(loading, after.current)
        else:
            loading = AfterTrips(*self._in_dc(candidate, None)).loading
        tables["branch", "post_trip_loading"] = loading
        outcome.tables.update({key: own[:, : self._window.kept] for key, own in tables.items()})
        outcome.tables["security", "binding"] = np.empty((5, 0))
        keys, duals = candidate.prices[POST_TRIP_LOADING]
        trip, branch, step = np.unravel_index(keys, self._shape)
        cause = np.full(len(keys), CAUSES.index("loading"))
        self.add_binding(outcome, (step, trip, branch, cause), duals)
        self.add_to_prices(candidate, outcome, (trip, branch, step), duals)

    def add_binding(self, outcome: Outcome, rows: tuple[Ints, ...], per_mw: Floats) -> None:
        """Record limits that bind: their steps, trips, elements and causes, and their duals."""
        window, (step, trip, branch, cause) = self._window, rows
        binding = np.array([window.first + step, trip, branch, cause, per_mw / window.step_h[step]])
        kept = [outcome.tables["security", "binding"], binding[:, step < window.kept]]
        outcome.tables["security", "binding"] = np.hstack(kept)

    def add_to_prices(
        self, candidate: Candidate, outcome: Outcome, rows: tuple[Ints, ...], per_mw: Floats
    ) -> None:
        """In AC, what the limits on these trips, branches and steps add to the nodal prices."""
        (trip, branch, step), after = rows, self.after(candidate)
        if self._ac and isinstance(after, AcAfterTrips) and len(step):
            currents = Outputs(self.study.network).current_pu[0, branch]
            by_input = after.slopes(trip, currents, step)[0] * per_mw * self.study.rated_mw[branch]
            self._ac.add_to_prices(outcome, by_input, step)
