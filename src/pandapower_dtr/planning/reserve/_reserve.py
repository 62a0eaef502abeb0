"""The load that one transformer can still take (Daminov 2022, chapter III)."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..._errors import InfeasibleError, check_number
from ..._notes import Note, report
from ..._public import public
from ..._series import MAX_LOADING_PU, finite_values, loading_values
from ..._types import Floats
from ...thermal._limits import Limits, or_infinite
from ...thermal._models import AnySpec
from ...thermal._warnings import unseen_loading
from ...thermal.models._state import AnyState
from ...thermal.specs._scenarios import tap_factors
from .._ceilings import Ceilings, critical_step, require_bounded
from .._conditions import Conditions, numbers, series_index
from .._headroom import Headroom
from ._growth import Growth, check_growth, growth_table
from ._late_coolers import warn_of_lighter_loads

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The Russian grid rules that the thesis follows permit 5 % over the nameplate without time limit.
PERMITTED_PU = 1.05
_MOST_TRANSFER = 0.3


@public
@dataclass(frozen=True, eq=False)
class Reserve:
    """The result of ``reserve``.

    Attributes:
        added_pu: The largest constant load that can be added; negative if load must be removed.
        limited_by: The limit that sets it, named as by ``rating``.
        critical_time: The row in which that limit is reached; for ageing, the hottest row.
        multiplier, multiplier_limited_by: The largest factor on the whole profile, and its limit.
        conventional_pu: The permitted nameplate loading less the peak.
        within_limits: Whether the loading keeps the limits as it is. A transformer that is
            overloaded by reverse flow does not, and yet has room for load.
        profile: ``loading_pu``, ``top_oil_c`` and ``hot_spot_peak_c`` with the load added, and the
            same as they are now, with ``present_`` in front.
        growth: With a ``Growth``, when the load reaches the permitted loading ("str"), the limits
            without ageing ("dtr") and with it ("dtr_plus"), as far as there are such limits.
        limits: The limits that were applied.
    """

    added_pu: float
    limited_by: str
    critical_time: pd.Timestamp
    multiplier: float
    multiplier_limited_by: str | None
    conventional_pu: float
    within_limits: bool
    limits: Limits = field(repr=False)
    profile: pd.DataFrame = field(repr=False)
    growth: pd.DataFrame | None = field(default=None, repr=False)

    def plot(self, ax: "Axes | None" = None, *, kind: str = "temperature") -> "Axes":
        """Plot the transformer as it is, and with the load added.

        Args:
            ax: The matplotlib axes to draw on; by default new ones.
            kind: "temperature" or "loading".

        Returns:
            The axes.
        """
        from ...plots import plot_reserve

        return plot_reserve(self, ax, kind)


def reserve(
    spec: AnySpec,
    loading: pd.Series,
    ambient: float | pd.Series,
    limits: Limits,
    *,
    permitted_pu: float = PERMITTED_PU,
    state: AnyState | None = None,
    end: object = None,
    tap: float | pd.Series | None = None,
    growth: Growth | None = None,
) -> Reserve:
    """Find the largest constant load, and the largest factor on the load, that keep the limits.

    Args:
        spec: The transformer's thermal parameters.
        loading: Current in p.u. of rated current. Negative is reverse flow, which added load
            relieves.
        ambient: Air temperature in °C: a number, or a Series such as ``monthly_ambient`` gives.
        limits: The limits. ``ageing_rate`` bounds the mean over the whole profile.
        permitted_pu: The loading that the conventional reserve allows, in p.u.
        state: The state to start from; the load is then added at the first row. Without it, each
            trial starts steady at its own first row, as if the load had long been there.
        end: The time at which the last row ends. By default it lasts as long as the row before.
        tap: The tap position, as for ``simulate``. Added load does not move the taps.
        growth: Also find the year in which a growing load reaches each rating.

    Returns:
        The reserve, what limits it, and the temperatures with and without it.

    Raises:
        InfeasibleError: If the transformer exceeds a limit even without load.

    References:
        Daminov (2022), Dynamic Thermal Ratings of Power Transformers, PhD thesis, chapter III.

    >>> from pandapower_dtr import ThermalSpec
    >>> day = pd.Series(0.6, pd.date_range("2025-01-01", periods=24, freq="h"))
    >>> found = reserve(ThermalSpec.preset("ONAN"), day, 20, Limits(ageing_rate=1))
    >>> round(found.added_pu, 4), round(found.multiplier, 4), found.limited_by
    (0.4, 1.6667, 'ageing_rate')
    """
    spec, limits = require_bounded(spec, limits, "reserve")
    index = series_index(loading, "loading")
    permitted_pu = check_permitted(permitted_pu)
    check_growth(growth)
    taps = None if tap is None else tap_factors(spec, tap, index)
    conditions = Conditions.of("reserve", spec, index, ambient, limits, state, end, tap_loss=taps)
    headroom = conditions.headroom(loading_values(loading))
    values, present = headroom.loading, headroom.present
    (multiplier,), (multiplier_limit,) = headroom.largest_multiplier()
    (added,), (limit,) = headroom.largest_addition()
    if np.isnan(multiplier):
        raise too_hot_unloaded(headroom, 0, index, "the transformer")
    if np.isnan(added):
        warn_of_swing(limit, "added_pu")
    warn_of_lighter_loads(headroom, np.array([added]))
    peak = float(np.abs(values).max())
    report(unseen_loading(spec, [peak, np.abs(values + added).max(), peak and peak * multiplier]))
    grown = present if np.isnan(added) else headroom.respond(values + added)
    columns = {}
    for prefix, response, own in (("", grown, values + added), ("present_", present, values)):
        columns[f"{prefix}loading_pu"] = own[0]
        columns[f"{prefix}top_oil_c"] = response.top_oil_c[0]
        columns[f"{prefix}hot_spot_peak_c"] = response.hot_spot_peak_c[0]
    if np.isnan(added):
        columns["top_oil_c"] = columns["hot_spot_peak_c"] = columns["loading_pu"]  # all NaN
    permitted_pu = min(permitted_pu, or_infinite(spec.current_cap_pu))
    years = None
    if growth is not None:
        factors = {"str": (permitted_pu / peak if peak else np.inf, "loading")}
        if limits.ageing_rate is None:
            factors["dtr"] = multiplier, multiplier_limit
        else:
            if (limits.loading, limits.hot_spot_c, limits.top_oil_c) != (None, None, None):
                ceilings = Ceilings.of([spec], [replace(limits, ageing_rate=None)])
                (factor,), (name,) = replace(headroom, ceilings=ceilings).largest_multiplier()
                factors["dtr"] = factor, name
            factors["dtr_plus"] = multiplier, multiplier_limit
        years = growth_table(growth, factors, index[0])
    return Reserve(
        added_pu=float(added),
        limited_by=limit,
        critical_time=index[critical_step(grown, 0, limit)],
        multiplier=float(multiplier),
        multiplier_limited_by=multiplier_limit,
        conventional_pu=permitted_pu - peak,
        within_limits=bool(headroom.within_limits[0]),
        limits=limits,
        profile=pd.DataFrame(columns, index),
        growth=years,
    )


def conventional_reserve(
    load_mva: float | pd.Series,
    rated_mva: float | Iterable[float],
    *,
    permitted_pu: float = PERMITTED_PU,
    transfer_mva: float = 0.0,
    unloading_mva: float = 0.0,
    loss_reduction: float = 0.0,
) -> float:
    """Calculate a substation's reserve by its nameplate ratings.

    Args:
        load_mva: The substation's load or its peak, in MVA. Either direction counts.
        rated_mva: The rating of one unit, or of several, of which the largest is out of service.
        permitted_pu: The loading that the conventional reserve allows, in p.u.
        transfer_mva: Load that neighbouring substations take without switching. It counts up to 30
            % of the rating that is left in service.
        unloading_mva: Load that can be switched away after the outage.
        loss_reduction: The share of the load that is saved when losses are brought down to their
            norm. A negative share counts as none.

    Returns:
        The reserve in MVA, which may be negative.

    References:
        Daminov (2022), Dynamic Thermal Ratings of Power Transformers, PhD thesis, eq. 22 to 26.

    >>> round(conventional_reserve(30.86, [25, 25]), 2)
    -4.61
    """
    if isinstance(load_mva, pd.Series):
        series_index(load_mva, "load_mva")
        peak = float(np.abs(finite_values(load_mva, "load_mva")).max())
    else:
        peak = abs(check_number("load_mva", load_mva))
    firm = firm_capacity(numbers("rated_mva", rated_mva, above=0))
    relief = (
        min(check_number("transfer_mva", transfer_mva, at_least=0), _MOST_TRANSFER * firm)
        + check_number("unloading_mva", unloading_mva, at_least=0)
        + max(check_number("loss_reduction", loss_reduction, at_most=1), 0) * peak
    )
    return check_permitted(permitted_pu) * firm + relief - peak


def firm_capacity(capacities: Floats) -> float:
    """What is left without the largest unit; a lone unit counts in full."""
    return float(capacities.sum() - (capacities.max() if len(capacities) > 1 else 0))


def check_permitted(permitted_pu: object) -> float:
    return check_number("permitted_pu", permitted_pu, above=0, at_most=MAX_LOADING_PU)


def too_hot_unloaded(
    headroom: Headroom, row: int, index: pd.DatetimeIndex, name: str, element: object = None
) -> InfeasibleError:
    """The error for a transformer whose limits no loading keeps."""
    idle = headroom.respond(np.zeros_like(headroom.loading))
    limit = headroom.ceilings.binding(idle, headroom.step_h)[0][row]
    step = critical_step(idle, row, limit)
    return InfeasibleError(
        f"{name} breaks the limit {limit} even without load: at {index[step]} its top oil is "
        f"{idle.top_oil_peak_c[row, step]:.1f} °C and its hot spot "
        f"{idle.hot_spot_peak_c[row, step]:.1f} °C; check the ambient, the limits and any starting "
        "state",
        element=element,
        column=limit,
        time=index[step],
    )


def warn_of_swing(limit: str, result: str) -> None:
    text = (
        f"the load swings so widely that no constant change keeps the limit {limit} in both "
        f"directions of flow; {result} is NaN, and the multiplier says how far it has to shrink"
    )
    report(Note("load_swing", text))
