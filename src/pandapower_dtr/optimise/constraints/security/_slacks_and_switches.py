"""Limits on what no branch's loading shows: the slacks' power, and switches of parallel units."""

import numpy as np
from scipy import sparse

from ...._types import Floats, Ints
from ....grid.flow._linearised import Outputs
from ...driver._review import Constraints, Review
from ...driver._tolerances import TOLERANCES
from ...program._program import Program, sparse_rows
from ...study._study import Study
from .._family import Candidate, Carried, Family, Outcome, Window
from .._power_flow import PowerFlow
from ._ac_after_trips import AcAfterTrips
from ._trip_limits import TripLimits

WATCHED_POWER = "slack or switch"
_SIDES = np.array([-1.0, 1.0])[:, None, None, None]


class SlacksAndSwitches(Family):
    """For each watched power y, step and trip k, and for the net without a trip:

        lower ≤ y + g·f_k + offset ≤ upper

    g comes from the line outage distribution factors, and the offset is what the AC power flow adds
    to the DC one, such as losses. If no schedule keeps these limits, they are dropped, and the
    verdict reports the excess. Arrays are (watched, step, case), where case 0 has no trip.
    """

    kinds = (WATCHED_POWER,)

    def __init__(self, study: Study, flows: PowerFlow, secured: TripLimits | None) -> None:
        self.study, self._flows, self._secured = study, flows, secured
        self._watched = study.watched

    def bind(self, program: Program) -> None:
        super().bind(program)
        terms, columns = [], [self._flows.flow_columns]
        for table, own in self._watched.slack_units.items():
            if table in self._flows.unit_columns:
                terms.append(own[:, self.study.units[table].dispatchable])
                columns.append(self._flows.unit_columns[table])
        terms = sparse.hstack([self._watched.switched_flows, *terms], format="csc")
        used = np.flatnonzero(np.diff(terms.indptr))
        self._columns, self._terms = np.vstack(columns)[used], terms[:, used].toarray()

    def load(self, window: Window, carried: Carried) -> None:
        self._window, trips = window, self.study.trips
        self._limits = self._watched.limits_mw[..., window.steps]
        shape = (*self._limits.shape[1:], 1 + (len(trips.trips) if trips else 0))
        self._shifts, self._tripped = np.zeros((3, *shape)), np.zeros((3, *shape[1:]), dtype=int)
        """g, and the branches whose flows it multiplies."""
        self._secured_cases = np.broadcast_to(np.arange(shape[2]) == 0, shape[1:]).copy()
        for state, steps in trips.states_in(window.steps) if trips else ():
            assert trips
            factors = trips.factors(state)
            width, cases = len(factors.tripped), 1 + factors.trips
            self._shifts[:width, :, steps[:, None], cases] = factors.watched[:, :, None]
            self._tripped[:width, steps[:, None], cases] = factors.tripped[:, None]
            self._secured_cases[steps[:, None], cases] = True

    def _powers(self, candidate: Candidate) -> tuple[Floats, Floats]:
        """In DC, and as exactly as they are known; NaN for a trip that is not secured."""
        watched, steps = self._watched, np.arange(len(self._window.step_h))[:, None]
        lost = self._secured.powers_mw(candidate.values) if self._secured else candidate.flow_mw
        shift = (self._shifts * lost[self._tripped, steps][:, None]).sum(axis=0)
        in_dc = (self._terms @ candidate.values[self._columns])[..., None] + shift
        in_dc = np.where(self._secured_cases, in_dc, np.nan)
        if candidate.ac is None:
            return in_dc, in_dc
        in_ac, slack = in_dc.copy(), ~watched.is_switch
        others = watched.others_mw(self._flows.powers_mw(candidate.values), self._window.steps)
        in_ac[slack, :, 0] = candidate.ac.flows.supply_mva[watched.sources].real - others
        if isinstance(after := self._secured and self._secured.after(candidate), AcAfterTrips):
            in_ac[slack, :, 1:] = after.supply_mw - others[..., None]
            in_ac[~slack, :, 1:] = np.where(in_dc[~slack, :, 1:] < 0, -1, 1) * after.switch_mw
        return in_dc, np.where(np.isnan(in_ac), in_dc, in_ac)

    def _ac_gradient(
        self, candidate: Candidate, row: Ints, step: Ints, case: Ints, direction: Floats
    ) -> sparse.csr_array:
        """After a trip: of a switch's flow, or of what a slack supplies beyond its schedule."""
        after, own = self._secured and self._secured.after(candidate), np.flatnonzero(case > 0)
        if not (isinstance(after, AcAfterTrips) and len(own)):
            return sparse.csr_array((len(row), len(candidate.values)))
        watched, outputs = self._watched, Outputs(self.study.network)
        of_row = np.append(
            outputs.missing_mw[watched.nodes], outputs.current_pu[0, watched.branches]
        )
        trip, step, row = case[own] - 1, step[own], row[own]
        size_mw = np.vstack([np.ones(after.supply_mw.shape[::2]), after.switch_rating_mw])
        weights = size_mw[row, trip] * np.where(watched.is_switch[row], direction[own], 1.0)
        rows = after.rows(trip, step, after.slopes(trip, of_row[row], step)[0] * weights)
        return sparse.eye_array(len(case), format="csr")[:, own] @ rows

    def evaluate(self, candidate: Candidate) -> Review:
        if candidate.ac and not candidate.ac.reached:
            return Review(complete=False)
        settings, (in_dc, power) = self.study.settings, self._powers(candidate)
        if settings.enforces_ac and settings.losses:
            power[..., 0] = in_dc[..., 0]  # the linearised power flow books these losses
        limits = np.repeat(self._limits[..., None], power.shape[-1], axis=-1)
        # A trip may leave a slack with nothing to supply, and no dispatch can prevent that.
        limits[0] = np.where(self._shifts.any(axis=0), np.minimum(limits[0], 0), limits[0])
        excess = np.nan_to_num(_SIDES * (power - limits), nan=-np.inf, neginf=-np.inf)
        excess[:, self._watched.is_switch, :, 0] = -np.inf  # the branch's own limit has that case
        worst, highest = excess.argmax(axis=-1), excess.max(axis=-1)

        def gradient(at: Ints) -> sparse.csr_array:
            side, row, step = np.unravel_index(at, highest.shape)
            case = worst[side, row, step]
            lost = self._secured.power_columns if self._secured else self._flows.flow_columns
            tripped = lost[self._tripped[:, step, case], step]
            sign = _SIDES.ravel()[side]
            in_ac = self._ac_gradient(candidate, row, step, case, np.sign(power[row, step, case]))
            in_dc = np.diff(in_ac.indptr) == 0
            scheduled = self._terms[row].T * (in_dc | ~self._watched.is_switch[row])
            terms = np.vstack([scheduled, self._shifts[:, row, step, case] * in_dc])
            columns = np.vstack([self._columns[:, step], tripped])
            own = sparse_rows(columns, terms, len(candidate.values)) + in_ac
            return sparse.csr_array(own * sign[:, None])

        scale_mw = self.study.power_scale_mw
        in_ac_mw = self._watched.tolerance_mw(self._limits) / 2
        own = Constraints(
            kind=WATCHED_POWER,
            value=highest,
            gradient=gradient,
            tolerance=in_ac_mw if candidate.ac else TOLERANCES.rounding_share * scale_mw,
            size=scale_mw,
            optional=True,
        )
        return Review(constraints=[own])

    def settle(self, candidate: Candidate, outcome: Outcome) -> None:
        power = self._powers(candidate)[1]
        tables = {("watched", "p_mw"): power[..., 0]}
        if self._secured:
            for side, pick in (("min", np.fmin), ("max", np.fmax)):
                extreme = pick.reduce(power[..., 1:], axis=-1, initial=np.nan)
                tables["watched", f"post_trip_{side}_p_mw"] = extreme
        outcome.tables.update({key: own[:, : self._window.kept] for key, own in tables.items()})
