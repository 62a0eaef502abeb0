"""The reserve of a substation of several units, with one of them out of service."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import permutations
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..._errors import InputError, check_number
from ..._notes import report
from ..._public import public
from ..._series import MAX_LOADING_PU, ambient_values, finite_values, refuse_where, step_hours
from ..._types import Floats, Ints
from ...thermal._limits import Limits, or_infinite
from ...thermal._models import AnySpec, model_of
from ...thermal._warnings import unseen_loading
from ...thermal.specs._scenarios import tap_factors
from .._ceilings import Ceilings, require_bounded
from .._conditions import series_index
from .._headroom import Headroom
from ._late_coolers import warn_of_lighter_loads
from ._reserve import PERMITTED_PU, check_permitted, firm_capacity, too_hot_unloaded, warn_of_swing

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@public
@dataclass(frozen=True, eq=False)
class SubstationReserve:
    """The result of ``substation_reserve``.

    Attributes:
        added_mva: The largest constant load that can be added whichever unit is out; negative if
            load must be removed.
        limited_by, unit, out: The limit that sets it, the unit that reaches that limit, and the
            unit that is out of service then (None for a lone unit).
        multiplier, multiplier_limited_by: The largest factor on the whole profile, and its limit.
        conventional_mva: The nameplate reserve without the largest unit.
        within_limits: Whether the present load keeps the limits in every outage.
        cases: The same for each unit in each outage, with its ``share`` of the load.
    """

    added_mva: float
    limited_by: str
    unit: Hashable
    out: Hashable | None
    multiplier: float
    multiplier_limited_by: str | None
    conventional_mva: float
    within_limits: bool
    cases: pd.DataFrame = field(repr=False)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot the reserve in each outage, beside the conventional reserve.

        Args:
            ax: The matplotlib axes to draw on; by default new ones.

        Returns:
            The axes.
        """
        from ...plots import plot_substation

        return plot_substation(self, ax)


def substation_reserve(
    spec: AnySpec | Sequence[AnySpec] | Mapping[Any, AnySpec],
    load_mva: pd.Series,
    ambient: float | pd.Series,
    limits: Limits | Sequence[Limits] | Mapping[Any, Limits],
    *,
    rated_mva: float | Sequence[float] | Mapping[Any, float],
    vk_percent: Sequence[float] | Mapping[Any, float] | None = None,
    permitted_pu: float = PERMITTED_PU,
    end: object = None,
    tap: float | pd.Series | None = None,
) -> SubstationReserve:
    """Find the N-1 reserve of parallel transformers, with each in turn out for the whole profile.

    Args:
        spec: One spec for all units, or one for each.
        load_mva: The whole substation's load in MVA at rated voltage. Negative is reverse flow.
        ambient: Air temperature in °C: a number, or a Series on the same times.
        limits: One set of limits for all units, or one for each.
        rated_mva: The units' ratings in MVA, as a list or by name. A single unit stays in service.
        vk_percent: The short-circuit voltages. Units share the load in proportion to their rating
            over this, or without it to their ratings.
        permitted_pu: The loading that the conventional reserve allows, in p.u.
        end: The time at which the last row ends. By default it lasts as long as the row before.
        tap: The tap position that all units share, as for ``simulate``.

    Returns:
        The reserve in the worst outage, and in each.

    References:
        Daminov (2022), Dynamic Thermal Ratings of Power Transformers, PhD thesis, chapter III.

    >>> from pandapower_dtr import ThermalSpec
    >>> load = pd.Series(20.0, pd.date_range("2025-01-01", periods=24, freq="h"))
    >>> spec, units = ThermalSpec.preset("ONAF"), {"T1": 25, "T2": 40}
    >>> found = substation_reserve(spec, load, 20, Limits(hot_spot_c=98), rated_mva=units)
    >>> round(found.added_mva, 3), found.unit, found.out
    (5.0, 'T1', 'T2')
    """
    names = _unit_names(rated_mva)
    rated = _positive(rated_mva, names, "rated_mva")
    admittance = rated / _positive(1 if vk_percent is None else vk_percent, names, "vk_percent")
    units = [
        require_bounded(*pair, "substation_reserve")
        for pair in zip(
            _per_unit(spec, names, "spec"), _per_unit(limits, names, "limits"), strict=True
        )
    ]
    caps = np.array([or_infinite(own.current_cap_pu) for own, _ in units])
    permitted_mva = firm_capacity(np.minimum(check_permitted(permitted_pu), caps) * rated)
    index = series_index(load_mva, "load_mva")
    load = finite_values(load_mva, "load_mva")

    out, unit, share = _outages(admittance)
    pu_per_mva = share / rated[unit]
    refuse_where(
        np.abs(load) > MAX_LOADING_PU * rated.sum(),
        load_mva,
        "load_mva",
        f"over {MAX_LOADING_PU:g} times the {rated.sum():g} MVA installed it looks like kVA or a "
        "marker for missing data; give it in MVA",
    )
    # Equal units with equal shares are searched once.
    twin, _ = pd.factorize(pd.Series(zip([units[i] for i in unit], pu_per_mva, strict=True)))
    first = np.unique(twin, return_index=True)[1]
    specs, own_limits = zip(*(units[position] for position in unit[first]), strict=True)
    taps = None if tap is None else np.array([tap_factors(own, tap, index) for own in specs])
    headroom = Headroom(
        model_of(specs, tap_loss=taps),
        ambient_values(ambient, index),
        step_hours(index, end),
        ceilings=Ceilings.of(specs, own_limits),
        loading=pu_per_mva[first, None] * load,
    )
    factors, factor_limits = headroom.largest_multiplier()
    additions, addition_limits = headroom.largest_addition()
    multiplier, multiplier_limit = factors[twin], factor_limits[twin]
    added, limit = additions[twin] / pu_per_mva, addition_limits[twin]
    within = headroom.within_limits[twin]
    if np.isnan(multiplier).any():
        case = np.isnan(multiplier).argmax()
        name = names[unit[case]]
        raise too_hot_unloaded(headroom, twin[case], index, f"unit {name}", name)

    worst = int(added.argmin())  # NaN, which means none at all, comes first
    added_mva = float(added[worst])
    if (load + added_mva < 0).any():
        # What relieves one unit's forward flow may overload another's reverse flow.
        broken, excess = headroom.binding(pu_per_mva[first, None] * (load + added_mva))
        if excess.max() > 1e-6:
            worst, added_mva = int(first[excess.argmax()]), np.nan
            limit[worst] = broken[excess.argmax()]
    if np.isnan(added_mva):
        warn_of_swing(limit[worst], "added_mva")
    warn_of_lighter_loads(headroom, added_mva * pu_per_mva[first])
    peak = float(np.abs(load).max())
    for position, name in enumerate(names):
        own = unit == position
        grown = np.abs(np.array([[load.min()], [load.max()]]) + added[own]).max(axis=0)
        carried = np.fmax(grown, peak and peak * np.maximum(multiplier[own], 1)) * pu_per_mva[own]
        report(unseen_loading(units[position][0], carried, f"unit {name}"))
    outs = [None if len(names) == 1 else names[position] for position in out]
    cases = {
        "out": pd.Series(outs, dtype=object),
        "unit": [names[position] for position in unit],
        "share": share,
        "added_mva": added,
        "limited_by": limit,
        "multiplier": multiplier,
        "multiplier_limited_by": multiplier_limit,
        "within_limits": within,
    }
    return SubstationReserve(
        added_mva=added_mva,
        limited_by=limit[worst],
        unit=names[unit[worst]],
        out=outs[worst],
        multiplier=float(multiplier.min()),
        multiplier_limited_by=multiplier_limit[multiplier.argmin()],
        conventional_mva=permitted_mva - peak,
        within_limits=bool(within.all()),
        cases=pd.DataFrame(cases),
    )


def _outages(admittance: Floats) -> tuple[Ints, Ints, Floats]:
    """Every pair of a unit that is out and one in service, with the latter's share of the load."""
    if len(admittance) == 1:
        return np.zeros(1, int), np.zeros(1, int), np.ones(1)
    out, unit = np.array(list(permutations(range(len(admittance)), 2))).T
    return out, unit, admittance[unit] / (admittance.sum() - admittance[out])


def _is_several(given: object) -> bool:
    return isinstance(given, Iterable) and not isinstance(given, str)


def _unit_names(rated_mva: Any) -> list[Hashable]:
    if isinstance(rated_mva, Mapping | pd.Series):
        names = list(rated_mva.keys())
    else:
        names = list(range(len(rated_mva) if _is_several(rated_mva) else 1))
    if not names:
        raise InputError("rated_mva has no units", column="rated_mva")
    return names


def _per_unit(given: Any, names: list[Hashable], what: str) -> list[object]:
    if isinstance(given, Mapping | pd.Series):
        for name in names:
            if name not in given:
                raise InputError(f"no {what} for unit {name}", element=name, column=what)
        return [given[name] for name in names]
    values = list(given) if _is_several(given) else [given] * len(names)
    if len(values) != len(names):
        raise InputError(f"{what} has {len(values)} entries for {len(names)} units", column=what)
    return values


def _positive(given: object, names: list[Hashable], what: str) -> Floats:
    pairs = zip(names, _per_unit(given, names, what), strict=True)
    return np.array([check_number(f"{what} of unit {n}", value, above=0) for n, value in pairs])
