"""N-1 security: the transformers' temperatures within the reaction time after any one trip."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...._types import Floats, Ints
from ....thermal._limits import TEMPERATURES
from ....thermal._trip_times import INSTANT_H, Jumps
from ....thermal.models._interface import Model
from ...driver._review import Blame, Constraints, Review
from ...driver._tolerances import TOLERANCES
from ...study._rated_transformers import PROMISED_TOLERANCE_K
from ...study._study import Study
from .._family import Candidate, Carried, Family, Outcome, Window
from ..heat._heat import NEAR_LIMIT_K, TEMPERATURE_SIZE_K, Heat
from ..heat._replay import state_before
from ..heat._sensitivity import differences
from ._ac_after_trips import AcAfterTrips
from ._after_trips import AfterTrips
from ._trip_limits import TripLimits

POST_TRIP_TEMPERATURE = "post-trip temperature"
# Trips that load a unit this nearly alike count as the worst of them; it is about 0.05 K.
_ALIKE_PU = 5e-4


@dataclass(frozen=True)
class _Worst:
    """Arrays end in (temperature, unit, time); ``jump`` and ``trip`` begin with windings."""

    peak_c: Floats
    offset_h: Floats
    jump: Floats
    trip: Ints


class PostTripHeat(Family):
    """From any time in any step, the emergency temperatures hold for the reaction time.

    The trip that loads a unit most heats it most, unless it has thermostats: then a milder one can
    start the fans later, and all are tried. Units under STR are only reported.
    """

    kinds = (POST_TRIP_TEMPERATURE,)

    def __init__(self, study: Study, secured: TripLimits, heat: Heat | None) -> None:
        self.study, self._secured, self._heat = study, secured, heat

    def load(self, window: Window, carried: Carried) -> None:
        self._window, self._start = window, state_before(self.study, carried)[0]

    def _worst(
        self,
        model: Model,
        units: Ints,
        branches: Ints,
        before: Floats,
        loading: Floats,
        after: AfterTrips,
        highest: Floats,
        heating: Floats,
        floor_c: Floats,
    ) -> _Worst:
        """``branches``, ``loading``: (winding, unit, time); the next arrays: (branch, time)."""
        thermal, step_h = self.study.transformers, self._window.step_h
        unit, step = np.indices(branches.shape[1:]).reshape(2, -1)
        own = branches[:, unit, step]
        parts = [(unit, step, highest[own, step], after.trip[own, step])]
        followed, late = self._secured.followed, self._secured.late[: 0 if model.monotone else None]
        for row in np.flatnonzero(np.isin(branches[0, :, 0], late)).tolist():
            by_trip = after.by_trip[followed.searchsorted(branches[:, row]), np.arange(len(step_h))]
            when, trip = np.nonzero(by_trip.max(axis=0) > 0)
            order = np.argsort(-by_trip[:, when, trip].sum(axis=0))
            when, trip, jump = when[order], trip[order], by_trip[:, when[order], trip[order]]
            first = np.unique(np.vstack([when, jump // _ALIKE_PU]), axis=1, return_index=True)[1]
            trips = np.tile(trip[first], (len(branches), 1))
            parts.append((np.full(len(first), row), when[first], jump[:, first], trips))
        unit, step, jump, trip = (
            np.concatenate(each, axis=-1) for each in zip(*parts, strict=True)
        )
        jump = jump * heating[branches[:, unit, step], step]
        air = thermal.ambient_c[units, self._window.steps]
        jumps = Jumps.at(
            model, unit, step, before, loading, air, jump, self._secured.trips.reaction_h
        )
        peak_c, offset_h = jumps.worst(step_h, step, floor_c[:, unit, 0])
        cell = unit * len(step_h) + step
        last = np.bincount(cell).cumsum().reshape(branches.shape[1:]) - 1
        case = np.stack([np.lexsort((peaks, cell))[last] for peaks in peak_c])
        both = np.arange(2)[:, None, None]
        return _Worst(peak_c[both, case], offset_h[both, case], jump[:, case], trip[:, case])

    def _of_dynamic(self, candidate: Candidate) -> tuple[Ints, _Worst]:
        heat, after = self._heat, self._secured.after(candidate)
        assert heat
        assert after
        replay, branches = heat.replay(candidate), heat.windings(after.loading)
        floor_c = self._secured.trips.limit_c[:, heat.units] - NEAR_LIMIT_K
        given = (replay.before, replay.loading, after, after.loading, candidate.heating, floor_c)
        return branches, self._worst(replay.model, heat.units, branches, *given)

    def _slopes(self, candidate: Candidate, keys: Ints) -> tuple[Floats, Floats]:
        """By the lags and loadings of each row's step, and by its loadings after the trip."""
        assert self._heat
        heat, worst = self._heat, candidate.once(self._of_dynamic)[1]
        replay, (quantity, unit, step) = (
            heat.replay(candidate),
            np.unravel_index(keys, worst.peak_c.shape),
        )
        jump, offset_h = worst.jump[:, quantity, unit, step], worst.offset_h[quantity, unit, step]

        def peak_c(cases: Ints, states: Floats, loadings: Floats) -> Floats:
            model, air = replay.model.take(unit[cases]), heat.ambient[unit, step][cases]
            jumps = Jumps(
                model, states, loadings[0], air, loadings[1], self._secured.trips.reaction_h
            )
            each = np.arange(len(cases))
            return jumps.peaks_c(each, offset_h[cases])[quantity[cases], each]

        loadings = np.stack([replay.loading[:, unit, step], jump])
        slopes = differences(peak_c, replay.before[:, unit, step], loadings, heat.by_winding[unit])
        heating = candidate.heating[replay.branches[0, unit, step], step]
        return slopes[:, 0, : -len(jump)], slopes[:, 0, -len(jump) :].T * heating

    def evaluate(self, candidate: Candidate) -> Review:
        heat, trips = self._heat, self._secured.trips
        if heat is None or np.isinf(trips.limit_c[:, heat.units]).all():
            return Review()
        if (after := self._secured.after(candidate)) is None:
            return Review(complete=False)
        branches, worst = candidate.once(self._of_dynamic)
        excess = np.where(
            worst.jump.any(axis=0),
            worst.peak_c - trips.limit_c[:, heat.units],
            -np.inf,
        )
        tolerance_k = np.full(excess.shape, TOLERANCES.temperature_k)
        # The last window may have ended over the limit by its own tolerance.
        tolerance_k[..., 0][worst.offset_h[..., 0] < 10 * INSTANT_H] = PROMISED_TOLERANCE_K / 2

        def gradient(at: Ints) -> sparse.csr_array:
            quantity, unit, step = np.unravel_index(at, excess.shape)
            of_step, of_jump = self._slopes(candidate, at)
            of_jump = of_jump.clip(0) if heat.cautious else of_jump
            by_winding = zip(
                worst.trip[:, quantity, unit, step], branches[:, unit, step], of_jump, strict=True
            )
            rows = (after.gradient(trip, branch, step, slope) for trip, branch, slope in by_winding)
            return sum(rows, heat.replay(candidate).chained(unit, step, of_step))

        def blame(key: int) -> Blame:
            quantity, unit, step = np.unravel_index(key, excess.shape)
            trip = worst.trip[worst.jump[:, quantity, unit, step].argmax(), quantity, unit, step]
            column = f"emergency {TEMPERATURES[quantity]}"
            return Blame(heat.owners[unit], column, 1e5, "K", self._secured.condition(trip))

        own = Constraints(
            kind=POST_TRIP_TEMPERATURE,
            value=excess,
            gradient=gradient,
            tolerance=tolerance_k,
            size=TEMPERATURE_SIZE_K,
            wanted=excess > -NEAR_LIMIT_K,
            **heat.shape_of_cuts,
            blame=blame,
        )
        return Review(constraints=[own])

    def settle(self, candidate: Candidate, outcome: Outcome) -> None:
        study, window, after = self.study, self._window, self._secured.after(candidate)
        assert after
        thermal, count = study.transformers, len(window.step_h)
        branches = np.repeat(study.winding_triples.T[..., None], count, axis=-1)
        current = candidate.ac.flows.current if candidate.ac else candidate.loading
        highest = after.current if isinstance(after, AcAfterTrips) else after.loading
        loading = (current * candidate.heating)[study.winding_triples.T]
        air = thermal.ambient_c[:, window.steps]
        before = thermal.model.respond(loading, air, window.step_h, self._start).before
        units = np.arange(len(thermal.elements))
        no_floor = np.full((2, len(units), 1), -np.inf)
        peak_c = self._worst(
            thermal.model,
            units,
            branches,
            before,
            loading,
            after,
            highest,
            candidate.heating,
            no_floor,
        ).peak_c
        for name, values in zip(TEMPERATURES, peak_c, strict=True):
            outcome.tables["thermal", f"post_trip_{name}"] = values[:, : window.kept]

        keys, duals = candidate.prices[POST_TRIP_TEMPERATURE]
        if len(keys):
            branches, worst = candidate.once(self._of_dynamic)
            quantity, unit, step = np.unravel_index(keys, worst.peak_c.shape)
            of_jump = self._slopes(candidate, keys)[1]
            winding, row = np.nonzero(of_jump)
            branch, trip = (
                branches[winding, unit[row], step[row]],
                worst.trip[:, quantity, unit, step],
            )
            rows = (step[row], trip[winding, row], branch, quantity[row])
            per_mw = (duals * of_jump)[winding, row] / study.rated_mw[branch]
            self._secured.add_binding(outcome, rows, per_mw)
            self._secured.add_to_prices(candidate, outcome, (rows[1], branch, rows[0]), per_mw)
