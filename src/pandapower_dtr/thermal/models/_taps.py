"""Load loss by tap position."""

import re
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from ..._errors import InputError, check_number
from ..._types import Floats

TapLosses: TypeAlias = Mapping[Any, float] | tuple[tuple[float, float], ...] | str
_NAME = "tap_load_loss_kw"
# No tap changer moves the load loss this far, so more is a wrong unit or a typing error.
_WIDEST_RATIO = 3


def checked_taps(given: Any, rated_tap: object) -> dict[str, object]:
    """A spec's two fields on taps, with the losses as pairs in the order of the positions."""
    if given is None:
        if rated_tap is not None:
            raise InputError(f"rated_tap needs {_NAME}", column="rated_tap")
        return {}
    try:
        if isinstance(given, str):
            given = [re.split("[:=]", pair) for pair in re.split("[,;]", given)]
        pairs = [
            (_number(position), _number(loss))
            for position, loss in (given.items() if hasattr(given, "items") else given)
        ]
    except (TypeError, ValueError):
        raise InputError(
            f"{_NAME} must give a loss for each position, as in {{-9: 182, 0: 160, 9: 151}} or "
            "the text '-9: 182, 0: 160, 9: 151', with decimal points",
            column=_NAME,
        ) from None
    positions, losses = zip(*sorted(pairs), strict=True) if pairs else ((), ())
    if len(set(positions)) < max(len(positions), 3):
        raise InputError(f"{_NAME} needs three positions or more, each once", column=_NAME)
    if min(losses) <= 0 or max(losses) > _WIDEST_RATIO * min(losses):
        raise InputError(
            f"{_NAME} runs from {min(losses):g} to {max(losses):g}; give the whole load loss at "
            "each position, in one unit",
            column=_NAME,
        )
    if rated_tap is None:
        raise InputError(
            f"{_NAME} needs rated_tap, the position at which the spec's other figures hold",
            column="rated_tap",
        )
    rated = check_number("rated_tap", rated_tap, at_least=positions[0], at_most=positions[-1])
    return {_NAME: tuple(sorted(pairs)), "rated_tap": rated}


def taps_as_text(pairs: Any) -> str:
    return ", ".join(": ".join(repr(each).removesuffix(".0") for each in pair) for pair in pairs)


def loss_factors(pairs: Any, rated_tap: Any, positions: Floats) -> Floats:
    """The load loss at each position over that at the rated one; NaN beyond those given."""
    known, losses = np.array(pairs).T
    between = np.interp(positions, known, losses, left=np.nan, right=np.nan)
    return np.asarray(between / np.interp(rated_tap, known, losses))


def heating_currents(current: Floats, factors: Floats | None) -> tuple[Floats, Floats]:
    """The currents that heat the hot spot and the oil as much at the rated tap.

    A tap with less loss leaves the gradient alone: the untapped winding carries the same current.
    """
    if factors is None:
        return current, current
    return current * np.sqrt(np.maximum(factors, 1)), current * np.sqrt(factors)


def _number(value: object) -> float:
    return check_number(_NAME, float(value) if isinstance(value, str) else value)
