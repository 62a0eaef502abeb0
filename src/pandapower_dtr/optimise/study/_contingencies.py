"""A study's trips, and the limits that hold after them."""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from ..._errors import InputError, check_choice
from ..._notes import Note, report
from ..._series import MAX_LOADING_PU
from ..._types import Bools, Floats, Ints
from ...grid._tables import (
    Element,
    Net,
    describe,
    indices_in,
    notes_on_rows,
    numbers,
    refuse_elements,
)
from ...grid._thermal_columns import RATING_COLUMN
from ...grid.flow._network import Network
from ...grid.flow._outages import BRANCH_TABLES
from ...grid.flow._topology import switching_states
from ...grid.flow._trip_flows import TripFlows, elements_in_service
from ...grid.flow._unit_trips import UNIT_TRIP_TABLES, LostPowers, UnitTrip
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
    """The LODFs of one switching state: flow after = flow + Σ factors · powers of the tripped.

    Powers are numbered as the branches' flows, followed by the ``LostPowers`` of units.
    A trip that cuts off load or generation is left out, unless it also moves flow to other
    branches, as that of a three-winding unit with a load on its tertiary does. The units that are
    left of a ``parallel`` element have theirs scaled up to its whole rating.

    Attributes:
        trips: Positions in the study's trips of those that are constrained, in rising order.
        tripped: Their powers, shape (up to 3, trip).
        factors: Shape (up to 3, branch, trip).
        watched: The factors of the study's watched powers, shape (up to 3, watched, trip). NaN
            where a power is not limited after that trip.
        outflows: The same for the flow out of each reference node.
        units: The UnitTrip of each constrained trip of a unit, by its position.
        cut_off: For each trip that leaves buses without supply, their nodes.
    """

    def __init__(self, owner: "Contingencies", closed: Bools, available: Bools) -> None:
        network, watched, elements = owner.study.network, owner.study.watched, owner.trips
        self.flows = flows = TripFlows(network, closed)
        width = max({"trafo3w": 3, "dcline": 2}.get(table, 1) for table, _ in [*elements, ("", 0)])
        shape = (width, len(network.table), len(elements))
        outflows = sparse.vstack([watched.outflows, network.incidence[network.reference_nodes]])
        leaving = np.zeros((width, outflows.shape[0], len(elements)))
        precise = np.prod(shape) <= _FACTORS_IN_DOUBLE_PRECISION
        factors = np.zeros(shape, np.float64 if precise else np.float32)
        tripped, trips = np.zeros((width, len(elements)), dtype=int), list[int]()
        self.cut_off: dict[int, Ints] = {}
        self.units: dict[int, UnitTrip] = {}
        of_branches = flows.trips([each for each in elements if each[0] in BRANCH_TABLES])
        of_units = owner.lost.trips(closed, available)
        for position, (table, _) in enumerate(elements):
            trip = next(of_branches) if table in BRANCH_TABLES else next(of_units)
            if trip is None:
                continue
            if len(trip.cut_off):
                self.cut_off[position] = trip.cut_off
            if isinstance(trip, UnitTrip):
                if len(trip.cut_off):
                    continue
                self.units[position], powers = trip, len(network.table) + trip.powers
                own = self._of_unit(trip, network)
                out = outflows @ own
                out[: len(watched.sources)] -= watched.beside_slacks(trip.shift)
            elif len(trip.branches) and (trip.reroutes or not owner.in_use[trip.cut_off].any()):
                powers, own, out = trip.branches, trip.factors.copy(), outflows @ trip.factors
                unit = np.eye(len(powers))
                own[powers] = (own[powers] + unit) / (trip.rating_left or 1) - unit
            else:
                continue
            at = np.s_[: len(powers), ..., len(trips)]
            factors[at], leaving[at], tripped[at] = _cleaned(own).T, _cleaned(out).T, powers
            trips.append(position)
        self.trips = np.array(trips, dtype=int)
        self.factors, self.tripped = factors[..., : len(trips)], tripped[:, : len(trips)]
        self.watched, self.outflows = np.split(leaving[..., : len(trips)], [len(watched.owners)], 1)

    def _of_unit(self, trip: UnitTrip, network: Network) -> Floats:
        flows = self.flows.transfers(trip.shift)
        if (node := trip.freed_node) >= 0:  # its angle is no longer held
            missing = trip.shift[[node]] - network.incidence[[node]] @ flows
            flows += self.flows.turns(np.array([node])) * missing
        return flows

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
        return np.asarray(most[: self.factors.shape[1]] + np.max(shift, axis=1, initial=0.0))


def _cleaned(factors: Floats) -> Floats:
    return np.where(np.abs(factors) < _LEAST_FACTOR, 0, factors)


class Contingencies:
    """``Security`` checked against a study.

    Attributes:
        trips: The elements that may trip.
        lost: The powers of those that are units.
        state_of_step: The switching state of each step, numbered from 0. It includes which gens
            can take up lost power.
        limits: The emergency limits of each thermal transformer.
        limit_c: Their temperatures, shape (hot spot and top oil, transformer, 1).
    """

    def __init__(self, study: "Study", security: Security) -> None:
        self.study, self.reaction_h = study, security.reaction_min / 60
        self.recovery, self.voltage_pu = security.recovery, security.voltage_pu
        self.holds_voltages = bool(self.voltage_pu) and study.settings.enforces_ac
        self.trips, network = _trips_of(study, security), study.network
        of_units = [each for each in self.trips if each[0] in UNIT_TRIP_TABLES]
        self.lost = LostPowers(study.net, network, study.units, of_units)
        self.state_of_step, self._states = np.zeros(len(study.index), dtype=int), []
        switched = np.vstack([study.closed, self.lost.available | (not of_units)])
        for state, (on, steps) in enumerate(switching_states(switched)):
            self.state_of_step[steps] = state
            self._states.append(np.split(on, [len(study.closed)]))
        self.in_use = network.has_fixed_load.copy()
        for units in study.units.values():
            self.in_use |= abs(units.injection).sum(axis=1) > 0
        self.factors = lru_cache(_STATES_KEPT)(self._factors)
        thermal = study.transformers
        specs = dict(zip(thermal.elements, thermal.specs, strict=True))
        self.limits = emergency_limits(study.net, specs, security)
        report(*thermal.wet_paper_notes(self.limits, "after a trip"))
        self.limit_c = temperature_limits(self.limits)
        self._factor = _by_branch(study, security.short_time_factor)[:, None]
        self._stated = _by_branch(study, SHORT_TIME_COLUMN, needed=False)[:, None] / 100
        # Loadings are those of the units that are left; SlacksAndSwitches has the other trips.
        left = np.where(network.parallel > 1, 1 - 1 / network.parallel, 1)
        self.switch_limit = study.switch_limit / left
        self._cap = self.switch_limit[:, None].copy()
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
        return Lodfs(self, *self._states[state])

    def states_in(self, steps: slice) -> Iterator[tuple[int, Ints]]:
        """Each switching state among these steps, and its positions in them."""
        states = self.state_of_step[steps]
        for state in np.unique(states).tolist():
            yield state, np.flatnonzero(states == state)

    def short_time_limit(self, normal: Floats) -> Floats:
        """The loading allowed after a trip, from its own limit before; both (branch, time)."""
        limit = np.where(np.isnan(self._stated), self._factor * normal, self._stated)
        return np.minimum(limit, self._cap)

    def lasting_limit(self, steps: slice) -> Floats:
        """The loading that each branch can hold after a trip, without its switches.

        Under DTR and DTR+, that is the steady loading that keeps the emergency limits.
        """
        study, thermal = self.study, self.study.transformers
        limit = study.checked_limit_in(steps)
        if len(units := np.flatnonzero(thermal.dynamic)):
            most = [[highest_current(thermal.specs[row], self.limits[row])] for row in units]
            hot_spot_c, top_oil_c = self.limit_c[:, units]
            steady, _ = thermal.model.take(units).highest_steady(
                thermal.ambient_c[units, steps],
                top_oil_c,
                hot_spot_c,
                np.minimum(most, MAX_LOADING_PU),
            )
            limit[study.winding_triples[units]] = steady[:, None]
        return limit


def _trips_of(study: "Study", security: Security) -> list[Element]:
    for table, index in security.trips or ():
        known = check_choice("a trip's table", table, (*BRANCH_TABLES, *UNIT_TRIP_TABLES))
        indices_in(study.net, known, index)
    trips = list(security.trips or elements_in_service(study.network, BRANCH_TABLES))
    if security.generators and not any(table in ("gen", "dcline") for table, _ in trips):
        gens, lines = study.units["gen"], study.units["dcline"]
        units = [("gen", int(index)) for index in gens.index[gens.dispatchable]]
        units += [("dcline", int(index)) for index in lines.index[lines.node >= 0]]
        if not units:
            text = "generators=True adds no trip: the net has no dispatched gen and no DC line."
            report(Note("unused_option", text))
        trips += units
    if any(table in UNIT_TRIP_TABLES for table, _ in trips):
        weighted = numbers(study.net, "xward", "slack_weight", 0.0) > 0
        cause = "takes no share of a tripped unit's power, in spite of its slack_weight."
        report(*notes_on_rows(study.net, "xward", weighted, "unused_column", cause))
    return trips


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
