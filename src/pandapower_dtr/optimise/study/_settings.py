"""The options of a dispatch, checked."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from ..._errors import InputError, check_choice, check_number
from ..._hashing import ADDED_LATER
from ..._plausible import check_plausible
from ..._public import public
from ...grid._tables import as_element
from ...thermal._limits import Limits, require_limits


@public
@dataclass(frozen=True)
class Security:
    """What must hold after any one trip.

    Attributes:
        reaction_min: How long DTR and DTR+ transformers must keep their emergency limits, in
            minutes, whenever in a step the trip comes.
        short_time_factor: What a statically rated branch may then carry, as a multiple of its
            limit: a number, or the name of a column of the branch tables that holds one for each. A
            branch's ``max_loading_percent_nminus1`` takes its place.
        limits: The emergency limits, or a mapping from transformer to them. The default is IEC's
            short-time limits for each size, which for units up to 2.5 MVA limit the current alone.
        trips: Pairs (table, index) of line, trafo, trafo3w, impedance, gen, sgen, storage and
            dcline; by default all branches. Of ``parallel`` units, one trips.
        generators: Whether each dispatched gen and each DC line may trip too. If ``trips`` names
            any gen or DC line, only those do. The lost power goes to the units with a
            ``slack_weight``, else to the ext_grids, else to the other dispatched gens in
            proportion to ``max_p_mw``.
        recovery: "check" finds the least load that must be shed after each trip, to return within
            the reaction time to ratings that can be held. "enforce" finds the cheapest schedule
            that needs none.
        voltage_pu: The lowest and the highest voltage of any bus after a trip. ``ac=True`` checks
            them, and ``ac="enforce"`` keeps them.

    >>> Security(reaction_min=15, trips=[("line", 3)]).trips
    (('line', 3),)
    """

    reaction_min: float = 30.0
    short_time_factor: float | str = 1.25
    limits: Limits | Mapping[Any, Limits] | None = None
    trips: Iterable[tuple[str, int]] | None = None
    generators: bool = field(default=False, metadata=ADDED_LATER)
    recovery: Literal["check", "enforce"] | None = field(default=None, metadata=ADDED_LATER)
    voltage_pu: tuple[float, float] | None = field(default=None, metadata=ADDED_LATER)

    def __post_init__(self) -> None:
        checked: dict[str, object] = {
            "reaction_min": check_number("reaction_min", self.reaction_min, above=0, at_most=44640)
        }
        check_plausible(checked)
        if not isinstance(factor := self.short_time_factor, str):
            checked["short_time_factor"] = check_number(
                "short_time_factor", factor, above=0, at_most=10
            )
        if isinstance(self.limits, Mapping):
            checked["limits"] = {as_element(k): require_limits(v) for k, v in self.limits.items()}
        elif self.limits is not None:
            require_limits(self.limits)
        if self.trips is not None:
            trips = list(self.trips) if isinstance(self.trips, Iterable) else []
            if not trips or not all(isinstance(t, tuple | list) and len(t) == 2 for t in trips):
                raise InputError(
                    f'trips must list pairs such as ("line", 3), not {self.trips!r}', column="trips"
                )
            checked["trips"] = tuple(dict.fromkeys(as_element(tuple(trip)) for trip in trips))
        if self.generators not in (True, False):
            raise InputError("generators must be True or False", column="generators")
        checked["generators"] = bool(self.generators)
        if self.recovery is not None:
            checked["recovery"] = check_choice("recovery", self.recovery, ("check", "enforce"))
        if self.voltage_pu is not None:
            checked["voltage_pu"] = _voltage_band(self.voltage_pu)
        for name, value in checked.items():
            object.__setattr__(self, name, value)


def _voltage_band(given: object) -> tuple[float, float]:
    pair = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else []
    if len(pair) != 2:
        raise InputError(
            f"voltage_pu must be a pair such as (0.9, 1.1), not {given!r}", column="voltage_pu"
        )
    lowest = check_number("voltage_pu", pair[0], at_least=0, at_most=2)
    return lowest, check_number("voltage_pu", pair[1], above=lowest, at_most=2)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """See ``dispatch`` for their meaning."""

    losses: bool
    ac: bool | Literal["enforce"]
    window_h: float | None
    lookahead_h: float
    shed_cost: float | None
    loss_tolerance: float
    solver: str
    solver_options: Mapping[str, Any]
    extra_constraints: Callable[..., object] | None
    security: Security | None = field(default=None, metadata=ADDED_LATER)
    taps: Literal["control", "optimise"] | None = field(default=None, metadata=ADDED_LATER)

    @property
    def enforces_ac(self) -> bool:
        return self.ac == "enforce"

    def __post_init__(self) -> None:
        if self.losses not in (True, False):
            raise InputError("losses must be True or False", column="losses")
        if self.ac not in (True, False, "enforce"):
            raise InputError(
                f'ac must be True or False, or "enforce", not {self.ac!r}', column="ac"
            )
        if self.window_h is not None:
            check_number("window_h", self.window_h, above=0)
        if self.shed_cost not in (None, math.inf):
            check_number("shed_cost", self.shed_cost, at_least=0)
        check_number("lookahead_h", self.lookahead_h, at_least=0)
        check_number("loss_tolerance", self.loss_tolerance, at_least=1e-8, at_most=0.005)
        if not isinstance(self.security, Security | None):
            raise InputError(
                f"security must be a Security, not {self.security!r}", column="security"
            )
        if self.security and self.security.voltage_pu and not self.ac:
            raise InputError(
                'voltages after a trip need an AC power flow: give ac=True or ac="enforce", or '
                "leave out voltage_pu",
                column="voltage_pu",
            )
        if self.taps is not None:
            spelled = "optimise" if self.taps == "optimize" else self.taps  # type: ignore[comparison-overlap]
            object.__setattr__(self, "taps", check_choice("taps", spelled, ("control", "optimise")))
            if not (self.enforces_ac if self.taps == "optimise" else self.ac):
                needed = 'ac="enforce"' if self.taps == "optimise" else 'ac=True or ac="enforce"'
                raise InputError(f'taps="{self.taps}" needs {needed}', column="taps")
        if not (self.extra_constraints is None or callable(self.extra_constraints)):
            raise InputError("extra_constraints must be a function of (model, window)")
