"""Statistics of the steady rating over a climate (Daminov 2022, chapter II)."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..._errors import InputError, check_number
from ..._public import public
from ..._types import Floats
from ...thermal._limits import Limits
from ...thermal._models import AnySpec, model_of
from ...thermal.models._ageing import relative_rate
from .._ceilings import require_bounded
from .._conditions import ambient_rows, time_weights
from ._climate import quantiles
from ._rating import loading_at_rate, rating

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DAYS_A_YEAR = 365
_DURATION_PERCENT = np.arange(1001) / 10
_LEVELS = ("rating_pu", "normal_ageing_pu", "compensating_pu")


@public
@dataclass(frozen=True, eq=False)
class FeasibleRegion:
    """The result of ``feasible_region``. Means and shares weigh each row by how long it holds.

    Attributes:
        mean_pu: The mean rating.
        worst_ageing_rate: Days of life used by one day at the rating, at its hottest.
        overload_days, compensating_days: The most such days that a year can hold, and the other
            days, spent at ``compensating_pu``, that make up for them.
        ratings: The result of ``rating``, with ``ambient_c`` and ``compensating_pu``.
        shares: The part of the time for which each limit binds, largest first.
        summary: ``min``, ``mean`` and ``max`` of each of the three loadings.
        duration_curve: The loadings that are available for at least each percentage of the time.
    """

    mean_pu: float
    worst_ageing_rate: float
    overload_days: int
    compensating_days: int
    ratings: pd.DataFrame = field(repr=False)
    shares: pd.Series = field(repr=False)
    summary: pd.DataFrame = field(repr=False)
    duration_curve: pd.DataFrame = field(repr=False)
    _weights: Floats = field(repr=False)

    @property
    def monthly(self) -> pd.DataFrame:
        """``summary`` for each calendar month, with columns (loading, statistic)."""
        index = self.ratings.index
        if not isinstance(index, pd.DatetimeIndex):
            raise InputError("monthly statistics need the ambient as a Series", column="ambient")
        levels, months = self.ratings[list(_LEVELS)], index.month.to_numpy()
        rows = {
            int(month): _summary(levels[months == month], self._weights[months == month]).unstack()
            for month in np.unique(months)
        }
        return pd.DataFrame(rows).T.rename_axis("month")

    def plot(self, ax: "Axes | None" = None, *, kind: str = "region") -> "Axes":
        """Plot the result.

        Args:
            ax: The matplotlib axes to draw on; by default new ones.
            kind: "region" over time, "ambient", "monthly", "duration" or "shares".

        Returns:
            The axes.
        """
        from ...plots import plot_region

        return plot_region(self, ax, kind)


def feasible_region(
    spec: AnySpec,
    ambient: float | Iterable[float] | pd.Series,
    limits: Limits,
    *,
    compensating_rate: float = 0.01,
) -> FeasibleRegion:
    """Calculate the steady rating over a climate, its statistics, and the overload a year allows.

    Args:
        spec: The transformer's thermal parameters.
        ambient: Air temperature in °C, as for ``rating``.
        limits: The limits on current, temperature and ageing.
        compensating_rate: The ageing rate that counts as negligible on a compensating day.

    Returns:
        The ratings and their statistics.

    References:
        Daminov (2022), Dynamic Thermal Ratings of Power Transformers, PhD thesis, chapter II.

    >>> from pandapower_dtr import ThermalSpec
    >>> region = feasible_region(ThermalSpec.preset("ONAF"), [0, 20], Limits.iec())
    >>> round(region.worst_ageing_rate, 1), region.overload_days, region.compensating_days
    (12.7, 26, 339)
    """
    spec, limits = require_bounded(spec, limits, "feasible_region")
    compensating_rate = check_number("compensating_rate", compensating_rate, above=0, at_most=1)
    index, air = ambient_rows(ambient)
    weights = time_weights(index, "ambient")
    position, distinct = pd.factorize(air)
    ratings = rating(spec, ambient if isinstance(ambient, pd.Series) else air, limits)
    highest = np.empty((1, len(distinct)))
    highest[0, position] = ratings["rating_pu"]
    model = model_of([spec])
    compensating = loading_at_rate(model, distinct, compensating_rate, highest)
    ratings["compensating_pu"] = compensating[0, position]
    ratings["ambient_c"] = air
    hottest = model.steady(highest, distinct)[1].max(keepdims=True)
    worst_rate = relative_rate(hottest, model.nominal.upgraded).item()
    overload_days = _overload_days(worst_rate)
    levels = ratings[list(_LEVELS)]
    summary = _summary(levels, weights)
    hours = pd.Series(weights).groupby(ratings["limited_by"].to_numpy()).sum()
    curves = {
        name: quantiles(levels[name].to_numpy(), weights, 1 - _DURATION_PERCENT / 100)
        for name in _LEVELS
    }
    return FeasibleRegion(
        mean_pu=float(summary.loc["mean", "rating_pu"]),
        worst_ageing_rate=worst_rate,
        overload_days=overload_days,
        compensating_days=_DAYS_A_YEAR - overload_days,
        ratings=ratings if isinstance(ambient, pd.Series) else ratings.reset_index(drop=True),
        shares=(hours / hours.sum())
        .sort_values(ascending=False)
        .rename_axis("limited_by")
        .rename("share"),
        summary=summary,
        duration_curve=pd.DataFrame(curves, pd.Index(_DURATION_PERCENT, name="time_percent")),
        _weights=weights,
    )


def _overload_days(rate: float) -> int:
    """Eq. 11: each overload day is followed by as many idle days as it used life."""
    return _DAYS_A_YEAR if rate <= 1 + 1e-9 else math.floor(_DAYS_A_YEAR / (rate + 1) + 1e-9)


def _summary(levels: pd.DataFrame, weights: Floats) -> pd.DataFrame:
    values = levels.to_numpy()
    rows = [values.min(axis=0), np.average(values, axis=0, weights=weights), values.max(axis=0)]
    return pd.DataFrame(rows, ["min", "mean", "max"], levels.columns)
