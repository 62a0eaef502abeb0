"""A result's flows, and what a trip with no redispatch makes of them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..._types import Floats, Ints
from ...grid._tables import Element
from ...grid.flow._ac import SCHEDULE_COLUMNS, AcReplay, NoAcSolutionError
from ...grid.flow._network import read_network
from ...grid.flow._outages import BRANCH_TABLES
from ...grid.flow._topology import switching_states
from ...grid.flow._trip_flows import Trip, TripFlows
from ...thermal.models._three_winding import WINDINGS
from .._result import DispatchResult

# The columns at the from and the to end; half their difference is the flow in the middle.
_ENDS = {"line": ("from", "to"), "impedance": ("from", "to"), "trafo": ("hv", "lv")}
_AC_STEPS_AT_ONCE = 900


@dataclass(frozen=True)
class AfterTrip:
    """Arrays are (watched branch, step), but ``lost_load_mw`` is by step."""

    loading: Floats
    rise: Floats
    """By watched branch: the most that the trip adds to its loading, in DC or in AC."""
    switch_limit: Floats
    lost_load_mw: Floats
    unsolved_step: int | None
    """The first step without an AC solution."""


def dispatched_loading(result: DispatchResult, element: Element, name: str = "loading") -> Floats:
    """p.u., shape (winding, time); the highest stands for all three where no more is recorded."""
    table, index = element
    names = [f"{name}_{side}_percent" for side in WINDINGS]
    names = names if (table, names[0]) in result else [f"{name}_percent"] * 3
    return np.array([result[table, each][index] for each in names]) / 100


class DispatchedFlows:
    """Loadings are given for ``steps``, and only those are solved in AC."""

    def __init__(self, result: DispatchResult, steps: slice) -> None:
        self._result, self._steps = result, steps
        self.network = network = read_network(result.net).limiting_current(
            result.transformers.index
        )
        self._flow = np.zeros((len(network.table), len(result.steps)))
        for table, (start, end) in _ENDS.items():
            entering, leaving = (self._array(table, f"p_{side}_mw") for side in (start, end))
            self._flow[network.branches_of(table)] = (entering - leaving) / 2
        sides = {"hv": 1, "mv": -1, "lv": -1}
        self._flow[network.branches_of("trafo3w")] = np.vstack(
            [sign * self._array("trafo3w", f"p_{side}_mw") for side, sign in sides.items()]
        )
        self._closed = np.repeat(network.in_service[:, None], len(result.steps), axis=1)
        for table in BRANCH_TABLES:
            if (table, "in_service") in result:
                branches = network.branches_of(table)
                on = result[table, "in_service"][network.element[branches]]
                self._closed[branches] &= on.to_numpy().T

    def _array(self, table: str, column: str) -> Floats:
        return np.asarray(self._result[table, column].to_numpy(dtype=float).T)

    def after(self, tripped: list[Element], watched: Ints, rated_mw: Floats) -> Iterator[AfterTrip]:
        """One for each tripped element, with DC loadings in p.u. of ``rated_mw``."""
        network, ac = self.network, bool(self._result.settings.get("ac"))
        states = list(switching_states(self._closed))
        by_state = [TripFlows(network, closed).trips(tripped) for closed, _ in states]
        flows = [self._flow[:, steps] for _, steps in states]
        before: Floats = np.abs(self._flow[watched]) / rated_mw[watched, None]
        ac_before = self._ac_loading(None, watched) if ac else before
        served, nodes = self._array("load", "p_mw"), network.nodes_of(self._result.net.load.bus)
        for trips in zip(*by_state, strict=True):
            loading, lost = np.empty_like(before), np.empty(before.shape[1])
            for trip, flow, (_, steps) in zip(trips, flows, states, strict=True):
                left = trip.ratings(rated_mw)[watched, None]
                loading[:, steps] = np.abs(trip.flows_mw(flow, watched)) / left
                lost[steps] = served[np.isin(nodes, trip.cut_off)].sum(axis=0)[steps]
            rise, unsolved = (loading - before).max(axis=1), None
            loading, trip = loading[:, self._steps], max(trips, key=lambda t: len(t.branches))
            remaining = replace(network, rated_ka=trip.ratings(network.rated_ka))
            if ac:
                try:
                    loading = self._ac_loading(trip, watched)
                    rise = np.maximum(rise, (loading - ac_before).max(axis=1))
                except NoAcSolutionError as error:
                    unsolved = int(self._result.steps.index[self._steps].get_loc(error.time))
            limit = remaining.switch_limit(trip.ratings(rated_mw), ac=ac)[watched, None]
            yield AfterTrip(loading, rise, limit, lost[self._steps], unsolved)

    def _ac_loading(self, trip: Trip | None, watched: Ints) -> Floats:
        result = self._result
        times = result.steps.index[self._steps]
        schedule = {k: self._array(*k)[:, self._steps] for k in SCHEDULE_COLUMNS if k in result}
        tripped = trip.element if trip and len(trip.branches) else None
        replay, parts = AcReplay(result.net, self.network, tripped), []
        for first in range(0, len(times), _AC_STEPS_AT_ONCE):
            steps = slice(first, first + _AC_STEPS_AT_ONCE)
            replay.begin_window()
            flows = replay.run({k: v[:, steps] for k, v in schedule.items()}, times[steps])
            parts.append(flows.loading[watched])
        return np.hstack(parts)
