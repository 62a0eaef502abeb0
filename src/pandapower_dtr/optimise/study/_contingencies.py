"""A study's trips, and the limits that hold after them."""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from ..._errors import InputError, check_choice
from ..._notes import Note, report
from ..._types import Bools, Floats, Ints
from ...grid._tables import Element, Net, describe, indices_in, numbers, refuse_elements
from ...grid._thermal_columns import RATING_COLUMN
from ...grid.flow._outages import BRANCH_TABLES
from ...grid.flow._topology import switching_states
from ...grid.flow._trip_flows import TripFlows, elements_in_service
from ...thermal._limits import (
    Limits,
    effective_limits,
    highest_current,
    temperature_limits,
)
from ...thermal._models import AnySpec
from ._settings import Security

if TYPE_CHECKING:
    from ._study import Study

SHORT_TIME_COLUMN = "max_loading_percent_nminus1"
_STATES_KEPT = 4
_VALUES_AT_ONCE = 1_000_000
_FACTORS_IN_DOUBLE_PRECISION = 20_000_000
_LEAST_FACTOR = 1e-8  # the solver would drop a smaller one


class Lodfs:
    """The LODFs of one switching state: flow after = flow + Σ factors · flows of the tripped.

    A trip that cuts off load or generation is left out, unless it also moves flow to other
    branches, as that of a three-winding unit with a load on its tertiary does. The units that are
    left of a ``parallel`` element have theirs scaled up to its whole rating.

    Attributes:
        trips: Positions in the study's trips of those that are constrained, in rising order.
        tripped: Their branches, shape (up to 3, trip).
        factors: Shape (up to 3, branch, trip).
        watched: The factors of the study's watched powers, shape (up to 3, watched, trip).
        cut_off: For each trip that leaves buses without supply, their nodes.
    """

    def __init__(
        self, flows: TripFlows, elements: list[Element], in_use: Bools, outflows: sparse.csr_array
    ) -> None:
        width = 3 if any(table == "trafo3w" for table, _ in elements) else 1
        shape = (width, outflows.shape[1], len(elements))
        watched = np.zeros((width, outflows.shape[0], len(elements)))
        precise = np.prod(shape) <= _FACTORS_IN_DOUBLE_PRECISION
        factors = np.zeros(shape, np.float64 if precise else np.float32)
        tripped, trips = np.zeros((width, len(elements)), dtype=int), list[int]()
        self.cut_off: dict[int, Ints] = {}
        for position, trip in enumerate(flows.trips(elements)):
            if len(trip.cut_off):
                self.cut_off[position] = trip.cut_off
            if (count := len(trip.branches)) and (trip.reroutes or not in_use[trip.cut_off].any()):
                watched[:count, :, len(trips)] = (outflows @ trip.factors).T
                own, unit = trip.factors.copy(), np.eye(count)
                own[trip.branches] = (own[trip.branches] + unit) / (trip.rating_left or 1) - unit
                factors[:count, :, len(trips)] = np.where(np.abs(own) < _LEAST_FACTOR, 0, own).T
                tripped[:count, len(trips)] = trip.branches
                trips.append(position)
        self.trips = np.array(trips, dtype=int)
        self.factors, self.tripped = factors[..., : len(trips)], tripped[:, : len(trips)]
        self.watched = np.where(np.abs(watched) < _LEAST_FACTOR, 0, watched)[..., : len(trips)]

    def after(self, flow: np.ndarray, rows: Ints) -> Iterator[tuple[Ints, np.ndarray]]:
        """Some of ``rows`` at a time, and their flows after each trip, (row, time, trip)."""
        lost = flow[self.tripped].transpose(0, 2, 1)
        at_once = max(_VALUES_AT_ONCE // max(lost[0].size, 1), 1)
        for first in range(0, len(rows) if len(self.trips) else 0, at_once):
            block = rows[first : first + at_once]
            shifts = zip(self.factors[:, block, None], lost, strict=True)
            yield block, sum((factor * own for factor, own in shifts), flow[block, :, None])

    def reach(self, flow: Floats) -> Floats:
        """By branch, a bound on its flow after any trip at any time."""
        most = np.abs(flow).max(axis=1)
        shift = sum(np.abs(f) * most[t] for f, t in zip(self.factors, self.tripped, strict=True))
        return np.asarray(most + np.max(shift, axis=1, initial=0.0))


class Contingencies:
    """``Security`` checked against a study.

    Attributes:
        trips: The elements that may trip.
        state_of_step: The switching state of each step, numbered from 0.
        limits: The emergency limits of each thermal transformer.
        limit_c: Their temperatures, shape (hot spot and top oil, transformer, 1).
    """

    def __init__(self, study: "Study", security: Security) -> None:
        self.study, self.reaction_h = study, security.reaction_min / 60
        self.trips = list(security.trips or elements_in_service(study.network, BRANCH_TABLES))
        for table, index in security.trips or ():
            indices_in(study.net, check_choice("a trip's table", table, BRANCH_TABLES), index)
        self.state_of_step = np.zeros(len(study.index), dtype=int)
        self._closed = []
        for state, (closed, steps) in enumerate(switching_states(study.closed)):
            self.state_of_step[steps] = state
            self._closed.append(closed)
        network = study.network
        self._in_use = network.has_fixed_load.copy()
        for units in study.units.values():
            self._in_use |= abs(units.injection).sum(axis=1) > 0
        self.factors = lru_cache(_STATES_KEPT)(self._factors)
        thermal = study.transformers
        specs = dict(zip(thermal.elements, thermal.specs, strict=True))
        self.limits = emergency_limits(study.net, specs, security)
        report(*thermal.wet_paper_notes(self.limits, "after a trip"))
        self.limit_c = temperature_limits(self.limits)
        self._factor = _by_branch(study, security.short_time_factor)[:, None]
        self._stated = _by_branch(study, SHORT_TIME_COLUMN, needed=False)[:, None] / 100
        # Loadings are those of the units that are left; SlacksAndSwitches has the other trips.
        self._cap = (
            study.switch_limit / np.where(network.parallel > 1, 1 - 1 / network.parallel, 1)
        )[:, None]
        stated = ~np.isnan(self._stated[:, 0])
        if security.short_time_factor != Security.short_time_factor and stated.any():
            text = (
                f"short_time_factor is not applied to the {stated.sum()} branches that have a "
                f"{SHORT_TIME_COLUMN}, which a MATPOWER case takes from rateB and rateC."
            )
            report(Note("unused_option", text, network.owners(stated)))
        for row, branches in enumerate(study.windings):
            own = self.limits[row] if thermal.dynamic[row] else Limits()
            self._cap[branches] = np.minimum(
                self._cap[branches], highest_current(thermal.specs[row], own)
            )
            if thermal.dynamic[row]:
                self._stated[branches] = np.inf

    def _factors(self, state: int) -> Lodfs:
        flows = TripFlows(self.study.network, self._closed[state])
        return Lodfs(flows, self.trips, self._in_use, self.study.watched.outflows)

    def states_in(self, steps: slice) -> Iterator[tuple[int, Ints]]:
        """Each switching state among these steps, and its positions in them."""
        states = self.state_of_step[steps]
        for state in np.unique(states).tolist():
            yield state, np.flatnonzero(states == state)

    def short_time_limit(self, normal: Floats) -> Floats:
        """The loading allowed after a trip, from its own limit before; both (branch, time)."""
        limit = np.where(np.isnan(self._stated), self._factor * normal, self._stated)
        return np.minimum(limit, self._cap)


def emergency_limits(
    net: Net, specs: Mapping[Element, AnySpec], security: Security
) -> list[Limits]:
    """For each of these transformers, lowered for wet paper."""
    given = security.limits or {}
    if isinstance(given, Limits):
        given = dict.fromkeys(specs, given)
    for element in given:
        if element not in specs:
            raise InputError(
                f"the emergency limits name {describe(element)}, which has no thermal model",
                element=element,
            )
    return [
        effective_limits(
            spec,
            given.get((table, index))
            or Limits.iec("short_time_emergency", net[table].at[index, RATING_COLUMN[table]]),
        )
        for (table, index), spec in specs.items()
    ]


def _by_branch(study: "Study", value: float | str, *, needed: bool = True) -> Floats:
    """One number for all branches, or each one's own from a column, where ``needed`` by default."""
    net, network = study.net, study.network
    if not isinstance(value, str):
        return np.full(len(network.table), value)
    if needed and not any(value in net[table] for table in BRANCH_TABLES):
        raise InputError(f"short_time_factor names {value!r}, which no branch table has")
    values = np.full(len(network.table), Security.short_time_factor if needed else np.nan)
    for table in BRANCH_TABLES:
        own = numbers(net, table, value)
        wrong = (own <= 0) | (own > 10) if needed else own <= 10
        cause = "must be a factor above 0 and up to 10" if needed else "must be in percent, over 10"
        refuse_elements(net, table, wrong, value, cause)
        branches = network.branches_of(table)
        own = own[net[table].index.get_indexer(network.element[branches])]
        values[branches] = np.where(np.isnan(own), values[branches], own)
    return values
