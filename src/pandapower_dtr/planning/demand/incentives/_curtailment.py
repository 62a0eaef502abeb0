"""Incentive-based curtailment on one transformer, and its front (Moghadami et al. 2024)."""

import time
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd

from ...._errors import InfeasibleError, InputError, SolverError, check_number
from ...._notes import Note, report, worst_of_each
from ...._public import public
from ...._types import Floats
from ....optimise.constraints.response._curtailment import fatigue_weights
from ....thermal._limits import Limits
from ....thermal._models import AnySpec
from ....thermal.models._state import AnyState
from ..._conditions import numbers
from .._station import Station
from ._curtailment_program import CurtailmentProblem
from ._curtailment_search import Attempt, CurtailmentSearch
from ._degradation import Degradation

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FRONT_POINTS = 6
_FRONT_COLUMNS = (
    "fatigue_percent", "cost", "incentive_cost", "dissatisfaction_cost", "degradation_cost",
    "curtailed_mwh", "hours_over", "aged_h", "lower_bound", "gap",
)  # fmt: skip


@public
@dataclass(frozen=True, kw_only=True, eq=False)
class Curtailable:
    """A load that may be curtailed for pay.

    Attributes:
        share: The part of the transformer's demand that it offers: a number or a Series.
        dissatisfaction_per_mwh: A cost beside the incentive, and the load's weight in the fatigue
            index. If it is zero for all loads, they weigh the same.
        incentive_per_mwh: The payment for the energy that is curtailed.
    """

    share: float | pd.Series
    incentive_per_mwh: float
    dissatisfaction_per_mwh: float = 0.0

    def __post_init__(self) -> None:
        for name in ("incentive_per_mwh", "dissatisfaction_per_mwh"):
            check_number(name, getattr(self, name), at_least=0)


Loads: TypeAlias = Curtailable | Mapping[Hashable, Curtailable] | list[Curtailable]


@public
@dataclass(frozen=True, eq=False)
class Curtailment:
    """A schedule of curtailment, costed on its exact replay.

    Attributes:
        cost: The sum of ``incentive_cost``, ``dissatisfaction_cost`` and ``degradation_cost``.
        fatigue_percent: The weighted mean, over the loads, of the share of time each is called.
        hours_over: Time over the degradation threshold.
        lower_bound: A proven bound: no schedule within the cap costs less. With cooling stages or
            three windings there is no proof, and it is NaN.
        gap: (cost − lower_bound) / cost.
        curtailed: Power in p.u., with a column for each load.
        thermal: ``simulate`` of ``loading``, with each step's ``over`` and ``failure_rate``.
        notes: The warnings that were raised.
        curtailed_mwh: The energy that is curtailed.
        aged_h: The insulation life used, in hours.
        loading: What the transformer carries, in p.u.
    """

    cost: float
    incentive_cost: float
    dissatisfaction_cost: float
    degradation_cost: float
    fatigue_percent: float
    curtailed_mwh: float
    hours_over: float
    aged_h: float
    lower_bound: float
    gap: float
    loading: pd.Series = field(repr=False)
    curtailed: pd.DataFrame = field(repr=False)
    thermal: pd.DataFrame = field(repr=False)
    notes: tuple[Note, ...] = ()

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot the loading with and without curtailment, around the day that curtails the most.

        Args:
            ax: The matplotlib axes to draw on; by default new ones.

        Returns:
            The axes.
        """
        from ....plots import plot_change

        firm = self.loading + self.curtailed.sum(axis=1)
        return plot_change(firm, self.loading, "curtailment", ax)


@public
@dataclass(frozen=True, eq=False)
class FatigueFront:
    """The least cost under each cap on fatigue.

    Attributes:
        table: The figures of a Curtailment, by ``max_fatigue_percent``. They are NaN where no
            schedule keeps the limits; ``lower_bound`` is infinite if that is proven.
        schedules: The Curtailment for each cap that has one.
    """

    table: pd.DataFrame
    schedules: dict[float, Curtailment] = field(repr=False)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot the cost and its lower bound against the cap.

        Args:
            ax: The matplotlib axes to draw on; by default new ones.

        Returns:
            The axes.
        """
        from ....plots import plot_front

        return plot_front(self.table, ax)


def curtail_load(
    spec: AnySpec,
    loading: pd.Series,
    ambient: float | pd.Series,
    limits: Limits | None = None,
    *,
    rated_mva: float,
    loads: Loads,
    degradation: Degradation,
    max_fatigue_percent: float | None = None,
    gap: float = 0.01,
    time_limit_s: float = 30.0,
    state: AnyState | None = None,
    end: object = None,
) -> Curtailment:
    """Find the curtailment with the least sum of incentive, dissatisfaction and degradation cost.

    Args:
        spec: The transformer's thermal parameters.
        loading: The demand, in p.u. of ``rated_mva``.
        ambient: Air temperature in °C: a number, or a Series on the same times.
        limits: Hard limits. The degradation threshold is no limit, and only adds a cost.
        rated_mva: The transformer's rating, in MVA.
        loads: One Curtailable, a list, or a mapping by name.
        degradation: The cost of time above a temperature.
        max_fatigue_percent: The cap on the response fatigue index; None is no cap.
        gap: The search ends when the cost is proven to be within this share of the least.
        time_limit_s: It also ends after about this many seconds, with its best schedule. The result
            states the gap that was reached.
        state: The state to start from. Without it, the transformer starts steady at the first row
            of the demand. If that exceeds a limit, it starts at the most that does not, with a
            warning.
        end: The time at which the last row ends. By default it lasts as long as the row before.

    Returns:
        The schedule and its costs.

    Raises:
        InfeasibleError: If no schedule within the cap keeps the limits.

    References:
        Moghadami et al. (2024), doi:10.22055/jaree.2024.45826.1101.
    """
    station = Station.checked(
        "curtail_load", spec, loading, ambient, limits or Limits(), state, end
    )
    station = station.after(station.demand[0])
    study = _Study(station, rated_mva, loads, degradation, gap, time_limit_s)
    cap = np.inf
    if max_fatigue_percent is not None:
        cap = check_number("max_fatigue_percent", max_fatigue_percent, at_least=0, at_most=100)
    found = study.required(cap, study.solve(cap, 1))
    report(*found.notes)
    return found


def fatigue_front(
    spec: AnySpec,
    loading: pd.Series,
    ambient: float | pd.Series,
    limits: Limits | None = None,
    *,
    rated_mva: float,
    loads: Loads,
    degradation: Degradation,
    max_fatigue_percent: Iterable[float] | None = None,
    gap: float = 0.01,
    time_limit_s: float = 100.0,
    state: AnyState | None = None,
    end: object = None,
) -> FatigueFront:
    """Find the Pareto front of cost against response fatigue, by ``curtail_load`` under caps.

    Args:
        spec: The transformer's thermal parameters.
        loading: The demand, in p.u. of ``rated_mva``.
        ambient: Air temperature in °C: a number, or a Series on the same times.
        limits: Hard limits, as for ``curtail_load``.
        rated_mva: The transformer's rating, in MVA.
        loads: One Curtailable, a list, or a mapping by name.
        degradation: The cost of time above a temperature.
        max_fatigue_percent: The caps. By default there are six, from zero to the fatigue of the
            cheapest schedule.
        gap: The share of the cost within which each search may end.
        time_limit_s: The time for the whole front, in seconds.
        state: The state to start from. Without it, the transformer starts steady at the first row.
        end: The time at which the last row ends. By default it lasts as long as the row before.

    Returns:
        The cost and the schedule for each cap.

    References:
        Moghadami et al. (2024), doi:10.22055/jaree.2024.45826.1101.
    """
    station = Station.checked(
        "fatigue_front", spec, loading, ambient, limits or Limits(), state, end
    )
    station = station.after(station.demand[0])
    study = _Study(station, rated_mva, loads, degradation, gap, time_limit_s)
    caps: Floats
    if max_fatigue_percent is None:
        bound = study.solve(np.inf, _FRONT_POINTS)
        caps = np.linspace(0, study.required(np.inf, bound).fatigue_percent, _FRONT_POINTS)
    else:
        bound, caps = (
            0.0,
            numbers("max_fatigue_percent", max_fatigue_percent, at_least=0, at_most=100),
        )
    bounds: dict[float, float] = {}
    rising = np.unique(caps).tolist()
    for cap in reversed(rising):
        # A cap of zero leaves nothing to search for.
        still_to_search = sum(0 < other <= cap for other in rising)
        bound = bounds[cap] = study.solve(cap, max(still_to_search, 1), bound)
    schedules = {cap: found for cap in rising if (found := study.result(cap, bounds[cap]))}
    notes = (note for each in schedules.values() for note in each.notes)
    report(*worst_of_each([*station.notes, *notes]))
    unmet = {cap: {"lower_bound": np.nan if station.inexact else bounds[cap]} for cap in rising}
    rows = [vars(schedules[cap]) if cap in schedules else unmet[cap] for cap in rising]
    index = pd.Index(rising, name="max_fatigue_percent")
    return FatigueFront(pd.DataFrame(rows, index, _FRONT_COLUMNS, dtype=float), schedules)


class _Study:
    """Checked inputs, their search, and the time that it has left."""

    def __init__(
        self,
        station: Station,
        rated_mva: float,
        loads: Loads,
        degradation: Degradation,
        gap: float,
        time_limit_s: float,
    ) -> None:
        self._deadline = time.monotonic() + check_number("time_limit_s", time_limit_s, above=0)
        self._gap = check_number("gap", gap, at_least=1e-5, at_most=0.9)
        self._rated_mva = check_number("rated_mva", rated_mva, above=0)
        if not isinstance(degradation, Degradation):
            raise InputError("degradation must be a Degradation", column="degradation")
        several = loads if isinstance(loads, Mapping | list | tuple) else [loads]
        named = dict(several if isinstance(several, Mapping) else enumerate(several))
        if not named or not all(isinstance(each, Curtailable) for each in named.values()):
            raise InputError("loads must be one Curtailable or several", column="loads")
        self._names = list(named)
        self._incentive = np.array([each.incentive_per_mwh for each in named.values()])
        self._dissatisfaction = np.array([each.dissatisfaction_per_mwh for each in named.values()])
        shares = [station.shares(each.share, f"share of load {n}") for n, each in named.items()]
        self._problem = CurtailmentProblem(
            station,
            degradation,
            station.parts_of_demand(shares, "the loads' shares"),
            self._rated_mva * (self._incentive + self._dissatisfaction)[:, None],
            fatigue_weights(self._dissatisfaction, np.zeros(len(named), dtype=int)),
        )
        self._hours_per_percent = float(station.step_h.sum()) / 100
        self._search = CurtailmentSearch(self._problem)

    def solve(self, cap: float, searches_left: int, bound: float = 0.0) -> float:
        now = time.monotonic()
        deadline = now + (self._deadline - now) / searches_left
        return self._search.solve(cap * self._hours_per_percent, self._gap, deadline, bound)

    def result(self, cap: float, bound: float) -> Curtailment | None:
        best = self._search.best(cap * self._hours_per_percent)
        return None if best is None else self._tabulate(best, bound)

    def required(self, cap: float, bound: float) -> Curtailment:
        if found := self.result(cap, bound):
            return found
        if np.isfinite(bound):
            raise SolverError("no schedule that keeps the limits was found; raise time_limit_s")
        station, utmost = self._problem.station, self._problem.replay(self._problem.available)
        if station.excess_k(utmost).max() > 0 or station.overdraws_life(utmost) or np.isinf(cap):
            raise station.infeasible(utmost, "curtailing all on offer", "more must be on offer")
        raise InfeasibleError(
            f"the limits need more calls than max_fatigue_percent = {cap:g} allows",
            column="max_fatigue_percent",
        )

    def _tabulate(self, best: Attempt, bound: float) -> Curtailment:
        problem, station = self._problem, self._problem.station
        loading = station.demand - best.curtailed.sum(axis=0)
        over = problem.excess_k(problem.replay(best.curtailed)) > 0
        thermal = station.simulated(loading)
        thermal["over"] = over
        hours_over = (over * station.step_h).cumsum()
        thermal["failure_rate"] = problem.degradation.failure_rate_after(hours_over)
        energy_mwh = self._rated_mva * best.curtailed @ station.step_h
        bound = np.nan if station.inexact else min(bound, best.cost)
        return Curtailment(
            cost=best.cost,
            incentive_cost=float(self._incentive @ energy_mwh),
            dissatisfaction_cost=float(self._dissatisfaction @ energy_mwh),
            degradation_cost=float(problem.degradation_cost(over).sum()),
            fatigue_percent=best.hours / self._hours_per_percent,
            curtailed_mwh=float(energy_mwh.sum()),
            hours_over=float(hours_over[-1]),
            aged_h=float(thermal["aged_h"].sum()),
            lower_bound=bound,
            gap=1 - bound / best.cost if best.cost else 0.0,
            loading=pd.Series(loading, station.index, name="loading_pu"),
            curtailed=pd.DataFrame(best.curtailed.T, station.index, self._names),
            thermal=thermal,
            notes=station.notes_on(loading),
        )
