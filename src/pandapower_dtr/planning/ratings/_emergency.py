"""What a transformer can carry for a short while, and for how long, from its present state."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..._errors import InputError, check_number
from ..._notes import Note, report
from ..._plausible import idle_load
from ..._public import public
from ..._series import LOADING_RULES, step_hours
from ..._types import Floats
from ...thermal._horizon import Horizon
from ...thermal._limits import Limits
from ...thermal._models import AnySpec, model_of
from ...thermal._warnings import unseen_loading
from ...thermal.models._ageing import relative_rate
from ...thermal.models._state import AnyState
from .._ceilings import Ceilings, Names, require_bounded
from .._conditions import ambient_rows
from .._headroom import Headroom

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Beyond a century the time left counts as infinite.
_UNLIMITED_H = 1e6
# After this many of the longest time constant, nothing changes any more.
_SETTLING = 30
_CLOSER_LOOKS = 3
_PIECES = 200


@public
@dataclass(frozen=True, eq=False)
class Emergency:
    """A constant loading, and how long the transformer can carry it.

    Attributes:
        loading_pu: The loading: the answer of ``emergency_rating``, also as ``rating_pu``.
        duration_h: The time: the answer of ``time_to_limit``, infinite if no limit is reached.
        limited_by: The limit that is reached, named as by ``rating``; None if there is none.
        path: ``top_oil_c`` and ``hot_spot_c`` on the way, by hours from now.
        limits: The limits that were applied.
    """

    loading_pu: float
    duration_h: float
    limited_by: str | None
    limits: Limits = field(repr=False)
    path: pd.DataFrame = field(repr=False)

    @property
    def rating_pu(self) -> float:
        """The same as ``loading_pu``."""
        return abs(self.loading_pu)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot the temperatures on their way to the limit.

        Args:
            ax: The matplotlib axes to draw on; by default new ones.

        Returns:
            The axes.
        """
        from ...plots import plot_emergency

        return plot_emergency(self, ax)


@dataclass(frozen=True, kw_only=True)
class Outlook(Horizon):
    """What transformers in known states can carry from now on, and for how long."""

    ceilings: Ceilings

    @property
    def changes_h(self) -> Floats:
        return self.edges_h[1:-1]

    @property
    def _settled_h(self) -> float:
        return float(self.changes_h.max(initial=0)) + _SETTLING * self.time_constant_h

    def highest_loading(self, duration_h: float) -> tuple[Floats, Names]:
        """The highest constant loading for that long, 0 if there is none, and what limits it."""
        loading, limit = self._held(1.0, np.array([duration_h]))[1].largest_peak_from_below()
        return np.nan_to_num(loading), limit

    def time_left_h(self, loading: float) -> tuple[float, str | None]:
        """When a lone transformer first breaks a limit, and which: a scan, then closer ones."""
        settled_h = self._settled_h
        marks = first_look = np.append(np.geomspace(1e-6, settled_h, _PIECES), 2 * settled_h)
        for _ in range(1 + _CLOSER_LOOKS):
            ends, held = self._held(loading, marks)
            excess = self.ceilings.excess_k(held.present, held.step_h, running=True)
            broken = excess[:, 0].max(axis=0) > 0
            if not broken.any():
                if marks is first_look:
                    return self._life_left_h(held)
                break  # rounding has moved a violation that lay on a mark
            step = int(broken.argmax())
            limit = self.ceilings.names(excess[..., step].argmax(axis=0))[0]
            safe_h = float(ends[step - 1]) if step else 0.0
            if not step:
                break
            marks = np.append(ends[:step], np.linspace(safe_h, ends[step], _PIECES + 1)[1:])
        return safe_h, limit

    def _life_left_h(self, held: Headroom) -> tuple[float, str | None]:
        """When the mean ageing rate exceeds its limit, if the last step's rate goes on."""
        if np.isfinite(self.ceilings.ageing_c).any():
            allowed = relative_rate(self.ceilings.ageing_c, self.model.nominal.upgraded).item()
            aged_h, hours = held.present.aged_h[0], held.step_h.sum()
            credit_h, excess = (
                allowed * hours - aged_h.sum(),
                aged_h[-1] / held.step_h[-1] - allowed,
            )
            if excess > 1e-9 * allowed and credit_h < excess * (_UNLIMITED_H - hours):
                return float(hours + credit_h / excess), "ageing_rate"
        return math.inf, None

    def path(self, loading: float, duration_h: float) -> pd.DataFrame:
        """A lone transformer's temperatures from now on."""
        marks = np.linspace(0, min(duration_h, 2 * self._settled_h), _PIECES + 1)
        marks[0] = 1e-12 * marks[1]  # a step too short to change anything shows the present
        ends, held = self._held(loading, marks)
        columns = {name: getattr(held.present, name)[0] for name in ("top_oil_c", "hot_spot_c")}
        path = pd.DataFrame(columns, pd.Index(np.append(0, ends[1:]), name="time_h"))
        if duration_h > ends[-1]:
            path.loc[duration_h] = path.iloc[-1]
        return path

    def _held(self, loading: float, marks_h: Floats) -> tuple[Floats, Headroom]:
        """A constant loading in steps that end at the marks and where the ambient changes."""
        ends = np.union1d(marks_h, self.changes_h[self.changes_h < marks_h[-1] * (1 - 1e-12)])
        step_h = np.diff(ends, prepend=0)
        ambient = self.ambient[:, np.searchsorted(self.changes_h, ends - step_h / 2)]
        constant = np.full(ambient.shape, loading)
        given = self.model, ambient, step_h, self.start
        return ends, Headroom(*given, ceilings=self.ceilings, loading=constant)


def emergency_rating(
    spec: AnySpec,
    state: AnyState,
    ambient: float | pd.Series,
    limits: Limits,
    *,
    duration_h: float,
) -> Emergency:
    """Find the highest constant loading that a transformer can carry from now, for a given time.

    The rating is 0 if no loading keeps the limits, for example if one is exceeded already.

    Args:
        spec: The transformer's thermal parameters.
        state: The present state, from ``final_state`` or ``steady_state``.
        ambient: Air temperature in °C: a number, or a forecast whose first row is now.
        limits: The emergency limits. An ``ageing_rate`` bounds the mean over the duration, and is
            usually left out.
        duration_h: The time, in hours.

    Returns:
        The answer as ``rating_pu``, with its limit and the temperatures on the way.

    References:
        IEC 60076-7, Loading guide for mineral-oil-immersed power transformers.

    >>> from pandapower_dtr import ThermalSpec, ThermalState
    >>> spec = ThermalSpec.preset("ONAN")
    >>> state = ThermalState.steady(spec, loading=0.7, ambient=20)
    >>> found = emergency_rating(spec, state, 20, Limits(hot_spot_c=140), duration_h=0.5)
    >>> round(found.rating_pu, 2), found.limited_by
    (1.76, 'hot_spot_c')
    """
    duration_h = check_number("duration_h", duration_h, above=0)
    spec, limits = require_bounded(spec, limits, "emergency_rating")
    outlook, known_h = _outlook(spec, state, ambient, limits, "emergency_rating")
    if duration_h > known_h * (1 + 1e-9):
        raise InputError(
            f"ambient covers {known_h:g} h, less than the {duration_h:g} h asked for",
            column="ambient",
        )
    (loading,), (limit,) = outlook.highest_loading(duration_h)
    report(unseen_loading(spec, loading))
    return Emergency(float(loading), duration_h, limit, limits, outlook.path(loading, duration_h))


def time_to_limit(
    spec: AnySpec,
    state: AnyState,
    ambient: float | pd.Series,
    limits: Limits,
    *,
    loading: float,
) -> Emergency:
    """Find how long a transformer can carry a constant loading until it exceeds a limit.

    The time is 0 if a limit is exceeded already, or if the loading is above the current limit.

    Args:
        spec: The transformer's thermal parameters.
        state: The present state, from ``final_state`` or ``steady_state``.
        ambient: Air temperature in °C: a number, or a forecast whose first row is now.
        limits: The emergency limits.
        loading: The loading from now on, in p.u. of rated current.

    Returns:
        The answer as ``duration_h``, with its limit and the temperatures on the way.

    References:
        IEC 60076-7, Loading guide for mineral-oil-immersed power transformers.

    >>> from pandapower_dtr import ThermalSpec, ThermalState
    >>> spec = ThermalSpec.preset("ONAN")
    >>> state = ThermalState.steady(spec, loading=0.7, ambient=20)
    >>> round(time_to_limit(spec, state, 20, Limits(hot_spot_c=140), loading=1.76).duration_h, 1)
    0.5
    """
    loading = check_number("loading", loading, **LOADING_RULES)
    report(idle_load(loading, "loading"))
    spec, limits = require_bounded(spec, limits, "time_to_limit")
    outlook, known_h = _outlook(spec, state, ambient, limits, "time_to_limit")
    report(unseen_loading(spec, loading))
    left_h, limit = outlook.time_left_h(loading)
    if left_h > known_h:
        text = (
            f"no limit is reached in the {known_h:g} h that ambient covers; the time left assumes "
            "that its last value holds"
        )
        report(Note("weather_coverage", text))
    shown_h = left_h if 0 < left_h < math.inf else 5 * outlook.time_constant_h
    return Emergency(loading, left_h, limit, limits, outlook.path(loading, shown_h))


def _outlook(
    spec: AnySpec, state: AnyState, ambient: object, limits: Limits, user: str
) -> tuple[Outlook, float]:
    """The checked inputs, and for how many hours the ambient is known."""
    if isinstance(ambient, pd.Series):
        index, air = ambient_rows(ambient)
        step_h = step_hours(index)
    else:
        air, step_h = ambient_rows(check_number("ambient", ambient))[1], np.array([np.inf])
    model = model_of([spec])
    start = model.start([state], air)
    if np.isnan(start[0, 0]):
        raise InputError(
            f"{user} needs a state with temperatures, from final_state or steady_state",
            column="state",
        )
    outlook = Outlook(model, air[None], step_h, start, ceilings=Ceilings.of([spec], [limits]))
    return outlook, float(outlook.edges_h[-1])
