"""The hot spot at which wet paper gives off bubbles (IEEE C57.91-2011 Annex A, after Oommen)."""

import math

from ..._errors import InputError, check_number
from ..._plausible import check_plausible

SEA_LEVEL_KPA = 101.325
_RULES: dict[str, dict[str, float]] = {
    "moisture_percent": {"at_least": 0.1, "at_most": 10},
    "gas_percent": {"at_least": 0, "at_most": 15},
    "oil_head_m": {"at_least": 0, "at_most": 10},
    "air_pressure_kpa": {"at_least": 40, "at_most": 250},
}
MOISTURE_FIELDS = tuple(_RULES)
_OIL_KPA_PER_M = 0.87 * 9.81
_TORR_PER_KPA = 760 / SEA_LEVEL_KPA


def bubble_temperature(
    moisture_percent: float,
    *,
    gas_percent: float = 0.0,
    oil_head_m: float = 0.0,
    air_pressure_kpa: float = SEA_LEVEL_KPA,
) -> float:
    """Calculate the hot-spot temperature at which wet paper gives off bubbles.

    The formula is accurate to 2 to 4 K.

    Args:
        moisture_percent: Water in the paper, in percent of its dry weight. This is not the oil's
            ppm.
        gas_percent: Gas in the oil, in percent by volume.
        oil_head_m: Height of the oil above the hot spot, in m.
        air_pressure_kpa: The absolute pressure on the oil, in kPa. It is lower at altitude.

    Returns:
        The temperature in °C.

    References:
        IEEE C57.91-2011, Guide for loading mineral-oil-immersed transformers, Annex A.

    >>> round(bubble_temperature(2), 1)
    142.8
    """
    found_c = _bubbles_c(moisture_percent, gas_percent, oil_head_m, air_pressure_kpa)
    check_plausible({"moisture_percent": float(moisture_percent)})
    return found_c


def checked_moisture(spec: object) -> dict[str, float]:
    """A spec's fields on wet paper as floats; one that is None stays so."""
    given = {name: getattr(spec, name) for name in _RULES}
    if given["moisture_percent"] is None:
        del given["moisture_percent"]
    else:
        _bubbles_c(*given.values())
    return {name: check_number(name, value, **_RULES[name]) for name, value in given.items()}


def _bubbles_c(*given: object) -> float:
    water, gas, head_m, air_kpa = (
        check_number(name, value, **rule)
        for (name, rule), value in zip(_RULES.items(), given, strict=True)
    )
    torr = (air_kpa + head_m * _OIL_KPA_PER_M) * _TORR_PER_KPA
    degassed_c = 6996.7 / (22.454 + 1.4495 * math.log(water) - math.log(torr)) - 273
    found_c: float = degassed_c - math.exp(0.473 * water) * gas**1.585 / 30
    if found_c <= 0:
        raise InputError(
            f"moisture_percent {water:g} with gas_percent {gas:g} is beyond the formula for "
            f"bubbles, which gives {found_c:.0f} °C; check their units",
            column="moisture_percent",
        )
    return found_c
