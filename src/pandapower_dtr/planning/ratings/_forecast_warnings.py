"""What the ratings of a forecast do not cover."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from ..._notes import Note
from ...thermal._horizon import Horizon
from ...thermal._limits import LABELS, TEMPERATURES
from .._ceilings import Ceilings
from ._forecast_normal import Found

_Warnings = Iterator[tuple[int, Note]]
"""Each note with the position of its unit."""
_EXCEEDED_K = 0.1


def ratings_of_zero(
    horizon: Horizon,
    ratings: Mapping[float | None, Found],
    ceilings: Mapping[float | None, Ceilings],
    index: pd.Index | None,
) -> _Warnings:
    """The first rating of each unit that is ever 0, and why. A table by ambient has no index."""
    zero = np.array([rating == 0 for rating, _ in ratings.values()])
    if not zero.any():
        return
    peak_c = horizon.respond(ratings[None][0]).peaks_c
    for unit in np.flatnonzero(zero.any(axis=(0, 2))).tolist():
        which, step = np.argwhere(zero[:, unit])[0]
        minutes = list(ratings)[which]
        own, reached_c = ceilings[minutes], peak_c[:, unit, step]
        limit_c = own.temperatures_c[:, unit, 0]
        cause = f"no load keeps the limit on {LABELS[own.names(ratings[minutes][1])[unit, step]]}"
        if reached_c[worst := (reached_c - limit_c).argmax()] > limit_c[worst]:
            cause = (
                f"the {LABELS[TEMPERATURES[worst]]} is "
                f"{'already ' * (index is not None and not step)}over its "
                f"limit of {limit_c[worst]:.4g} °C, with {reached_c[worst]:.1f} °C"
            )
        words = f"{cause}, so the {_called(minutes)} rating is 0 at "
        if index is None:
            words += f"an ambient of {horizon.ambient[unit, 0]:g} °C"
        else:
            words += f"{index[step]} ({zero[which, unit].sum()} of {len(index)} steps in all)"
            words += "; the later ratings assume that it is followed" * (minutes is None)
        yield unit, Note("zero_rating", words, excess=(reached_c - limit_c)[worst])


def _called(minutes: float | None) -> str:
    return "normal" if minutes is None else f"{minutes:g} min"


def hotter_after_lighter_loads(
    horizon: Horizon,
    ratings: Mapping[float | None, Found],
    ceilings: Mapping[float | None, Ceilings],
) -> _Warnings:
    """Ratings that exceed a limit when they follow a lighter load than the normal rating.

    In the coldest, the median and the warmest step, each rating is taken up from steady loads
    between none and the normal rating. The last of these shows what the steady weather adds.
    """
    shares = np.linspace(0, 1, 4 if horizon.model.monotone else 41)
    count, steps = horizon.ambient.shape
    tried = horizon.ambient.argsort(axis=1)[:, sorted({0, steps // 2, steps - 1})]
    units, step = np.arange(count).repeat(tried[0].size * len(shares)), tried.repeat(len(shares))
    model, air = horizon.model.take(units), horizon.ambient[units, step, None]
    prior = (ratings[None][0][units, step] * np.tile(shares, tried.size))[:, None]
    start = model.settled(prior, air)
    cause = "the winding heats before its oil flows" if model.monotone else "the coolers start late"
    added_k = []
    for minutes, (rating, _) in ratings.items():
        hours = np.array([3 * horizon.time_constant_h if minutes is None else minutes / 60])
        run = model.respond(rating[units, step, None], air, hours, start)
        over_k = np.nan_to_num(run.peaks_c - ceilings[minutes].temperatures_c[:, units])
        over_k = over_k.clip(0, 1e3).max(axis=0).reshape(-1, len(shares))
        added_k.append((over_k - over_k[:, -1:]).reshape(count, -1))
    for unit in np.flatnonzero(np.max(added_k, axis=(0, 2)) > _EXCEEDED_K).tolist():
        own_k = np.array([added[unit] for added in added_k])
        which, trial = np.unravel_index(own_k.argmax(), own_k.shape)
        minutes, case = list(ratings)[which], unit * own_k.shape[1] + trial
        text = (
            f"the ratings do not hold after a lighter load, as {cause}: at {air[case, 0]:.0f} "
            f"°C, a step from {prior[case, 0]:.2f} p.u. to the {_called(minutes)} rating of "
            f"{ratings[minutes][0][unit, step[case]]:.2f} p.u. exceeds a limit by "
            f"{own_k.max():.1f} K; after_lighter_load=True lowers them to allow for that"
        )
        yield unit, Note("late_coolers", text, excess=own_k.max())
