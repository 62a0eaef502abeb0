"""Starting schedules for every cap on fatigue, by dynamic programming.

The solver proves a bound quickly, but is slow to find good integer solutions. So many partial
schedules are stepped through the exact model together. Among those with about the same fatigue, one
is dropped as soon as another is both cooler and cheaper. This is only a heuristic.
benchmarks/demand_response.py compares the cost that is reached in a given time with and without it.
"""

from itertools import product

import numpy as np

from ...._types import Bools, Floats, Ints
from ....thermal._limits import or_infinite
from ....thermal.models._parameters import OIL
from ....thermal.models._response import Run
from ._curtailment_program import CurtailmentProblem

_FATIGUE_CLASSES = 300
_TEMPERATURE_CLASS_K = 0.25
# The most schedules times combinations of loads in one step. Beyond it, temperatures get coarser
# bins.
_MOST_CHOICES = 8000
_MOST_CHOICES_WITH_THERMOSTATS = 400  # they are followed one case at a time
_MOST_LOADS_IN_ALL_COMBINATIONS = 3
_MOST_COMBINATIONS_IN_ORDER = 8


class FirstGuesses:
    """The schedules that survive to the end.

    ``useful`` marks the steps worth a call, and ``hot`` those over the threshold without any.
    """

    def __init__(
        self, problem: CurtailmentProblem, useful: Bools, hot: Bools, most_hours: float
    ) -> None:
        self._problem, station = problem, problem.station
        self._calls = _combinations(problem)
        step_h = station.step_h
        most = _MOST_CHOICES if station.model.monotone else _MOST_CHOICES_WITH_THERMOSTATS
        classes = _FATIGUE_CLASSES * most / _MOST_CHOICES
        fatigue_class_h = max(most_hours / classes, 1e-9)
        left_h = step_h.sum() - step_h.cumsum()
        hot_so_far_h = (hot * step_h).cumsum()
        # Of the hours over the threshold that are still to come, a remaining step sees about half.
        still_to_come = (hot_so_far_h[-1] - hot_so_far_h) / np.maximum(hot_so_far_h, step_h) / 2
        self._history: list[tuple[Ints, Ints, Floats]] = []
        lags, self._cost, self._hours, over_h = station.start, *np.zeros((3, 1))
        for step, length_h in enumerate(step_h):
            calls = self._calls if useful[step] else self._calls[:1]
            parent, call, depth = self._choices(step, lags, len(calls))
            power = depth * (calls @ problem.available[:, step])[call]
            run = self._advance(step, lags[:, parent], power)
            over_h = over_h[parent] + length_h * (problem.excess_k(run) > 0)
            paid = depth * (calls @ (problem.price[:, 0] * problem.available[:, step]))[call]
            wear = problem.degradation.cost_per_h_after(over_h)
            cost = self._cost[parent] + length_h * (paid + wear)
            hours = self._hours[parent] + length_h * (calls @ problem.weights[0])[call]
            future = problem.degradation.cost_per_h_after(over_h * (1 + still_to_come[step]))
            outlook = cost + left_h[step] * future
            keep = np.flatnonzero(self._keeps_limits(run) & (hours <= most_hours + 1e-9))
            fatigue = np.ceil(hours / fatigue_class_h - 1e-6)
            for class_k in _TEMPERATURE_CLASS_K * 3.0 ** np.arange(8):
                heat = run.after[OIL, keep, 0] / class_k
                keep = keep[_undominated(fatigue[keep], heat, outlook[keep])]
                if len(keep) * len(self._calls) <= most:
                    break
            lags, over_h = run.after[:, keep, 0], over_h[keep]
            self._cost, self._hours = cost[keep], hours[keep]
            self._history.append((parent[keep], call[keep], depth[keep]))
            if not len(keep):
                return

    def best(self, hours: float) -> Floats | None:
        """The power curtailed, shape (load, time), by the cheapest schedule within a cap."""
        within = np.flatnonzero(self._hours <= hours + 1e-9)
        if not len(within):
            return None
        label = within[self._cost[within].argmin()]
        curtailed = self._problem.available.copy()
        for step, (parent, call, depth) in reversed(list(enumerate(self._history))):
            curtailed[:, step] *= self._calls[call[label]] * depth[label]
            label = parent[label]
        return curtailed

    def _choices(self, step: int, lags: Floats, calls: int) -> tuple[Ints, Ints, Floats]:
        """For each schedule and combination of loads: all that they offer, or just enough."""
        parent, call = np.divmod(np.arange(lags.shape[1] * calls), calls)
        depth = np.ones(len(parent))
        if calls == 1:
            return parent, call, depth
        power = (self._calls @ self._problem.available[:, step])[call]
        with_call = self._problem.excess_k(self._advance(step, lags[:, parent], power))
        without = with_call[call == 0][parent]
        enough = np.flatnonzero((without > 0) & (with_call < 0))
        # Temperature is convex in the loading, so the chord asks for a little too much.
        partial = without[enough] / (without - with_call)[enough]
        both = np.append(np.arange(len(parent)), enough)
        return parent[both], call[both], np.append(depth, np.minimum(partial + 1e-6, 1))

    def _advance(self, step: int, lags: Floats, curtailed: Floats) -> Run:
        station = self._problem.station
        loading = (station.demand[step] - curtailed)[:, None]
        step_h = station.step_h[step : step + 1]
        model = (
            station.model.take(np.zeros(len(loading), int)) if station.inexact else station.model
        )
        return model.respond(loading, station.ambient_c[step], step_h, lags)

    def _keeps_limits(self, run: Run) -> Bools:
        station = self._problem.station
        hot_spot_c = run.hot_spot_peak_c if station.inexact else run.hot_spot_c
        keeps: Bools = (
            (run.loading <= station.highest_pu)
            & (run.top_oil_c <= or_infinite(station.limits.top_oil_c))
            & (hot_spot_c <= or_infinite(station.limits.hot_spot_c))
        )
        return keeps[:, 0]


def _combinations(problem: CurtailmentProblem) -> Floats:
    """The sets of loads to try, shape (set, load), beginning with none."""
    count = len(problem.available)
    if count <= _MOST_LOADS_IN_ALL_COMBINATIONS:
        return np.array(list(product([0.0, 1.0], repeat=count)))
    fatigue_per_power = problem.weights[0] / np.maximum(problem.available.mean(axis=1), 1e-12)
    rank = fatigue_per_power.argsort().argsort()
    sizes = np.unique(np.linspace(0, count, _MOST_COMBINATIONS_IN_ORDER).round())
    sets: Floats = 1.0 * (rank < sizes[:, None])
    return sets


def _undominated(group: Floats, heat: Floats, cost: Floats) -> Ints:
    """Positions that are cheaper than every one of their group that is as cool or cooler."""
    order = np.lexsort((cost, heat.round(), group))
    # Each group is lowered below all before it, so that one running minimum serves them all.
    rank = np.unique(cost, return_inverse=True)[1][order] - group[order] * len(cost)
    kept: Ints = order[rank < np.append(np.inf, np.minimum.accumulate(rank))[:-1]]
    return kept
