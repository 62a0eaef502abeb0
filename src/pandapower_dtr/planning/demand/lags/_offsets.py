"""The search for offsets, in K, that make a convex stand-in agree with an exact model."""

import numpy as np

from ...._types import Bools, Floats

# A binding limit may be missed by this much, which grows with the updates.
_FIRST_SLACK_K, _MORE_SLACK_K, _LAST_SLACK_K = 0.25, 0.05, 0.8
# Offsets aim this share of the slack inside a limit, so that an approach from the hot side ends.
_AIM_SHARE = 0.4
_MOVES_BOTH_WAYS, _MOVES_STEP_BY_STEP = 25, 60
_LEAST_GAIN, _MOST_GAIN = 0.2, 1.5
_RATCHET_K, _RATCHET_GROWTH = 0.05, 1.5
_NOISE_K = 0.01
ON_LIMIT_K = 0.05
"""A constraint this near its bound is binding."""
_RETREATS_K = (0.0, 0.1, 0.5, 3.0, 15.0, 100.0)
_MOST_DEAD_ENDS = 8


class Offsets:
    """``k`` has shape (quantity, unit, time), and is added to the stand-in's values.

    The gap between the models depends on the loading, and so on the offsets. Each moves to its gap
    by the secant rule, which damps the swing where the exact model is the steeper. With thermostats
    the gap can jump, so after some moves offsets only rise, ever faster, and the search ends.
    """

    def __init__(self, k: Floats) -> None:
        self.k = k
        self._gain, self._rises = np.ones(k.shape), np.zeros(k.shape)
        self._moves = self._retreats = self._dead_ends = 0
        self._solved_k = self._wanted_k = k
        self._last: tuple[Floats, Floats] | None = None

    @property
    def slack_k(self) -> float:
        """How far below a binding limit a solution may stay."""
        return np.inf if self._moves >= _MOVES_BOTH_WAYS else self.aim_k / _AIM_SHARE

    @property
    def aim_k(self) -> float:
        """How far inside a limit to aim."""
        return _AIM_SHARE * min(_FIRST_SLACK_K + _MORE_SLACK_K * self._moves, _LAST_SLACK_K)

    def goal_k(self, modelled_c: Floats, exact_c: Floats, limit_c: Floats, air_c: Floats) -> Floats:
        """The offsets for temperatures that aim at their limits.

        Where the exact model is too hot, its gap will shrink with the rise over the ambient.
        """
        gap_k = exact_c - modelled_c
        too_hot = (exact_c > limit_c) & (limit_c > air_c)
        share = np.divide(limit_c - air_c, exact_c - air_c, out=np.ones(gap_k.shape), where=too_hot)
        goal_k: Floats = share * gap_k + self.aim_k
        return goal_k

    def follow(self, goal_k: Floats, over: Bools, held: Bools) -> Bools:
        """Take in a solution's replay; return the units for which it is not acceptable.

        Args:
            goal_k: The offsets that would have been right for this solution.
            over, held: Where it exceeds a limit, and where it is kept too far below one.
        """
        self._solved_k, self._retreats = self.k, 0
        units = np.asarray((over | held).any(axis=(0, 2)))
        if not units.any():
            return units
        error = goal_k - self.k
        self._moves += 1
        if self._moves > _MOVES_BOTH_WAYS:
            rises = over & (error > 0)
            self._rises += rises
            self.k = self.k + rises * (error + _RATCHET_K * _RATCHET_GROWTH**self._rises)
            if self._moves > _MOVES_STEP_BY_STEP:
                # Relieving a step delays the fans' start to the next step, and so on to the last.
                so_far_k = np.maximum.accumulate(np.where(rises, self.k, -np.inf), axis=-1)
                self.k = np.maximum(self.k, so_far_k)
            return units
        if self._last:
            moved, closed = self.k - self._last[0], self._last[1] - error
            telling = (np.abs(moved) > _NOISE_K) & (moved * closed > 0)
            secant = np.divide(moved, closed, out=np.ones(error.shape), where=telling)
            self._gain = np.clip(secant, _LEAST_GAIN, np.minimum(2 * self._gain, _MOST_GAIN))
        self._last = self.k, error
        self.k = self.k + units[:, None] * self._gain * error
        return units

    def retreat(self) -> bool:
        """Lower offsets that left no solution; False once there is no point in trying again."""
        if not self._retreats:
            self._wanted_k, self._dead_ends = self.k, self._dead_ends + 1
        if (
            not self.k.size
            or self._dead_ends > _MOST_DEAD_ENDS
            or self._retreats == len(_RETREATS_K)
        ):
            self.k = self._wanted_k
            return False
        self.k = np.minimum(self.k, (self.k + self._solved_k) / 2) - _RETREATS_K[self._retreats]
        self._retreats += 1
        return True
