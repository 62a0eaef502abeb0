"""The plausible range of each physical quantity, whatever its source.

A value outside its range is possible, so it is used, with a warning. The ranges are wide margins
around the values of IEC 60076-7 and IEEE C57.91, chosen to catch a wrong unit or a swap.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ._notes import Note, report
from ._three_phase import three_phase_current
from ._types import Floats


class Range(NamedTuple):
    least: float
    most: float
    advice: str


_IN_CELSIUS, _IN_KELVIN = "give it in °C, not °F", "give it in K"
RANGES = {
    "top_oil_rise_k": Range(20, 90, f"{_IN_KELVIN}, over ambient"),
    "hot_spot_gradient_k": Range(3, 50, f"{_IN_KELVIN}, over top oil"),
    "loss_ratio": Range(1, 30, "it is load loss over no-load loss; are the two swapped?"),
    "x": Range(0.5, 1.25, "it is the oil exponent"),
    "y": Range(0.8, 2.5, "it is the winding exponent, IEEE's 2m"),
    "tau_oil_min": Range(15, 1000, "give it in minutes"),
    "tau_winding_min": Range(1, 60, "give it in minutes"),
    "k11": Range(0.25, 2.5, "IEC's values are 0.5 to 1"),
    "k21": Range(0.5, 4, "IEC's values are 1 to 3"),
    "k22": Range(0.5, 4, "IEC's values are 1 to 2"),
    "normal_life_h": Range(20_000, 1_000_000, "give it in hours"),
    "ambient_surcharge_k": Range(0, 40, f"{_IN_KELVIN}, as an addition to the ambient"),
    "moisture_percent": Range(0.5, 8, "the formula for bubbles was tested in that range only"),
    "on_c": Range(0, 130, _IN_CELSIUS),
    "age_h": Range(0, 120 * 8760, "give it in hours"),
    "rated_kv": Range(0.1, 1200, "give it in kV"),
    "reaction_min": Range(1, 1440, "give it in minutes"),
    "rate_percent": Range(0.1, 30, "give it in percent a year, not as a share"),
    "limit ageing_rate": Range(0, 64, "it is hours of life per hour, not a percentage"),
    "limit loading": Range(0, 3, "give it in p.u. of rated current"),
    "limit hot_spot_c": Range(0, 200, _IN_CELSIUS),
    "limit top_oil_c": Range(0, 140, _IN_CELSIUS),
}
# No transformer in service carries less. Values in MW under a heading of kW do.
IDLE_PU = 0.005
_LONGEST_MEAN_H, _LONGEST_STEP_H, _FEWEST_DAYS = 2.0, 12.0, 4
# A tap changer's range moves the rated current by less than this.
_CURRENT_TOLERANCE = 0.2


def check_plausible(values: Mapping[str, object], room: Mapping[str, float] | None = None) -> None:
    """Warn of each value that is outside its plausible range. ``room`` multiplies the upper end."""
    for name, value in values.items():
        if name in RANGES and isinstance(value, int | float):
            least, most, advice = RANGES[name]
            most *= (room or {}).get(name, 1)
            if not least <= value <= most:
                span = f"{least:g} to {most:g}" if least else f"up to {most:g}"
                text = f"{name} is {value:g}, outside the plausible range ({span}); {advice}"
                report(Note("implausible_value", text, [name]))


def idle_load(highest_pu: float, name: str = "the load") -> Note | None:
    """The note on a load that is not zero, and yet far too small for its transformer."""
    if not 0 < abs(highest_pu) < IDLE_PU:
        return None
    text = f"{name} stays under {IDLE_PU:.1%}; check its unit and the rating"
    return Note("implausible_load", text)


def coarse_load(load: Floats, step_h: Floats, *, is_energy: bool = False) -> Note | None:
    """The note on a load curve whose steps hide the peaks that heat a transformer.

    Energies are means. Other readings count as such if they come at equal steps, and vary.
    """
    if is_energy:
        coarse = bool(np.median(step_h) > _LONGEST_MEAN_H)
    else:
        regular = len(step_h) >= _FEWEST_DAYS and np.ptp(step_h) < 0.2 * step_h.max()
        coarse = bool(regular and step_h[0] >= _LONGEST_STEP_H and np.ptp(load, axis=-1).any())
    if not coarse:
        return None
    text = (
        f"the load has one value for {np.median(step_h):.3g} h. If that is a mean or an energy, "
        "the peaks are lost and the temperatures are too low; use hourly data or finer"
    )
    return Note("coarse_load", text)


def rated_current_a(kva: float | None, kv: float | None, amperes: float | None) -> float | None:
    """The rated current that a three-phase nameplate states or implies; None if it does neither."""
    check_plausible({"rated_kv": kv})
    implied = three_phase_current(kva, kv) if kva and kv else None
    if amperes and implied and abs(amperes / implied - 1) > _CURRENT_TOLERANCE:
        text = (
            f"rated_a is {amperes:g} A, but {kva:g} kVA at {kv:g} kV is {implied:.4g} A in three "
            "phases; rated_a is used, so give that of the side on which the current is measured"
        )
        report(Note("implausible_value", text, ["rated_a"]))
    return amperes or implied
