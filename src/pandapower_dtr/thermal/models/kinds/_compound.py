"""The model of cooling stages, three windings, a corrected oil time constant, or a mix of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, cast

import numpy as np

from ...._errors import InputError
from ...._types import Bools, Floats, Ints
from .._curve import StepCurves
from .._interface import Model, highest_winding
from .._parameters import OIL, Parameters
from .._response import Run, hot_spot_of
from .._spec import ThermalSpec, corrected_law_error, with_losses
from .._stages import CoolingStage, StagedCoolingSpec, shared_spec
from .._state import AnyState, CompoundState, require_state, start_lags, states_after
from .._taps import heating_currents
from .._three_winding import WINDINGS, ThreeWindingSpec, loss_shares, winding_specs
from ._lags import LagModel
from ._schedule import Schedule
from ._stepping import Stepped, step_lags
from ._thermostats import Thermostats


@dataclass(frozen=True)
class CompoundModel(Model):
    """Cases of one spec. The slots of a state are the lags by winding, and then the stage.

    Attributes:
        stages: The windings' parameters in each stage, at the stage's own ``rating_pu``.
        shares: Each winding's part of the rated load losses, shape (stage, winding).
        lumped: A row for each stage: its hottest winding, with one loading on all windings.
        corrected: Whether the oil follows the IEEE guide's corrected time constant.
        tap_loss: As for ``model_of``.
    """

    nominal: Parameters
    stages: list[Parameters]
    rating_pu: Floats
    shares: Floats
    lumped: Parameters
    switching: Thermostats | Schedule
    corrected: bool
    tap_loss: Floats | None

    @classmethod
    def of(
        cls,
        spec: ThermalSpec | StagedCoolingSpec | ThreeWindingSpec,
        cases: int,
        schedule: Schedule | None = None,
        tap_loss: Floats | None = None,
    ) -> Self:
        switching: Thermostats | Schedule
        if isinstance(spec, StagedCoolingSpec):
            stages, switching = spec.stages, schedule or Thermostats.of(spec)
        else:
            stages, switching = [CoolingStage(spec)], Schedule.fixed(0)
        corrected = shared_spec(spec).tau_oil_law == "corrected"
        if corrected and isinstance(switching, Thermostats):
            raise InputError(
                'thermostats cannot be followed under tau_oil_law "corrected"; use "constant", '
                "one stage alone, or a schedule as stage=",
                column="tau_oil_law",
            )
        lumped = Parameters.of([_lumped(stage) for stage in stages])
        return cls(
            lumped.take(np.full(cases, switching.dependable)),
            [Parameters.of(winding_specs(stage.spec)) for stage in stages],
            np.array([stage.rating_pu for stage in stages]),
            np.array([loss_shares(stage.spec) for stage in stages]),
            lumped,
            switching,
            corrected,
            tap_loss,
        )

    @property
    def windings(self) -> int:
        return len(self.stages[0])

    @property
    def all_coolers_from_c(self) -> float:
        if isinstance(self.switching, Schedule):
            return -np.inf
        return float(self.switching.on_c[-2]) if self.switching.on_hot_spot else np.inf

    def take(self, cases: Ints) -> Self:
        taps = None if self.tap_loss is None else self.tap_loss[cases]
        return replace(self, nominal=self.nominal.take(cases), tap_loss=taps)

    def convex_surrogate(self, user: str) -> Parameters:
        if self.corrected:
            raise corrected_law_error(user)
        return super().convex_surrogate(user)

    def at_stage(self, stage: int) -> Self:
        return replace(self, switching=Schedule.fixed(stage % len(self.stages)))

    def during(self, rows: slice) -> Self:
        return self if self.tap_loss is None else replace(self, tap_loss=self.tap_loss[:, rows])

    def start(self, states: Sequence[object], ambient: Floats | float) -> Floats:
        own = [self._checked(state) for state in states]
        lags = [
            start_lags(self.nominal, [state.windings[winding] for state in own], ambient)
            for winding in range(self.windings)
        ]
        stage = np.array([state.stage for state in own], dtype=float)
        return np.vstack([np.stack(lags, axis=1).reshape(-1, len(own)), stage])

    def respond(
        self, loading: Floats, ambient: Floats | float, step_h: Floats, start: Floats | None = None
    ) -> Run:
        size = np.abs(highest_winding(loading))
        air = np.broadcast_to(ambient, size.shape)
        current = np.abs(loading) if self.windings > 1 else size
        heat = self._heat(*heating_currents(current, self.tap_loss))
        slots = 3 * self.windings
        start = np.full((slots + 1, len(self)), np.nan) if start is None else start
        lags, stage = start[:slots].reshape(3, self.windings, -1), start[slots]
        target, direct = self._target(heat, air)
        lags, stage = self.switching.start(target[..., 0], direct[:, 0], lags, stage)
        first = np.vstack([lags.reshape(slots, -1), stage])
        corrected = [[s.top_oil_rise_k[0, 0], s.x[0, 0]] for s in self.stages if self.corrected]
        rule, oil_law = self.switching.rule, np.array(corrected, dtype=float)
        stepped = step_lags(target, direct, step_h, first, self._tau_h, rule, oil_law)
        return _CompoundRun(self, size, direct, first, stepped)

    def finish(
        self, states: Sequence[Any], run: Run, ambient: Floats | float, step_h: Floats
    ) -> Sequence[AnyState]:
        own, run = [self._checked(state) for state in states], cast(_CompoundRun, run)
        before = [state.windings[winding] for winding in range(self.windings) for state in own]
        air = np.tile(np.broadcast_to(ambient, run.loading.shape)[:, -1], self.windings)
        lags, aged_h = run.end[:-1].reshape(3, -1), run.aged_by_winding.sum(axis=-1).ravel()
        top_oil_c = np.tile(run.top_oil_c[:, -1], self.windings)
        after = states_after(before, top_oil_c, lags, air, step_h.sum(), aged_h)
        if len(self.stages) == self.windings == 1:
            return after
        stages = run.end[-1] if len(self.stages) > 1 else [None] * len(own)
        return [
            CompoundState(windings=tuple(after[case :: len(own)]), stage=stage)
            for case, stage in enumerate(stages)
        ]

    def steady(self, loading: Floats, ambient: Floats | float) -> tuple[Floats, Floats]:
        _, size, air = np.broadcast_arrays(self.nominal.x, np.abs(loading), ambient)
        target, direct = self._target(self._heat(size.ravel(), size.ravel()), air.ravel())
        if isinstance(self.switching, Schedule):
            lags = target[self.switching.dependable]
            found = lags[OIL, 0] + direct, hot_spot_of(lags).max(axis=0) + direct
        else:
            found = self.switching.highest(target, self._tau_h, direct)
        return found[0].reshape(size.shape), found[1].reshape(size.shape)

    def highest_steady(
        self, ambient: Floats, top_oil_c: Floats, hot_spot_c: Floats, at_most: Floats
    ) -> tuple[Floats, Bools]:
        # Full cooling gives the highest rating, unless the coolers stop at that load.
        limits = (ambient, top_oil_c, hot_spot_c)
        bound, by_hot_spot = LagModel(self.nominal).highest_steady(*limits, at_most)
        found, by_own = super().highest_steady(*limits, bound)
        return found, np.where(found < bound, by_own, by_hot_spot)

    @cached_property
    def _shared(self) -> Parameters:
        """One row, for what all stages and windings have in common."""
        return self.lumped.take(np.zeros(1, int))

    @cached_property
    def _tau_h(self) -> Floats:
        return np.stack([stage.tau_h[..., 0] for stage in self.stages])

    def _heat(self, current: Floats, in_oil: Floats) -> Floats:
        """Where the lags tend without the ambient, shape (stage, lag, winding, ...)."""
        if current.ndim == 3:
            shape, current = current.shape[1:], current.reshape(self.windings, -1)
            for_oil = np.sqrt(np.maximum(self.shares @ in_oil.reshape(current.shape) ** 2, 0))
        else:
            # A negative branch of the star equivalent may be idle, so it earns no credit.
            shape, current = current.shape, current.reshape(1, -1)
            for_oil = np.sqrt(np.maximum(self.shares, 0).sum(axis=1))[:, None] * in_oil.ravel()
        each = zip(self.stages, for_oil, self.rating_pu, strict=True)
        heat = np.stack([stage.heat(current / rated, oil / rated) for stage, oil, rated in each])
        return heat.reshape(*heat.shape[:3], *shape)

    def _target(self, heat: Floats, air: Floats) -> tuple[Floats, Floats]:
        """Where the lags tend, in place of ``heat``, and the ambient that is added after them."""
        lagged, direct = (part.reshape(air.shape) for part in self._shared.split_ambient(air))
        heat[:, OIL] += lagged
        return heat, direct

    def _checked(self, state: object) -> CompoundState:
        if not isinstance(state, CompoundState):
            return CompoundState(windings=(require_state(state),) * self.windings)
        if len(state.windings) != self.windings:
            cause = f"state has {len(state.windings)} hot spots and the spec {self.windings}"
        elif 1 < len(self.stages) <= (state.stage or 0):
            last = len(self.stages) - 1
            cause = f"state is in stage {state.stage}, but the stages are 0 to {last}"
        else:
            return state
        raise InputError(cause, column="state")


class _CompoundRun(Run):
    """Pieces gathered into rows; the usual results are of the worst winding."""

    def __init__(
        self, model: CompoundModel, loading: Floats, direct: Floats, start: Floats, rows: Stepped
    ) -> None:
        self.parameters, self.loading, self._model = model.nominal, loading, model
        self._direct, self._start, self._first = direct, start, rows.first_piece
        self.after = rows.after.reshape(-1, *loading.shape)
        self.top_oil_peak_c = rows.top_oil_peak_c.reshape(loading.shape)
        upgraded = model.lumped.upgraded[:1]
        self._curves = StepCurves(rows.level, rows.amplitude, rows.tau_h, rows.length_h, upgraded)

    def _by_row(self, combine: np.ufunc, by_piece: Floats) -> Floats:
        if by_piece.shape[1] > len(self._first):
            by_piece = combine.reduceat(by_piece, self._first, axis=1)
        return by_piece.reshape(-1, *self.loading.shape)

    @cached_property
    def hot_spot_by_winding(self) -> Floats:
        return hot_spot_of(self.after[:-1].reshape(3, -1, *self.loading.shape)) + self._direct

    @cached_property
    def peak_by_winding(self) -> Floats:
        return self._by_row(np.maximum, self._curves.peak()[0])

    @cached_property
    def aged_by_winding(self) -> Floats:
        return self._by_row(np.add, self._curves.aged_h())

    @property
    def coolers_held_back(self) -> Bools:
        switches = np.diff(self._first, append=self._curves.level.shape[1]) > 1
        weaker = self.after[-1] < len(self._model.stages) - 1
        return np.asarray(weaker | switches.reshape(weaker.shape))

    def result(self, name: str) -> Floats:
        if name == "before":
            return np.concatenate([self._start[..., None], self.after[..., :-1]], axis=-1)
        if name == "top_oil_c":
            return np.asarray(self.after[OIL] + self._direct)
        return np.asarray(getattr(self, _BY_WINDING[name][0]).max(axis=0))

    def details(self, case: int) -> dict[str, Any]:
        columns: dict[str, Any] = {}
        for source, name in _BY_WINDING.values() if self._model.windings > 1 else ():
            rows = getattr(self, source)[:, case]
            columns |= {name.format(w): v for w, v in zip(WINDINGS, rows, strict=True)}
        if len(self._model.stages) > 1:
            columns["stage"] = self.after[-1, case].astype(int)
        return columns


_BY_WINDING = {
    "hot_spot_c": ("hot_spot_by_winding", "hot_spot_{}_c"),
    "hot_spot_peak_c": ("peak_by_winding", "hot_spot_peak_{}_c"),
    "aged_h": ("aged_by_winding", "aged_{}_h"),
}


def _lumped(stage: CoolingStage) -> ThermalSpec:
    """The hottest winding of a stage, in the p.u. of the unit's loading."""
    spec = max(winding_specs(stage.spec), key=lambda winding: winding.hot_spot_gradient_k)
    losses = sum(max(share, 0) for share in loss_shares(stage.spec)) / stage.rating_pu**2
    return with_losses(spec, losses, stage.rating_pu**-2)
