"""The largest new load or generation that a bus of a net can take."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..._errors import InputError, check_choice, check_number
from ..._notes import Note, report
from ..._public import public
from ..._series import check_same_times, finite_values, refuse_where
from ...grid._accounting import controller_notes
from ...grid._profiles import ProfileMapping
from ...grid._tables import Element, Net, describe, indices_in, require_net, working_copy
from ...grid.flow._outages import Outage
from ...optimise._result import DispatchResult
from ...optimise.study._rated_transformers import STRATEGIES, Strategy
from ...optimise.study._study import Study
from ._growth import Growth, check_growth, growth_table
from ._hosting_case import Case, Connection, assumptions, neutral, next_index
from ._hosting_limit import LIMIT_LABELS, Limit, find_limit, limit_name, limit_profile
from ._hosting_search import Answer, find_largest
from ._hosting_trials import Allowance, Trials

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_TABLES = {"load": "load", "generation": "sgen"}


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
            answer += f": {_rounded_down(self.added_mw)[1:]} MW must be removed"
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


def hosting_capacity(
    net: Net,
    profiles: ProfileMapping,
    ambient: float | pd.Series | pd.DataFrame | None = None,
    bus: int | None = None,
    strategy: Strategy = "dtr",
    losses: bool = True,
    *,
    kind: str = "load",
    shape: pd.Series | None = None,
    power_factor: float = 1.0,
    allowed_mwh: float = 0.0,
    allowed_share: float = 0.0,
    growth: Growth | None = None,
    tolerance: float = 1e-3,
    **options: Any,
) -> HostingCapacity:
    """Find the largest new load or generation that a bus can take.

    A size is accepted if it needs no more shedding or curtailment than is allowed. Prices play no
    part, and the net is not changed.

    Args:
        net: A pandapower net.
        profiles: Time series by (table, column), as for ``dispatch``.
        ambient: Air temperature in °C, as for ``dispatch``.
        bus: The index of the bus in ``net.bus``.
        strategy: The rating strategy, as for ``dispatch``.
        losses: Whether to include losses.
        kind: "load" or "generation".
        shape: The new unit's power as a share of its size, from 0 to 1; by default constant.
        power_factor: A positive value absorbs reactive power, and a negative one supplies it. Any
            value but 1 turns ``ac`` on, unless that is given.
        allowed_mwh: For a flexible connection, the energy in MWh that may be lost over the study,
            beyond what the net loses without it.
        allowed_share: The same as a share of the new unit's own energy.
        growth: Also find the year in which the present load, as it grows, reaches each rating.
        tolerance: How far the answer may be below the true limit, as a share.
        **options: Further arguments of ``dispatch``, such as ``security``, ``ac`` and ``outages``.

    Returns:
        The size, what limits it, and the dispatch that confirms it.

    Raises:
        InputError: If the input cannot be used, such as a bus without supply.
        InfeasibleError: If the net has no schedule even without the new unit.
    """
    require_net(net)
    if not isinstance(bus, int | np.integer):
        raise InputError(f"bus must be an index of net.bus, not {bus!r}", column="bus")
    (bus,) = indices_in(net, "bus", bus)
    kind = check_choice("kind", kind, tuple(_TABLES))
    allowance = Allowance(
        check_number("allowed_mwh", allowed_mwh, at_least=0),
        check_number("allowed_share", allowed_share, at_least=0, at_most=0.9),
    )
    if allowance.mwh and allowance.share:
        raise InputError("give allowed_mwh or allowed_share, not both", column="allowed_share")
    tolerance = check_number("tolerance", tolerance, at_least=1e-5, at_most=0.1)
    power_factor = check_number("power_factor", power_factor, at_least=-1, at_most=1)
    check_number("the size of power_factor", abs(power_factor), at_least=0.1)
    mvar_per_mw = float(np.sqrt(1 - power_factor**2) / power_factor)
    check_growth(growth)
    if options.get("checkpoint") is not None:
        raise InputError(
            "hosting_capacity takes no checkpoint, since it runs many dispatches",
            column="checkpoint",
        )
    outages = options.get("outages", ())
    options["outages"] = [outages] if isinstance(outages, Outage) else list(outages)
    options.setdefault("ac", bool(mvar_per_mw))
    options.update(ambient=ambient, strategy=strategy, losses=losses)

    taps = options.get("taps")
    copied = working_copy(net, tap_controllers=bool(taps))
    given, own_study = Case.of(copied, profiles, options)
    case = neutral(given, own_study, kind)
    _, study = Case.of(case.net, case.profiles, case.options)
    node = int(study.network.node_of_bus[bus])
    if node < 0 or not study.energised[node].any():
        raise InputError(
            f"bus {bus} has no supply: it is out of service, or has no path to an ext_grid or "
            "slack gen",
            element=("bus", bus),
        )
    table = _TABLES[kind]
    unit = table, next_index(net, table)
    new = Connection(unit, bus, _shape_on(case.index, shape), mvar_per_mw, bool(allowance))
    network = study.network
    ratings = study.rated_mw[(network.from_node == node) | (network.to_node == node)]
    reach_mw = float(ratings[np.isfinite(ratings)].sum()) or study.power_scale_mw
    trials = Trials(case, new.last_in_line, new.shape, unit, min(reach_mw, study.power_scale_mw))
    answer = find_largest(replace(trials, allowance=allowance), study, kind, reach_mw, tolerance)

    kept, limit = answer.kept, _limit_of(answer, study, bus)
    profile = pd.DataFrame(
        {
            "new_mw": kept.size_mw * new.shape,
            "unserved_mw": kept.unserved_mw,
            "displaced_mw": kept.displaced_mw,
            **limit_profile(study, limit, kept.result, answer.present.result),
        }
    )
    energy, unserved, displaced = case.step_h @ profile.iloc[:, :3].to_numpy()
    controllers = tuple(controller_notes(net, taps))
    warnings = [*controllers, *answer.warnings, *_warnings(study, new, node), *kept.warnings]
    years = None
    if growth is not None:
        factors = dict(_multipliers(neutral(given, own_study, "load"), tolerance))
        years = growth_table(growth, factors, case.index[0])
    confirmed = replace(kept.result, notes=controllers + kept.result.notes)
    coverage = [Note("coverage", text) for text in confirmed.coverage()]
    notes = dict.fromkeys([*warnings, *assumptions(own_study), *coverage, *kept.result.notes])
    report(*notes)
    connected = new.added_to(given, kept.size_mw)
    return HostingCapacity(
        added_mw=kept.size_mw if answer.broken else np.inf,
        bus=bus,
        kind=kind,
        limited_by=limit_name(study, limit),
        element=limit.element,
        critical_time=limit.time,
        after_trip=limit.after_trip,
        trip=limit.trip,
        within_limits=answer.present.kept,
        energy_mwh=float(energy),
        unserved_mwh=float(unserved),
        displaced_mwh=float(displaced),
        growth=years,
        notes=tuple(notes),
        dispatches=sum(trials.runs) / len(case.index),
        dispatch=confirmed,
        net=connected.net,
        profiles=connected.profiles,
        profile=profile,
    )


def _shape_on(index: pd.DatetimeIndex, shape: pd.Series | None) -> pd.Series:
    if shape is None:
        return pd.Series(1.0, index)
    if not isinstance(shape, pd.Series):
        raise InputError(f"shape must be a Series, not {type(shape).__name__}", column="shape")
    check_same_times(shape, index, "shape")
    values = finite_values(shape, "shape")
    cause = "it must be a share of the unit's size, from 0 to 1; divide it by that size"
    refuse_where((values < 0) | (values > 1 + 1e-9), shape, "shape", cause)
    if not values.any():
        raise InputError("shape is zero throughout", column="shape")
    return pd.Series(values, index)


def _limit_of(answer: Answer, study: Study, bus: int | None) -> Limit:
    if answer.broken is None:
        return Limit()
    slack = answer.kept if answer.kept.size_mw < 0 else answer.present
    return find_limit(study, answer.broken, slack.result, bus)


def _warnings(study: Study, new: Connection, node: int) -> Iterator[Note]:
    if new.mvar_per_mw and not study.settings.ac:
        yield Note(
            "unused_option", "The power factor has no effect without ac, so the size is too large."
        )
    if (trips := study.trips) is None:
        return
    cutting = {
        trips.trips[trip]
        for state, _ in trips.states_in(slice(None))
        for trip, nodes in trips.factors(state).cut_off.items()
        if node in nodes
    }
    if cutting:
        yield Note(
            "insecure_connection",
            f"The connection is not N-1 secure: a trip of "
            f"{' or '.join(map(describe, sorted(cutting)))} cuts bus {new.bus} off, whatever its "
            "size. The size holds for the other trips.",
            sorted(cutting),
        )


def _multipliers(case: Case, tolerance: float) -> Iterator[tuple[str, tuple[float, str | None]]]:
    """For each rating, the largest factor on all loads and what limits it."""
    for strategy in STRATEGIES:
        rated, study = Case.of(case.net, case.profiles, {**case.options, "strategy": strategy})
        if strategy != "str" and not study.transformers.elements:
            return
        demand = np.maximum(study.units["load"].wanted_mw, 0).sum(axis=0)
        if not (peak := float(demand.max())):
            raise InputError("the net has no load that could grow", column="growth")

        def grow(case: Case, added_mw: float, peak: float = peak) -> Case:
            return case.grown(1 + added_mw / peak)

        trials = Trials(rated, grow, pd.Series(demand / peak, case.index), None, peak)
        answer = find_largest(trials, study, "load", peak, tolerance)
        factor = 1 + answer.kept.size_mw / peak if answer.broken else np.inf
        yield strategy, (factor, limit_name(study, _limit_of(answer, study, None)))
