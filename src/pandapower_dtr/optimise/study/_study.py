"""All the inputs of a dispatch, checked and turned into arrays over the whole horizon."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from itertools import compress

import numpy as np
import pandas as pd

from ..._notes import Note, listed, report
from ..._series import step_hours
from ..._types import Floats, Ints
from ...grid._profiles import ProfileMapping, Profiles
from ...grid._tables import (
    Net,
    describe,
    flags,
    numbers,
    refuse_elements,
    require_net,
    working_copy,
)
from ...grid._tap_losses import MovingTapLosses
from ...grid._thermal_columns import TRANSFORMER_TABLES, rating_warnings
from ...grid.flow._ac import Schedule
from ...grid.flow._costs import DEFAULT_COST_NOTE, has_costs, read_costs
from ...grid.flow._network import read_network, unrated_notes
from ...grid.flow._outages import BRANCH_TABLES, Outage, closed_branches
from ...grid.flow._sources import Sources
from ...grid.flow._tap_changers import read_tap_changers
from ...grid.flow._tap_control import TapControl
from ...grid.flow._topology import SpanningForest, energised_nodes, islands, reactive_shares
from ...grid.flow._units import read_units
from ...thermal._limits import highest_current
from ._contingencies import Contingencies
from ._rated_transformers import Strategy, read_transformers
from ._settings import Settings
from ._watched import WatchedPowers

SHED_COST_COLUMN = "shed_eur_per_mwh"
_DEFAULT_VOLTAGE_BAND_PU = np.array([[0.9], [1.1]])


class Study:
    """Arrays over time have it as their last axis."""

    def __init__(
        self,
        net: Net,
        profiles: ProfileMapping,
        ambient: object,
        strategy: Strategy,
        outages: Iterable[Outage],
        end: object,
        settings: Settings,
    ) -> None:
        require_net(net)
        self.settings = settings
        self.network = network = read_network(net)
        self.net = working_copy(net)
        self.forest = SpanningForest(network)
        self.profiles = Profiles(self.net, profiles, ambient)
        self.index = self.profiles.index
        self.step_h = step_hours(self.index, end)
        self.closed = closed_branches(self.net, network, self.profiles, outages, self.step_h)
        self.energised = energised_nodes(network, self.closed)
        self.carrying = self.closed & self.energised[network.from_node]
        """Branches that are switched on and have a supply."""
        self.units, self.dcline_loss_mw = read_units(net, network, self.profiles, self.energised)
        self.costs = read_costs(self.net, self.units, self.profiles)
        report(None if has_costs(net, self.profiles) else DEFAULT_COST_NOTE)
        self.transformers = read_transformers(self.net, strategy, ambient, self.index)
        dynamic = compress(self.transformers.elements, self.transformers.dynamic)
        self.network = network = network.limiting_current(dynamic)
        self.tap_losses = self.tap_control = None
        if settings.taps:
            self.tap_losses = MovingTapLosses(self.net)
            if settings.taps == "optimise":
                changers = read_tap_changers(self.net, network, self.tap_losses.known_range)
                self.network = network = replace(network, taps=changers)
            elif (control := TapControl(net)).given:
                self.tap_control = control
        self.sources = Sources(self.net, network)
        self.windings = [network.branches_of(*element) for element in self.transformers.elements]
        """The branches of each thermal transformer."""
        self.rated_mw = network.rated_mw.copy()
        for branches in self.windings:
            self.rated_mw[branches] = network.lowest_voltage_rated_mw[branches]
        self.own_limit = own_limit = self._loading_limits()
        """``loading_limit`` without the switches."""
        self._unlimited = np.isinf(own_limit)
        self._unlimited[self.winding_triples] = False
        is_transformer = np.isin(network.table, TRANSFORMER_TABLES)
        on_current = bool(settings.ac) & (is_transformer | settings.enforces_ac)
        self.switch_limit = network.switch_limit(self.rated_mw, ac=on_current)
        """The loading of each branch at which a switch reaches its ``in_ka``."""
        self.loading_limit = np.minimum(own_limit, self.switch_limit[:, None])
        """In p.u., shape (branch, time); inf for no limit."""
        self.free_slacks = self._free_slacks()
        """The reference nodes whose angle the dispatch chooses."""
        self.shed_cost = self._shed_costs()
        """Per MWh, by load; inf where it must be served."""
        if (by_switch := (self.loading_limit < own_limit).any(axis=1)).any():
            text = f"A switch's in_ka sets the limit of {by_switch.sum()} of the branches."
            report(Note("switch_limit", text, network.owners(np.flatnonzero(by_switch))))
        report(*rating_warnings(net, self.transformers.elements), *unrated_notes(net, network))
        self.trips = Contingencies(self, settings.security) if settings.security else None

    def checked_limit_in(self, steps: slice) -> Floats:
        """``own_limit``, and the nameplate where a branch has none."""
        return np.where(self._unlimited[:, steps], 1.0, self.own_limit[:, steps])

    def _free_slacks(self) -> Ints:
        """Controllable ext_grids in one island compete, unless an AC power flow needs angles."""
        network, grids = self.network, self.units["ext_grid"]
        references = network.reference_nodes
        island = pd.Index(islands(network, network.in_service)[references])
        if not (shared := island.duplicated(keep=False)).any():
            return references[:0]
        fixed = np.append(
            grids.node[~flags(self.net, "ext_grid", "controllable", False)],
            self.units["gen"].node[flags(self.net, "gen", "slack", False)],
        )
        free = shared & ~np.isin(references, fixed)
        free &= island.isin(island[~free]) | island.duplicated()  # one angle is the reference
        if free.any() and not self.settings.ac:
            return np.asarray(references[free])
        held = list(compress(self.sources.owners, np.isin(self.sources.nodes, references[shared])))
        prices = [
            self.costs[table].linear[flags(self.net, table, "slack", table == "ext_grid")]
            for table in ("ext_grid", "gen")
        ]
        matters = free.any() or np.ptp(np.vstack(prices), axis=0).any()
        text = (
            f"{listed([*map(describe, held)])} share an island and hold their voltage angles, "
            "as in a power flow, so prices do not decide what each supplies. Controllable "
            "ext_grids compete in a dispatch without ac."
        )
        report(Note("slack_angles" if matters else "fixed_angles", text, held))
        return references[:0]

    @cached_property
    def watched(self) -> WatchedPowers:
        with np.errstate(invalid="ignore"):  # a branch without a rating has no rated switch
            switch_mw = np.nan_to_num(self.switch_limit * self.rated_mw, nan=np.inf, posinf=np.inf)
        return WatchedPowers(
            self.net, self.network, self.units, self.sources, switch_mw, self.dcline_loss_mw,
            self.power_scale_mw,
        )  # fmt: skip

    def reactive_size_mvar(self, limits: Floats) -> Floats:
        """What the tolerance on a pair of reactive limits is a share of."""
        largest = np.abs(np.nan_to_num(limits, posinf=0.0, neginf=0.0)).max(axis=0)
        return np.asarray(np.clip(largest, 0.01 * self.power_scale_mw, self.power_scale_mw))

    def with_heating_currents(self, loading: Floats, current: Floats) -> Floats:
        """Branch loadings, with the current where that heats a transformer."""
        mixed = loading.copy()
        mixed[self.winding_triples] = current[self.winding_triples]
        return mixed

    @cached_property
    def heats_and_rated_in_mva(self) -> bool:
        """Whether some transformer's static limit and its heat follow different loadings."""
        return bool(self.network.rated_in_mva[self.winding_triples].any())

    def _loading_limits(self) -> Floats:
        network = self.network
        limit = np.full(self.closed.shape, np.inf)
        limit[network.branches_of("impedance")] = 1.0
        for table in ("line", *TRANSFORMER_TABLES):
            percent = self.profiles.get(table, "max_loading_percent", 0.0)
            self.profiles.refuse(table, percent < 0, "max_loading_percent", "is negative")
            branches = network.branches_of(table)
            rows = self.net[table].index.get_indexer(network.element[branches])
            # In the net, as in pandapower's OPF, 0 means no limit; in a profile it means 0.
            limited = (percent > 0) | self.profiles.covers(table, "max_loading_percent")[:, None]
            limit[branches] = np.where(limited, percent / 100, np.inf)[rows]
        limit[np.isinf(self.rated_mw)] = np.inf
        thermal = self.transformers
        for branches, spec, limits, dynamic in zip(
            self.windings, thermal.specs, thermal.limits, thermal.dynamic, strict=True
        ):
            static = np.where(np.isinf(limit[branches]), 1.0, limit[branches])
            limit[branches] = np.minimum(
                np.inf if dynamic else static, highest_current(spec, limits)
            )
        return limit

    def _shed_costs(self) -> Floats:
        default = self.settings.shed_cost
        cost = numbers(self.net, "load", SHED_COST_COLUMN, np.inf if default is None else default)
        refuse_elements(self.net, "load", cost < 0, SHED_COST_COLUMN, "is negative")
        loads = self.units["load"]
        cut_off = ~loads.energised & (loads.wanted_mw > 0) & np.isinf(cost)[:, None]
        cause = "is cut off by an outage, but may not be shed; give a shed_cost"
        self.profiles.refuse("load", cut_off, "p_mw", cause)
        return cost

    @cached_property
    def rated_windings(self) -> Ints:
        """The transformer branches that have a thermal model, or a limit and a supply."""
        rated = np.isfinite(self.loading_limit.min(axis=1)) & self.network.in_service
        rated[self.winding_triples] = True
        return np.flatnonzero(rated & np.isin(self.network.table, TRANSFORMER_TABLES))

    @cached_property
    def highest_energy_price(self) -> float:
        """Per MWh, and at least 1: the scale of the costs."""
        return float(max(np.abs(each.linear).max(initial=1.0) for each in self.costs.values()))

    @cached_property
    def highest_price(self) -> float:
        """The same with shedding."""
        shedding = self.shed_cost[np.isfinite(self.shed_cost)]
        return float(shedding.max(initial=self.highest_energy_price))

    @cached_property
    def reactive_shares(self) -> Floats:
        """(rated winding, node): the share of each node's reactive demand that it carries."""
        return reactive_shares(self.network, self.rated_windings)

    @cached_property
    def voltage_band(self) -> Floats:
        """The lowest and the highest voltage of each bus, shape (2, bus)."""
        band = np.array([numbers(self.net, "bus", f"{side}_vm_pu", 0.0) for side in ("min", "max")])
        # pandapower writes 0 and 2 for "no limit".
        band = np.where((band <= 0) | (band >= 2), _DEFAULT_VOLTAGE_BAND_PU, band)
        if self.settings.enforces_ac:
            refuse_elements(self.net, "bus", band[0] > band[1], "min_vm_pu", "is above max_vm_pu")
        return band

    @cached_property
    def power_scale_mw(self) -> float:
        """The size of the system, so that tolerances suit a feeder as well as a grid."""
        wanted = sum(np.abs(units.wanted_mw).sum(axis=0) for units in self.units.values())
        return float(np.max(wanted) + np.abs(self.network.fixed_demand_mw).sum()) or 1.0

    @cached_property
    def winding_triples(self) -> Ints:
        """``windings`` as (thermal transformer, 3); a single branch is repeated."""
        return np.array([np.resize(each, 3) for each in self.windings], dtype=int).reshape(-1, 3)

    def tap_heating(self, schedule: Schedule, times: pd.DatetimeIndex) -> Floats:
        """By branch and time, the factor on a loading for the losses at the schedule's taps."""
        heating = np.ones((len(self.rated_mw), len(times)))
        if self.tap_losses and self.tap_losses.known_range:
            heating[self.winding_triples] = self.tap_losses.heating(schedule, times)[:, None]
        return heating

    def transformer_loading(self, branch_loading: Floats) -> Floats:
        """The loading of each thermal transformer: that of its most loaded winding."""
        loading: Floats = branch_loading[self.winding_triples].max(axis=1)
        return loading


def schedule_of(study: Study, powers_mw: Mapping[str, Floats], steps: slice) -> Schedule:
    """Loads keep their power factor; other units keep their reactive power."""
    net, network = study.net, study.network
    schedule = {(table, "p_mw"): power for table, power in powers_mw.items() if table != "ext_grid"}
    for table in ("sgen", "load", "storage"):
        schedule[table, "q_mvar"] = study.units[table].q_mvar[:, steps]
    loads = study.units["load"]
    change = (powers_mw["load"] - loads.wanted_mw[:, steps]) * loads.mvar_per_mw(steps)
    schedule["load", "q_mvar"] = schedule["load", "q_mvar"] + change
    for table in ("gen", "ext_grid"):
        if study.profiles.covers(table, "vm_pu").any():
            schedule[table, "vm_pu"] = study.profiles.get(table, "vm_pu")[:, steps]
    if len(study.free_slacks):
        angles = numbers(net, "ext_grid", "va_degree", 0.0)[:, None]
        schedule["ext_grid", "va_degree"] = angles * np.ones(powers_mw["load"].shape[1])
    for table in BRANCH_TABLES:
        branches = network.branches_of(table)
        tripped = network.in_service[branches, None] & ~study.closed[branches]
        if tripped.any():
            by_element = tripped.reshape(-1, len(net[table]), tripped.shape[1]).max(axis=0)
            in_service = flags(net, table, "in_service", True)[:, None]
            schedule[table, "in_service"] = (in_service & ~by_element[:, steps]) * 1.0
    return {key: values for key, values in schedule.items() if len(values)}
