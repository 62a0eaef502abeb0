"""Shedding and shifting for one transformer, as plans (Daminov et al. 2021, eq. 5 to 8).

The store is that of the dispatch, with its rated power P and energy E as variables:

    shedding    0 ≤ |demand| − |loading| ≤ P     E = Σ Δt·(|demand| − |loading|)
    shifting    |demand − loading| ≤ P           |owed| ≤ E/2, and owed = 0 when a period ends
"""

import numpy as np
import pandas as pd

from ...._errors import SolverError, check_number
from ...._search import largest_within
from ...._series import MAX_LOADING_PU
from ...._types import Bools, Floats, Ints
from .._station import Station
from ._interior_point import Account, Plan, Terms, minimise

# Less than this is the optimiser's rounding, not an activation.
NEGLIGIBLE_PU = 1e-5
# Many schedules shift equally well. These small costs pick the one with gentle, early payback.
_POWER_TIE_BREAK = 1e-3
_WAITING_TIE_BREAK_PER_H = 1e-5
# The largest margin is given this much too low, so that it can be served.
_ROOM_PU, _SURROGATE_ROOM_PU = 1e-4, 4e-3
_TRICKLE_PU = 0.02
_MOST_SECANT_STEPS = 30


def balance_periods(station: Station, balance_h: float | None) -> Ints:
    """The number of the period in which each row starts, counted on the wall clock."""
    if balance_h is None:
        return np.zeros(len(station.index), dtype=int)
    length = pd.Timedelta(hours=check_number("balance_h", balance_h, at_least=1 / 60, at_most=1e6))
    clock = station.index.tz_localize(None)
    periods = np.maximum.accumulate(np.asarray((clock - clock[0]) // length))
    return np.unique(periods, return_inverse=True)[1]


def _settled(periods: Ints) -> Bools:
    return np.append(np.diff(periods) > 0, True)


def shed(station: Station, demand: Floats, sizing: bool) -> Floats:
    """The loading that is left; reverse flow is curtailed as load is."""
    size = np.abs(demand)
    # An interior point needs some room in rows without load too.
    highest = np.clip(size, NEGLIGIBLE_PU, station.highest_pu)
    guess: dict[str, Floats | float] = {"loading": np.minimum(0.7 * highest, station.cool_pu)}
    cost: dict[str, Floats | float] = {"loading": -station.step_h}
    rows: list[tuple[Terms, Floats | float]] = [
        ({"loading": -1.0}, 0.0),
        ({"loading": 1.0}, highest),
    ]
    if sizing:
        guess["power"], cost["power"] = float(size.max()) + 0.1, 1.0
        rows.append(({"loading": -1.0, "power": -1.0}, -size))
    left = minimise(Plan(guess, cost, rows), station)["loading"]
    left = np.where(size - left < NEGLIGIBLE_PU, size, left)
    return np.sign(demand) * np.clip(left, 0, station.highest_pu)


def _loading_range(station: Station, demand: Floats) -> list[tuple[Terms, Floats | float]]:
    """Shifting does not turn a load into a source, unless the flow reverses anyway."""
    reverse = station.highest_pu if demand.min() < 0 else 0.0
    return [({"loading": -1.0}, reverse), ({"loading": 1.0}, station.highest_pu)]


def _cool_guess(station: Station, demand: Floats) -> Floats:
    most = station.cool_pu
    return np.clip(demand, -most if demand.min() < 0 else most / 10, most)


def shift(station: Station, demand: Floats, periods: Ints, sizing: bool) -> Floats:
    """The loading after shifting, which must be possible."""
    step_h, guess = station.step_h, _cool_guess(station, demand)
    moved = np.abs(demand - guess) + 0.3
    # The store that flattens each period. From a guess far too small the search would crawl.
    uneven = demand - _period_means(station, demand, periods)
    owing = float(np.abs(np.cumsum(uneven * step_h)).max()) + 1
    # Size comes first by a wide margin; among stores of that size, the least energy is moved.
    weight = 1e3 + float(step_h.sum()) if sizing else _POWER_TIE_BREAK
    plan = Plan(
        guess={
            "loading": guess,
            "lowered": moved,
            "owing": np.full_like(guess, owing),
            "power": float(moved.max()),
            **({"energy": 4 * owing} if sizing else {}),
        },
        cost={
            "lowered": step_h,
            "owing": _WAITING_TIE_BREAK_PER_H * step_h,
            "power": weight,
            **({"energy": weight} if sizing else {}),
        },
        rows=[
            *_loading_range(station, demand),
            ({"lowered": -1.0}, 0.0),
            ({"loading": -1.0, "lowered": -1.0}, -demand),
            ({"loading": -1.0, "power": -1.0}, -demand),
            ({"loading": 1.0, "power": -1.0}, demand),
            ({"owed": 1.0, "owing": -1.0}, 0.0),
            ({"owed": -1.0, "owing": -1.0}, 0.0),
            *([({"owing": 1.0, "energy": -0.5}, 0.0)] if sizing else []),
        ],
        account=Account({"loading": -step_h}, demand * step_h, _settled(periods)),
    )
    loading = minimise(plan, station)["loading"]
    headroom = station.highest_pu - loading
    loading = demand - _without_rounding(demand - loading, headroom, step_h, periods)
    return np.clip(loading, -station.highest_pu * (demand.min() < 0), station.highest_pu)


def _without_rounding(reduction: Floats, headroom: Floats, step_h: Floats, periods: Ints) -> Floats:
    """Drop negligible activations in each period whose payback can make up the difference."""
    kept = np.where(np.abs(reduction) > NEGLIGIBLE_PU, reduction, 0.0)
    give = np.minimum(-kept, headroom).clip(min=0) / 2
    unpaid, slack = (np.bincount(periods, each * step_h)[periods] for each in (kept, give))
    matched = kept - give * unpaid / np.where(slack > 0, slack, 1.0)
    return np.where(np.abs(unpaid) <= slack, matched, reduction)


def can_shift(station: Station, demand: Floats, periods: Ints) -> bool:
    """Whether some store, of any size, keeps the limits."""
    mean = np.abs(_period_means(station, demand, periods))
    return station.keeps_limits(mean + _ROOM_PU) or _room(station, mean, periods) >= _ROOM_PU / 4


def largest_margin(station: Station, demand: Floats, periods: Ints) -> float | None:
    """The largest constant load with which shifting still works; None if it works with none.

    The margin was there before the study too, so ``station`` is given without a start.
    """
    mean = _period_means(station, demand, periods)
    left = _SURROGATE_ROOM_PU if station.inexact else _ROOM_PU

    def room(margin: float, carried: Floats) -> float:
        started = station.after(demand[0] + margin)
        # From a hot start, next to no load may be too much; the optimiser would then fail.
        if station.starts_steady and not started.keeps_limits(np.full_like(mean, _TRICKLE_PU)):
            return -float(np.abs(carried).max())
        return _room(started, carried, periods)

    def lack(margin: float) -> float:
        return left - room(margin, np.abs(mean + margin))

    # Periods of reverse flow heat too. The room is concave in the margin, so secant steps from
    # above do not overshoot its root, unless the start moves it; then they have bracketed it.
    margin, slope, last = room(0.0, mean) - left, 1.0, None
    for _ in range(_MOST_SECANT_STEPS):
        lacking = lack(margin)
        if abs(lacking) <= left / 2:
            return margin
        if last:
            slope = (lacking - last[1]) / (margin - last[0])
        if last and lacking * last[1] < 0 < slope:
            search = [*sorted((margin, last[0])), margin - lacking / slope, slope]
            return float(largest_within(lambda x, _: np.array([lack(x[0])]), *np.c_[search])[0])
        if slope <= 0 or abs(margin - lacking / slope) > 2 * MAX_LOADING_PU:
            return None if lacking > 0 else margin
        last, margin = (margin, lacking), margin - lacking / slope
    raise SolverError("the search for the largest margin did not converge")


def _period_means(station: Station, demand: Floats, periods: Ints) -> Floats:
    energy, hours = (np.bincount(periods, each * station.step_h) for each in (demand, 1.0))
    return np.asarray((energy / hours)[periods])


def _room(station: Station, mean: Floats, periods: Ints) -> float:
    """The most that can be added to every period's mean loading, if its shape is free.

    ``spare`` lets a period carry more than it must, so that the plan always has a solution. It is
    expensive, because where the hot spot overshoots, more load before a step can cool that step.
    """
    step_h = station.step_h
    hours = float(step_h.sum())
    plan = Plan(
        guess={
            "loading": np.full_like(step_h, station.cool_pu),
            "spare": np.full_like(step_h, 0.5),
            "margin": 0.0,
        },
        cost={"margin": -hours, "spare": hours},
        rows=[
            ({"loading": -1.0}, 0.0),
            ({"loading": 1.0}, station.highest_pu),
            ({"spare": -1.0}, 0.0),
        ],
        account=Account(
            {"loading": -step_h, "spare": step_h, "margin": step_h},
            mean * step_h,
            _settled(periods),
        ),
    )
    return float(minimise(plan, station)["margin"][0])
