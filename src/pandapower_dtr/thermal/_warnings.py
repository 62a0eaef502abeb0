"""Warnings about an answer that keeps its limits, and yet may not be safe to use."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._notes import Note, merged
from ._limits import LABELS, Limits, or_infinite
from ._models import AnySpec

# For each field of Limits: its peak's name in results, its label, its unit and its tolerance.
PEAKS = {
    "loading": ("loading_max_pu", LABELS["loading"], "p.u.", 1e-3),
    "hot_spot_c": ("hot_spot_max_c", LABELS["hot_spot_c"], "°C", 0.1),
    "top_oil_c": ("top_oil_max_c", LABELS["top_oil_c"], "°C", 0.1),
}
# A quarter more current gives over 50 % more load loss.
_FAR_BEYOND = 1.25


def limit_warnings(
    limits: Limits, size: str | float, peaks: Mapping[str, Any], loading_type: str = ""
) -> Iterator[Note]:
    """Warn where an answer with these ``peaks`` keeps its limits but is unfit for normal service.

    A peak that is not known is NaN. ``size`` is as for ``Limits.iec``, and ``loading_type`` is the
    set that the user named, if any.
    """
    normal, long_time = Limits.iec("normal_cyclic", size), Limits.iec("long_time_emergency", size)
    raised = {}
    for name, (peak, words, unit, rounding) in PEAKS.items():
        own, usual = getattr(limits, name), getattr(normal, name)
        passed = not peaks[peak] <= usual + rounding
        if own is None and passed:
            verb = "may exceed" if math.isnan(peaks[peak]) else "exceeds"
            yield Note(
                "limit_left_out",
                f"the {words} has no limit, and the answer {verb} IEC's {usual:g} {unit} for "
                f"normal cyclic loading; a limit that is left out (limit_{name}) is not applied",
            )
        elif own is not None and name != "loading" and own >= getattr(long_time, name):
            raised[name] = passed
    # With a limit on ageing, long-time emergency temperatures can be used continuously.
    budgeted = limits.ageing_rate and or_infinite(limits.hot_spot_c) <= (long_time.hot_spot_c or 0)
    named = "emergency" in loading_type.lower()
    if (named or len(raised) == 2 or any(raised.values())) and not budgeted:
        yield Note(
            "emergency_limits",
            "emergency limits are used as if they held continuously; IEC 60076-7 intends the "
            "short-time limits for less than half an hour, and the long-time limits for a "
            "rare outage, at a high cost in life",
        )


def unseen_loading(spec: AnySpec, loading_pu: ArrayLike, name: object = None) -> Note | None:
    """``name`` says which transformer it is, among several."""
    if (seen := spec.seen_loading_pu) is None:
        return None
    highest = np.fmax.reduce(np.abs(np.asarray(loading_pu, float)), axis=None, initial=0)
    if highest <= _FAR_BEYOND * seen:
        return None
    text = (
        f"the spec was fitted to loads of up to {seen:.2f} p.u., and this answer needs "
        f"{highest:.2f} p.u., where the fit may give temperatures that are far too low; "
        "compare it with a preset or the test report"
    )
    return merged({name: [Note("beyond_fit", text, excess=highest / seen)]})[0]
