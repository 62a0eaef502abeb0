"""Deferring demand by appliance class on one transformer (Humayun et al. 2015)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar

from ..._errors import InfeasibleError, InputError, check_number
from ..._notes import Note, report
from ..._public import public
from ..._search import largest_within
from ..._series import MAX_LOADING_PU, check_same_times, loading_values, refuse_where
from ..._types import Floats
from ...optimise.constraints.response._deferral import match_moves, warn_of_short_delays
from ...thermal._limits import Limits
from ...thermal._models import AnySpec
from ...thermal.models._state import AnyState
from .._ceilings import require_bounded
from ._deferral_search import DeferralProblem, Schedule
from ._station import Station

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Flexible: TypeAlias = Mapping[float, float | pd.Series] | pd.DataFrame

_NEGLIGIBLE_PU_H = 1e-9
_SCANNED_MULTIPLES = 200


@public
@dataclass(frozen=True, eq=False)
class Deferral:
    """A schedule of deferred demand. Power is in p.u. of the rating, and energy in p.u.·h.

    Attributes:
        loading: What the transformer carries, after generation; negative is reverse flow.
        firm_loading: What it would carry without deferral.
        deferred, served: Power that is deferred, and served later, with a column for each longest
            delay.
        moves: A row for each parcel of energy: ``longest_delay_h``, ``deferred_at``, ``served_at``,
            ``delay_h`` and ``energy_pu_h``.
        moved_pu_h: All the energy deferred.
        moved_share: That energy over the energy of the demand.
        thermal: ``simulate`` of ``loading``.
        notes: The warnings that were raised.
    """

    loading: pd.Series
    firm_loading: pd.Series
    deferred: pd.DataFrame
    served: pd.DataFrame
    moves: pd.DataFrame
    moved_pu_h: float
    moved_share: float
    thermal: pd.DataFrame
    notes: tuple[Note, ...] = ()

    @property
    def by_delay(self) -> pd.Series:
        """The energy moved in p.u.·h, by the hours that it actually waited."""
        return self.moves.groupby("delay_h")["energy_pu_h"].sum()

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot the loading with and without deferral, around the day that moves the most energy.

        Args:
            ax: The matplotlib axes to draw on; by default new ones.

        Returns:
            The axes.
        """
        from ...plots import plot_change

        return plot_change(self.firm_loading, self.loading, "deferral", ax)


def defer_load(
    spec: AnySpec,
    loading: pd.Series,
    ambient: float | pd.Series,
    limits: Limits,
    *,
    flexible: Flexible,
    generation: pd.Series | None = None,
    state: AnyState | None = None,
    end: object = None,
) -> Deferral:
    """Find the least deferral of demand that keeps a transformer within its limits.

    No demand is served early, or later than its longest delay.

    Args:
        spec: The transformer's thermal parameters.
        loading: The demand, in p.u. of rated current.
        ambient: Air temperature in °C: a number, or a Series on the same times.
        limits: The limits. Temperatures are kept within 0.03 K, and the ageing rate is a mean over
            the whole study.
        flexible: For each longest delay in hours, the share of the demand that may wait that long:
            a number or a Series. It can also be a DataFrame with the delays as columns.
        generation: Local generation in p.u., positive. Demand is also moved into its peaks where
            reverse flow would exceed a limit.
        state: The state to start from. Without it, the transformer starts steady at the first row
            before deferral. If that exceeds a limit, it starts at the most that does not, with a
            warning.
        end: The time at which the last row ends. By default it lasts as long as the row before.

    Returns:
        The schedule and its temperatures.

    Raises:
        InfeasibleError: If no schedule keeps the limits.

    References:
        Humayun et al. (2015), doi:10.1109/TPWRD.2014.2325610.

    >>> from pandapower_dtr import ThermalSpec
    >>> hours = pd.date_range("2025-01-01", periods=4, freq="h")
    >>> demand = pd.Series([0.8, 1.2, 0.9, 0.6], hours)
    >>> spec = ThermalSpec.preset("distribution")
    >>> plan = defer_load(spec, demand, 20, Limits(loading=1.0), flexible={2: 0.25})
    >>> plan.loading.round(6).tolist(), plan.by_delay.round(6).to_dict()
    ([0.8, 1.0, 1.0, 0.7], {1.0: 0.1, 2.0: 0.1})
    """
    station = Station.checked("defer_load", spec, loading, ambient, limits, state, end)
    problem = deferral_problem(station, flexible, generation)
    plan = deferral_of(problem, problem.least_energy(1.0))
    report(*plan.notes)
    return plan


def largest_multiplier(
    spec: AnySpec,
    loading: pd.Series,
    ambient: float | pd.Series,
    limits: Limits,
    *,
    flexible: Flexible | None = None,
    generation: pd.Series | None = None,
    state: AnyState | None = None,
    end: object = None,
) -> float:
    """Find the largest factor on the demand that keeps the limits, with or without deferral.

    The flexible demand grows with the rest, and so does the load before the study. Generation stays
    as it is. ``defer_load`` gives the schedule at this multiple.

    Args:
        spec: The transformer's thermal parameters.
        loading: The demand, in p.u. of rated current.
        ambient: Air temperature in °C: a number, or a Series on the same times.
        limits: The limits on current, temperature and ageing.
        flexible: The shares that may wait, as for ``defer_load``. None means no deferral.
        generation: Local generation in p.u., as for ``defer_load``.
        state: The state to start from. Without it, the transformer starts steady at the first row.
        end: The time at which the last row ends. By default it lasts as long as the row before.

    Returns:
        The factor.

    References:
        Humayun et al. (2015), doi:10.1109/TPWRD.2014.2325610.
    """
    station = Station.checked("largest_multiplier", spec, loading, ambient, limits, state, end)
    if flexible is None:
        nothing = {float(station.step_h.max()): 0.0}
        problem = deferral_problem(station, nothing, generation)
        multiplier = largest_firm_multiplier(problem)
        report(*station.notes_on(problem.firm_loading(multiplier)))
        return multiplier
    problem = deferral_problem(station, flexible, generation)
    schedule = largest_multipliers(problem)[1]
    report(*problem.started(schedule.multiplier).notes_on(problem.loading(schedule)))
    return schedule.multiplier


def deferral_problem(
    station: Station, flexible: Flexible, generation: pd.Series | None
) -> DeferralProblem:
    """Check the classes and the generation."""
    if not isinstance(flexible, Mapping | pd.DataFrame) or not len(flexible.keys()):
        raise InputError(
            "flexible must map each longest delay in hours to a share of the demand, "
            "such as {1: 0.3, 4: 0.05}",
            column="flexible",
        )
    delay_h = np.array([check_number("a delay in flexible", key, above=0) for key in flexible])
    shares = [station.shares(share, f"flexible[{key}]") for key, share in flexible.items()]
    warn_of_short_delays(station.step_h, delay_h)
    generated: Floats = np.zeros(len(station.index))
    if generation is not None:
        if not isinstance(generation, pd.Series):
            raise InputError("generation must be a Series, in p.u.", column="generation")
        check_same_times(generation, station.index, "generation")
        generated = loading_values(generation, "generation")
        refuse_where(generated < 0, generation, "generation", "generation counts as positive")
    return DeferralProblem(station, delay_h, station.parts_of_demand(shares, "flexible"), generated)


def largest_firm_multiplier(problem: DeferralProblem) -> float:
    """Without deferral. Under reverse flow, too little demand can break a limit as well."""
    station = problem.station
    require_bounded(station.spec, station.limits, "largest_multiplier")
    if not station.demand.any():
        raise InputError(
            "loading is zero throughout, so there is no largest multiple", column="loading"
        )

    def excess(multiplier: float) -> float:
        run = station.replay(problem.firm_loading(multiplier))
        return float(station.ceilings.excess_k(run, station.step_h).max())

    highest = 1.01 * (MAX_LOADING_PU + problem.generation.max()) / np.abs(station.demand).max()
    lowest = 0.0 if excess(0.0) < 0 else minimize_scalar(excess, bounds=(0, highest)).x
    if not station.model.monotone:
        scanned = np.linspace(lowest, highest, _SCANNED_MULTIPLES)
        kept = np.flatnonzero([excess(each) <= 0 for each in scanned[:-1]])
        if len(kept):
            lowest, highest = scanned[kept[-1] : kept[-1] + 2]
        if (gaps := kept[:-1][np.diff(kept) > 1]).size:
            lighter = f"{scanned[gaps[0] + 1]:.3g} times the demand"
            text = f"a lighter load is hotter: at {lighter} the fans start too late for a limit"
            report(Note("late_coolers", text))
    if excess(lowest) > 0:
        run = station.replay(problem.firm_loading(lowest))
        raise station.infeasible(run, "firm demand", "no multiple of it would do")
    ends = np.c_[lowest, highest, lowest, 0.0].T
    return largest_within(lambda x, _: np.array([excess(x[0])]), *ends, tolerance=1e-9).item()


def largest_multipliers(problem: DeferralProblem) -> tuple[float, Schedule]:
    """The largest without deferral, NaN if there is none, and the schedule at the largest with."""
    try:
        firm = largest_firm_multiplier(problem)
    except InfeasibleError:
        return np.nan, problem.at_largest_multiplier(1.0)
    schedule = problem.at_largest_multiplier(firm)
    return firm, schedule if schedule.multiplier > firm else problem.firm(firm)


def deferral_of(problem: DeferralProblem, schedule: Schedule) -> Deferral:
    """A schedule as tables, with its replay."""
    station, index = problem.started(schedule.multiplier), problem.station.index
    starts_h = station.step_h.cumsum() - station.step_h
    parcels = []
    for delay_h, *power in zip(problem.delay_h, schedule.deferred, schedule.served, strict=True):
        moves = match_moves(power[0] * station.step_h, power[1] * station.step_h, _NEGLIGIBLE_PU_H)
        columns = {
            "longest_delay_h": delay_h,
            "deferred_at": index[moves.origin],
            "served_at": index[moves.destination],
            "delay_h": (starts_h[moves.destination] - starts_h[moves.origin]).round(6),
            "energy_pu_h": moves.energy,
        }
        parcels.append(pd.DataFrame(columns))
    table = pd.concat(parcels).sort_values("deferred_at", kind="stable", ignore_index=True)
    moved = float(table["energy_pu_h"].sum())
    demanded = schedule.multiplier * float(station.demand.clip(0) @ station.step_h)
    classes = pd.Index(problem.delay_h, name="longest_delay_h")
    loading = problem.loading(schedule)
    return Deferral(
        loading=pd.Series(loading, index, name="loading_pu"),
        firm_loading=pd.Series(
            problem.firm_loading(schedule.multiplier), index, name="firm_loading_pu"
        ),
        deferred=pd.DataFrame(schedule.deferred.T, index, classes),
        served=pd.DataFrame(schedule.served.T, index, classes),
        moves=table,
        moved_pu_h=moved,
        moved_share=moved / demanded if moved else 0.0,
        thermal=station.simulated(loading),
        notes=station.notes_on(loading),
    )
