"""What deferral gains in the use of one transformer: the tables of Humayun et al. 2015."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..._errors import InfeasibleError
from ..._notes import report, reworded, worst_of_each
from ..._public import public
from ..._types import Floats
from ...thermal._limits import Limits
from ...thermal._models import AnySpec
from ...thermal.models._ageing import loss_of_life_percent
from ...thermal.models._state import AnyState
from .._ceilings import require_bounded
from .._conditions import numbers
from ._deferral import (
    Deferral,
    Flexible,
    deferral_of,
    deferral_problem,
    largest_multipliers,
)
from ._station import Station

# Shares of the way from the largest firm multiplier to the largest with deferral.
_STEPS_WITH_DEFERRAL = (0.1, 0.5, 0.8)


@public
@dataclass(frozen=True, eq=False)
class Utilisation:
    """One transformer at several multiples of its demand, with and without deferral.

    Attributes:
        firm_multiplier, multiplier: The largest without deferral (NaN if none), and with it.
        scenarios: By multiplier: ``mean_loading_pu``; the ``peak_pu``, ``hot_spot_c`` and
            ``loss_of_life_percent`` that deferral gives, NaN where it cannot keep the limits; the
            same three with ``firm_`` in front; ``moved_pu_h`` and ``moved_percent`` of the demand.
        by_delay: By multiplier, the p.u.·h moved, with a column for each delay in hours.
        schedules: The Deferral for each multiplier that has one.
    """

    firm_multiplier: float
    multiplier: float
    scenarios: pd.DataFrame = field(repr=False)
    by_delay: pd.DataFrame = field(repr=False)
    schedules: dict[float, Deferral] = field(repr=False)


def utilisation(
    spec: AnySpec,
    loading: pd.Series,
    ambient: float | pd.Series,
    limits: Limits,
    *,
    flexible: Flexible,
    generation: pd.Series | None = None,
    multipliers: float | Iterable[float] | None = None,
    state: AnyState | None = None,
    end: object = None,
) -> Utilisation:
    """Compare a transformer with and without deferral, as its demand grows.

    Args:
        spec: The transformer's thermal parameters.
        loading: The demand, in p.u. of rated current.
        ambient: Air temperature in °C: a number, or a Series on the same times.
        limits: The limits on current, temperature and ageing.
        flexible: For each longest delay in hours, the share of the demand that may wait that long,
            as for ``defer_load``.
        generation: Local generation in p.u., as for ``defer_load``.
        multipliers: Factors on the demand. The largest without deferral and the largest with it are
            always included. By default the others are a peak demand of 1 p.u., the point halfway
            from there to the first of those two, and three points between the two.
        state: The state to start from. Without it, the transformer starts steady at the first row.
        end: The time at which the last row ends. By default it lasts as long as the row before.

    Returns:
        The tables of the comparison, and each schedule.

    References:
        Humayun et al. (2015), doi:10.1109/TPWRD.2014.2325610.
    """
    require_bounded(spec, limits, "utilisation")
    station = Station.checked("utilisation", spec, loading, ambient, limits, state, end)
    problem = deferral_problem(station, flexible, generation)
    given = list(multipliers) if isinstance(multipliers, Iterable) else multipliers
    chosen = numbers("multipliers", given, above=0).tolist() if given not in (None, []) else []
    firm, utmost = largest_multipliers(problem)
    largest = utmost.multiplier
    if given is None:
        rated = 1 / float(np.abs(station.demand).max())
        chosen = [rated, (rated + firm) / 2]
        chosen += [firm + step * (largest - firm) for step in _STEPS_WITH_DEFERRAL]
    rows, schedules = {}, {}
    for multiplier in sorted({m for m in (*chosen, firm, largest) if not np.isnan(m)}):
        unmoved = problem.firm_loading(multiplier)
        mean = float(np.average(np.abs(unmoved), weights=station.step_h))
        rows[multiplier] = {"mean_loading_pu": mean, **_figures(station, unmoved, "firm_")}
        try:
            schedule = utmost if multiplier == largest else problem.least_energy(multiplier)
        except InfeasibleError:
            continue
        plan = schedules[multiplier] = deferral_of(problem, schedule)
        rows[multiplier] |= _figures(problem.started(multiplier), plan.loading.to_numpy(), "")
        rows[multiplier] |= {"moved_pu_h": plan.moved_pu_h, "moved_percent": 100 * plan.moved_share}
    notes = (
        reworded(note, f"at {multiple:.4g} times the demand, {note}")
        for multiple, plan in schedules.items()
        for note in plan.notes
    )
    report(*worst_of_each(notes))
    scenarios = pd.DataFrame.from_dict(rows, orient="index").rename_axis("multiplier")
    by_delay = pd.DataFrame({m: plan.by_delay for m, plan in schedules.items()}).fillna(0.0).T
    return Utilisation(firm, largest, scenarios, by_delay.reindex(scenarios.index), schedules)


def _figures(station: Station, loading: Floats, prefix: str) -> dict[str, float]:
    run = station.replay(loading)
    return {
        f"{prefix}peak_pu": float(run.loading.max()),
        f"{prefix}hot_spot_c": float(run.hot_spot_peak_c.max()),
        f"{prefix}loss_of_life_percent": loss_of_life_percent(
            station.spec, float(run.aged_h.sum())
        ),
    }
