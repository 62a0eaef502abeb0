"""The package's errors and warnings."""

import math
from numbers import Real
from typing import Any

from ._public import public


@public
class InputError(ValueError):
    """Input that cannot be used. The message names the element, column and time where known."""

    def __init__(
        self, message: str, *, element: object = None, column: object = None, time: object = None
    ) -> None:
        super().__init__(message)
        self.element = element
        self.column = column
        self.time = time


@public
class InfeasibleError(InputError):
    """No schedule keeps the limits. ``partial`` holds the result up to that point, or None."""

    def __init__(
        self, message: str, *, element: object = None, column: object = None, time: object = None
    ) -> None:
        super().__init__(message, element=element, column=column, time=time)
        self.partial: object = None


@public
class SolverError(RuntimeError):
    """The solver failed or did not converge. ``partial`` holds what was finished, or None."""

    partial: object = None


@public
class StudyWarning(UserWarning):
    """Input was left out or looks wrong, or a result needs care. ``note`` is the Note."""

    @property
    def note(self) -> Any:
        """The Note behind this warning, with its code and elements."""
        return self.args[0]


def check_number(
    name: str,
    value: object,
    *,
    above: float = -math.inf,
    at_least: float = -math.inf,
    at_most: float = math.inf,
) -> float:
    """Return ``value`` as a finite float within the given range, or raise InputError."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}", column=name)
    number = float(value)
    for broken, rule in (
        (number <= above, f"above {above:g}"),
        (number < at_least, f"at least {at_least:g}"),
        (number > at_most, f"at most {at_most:g}"),
    ):
        if broken:
            raise InputError(f"{name} must be {rule}, not {number:g}", column=name)
    return number


def check_choice(name: str, value: object, choices: tuple[str, ...]) -> str:
    """Return the choice that ``value`` spells, in any letter case, or raise InputError."""
    for choice in choices:
        if isinstance(value, str) and value.strip().lower() == choice.lower():
            return choice
    raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}", column=name)
