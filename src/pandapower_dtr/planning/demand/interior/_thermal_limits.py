"""The thermal limits as smooth functions of one transformer's loading, with their derivatives."""

import numpy as np

from ...._types import Floats
from ....thermal.models._ageing import rate_growth, relative_rate
from ....thermal.models._lag import run_lag_backwards
from ....thermal.models._parameters import HOT_SPOT_SIGNS, OIL, WINDING
from .._station import Station
from ..lags._correction import Correction

# Times inside a step at which the hot spot is watched, in winding time constants.
_WATCHED = np.array([0.4, 1.0, 1.6, 2.3, 3.1, 4.2, 6.0, 10.0, 20.0, 60.0])
# The hot spot may exceed its limit by this much between those times. Times that are added later
# allow the same, or adding them could leave a plan without a solution.
PEAK_ALLOWANCE_K = 0.03
# Constraints are in units of this, so that they have the scale of the loading.
_KELVIN_SCALE = 50.0
_TOP_OIL_SIGNS = 1.0 * (np.arange(3) == OIL)
_DIFFERENCE_PU = 1e-5


class ThermalLimits:
    """Each temperature limit at fixed times of every step, as rows that must not exceed zero.

    A row depends on the three lags before its step and on the step's loading. ``peaks_h`` adds
    times, shape (row, time), at which an earlier solution's hot spot was highest. A correction
    answers for all that happens inside a step, and leaves only the ends of steps limited.
    """

    def __init__(self, station: Station, peaks_h: Floats, correction: Correction | None) -> None:
        self.station, limits, parameters = station, station.limits, station.model.nominal
        inside = _WATCHED * parameters.tau_h[WINDING].item()
        inside = inside[inside < 0.9 * station.step_h.max(), None]
        checked_h = np.vstack([np.minimum(inside, station.step_h), station.step_h])
        edges = np.vstack(
            [0 * station.step_h, (checked_h[1:] + checked_h[:-1]) / 2, station.step_h]
        )
        self._share_h = np.diff(edges, axis=0)
        # Under IEEE the temperatures jump with the ambient, so a step's start is checked too.
        jumps = np.zeros((int(not parameters.ambient_lags.item()), len(station.step_h)))
        jumps[:, 0] = station.step_h[0]
        hot_spot = np.vstack([checked_h, jumps, peaks_h])
        top_oil = np.vstack([station.step_h, jumps])
        self._signs = np.repeat([HOT_SPOT_SIGNS, _TOP_OIL_SIGNS], [len(hot_spot), len(top_oil)], 0)
        limit_c = [limits.hot_spot_c] * len(hot_spot) + [limits.top_oil_c] * len(top_oil)
        self._limited = np.array([limit is not None for limit in limit_c])
        allowed_c = np.array(limit_c, dtype=float)
        allowed_c[len(hot_spot) - len(peaks_h) : len(hot_spot)] += PEAK_ALLOWANCE_K
        self._limit_c = allowed_c[self._limited, None]
        self.life_budget_h = station.life_budget_h
        if correction:
            ends = [len(checked_h) - 1, len(hot_spot)]
            self._limit_c = correction.limit_c[self._limited[ends], 0]
            self._limited &= np.isin(np.arange(len(limit_c)), ends)
            self.life_budget_h /= correction.life_weight[0, 0]
        tau_h = parameters.tau_h[:, 0]
        self.decay = np.exp(-station.step_h / tau_h)
        left = np.exp(-np.vstack([hot_spot, top_oil])[:, None] / tau_h)
        if station.starts_steady:
            # The lags are then at their first target from the outset.
            self.decay[:, 0] = left[..., 0] = 0
        self._by_lag = self._signs[..., None] * left
        self._by_heat = self._signs[..., None] - self._by_lag

    def move_to(self, loading: Floats) -> None:
        """Evaluate at a loading, which may be negative."""
        self._response = response = self.station.lags(loading)
        self._heat_slope = self._slope_of_heat(loading)
        self._temperature_c = (
            np.einsum("rlt,lt->rt", self._by_lag, response.lags_before[:, 0])
            + np.einsum("rlt,lt->rt", self._by_heat, response.target[:, 0])
            + response.direct_ambient
        )
        self._by_loading = np.einsum("rlt,lt->rt", self._by_heat, self._heat_slope)
        self._loading = loading
        self.lags_by_loading: Floats = (1 - self.decay) * self._heat_slope
        self.values: Floats = (self._temperature_c[self._limited] - self._limit_c) / _KELVIN_SCALE
        self.slopes: Floats = np.concatenate([self._by_lag, self._by_loading[:, None]], axis=1)
        """Of each checked temperature by the lags and the loading, shape (row, 4, time)."""

    def _slope_of_heat(self, loading: Floats) -> Floats:
        slope: Floats = self.station.model.nominal.heat_slope(np.abs(loading)[None])[:, 0]
        signed: Floats = slope * np.sign(loading)
        return signed

    def life(self) -> tuple[float, Floats]:
        """The life used in hours, and its derivative by each step's loading."""
        self._life_h = float(self._response.aged_h.sum())
        return self._life_h, self._response.ageing_gradient()[0] * np.sign(self._loading)

    def change(self, step: Floats) -> Floats:
        """How the rows change with a step of the lags and the loading, shape (4, time)."""
        change: Floats = np.einsum("rvt,vt->rt", self.slopes, step)[self._limited]
        return change / _KELVIN_SCALE

    def gradient(self, weights: Floats) -> Floats:
        """The derivative of Σ weights·rows by the lags and the loading."""
        gradient: Floats = np.einsum("rvt,rt->vt", self.slopes, self._per_kelvin(weights))
        return gradient

    def _per_kelvin(self, by_row: Floats) -> Floats:
        by_time: Floats = np.zeros_like(self._temperature_c)
        by_time[self._limited] = by_row / _KELVIN_SCALE
        return by_time

    def hessian(self, weights: Floats, multipliers: Floats, life_price: float) -> Floats:
        """The curvature of ½·Σ weights·(change of rows)² + Σ multipliers·rows + price·life.

        That of the life is summed over the checked times only, and any curvature that is
        negative is left out. Both change the way to the optimum, not the optimum.
        """
        price, stiffness = self._per_kelvin(multipliers), self._per_kelvin(weights / _KELVIN_SCALE)
        if life_price:
            count, upgraded = len(self._share_h), self.station.spec.paper == "upgraded"
            hot_spot_c = self._temperature_c[:count]
            growth = rate_growth(hot_spot_c, upgraded)
            cost = life_price * self._share_h * relative_rate(hot_spot_c, upgraded) * growth
            price[:count] += cost
            stiffness[:count] += cost * growth
        hessian: Floats = np.einsum("rit,rjt->ijt", self.slopes * stiffness[:, None], self.slopes)

        by_next_lags = np.roll(np.einsum("rlt,rt->lt", self._by_lag, price), -1, axis=1)
        by_next_lags[:, -1] = 0
        by_heat = np.einsum("rlt,rt->lt", self._by_heat, price)
        by_heat += (1 - self.decay) * run_lag_backwards(self.decay, by_next_lags)
        further = self._slope_of_heat(self._loading + _DIFFERENCE_PU)
        bend = (by_heat * (further - self._heat_slope)).sum(axis=0) / _DIFFERENCE_PU
        hessian[-1, -1] += np.maximum(bend, 0)
        return hessian
