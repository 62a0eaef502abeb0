"""Ageing of the insulating paper (IEC 60076-7 eq. 2 and 3; IEEE C57.91 Clause 5)."""

from typing import Any, Protocol, TypeVar

import numpy as np
import pandas as pd

from ..._types import Bools, Floats
from ._spec import require_spec

_KRAFT_REFERENCE_C = 98.0
_KRAFT_GROWTH_PER_K = np.log(2) / 6
_UPGRADED_REFERENCE_C = 110.0
_ACTIVATION_K = 15000.0
_ZERO_C = 273.0  # both standards round it

Values = TypeVar("Values", float, Floats, pd.Series)


class _Insulated(Protocol):
    """Any spec."""

    @property
    def paper(self) -> str: ...
    @property
    def normal_life_h(self) -> float: ...


def kraft_log_rate(hot_spot_c: Any) -> Any:
    return (hot_spot_c - _KRAFT_REFERENCE_C) * _KRAFT_GROWTH_PER_K


def upgraded_log_rate(hot_spot_c: Any) -> Any:
    reference = _ACTIVATION_K / (_UPGRADED_REFERENCE_C + _ZERO_C)
    return reference - _ACTIVATION_K / (hot_spot_c + _ZERO_C)


def relative_rate(hot_spot_c: Floats, upgraded: Bools | bool) -> Floats:
    """V: hours of life used per hour."""
    if not np.any(upgraded):
        exponent = kraft_log_rate(hot_spot_c)
    elif np.all(upgraded):
        exponent = upgraded_log_rate(hot_spot_c)
    else:
        return np.where(upgraded, relative_rate(hot_spot_c, True), relative_rate(hot_spot_c, False))
    rate: Floats = np.exp(exponent)
    return rate


def rate_growth(hot_spot_c: Floats, upgraded: Bools | bool) -> Floats:
    """d ln V / dθ, per kelvin."""
    return np.where(upgraded, _ACTIVATION_K / (hot_spot_c + _ZERO_C) ** 2, _KRAFT_GROWTH_PER_K)


def hot_spot_at_rate(rate: Floats | float, upgraded: Bools | bool) -> Floats:
    """The hot spot, in °C, at which the paper ages at ``rate``."""
    log_rate = np.log(rate)
    return np.where(
        upgraded,
        1 / (1 / (_UPGRADED_REFERENCE_C + _ZERO_C) - log_rate / _ACTIVATION_K) - _ZERO_C,
        _KRAFT_REFERENCE_C + log_rate / _KRAFT_GROWTH_PER_K,
    )


def ageing_rate(spec: _Insulated, hot_spot_c: Values) -> Values:
    """Calculate the relative ageing rate of the paper at a hot-spot temperature.

    Args:
        spec: Any spec; only its ``paper`` is used.
        hot_spot_c: Hot-spot temperature in °C: a number, an array or a pandas object.

    Returns:
        Hours of life used per hour, in the form of ``hot_spot_c``.

    References:
        IEC 60076-7, Loading guide for mineral-oil-immersed power transformers, eq. 2 and 3. IEEE
        C57.91-2011, Guide for loading mineral-oil-immersed transformers, Clause 5.

    >>> from pandapower_dtr import ThermalSpec
    >>> round(float(ageing_rate(ThermalSpec.preset("ONAN", paper="kraft"), 104)), 9)
    2.0
    """
    upgraded = (getattr(spec, "paper", None) or require_spec(spec, "ageing_rate").paper) != "kraft"
    return relative_rate(hot_spot_c, upgraded)  # type: ignore[arg-type, return-value]


def loss_of_life_percent(spec: _Insulated, aged_h: Values) -> Values:
    """Express life used as a percentage of the spec's normal insulation life.

    Args:
        spec: Any spec; only its ``normal_life_h`` is used.
        aged_h: Life used, in hours: a number, an array or a pandas object.

    Returns:
        The loss of life in percent, in the form of ``aged_h``.
    """
    return aged_h * (100 / spec.normal_life_h)
