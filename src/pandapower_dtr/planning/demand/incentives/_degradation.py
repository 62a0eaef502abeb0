"""The failure rate that rises with time over temperature, and its cost (Moghadami et al. 2024)."""

from dataclasses import dataclass

from ...._errors import check_choice, check_number
from ...._public import public
from ...._types import Floats

_RULES: dict[str, dict[str, float]] = {
    "capital_cost": {"at_least": 0},
    "useful_life_h": {"above": 0},
    "threshold_c": {"above": 0, "at_most": 250},
    "doubling_h": {"above": 0},
    "kept_share": {"at_least": 0, "at_most": 1},
    "failure_rate": {"above": 0},
    "hours_over": {"at_least": 0},
}


@public
@dataclass(frozen=True, kw_only=True)
class Degradation:
    """What time over a temperature costs. With D the hours over it so far:

        λ = λ₀·(1 + D/doubling_h)                  the failure rate
        ξ = η + (1 − η)·λ₀/λ                       the share of value that is kept
        cost per hour = (1 − ξ)·capital_cost/useful_life_h

    Attributes:
        threshold_c: A step counts as over if it ends above this temperature.
        doubling_h: The time over the threshold that doubles the failure rate.
        temperature: "top_oil_c" or "hot_spot_c".
        kept_share: η, the share of its value that the transformer keeps however often it fails.
        failure_rate: λ₀, in any unit; the cost does not depend on it.
        hours_over: D before the study.
        capital_cost, useful_life_h: The transformer's value, and the hours over which it is written
            off.

    References:
        Moghadami et al. (2024), doi:10.22055/jaree.2024.45826.1101, eq. 27 to 29.

    >>> wear = Degradation(capital_cost=8e6, useful_life_h=160_000, threshold_c=90, doubling_h=500)
    >>> wear.failure_rate_after(500), wear.cost_per_h_after(500)
    (2.0, 12.5)
    """

    capital_cost: float
    useful_life_h: float
    threshold_c: float
    doubling_h: float
    temperature: str = "top_oil_c"
    kept_share: float = 0.5
    failure_rate: float = 1.0
    hours_over: float = 0.0

    def __post_init__(self) -> None:
        for name, rules in _RULES.items():
            object.__setattr__(self, name, check_number(name, getattr(self, name), **rules))
        watched = check_choice("temperature", self.temperature, ("top_oil_c", "hot_spot_c"))
        object.__setattr__(self, "temperature", watched)

    def failure_rate_after(self, hours: Floats) -> Floats:
        """Calculate the failure rate λ.

        Args:
            hours: Further hours above the threshold.

        Returns:
            The rate, in the unit of ``failure_rate``.
        """
        return self.failure_rate * (1 + (self.hours_over + hours) / self.doubling_h)

    def cost_per_h_after(self, hours: Floats) -> Floats:
        """Calculate the value that is lost per hour in service.

        Args:
            hours: Further hours above the threshold.

        Returns:
            The cost per hour, in the unit of ``capital_cost``.
        """
        lost = (1 - self.kept_share) * (1 - self.failure_rate / self.failure_rate_after(hours))
        return lost * self.capital_cost / self.useful_life_h
