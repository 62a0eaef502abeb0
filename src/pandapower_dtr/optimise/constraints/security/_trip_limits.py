"""N-1 security: the limits after any one trip, added only where a solution passes them."""

from collections.abc import Iterator

import linopy
import numpy as np
import pandas as pd

from ...._types import Bools, Floats, Ints
from ....grid._tables import describe
from ....grid.flow._ac import AcFlows
from ....thermal._moments import JumpPeaks, peaks_after_jump
from ....thermal.models.kinds._lags import LagModel
from ...program._program import Program
from ...program._solvers import Solution
from ...program._terms import add_variable
from ...study._contingencies import Contingencies
from ...study._rated_transformers import PROMISED_TOLERANCE_K
from .._family import AC_TOLERANCE_PU, Carried, Family, Outcome, SoftLimit, Window
from .._power_flow import PowerFlow
from ..heat._correction import TEMPERATURE_TOLERANCE_K, Correction, inexact_units
from ..heat._offsets import ON_LIMIT_K, Offsets
from ..heat._ratings import DynamicRatings
from ..heat._replay import state_before
from ._emergency_heat import emergency_rows
from ._trips_in_ac import AcOffsets, TripsInAc
from ._worst_trips import Worst, lighter_trips, worst_trips

# The kinds of cut: on a temperature, on a flow, and a flow's bound on the variable E.
CAUSES = ("hot_spot_c", "top_oil_c", "loading")
_LIMIT, _DRIVE = 2, 3
_ROUNDING = 1e-6


class TripLimits(Family):
    """With the outage factor d of a trip k on a branch, and E a transformer's loading after it:

        |f + d·f_k| ≤ short-time limit · rating
        |f + d·f_k| ≤ E · rating                               under DTR and DTR+
        temperatures within the reaction time at E ≤ limits    see ``emergency_rows``

    One E serves all trips, since the largest flow heats most. All three are cuts, whose tags say
    what they stand for, so that they outlast their window and can be named. With AC correction,
    each branch and step also gets the offset by which the true loading passes the DC flow's.
    Where the lags are a stand-in, a fixed column adds what the exact peak has over theirs.
    """

    def __init__(
        self,
        contingencies: Contingencies,
        model: linopy.Model,
        time: pd.Index,
        flows: PowerFlow,
        ratings: DynamicRatings | None,
    ) -> None:
        self.study = study = contingencies.study
        self.contingencies, self._flows, self._ratings = contingencies, flows, ratings
        self._dynamic = np.flatnonzero(study.transformers.dynamic)
        self._windings = study.winding_triples[self._dynamic]
        self._rated_mw = study.rated_mw[:, None]
        units = pd.Index(self._dynamic, name="secured_unit")
        add_variable(model, "post_trip_loading", [units, time], lower=0)
        self._inexact = inexact_units([study.transformers.specs[row] for row in self._dynamic])
        temperatures = pd.Index(CAUSES[:_LIMIT], name="secured_temperature")
        add_variable(model, "post_trip_offset_k", [temperatures, units, time], lower=0, upper=0)
        states, trips = contingencies.state_of_step.max() + 1, len(contingencies.trips) + 1
        self._tag_shape = (_DRIVE + 1, states, trips, len(study.rated_mw), len(time))
        self._in_ac = TripsInAc(contingencies) if study.settings.ac else None

    def bind(self, program: Program) -> None:
        super().bind(program)
        self._jump = program.columns("post_trip_loading")
        self._heat_offset_columns = program.columns("post_trip_offset_k")
        self._jump_of_branch = np.zeros(self._flows.flow_columns.shape, dtype=int)
        self._jump_of_branch[self._windings] = self._jump[:, None]

    def load(self, window: Window, carried: Carried) -> None:
        self._window, self._start = window, state_before(self.study, carried)[0]
        self._states = self.contingencies.state_of_step[window.steps]
        self._limit = self.contingencies.short_time_limit(self.study.own_limit[:, window.steps])
        self._offsets, self._true_offset = AcOffsets(self._limit.shape), np.zeros(self._limit.shape)
        self._margin_pu = 0.0
        self._ac: AcFlows | None = None
        self._heat_offsets = Offsets(np.zeros(self._heat_offset_columns[:, self._inexact].shape))
        self._write_heat_offsets()
        cuts, (_, state, _, _, step) = self._tagged()
        self.program.retire_cuts(cuts[state != self._states[step]])
        self._bound_cuts()

    def _write_heat_offsets(self) -> None:
        self.program.fix(self._heat_offset_columns[:, self._inexact], self._heat_offsets.k)

    @property
    def _offset(self) -> Floats:
        return self._offsets.pu + self._margin_pu

    def relax(self) -> bool:
        retreated = self._heat_offsets.retreat() | self._offsets.retreat()
        self._write_heat_offsets()
        self._bound_cuts()
        return retreated

    def _tagged(self) -> tuple[Ints, tuple[Ints, ...]]:
        """This family's cuts, and the kind, switching state, trip, branch and step of each."""
        cuts = np.flatnonzero(self.program.cut_tags >= 0)
        return cuts, np.unravel_index(self.program.cut_tags[cuts], self._tag_shape)

    def _bound_cuts(self) -> None:
        cuts, (kind, _, _, branch, step) = self._tagged()
        lower = self._offset[branch, step] - np.where(kind == _LIMIT, self._limit[branch, step], 0)
        on_flow = kind >= _LIMIT
        self.program.cut_lower[cuts[on_flow]] = (lower * self._rated_mw[branch, 0])[on_flow]

    def _worst(self, solution: Solution, *, of_all: bool = False) -> Worst:
        flow = solution.values[self._flows.flow_columns]
        room_mw = (self._limit - self._offset) * self._rated_mw
        room_mw[self._windings] = -1.0
        return worst_trips(
            self.contingencies, self._window.steps, flow, None if of_all else room_mw
        )

    def _cut_flows(self, kind: int, where: Bools, worst: Worst) -> None:
        flows = self._flows.flow_columns
        for state in np.unique(self._states[where.any(axis=0)]).tolist():
            factors = self.contingencies.factors(state)
            branch, step = at = np.nonzero(where & (self._states == state))
            column = np.searchsorted(factors.trips, worst.trip[at])
            tripped, shares = factors.tripped[:, column], factors.factors[:, branch, column]
            own = tripped == branch
            shares = np.vstack([1 + (shares * own).sum(axis=0), shares * ~own])
            self.program.add_cuts(
                np.vstack([flows[at], flows[tripped, step], self._jump_of_branch[at]]),
                np.vstack([-worst.sign[at] * shares, self._rated_mw[branch, 0] * (kind == _DRIVE)]),
                np.zeros(len(step)),
                np.ravel_multi_index((kind, state, worst.trip[at], branch, step), self._tag_shape),
            )

    def refine(self, solution: Solution) -> bool:
        worst = self._worst(solution)
        loading = np.where(worst.loading > 0, worst.loading + self._offset, 0.0)
        before = self._ratings.current.modelled_loading(solution.values) if self._ratings else None
        return self._correct(
            solution, worst, loading, before, _ROUNDING / self._rated_mw + _ROUNDING
        )

    def _correct(
        self,
        solution: Solution,
        worst: Worst,
        loading: Floats,
        before: Floats | None,
        tolerance: Floats | float,
    ) -> bool:
        """Add the cuts that these loadings, after a trip and before, call for."""
        over = loading > self._limit + tolerance
        self._cut_flows(_LIMIT, over, worst)
        hot = before is not None and self._cut_heat(solution, worst, loading, before)
        if hot or over.any():
            self._bound_cuts()
        return bool(hot or over.any())

    def _peaks(self, units: Ints, before: Floats, after: Floats) -> JumpPeaks:
        thermal, windings = self.study.transformers, self.study.winding_triples[units].T
        return peaks_after_jump(
            thermal.model.take(units),
            before[windings],
            thermal.ambient_c[units, self._window.steps],
            self._window.step_h,
            self._start[:, units],
            jump=after[windings],
            duration_h=self.contingencies.reaction_h,
        )

    def _cut_heat(self, solution: Solution, worst: Worst, after: Floats, before: Floats) -> bool:
        limit_c = self.contingencies.limit_c[:, self._dynamic]
        if self._ratings is None or np.isinf(limit_c).all():
            return False
        peaks, windings = self._peaks(self._dynamic, before, after), self._windings
        tolerance_k = np.full(peaks.peak_c.shape, TEMPERATURE_TOLERANCE_K)
        # The last window may have ended over the limit by its own tolerance.
        tolerance_k[..., 0][peaks.offset_h[..., 0] == 0] = PROMISED_TOLERANCE_K / 2
        jump = after[windings].max(axis=1)
        hot = (peaks.peak_c > limit_c + tolerance_k) & (jump > 0)
        offset_h, moved = peaks.offset_h, False
        if correction := self._ratings.thermal.correction:
            units = self._inexact
            hot[:, units], offset_h[:, units], moved = self._follow_heat(
                correction, peaks.peak_c[:, units], hot[:, units], before, jump[units]
            )
        if not hot.any():
            return moved
        exact = self._ratings.tighten(solution, before, hot.any(axis=(0, 2)))
        columns, coefficients, constant = emergency_rows(
            self._ratings.thermal,
            exact,
            hot,
            offset_h,
            jump,
            self._jump,
            self.contingencies.reaction_h,
        )
        kind, unit, step = np.nonzero(hot)
        branch = windings[unit, after[windings].argmax(axis=1)[unit, step]]
        tags = (kind, self._states[step], worst.trip[branch, step], branch, step)
        lower = constant - limit_c[kind, unit, 0]
        self.program.add_cuts(
            np.vstack([columns, self._heat_offset_columns[hot]]),
            -np.vstack([coefficients, np.isin(unit, self._inexact)]),
            lower,
            np.ravel_multi_index(tags, self._tag_shape),
        )
        unseen = np.zeros(after.shape, dtype=bool)
        unseen[branch, step] = True
        unseen &= worst.loading + self._offset > solution.values[self._jump_of_branch] + _ROUNDING
        self._cut_flows(_DRIVE, unseen, worst)
        return True

    def _follow_heat(
        self, correction: Correction, exact_c: Floats, over: Bools, before: Floats, jump: Floats
    ) -> tuple[Bools, Floats, bool]:
        """Move the inexact units' offsets; say where and when to cut, and if any moved."""
        thermal, offsets = self.study.transformers, self._heat_offsets
        units = self._dynamic[self._inexact]
        limit_c = self.contingencies.limit_c[:, units]
        air = thermal.ambient_c[units, self._window.steps]
        lags = peaks_after_jump(
            LagModel(thermal.parameters.take(units)),
            before[self.study.winding_triples[units].T],
            air,
            self._window.step_h,
            correction.start_lags,
            jump=jump,
            duration_h=self.contingencies.reaction_h,
        )
        held = (lags.peak_c + offsets.k > limit_c - ON_LIMIT_K) & (
            limit_c - exact_c > offsets.slack_k
        )
        moved = offsets.follow(
            offsets.goal_k(lags.peak_c, exact_c, limit_c, air), over, held & (jump > 0)
        )
        self._write_heat_offsets()
        hot = moved[:, None] & (lags.peak_c + offsets.k > limit_c) & (jump > 0)
        return hot, lags.offset_h, bool(moved.any())

    def fails_in_ac(self, solution: Solution, ac: AcFlows, may_improve: bool) -> bool:
        assert self._in_ac
        schedule = self._flows.schedule(solution.values, self._window)
        worst = self._worst(solution, of_all=True)
        self.in_ac = self._in_ac.worst(self._window, schedule, worst.loading)
        loading = self.in_ac.loading
        only_reactive = worst.loading < _ROUNDING
        np.copyto(worst.trip, self.in_ac.trip, where=only_reactive)
        self._ac, self._true_offset = ac, loading - worst.loading
        _, _, branch, step = self._binding(solution)[0]
        misjudged = np.abs(self._true_offset - self._offset)[branch, step] > 4 * AC_TOLERANCE_PU
        fails = self._correct(solution, worst, loading, ac.loading, AC_TOLERANCE_PU)
        return fails or bool(may_improve and misjudged.any())

    def follow_ac(self, solution: Solution, ac: AcFlows, margin_pu: float) -> None:
        self._offsets.follow(self._true_offset)
        self._margin_pu = margin_pu
        self._bound_cuts()

    def _binding(self, solution: Solution) -> tuple[Ints, Floats]:
        """The kind, trip, branch and step of the cuts on flows that bind, and their duals."""
        cuts, (kind, _, *others) = self._tagged()
        rows = len(self.program.row_lower) + cuts
        solved = np.flatnonzero((rows < len(solution.duals)) & (kind >= _LIMIT))
        binds = solved[solution.binds(rows[solved])]
        return np.array([kind, *others])[:, binds], solution.duals[rows[binds]]

    def soft_limits(self) -> Iterator[SoftLimit]:
        cuts, (kinds, _, trips, branches, steps) = self._tagged()
        network, rows = self.study.network, len(self.program.row_lower) + cuts
        for kind, column in enumerate(CAUSES):
            own = kinds == kind
            # Larger than any other limit's, so that a trip is blamed where it alone is at fault.
            size, unit = (30 * self.study.power_scale_mw, "MW") if kind == _LIMIT else (1e5, "K")
            yield SoftLimit(
                [(network.table[each], int(network.element[each])) for each in branches[own]],
                f"emergency {column}",
                rows[own, None],
                True,
                size,
                unit,
                steps[own],
                [f" if {describe(self.contingencies.trips[each])} trips" for each in trips[own]],
            )

    def _highest_heat(
        self, flow: Floats, before: Floats, after: Floats, outcome: Outcome
    ) -> Floats:
        """After any trip; a milder one than the worst starts the fans later and can be hotter."""
        model, limit_c = self.study.transformers.model, self.contingencies.limit_c
        peak_c = self._peaks(np.arange(len(model)), before, after).peak_c
        allowed_c = np.maximum(peak_c, limit_c + PROMISED_TOLERANCE_K)
        for unit in np.arange(0 if model.monotone else len(model))[:, None]:
            if model.take(unit).monotone:
                continue
            lighter = lighter_trips(
                self.contingencies,
                self._window.steps,
                flow,
                self._true_offset,
                before,
                after,
                unit[0],
            )
            for loading in np.unique(lighter, axis=0):
                if not np.allclose(loading, after):
                    lighter_c = self._peaks(unit, before, loading.clip(0)).peak_c
                    peak_c[:, unit] = np.maximum(peak_c[:, unit], lighter_c)
        late = (peak_c > allowed_c)[..., : self._window.kept]
        outcome.carried["hot_after_lighter_trip"] = late.any(axis=(0, 2))
        return peak_c

    def settle(self, solution: Solution, window: Window, outcome: Outcome) -> None:
        after: Floats = self._worst(solution, of_all=True).loading + self._true_offset
        tables: dict[tuple[str, str], Floats] = {}
        flow = solution.values[self._flows.flow_columns]
        before: Floats = np.abs(flow) / self._rated_mw
        if self._ac:
            before, tables["branch", "trip_unsolved"] = self._ac.current, self.in_ac.unsolved * 1.0
            if self.study.heats_and_rated_in_mva:
                tables["branch", "post_trip_static_loading"] = after
                after = self.study.with_heating_currents(after, self.in_ac.current)
        tables["branch", "post_trip_loading"] = after
        cause = np.full(after.shape, _LIMIT)
        if len(self.study.windings):
            peak_c = self._highest_heat(flow, before, after, outcome)
            for name, values in zip(CAUSES, peak_c, strict=False):
                tables["thermal", f"post_trip_{name}"] = values
            nearest = (peak_c - self.contingencies.limit_c).argmax(axis=0)
            cause[self.study.winding_triples] = nearest[:, None]
        outcome.tables.update({key: values[:, : window.kept] for key, values in tables.items()})
        (kind, trip, branch, step), dual = self._binding(solution)
        cause = np.where(kind == _LIMIT, _LIMIT, cause[branch, step])
        binding = np.array([window.first + step, trip, branch, cause, dual / window.step_h[step]])
        outcome.tables["security", "binding"] = binding[:, step < window.kept]
