"""Normal ratings that can be carried one after the other, through a forecast of the weather."""

from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np

from ..._errors import SolverError
from ..._types import Bools, Floats, Ints
from ...thermal._horizon import Horizon
from ...thermal._trip_times import INSTANT_H
from ...thermal.models._ageing import hot_spot_at_rate
from ...thermal.models._parameters import OIL
from ...thermal.models._response import hot_spot_of
from .._ceilings import AGEING, HOT_SPOT, TOP_OIL, Ceilings

Found: TypeAlias = tuple[Floats, Ints]
"""Ratings, and the limit that sets each, shape (unit, step)."""
KEPT_K = 0.01
"""The searches stop this close above a limit."""
ON_LIMIT_K = 0.05
"""A unit that has followed its ratings may be this far over a limit, and still counts as on it."""
_FREE_ITERATIONS, _MOST_ITERATIONS = 16, 120
_SETTLED_PU = 1e-4
# In oil time constants. A longer fade is smoother, and gives up more.
_FADE = 0.5


def normal_ratings(horizon: Horizon, ceilings: Ceilings, steady: Floats, limit: Ints) -> Found:
    """The ``steady`` ratings, lowered where the heat of other steps would take them over a limit.

    All steps are corrected at once, each by its excess over the steady K per p.u. That is less than
    a short step needs, so the ratings converge without oscillating. The last iterations only lower
    them, by growing amounts, until a replay keeps the limits.
    """
    bounds = _Bounds.of(horizon, ceilings, steady)
    rating, units = bounds.highest.copy(), np.arange(len(steady))
    by_oil = bounds.lost[1].copy()
    for round_ in range(_MOST_ITERATIONS):
        own, now = bounds.take(units), rating[units]
        within_k, handed_on_k = own.excess_k(horizon.take(units), now)
        safe = np.maximum(within_k, handed_on_k).max(axis=(0, 2)) <= KEPT_K
        if lowering := round_ >= _FREE_ITERATIONS:
            boldness = 1.2 ** (round_ - _FREE_ITERATIONS)
            within_k, handed_on_k = (
                np.where(excess > KEPT_K, excess * boldness, -np.inf)
                for excess in (within_k, handed_on_k)
            )
        early = _ahead(own.highest - now + handed_on_k / own.slope, horizon, units)
        wanted = np.minimum(now - within_k / own.slope, own.highest - early)
        following = np.clip(wanted.min(axis=0), 0, now if lowering else own.highest)
        going = ~safe | (np.abs(following - now).max(axis=1) > _SETTLED_PU) & (not lowering)
        by_oil[units] = np.where(following < now, wanted[1] < wanted[0], by_oil[units])
        units = units[going]
        rating[units] = following[going]
        if not len(units):
            by_ageing = (ceilings.ageing_c < ceilings.hot_spot_c) & ~bounds.lost[0]
            cause = np.where(by_oil, TOP_OIL, np.where(by_ageing, AGEING, HOT_SPOT))
            return rating, np.where(rating < steady, cause, limit)
    raise SolverError(f"the normal ratings did not converge in {_MOST_ITERATIONS} iterations")


def _ahead(cut: Floats, horizon: Horizon, units: Ints) -> Floats:
    """Let each cut fade in over the steps before it, which cool the oil as well as the last."""
    if not (cut > 0).any():
        return np.zeros(1)
    ends = horizon.edges_h[1:] / (horizon.model.nominal.tau_h[OIL, units] * _FADE)
    with np.errstate(divide="ignore"):
        faded = np.log(np.maximum(cut, 0)) - ends
    return np.asarray(np.exp(np.maximum.accumulate(faded[..., ::-1], axis=-1)[..., ::-1] + ends))


@dataclass(frozen=True)
class _Bounds:
    """What each step must keep. A first axis of two is the hot spot and the top oil.

    Attributes:
        highest: The steady rating, or 0 where a limit is ``lost`` even without load.
        ceiling_c: An ageing limit counts as the hot spot that ages at that rate.
        ageing_c: Where the past leaves the hot spot above that, and the step's mean rate counts.
        slope: Steady K per p.u.
        first_c: The temperatures now, where there is a state.
    """

    highest: Floats
    lost: Bools
    ceiling_c: Floats
    ageing_c: Floats
    slope: Floats
    first_c: Floats

    @classmethod
    def of(cls, horizon: Horizon, ceilings: Ceilings, steady: Floats) -> Self:
        model, limit_c = horizon.model, ceilings.temperatures_c
        idle_c = horizon.respond(np.zeros_like(steady)).peaks_c
        lost = idle_c > limit_c + ON_LIMIT_K
        limit_c[0] = np.minimum(limit_c[0], ceilings.ageing_c)
        ceiling_c = np.where(lost.any(axis=0), np.inf, np.maximum(limit_c, idle_c))
        ageing_c = np.where(idle_c[0] > ceilings.ageing_c + ON_LIMIT_K, ceilings.ageing_c, np.inf)
        slopes = model.nominal.heat_slope(np.maximum(steady, 0.3))
        now = model.respond(
            steady[:, :1], horizon.ambient[:, :1], np.array([INSTANT_H]), horizon.start
        )
        return cls(
            np.where(lost.any(axis=0), 0.0, steady),
            lost,
            ceiling_c,
            ageing_c,
            np.stack([hot_spot_of(slopes), slopes[OIL]]),
            np.where(horizon.starts_steady, -np.inf, now.peaks_c),
        )

    def take(self, units: Ints) -> Self:
        return type(self)(**{name: own[..., units, :] for name, own in vars(self).items()})

    def excess_k(self, horizon: Horizon, rating: Floats) -> tuple[Floats, Floats]:
        """The excess that a step's own rating can remove, and that which needs earlier ones too.

        No rating changes the temperature at which its step begins. Under IEEE a warmer ambient
        raises that at once, so the steps before must leave room for it.
        """
        run, nominal = horizon.respond(rating), horizon.model.nominal
        peak_c, end_c = run.peaks_c, run.ends_c
        jump_k = np.diff(nominal.split_ambient(horizon.ambient)[1])
        next_c = end_c[..., :-1] + jump_k
        begin_c = np.concatenate([self.first_c, next_c], axis=-1)
        within_k = np.where(peak_c > begin_c + 1e-6, peak_c, end_c) - self.ceiling_c
        if np.isfinite(self.ageing_c).any():
            alike_c = hot_spot_at_rate(run.aged_h / horizon.step_h, nominal.upgraded)
            within_k[0] = np.maximum(
                within_k[0], np.where(rating > 0, alike_c - self.ageing_c, -np.inf)
            )
        handed_on_k = np.where(rating > 0, -np.inf, within_k)
        begins_k = np.where(
            (jump_k > 0) | (self.ceiling_c[..., 1:] < self.ceiling_c[..., :-1]),
            next_c - self.ceiling_c[..., 1:],
            -np.inf,
        )
        handed_on_k[..., :-1] = np.maximum(handed_on_k[..., :-1], begins_k)
        return within_k, handed_on_k
