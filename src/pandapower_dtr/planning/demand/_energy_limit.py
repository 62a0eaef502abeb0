"""The loading that carries the most energy (Daminov 2022, chapter IV, eq. 40 to 52)."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..._errors import InfeasibleError, check_choice
from ..._notes import Note, report
from ..._public import public
from ..._search import largest_within
from ..._types import Floats
from ...thermal._limits import Limits
from ...thermal._models import AnySpec, model_of
from ...thermal.models._state import AnyState
from .._ceilings import HOT_SPOT, TOP_OIL, require_bounded
from .._conditions import series_index
from ._station import Station
from .interior._interior_point import Plan, minimise

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TRIMS = 12
_TRIMMED_K = 0.02
# Roughly how fast a steady temperature rises with the loading; only the speed depends on it.
_KELVIN_PER_PU = 80.0
_NOTABLE_SHARE = 0.005
# The start affects the energy of a time constant or two, which is negligible over this many.
_START_FORGOTTEN = 600


@public
@dataclass(frozen=True, eq=False)
class EnergyLimit:
    """The result of ``energy_limit``.

    Attributes:
        energy_pu_h: The energy carried; multiplied by the rating in MVA, it is in MVAh.
        mean_pu: The same as a share of what rated current would carry.
        limited_by: ``ageing_rate`` if the life is used up, or else the limit that is reached for
            the most hours.
        profile: The exact replay: ``loading_pu``, ``ambient_c``, the columns of ``simulate``, and
            each row's ``limited_by``.
        notes: The warnings that were raised.
        limits: The limits that were applied.
    """

    energy_pu_h: float
    mean_pu: float
    limited_by: str | None
    limits: Limits = field(repr=False)
    profile: pd.DataFrame = field(repr=False)
    notes: tuple[Note, ...] = ()

    @property
    def loading(self) -> pd.Series:
        """The loading that carries this energy, in p.u."""
        return self.profile["loading_pu"]

    def plot(self, ax: "Axes | None" = None, *, kind: str = "loading") -> "Axes":
        """Plot the result.

        Args:
            ax: The matplotlib axes to draw on; by default new ones.
            kind: "loading", "temperature", or the loading's "duration" curve or "monthly" range.

        Returns:
            The axes.
        """
        from ...plots import plot_energy_limit

        return plot_energy_limit(self, ax, kind)


def energy_limit(
    spec: AnySpec,
    ambient: pd.Series,
    limits: Limits,
    *,
    method: str = "optimal",
    state: AnyState | None = None,
    end: object = None,
    cold_start: bool = True,
) -> EnergyLimit:
    """Find the most energy that a transformer can carry if its loading can be chosen freely.

    Args:
        spec: The transformer's thermal parameters.
        ambient: Air temperature in °C. Its rows are the steps in which the loading is constant.
        limits: The limits. ``ageing_rate`` bounds the mean over the whole horizon.
        method: "optimal", or for decades of data "steady". That takes each row's steady rating, and
            lowers it where the simulation would exceed a limit.
        state: The state to start from.
        end: The time at which the last row ends. By default it lasts as long as the row before.
        cold_start: How to start without a state. True starts steady at the first loading that is
            chosen, as the thesis does. The optimum then chooses a cool start, and is not safe after
            a warmer one. A warning says so if that gains over 0.5 % of the energy. False starts
            steady at the first row's steady rating.

    Returns:
        The energy, and the loading that carries it.

    Raises:
        InfeasibleError: If the transformer exceeds a limit even without load.

    References:
        Daminov (2022), Dynamic Thermal Ratings of Power Transformers, PhD thesis, chapter IV, eq.
        40 to 52.

    >>> from pandapower_dtr import ThermalSpec
    >>> day = pd.Series(20.0, pd.date_range("2025-01-01", periods=24, freq="h"))
    >>> spec, limits = ThermalSpec.preset("distribution"), Limits(1.5, 120, 105, 1)
    >>> found = energy_limit(spec, day, limits, cold_start=False)
    >>> round(found.energy_pu_h, 2), found.limited_by
    (24.05, 'ageing_rate')
    """
    optimal = check_choice("method", method, ("optimal", "steady")) == "optimal"
    index = series_index(ambient, "ambient")
    require_bounded(spec, limits, "energy_limit")
    if optimal:
        model_of([spec]).convex_surrogate('energy_limit with method="optimal"')
    idle = np.zeros(len(index))
    station = Station.of(
        "energy_limit", spec, index, ambient, limits, state, end, demand=idle, end=end
    ).require_room()
    air = station.ambient_c[:1] if optimal else station.ambient_c
    rated = station.ceilings.steady_rating(station.model, air)[0][0]
    warm = station.after(rated[0])
    if not cold_start:
        station = warm.require_room()
    loading = _optimal_loading(station) if optimal else _steady_loading(station, rated)
    profile, limited_by = station.report(loading)
    energy, hours = float(loading @ station.step_h), float(station.step_h.sum())
    notes = _cold_start_warning(warm, loading) if optimal and station.starts_steady else ()
    notes += station.notes_on(loading)[len(station.notes) :]
    report(*notes)
    return EnergyLimit(energy, energy / hours, limited_by, limits, profile, notes)


def _cold_start_warning(warm: Station, loading: Floats) -> tuple[Note, ...]:
    if warm.step_h.sum() > _START_FORGOTTEN * warm.memory_h:
        return ()
    try:
        energy = float(_optimal_loading(warm.require_room()) @ warm.step_h)
    except InfeasibleError:
        energy = 0.0
    share = 1 - energy / float(loading @ warm.step_h)
    note = (
        f"{share:.1%} of the energy comes from starting steady at the first loading chosen, "
        f"{loading[0]:.3g} p.u.; after a higher load this schedule can break the limits. Pass "
        "state, or cold_start=False to start at the steady rating"
    )
    return (Note("start_state", note),) if share > _NOTABLE_SHARE else ()


def _optimal_loading(station: Station) -> Floats:
    plan = Plan(
        guess={"loading": np.full(len(station.index), station.cool_pu)},
        cost={"loading": -station.step_h},
        rows=[({"loading": -1.0}, 0.0), ({"loading": 1.0}, station.highest_pu)],
    )
    return np.clip(minimise(plan, station)["loading"], 0, station.highest_pu)


def _steady_loading(station: Station, loading: Floats) -> Floats:
    """When the air cools, the steady rating rises before the oil has followed, and overshoots."""
    for _ in range(_TRIMS):
        exact = station.replay(loading)
        over_k = np.maximum(
            exact.hot_spot_peak_c - station.ceilings.hot_spot_c,
            exact.top_oil_peak_c - station.ceilings.top_oil_c,
        )[0]
        if over_k.max() <= _TRIMMED_K:
            break
        # A peak at the start of a step is caused by the step before.
        over_k = np.maximum(over_k, np.append(over_k[1:], 0.0)).clip(min=0)
        loading = (loading - over_k / _KELVIN_PER_PU).clip(min=0)

    def excess(factor: Floats, _: object) -> Floats:
        over_k = station.ceilings.excess_k(station.replay(factor * loading), station.step_h)
        over_k[[HOT_SPOT, TOP_OIL]] -= _TRIMMED_K
        return np.asarray(over_k[HOT_SPOT:].max(axis=0))

    one = np.ones(1)
    factor = largest_within(excess, 0 * one, one, one, _KELVIN_PER_PU * one)
    return loading * np.nan_to_num(factor)
