"""How far the loading of many transformers can grow, on arrays."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.optimize import minimize_scalar

from .._search import TOLERANCE, largest_within
from .._types import Bools, Floats, Ints
from ..thermal._horizon import Horizon
from ..thermal.models._response import Run, hot_spot_of
from ..thermal.models.kinds._lags import LagModel
from ._ceilings import Ceilings, Names

# Thermostats are slow to simulate, so above this many steps a search has wider tolerances: one in
# p.u., and one in K for a guess from full cooling.
_LONG, _COARSE_PU, _NEAR_K = 500, 1e-4, 0.02
_LIGHTER_PEAKS = np.arange(32) / 32


@dataclass(frozen=True, kw_only=True)
class Headroom(Horizon):
    """Transformers with their loading and limits, and the searches for how much more they take.

    Every search returns a value that was simulated and kept the limits, NaN if there is none,
    and the name of the limit that stops it; both have shape (transformer,).

    Attributes:
        loading: p.u., shape (transformer, time); negative is reverse flow.
    """

    ceilings: Ceilings
    loading: Floats
    _last_kept: list[tuple[Floats, Run]] = field(default_factory=list, init=False, repr=False)

    def respond(self, loading: Floats) -> Run:
        for tried, run in self._last_kept:
            if np.array_equal(tried, loading):
                return run
        return super().respond(loading)

    @cached_property
    def present(self) -> Run:
        """The response to the loading as it is."""
        return self.respond(self.loading)

    @cached_property
    def within_limits(self) -> Bools:
        return self.ceilings.binding(self.present, self.step_h)[1] <= 0

    def binding(self, loading: Floats) -> tuple[Names, Floats]:
        """The limit that is nearest or most exceeded under a loading, and its excess in K."""
        return self.ceilings.binding(self.respond(loading), self.step_h)

    def largest_addition(self) -> tuple[Floats, Names]:
        """The largest constant, in p.u., that can be added to the loading; it may be negative."""
        highest, lowest = self.loading.max(axis=-1), self.loading.min(axis=-1)
        current = self.ceilings.current_pu[:, 0]
        rating, slope = self._steady_at(self.loading.argmax(axis=-1))
        search = _Search(self, self.loading, np.ones((len(highest), 1)))
        # Below minus the peak everything flows backwards, and taking more away only heats.
        low, high = np.maximum(-current - lowest, -highest), current - highest
        added = search.largest(low, high, rating - highest, slope)
        # Where flow reverses, too little load is too hot as well, and the search can step over
        # a narrow safe range. Look again from the coolest point.
        for row in np.flatnonzero(np.isnan(added) & (low <= high)).tolist():
            added[row] = search.from_coolest(row, low[row], high[row])
        crossed = np.flatnonzero(low > high)
        search.limit[crossed] = self.ceilings.current_name[crossed, 0]
        return self._at_least(0, added), search.limit

    def largest_multiplier(self) -> tuple[Floats, Names]:
        """The largest factor on the loading; infinite for a loading that is zero throughout."""
        new_peak, limit = self.largest_peak()
        with np.errstate(divide="ignore"):
            return self._at_least(1, new_peak / np.abs(self.loading).max(axis=-1)), limit

    def largest_peak(self) -> tuple[Floats, Names]:
        """The highest peak, in p.u., to which the loading can be scaled."""
        size = np.abs(self.loading)
        peak = size.max(axis=-1)
        # Searching for the new peak keeps the tolerance in p.u., however light the load is.
        shape = size / np.where(peak > 0, peak, 1)[:, None]
        search = _Search(self, np.zeros((len(peak), 1)), shape)
        rating, slope = self._steady_at(size.argmax(axis=-1))
        current = self.ceilings.current_pu[:, 0]
        return search.largest(np.zeros_like(peak), current, rating, slope), search.limit

    def largest_peak_from_below(self) -> tuple[Floats, Names]:
        """``largest_peak``, but below the first lighter loading that thermostats leave too hot."""
        found, limit = self.largest_peak()
        if not self.coolers_may_be_late:
            return found, limit
        size = np.abs(self.loading)
        shape = size / np.maximum(size.max(axis=-1, keepdims=True), 1e-300)
        search = _Search(self, np.zeros((len(size), 1)), shape)
        peaks, cases = np.nan_to_num(found)[:, None] * _LIGHTER_PEAKS, np.arange(len(size))
        excess = search.excess(peaks.ravel(), cases.repeat(peaks.shape[1])).reshape(peaks.shape)
        late, first = (excess > 0).any(axis=1) & (found > 0), (excess > 0).argmax(axis=1)
        low, high = peaks[cases, np.maximum(first - 1, 0)], np.where(late, peaks[cases, first], -1)
        lower = largest_within(search.excess, low, high, high, np.zeros(len(size)))
        return np.where(late, lower, found), np.where(late, search.limit, limit)

    @property
    def coolers_may_be_late(self) -> bool:
        """Whether a thermostat can hold a cooler back at a limit."""
        own = self.ceilings
        return bool(
            self.model.all_coolers_from_c > np.min([own.hot_spot_c, own.top_oil_c, own.ageing_c])
        )

    def _at_least(self, unchanged: float, found: Floats) -> Floats:
        """The search's tolerance must not turn a reserve of zero into a deficit."""
        if (found >= unchanged).all():
            return found
        return np.where(self.within_limits, np.fmax(found, unchanged), found)

    def _steady_at(self, step: Ints) -> tuple[Floats, Floats]:
        """A first guess: the steady rating at one step's ambient, and the K per p.u. there."""
        ambient = np.broadcast_to(self.ambient, self.loading.shape)
        air = np.take_along_axis(ambient, step[:, None], axis=-1)
        nominal = self.model.nominal
        rating, _ = self.ceilings.steady_rating(LagModel(nominal), air)
        slope = hot_spot_of(nominal.heat_slope(np.maximum(rating, 0.1)))
        return rating[:, 0], slope[:, 0]


class _Search:
    """The excess under the loading ``base + x·direction``, remembering what stopped x."""

    def __init__(self, headroom: Headroom, base: Floats, direction: Floats) -> None:
        self._headroom, self._base, self._direction = headroom, base, direction
        self.limit: Names = np.full(len(base), None, dtype=object)

    def largest(self, low: Floats, high: Floats, guess: Floats, slope: Floats) -> Floats:
        headroom = self._headroom
        if headroom.model.monotone or len(headroom.step_h) < _LONG:
            return largest_within(self.excess, low, high, guess, slope)
        # The coolers mostly run when it counts, and then full cooling has the answer already.
        cooled = replace(headroom, model=LagModel(headroom.model.nominal), start=None)
        alike = _Search(cooled, self._base, self._direction)
        full = largest_within(alike.excess, low, high, guess, slope, tolerance=_COARSE_PU / 4)
        guess = np.where(np.isnan(full), guess, full - _COARSE_PU / 4 * (full < high))
        self.limit = alike.limit
        return largest_within(
            self.excess, low, high, guess, slope, tolerance=_COARSE_PU, near=_NEAR_K
        )

    def excess(self, x: Floats, rows: Ints) -> Floats:
        headroom = self._headroom
        loading = self._base[rows] + x[:, None] * self._direction[rows]
        response = headroom.take(rows).respond(loading)
        names, excess = headroom.ceilings.take(rows).binding(response, headroom.step_h)
        # The limit on x is the last one that was exceeded, or the current if x is at its upper end.
        at_end = response.loading.max(axis=-1) >= headroom.ceilings.current_pu[rows, 0] - 1e-12
        broken = excess > 0
        self.limit[rows[at_end]] = headroom.ceilings.current_name[rows[at_end], 0]
        self.limit[rows[broken]] = names[broken]
        if len(self._base) == len(rows) == 1 and not broken[0]:
            headroom._last_kept[:] = [(loading, response)]
        return excess

    def from_coolest(self, row: int, low: float, high: float) -> float:
        rows = np.array([row])
        coolest = minimize_scalar(
            lambda x: self.excess(np.array([x]), rows)[0],
            bounds=(low, high),
            method="bounded",
            options={"xatol": TOLERANCE},
        )
        if coolest.fun > 0:
            return np.nan
        start, end = np.array([coolest.x]), np.array([high])
        found = largest_within(lambda x, _: self.excess(x, rows), start, end, end, np.zeros(1))
        return float(found[0])
