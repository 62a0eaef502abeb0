"""The result of a search for hosting capacity."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..._notes import Note
from ..._public import public
from ...grid._profiles import ProfileMapping
from ...grid._tables import Element, Net, describe
from ...optimise._result import DispatchResult
from ._hosting_limit import LIMIT_LABELS

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@public
@dataclass(frozen=True, eq=False, kw_only=True)
class HostingCapacity:
    """The result of ``hosting_capacity``.

    Attributes:
        added_mw: The largest size that a dispatch confirmed. Negative if that much must be removed
            first, and infinite if nothing limits it.
        limited_by: "loading", "hot_spot_c", "bubbles", "top_oil_c", "ageing_rate", "vm_pu",
            "no_supply", "power_balance" or "no_solution"; None if nothing limits.
        element, critical_time: The element with that limit, as (table, index), and when it costs
            most.
        after_trip, trip: Whether it is a limit after a trip, and which trip where that is known.
        within_limits: Whether the net as it is sheds and curtails nothing and exceeds no limit.
        energy_mwh, unserved_mwh: What the new unit asks for or offers, and what it loses of that.
        displaced_mwh: What others lose beyond what they do without it.
        growth: With a ``Growth``, when the present load reaches each rating.
        notes: The assumptions and warnings that apply, as sentences.
        dispatches: How many dispatches of the whole study it took; a short one counts by its steps.
        dispatch: The one that confirmed the size. Its prices and cost mean nothing.
        net, profiles: Your net and profiles with the new unit, for a dispatch at your prices.
        profile: By time: ``new_mw``, ``unserved_mw``, ``displaced_mw`` and, for a limiting line,
            transformer or bus, its value and limit with the new unit and (``present``) without.
        bus, kind: The bus and the kind of unit that were asked for.
    """

    added_mw: float
    bus: int
    kind: str
    limited_by: str | None
    element: Element | None
    critical_time: pd.Timestamp | None
    after_trip: bool
    trip: Element | None
    within_limits: bool
    energy_mwh: float
    unserved_mwh: float
    displaced_mwh: float
    growth: pd.DataFrame | None = field(repr=False)
    notes: tuple[Note, ...] = field(repr=False)
    dispatches: float = field(repr=False)
    dispatch: DispatchResult = field(repr=False)
    net: Net = field(repr=False)
    profiles: ProfileMapping = field(repr=False)
    profile: pd.DataFrame = field(repr=False)

    def describe(self) -> str:
        """Put the answer into words.

        Returns:
            A few sentences on the size and its limit.
        """
        if np.isinf(self.added_mw) or self.limited_by is None:
            return f"Nothing in the net limits new {self.kind} at bus {self.bus}."
        answer = f"Bus {self.bus} can take no new {self.kind}"
        if self.added_mw > 0:
            answer = f"Bus {self.bus} can take {_rounded_down(self.added_mw)} MW of new {self.kind}"
        elif self.added_mw < 0:
            answer += f": {_rounded_down(self.added_mw)[1:]} MW has to go"
        answer += f". The limit is the {LIMIT_LABELS.get(self.limited_by, self.limited_by)}"
        if self.element:
            answer += f" of {describe(self.element)}"
        if self.after_trip:
            answer += f" after a trip of {describe(self.trip)}" if self.trip else " after a trip"
        if self.critical_time is not None and len(self.profile) > 1:
            answer += f", at {self.critical_time:%Y-%m-%d %H:%M %Z}".rstrip()
        return f"{answer}."

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot what limits the size, with and without the new unit, or else the unit's power.

        Args:
            ax: The matplotlib axes to draw on; by default new ones.

        Returns:
            The axes.
        """
        from ...plots import plot_hosting

        return plot_hosting(self, ax)


def _rounded_down(size_mw: float) -> str:
    """To four figures, never promising more than was confirmed."""
    last = 10.0 ** (np.floor(np.log10(abs(size_mw))) - 3)
    return f"{np.floor(size_mw / last + 1e-9) * last:g}"
