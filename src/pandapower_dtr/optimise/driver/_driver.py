"""Successive linear programming, with a trust region, elastic slacks and a merit function.

Each iteration solves the linear programme, has the families evaluate its solution exactly, and
linearises there. See docs/formulation.md for the rules.
"""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from ..._types import Floats, Ints
from ..program._program import Program
from ..program._solvers import Solution
from ._cuts import CutPool, Prices
from ._review import Constraints, Review
from ._tolerances import TOLERANCES
from ._trust_region import TrustRegion

_LOG = logging.getLogger("pandapower_dtr.solver")
Point = TypeVar("Point")


class Problem(Protocol[Point]):
    """The families, as the driver sees them."""

    def evaluate(self, solution: Solution) -> tuple[Point, Sequence[Review]]:
        """The candidate that a solution stands for, and what the exact models make of it."""

    def update(self, candidate: Point) -> None:
        """Linearise the model's own rows at a candidate."""

    def relax(self) -> bool:
        """Take back guesses that may have left no solution; say whether there were any."""


@dataclass(frozen=True)
class Iterate(Generic[Point]):
    """A solution with its exact evaluation.

    Attributes:
        point: Its values, with the exact ones in the bounded columns and no slack.
        excess: By kind, the sum of what is beyond the tolerance, in the constraints' sizes.
        violation, unavoidable: The worst, in multiples of either tolerance; up to 1 is feasible.
        gap: An estimate of how far its cost is above the optimum, or above a local one.
    """

    solution: Solution
    candidate: Point
    reviews: Sequence[Review]
    constraints: Sequence[Constraints]
    point: Floats
    prices: Mapping[str, Prices] = field(default_factory=dict)
    cost: float = 0.0
    excess: Mapping[str, float] = field(default_factory=dict)
    violation: float = 0.0
    unavoidable: float = 0.0
    gap: float = 0.0
    converged: bool = False

    @property
    def defects(self) -> int:
        return sum(review.defects for review in self.reviews)

    def beats(self, other: "Iterate[Point] | None", by: float = 0.0) -> bool:
        return other is None or (self.defects, self.cost + by) < (other.defects, other.cost)


class Driver(Generic[Point]):
    """Solves one window. Its methods share the cuts, the penalty and the count of iterations.

    Args:
        scale_mw: The size of the net.
        price: The highest price of a MW for a step, from which the penalty is set.
        least_cost: What tolerances are shares of, where the cost is near zero.
    """

    def __init__(
        self,
        program: Program,
        pool: CutPool,
        problem: Problem[Point],
        *,
        scale_mw: float,
        price: float,
        least_cost: float,
        name: str,
    ) -> None:
        self._program, self._pool, self._problem = program, pool, problem
        self._scale_mw, self._least_cost, self._name = scale_mw, least_cost, name
        self._penalty = self._first_penalty = TOLERANCES.penalty * price
        self._dropped = False
        self._weights: dict[str, float] = {}
        self.constraints: Sequence[Constraints] = ()
        """Those that the rows were last written for."""
        self.last: Iterate[Point] | None = None
        self._proven_last: Iterate[Point] | None = None
        self.iterations, self.infeasible = 0, False
        self._set_elastic(False)

    def start_at(self, values: Floats, constraints: Sequence[Constraints]) -> None:
        """Linearise at a guess, and forget the cutting planes of all earlier data."""
        self.constraints = self._in_force(constraints)
        point = _exact_point(values, constraints, self._pool.slacks)
        self._pool.move_to(self.constraints, point, values, new_window=True)

    def run(
        self,
        region: TrustRegion,
        start: Iterate[Point] | None = None,
        most_iterations: int | None = None,
    ) -> Iterate[Point] | None:
        """The best feasible iterate. Without one, ``infeasible`` says whether none exists.

        ``start`` is an iterate to go on from, in place of the rows as they stand.
        """
        self._region = region
        self.infeasible = self._lenient = self._forgotten = False
        self._penalty = self._first_penalty
        self._set_elastic(self._elastic)
        best: Iterate[Point] | None = None
        base: Iterate[Point] | None = None
        progress = _Progress()
        for _ in range(most_iterations or TOLERANCES.most_iterations):
            if not (now := start or self._next()):
                break
            self.last, start, tolerance = now, None, self._gap_tolerance(now)
            if best and base is best and progress.retreated and now.cost > best.cost - tolerance:
                best = replace(best, converged=True, gap=min(best.gap, tolerance))
                break
            if self._feasible(now):
                coarse = not region.engaged and any(review.coarse for review in now.reviews)
                if now.gap <= tolerance and not coarse:
                    if proven := self._proven(now):
                        cheaper = best and best.beats(proven, tolerance)
                        best = (
                            replace(best, converged=True, gap=now.gap)
                            if best and cheaper
                            else proven
                        )
                        break
                    progress = _Progress()
                if now.beats(best, tolerance / 10):
                    progress.without_gain = -1
                best = replace(now, converged=False) if now.beats(best) else best
            elif self._breach(now.solution) > 0:
                progress.note_breach(sum(now.excess.values()))
            progress.note(now, self._merit, tolerance)
            if (
                progress.stalled
                and not progress.retreated
                and not self._program.certify(now.solution)
            ):
                progress = _Progress()  # the LP was solved too roughly
            region.engaged |= progress.slow
            before, base = base, now
            if progress.stalled and best and self._merit(best) < self._merit(now):
                _LOG.debug("%s: back to the best schedule, in a smaller region", self._name)
                base, progress.retreated = best, True
                region.retreat(best.point, now.point)
            elif progress.stalled and before and not progress.without_repair:
                region.retreat(now.point, before.point)
                progress.without_gain = 0
            else:
                region.follow(now.point, foreseen=self._foreseen(before, now))
            self._linearise(base)
            if progress.without_repair >= TOLERANCES.patience:
                if best or not self._repairable(now):
                    self.infeasible = True
                    break
                progress = _Progress()
        region.lift()
        return best

    def _next(self) -> Iterate[Point] | None:
        solution = self._solve()
        self.infeasible = solution is None
        return self._evaluate(solution) if solution else None

    def _gap_tolerance(self, iterate: Iterate[Point]) -> float:
        return TOLERANCES.gap_share * self._cost_scale(iterate)

    def reviewed_again(self, iterate: Iterate[Point], *, afresh: bool = False) -> Iterate[Point]:
        """After the model has changed. Only of the last solve is it known what holds it back."""
        if iterate is self._proven_last and not afresh:
            return replace(self._evaluate(iterate.solution), converged=True)
        return replace(self._evaluate(iterate.solution, iterate.prices), gap=np.inf)

    def _proven(self, iterate: Iterate[Point]) -> Iterate[Point] | None:
        """With the LP's lower bound and final duals; None if the LP is to be solved again."""
        if not iterate.converged:
            if (proven := self._program.certify(iterate.solution)) is None:
                return None
            if proven is not iterate.solution:
                self._pool.note(proven)
            iterate = replace(iterate, solution=proven, prices=self._pool.prices(), converged=True)
        self._proven_last = iterate
        return iterate

    def probe(self, lifted: Mapping[str, Ints | None], cost: Floats) -> Floats | None:
        """The solution at a further cost, without the rows of these keys by kind."""
        program, self._proven_last = self._program, None
        self._pool.retire(self._pool.chosen(lifted))
        own_cost, program.cost = program.cost, program.cost + cost
        solution = program.solve()
        program.cost = own_cost
        return solution.values if solution else None

    def _solve(self) -> Solution | None:
        """The LP's optimum with all rows that its linearisations call for."""
        while True:
            solution = self._program.solve()
            if solution is None:
                if self._relax():
                    continue
                return None
            self._pool.note(solution)
            predicted = [c.predicted(solution.values) for c in self.constraints if c.predicted]
            if not (predicted and self._pool.add_missing(predicted, solution.values)):
                return solution

    def _relax(self) -> bool:
        """Take the mildest step that is left towards a solvable LP."""
        if self._pool.in_use and not self._elastic:
            self._set_elastic(True)
            return True
        return self._region.widen(self._scale_mw) or self._problem.relax() or self._drop_optional()

    def _drop_optional(self) -> bool:
        rows = self._pool.chosen({own.kind: None for own in self.constraints if own.optional})
        self._pool.retire(rows)
        self._dropped |= bool(rows.any())
        return bool(rows.any())

    def _repairable(self, now: Iterate[Point]) -> bool:
        """After the violation has stopped shrinking: whether there is another way on."""
        if now.unavoidable <= 1 and not self._lenient:
            self._lenient = True
            return True
        if not self._forgotten and self._pool.forget(self.constraints):
            self._forgotten = True
            return True
        self._set_elastic(False)
        self._region.lift()
        if self._program.solve() and self._penalty < self._first_penalty * TOLERANCES.penalty**2:
            self._penalty *= TOLERANCES.penalty
        elif not self._drop_optional():
            return False
        self._set_elastic(True)
        self._region.widen(self._scale_mw)
        return True

    def _set_elastic(self, elastic: bool) -> None:
        self._elastic = elastic
        self._program.upper[self._pool.slacks] = np.inf if elastic else 0.0
        self._program.cost[self._pool.slacks] = self._penalty * elastic

    def _breach(self, solution: Solution) -> float:
        """The penalty that a solution pays."""
        slack = solution.values[self._pool.slacks]
        return float(self._penalty * slack[slack > 1e-9].sum())

    def _in_force(self, constraints: Sequence[Constraints]) -> list[Constraints]:
        return [own for own in constraints if not (own.optional and self._dropped)]

    def _evaluate(
        self, solution: Solution, known: Mapping[str, Prices] | None = None
    ) -> Iterate[Point]:
        """Of the last solve, or of an earlier one whose prices are ``known``."""
        candidate, reviews = self._problem.evaluate(solution)
        constraints = self._in_force([own for review in reviews for own in review.constraints])
        values, prices = solution.values, self._pool.prices() if known is None else known
        point = _exact_point(values, constraints, self._pool.slacks)
        violation = unavoidable = max((review.violation for review in reviews), default=0.0)
        excess = {}
        for own in (each for each in constraints if each.bounded is None):
            over = np.flatnonzero(own.value > own.tolerance)
            value, tolerance = own.value.flat[over], own.pick(own.tolerance, over)
            wider = np.maximum(tolerance, own.pick(own.unavoidable, over))
            violation = (value / tolerance).max(initial=violation)
            unavoidable = (value / wider).max(initial=unavoidable)
            excess[own.kind] = float(((value - tolerance) / own.pick(own.size, over)).sum())
            self._weigh(own, prices[own.kind])
        unbooked = float(self._program.cost @ (point - values)) + self._breach(solution)
        gap = max(unbooked, 0) + sum(review.gap for review in reviews)
        if known is None:
            gap += self._pool.held_back(constraints, point) + self._region.held_back(solution)
        cost = float(self._program.cost @ point) + sum(review.cost for review in reviews)
        self.iterations += 1
        _LOG.debug(
            "%s, iteration %d: cost %.10g, gap %.3g, violation %.3g tolerances, %d cuts%s",
            self._name, self.iterations, cost, gap, violation, len(self._pool.rows),
            ", elastic" * (self._breach(solution) > 0),
        )  # fmt: skip
        return Iterate(
            solution, candidate, reviews, constraints, point, prices, cost, excess, violation,
            unavoidable, gap,
        )  # fmt: skip

    def _weigh(self, own: Constraints, prices: Prices) -> None:
        """The merit function's weight on a kind follows its highest dual, and falls slowly."""
        at = own.keys.searchsorted(prices.keys).clip(max=own.value.size - 1)
        highest = (prices.duals * own.pick(own.size, at)).max(initial=0.0) if own.value.size else 0
        self._weights[own.kind] = max(highest, self._weights.get(own.kind, 0.0) / 2)

    def _feasible(self, iterate: Iterate[Point]) -> bool:
        return (iterate.unavoidable if self._lenient else iterate.violation) <= 1

    def _cost_scale(self, iterate: Iterate[Point]) -> float:
        own = float(np.abs(self._program.cost * iterate.point).sum())
        return max(own, abs(iterate.cost), self._least_cost)

    def _merit(self, iterate: Iterate[Point]) -> tuple[float, float]:
        """The exact cost plus twice the priced violation, after the count of defects."""
        least = self._cost_scale(iterate) / self._pool.slacks.shape[1]
        priced = sum(max(2 * self._weights[kind], least) * v for kind, v in iterate.excess.items())
        priced += 2 * sum(review.penalty for review in iterate.reviews)
        return iterate.defects, iterate.cost + priced

    def _foreseen(self, base: Iterate[Point] | None, now: Iterate[Point]) -> bool:
        """Whether the step gained most of what the LP promised."""
        if base is None:
            return False
        before, after = self._merit(base)[1], self._merit(now)[1]
        return before - after > 0.75 * (before - now.cost) > 0

    def _linearise(self, iterate: Iterate[Point]) -> None:
        self._proven_last = None
        self._problem.update(iterate.candidate)
        known = {own.kind for own in iterate.constraints}
        stale = [] if all(review.complete for review in iterate.reviews) else self.constraints
        stale = [replace(own, predicted=None) for own in stale if own.kind not in known]
        self.constraints = self._in_force(iterate.constraints)
        self._pool.move_to(
            self.constraints,
            iterate.point,
            iterate.solution.values,
            negligible=self._gap_tolerance(iterate) / 4,
            spare=[own.kind for own in stale],
        )
        self.constraints = [*self.constraints, *stale]


@dataclass
class _Progress:
    """Counts of the iterations in a row that have not improved each measure."""

    without_gain: int = 0
    without_repair: int = 0
    retreated: bool = False
    _incumbent: Any = None
    _distances: list[float] = field(default_factory=list)
    _least_breach: float = np.inf

    def note(
        self,
        now: Iterate[Point],
        merit: Callable[[Iterate[Point]], tuple[float, float]],
        tolerance: float,
    ) -> None:
        """A gain is a better merit, or much less distance from a solution: violation plus gap."""
        defects, own = merit(now)
        distance = own - now.cost + now.gap
        better = self._incumbent is None or (defects, own + tolerance / 10) < merit(self._incumbent)
        nearer = distance < min(self._distances, default=np.inf) / 2 and not self.retreated
        self._incumbent = now if better else self._incumbent
        self.without_gain = 0 if better or nearer else self.without_gain + 1
        self._distances.append(distance)

    @property
    def stalled(self) -> bool:
        return self.without_gain >= TOLERANCES.patience

    @property
    def slow(self) -> bool:
        """Whether the last three iterations have not cut the distance to a quarter."""
        last = self._distances[-TOLERANCES.patience :]
        return len(last) == TOLERANCES.patience and last[-1] > last[0] / 4

    def note_breach(self, breach: float) -> None:
        self.without_repair = 0 if breach < 0.95 * self._least_breach else self.without_repair + 1
        self._least_breach = min(self._least_breach, breach)


def _exact_point(values: Floats, constraints: Sequence[Constraints], slacks: Ints) -> Floats:
    point = values.copy()
    point[slacks] = 0.0
    for own in constraints:
        if own.bounded is not None:
            point[own.bounded] = (
                own.value.reshape(-1, *own.bounded.shape).max(axis=0) if own.value.size else 0
            )
    return point
