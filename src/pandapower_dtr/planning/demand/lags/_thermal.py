"""The thermal constraints of one transformer's demand response.

The lags are linear in their heat inputs, and the heat inputs are curves of the loading.
``LagConstraints`` holds the linear part. ``ThermalConstraints.refine`` replays each solution
through the exact model and adds cutting planes where the two differ, until no limit is exceeded.
"""

import numpy as np

from ...._types import Bools, Floats
from ....optimise.constraints.heat._life import LIFE_ROUNDING_H, STEEPEST_AGEING_RATE
from ....optimise.driver._tolerances import TOLERANCES
from ....thermal.models._ageing import hot_spot_at_rate, relative_rate
from ....thermal.models._interface import highest_winding
from ....thermal.models._parameters import OIL, OIL_FLOW
from ....thermal.models._response import Response, step_curves
from ._correction import TEMPERATURE_TOLERANCE_K, Correction
from ._lag_constraints import HEAT_TOLERANCE_K, LagConstraints

_ITERATIONS_BEFORE_RATCHET = 12


class ThermalConstraints(LagConstraints):
    """The thermal constraints, tightened until the exact replay keeps the limits."""

    def refine(self, values: Floats, loading: Floats) -> bool:
        """Replay the true ``loading`` of a solution; return whether the program was tightened.

        False means that the replay keeps every temperature within TEMPERATURE_TOLERANCE_K of its
        limit and overdraws no budget. ``loading`` is as for ``Model.respond``.
        """
        self._iterations += 1
        exact = self.replay(highest_winding(loading))
        booked_h = values[self.aged_columns]
        peak, peak_offset_h = exact.curves.peak()
        too_hot = self._over(peak, exact.curves.at(0.0), self.hot_spot_limit)
        oil_start = exact.lags_before[OIL] + self._direct
        oil_too_hot = self._over(exact.top_oil_peak_c, oil_start, self.top_oil_limit)
        ages_wrongly = self._ages_wrongly(exact, peak)
        overheats = np.asarray((too_hot | oil_too_hot).any(axis=1))
        if self.correction:
            units = self.inexact
            too_hot[units] = oil_too_hot[units] = False
            overheats[units] = self._follow(self.correction, values, loading)
            lived = np.isfinite(self._budget_h).any(axis=1)
            ages_wrongly[units] |= (overheats & lived)[units]
        wrong = overheats | ages_wrongly
        stale = self._cap_oil_flow(exact, values, wrong)
        if not wrong.any():
            return stale
        self.tangents.add(exact.loading, wrong[:, None], values)
        # A step's start is the end of the step before, unless the ambient jumps. The run's own
        # start gets no cut: a later run may be given one that is over the limit by the tolerance.
        jumps = ~self.parameters.ambient_lags & (np.arange(len(self.step_h)) > 0)
        inside = (peak_offset_h < self.step_h) & ((peak_offset_h > 0) | jumps)
        self._cut_peaks(too_hot & inside, peak_offset_h)
        self._cut_oil_jumps(oil_too_hot & jumps)
        if ages_wrongly.any():
            self._cut_ageing(exact, booked_h, ages_wrongly[:, None])
        return True

    def _follow(self, correction: Correction, values: Floats, loading: Floats) -> Bools:
        units = self.inexact
        spent = values[self.life_columns] >= self._budget_h * (1 - 1e-6)
        moved = correction.follow(loading[..., units, :], self._budget_h[units], spent[units])
        self._write_offsets(correction)
        return moved

    def _over(self, peak: Floats, at_start: Floats, limit: Floats) -> Bools:
        allowed = np.repeat(limit + TEMPERATURE_TOLERANCE_K, peak.shape[1], axis=1)
        # Nothing can be done about a given start; the caller decides whether to accept it.
        given = ~np.isnan(self._start_values[OIL])
        allowed[given, 0] = np.maximum(allowed[given, 0], at_start[given, 0] + 1e-6)
        return peak > allowed

    def _ages_wrongly(self, exact: Response, peak_c: Floats) -> Bools:
        at_most = relative_rate(peak_c, self.parameters.upgraded) * self.step_h
        if (at_most.cumsum(axis=1) <= self._budget_h).all():
            return np.zeros(len(peak_c), dtype=bool)
        used = (self._life_weight * exact.aged_h).cumsum(axis=1)
        overdrawn = np.asarray((used > self._budget_h + LIFE_ROUNDING_H).any(axis=1))
        overdrawn[self.inexact] = False  # their own model decides
        return overdrawn

    def _cap_oil_flow(self, exact: Response, values: Floats, wrong: Bools) -> bool:
        """Bound the cooling term by its true value where no tangent can; say if a bound was stale.

        Otherwise the solver would invent past heat to cool the present. Bounds follow the loading
        both ways at first, and then only down, so that the iterations end.
        """
        if not self._overshoots.any():
            return False
        columns, true = self._heat[OIL_FLOW], exact.target[OIL_FLOW]
        cap = self._program.upper[columns]
        uncut = self._overshoots & (exact.loading < self.tangents.slow_convex_from)
        invented = uncut & (values[columns] > true + HEAT_TOLERANCE_K) & wrong[:, None]
        stale = (cap < true - TEMPERATURE_TOLERANCE_K) & (
            self._iterations < _ITERATIONS_BEFORE_RATCHET
        )
        cap = np.where(stale, np.where(uncut, true, np.inf), cap)
        self._program.upper[columns] = np.where(invented, true, cap)
        return bool(stale.any())

    def _cut_peaks(self, where: Bools, offset_h: Floats) -> None:
        """The hot spot ≤ its limit at the time inside the step when the replay peaked."""
        if where.any():
            decay = np.exp(-offset_h / self.parameters.tau_h)[:, where]
            columns, coefficients = self.step_terms(where, np.ones(where.sum()), decay)
            limit = np.broadcast_to(self.hot_spot_limit, where.shape)[where]
            self._program.add_cuts(columns, -coefficients, -limit)

    def _cut_oil_jumps(self, where: Bools) -> None:
        """Under IEEE the top oil jumps with the ambient, so the start of a step is limited too."""
        columns = np.stack([self._before[OIL][where], self._direct_ambient[where]])
        limit = np.broadcast_to(self.top_oil_limit, where.shape)[where]
        self._program.add_cuts(columns, -np.ones(columns.shape), -limit)

    def _cut_ageing(self, exact: Response, booked_h: Floats, wrong: Bools) -> None:
        """aged ≥ its tangent in a step's starting lags and heat, in which it is convex."""
        steepest = hot_spot_at_rate(STEEPEST_AGEING_RATE, self.parameters.upgraded)
        excess = np.maximum(exact.hot_spot_peak_c - steepest, 0)
        curves = step_curves(
            self.parameters, exact.lags_before, exact.target, self._direct - excess, self.step_h
        )
        aged, by_level, by_amplitude = curves.aged_with_slopes()
        # Steps that are too small to eat up the margin between them need no tangent.
        elapsed = np.arange(1, aged.shape[1] + 1)
        counted = self._life_weight * aged
        typical = np.minimum(self._budget_h / elapsed, counted.mean(axis=1, keepdims=True))
        negligible = (
            TOLERANCES.life_margin / 2 * np.maximum(counted, typical.min(axis=1, keepdims=True))
        )
        where = wrong & (self._life_weight * (exact.aged_h - booked_h) > negligible)
        constant = aged - by_level * curves.level - (by_amplitude * curves.amplitude).sum(axis=0)
        columns, coefficients = self.step_terms(where, by_level[where], by_amplitude[:, where])
        # Divided so that the row reads in kelvin where it is steep.
        scale = np.maximum(by_level[where], 1e-3)
        self._program.add_cuts(
            np.vstack([self.aged_columns[where], columns]),
            np.vstack([np.ones(len(scale)), -coefficients]) / scale,
            constant[where] / scale,
        )
