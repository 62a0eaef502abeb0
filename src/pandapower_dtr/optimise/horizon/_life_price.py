"""The price of insulation life: given by the user, or found by looking ahead."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ..._errors import InputError, check_number
from ..._notes import Note
from ..._types import Floats
from ...grid._tables import as_element, describe
from ..constraints.heat._life import LifePolicy
from ..study._study import Study
from ._rolling import roll, windows_of

LifePrice: TypeAlias = float | str | Mapping[Any, float] | None
LOOKS_AHEAD_NOTE = Note(
    "life_price_foresight",
    "The automatic life price looks ahead: it is found from the whole study's load and weather.",
)
_MOST_TRIALS = 10
_BUDGET_TOLERANCE = 0.01
# A trial moves a price this far beyond those tried before, at most.
_REACH = np.log(30)
_GRID_POINTS = 600


def given_life_price(study: Study, life_price: LifePrice) -> Floats:
    """Per hour of life, shape (thermal transformer, time); zero for None and "auto"."""
    thermal = study.transformers
    price = np.zeros(len(thermal.elements))
    if isinstance(life_price, Mapping | pd.Series):
        for key, value in life_price.items():
            element = as_element(key)
            if element not in thermal.elements:
                raise InputError(
                    f"life_price names {describe(element)}, which has no thermal model"
                )
            price[thermal.elements.index(element)] = check_number("life_price", value, at_least=0)
    elif isinstance(life_price, str) and life_price != "auto":
        raise InputError(f'life_price must be a number or "auto", not {life_price!r}')
    elif life_price not in (None, "auto"):
        price[:] = check_number("life_price", life_price, at_least=0)
    return np.broadcast_to((price * thermal.dynamic)[:, None], thermal.ambient_c.shape)


def find_life_price(study: Study, progress: str | None) -> Floats:
    """The prices at which each DTR+ transformer just keeps its budget without being forced to.

    Trial runs without budgets show how each window's use of life falls with the price. The best
    price is constant, except that it drops after each time at which the budget is used up.
    """
    thermal, windows = study.transformers, windows_of(study)
    kept = [window.kept for window in windows]
    price = np.zeros((len(thermal.elements), len(windows)))
    if len(windows) == 1 or not thermal.budgeted.any():
        return np.repeat(price, kept, axis=1)
    credit = np.diff(thermal.lives.T)
    available = credit + thermal.ageing_rate * np.cumsum(study.step_h)[np.cumsum(kept) - 1]

    def trial(number: int) -> tuple[Floats, float]:
        label = progress and f"{progress}, price trial {number}"
        life = LifePolicy(np.repeat(price, kept, axis=1), keeps_budgets=False)
        aged, cost = [], 0.0
        for outcome in roll(study, life, progress=label):
            aged.append(outcome.tables["thermal", "aged_h"].sum(axis=1))
            cost += np.abs(outcome.cost).sum()
        return np.stack(aged, axis=1), cost

    unpriced, cost = trial(1)
    scarce = np.flatnonzero(thermal.budgeted & (unpriced.cumsum(axis=1) > available).any(axis=1))
    if not len(scarce):
        return np.repeat(price, kept, axis=1)
    # A first guess: a budget is worth a few percent of the system's cost.
    price[scarce] = 0.02 * (cost or 1.0) / available[scarce, -1:] / len(scarce)
    prices, uses = [], []
    for number in range(2, _MOST_TRIALS + 1):
        aged, _ = trial(number)
        prices.append(price.copy())
        uses.append(aged)
        if _uses_budget(price[scarce], aged[scarce], available[scarce]):
            break
        for row in scarce:
            tried, used = np.array(prices)[:, row], np.array(uses)[:, row]
            price[row] = _next_prices(tried, used, unpriced[row], available[row])
    return np.repeat(price, kept, axis=1)


def _uses_budget(price: Floats, aged_h: Floats, available_h: Floats) -> bool:
    """Whether no budget is overdrawn, and each is used up wherever its price drops."""
    left = (available_h - aged_h.cumsum(axis=1)) / available_h[:, -1:]
    drops = np.diff(price, axis=1, append=0) < 0
    return bool((left > -_BUDGET_TOLERANCE).all() and (left[drops] < _BUDGET_TOLERANCE).all())


def _next_prices(tried: Floats, used_h: Floats, unpriced_h: Floats, available_h: Floats) -> Floats:
    """One transformer's price by window, from its trials, which are shaped (trial, window)."""
    logs = np.log(tried[tried > 0])
    grid = np.linspace(logs.min() - _REACH, logs.max() + _REACH, _GRID_POINTS)
    use = np.empty((len(grid) + 1, len(available_h)))
    use[0] = unpriced_h
    for window, (at, aged) in enumerate(zip(tried.T, used_h.T, strict=True)):
        order = np.argsort(at)[(at == 0).sum() :]
        x, y = np.log(at[order]), np.log(aged[order] + 1e-12)
        # Outside the trials, use is taken to go as 1 / price, as it does on exponential ageing.
        guess = np.exp(np.interp(grid, x, y) - (grid - np.clip(grid, x[0], x[-1])))
        use[1:, window] = np.minimum.accumulate(np.minimum(guess, unpriced_h[window]))
    levels, price = np.append(0.0, np.exp(grid)), np.zeros(len(available_h))
    first, spent = 0, 0.0
    while first < len(price):
        left = available_h[first:] - spent - use[:, first:].cumsum(axis=1)
        fits = np.append((left[:-1] >= 0).all(axis=1), True)
        level = int(fits.argmax())
        if level == 0:
            break
        stop = first + int(left[level - 1].argmin()) + 1
        price[first:stop] = levels[level]
        first, spent = stop, spent + use[level, first:stop].sum()
    return price
