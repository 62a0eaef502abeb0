"""Every tolerance of the solver loop, with its unit and its reason."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tolerances:
    gap_share: float = 1e-4
    """Of a window's cost: the loop stops once its next step would gain no more than this."""
    quadratic_cost_share: float = 1e-7
    """Of a step's cost. Prices are only as exact as the square root of this."""
    temperature_k: float = 0.02
    """A fifth of the 0.1 K that the verdict allows, since a window starts where the last ended."""
    ac_pu: float = 5e-4
    """On a voltage, current or reactive power: half of what the verdict allows."""
    unavoidable_ac_pu: float = 9.5e-4
    """The same, just inside the verdict's, where no schedule does better."""
    balance_share: float = 5e-5
    """Of the net's size: how closely the AC losses are booked. The verdict allows four times it."""
    rounding_share: float = 1e-6
    """Of a linear limit's size; the LP solver's own tolerance is a tenth of this."""
    planned_pu: float = 1e-4
    """On a loading that is held to a plan for the fans: about half of ``temperature_k``."""
    life_margin: float = 0.002
    """The share of life booked beyond the tangents, so that the replay stays inside the budget."""
    rolling_life_margin: float = 0.02
    """The same before the last window. It saves iterations, and the next window gets the rest."""
    accepted_gap_share: float = 5e-4
    """Of the cost, on a large net or under thermostats, where closing it takes far longer."""
    unplanned_gap_share: float = 0.02
    """The same for late fans in several substations of a large net, whose plans take minutes."""
    most_iterations: int = 200
    """Twice what the hardest PGLib case of up to 500 buses takes."""
    most_tap_searches: int = 8
    """Changes of the tap positions in a window. Two or three are usual."""
    patience: int = 4
    """Iterations without progress before the loop changes course, or a slack cut is removed."""
    penalty: float = 100.0
    """What exceeding a limit costs, in highest prices of the load; and its rise if too low."""


TOLERANCES = Tolerances()
