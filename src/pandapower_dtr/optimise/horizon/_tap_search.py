"""Whole tap positions: relax them in the linearised model, round, and solve again."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ..._types import Floats, Ints
from ...grid.flow._ac import NoAcSolutionError
from ..constraints._family import Candidate
from ..constraints._taps import ChosenTaps
from ..driver._driver import Driver
from ..driver._iterate import Iterate
from ..driver._tolerances import TOLERANCES
from ..driver._trust_region import TrustRegion

_ROUNDING = 1e-4


def search_taps(
    driver: Driver[Candidate],
    taps: ChosenTaps,
    best: Iterate[Candidate] | None,
    region: Callable[[], TrustRegion],
    steps: Ints,
) -> Iterate[Candidate] | None:
    """From the best schedule at the held positions, if there is one. ``steps`` is by column.

    New positions are kept only if their exact optimum is cheaper, or while none is feasible.
    """
    radius = np.inf
    for _ in range(TOLERANCES.most_tap_searches):
        if (base := best or driver.last) is None:
            break
        held = taps.held
        near = region()
        driver.linearise_at(base, near)
        proposed = _proposal(driver, taps, radius, steps, base.tolerance * bool(best))
        if np.array_equal(proposed, held):
            near.lift()
            taps.hold(held)
            break
        taps.hold(proposed)
        found = None
        with suppress(NoAcSolutionError):
            found = driver.run(near)
        near.lift()
        if best is None or (found and found.beats(best)):
            best = found
            continue
        taps.hold(held)
        if (radius := np.abs(proposed - held).max() // 2) < 1:
            break
    return best


def _proposal(
    driver: Driver[Candidate], taps: ChosenTaps, radius: float, steps: Ints, least_gain: float
) -> Floats:
    """The best of the relaxed optimum's roundings in each step, by the linearised model."""
    held, program = taps.held, taps.program
    taps.hold(held, radius)
    if (relaxed := driver.predict()) is None:
        return held
    move = relaxed.values[taps.columns] - held
    sizes = np.ceil(np.abs(move) - _ROUNDING), np.floor(np.abs(move) + _ROUNDING)
    moves = np.unique([0 * move, move.round(), *(np.sign(move) * each for each in sizes)], axis=0)
    if len(moves) == 1:
        return held
    options, costs = held + moves, np.full((len(moves), held.shape[1]), np.inf)
    for option, cost in zip(options, costs, strict=True):
        taps.hold(option)
        if solution := driver.predict():
            terms = program.cost * solution.values
            terms[taps.change_columns] = 0.0
            cost[:] = np.bincount(steps, terms)
    chosen, total = _cheapest_path(options, costs, taps)
    stay = ~moves.any(axis=(1, 2))
    gain = _cheapest_path(options[stay], costs[stay], taps)[1] - total
    return chosen if gain > least_gain else held


def _cheapest_path(options: Floats, costs: Floats, taps: ChosenTaps) -> tuple[Floats, float]:
    """One option (option, tap changer, time) for each step, by dynamic programming."""
    total, before, came_from = np.zeros(1), taps.start[None], []
    for now, cost in zip(options.transpose(2, 0, 1), costs.T, strict=True):
        ways = total + np.abs(now[:, None] - before) @ taps.step_price
        came_from.append(ways.argmin(axis=1))
        total, before = ways.min(axis=1) + cost, now
    path = [int(total.argmin())]
    for choices in came_from[:0:-1]:
        path.append(int(choices[path[-1]]))
    return options[path[::-1], :, np.arange(len(path))].T, float(total.min())
