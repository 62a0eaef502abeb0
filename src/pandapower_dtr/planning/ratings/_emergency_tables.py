"""Emergency ratings and times left, tabulated over ambient and prior loading."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..._errors import InputError
from ..._notes import report
from ..._public import public
from ..._series import LOADING_RULES
from ...thermal._limits import Limits
from ...thermal._models import AnySpec, model_of
from ...thermal._warnings import unseen_loading
from .._ceilings import Ceilings, require_bounded
from .._conditions import ambient_rows, numbers
from ._emergency import Outlook

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_CELLS = 1_000_000
_AMBIENTS_C = (-20, -10, 0, 10, 20, 30, 40)
_PRIOR_LOADINGS = (0.25, 0.5, 0.75, 1.0)


@public
@dataclass(frozen=True, eq=False)
class EmergencyTable:
    """Two tables whose rows are (``ambient_c``, ``prior_loading_pu``).

    Attributes:
        table: Ratings in p.u. by ``duration_h``, or hours left by ``loading_pu``.
        limited_by: The limit behind each entry; None where none is ever reached.
    """

    table: pd.DataFrame
    limited_by: pd.DataFrame

    def plot(self, ax: "Axes | None" = None, *, column: float | None = None) -> "Axes":
        """Plot one column against the ambient, with a line for each prior loading.

        Args:
            ax: The matplotlib axes to draw on; by default new ones.
            column: The duration or loading; by default the first.

        Returns:
            The axes.
        """
        from ...plots import plot_table

        return plot_table(self, ax, column)


def emergency_table(
    spec: AnySpec,
    limits: Limits,
    *,
    duration_h: float | Iterable[float] = (0.25, 0.5, 1, 2, 4),
    ambient: float | Iterable[float] = _AMBIENTS_C,
    prior_loading: float | Iterable[float] = _PRIOR_LOADINGS,
) -> EmergencyTable:
    """Tabulate ``emergency_rating`` from the steady state at each ambient and prior loading.

    Args:
        spec: The transformer's thermal parameters.
        limits: The emergency limits.
        duration_h: The durations, in hours.
        ambient: The air temperatures, in °C.
        prior_loading: The steady loadings before the emergency, in p.u.

    Returns:
        The ratings in p.u., with a column for each duration, and their limits.

    >>> from pandapower_dtr import ThermalSpec
    >>> found = emergency_table(ThermalSpec.preset("ONAN"), Limits(hot_spot_c=140))
    >>> float(found.table.loc[(20, 0.5), 0.25].round(2))
    2.39
    """
    spec, limits = require_bounded(spec, limits, "emergency_table")
    durations = pd.Index(numbers("duration_h", duration_h, above=0), name="duration_h").unique()
    rows = _rows(ambient, prior_loading, len(durations))
    outlook = _steady_outlook(spec, limits, rows)
    ratings, names = zip(*map(outlook.highest_loading, durations), strict=True)
    report(unseen_loading(spec, ratings))
    return EmergencyTable(
        pd.DataFrame(np.transpose(ratings), rows, durations),
        pd.DataFrame(np.transpose(names), rows, durations),
    )


def time_to_limit_table(
    spec: AnySpec,
    limits: Limits,
    *,
    loading: float | Iterable[float],
    ambient: float | Iterable[float] = _AMBIENTS_C,
    prior_loading: float | Iterable[float] = _PRIOR_LOADINGS,
) -> EmergencyTable:
    """Tabulate ``time_to_limit`` from the steady state at each ambient and prior loading.

    Args:
        spec: The transformer's thermal parameters.
        limits: The emergency limits.
        loading: The loadings in the emergency, in p.u.
        ambient: The air temperatures, in °C.
        prior_loading: The steady loadings before the emergency, in p.u.

    Returns:
        The times in hours, with a column for each loading, and their limits.
    """
    spec, limits = require_bounded(spec, limits, "time_to_limit_table")
    loadings = pd.Index(numbers("loading", loading, **LOADING_RULES), name="loading_pu").unique()
    rows = _rows(ambient, prior_loading, len(loadings))
    report(unseen_loading(spec, loadings))
    outlooks = [_steady_outlook(spec, limits, [row]) for row in rows]
    found = np.array([[one.time_left_h(k) for k in loadings] for one in outlooks], dtype=object)
    return EmergencyTable(
        pd.DataFrame(found[..., 0].astype(float), rows, loadings),
        pd.DataFrame(found[..., 1], rows, loadings),
    )


def _rows(ambient: object, prior_loading: object, columns: int) -> pd.MultiIndex:
    priors = numbers("prior_loading", prior_loading, **LOADING_RULES)
    levels = [np.unique(ambient_rows(ambient)[1]), np.unique(priors)]
    if (cells := columns * len(levels[0]) * len(levels[1])) > _MOST_CELLS:
        raise InputError(f"the table would have {cells:,} cells, and the limit is {_MOST_CELLS:,}")
    return pd.MultiIndex.from_product(levels, names=["ambient_c", "prior_loading_pu"])


def _steady_outlook(spec: AnySpec, limits: Limits, rows: Iterable[tuple[float, float]]) -> Outlook:
    air, prior = np.array(list(rows)).T[..., None]
    same = np.zeros(len(air), int)
    model, ceilings = model_of([spec]).take(same), Ceilings.of([spec], [limits]).take(same)
    return Outlook(model, air, np.array([np.inf]), model.settled(prior, air), ceilings=ceilings)
