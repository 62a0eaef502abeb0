"""A solution with its exact evaluation, and the measures of progress over several."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from ..._types import Floats
from ..program._solvers import Solution
from ._cuts import Prices
from ._review import Constraints, Review
from ._tolerances import TOLERANCES

CandidateT = TypeVar("CandidateT")


@dataclass(frozen=True, kw_only=True)
class Iterate(Generic[CandidateT]):
    """Attributes:

    point: The solution's values, with the exact ones in the bounded columns, and no slack.
    prices: Of the binding rows, by kind.
    scale: What tolerances on the cost are shares of.
    excess: By kind, the sum of what is beyond the tolerance, in the constraints' sizes.
    violation, unavoidable: The worst, in multiples of either tolerance; up to 1 is feasible.
    gap: An estimate of how far the cost is above the optimum, or above a local one.
    """

    solution: Solution
    candidate: CandidateT
    reviews: Sequence[Review]
    constraints: Sequence[Constraints]
    point: Floats
    prices: Mapping[str, Prices]
    cost: float
    scale: float
    excess: Mapping[str, float]
    violation: float
    unavoidable: float
    gap: float
    converged: bool = False

    @property
    def defects(self) -> int:
        return sum(review.defects for review in self.reviews)

    @property
    def tolerance(self) -> float:
        return TOLERANCES.gap_share * self.scale

    def beats(self, other: "Iterate[CandidateT] | None", by: float = 0.0) -> bool:
        return other is None or (self.defects, self.cost + by) < (other.defects, other.cost)


class Merit:
    """The exact cost plus the violation, at twice the highest recent dual of each kind."""

    def __init__(self, steps: int) -> None:
        self._steps, self._weights = steps, dict[str, float]()

    def weigh(self, own: Constraints, prices: Prices) -> None:
        at = own.keys.searchsorted(prices.keys)
        known = at < own.value.size
        highest = (prices.duals[known] * own.pick(own.size, at[known])).max(initial=0.0)
        self._weights[own.kind] = max(highest, self._weights.get(own.kind, 0.0) / 2)

    def __call__(self, iterate: Iterate[CandidateT]) -> tuple[int, float]:
        """After the count of defects, which matter more."""
        least = iterate.scale / self._steps  # for a limit that costs nothing to keep
        priced = sum(max(2 * self._weights[kind], least) * v for kind, v in iterate.excess.items())
        priced += 2 * sum(review.penalty for review in iterate.reviews)
        return iterate.defects, iterate.cost + priced

    def foreseen(self, base: Iterate[CandidateT] | None, now: Iterate[CandidateT]) -> bool:
        """Whether the step from ``base`` gained most of what the LP promised."""
        before, after = self(base or now)[1], self(now)[1]
        return np.isfinite(after) and before - after > 0.75 * (before - now.cost) > 0


class Progress(Generic[CandidateT]):
    """Counts the iterations in a row that have gained nothing, or repaired nothing."""

    def __init__(self, merit: Merit) -> None:
        self._merit, self._distances, self._least_excess = merit, list[float](), np.inf
        self._incumbent: Iterate[CandidateT] | None = None
        self.without_gain = self.without_repair = 0
        self.retreated = False

    def note(self, now: Iterate[CandidateT], *, best_yet: bool, breached: bool) -> None:
        """A gain is a better merit or schedule, or half the distance: violation plus gap."""
        defects, merit = self._merit(now)
        distance, before = merit - now.cost + now.gap, self._incumbent
        better = before is None or (defects, merit + now.tolerance / 10) < self._merit(before)
        nearer = distance < min(self._distances, default=np.inf) / 2 and not self.retreated
        self._incumbent = now if better else before
        self.without_gain = 0 if better or nearer or best_yet else self.without_gain + 1
        self._distances.append(distance)
        if breached:
            excess = sum(now.excess.values())
            repaired = excess < 0.95 * self._least_excess
            self.without_repair = 0 if repaired else self.without_repair + 1
            self._least_excess = min(self._least_excess, excess)

    @property
    def stalled(self) -> bool:
        return self.without_gain >= TOLERANCES.patience

    @property
    def stuck(self) -> bool:
        return self.without_repair >= TOLERANCES.patience

    @property
    def slow(self) -> bool:
        """Whether the last iterations have not cut the distance to a quarter."""
        last = self._distances[-TOLERANCES.patience :]
        return len(last) == TOLERANCES.patience and last[-1] > last[0] / 4
