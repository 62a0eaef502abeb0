"""Correcting the optimisers' three lags by the exact model of stages and three windings."""

from collections.abc import Sequence

import numpy as np

from ...._types import Bools, Floats, Ints
from ....optimise.constraints.heat._life import LIFE_ROUNDING_H
from ....optimise.driver._tolerances import TOLERANCES
from ....thermal._models import AnySpec, model_of
from ....thermal.models._interface import Model
from ....thermal.models._response import Response, Run
from ....thermal.models._spec import ThermalSpec
from ....thermal.models._state import CompoundState, ThermalState, start_lags

# A binding limit may be missed by this much, which grows with the updates.
_FIRST_SLACK_K, _MORE_SLACK_K, _LAST_SLACK_K = 0.25, 0.05, 0.8
# Offsets aim this share of the slack inside a limit, so that an approach from the hot side ends.
_AIM_SHARE = 0.4
_MOVES_BOTH_WAYS, _MOVES_STEP_BY_STEP = 25, 60
_LEAST_GAIN, _MOST_GAIN = 0.2, 1.5
_RATCHET_K, _RATCHET_GROWTH = 0.05, 1.5
_NOISE_K = 0.01
ON_LIMIT_K = 0.05
"""A constraint this near its bound is binding."""
_RETREATS_K = (0.0, 0.1, 0.5, 3.0, 15.0, 100.0)
_MOST_DEAD_ENDS = 8
TEMPERATURE_TOLERANCE_K = TOLERANCES.temperature_k
# A ratio of life counts as the kelvins that cause it, to share the search with temperatures.
_K_PER_E_FOLD = 6 / np.log(2)
_MOST_LIFE_K = 60.0
_LIFE_SLACK_SHARE = 0.4
_INSTANT_H = np.array([1e-9])


class Offsets:
    """``k`` has shape (quantity, unit, time), and is added to the surrogate's values.

    The gap between the models depends on the loading, and so on the offsets. Each moves to its gap
    by the secant rule, which damps the swing where the exact model is the steeper. With thermostats
    the gap can jump, so after some moves offsets only rise, ever faster, and the search ends.
    """

    def __init__(self, k: Floats) -> None:
        self.k = k
        self._gain, self._rises = np.ones(k.shape), np.zeros(k.shape)
        self._moves = self._retreats = self._dead_ends = 0
        self._solved_k = self._wanted_k = k
        self._last: tuple[Floats, Floats] | None = None

    @property
    def slack_k(self) -> float:
        """How far below a binding limit a solution may stay."""
        return np.inf if self._moves >= _MOVES_BOTH_WAYS else self.aim_k / _AIM_SHARE

    @property
    def aim_k(self) -> float:
        """How far inside a limit to aim."""
        return _AIM_SHARE * min(_FIRST_SLACK_K + _MORE_SLACK_K * self._moves, _LAST_SLACK_K)

    def goal_k(self, modelled_c: Floats, exact_c: Floats, limit_c: Floats, air_c: Floats) -> Floats:
        """The offsets for temperatures that aim at their limits.

        Where the exact model is too hot, its gap will shrink with the rise over the ambient.
        """
        gap_k = exact_c - modelled_c
        too_hot = (exact_c > limit_c) & (limit_c > air_c)
        share = np.divide(limit_c - air_c, exact_c - air_c, out=np.ones(gap_k.shape), where=too_hot)
        goal_k: Floats = share * gap_k + self.aim_k
        return goal_k

    def follow(self, goal_k: Floats, over: Bools, held: Bools) -> Bools:
        """Take in a solution's replay; return the units for which it is not acceptable.

        Args:
            goal_k: The offsets that would have been right for this solution.
            over: Where it exceeds a limit.
            held: Where it is kept too far below one.
        """
        self._solved_k, self._retreats = self.k, 0
        units = np.asarray((over | held).any(axis=(0, 2)))
        if not units.any():
            return units
        error = goal_k - self.k
        self._moves += 1
        if self._moves > _MOVES_BOTH_WAYS:
            rises = over & (error > 0)
            self._rises += rises
            self.k = self.k + rises * (error + _RATCHET_K * _RATCHET_GROWTH**self._rises)
            if self._moves > _MOVES_STEP_BY_STEP:
                # Relieving a step delays the fans' start to the next step, and so on to the last.
                so_far_k = np.maximum.accumulate(np.where(rises, self.k, -np.inf), axis=-1)
                self.k = np.maximum(self.k, so_far_k)
            return units
        if self._last:
            moved, closed = self.k - self._last[0], self._last[1] - error
            telling = (np.abs(moved) > _NOISE_K) & (moved * closed > 0)
            secant = np.divide(moved, closed, out=np.ones(error.shape), where=telling)
            self._gain = np.clip(secant, _LEAST_GAIN, np.minimum(2 * self._gain, _MOST_GAIN))
        self._last = self.k, error
        self.k = self.k + units[:, None] * self._gain * error
        return units

    def retreat(self) -> bool:
        """Lower offsets that left no solution; False once there is no point in trying again."""
        if not self._retreats:
            self._wanted_k, self._dead_ends = self.k, self._dead_ends + 1
        if (
            not self.k.size
            or self._dead_ends > _MOST_DEAD_ENDS
            or self._retreats == len(_RETREATS_K)
        ):
            self.k = self._wanted_k
            return False
        self.k = np.minimum(self.k, (self.k + self._solved_k) / 2) - _RETREATS_K[self._retreats]
        self._retreats += 1
        return True


def inexact_units(specs: Sequence[AnySpec]) -> Ints:
    """Positions of the specs that three lags only approximate."""
    return np.flatnonzero([not isinstance(spec, ThermalSpec) for spec in specs])


def surrogate_start(model: Model, start: Floats, ambient: Floats) -> Floats:
    """The three lags of each case's hottest winding, from a start of the exact model."""
    air = ambient[..., :1]
    run = model.respond(np.zeros((len(model), 1)), air, _INSTANT_H, start)
    states = []
    for state in model.finish([None] * len(model), run, air, _INSTANT_H):
        windings = state.windings if isinstance(state, CompoundState) else [state]
        states += [w for w in windings if w.hot_spot_c == state.hot_spot_c][:1]
    lags = start_lags(model.nominal, [s for s in states if isinstance(s, ThermalState)], air)
    return np.where(np.isnan(start[0]), np.nan, lags)


def governed_peaks(run: Run, ambient: Floats, first_c: Floats) -> Floats:
    """The highest hot spot and top oil that each step's loading causes, (2, case, time).

    A step's start belongs to the step before. ``first_c`` is the run's own, −inf if it is steady.
    """
    ends, peaks = run.ends_c, run.peaks_c
    direct = run.parameters.split_ambient(ambient)[1]
    handed_on = ends + np.diff(direct, append=direct[:, -1:])
    starts = np.concatenate([first_c, handed_on[..., :-1]], axis=-1)
    highest: Floats = np.maximum(np.where(peaks > starts + 1e-6, peaks, ends), handed_on)
    return highest


class Correction:
    """Offsets for units whose lags are a surrogate; arrays are (unit, time) of those units alone.

        the surrogate's temperature at the end of a step + offset ≤ limit
        life booked in a step = weight · the surrogate's

    An offset is the exact peak inside the step less the surrogate's end, at the last loading.

    Args:
        limit_c: Shape (hot spot and top oil, unit, 1).
        start: That of the exact model.
        pooled: One weight for all steps.
    """

    def __init__(
        self,
        specs: Sequence[AnySpec],
        limit_c: Floats,
        ambient: Floats,
        step_h: Floats,
        start: Floats | None,
        *,
        pooled: bool = False,
    ) -> None:
        self._model, self._limit_c, self._pooled = model_of(specs), limit_c, pooled
        start = self._model.start([None] * len(specs), ambient) if start is None else start
        self._ambient, self._step_h, self._start = ambient, step_h, start
        self.start_lags = surrogate_start(self._model, start, ambient)
        at_start = self._lags(np.zeros((len(specs), 1)), _INSTANT_H)
        first_c = np.stack([at_start.hot_spot_c, at_start.top_oil_c])
        self._first_c = np.where(np.isnan(start[0, :, None]), -np.inf, first_c)
        self.offsets = Offsets(np.zeros((3, *ambient.shape)))

    def _lags(self, loading: Floats, step_h: Floats) -> Response:
        air = self._ambient[:, : len(step_h)]
        return Response(self._model.nominal, loading, air, step_h, self.start_lags)

    @property
    def limit_c(self) -> Floats:
        """For the surrogate, shape (hot spot and top oil, unit, time)."""
        return self._limit_c - self.offsets.k[:2]

    @property
    def life_weight(self) -> Floats:
        weight: Floats = np.exp(self.offsets.k[2].clip(-_MOST_LIFE_K, _MOST_LIFE_K) / _K_PER_E_FOLD)
        return weight

    def follow(self, loading: Floats, budget_h: Floats, spent: Bools) -> Bools:
        """Replay a solution, and move the offsets; return the units for which it is not acceptable.

        Args:
            loading: As for ``Model.respond``.
            budget_h: The most life that may have been used by the end of each step.
            spent: The steps at whose end the optimiser has booked all of it.
        """
        exact = self._model.respond(loading, self._ambient, self._step_h, self._start)
        lags = self._lags(exact.loading, self._step_h)
        modelled_c = np.stack([lags.hot_spot_c, lags.top_oil_c])
        peak_c, slack_k = governed_peaks(exact, self._ambient, self._first_c), self.offsets.slack_k
        goal_k = np.zeros(self.offsets.k.shape)
        over, held = np.zeros((2, *goal_k.shape), dtype=bool)
        goal_k[:2] = self.offsets.goal_k(modelled_c, peak_c, self._limit_c, self._ambient)
        over[:2] = peak_c > self._limit_c + TEMPERATURE_TOLERANCE_K
        held[:2] = (modelled_c > self.limit_c - ON_LIMIT_K) & (self._limit_c - peak_c > slack_k)
        if np.isfinite(budget_h).any():
            used_h, booked_h = exact.aged_h.cumsum(axis=1), self.life_weight * lags.aged_h
            ratio = exact.aged_h / lags.aged_h
            if self._pooled:
                ratio = used_h[:, -1:] / lags.aged_h.sum(axis=1, keepdims=True)
            goal_k[2] = (_K_PER_E_FOLD * np.log(ratio)).clip(-_MOST_LIFE_K, _MOST_LIFE_K)
            goal_k[2] += _LIFE_SLACK_SHARE * self.offsets.aim_k / 2
            error_k = _K_PER_E_FOLD * np.log(booked_h.cumsum(axis=1) / used_h)
            over[2] = (used_h > budget_h + LIFE_ROUNDING_H).any(axis=1, keepdims=True)
            held[2] = spent & (error_k > _LIFE_SLACK_SHARE * slack_k)
        return self.offsets.follow(goal_k, over, held)
