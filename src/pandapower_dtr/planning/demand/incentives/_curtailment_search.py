"""Finding the cheapest curtailment under a cap on fatigue, with a proven lower bound."""

import time
from dataclasses import dataclass

import numpy as np

from ...._types import Floats
from ....optimise.program._solvers import Solution
from ..lags._correction import ON_LIMIT_K, Offsets
from ._curtailment_guess import FirstGuesses
from ._curtailment_program import CurtailmentProblem, CurtailmentProgram

_MOST_ITERATIONS = 60
_ITERATIONS_BEFORE_MARGINS_GROW = 4
# A step that is to count as cool is held this far below the threshold.
_MARGIN_K = 1e-4
# The start is good already, so the solver's time goes to its bound.
_BOUND_FIRST = {
    f"mip_heuristic_run_{name}": False
    for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")
}


@dataclass(frozen=True)
class Attempt:
    """A schedule that keeps the limits, with its exact cost and its weighted hours of calls."""

    curtailed: Floats
    cost: float
    hours: float


class CurtailmentSearch:
    """Solves one problem under one cap after another, and keeps every schedule that it finds."""

    def __init__(self, problem: CurtailmentProblem) -> None:
        self._problem, self._attempts = problem, list[Attempt]()
        self._model = CurtailmentProgram(problem)
        self._guesses: dict[bool, FirstGuesses] = {}
        self._consider(0 * problem.available)

    def best(self, hours: float) -> Attempt | None:
        """The cheapest schedule found so far within a cap."""
        within = [each for each in self._attempts if each.hours <= hours + 1e-6]
        return min(within, key=lambda each: (each.cost, each.hours), default=None)

    def solve(self, hours: float, gap: float, deadline: float, bound: float = 0.0) -> float:
        """Search under a cap; return a lower bound on the cost, infinite if nothing is feasible.

        Caps must come in falling order, so that the ``bound`` of the one before still holds.
        ``deadline`` is on the clock of ``time.monotonic``, and stops only the branching.
        """
        model = self._model
        if not self._closes(hours, bound, gap):
            bound = max(bound, self._relax(hours, gap))
        proven = not self._problem.station.inexact and self._closes(hours, bound, gap)
        if not proven and (guess := self._guess(hours)) is not None:
            self._consider(guess)
            self._polish(model.decisions(guess), hours)
        for _ in range(_MOST_ITERATIONS):
            best, seconds = self.best(hours), deadline - time.monotonic()
            if self._closes(hours, bound, gap) or seconds <= 0:
                break
            start = None
            if best is not None:
                start = model.decisions(best.curtailed)
                model.cut_cost(start)
            model.load(hours)
            model.calls.count_calls()
            model.program.integer[model.over_columns] = True
            options = {"time_limit": seconds, "mip_rel_gap": gap / 2, **_BOUND_FIRST}
            values, reached = model.program.search(options, start)
            stalled, bound = reached <= bound, max(bound, reached)
            if values is None:
                break
            stalled &= not model.cut_cost(values)
            self._polish(values, hours)
            if stalled and best is self.best(hours) and best is not None:
                break
        return bound

    def _closes(self, hours: float, bound: float, gap: float) -> bool:
        best = self.best(hours)
        return bound == np.inf or (best is not None and best.cost - bound <= gap * best.cost)

    def _guess(self, hours: float) -> Floats | None:
        model, capped = self._model, hours < np.inf
        if capped not in self._guesses:
            hot = model.avoidable | model.always_over
            self._guesses[capped] = FirstGuesses(self._problem, model.useful, hot, hours)
        return self._guesses[capped].best(hours)

    def _relax(self, hours: float, gap: float) -> float:
        """Cut the program with fractional decisions until its cost is right; return that cost."""
        model = self._model
        model.load(hours)

        def cut_cost(solution: Solution, _: int) -> bool:
            return model.cut_cost(solution.values) > gap / 4 * solution.objective

        solution, _ = model.solve(model.flow, cut_cost, _MOST_ITERATIONS)
        if solution is None:
            return np.inf
        if np.isinf(hours):
            self._polish(solution.values, hours)
        return solution.objective

    def _polish(self, decisions: Floats, hours: float) -> None:
        """Keep the calls and the cool steps, and find the least curtailment in the exact model."""
        model, problem = self._model, self._problem
        program, calls = model.program, model.calls
        model.load(hours)
        cool = model.avoidable & (decisions[model.over_columns] < 0.5)
        program.fix(model.over_columns, 1.0 * (model.avoidable & ~cool))
        if np.isfinite(hours):
            program.fix(calls.called_columns, decisions[calls.called_columns].round())
        margin_k = _MARGIN_K * cool

        def approach(curtailed: Floats) -> None:
            model.add_tangents(curtailed, curtailed.sum(axis=0) > 0)
            model.hold_below_threshold(margin_k)

        def hold_cool(solution: Solution, iteration: int) -> bool:
            curtailed = calls.curtailed(solution.values)
            self._consider(curtailed)
            excess_k = problem.excess_k(problem.replay(curtailed)) * cool
            if iteration > _ITERATIONS_BEFORE_MARGINS_GROW:
                margin_k[:] += excess_k.clip(0)
            if excess_k.max() > 0:
                approach(curtailed)
            return bool(excess_k.max() > 0)

        offsets = Offsets(np.zeros((1, 1, len(cool))))

        def follow_exact(solution: Solution, _: int) -> bool:
            curtailed = calls.curtailed(solution.values)
            self._consider(curtailed)
            excess_k = problem.excess_k(problem.replay(curtailed))[None, None]
            gap_k = problem.gap_k(curtailed) - model.firm_gap_k
            held = (excess_k + offsets.k - gap_k > -ON_LIMIT_K) & (excess_k < -offsets.slack_k)
            goal_k = cool * (gap_k + offsets.aim_k)
            moved = offsets.follow(goal_k, cool & (excess_k > 0), cool & held).any()
            margin_k[:] = offsets.k.ravel()
            approach(curtailed)
            return bool(moved)

        approach(calls.curtailed(decisions))
        model.solve(
            model.flow, follow_exact if problem.station.inexact else hold_cool, _MOST_ITERATIONS
        )

    def _consider(self, curtailed: Floats) -> None:
        problem, station = self._problem, self._problem.station
        run = problem.replay(curtailed)
        if station.excess_k(run).max() > 0 or station.overdraws_life(run):
            return
        paid = (problem.price * curtailed * station.step_h).sum()
        cost = paid + problem.degradation_cost(problem.excess_k(run) > 0).sum()
        hours = self._model.calls.hours_called(curtailed).sum()
        self._attempts.append(Attempt(curtailed, float(cost), float(hours)))
