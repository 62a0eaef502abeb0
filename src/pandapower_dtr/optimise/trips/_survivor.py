"""The times at which a trip makes one transformer hottest, and leaves it the least time."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._types import Floats, Ints
from ...thermal._limits import TEMPERATURES, Limits, or_infinite
from ...thermal._trip_times import Timeline
from ...thermal.models._interface import Model
from ...thermal.models._parameters import OIL
from ...thermal.models._response import Run, step_curves
from ...thermal.models.kinds._lags import LagModel

_TICK_H = 0.1 / 60
_STEPS_AT_ONCE = 200_000
_TIE_K = 1e-7


@dataclass(frozen=True)
class Survivor:
    """One transformer's outlook after a trip at the start of any step.

    Following every outage would cost steps × duration. Where the lags are linear, an outage is the
    run in which the tripped element was never there, plus a difference that dies away. The peaks of
    the two bound it, and only outages whose bound could decide are followed.

    Attributes:
        loading: After the trip, by step; there may be a first axis of windings.
        states: As dispatched, at the start of each step.
    """

    model: Model
    timeline: Timeline
    loading: Floats
    ambient_c: Floats
    states: Floats
    starts: Ints
    duration_h: float

    def hottest(self, name: str) -> tuple[float, int]:
        """The highest hot_spot_c or top_oil_c in any outage, and the step at which that starts."""
        bounds = self._bounds(name, self.starts, self.duration_h)
        peaks = np.full(len(bounds), -np.inf)
        for chosen in self._batches(np.argsort(-bounds, kind="stable"), self.duration_h):
            chosen = chosen[bounds[chosen] > peaks.max() + _TIE_K]
            if not len(chosen):
                break
            peaks[chosen] = self._peaks(name, self.starts[chosen], self.duration_h)
        return float(peaks.max()), int(self.starts[np.argmax(peaks >= peaks.max() - _TIE_K)])

    def exceeds(self, ceilings: Mapping[str, float]) -> bool:
        """Whether any outage takes one of the named temperatures above its ceiling."""
        starts, hours = self.starts, self.duration_h
        return any(
            self._breach(n, top, starts, hours)[1] is not None for n, top in ceilings.items()
        )

    def least_time(self, limits: Limits) -> tuple[float, str | None, int | None]:
        """Minutes to a temperature limit, rounded down to 0.1; that limit; the outage's start."""
        found = [self._least_ticks(n, or_infinite(getattr(limits, n))) for n in TEMPERATURES]
        first = int(np.argmin([ticks for ticks, _ in found]))
        ticks, start = found[first]
        return ticks / 10, None if start is None else TEMPERATURES[first], start

    def _least_ticks(self, name: str, limit: float) -> tuple[float, int | None]:
        # Bisection on the outage's length. What keeps the limit for longer than another drops out.
        starts, start = self._breach(name, limit, self.starts, self.duration_h)
        if start is None:
            return np.inf, None
        safe, broken = 0, int(np.ceil(self.duration_h / _TICK_H - 1e-9))
        while (ticks := (safe + broken) // 2) > safe:
            suspects, sooner = self._breach(name, limit, starts, ticks * _TICK_H)
            if sooner is None:
                safe = ticks
            else:
                starts, start, broken = suspects, sooner, ticks
        return safe, start

    def _breach(
        self, name: str, limit: float, starts: Ints, hours: float
    ) -> tuple[Ints, int | None]:
        """The starts whose outage may exceed the limit, and one that does."""
        bounds = self._bounds(name, starts, hours)
        suspects = starts[bounds > limit]
        for chosen in self._batches(suspects[np.argsort(-bounds[bounds > limit])], hours):
            if (peaks := self._peaks(name, chosen, hours)).max() > limit:
                return suspects, int(chosen[peaks.argmax()])
        return suspects, None

    def _bounds(self, name: str, starts: Ints, hours: float) -> Floats:
        """No less than the peak of each outage."""
        if not isinstance(self.model, LagModel):
            return np.full(len(starts), np.inf)
        throughout, lags = self._throughout, self.model.nominal
        apart = self.states[:, None, starts] - throughout.before[..., starts]
        if name == "top_oil_c":
            fading = np.exp(-hours / lags.tau_h[OIL])
            peaks, above = throughout.top_oil_peak_c, np.maximum(apart[OIL], apart[OIL] * fading)
        else:
            rest = np.zeros_like(apart)
            curves = step_curves(lags, apart, rest, rest[0], np.array([hours]))
            peaks, above = throughout.hot_spot_peak_c, curves.peak()[0]
        return np.asarray(self.timeline.highest(peaks[0], starts, hours) + above[0])

    @cached_property
    def _throughout(self) -> Run:
        step_h = np.append(np.diff(self.timeline.begins_h), self.duration_h)
        start = self.states[:, :1]
        return self.model.respond(self.loading[..., None, :], self.ambient_c, step_h, start)

    def _peaks(self, name: str, starts: Ints, hours: float) -> Floats:
        steps, step_h = self.timeline.outages(starts, hours)
        loading, ambient = self.loading[..., steps], self.ambient_c[steps]
        model = self.model.take(np.zeros_like(starts))
        run = model.respond(loading, ambient, step_h, self.states[:, starts])
        peaks = run.top_oil_peak_c if name == "top_oil_c" else run.hot_spot_peak_c
        return np.asarray(peaks.max(axis=1))

    def _batches(self, order: Ints, hours: float) -> Iterator[Ints]:
        """Small at first, as the first ones often decide; never more than fits in memory."""
        parts = 1 + (self.timeline.last_steps(self.starts, hours) - self.starts).max()
        first, size = 0, _STEPS_AT_ONCE // 256
        while first < len(order):
            count = max(1, size // parts)
            yield order[first : first + count]
            first, size = first + count, min(4 * size, _STEPS_AT_ONCE)
