"""The model of a ThermalSpec: IEC 60076-7 and IEEE C57.91 Clause 7."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, cast

import numpy as np

from ...._types import Bools, Floats, Ints
from .._ageing import relative_rate
from .._interface import Model, highest_winding
from .._parameters import Parameters
from .._response import Response, Run, hot_spot_of
from .._state import CompoundState, ThermalState, require_state, start_lags, states_after
from .._taps import heating_currents

_MOST_NEWTON_STEPS = 80


@dataclass(frozen=True)
class LagModel(Model):
    """The slots of a state are the three lags.

    ``explicit`` is as for Response, and ``tap_loss`` as for ``model_of``.
    """

    nominal: Parameters
    explicit: bool = False
    tap_loss: Floats | None = None

    def take(self, cases: Ints) -> Self:
        taps = None if self.tap_loss is None else self.tap_loss[cases]
        return type(self)(self.nominal.take(cases), self.explicit, taps)

    def during(self, rows: slice) -> Self:
        return self if self.tap_loss is None else replace(self, tap_loss=self.tap_loss[:, rows])

    def start(self, states: Sequence[object], ambient: Floats | float) -> Floats:
        return start_lags(self.nominal, [_own(state) for state in states], ambient)

    def respond(
        self, loading: Floats, ambient: Floats | float, step_h: Floats, start: Floats | None = None
    ) -> Response:
        lags = None if start is None else start[:3]
        size, heat = highest_winding(loading), None
        if self.tap_loss is not None:
            heat = self.nominal.heat(*heating_currents(np.abs(size), self.tap_loss))
        run = Response(self.nominal, size, ambient, step_h, lags, explicit=self.explicit, heat=heat)
        if self.explicit:
            run.hot_spot_peak_c = run.hot_spot_c
            run.aged_h = relative_rate(run.hot_spot_c, self.nominal.upgraded) * step_h
        return run

    def finish(
        self, states: Sequence[Any], run: Run, ambient: Floats | float, step_h: Floats
    ) -> list[ThermalState]:
        before = [_own(state) for state in states]
        air, aged_h = np.broadcast_to(ambient, run.loading.shape)[:, -1], run.aged_h.sum(axis=1)
        return states_after(before, run.top_oil_c[:, -1], run.end, air, step_h.sum(), aged_h)

    def steady(self, loading: Floats, ambient: Floats | float) -> tuple[Floats, Floats]:
        return self.nominal.steady(loading, ambient)

    def highest_steady(
        self, ambient: Floats, top_oil_c: Floats, hot_spot_c: Floats, at_most: Floats
    ) -> tuple[Floats, Bools]:
        own = self.nominal
        air = ambient + own.ambient_surcharge_k
        if np.isfinite(top_oil_c).any():
            losses = (np.maximum(top_oil_c - air, 0) / own.top_oil_rise_k) ** (1 / own.x)
            squared = np.maximum(losses * (1 + own.loss_ratio) - 1, 0) / own.loss_ratio
            at_most = np.minimum(at_most, np.sqrt(squared))
        loading = self._loading_at_rise(hot_spot_c - air, at_most)
        return loading, loading < at_most

    def _loading_at_rise(self, room_k: Floats, at_most: Floats) -> Floats:
        """The loading, up to ``at_most``, with this steady hot-spot rise; 0 if there is none.

        The logarithm of the rise is convex in that of the loading for any exponents, so Newton's
        method on the logarithms comes down from ``at_most`` without overshooting.
        """
        own = self.nominal
        possible = (room_k > own.oil_rise(np.zeros(1))) & (at_most > 0)
        room_k, loading = np.where(possible, room_k, np.inf), np.where(possible, at_most, 1.0)
        for _ in range(_MOST_NEWTON_STEPS):
            rise_k = own.oil_rise(loading) + own.gradient(loading)
            overshoot = np.log(np.maximum(rise_k / room_k, 1))
            if (overshoot < 1e-13).all():
                break
            elasticity = hot_spot_of(own.heat_slope(loading)) * loading / rise_k
            loading = loading * np.exp(-overshoot / elasticity)
        return np.where(possible, loading, 0.0)


def _own(state: object) -> ThermalState:
    """A unit whose fans have failed goes on from the state that it had with them."""
    staged = isinstance(state, CompoundState) and len(state.windings) == 1
    return cast(CompoundState, state).windings[0] if staged else require_state(state)
