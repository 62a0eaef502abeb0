"""The two root searches, each for many cases at once: the secant method and bisection."""

from collections.abc import Callable

import numpy as np

from ._errors import SolverError
from ._types import Bools, Floats, Ints

TOLERANCE = 1e-6
_HALVINGS = 24
_SECANT_STEPS = 12
_MOST_STEPS = 150

Excess = Callable[[Floats, Ints], Floats]


def largest_within(
    excess: Excess,
    low: Floats,
    high: Floats,
    guess: Floats,
    slope: Floats,
    *,
    tolerance: float = TOLERANCE,
    near: float = 0.0,
) -> Floats:
    """The largest x from ``low`` to ``high`` with an excess of zero or less; NaN if none is met.

    A secant search inside a shrinking bracket. Unlike a general root finder it tries the ends only
    when it gets there, and returns a value that it has seen to be safe, within ``tolerance``.

    Args:
        excess: Takes values and the cases that they belong to. It may cross zero upwards once.
        low: The lower end of each case's bracket.
        high: Its upper end.
        guess: Where to start.
        slope: About how fast the excess rises there.
        tolerance: How far the answer may be below the limit.
        near: A guess that is safe by less than this excess is taken as it is.
    """
    safe, unsafe = np.full(len(low), -np.inf), np.full(len(low), np.inf)
    cases = np.flatnonzero(low <= high)
    x, slope = np.clip(guess, low, high)[cases], slope[cases]
    last_x = last_value = x
    for step in range(_MOST_STEPS):
        if not len(cases):
            return np.where(np.isfinite(safe), safe, np.nan)
        value = excess(x, cases)
        kept = value <= 0
        safe[cases[kept]], unsafe[cases[~kept]] = x[kept], x[~kept]
        left, right = safe[cases], unsafe[cases]
        with np.errstate(all="ignore"):
            if step:
                slope = (value - last_value) / (x - last_x)
            root = np.where(slope > 0, x - value / slope, np.nan)
        # Aim a little across the root, so that the bracket closes from both sides.
        aim = root + np.where(kept, 0.45, -0.45) * tolerance
        trusted = (left < aim) & (aim < right) & (step < _SECANT_STEPS or step % 2 == 0)
        # Half way to a side that is still unknown is infinite, which the clip makes its end.
        following = np.clip(np.where(trusted, aim, (left + right) / 2), low[cases], high[cases])
        going = (right - left > tolerance) & (left < high[cases]) & (right > low[cases])
        if not step:
            going &= ~(kept & (value > -near))
        cases, last_x, last_value, x = cases[going], x[going], value[going], following[going]
    raise SolverError(f"the search for the highest load did not converge in {_MOST_STEPS} steps")


def bisect(
    below: Callable[[Floats], Bools], low: Floats, high: Floats, halvings: int = _HALVINGS
) -> Floats:
    """The last value at which ``below`` was true, or ``low``. It is false from some value on."""
    for _ in range(halvings):
        middle = (low + high) / 2
        kept = below(middle)
        low, high = np.where(kept, middle, low), np.where(kept, high, middle)
    return low
