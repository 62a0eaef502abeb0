"""Limits on current, temperature and ageing."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._errors import InputError, check_choice, check_number
from .._notes import collect_notes
from .._plausible import check_plausible
from .._public import public
from .._series import MAX_LOADING_PU
from .._types import Floats
from ._models import AnySpec
from .models._bottom_oil_spec import BottomOilSpec
from .models._moisture import MOISTURE_FIELDS, bubble_temperature
from .models._stages import shared_spec

# IEC 60076-7:2005: current in p.u., hot spot and top oil in °C.
_IEC_LIMITS: dict[str, dict[str, tuple[float, float | None, float | None]]] = {
    "normal_cyclic": {
        "small": (1.5, 120, 105),
        "medium": (1.5, 120, 105),
        "large": (1.3, 120, 105),
    },
    "long_time_emergency": {
        "small": (1.8, 140, 115),
        "medium": (1.5, 140, 115),
        "large": (1.3, 140, 115),
    },
    "short_time_emergency": {
        "small": (2.0, None, None),
        "medium": (1.8, 160, 115),
        "large": (1.5, 160, 115),
    },
}
TEMPERATURES = ("hot_spot_c", "top_oil_c")
"""In the order of every array that has an axis for the two."""
# What plots and reports call each ``limited_by``.
LABELS = {
    "loading": "current",
    "current_cap_pu": "current cap",
    "model_range": "range of the model",
    "hot_spot_c": "hot spot",
    "bubbles": "bubbles in wet paper",
    "top_oil_c": "top oil",
    "ageing_rate": "ageing",
}
_HIGHEST = {"loading": MAX_LOADING_PU, "hot_spot_c": 250, "top_oil_c": 250, "ageing_rate": math.inf}


@public
@dataclass(frozen=True)
class Limits:
    """The limits on a transformer's current, temperatures and ageing.

    A limit that is left out is not applied.

    Attributes:
        loading: Current, in p.u. of rated current.
        hot_spot_c: Hot-spot temperature in °C, at any time.
        top_oil_c: Top-oil temperature in °C, at any time.
        ageing_rate: Hours of life that may be used per hour in service.

    >>> Limits.iec("long_time_emergency", "large")
    Limits(loading=1.3, hot_spot_c=140.0, top_oil_c=115.0, ageing_rate=None)
    """

    loading: float | None = None
    hot_spot_c: float | None = None
    top_oil_c: float | None = None
    ageing_rate: float | None = None

    def __post_init__(self) -> None:
        for name, highest in _HIGHEST.items():
            if (value := getattr(self, name)) is None:
                continue
            number = check_number(f"limit {name}", value, above=0)
            if number > highest:
                hint = "percent; give p.u." if name == "loading" else "kelvin; give °C"
                raise InputError(
                    f"limit {name} is {number:g}, which looks like {hint}", column=name
                )
            object.__setattr__(self, name, number)
            check_plausible({f"limit {name}": number})

    @classmethod
    def iec(cls, loading_type: str = "normal_cyclic", size: str | float = "medium") -> Self:
        """The limits of IEC 60076-7:2005.

        Args:
            loading_type: normal_cyclic, long_time_emergency or short_time_emergency.
            size: small, medium or large, or the three-phase rating in MVA (small up to 2.5, medium
                up to 100).

        Returns:
            The limits on current, hot spot and top oil, with none on ageing.

        References:
            IEC 60076-7, Loading guide for mineral-oil-immersed power transformers, 2005 edition.
        """
        by_size = _IEC_LIMITS[check_choice("loading_type", loading_type, tuple(_IEC_LIMITS))]
        if not isinstance(size, str):
            mva = check_number("size", size, above=0)
            size = "small" if mva <= 2.5 else "medium" if mva <= 100 else "large"
        return cls(*by_size[check_choice("size", size, tuple(by_size))])


def require_limits(limits: object) -> Limits:
    """Refuse anything that is not a Limits."""
    if not isinstance(limits, Limits):
        raise InputError(f"limits must be a Limits, not {type(limits).__name__}", column="limits")
    return limits


def or_infinite(limit: float | None) -> float:
    """A limit as a number, infinite where it is left out."""
    return math.inf if limit is None else limit


def effective_limits(spec: AnySpec, limits: Limits) -> Limits:
    """The limits with the hot spot capped where the spec's wet paper gives off bubbles.

    Applying it twice changes nothing. The cap on the current is in ``highest_current``.
    """
    bubbles_c = _bubbles_c(spec)
    if bubbles_c >= or_infinite(limits.hot_spot_c):
        return limits
    with collect_notes(silence="implausible_value"):  # dry paper bubbles above any usual limit
        return replace(limits, hot_spot_c=bubbles_c)


def hot_spot_limit_name(spec: AnySpec, limits: Limits) -> str:
    """The name of the hot-spot limit in ``limited_by``. ``limits`` may be effective or as given."""
    bubbles_c = _bubbles_c(spec)
    return "bubbles" if math.inf > bubbles_c <= or_infinite(limits.hot_spot_c) else "hot_spot_c"


def _bubbles_c(spec: AnySpec) -> float:
    own = spec if isinstance(spec, BottomOilSpec) else shared_spec(spec)
    if own.moisture_percent is None:
        return math.inf
    found_c = bubble_temperature(**{name: getattr(own, name) for name in MOISTURE_FIELDS})
    return min(found_c, _HIGHEST["hot_spot_c"])


def highest_current(spec: AnySpec, limits: Limits) -> float:
    """The lower of the loading limit and the cap of bushings or tap changer, in p.u."""
    return min(or_infinite(limits.loading), or_infinite(spec.current_cap_pu))


def temperature_limits(limits: Sequence[Limits]) -> Floats:
    """Shape (hot spot and top oil, transformer, 1); inf for none."""
    pairs = [[or_infinite(each.hot_spot_c), or_infinite(each.top_oil_c)] for each in limits]
    return np.array(pairs).T.reshape(2, -1, 1)
