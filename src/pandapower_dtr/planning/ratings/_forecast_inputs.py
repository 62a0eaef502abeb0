"""The units, limits and weather of a rating forecast, checked."""

import re
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from ..._errors import InputError, check_number
from ..._plausible import rated_current_a
from ..._series import ambient_values, check_same_times, finite_values, refuse_where
from ..._types import Floats
from ...thermal._limits import Limits, or_infinite
from ...thermal._models import AnySpec
from .._ceilings import require_bounded
from .._conditions import numbers

_Value = TypeVar("_Value")
Each: TypeAlias = _Value | Mapping[Any, _Value]
"""One value for all units, or one for each by name."""
Durations: TypeAlias = Mapping[Any, Each[Limits | None]] | Iterable[float] | float | None
DURATIONS_MIN = (240, 30, 15)
_SHORT_TIME_MIN = 30
_LARGEST_MARGIN_K = 30.0
_MOST_DURATIONS, _MOST_STEPS, _MOST_RATINGS = 100, 1_000_000, 50_000_000


@dataclass(frozen=True)
class Unit:
    """One transformer.

    Attributes:
        limits: By rating: None is the normal one, and a number the minutes of an emergency.
        per_pu: What 1 p.u. is in "mva", "kva" and "a", where known.
    """

    name: Hashable
    spec: AnySpec
    state: object
    limits: dict[float | None, Limits]
    per_pu: dict[str, float]


def rating_name(minutes: float | None) -> str:
    """What the columns of a rating begin with."""
    return "normal" if minutes is None else f"emergency_{minutes:g}_min"


def emergency_minutes(columns: Iterable[object]) -> list[float]:
    """The durations that the columns of a forecast hold."""
    found = (re.fullmatch(r"emergency_([\d.]+)_min_pu", str(column)) for column in columns)
    return [float(match[1]) for match in found if match]


def checked_units(
    user: str, names: Iterable[Hashable], emergency: Durations, **given: Any
) -> list[Unit]:
    """``given`` are spec, limits, state and the nameplate. A lone unit has the name None."""
    durations, units = _durations(emergency), []
    for name in names:
        own = {what: _own(value, name, what) for what, value in given.items()}
        chosen = {minutes: _own(value, name, "emergency") for minutes, value in durations.items()}
        try:
            per_pu = _per_pu(*(own.get(f"rated_{unit}") for unit in ("mva", "kv", "a")))
            normal, mva = own["limits"], per_pu.get("mva")
            if normal is None:
                normal = Limits.iec(size=mva or "medium")
            spec, normal = require_bounded(own["spec"], normal, user)
            limits: dict[float | None, Limits] = {None: normal}
            for minutes, value in chosen.items():
                value = iec_emergency(minutes, normal, mva) if value is None else value
                limits[minutes] = require_bounded(spec, value, f"the {minutes:g} min rating")[1]
        except InputError as error:
            raise of_unit(name, error) from None
        units.append(Unit(name, spec, own.get("state"), limits, per_pu))
    if not units:
        raise InputError(f"{user} was given no transformers", column="spec")
    return units


def of_unit(name: Hashable, error: InputError) -> InputError:
    if name is None:
        return error
    return InputError(f"transformer {name}: {error}", element=name, column=error.column)


def _own(given: Any, name: Hashable, what: str) -> Any:
    if not isinstance(given, Mapping | pd.Series):
        return given
    if name is None:
        raise InputError(f"{what} is given by transformer, so spec must be too", column=what)
    if name not in given:
        raise InputError(f"no {what} for transformer {name}", element=name, column=what)
    return given[name]


def _durations(emergency: Durations) -> dict[float, Any]:
    if not isinstance(emergency, Mapping):
        listed: Any = DURATIONS_MIN if emergency is None else emergency
        if isinstance(listed, Limits):
            raise InputError("emergency takes limits by minutes: {30: limits}", column="emergency")
        none = isinstance(listed, list | tuple) and not listed
        emergency = {} if none else dict.fromkeys(numbers("emergency", listed).tolist())
    check_duration_count(len(emergency))
    return {
        check_number("the minutes of an emergency", minutes, at_least=1, at_most=1e5): limits
        for minutes, limits in emergency.items()
    }


@lru_cache
def iec_emergency(minutes: float, normal: Limits, mva: float | None) -> Limits:
    """IEC's limits for that long, but none below the normal ones."""
    large = or_infinite(normal.loading) <= or_infinite(Limits.iec(size="large").loading)
    kind = "short_time_emergency" if minutes <= _SHORT_TIME_MIN else "long_time_emergency"
    by_size = Limits.iec(kind, mva or ("large" if large else "medium"))
    # IEC sets small units no short-time temperatures, so they get those of the other sizes.
    iec = replace(Limits.iec(kind), loading=by_size.loading)
    names = ("loading", "hot_spot_c", "top_oil_c")
    return Limits(*(max(getattr(iec, name), getattr(normal, name) or 0) for name in names))


def _per_pu(mva: object, kv: object, amperes: object) -> dict[str, float]:
    per_pu = {}
    if mva is not None:
        per_pu["mva"] = check_number("rated_mva", mva, above=0, at_most=5000)
        per_pu["kva"] = 1000 * per_pu["mva"]
    if amperes is None and kv is not None and mva is None:
        raise InputError("rated_kv gives amperes only with rated_mva", column="rated_mva")
    stated_a = None if amperes is None else check_number("rated_a", amperes, above=0)
    rated_kv = None if kv is None else check_number("rated_kv", kv, above=0, at_most=1500)
    if current_a := rated_current_a(per_pu.get("kva"), rated_kv, stated_a):
        per_pu["a"] = current_a
    return per_pu


def check_forecast_size(steps: int, units: int) -> None:
    if steps > _MOST_STEPS or steps * units > _MOST_RATINGS:
        raise InputError(
            f"a forecast takes up to {_MOST_STEPS:,} steps, and {_MOST_RATINGS:,} steps times "
            f"transformers; this has {steps:,} steps for {units:,}. Take a shorter period",
            column="ambient",
        )


def check_duration_count(count: int) -> None:
    if count > _MOST_DURATIONS:
        raise InputError(
            f"there are {count:,} emergency durations, and the limit is {_MOST_DURATIONS}",
            column="emergency",
        )


def ensemble_quantile(ambient: pd.Series | pd.DataFrame, quantile: float) -> Any:
    """A quantile of the members at each time; columns may be (transformer, member)."""
    quantile = check_number("quantile", quantile, at_least=0, at_most=1)
    if not isinstance(ambient, pd.DataFrame) or not ambient.shape[1]:
        raise InputError(
            "quantile needs an ambient with a column for each member of an ensemble",
            column="quantile",
        )
    members = ambient_values(ambient, ambient.index, list(ambient.columns.unique()))
    if ambient.columns.nlevels == 1:
        return pd.Series(np.quantile(members, quantile, axis=0), ambient.index)
    owner, names = ambient.columns.get_level_values(0).factorize()
    found = [np.quantile(members[owner == own], quantile, axis=0) for own in range(len(names))]
    return pd.DataFrame(np.transpose(found), ambient.index, names)


def margin_values(margin_k: float | pd.Series, index: pd.DatetimeIndex) -> Floats | float:
    if not isinstance(margin_k, pd.Series):
        return check_number("margin_k", margin_k, at_least=0, at_most=_LARGEST_MARGIN_K)
    check_same_times(margin_k, index, "margin_k")
    values = finite_values(margin_k, "margin_k")
    outside = (values < 0) | (values > _LARGEST_MARGIN_K)
    refuse_where(outside, margin_k, "margin_k", f"it must be from 0 to {_LARGEST_MARGIN_K:g} K")
    return values
