"""The hot spot inside a step, a sum of three exponentials: its peak and the life that it uses."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.polynomial.legendre import leggauss

from .._types import Bools, Floats
from ._ageing import rate_growth, relative_rate

# Three Gauss points a panel are good to 0.02 % up to this swing; larger ones get the fine rule.
_GENTLE_SWING_K = 12.0
_COARSE_RULE = leggauss(3)
_FINE_RULE = leggauss(12)
_BISECTIONS = 24


@dataclass(frozen=True)
class StepCurves:
    """θ(s) = level + Σ amplitude·exp(−s/tau) for 0 ≤ s ≤ length, for many steps at once.

    ``amplitude`` and ``tau_h`` have the lags as first axis; all else broadcasts against ``level``.
    """

    level: Floats
    amplitude: Floats
    tau_h: Floats
    length_h: Floats
    upgraded: Bools

    def at(self, offset_h: Floats | float) -> Floats:
        return self._combine(np.exp(-offset_h / self.tau_h))

    def _combine(self, decay: Floats) -> Floats:
        value: Floats = np.einsum("l...,l...->...", self.amplitude, decay)
        value += self.level
        return value

    def where(self, chosen: Bools) -> Self:
        """The chosen steps, flattened."""
        position = np.nonzero(chosen)
        by_lag: Any = (slice(None), *position)
        return type(self)(
            self.level[position],
            self.amplitude[by_lag],
            np.broadcast_to(self.tau_h, self.amplitude.shape)[by_lag],
            np.broadcast_to(self.length_h, chosen.shape)[position],
            np.broadcast_to(self.upgraded, chosen.shape)[position],
        )

    def peak(self) -> tuple[Floats, Floats]:
        """The highest temperature of each step, and how many hours into the step it occurs."""
        first, last = self.at(0.0), self.at(self.length_h)
        peak = np.maximum(first, last)
        offset = np.where(last >= first, self.length_h, 0.0)
        turns = self._may_turn_down()
        if turns.any():
            inner = self.where(turns)
            inner_offset = inner._turning_point()
            inner_peak = inner.at(inner_offset)
            offset[turns] = np.where(inner_peak > peak[turns], inner_offset, offset[turns])
            peak[turns] = np.maximum(inner_peak, peak[turns])
        return peak, offset

    def _slope(self, offset_h: Floats | float) -> Floats:
        slope: Floats = np.einsum(
            "l...,l...->...", self.amplitude, -np.exp(-offset_h / self.tau_h) / self.tau_h
        )
        return slope

    def _slow_lags_merge(self) -> Bools:
        merge: Bools = np.isclose(self.tau_h[0], self.tau_h[2], rtol=1e-12, atol=0)
        return np.asarray(merge | np.all(self.amplitude[2] == 0, axis=-1, keepdims=True))

    def _may_turn_down(self) -> Bools:
        # Two exponentials turn once at most, which shows at the ends; three can turn twice.
        # Beyond 30 time constants the slope is rounding noise and says nothing.
        end = np.minimum(self.length_h, 30 * self.tau_h.max(axis=0))
        return ~self._slow_lags_merge() | ((self._slope(0.0) > 0) & (self._slope(end) < 0))

    def _turning_point(self) -> Floats:
        """Where the slope falls through zero, or some other moment of the step if it never does."""
        rate = 1 / self.tau_h
        weight = self.amplitude * rate
        end = np.minimum(self.length_h, 30 * self.tau_h.max(axis=0))
        with np.errstate(all="ignore"):
            if self._slow_lags_merge().all():
                turn = np.log(-weight[1] / (weight[0] + weight[2])) / (rate[1] - rate[0])
                return np.asarray(np.clip(np.nan_to_num(turn), 0, end))
            # slope·exp(s/τ₀) is monotone on each side of this point, so each holds one root at most
            ratio = -weight[1] * (rate[1] - rate[0]) / (weight[2] * (rate[2] - rate[0]))
            split = np.clip(np.nan_to_num(np.log(ratio) / (rate[1] - rate[2])), 0, end)
        in_first = (self._slope(0.0) > 0) & (self._slope(split) < 0)
        low, high = np.where(in_first, 0.0, split), np.where(in_first, split, end)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            rising = self._slope(middle) > 0
            low, high = np.where(rising, middle, low), np.where(rising, high, middle)
        return low

    def aged_h(self) -> Floats:
        """Life used in each step."""
        aged: Floats = self._integrate(with_slopes=False)[0]
        return aged

    def aged_with_slopes(self) -> tuple[Floats, Floats, Floats]:
        """Life used in each step, and its derivatives by ``level`` and by ``amplitude``."""
        sums = self._integrate(with_slopes=True)
        return sums[0], sums[1], sums[2:]

    def _integrate(self, with_slopes: bool) -> Floats:
        sums = self._quadrature(_COARSE_RULE, with_slopes)
        swing = np.einsum(
            "l...,l...->...", np.abs(self.amplitude), -np.expm1(-self.length_h / self.tau_h)
        )
        steep = swing > _GENTLE_SWING_K
        if steep.any():
            sums[:, steep] = self.where(steep)._quadrature(_FINE_RULE, with_slopes)
        return sums

    def _quadrature(self, rule: tuple[Floats, Floats], with_slopes: bool) -> Floats:
        sums = np.zeros((5 if with_slopes else 1, *self.level.shape))
        for start, width in self._panels():
            for node, weight in zip(*rule, strict=True):
                decay = np.exp(-(start + width * (node + 1) / 2) / self.tau_h)
                hot_spot = self._combine(decay)
                aged = relative_rate(hot_spot, self.upgraded)
                aged *= width * weight / 2
                sums[0] += aged
                if with_slopes:
                    aged *= rate_growth(hot_spot, self.upgraded)
                    sums[1] += aged
                    sums[2:] += aged * decay
        return sums

    def _panels(self) -> Iterator[tuple[Floats, Floats]]:
        """Start and width of pieces of the step that grow as the fastest lag dies away."""
        edge = 2.2 * self.tau_h.min(axis=0)
        start = np.zeros(1)
        while (start < self.length_h).any():
            end = np.minimum(edge, self.length_h)
            yield start, end - start
            start, edge = end, edge * 4
