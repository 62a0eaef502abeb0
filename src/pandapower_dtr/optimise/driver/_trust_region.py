"""The trust region: how far each control variable may move from the point of linearisation."""

import numpy as np

from ..._types import Floats, Ints
from ..program._program import Program
from ..program._solvers import Solution

_SHRINK, _GROW, _WIDEN = 0.5, 2.0, 10.0
_ROUNDING = 1e-7


class TrustRegion:
    """A box with a radius for each column, which is infinite until there is a reason for one.

    A linear programme sends a variable from bound to bound where the optimum lies between them. So
    one that turns back may go half as far next time, and further again if it goes all the way.
    """

    def __init__(self, program: Program, columns: Ints, radius: Floats) -> None:
        self._program, self._columns, self._first_radius = program, columns, radius
        self._own = np.stack([program.lower[columns], program.upper[columns]])
        self._centre = np.full(len(columns), np.nan)
        self.reset()

    def reset(self) -> None:
        self._radius, self._move = self._first_radius, np.zeros(len(self._columns))
        self.engaged = bool(np.isfinite(self._radius).any())
        """Until then, moves are only watched."""

    def _at_radius(self, move: Floats) -> np.ndarray:
        return np.abs(move) >= self._radius - _ROUNDING

    def follow(self, values: Floats, *, foreseen: bool = False) -> None:
        """Centre on a candidate. If its merit was ``foreseen``, no radius shrinks."""
        move = np.nan_to_num(values[self._columns] - self._centre)
        held = self._at_radius(move)
        move[np.abs(move) < _ROUNDING] = 0.0
        turned = (move * self._move < 0) & self.engaged
        shorter = _SHRINK * np.minimum(self._radius, np.maximum(np.abs(move), np.abs(self._move)))
        if foreseen:
            self._radius = np.where(held & ~turned, _GROW, 1.0) * self._radius
        else:
            longer = np.where(held & (move * self._move > 0), 1.5, 1.0) * self._radius
            self._radius = np.where(turned, shorter, longer)
        self._move = np.where(move == 0, self._move, move)
        self._centre_on(values)

    def retreat(self, values: Floats, failed: Floats) -> None:
        """Centre on an earlier candidate, with less room than led from it to a ``failed`` one."""
        distance = np.abs(failed - values)[self._columns]
        moved = np.where(distance > _ROUNDING, distance, np.inf)
        self._radius, self.engaged = _SHRINK**2 * np.minimum(self._radius, moved), True
        self._move[:] = 0.0
        self._centre_on(values)

    def _centre_on(self, values: Floats) -> None:
        self._centre = values[self._columns]
        self._radius = np.maximum(self._radius, 10 * _ROUNDING)
        self._write()

    def held_back(self, solution: Solution) -> float:
        """What another step as long would gain, at the solution's reduced costs."""
        if not self.engaged:
            return 0.0
        now = solution.values[self._columns]
        inside = (now > self._own[0] + _ROUNDING) & (now < self._own[1] - _ROUNDING)
        held = self._at_radius(now - self._centre) & inside
        worth = self._program.reduced_costs(solution)[self._columns[held]]
        return float(np.abs(worth) @ self._radius[held])

    def widen(self, scale: float) -> bool:
        """Give more room, and all of it beyond ``scale``; say whether any was lacking."""
        limited = bool(np.isfinite(self._radius).any())
        wider = np.maximum(_WIDEN * self._radius, 1e-4 * scale * (self._radius < 1e-5))
        self._radius = np.where(wider < scale, wider, np.inf)
        self._write()
        return limited

    def lift(self) -> None:
        """Give the columns their own bounds, until the next candidate."""
        self._program.lower[self._columns], self._program.upper[self._columns] = self._own

    def _write(self) -> None:
        near = np.clip([self._centre - self._radius, self._centre + self._radius], *self._own)
        near = np.where(np.isnan(near), self._own, near)
        self._program.lower[self._columns], self._program.upper[self._columns] = near
