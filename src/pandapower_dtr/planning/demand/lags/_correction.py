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
from ._offsets import ON_LIMIT_K, Offsets

TEMPERATURE_TOLERANCE_K = TOLERANCES.temperature_k
# A ratio of life counts as the kelvins that cause it, to share the search with temperatures.
_K_PER_E_FOLD = 6 / np.log(2)
_MOST_LIFE_K = 60.0
_LIFE_SLACK_SHARE = 0.4
_INSTANT_H = np.array([1e-9])


def inexact_units(specs: Sequence[AnySpec]) -> Ints:
    """Positions of the specs that three lags only approximate."""
    return np.flatnonzero([not isinstance(spec, ThermalSpec) for spec in specs])


def stand_in_start(model: Model, start: Floats, ambient: Floats) -> Floats:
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
    """The highest hot spot and top oil that each step's loading is responsible for, (2, case,
    time).

    A step's start belongs to the step before. ``first_c`` is the run's own, −inf if it is steady.
    """
    ends, peaks = run.ends_c, run.peaks_c
    direct = run.parameters.split_ambient(ambient)[1]
    handed_on = ends + np.diff(direct, append=direct[:, -1:])
    starts = np.concatenate([first_c, handed_on[..., :-1]], axis=-1)
    highest: Floats = np.maximum(np.where(peaks > starts + 1e-6, peaks, ends), handed_on)
    return highest


class Correction:
    """Offsets for units whose lags are a stand-in; arrays are (unit, time) of those units alone.

        the stand-in's temperature at the end of a step + offset ≤ limit
        life booked in a step = weight · the stand-in's

    An offset is the exact peak inside the step less the stand-in's end, at the last loading.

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
        self.start_lags = stand_in_start(self._model, start, ambient)
        at_start = self._lags(np.zeros((len(specs), 1)), _INSTANT_H)
        first_c = np.stack([at_start.hot_spot_c, at_start.top_oil_c])
        self._first_c = np.where(np.isnan(start[0, :, None]), -np.inf, first_c)
        self.offsets = Offsets(np.zeros((3, *ambient.shape)))

    def _lags(self, loading: Floats, step_h: Floats) -> Response:
        air = self._ambient[:, : len(step_h)]
        return Response(self._model.nominal, loading, air, step_h, self.start_lags)

    @property
    def limit_c(self) -> Floats:
        """For the stand-in, shape (hot spot and top oil, unit, time)."""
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
