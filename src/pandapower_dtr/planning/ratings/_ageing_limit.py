"""The ageing limit that carries the most energy in a transformer's life (Daminov 2022, IV.2.2)."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..._errors import InfeasibleError, check_number
from ..._notes import collect_notes, report
from ..._public import public
from ..._types import Floats
from ...thermal._limits import Limits, require_limits
from ...thermal._models import AnySpec, model_of, require_any_spec
from ...thermal._warnings import unseen_loading
from ...thermal.models._ageing import relative_rate
from .._ceilings import Ceilings
from .._conditions import ambient_rows, numbers, time_weights
from ._rating import loading_at_rate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Ambients this close are merged at their mean, which errs only in the second order.
_BIN_K = 0.1
_CURVE_RATES = np.geomspace(0.05, 20, 121)
_NO_LIMITS = Limits()


class _SteadyLife:
    """The best mean loading for each mean ageing rate, with every hour in steady state.

    The hot spot is held at one level, except in hours when another limit keeps it lower or when
    the unloaded transformer is already hotter. The mean rate is piecewise linear in the level's.
    """

    def __init__(self, spec: AnySpec, limits: Limits, air: Floats, hours: Floats) -> None:
        bins, _ = pd.factorize(np.round(air / _BIN_K))
        binned_h = np.bincount(bins, hours)
        self._air, self._share = np.bincount(bins, hours * air) / binned_h, binned_h / hours.sum()
        self._model, ceilings = model_of([spec]), Ceilings.of([spec], [limits])
        self._rating, limit = ceilings.steady_rating(self._model, self._air)
        shares = pd.Series(self._share).groupby(ceilings.names(limit)[0]).sum()
        self.main_limit: str = shares.idxmax()
        idle, full = self._rate_at(np.zeros_like(self._rating)), self._rate_at(self._rating)
        self._levels = np.unique([idle, full])
        self._means = np.clip(self._levels[:, None], idle, full) @ self._share
        self.highest_rate = float(self._means[-1])

    def _rate_at(self, loading: Floats) -> Floats:
        hot_spot_c = self._model.steady(loading, self._air)[1]
        # The bound keeps absurd temperatures, which only the model's range stops, finite.
        return relative_rate(np.minimum(hot_spot_c, 2000), self._model.nominal.upgraded)

    def loadings(self, rates: Floats) -> Floats:
        """By mean rate and ambient."""
        level = np.interp(rates, self._means, self._levels)[:, None]
        each = self._model.take(np.zeros(len(rates), int))
        return loading_at_rate(each, self._air, level, self._rating)

    def curve(self, rates: Floats, life_h: float, calendar_h: float) -> pd.DataFrame:
        loading = self.loadings(rates) @ self._share
        service_h = np.minimum(calendar_h, life_h / np.clip(rates, self._means[0], self._means[-1]))
        columns = {
            "mean_loading_pu": loading,
            "service_h": service_h,
            "energy_pu_h": loading * service_h,
        }
        return pd.DataFrame(columns, pd.Index(rates, name="ageing_rate"))

    def best_rate(self, life_h: float, calendar_h: float) -> float:
        """Life over time, unless that leaves so little load that a shorter life carries more."""
        low, high = min(life_h / calendar_h, self.highest_rate), self.highest_rate
        for _ in range(4):
            rates = np.geomspace(low, high, 41)
            best = int(self.curve(rates, life_h, calendar_h)["energy_pu_h"].argmax())
            low, high = rates[max(best - 1, 0)], rates[min(best + 1, len(rates) - 1)]
        return float(rates[best])


@public
@dataclass(frozen=True, eq=False)
class AgeingLimit:
    """The result of ``best_ageing_limit``.

    Attributes:
        ageing_rate: Hours of life to use per hour, on average.
        limited_by: "ageing_rate", or the other limit that keeps the life from being used up.
        mean_loading_pu, service_h, energy_pu_h: What the transformer then carries, and how long.
        gain: The relative gain in energy against an ageing limit of 1.
        limits: The limits that were given, with this ageing rate.
        curve: Mean loading, service and energy for each ageing limit (the thesis's figure 79).
        remaining_life_h, remaining_calendar_h: The inputs, in hours.
    """

    ageing_rate: float
    limited_by: str
    mean_loading_pu: float
    service_h: float
    energy_pu_h: float
    gain: float
    limits: Limits = field(repr=False)
    curve: pd.DataFrame = field(repr=False)
    remaining_life_h: float = field(repr=False)
    remaining_calendar_h: float = field(repr=False)
    _steady: _SteadyLife = field(repr=False)

    def energy_by_calendar(self, remaining_calendar_h: Iterable[float]) -> pd.DataFrame:
        """Tabulate the energy for other calendar lives, as in figure 81 of the thesis.

        Args:
            remaining_calendar_h: The times until replacement, in hours.

        Returns:
            The energy in p.u.·h, with a row for each ageing limit and a column for each time.
        """
        rates, life_h = self.curve.index.to_numpy(), self.remaining_life_h
        columns = {
            hours: self._steady.curve(rates, life_h, hours)["energy_pu_h"]
            for hours in numbers("remaining_calendar_h", remaining_calendar_h, above=0)
        }
        return pd.DataFrame(columns).rename_axis(columns="remaining_calendar_h")

    def plot(self, ax: "Axes | None" = None, *, kind: str = "curve") -> "Axes":
        """Plot the energy against the ageing limit.

        Args:
            ax: The matplotlib axes to draw on; by default new ones.
            kind: "curve" for this case, or "calendar" for several calendar lives.

        Returns:
            The axes.
        """
        from ...plots import plot_ageing_limit

        return plot_ageing_limit(self, ax, kind)


def best_ageing_limit(
    spec: AnySpec,
    ambient: float | pd.Series,
    limits: Limits = _NO_LIMITS,
    *,
    remaining_life_h: float,
    remaining_calendar_h: float,
) -> AgeingLimit:
    """Find the mean ageing rate that carries the most energy in a transformer's remaining life.

    That life ends when the paper is used up, or when the transformer is replaced anyway.

    Args:
        spec: The transformer's thermal parameters.
        ambient: Air temperature in °C: a number, or a Series that is typical of the years to come.
        limits: The limits on current and temperatures. An ``ageing_rate`` in them is replaced.
        remaining_life_h: Insulation life left in hours, such as ``spec.normal_life_h -
            used_life_h``.
        remaining_calendar_h: Hours until the transformer is to be replaced anyway.

    Returns:
        The best rate, and the energy at that and other rates.

    References:
        Daminov (2022), Dynamic Thermal Ratings of Power Transformers, PhD thesis, section IV.2.2.

    >>> from pandapower_dtr import ThermalSpec
    >>> spec = ThermalSpec.preset("ONAF")
    >>> best = best_ageing_limit(spec, 20, remaining_life_h=126e3, remaining_calendar_h=90e3)
    >>> best.ageing_rate, round(best.gain, 3)
    (1.4, 0.028)
    """
    spec = require_any_spec(spec, "best_ageing_limit")
    limits = replace(require_limits(limits), ageing_rate=None)
    life_h = check_number("remaining_life_h", remaining_life_h, above=0)
    calendar_h = check_number("remaining_calendar_h", remaining_calendar_h, above=0)
    index, air = ambient_rows(ambient)
    steady = _SteadyLife(spec, limits, air, time_weights(index, "ambient"))
    rate = steady.best_rate(life_h, calendar_h)
    curve = steady.curve(np.unique([*_CURVE_RATES.round(9), 1.0, rate]), life_h, calendar_h)
    best = curve.loc[rate]
    if not best["energy_pu_h"] > 0:
        raise InfeasibleError(
            f"the transformer breaks the limit {steady.main_limit} even without load; "
            "check the ambient and the limits",
            column=steady.main_limit,
        )
    report(unseen_loading(spec, steady.loadings(np.array([rate]))))
    with np.errstate(divide="ignore"):
        gain = best["energy_pu_h"] / curve.loc[1.0, "energy_pu_h"] - 1
    with collect_notes(silence="implausible_value"):  # the rate is computed, not given
        best_limits = replace(limits, ageing_rate=rate)
    return AgeingLimit(
        ageing_rate=rate,
        limited_by=steady.main_limit if rate >= steady.highest_rate else "ageing_rate",
        mean_loading_pu=float(best["mean_loading_pu"]),
        service_h=float(best["service_h"]),
        energy_pu_h=float(best["energy_pu_h"]),
        gain=float(gain),
        limits=best_limits,
        curve=curve,
        remaining_life_h=life_h,
        remaining_calendar_h=calendar_h,
        _steady=steady,
    )
