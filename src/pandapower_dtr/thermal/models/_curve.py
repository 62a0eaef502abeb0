"""The hot spot inside a step, a sum of three exponentials: its peak and the life that it uses."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.polynomial.legendre import leggauss

from ..._search import bisect
from ..._types import Bools, Floats
from ._ageing import rate_growth, relative_rate

# Three Gauss points a panel are good to 0.02 % up to this swing; larger ones get the fine rule.
_GENTLE_SWING_K = 12.0
_COARSE_RULE = leggauss(3)
_FINE_RULE = leggauss(12)
# Values that one array operation takes on: enough to hide Python's overhead, within the cache.
_BATCH = 30_000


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
        value = _sum_of_lags(self.amplitude, decay)
        value += self.level
        return value

    def where(self, chosen: Bools) -> Self:
        """The chosen steps, flattened."""
        flat = np.flatnonzero(chosen)

        def pick(values: Any, lags: tuple[int, ...] = ()) -> Any:
            # What all steps share stays one number, and so do the exponentials made from it.
            if (
                values.size < chosen.size
                and ((rows := values.reshape(*lags, -1)) == rows[..., :1]).all()
            ):
                return rows[..., :1]
            full = np.broadcast_to(values, (*lags, *chosen.shape))
            return full.reshape(*lags, -1).take(flat, axis=-1)

        return type(self)(
            np.broadcast_to(self.level, chosen.shape).take(flat),
            self.amplitude.reshape(3, -1).take(flat, axis=-1),
            pick(self.tau_h, (3,)),
            pick(np.asarray(self.length_h)),
            pick(np.asarray(self.upgraded)),
        )

    def peak(self) -> tuple[Floats, Floats]:
        """The highest temperature of each step, and how many hours into the step it occurs."""
        decay = np.exp(-self.length_h / self.tau_h)
        first, last = self.level + self.amplitude.sum(axis=0), self._combine(decay)
        peak = np.maximum(first, last)
        offset = self.length_h * (last >= first)
        turns = self._may_turn_down(decay)
        if turns.any():
            inner, flat = self.where(turns), np.flatnonzero(turns)
            inner_offset = inner._turning_point()
            inner_peak = inner.at(inner_offset)
            higher = np.flatnonzero(inner_peak > peak.take(flat))
            offset.put(flat[higher], inner_offset[higher])
            peak.put(flat[higher], inner_peak[higher])
        return peak, offset

    def _swing(self) -> Floats:
        """An upper bound on how far the temperature travels, up and down, in each step."""
        return _sum_of_lags(np.abs(self.amplitude), -np.expm1(-self.length_h / self.tau_h))

    def _slope(self, offset_h: Floats | float) -> Floats:
        return _sum_of_lags(self.amplitude, -np.exp(-offset_h / self.tau_h) / self.tau_h)

    def _slow_lags_merge(self) -> Bools:
        merge: Bools = np.abs(self.tau_h[0] - self.tau_h[2]) <= 1e-12 * self.tau_h[2]
        return np.asarray(merge | ~self.amplitude[2].any(axis=-1, keepdims=True))

    def _may_turn_down(self, decay: Floats) -> Bools:
        # Two exponentials turn once at most, which shows at the ends; three can turn twice.
        fall = self.amplitude / self.tau_h
        # A slope that has faded to nothing at the end says nothing.
        turns = (fall.sum(axis=0) < 0) & (_sum_of_lags(fall, decay) >= 0)
        return np.asarray(~self._slow_lags_merge() | turns)

    def _turning_point(self) -> Floats:
        """Where the slope falls through zero, or any other time in the step if it never does."""
        rate = 1 / self.tau_h
        weight = self.amplitude * rate
        end = np.minimum(self.length_h, 30 * self.tau_h.max(axis=0))
        with np.errstate(all="ignore"):
            if self._slow_lags_merge().all():
                turn = np.log(-weight[1] / (weight[0] + weight[2])) / (rate[1] - rate[0])
                return np.asarray(np.minimum(np.fmax(turn, 0), end))
            # slope·exp(s/τ₀) is monotone on each side of this point, so each holds one root at most
            ratio = -weight[1] * (rate[1] - rate[0]) / (weight[2] * (rate[2] - rate[0]))
            split = np.minimum(np.fmax(np.log(ratio) / (rate[1] - rate[2]), 0), end)
        in_first = (self._slope(0.0) > 0) & (self._slope(split) < 0)
        low, high = np.where(in_first, 0.0, split), np.where(in_first, split, end)
        return bisect(lambda time_h: self._slope(time_h) > 0, low, high)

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
        steep = self._swing() > _GENTLE_SWING_K
        if steep.any():
            fine = self.where(steep)._quadrature(_FINE_RULE, with_slopes)
            sums.reshape(len(sums), -1)[:, np.flatnonzero(steep)] = fine
        return sums

    def _quadrature(self, rule: tuple[Floats, Floats], with_slopes: bool) -> Floats:
        sums = np.zeros((5 if with_slopes else 1, *self.level.shape))
        offsets_h, weights_h = self._nodes(rule)
        together = max(1, _BATCH // max(1, self.level.size))
        for first in range(0, len(offsets_h), together):
            nodes = slice(first, first + together)
            decay = np.exp(-offsets_h[nodes] / self.tau_h[:, None])
            hot_spot = self._combine(decay)
            aged = relative_rate(hot_spot, self.upgraded)
            aged *= weights_h[nodes]
            sums[0] += aged[0] if together == 1 else aged.sum(axis=0)
            if with_slopes:
                aged *= rate_growth(hot_spot, self.upgraded)
                sums[1] += aged.sum(axis=0)
                sums[2:] += np.einsum("n...,ln...->l...", aged, decay)
        return sums

    def _nodes(self, rule: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
        """Offsets and weights, node first, on panels that grow as the fastest lag dies away."""
        nodes, weights = (part.reshape(-1, *[1] * self.level.ndim) for part in rule)
        edge = 2.2 * self.tau_h.min(axis=0)
        start = np.zeros(1)
        offsets_h: list[Floats] = []
        weights_h: list[Floats] = []
        while not offsets_h or (start < self.length_h).any():
            end = np.minimum(edge, self.length_h)
            offsets_h.append(start + (end - start) * (nodes + 1) / 2)
            weights_h.append((end - start) * weights / 2)
            start, edge = end, edge * 4
        return np.concatenate(offsets_h), np.concatenate(weights_h)


def _sum_of_lags(amplitude: Floats, factor: Floats) -> Floats:
    total: Floats = np.einsum("l...,l...->...", amplitude, factor)
    return total
