"""The currents after a trip in AC, and the offsets by which the DC rows follow them."""

from dataclasses import dataclass

import numpy as np

from ...._types import Bools, Floats, Ints
from ....grid._internals import Complex
from ....grid.flow._ac import Schedule
from ....grid.flow._ac_trip_flows import AcTripFlows
from ...study._contingencies import Contingencies
from .._family import Window

_LEAST_SHARE, _MOST_RETREATS = 0.1, 8


@dataclass(frozen=True)
class WorstInAc:
    """The first four are (branch, time), and the others (watched, time, trip), NaN if unknown."""

    loading: Floats
    """The highest after any trip."""
    current: Floats
    trip: Ints
    unsolved: Bools
    """The tripped branches that leave no solution."""
    supply_mva: Complex
    switch_mw: Floats
    """The current through a watched switch, as the flow that it would be at rated voltage."""


class TripsInAc:
    """Solves every secured trip, since no estimate from DC flows foresees a fall in voltage."""

    def __init__(self, contingencies: Contingencies) -> None:
        self._contingencies = contingencies
        self._flows = AcTripFlows(contingencies.study.net, contingencies.study.network)

    def worst(self, window: Window, schedule: Schedule, in_dc: Floats) -> WorstInAc:
        """The loading ``in_dc`` stands in for a trip without a solution."""
        contingencies, study = self._contingencies, self._contingencies.study
        watched, network = study.watched, study.network
        highest, current = np.zeros((2, *in_dc.shape))
        worst, unsolved = np.zeros(in_dc.shape, dtype=int), np.zeros(in_dc.shape, dtype=bool)
        cases = (in_dc.shape[1], len(contingencies.trips))
        supply = np.full((len(watched.sources), *cases), complex(np.nan, np.nan))
        switch_mw = np.full((len(watched.branches), *cases), np.nan)
        for state, steps in contingencies.states_in(window.steps):
            factors = contingencies.factors(state)
            own = {key: values[:, steps] for key, values in schedule.items()}
            trips = [contingencies.trips[each] for each in factors.trips]
            flows = self._flows.after(own, window.times[steps], trips)
            for trip, branch, after in zip(factors.trips, factors.tripped[0], flows, strict=True):
                worst[:, steps] = np.where(after.loading > highest[:, steps], trip, worst[:, steps])
                highest[:, steps] = np.fmax(highest[:, steps], after.loading)
                current[:, steps] = np.fmax(current[:, steps], after.current)
                unsolved[branch, steps] = np.isnan(after.loading[0])
                supply[:, steps, trip] = after.supply_mva[watched.sources]
                rows = watched.branches
                left = 1 - (rows == branch) / network.parallel[rows]
                rated_mw = left * study.rated_mw[rows]
                switch_mw[:, steps, trip] = rated_mw[:, None] * after.current[rows]
        floor = in_dc * unsolved.any(axis=0)
        highest, current = np.maximum([highest, current], floor)
        return WorstInAc(highest, current, worst, unsolved, supply, switch_mw)


class AcOffsets:
    """By how much the rows take each AC loading to pass the DC one; (branch, time).

    Shedding a load sheds its reactive power too, so the true offset can fall faster than the flow
    that it holds back. One that overshoots then takes shorter moves, by the secant rule.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.pu = self._solvable = self._missed = np.zeros(shape)
        self._share, self._retreats = np.ones(shape), 0

    def follow(self, true_pu: Floats) -> None:
        missed, moved = true_pu - self.pu, self.pu - self._solvable
        turned = missed * self._missed < 0
        secant = np.abs(moved) / np.where(turned, np.abs(missed - self._missed), 1.0)
        self._share = np.where(turned, secant.clip(_LEAST_SHARE, 1), np.sqrt(self._share))
        self._solvable, self._missed = self.pu, missed
        self.pu = self.pu + self._share * missed

    def retreat(self) -> bool:
        """Go halfway back to the last offsets that had a solution; say if that is worth a try."""
        if self._retreats == _MOST_RETREATS or (self.pu <= self._solvable).all():
            return False
        self._retreats += 1
        self.pu = np.minimum(self.pu, (self.pu + self._solvable) / 2)
        return True
