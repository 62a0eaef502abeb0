"""Successive linear programming, with a trust region, elastic slacks and a merit function.

Each iteration solves the linear programme, has the families evaluate its solution exactly, and
linearises there. docs/solver.md gives the rules.
"""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Generic, Protocol

import numpy as np

from ..._types import Floats, Ints
from ..program._program import Program
from ..program._solvers import Solution
from ._cuts import CutPool, Prices
from ._iterate import CandidateT, Iterate, Merit, Progress
from ._review import Constraints, Review
from ._tolerances import TOLERANCES
from ._trust_region import TrustRegion

_LOG = logging.getLogger("pandapower_dtr.solver")


class Problem(Protocol[CandidateT]):
    """The families, as the driver sees them."""

    def evaluate(self, solution: Solution) -> tuple[CandidateT, Sequence[Review]]:
        """The candidate that a solution stands for, and what the exact models make of it."""

    def update(self, candidate: CandidateT) -> None:
        """Linearise the model's own rows at a candidate."""

    def relax(self) -> bool:
        """Take back guesses that may have left no solution; say whether there were any."""


class Driver(Generic[CandidateT]):
    """Solves one window, in one run or in several under ever more exact models.

    Args:
        price: The highest price of a MW for a step, from which the penalty is set.
        least_cost: What tolerances are shares of, where the cost is near zero.
        name: For the log.

    Attributes:
        constraints: Those that the rows were last written for.
        last: The last iterate, feasible or not.
        infeasible: Whether the last run ended because no schedule keeps the limits.
    """

    def __init__(
        self,
        program: Program,
        pool: CutPool,
        problem: Problem[CandidateT],
        *,
        price: float,
        least_cost: float,
        name: str,
    ) -> None:
        self._program, self._pool, self._problem = program, pool, problem
        self._least_cost, self._name = least_cost, name
        self._penalty = self._first_penalty = TOLERANCES.penalty * price
        self._merit, self._optional_dropped = Merit(pool.slacks.shape[1]), False
        self._just_proven: Iterate[CandidateT] | None = None
        self.constraints: Sequence[Constraints] = ()
        self.last: Iterate[CandidateT] | None = None
        self.iterations, self.infeasible = 0, False
        self._set_elastic(False)

    def start_at(self, values: Floats, constraints: Sequence[Constraints]) -> None:
        """Linearise at a guess, and forget the cutting planes of all earlier data."""
        self.constraints = constraints
        self._pool.move_to(constraints, self._exact(values, constraints), values, new_window=True)

    def run(
        self,
        region: TrustRegion,
        start: Iterate[CandidateT] | None = None,
        most_iterations: int | None = None,
    ) -> Iterate[CandidateT] | None:
        """The best feasible iterate, if any. It goes on from ``start``, or from the rows."""
        self._region, self._progress = region, Progress[CandidateT](self._merit)
        self.infeasible = self._lenient = self._cuts_forgotten = False
        self._penalty = self._first_penalty
        self._set_elastic(self._elastic)
        best = base = None
        for _ in range(most_iterations or TOLERANCES.most_iterations):
            if not (now := start or self._next()):
                break
            self.last, start, progress = now, None, self._progress
            if finished := self._finished(now, best, base):
                best = finished
                break
            feasible = self._feasible(now)
            progress.note(
                now,
                best_yet=feasible and now.beats(best, now.tolerance / 10),
                breached=not feasible and self._penalty_paid(now.solution) > 0,
            )
            if feasible and now.beats(best):
                best = replace(now, converged=False)
            base = self._next_base(now, best, base)
            self._linearise(base)
            if self._progress.stuck and (best or not self._another_way(now)):
                self.infeasible = True
                break
        region.lift()
        return best

    def _finished(
        self,
        now: Iterate[CandidateT],
        best: Iterate[CandidateT] | None,
        base: Iterate[CandidateT] | None,
    ) -> Iterate[CandidateT] | None:
        """The stopping rule: the answer, if no further step would gain more than the tolerance."""
        coarse = not self._region.engaged and any(review.coarse for review in now.reviews)
        optimal = self._feasible(now) and now.gap <= now.tolerance and not coarse
        returned = best and base is best and self._progress.retreated
        exhausted = best and returned and now.cost > best.cost - now.tolerance
        if not (optimal or exhausted) or not (proven := self._proven(now)):
            return None
        if best and (not optimal or best.beats(now, now.tolerance)):
            unproven = proven.solution.objective - proven.solution.bound
            return replace(best, converged=True, gap=min(now.gap, now.tolerance) + unproven)
        self._just_proven = proven
        return proven

    def _proven(self, now: Iterate[CandidateT]) -> Iterate[CandidateT] | None:
        """With the LP's lower bound and final duals; None if it was solved too roughly."""
        if now.converged:
            return now
        if (proven := self._program.certify(now.solution)) is None:
            self._progress = Progress(self._merit)
            self._region.reset()
            return None
        if proven is not now.solution:
            self._pool.set_duals(proven)
        return replace(now, solution=proven, prices=self._pool.prices(), converged=True)

    def _next_base(
        self,
        now: Iterate[CandidateT],
        best: Iterate[CandidateT] | None,
        before: Iterate[CandidateT] | None,
    ) -> Iterate[CandidateT]:
        """Where to linearise next; the trust region is centred there."""
        stalled = self._progress.stalled and (self._progress.retreated or self._proven(now))
        region, progress = self._region, self._progress
        region.engaged |= progress.slow
        if stalled and best and self._merit(best) < self._merit(now):
            _LOG.debug("%s: back to the best schedule, in a smaller region", self._name)
            region.retreat(best.point, now.point)
            progress.retreated = True
            return best
        if stalled and before and not progress.without_repair:
            region.retreat(now.point, before.point)
            progress.without_gain = 0
        else:
            region.follow(now.point, foreseen=self._merit.foreseen(before, now))
        return now

    def reviewed_again(
        self, iterate: Iterate[CandidateT], *, afresh: bool = False
    ) -> Iterate[CandidateT]:
        """After the model has changed. It can pass as optimal only if it is of the last solve."""
        if iterate is self._just_proven and not afresh:
            return replace(self._evaluate(iterate.solution), converged=True)
        return self._evaluate(iterate.solution, iterate.prices)

    def probe(self, lifted: Mapping[str, Ints | None], cost: Floats) -> Floats | None:
        """The solution at a further cost, without the rows of these keys by kind."""
        program, self._just_proven = self._program, None
        self._pool.retire(self._pool.chosen(lifted))
        own_cost, program.cost = program.cost, program.cost + cost
        try:
            solution = program.solve()
        finally:
            program.cost = own_cost
        return solution.values if solution else None

    def linearise_at(self, iterate: Iterate[CandidateT], region: TrustRegion) -> None:
        """Go back to an iterate, for ``predict`` or a run in this region."""
        self._linearise(iterate)
        self._region = region
        region.follow(iterate.point)

    def _next(self) -> Iterate[CandidateT] | None:
        solution = self.predict()
        self.infeasible = solution is None
        return self._evaluate(solution) if solution else None

    def predict(self) -> Solution | None:
        """The LP's optimum, with all the rows that its linearisations call for."""
        while True:
            if (solution := self._program.solve()) is None:
                if self._relax():
                    continue
                return None
            self._pool.note(solution)
            predicted = [c.predicted(solution.values) for c in self.constraints if c.predicted]
            if not (predicted and self._pool.add_missing(predicted, solution.values)):
                return solution

    def _relax(self) -> bool:
        """Take the mildest step that is left towards an LP with a solution."""
        if self._pool.in_use and not self._elastic:
            self._set_elastic(True)
            return True
        widened = self._region.widen(self._pool.scale_mw)
        return widened or self._problem.relax() or self._drop_optional()

    def _drop_optional(self) -> bool:
        rows = self._pool.chosen({own.kind: None for own in self.constraints if own.optional})
        self._pool.retire(rows)
        self._optional_dropped |= bool(rows.any())
        return bool(rows.any())

    def _another_way(self, now: Iterate[CandidateT]) -> bool:
        """After the violation has stopped shrinking: the next thing to try, if any is left."""
        self._progress = Progress(self._merit)
        if now.unavoidable <= 1 and not self._lenient:
            self._lenient = True
            return True
        if not self._cuts_forgotten and self._pool.forget(self.constraints):
            self._cuts_forgotten = True
            return True
        self._set_elastic(False)
        self._region.lift()
        if self._program.solve() and self._penalty < self._first_penalty * TOLERANCES.penalty**2:
            self._penalty *= TOLERANCES.penalty
        elif not self._drop_optional():
            return False
        self._set_elastic(True)
        self._region.widen(self._pool.scale_mw)
        return True

    def _set_elastic(self, elastic: bool) -> None:
        self._elastic = elastic
        self._program.upper[self._pool.slacks] = np.inf if elastic else 0.0
        self._program.cost[self._pool.slacks] = self._penalty * elastic

    def _penalty_paid(self, solution: Solution) -> float:
        slack = solution.values[self._pool.slacks]
        return float(self._penalty * slack[slack > 1e-9].sum())

    def _feasible(self, iterate: Iterate[CandidateT]) -> bool:
        return (iterate.unavoidable if self._lenient else iterate.violation) <= 1

    def _in_force(self, constraints: Sequence[Constraints]) -> list[Constraints]:
        return [own for own in constraints if not (own.optional and self._optional_dropped)]

    def _exact(self, values: Floats, constraints: Sequence[Constraints]) -> Floats:
        point = values.copy()
        point[self._pool.slacks] = 0.0
        for own in constraints:
            if own.bounded is not None and own.value.size:
                point[own.bounded] = own.value.reshape(-1, *own.bounded.shape).max(axis=0)
        return point

    def _evaluate(
        self, solution: Solution, known: Mapping[str, Prices] | None = None
    ) -> Iterate[CandidateT]:
        """Of the last solve, or of an earlier one, whose prices are ``known`` and gap is not."""
        candidate, reviews = self._problem.evaluate(solution)
        constraints = self._in_force([own for review in reviews for own in review.constraints])
        values, prices = solution.values, self._pool.prices() if known is None else known
        point, excess = self._exact(values, constraints), {}
        violation = unavoidable = max((review.violation for review in reviews), default=0.0)
        for own in (each for each in constraints if each.bounded is None):
            self._merit.weigh(own, prices[own.kind])
            if len(over := np.flatnonzero(own.value > own.tolerance)):
                value, tolerance = own.value.flat[over], own.pick(own.tolerance, over)
                wider = np.maximum(tolerance, own.pick(own.unavoidable, over))
                violation = max(violation, (value / tolerance).max())
                unavoidable = max(unavoidable, (value / wider).max())
                excess[own.kind] = float(((value - tolerance) / own.pick(own.size, over)).sum())
        terms, paid, gap = self._program.cost * point, self._penalty_paid(solution), np.inf
        cost = float(terms.sum() + sum(review.cost for review in reviews))
        if known is None:
            gap = max(float(self._program.cost @ (point - values)) + paid, 0.0)
            gap += sum(review.gap for review in reviews) + self._region.held_back(solution)
            gap += self._pool.held_back(constraints, point)
        self.iterations += 1
        _LOG.debug(
            "%s, iteration %d: cost %.10g, gap %.3g, violation %.3g tolerances, %d cuts%s",
            self._name, self.iterations, cost, gap, violation, len(self._pool.rows),
            ", elastic" * (paid > 0),
        )  # fmt: skip
        return Iterate(
            solution=solution,
            candidate=candidate,
            reviews=reviews,
            constraints=constraints,
            point=point,
            prices=prices,
            cost=cost,
            scale=max(float(np.abs(terms).sum()), abs(cost), self._least_cost),
            excess=excess,
            violation=violation,
            unavoidable=unavoidable,
            gap=gap,
        )

    def _linearise(self, iterate: Iterate[CandidateT]) -> None:
        self._just_proven = None
        self._problem.update(iterate.candidate)
        fresh = self._in_force(iterate.constraints)
        kept = [] if all(review.complete for review in iterate.reviews) else self.constraints
        kinds = {own.kind for own in fresh}
        kept = [replace(own, predicted=None) for own in kept if own.kind not in kinds]
        self._pool.move_to(
            fresh,
            iterate.point,
            iterate.solution.values,
            negligible=iterate.tolerance / 4,
            spare=[own.kind for own in kept],
        )
        self.constraints = [*fresh, *kept]
