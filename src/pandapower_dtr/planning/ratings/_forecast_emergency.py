"""Emergency ratings that hold from any time in a step in which the normal rating is carried.

A cell is one step of one unit, numbered unit by unit. An offset is the hours into its step.
"""

from dataclasses import dataclass

import numpy as np

from ..._errors import SolverError
from ..._search import TOLERANCE, largest_within
from ..._types import Floats, Ints
from ...thermal._horizon import Horizon
from ...thermal._trip_times import INSTANT_H, Timeline, worst_times
from ...thermal.models._response import Run, hot_spot_of
from .._ceilings import AGEING, CURRENT, HOT_SPOT, TOP_OIL, Ceilings
from ._forecast_normal import KEPT_K, ON_LIMIT_K, Found

# The search runs in this many p.u., so that it stops within 1e-4 p.u.
_SCALE = 1e-4 / TOLERANCE
_MOST_ITERATIONS = 40
# Stands for a runaway, or for a limit that is left out.
_FAR_K = 1e3
# Pieces of steps in one response, which then stays in the cache.
_BATCH = 40_000


def emergency_ratings(
    horizon: Horizon, normal: Run, ceilings: Ceilings, duration_h: float
) -> Found:
    """The highest loading for that long, and what limits it, shape (unit, step).

    Each rating is found for one time of the contingency, and is then lowered for the worst other
    time until none exceeds a limit.
    """
    shape = normal.loading.shape
    limit_c, peak_c = ceilings.temperatures_c, normal.peaks_c + 1e-6
    limit_c = np.where(peak_c <= limit_c + ON_LIMIT_K, np.maximum(peak_c, limit_c), limit_c).max(-1)
    before = normal.before.reshape(len(normal.before), -1)
    trips = _Trips(horizon, ceilings, duration_h, normal.loading.ravel(), before, limit_c)
    cells: Ints = np.arange(normal.loading.size)
    rating, limit = ceilings.current_pu.repeat(shape[1]), np.full(len(cells), CURRENT)
    slope = hot_spot_of(horizon.model.nominal.heat_slope(np.ones(1))).repeat(shape[1])
    # A trip is usually worst at the end of a step if warmer ones follow, and else at its start.
    later = np.searchsorted(horizon.edges_h[1:-1], horizon.edges_h[1:] + duration_h / 2)
    warming = horizon.ambient[:, later] > horizon.ambient
    trip_h = np.where(warming, horizon.step_h - INSTANT_H, INSTANT_H).ravel()
    guess = 1.25 * trips.normal
    for _ in range(_MOST_ITERATIONS):
        rating[cells], limit[cells] = trips.highest(
            cells, trip_h, rating[cells], limit[cells], guess, slope[cells]
        )
        cells, trip_h = trips.breaches(cells[rating[cells] > 0], rating)
        if not len(cells):
            return rating.reshape(shape), limit.reshape(shape)
        guess = rating[cells]
    raise SolverError(f"the emergency ratings did not converge in {_MOST_ITERATIONS} iterations")


@dataclass(frozen=True)
class _Trips:
    """Emergencies of one duration.

    Attributes:
        normal, before: Each cell's normal rating, and the state in which it begins.
        limit_c: Each unit's hot-spot and top-oil limit, or slightly more where it sits on them.
    """

    horizon: Horizon
    ceilings: Ceilings
    duration_h: float
    normal: Floats
    before: Floats
    limit_c: Floats

    def highest(
        self, cells: Ints, trip_h: Floats, high: Floats, limit: Ints, guess: Floats, slope: Floats
    ) -> tuple[Floats, Ints]:
        """The rating for one trip time in each cell, up to ``high``, which ``limit`` has set."""
        states = self._states(cells, trip_h)

        def excess(x: Floats, rows: Ints) -> Floats:
            by_limit = self._excess_k(cells[rows], trip_h[rows], states[:, rows], x * _SCALE)
            worst: Floats = by_limit.max(axis=0)
            limit[rows[worst > 0]] = by_limit.argmax(axis=0)[worst > 0]
            return worst

        top = high / _SCALE
        found = largest_within(excess, np.zeros_like(top), top, guess / _SCALE, slope * _SCALE)
        return np.where(found == top, high, np.nan_to_num(found) * _SCALE), limit

    def breaches(self, cells: Ints, rating: Floats) -> tuple[Ints, Floats]:
        """The cells whose rating exceeds a limit for some trip time, and the worst such time."""
        horizon = self.horizon
        if not len(cells):
            return cells, np.empty(0)

        def excess(cases: Ints, trip_h: Floats) -> Floats:
            own = cells[cases]
            by_limit = self._excess_k(own, trip_h, self._states(own, trip_h), rating[own])
            return np.asarray(by_limit.max(axis=0, keepdims=True))

        # From these times an emergency just reaches another step's weather.
        reaching = horizon.edges_h[1:-1] - self.duration_h + 2 * INSTANT_H
        steps, kept_k = cells % len(horizon.step_h), np.array(KEPT_K)
        (worst_k,), (worst_h,) = worst_times(
            excess, horizon.model, horizon.step_h, steps, kept_k, reaching[reaching > 0]
        )
        return cells[worst_k > KEPT_K], worst_h[worst_k > KEPT_K]

    def _states(self, cells: Ints, trip_h: Floats) -> Floats:
        states, steps = self.before[:, cells], len(self.horizon.step_h)
        for first in range(0, len(cells), _BATCH):
            rows = slice(first, first + _BATCH)
            own = cells[rows]
            air, model = self.horizon.ambient.reshape(-1, 1)[own], self.horizon.model
            states[:, rows] = (
                model.take(own // steps)
                .respond(self.normal[own, None], air, trip_h[rows, None], self.before[:, own])
                .end
            )
        return states

    def _excess_k(self, cells: Ints, trip_h: Floats, states: Floats, loading: Floats) -> Floats:
        """By limit, for emergencies that begin in ``states``; the current never counts."""
        horizon, steps = self.horizon, len(self.horizon.step_h)
        units, step = np.divmod(cells, steps)
        timeline = Timeline(horizon.edges_h[:-1])
        pieces = timeline.last_steps(step, self.duration_h, trip_h) - step + 1
        excess = np.full((4, len(cells)), -np.inf)
        for count in np.flatnonzero(np.bincount(pieces)).tolist():
            chosen = np.flatnonzero(pieces == count)
            for batch in np.array_split(
                chosen, min(1 + len(chosen) * count // _BATCH, len(chosen))
            ):
                met, length_h = timeline.outages(step[batch], self.duration_h, trip_h[batch])
                air = horizon.ambient[units[batch, None], met]
                run = horizon.model.take(units[batch]).respond(
                    loading[batch, None].repeat(count, 1),
                    air,
                    length_h,
                    states[:, batch],
                )
                excess[HOT_SPOT, batch] = _highest(run.hot_spot_peak_c)
                excess[TOP_OIL, batch] = _highest(run.top_oil_peak_c)
                if np.isfinite(self.ceilings.ageing_c).any():
                    limits, hours = self.ceilings.take(units[batch]), np.array([self.duration_h])
                    excess[AGEING, batch] = limits.excess_k(run, hours)[AGEING]
        excess[[HOT_SPOT, TOP_OIL]] -= self.limit_c[:, units]
        return excess.clip(-_FAR_K, _FAR_K)


def _highest(values: Floats) -> Floats:
    """Of each row, and finite. NumPy is slow along a short last axis."""
    return np.asarray(np.asfortranarray(values).max(axis=1).clip(max=10 * _FAR_K))
