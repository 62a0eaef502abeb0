"""The worst time for a trip: when within a step a jump of the loading does the most harm."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._types import Floats, Ints
from .models._interface import Model

INSTANT_H = 1e-7
SEARCH_TOLERANCE_K = 0.01
_HALVINGS = 8
# A thermostat can make any time the worst, as when it has just stopped the fans.
_THERMOSTAT_GRID_H = 1 / 12


@dataclass(frozen=True)
class Timeline:
    """The start of each step, in hours. The last step has no end."""

    begins_h: Floats

    def last_steps(self, starts: Ints, hours: float, offset_h: Floats | float = 0.0) -> Ints:
        """The step in which an outage ends that begins ``offset_h`` into each of ``starts``."""
        ends = np.searchsorted(self.begins_h, self.begins_h[starts] + offset_h + hours - 1e-9) - 1
        return np.maximum(ends, starts)

    def highest(self, values: Floats, starts: Ints, hours: float) -> Floats:
        """The highest value in each outage."""
        edges = np.column_stack([starts, self.last_steps(starts, hours) + 1]).ravel()
        return np.maximum.reduceat(np.append(values, 0.0), edges)[::2]

    def outages(
        self, starts: Ints, hours: float, offset_h: Floats | float = 0.0
    ) -> tuple[Ints, Floats]:
        """The steps of each outage and its hours in them, (outage, part), padded with no time."""
        last = self.last_steps(starts, hours, offset_h)[:, None]
        steps = starts[:, None] + np.arange((last[:, 0] - starts).max() + 1)
        own = np.minimum(steps, last)
        since_h = np.maximum(self.begins_h[own] - (self.begins_h[starts] + offset_h)[:, None], 0)
        return own, np.diff(np.where(steps > last, hours, since_h), append=hours, axis=1)


def worst_times(
    heat: Callable[[Ints, Floats], Floats],
    model: Model,
    step_h: Floats,
    steps: Ints,
    floor: Floats,
    also_h: Floats | tuple[()] = (),
) -> tuple[Floats, Floats]:
    """The highest heat of each case, and how far into its step that trip comes; (quantity, case).

    Times are tried on a grid, and wherever a gap leaves room for a higher peak it is halved.

    Args:
        heat: For some cases and times, temperatures of shape (quantity, trial).
        model: Its time constants set the grid.
        step_h: The length of every step.
        steps: The step of each case.
        floor: Peaks below this are not searched for between the times of the grid.
        also_h: Further times for the grid, from the start of the first step.
    """
    cases, time_h = _grid(model, step_h, steps, also_h)
    found = heat(cases, time_h)
    for remaining in range(_HALVINGS, -1, -1):
        first = cases.searchsorted(np.arange(len(steps)))
        highest = np.maximum.reduceat(found, first, axis=1)
        hidden = _peaks_between(cases, time_h, found, model.monotone)
        worth = np.maximum(highest, floor)[:, cases[1:]] + SEARCH_TOLERANCE_K
        if not (remaining and len(gaps := np.flatnonzero((hidden > worth).any(axis=0)))):
            break
        middle_h = (time_h[gaps] + time_h[gaps + 1]) / 2
        found = np.insert(found, gaps + 1, heat(cases[gaps], middle_h), axis=1)
        time_h, cases = (
            np.insert(time_h, gaps + 1, middle_h),
            np.insert(cases, gaps + 1, cases[gaps]),
        )
    at_peak_h = np.where(found == highest[:, cases], time_h, 0.0)
    return highest, np.maximum.reduceat(at_peak_h, first, axis=1)


def _grid(
    model: Model, step_h: Floats, steps: Ints, also_h: Floats | tuple[()]
) -> tuple[Ints, Floats]:
    """Each case's times in order: its step's ends, and ever further apart as the lags die away."""
    edges_h = np.append(0, step_h.cumsum())
    if model.monotone:
        inner = 2 * model.nominal.tau_h.min() * 3.0 ** np.arange(12)
        step, which = np.nonzero(inner < 0.35 * step_h[:, None])
    else:
        inner = np.arange(0, step_h.max(), _THERMOSTAT_GRID_H)
        step, which = np.nonzero(inner < step_h[:, None] - 1e3 * INSTANT_H)
    ends = (edges_h[:-1] + INSTANT_H, edges_h[:-1] + step_h / 2, edges_h[1:] - INSTANT_H)
    time_h = np.sort(np.concatenate([*ends, edges_h[step] + inner[which] + INSTANT_H, also_h]))
    step = edges_h.searchsorted(time_h) - 1
    # Of times that all but coincide, the last stands for the others.
    apart = np.append((np.diff(time_h) > 1e3 * INSTANT_H) | (np.diff(step) > 0), True)
    step, offset_h = step[apart], (time_h - edges_h[step])[apart]
    first = step.searchsorted(np.arange(len(step_h) + 1))
    count = np.diff(first)[steps]
    place = np.arange(count.sum()) + (first[steps] - count.cumsum() + count).repeat(count)
    return np.arange(len(steps)).repeat(count), offset_h[place]


def _peaks_between(cases: Ints, time_h: Floats, heat: Floats, smooth: bool) -> Floats:
    """How high the heat may be in each gap between two times of a case; else NaN.

    A smooth peak lies under both lines through its neighbours. Coolers that switch leave sharp
    ones, so there the higher line counts.
    """
    width = np.where(np.diff(cases) == 0, np.diff(time_h), np.nan)
    slope = np.full((len(heat), len(width) + 2), np.nan)
    slope[:, 1:-1] = np.diff(heat) / width
    from_left = heat[:, :-1] + np.maximum(slope[:, :-2], 0) * width
    from_right = heat[:, 1:] - np.minimum(slope[:, 2:], 0) * width
    return np.asarray((np.fmin if smooth else np.fmax)(from_left, from_right))


@dataclass(frozen=True)
class Jumps:
    """Cases of a loading that jumps within a step, and then holds with that step's ambient.

    The last axis of every array is the case, and loadings have a first axis of windings.
    """

    model: Model
    before: Floats
    """The state at the start of the step."""
    loading: Floats
    ambient: Floats
    jump: Floats
    duration_h: float

    @classmethod
    def at(
        cls, model: Model, units: Ints, steps: Ints, before: Floats, loading: Floats,
        ambient: Floats, jump: Floats, duration_h: float,
    ) -> "Jumps":  # fmt: skip
        """From a run whose arrays end in (unit, step); ``jump`` is by case already."""
        own = (each[..., units, steps] for each in (before, loading, ambient))
        before, loading, ambient = own
        return cls(model.take(units), before, loading, ambient, jump, duration_h)

    def take(self, cases: Ints) -> "Jumps":
        arrays = (self.before, self.loading, self.ambient, self.jump)
        before, loading, ambient, jump = (each[..., cases] for each in arrays)
        return Jumps(self.model.take(cases), before, loading, ambient, jump, self.duration_h)

    def peaks_c(self, cases: Ints, offset_h: Floats) -> Floats:
        """The highest hot spot and top oil after jumps so far into their steps, (2, trial)."""
        own = self.take(cases)
        model, air = own.model, own.ambient[:, None]
        at_trip = model.respond(own.loading[..., None], air, offset_h[:, None], own.before).end
        run = model.respond(own.jump[..., None], air, np.array([self.duration_h]), at_trip)
        return np.stack([run.hot_spot_peak_c[:, 0], run.top_oil_peak_c[:, 0]]).clip(max=_RUNAWAY_C)

    def worst(
        self, step_h: Floats, steps: Ints, floor_c: Floats | float = -np.inf
    ) -> tuple[Floats, Floats]:
        """As ``worst_times``, for the hot spot and the top oil."""
        return worst_times(self.peaks_c, self.model, step_h, steps, np.asarray(floor_c))


_RUNAWAY_C = 1e5
