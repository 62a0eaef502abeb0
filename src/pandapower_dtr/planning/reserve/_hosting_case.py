"""The nets that a search for hosting capacity dispatches: at neutral prices, with a change."""

import copy
import inspect
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
import pandapower as pp
import pandas as pd

from ..._notes import Note, collect_notes
from ..._series import HOUR
from ..._types import Floats
from ...grid._demand_columns import read_demand_response
from ...grid._profiles import ProfileMapping
from ...grid._tables import Element, Net, describe, flags, numbers, set_columns, working_copy
from ...grid._thermal_columns import TRANSFORMER_TABLES
from ...optimise._dispatch import dispatch
from ...optimise._result import DispatchResult
from ...optimise.study._settings import Settings
from ...optimise.study._study import SHED_COST_COLUMN, Study

# Per MWh. Only their order matters: generation on offer is free and runs first, energy is moved
# before any is curtailed, and paid curtailment is called only to avoid shedding.
_MOVING, _SUPPLY, _PAID_CURTAILMENT, _SHEDDING = 10.0, 100.0, 200.0, 10_000.0
# The new unit is shed or curtailed before the others: narrowly if it is firm, and by far if it is
# flexible.
_NEW_LOAD = {False: 0.995 * _SHEDDING, True: 0.05 * _SHEDDING}
_NEW_GENERATION = {False: 0.005 * _SUPPLY, True: 0.5 * _SUPPLY}
_FED_BACK = "negative load, taken as generation"


@dataclass(frozen=True, eq=False)
class Case:
    """The arguments of a dispatch, and the times of its steps."""

    net: Net
    profiles: ProfileMapping
    options: dict[str, Any]
    index: pd.DatetimeIndex
    step_h: Floats

    @classmethod
    def of(cls, net: Net, profiles: ProfileMapping, options: dict[str, Any]) -> tuple[Self, Study]:
        """The case, checked, and its arrays as a dispatch reads them."""
        call = inspect.signature(dispatch).bind(net, profiles, **options)
        call.apply_defaults()
        given = call.arguments
        settings = Settings(**{each.name: given[each.name] for each in fields(Settings)})
        names = ("ambient", "strategy", "outages", "end")
        with collect_notes(silence=True):  # a dispatch warns
            study = Study(net, profiles, **{name: given[name] for name in names}, settings=settings)
        return cls(net, study.profiles.frames, options, study.index, study.step_h), study

    def dispatch(self) -> DispatchResult:
        return dispatch(self.net, self.profiles, **self.options)

    def describe(self, element: Element) -> str:
        table, index = element
        if table == "sgen" and self.net.sgen.loc[index].get("name") == _FED_BACK:
            return f"the negative load at bus {self.net.sgen.bus[index]}"
        return describe(element)

    def during(self, steps: slice) -> Self:
        index, step_h = self.index[steps], self.step_h[steps]
        options = {**self.options, "end": index[-1] + step_h[-1] * HOUR, "progress": False}
        if isinstance(options["ambient"], pd.Series | pd.DataFrame):
            options["ambient"] = options["ambient"].iloc[steps]
        profiles = {key: frame.iloc[steps] for key, frame in self.profiles.items()}
        return type(self)(self.net, profiles, options, index, step_h)

    def with_own(self, *tables: str) -> Self:
        """A copy in which these tables may be changed."""
        net = copy.copy(self.net)
        for table in tables:
            net[table] = net[table].copy()
        return replace(self, net=net)

    def with_profile(self, element: Element, column: str, values: Floats) -> Self:
        key = element[0], column
        frame = self.profiles.get(key, pd.DataFrame(index=self.index)).copy()
        frame[element[1]] = values
        return replace(self, profiles={**self.profiles, key: frame})

    def grown(self, factor: float) -> Self:
        """With every load multiplied, also where it is negative."""
        case = self.with_own("load", "sgen")
        fed_back = np.asarray(self.net.sgen.get("name") == _FED_BACK)
        for table, share in (("load", factor), ("sgen", np.where(fed_back, factor, 1.0))):
            case.net[table]["scaling"] = share * numbers(self.net, table, "scaling", 1.0)
        key = "load", "scaling"
        scaled = {key: factor * self.profiles[key]} if key in self.profiles else {}
        return replace(case, profiles={**self.profiles, **scaled})

    def with_curtailable_generation(self, study: Study) -> Self:
        """Fixed sgens can give way, and so can negative load, which becomes an sgen."""
        case = self.with_own("sgen")
        fixed = list(self.net.sgen.index[~flags(self.net, "sgen", "controllable", False)])
        ranges = dict.fromkeys(("min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar"))
        set_columns(case.net, "sgen", fixed, ranges)
        index = next_index(self.net, "sgen")  # which stays free for a new unit
        wanted, unscaled = study.units["load"].wanted_mw, study.profiles.get("load", "p_mw")
        for row in np.flatnonzero((wanted < 0).any(axis=1)):
            load, index = int(self.net.load.index[row]), index + 1
            pp.create_sgen(case.net, self.net.load.bus[load], 0, name=_FED_BACK, index=index)
            case = case.with_profile(("sgen", index), "p_mw", np.maximum(-wanted[row], 0))
            case = case.with_profile(("load", load), "p_mw", unscaled[row] * (wanted[row] >= 0))
        case.net.sgen["controllable"] = True
        return case


def next_index(net: Net, table: str) -> int:
    return int(max(net[table].index, default=-1)) + 1


@dataclass(frozen=True, eq=False)
class Connection:
    """The new unit. ``shape`` is its power per MW of size, and it absorbs ``mvar_per_mw``."""

    element: Element
    bus: int
    shape: pd.Series
    mvar_per_mw: float
    flexible: bool

    def added_to(self, case: Case, size_mw: float) -> Case:
        table, index = self.element
        case, is_load = case.with_own(table), table == "load"
        size_mvar = size_mw * self.mvar_per_mw * (1 if is_load else -1)
        create = pp.create_load if is_load else pp.create_sgen
        # pandapower would fill a column that is new to the table with its own default.
        controllable = [*flags(case.net, table, "controllable", False), not is_load]
        create(case.net, self.bus, size_mw, size_mvar, name="new connection", index=index)
        case.net[table]["controllable"] = controllable
        shape = self.shape.loc[case.index].to_numpy()
        case = case.with_profile(self.element, "p_mw", size_mw * shape)
        return case.with_profile(self.element, "q_mvar", size_mvar * shape)

    def last_in_line(self, case: Case, size_mw: float) -> Case:
        """Added to a case at neutral prices."""
        case, (table, index) = self.added_to(case, size_mw), self.element
        if table == "load":
            set_columns(case.net, table, [index], {SHED_COST_COLUMN: _NEW_LOAD[self.flexible]})
            return case
        price = np.full(len(case.index), _NEW_GENERATION[self.flexible])
        return case.with_profile(self.element, "cp1_eur_per_mw", price)


def neutral(case: Case, study: Study, kind: str) -> Case:
    """The case in which nothing is shed or curtailed unless a limit forces it."""
    net = working_copy(case.net, tap_controllers=True)
    on_offer = {
        table: np.asarray((study.units[table].wanted_mw > 0).any(axis=1))
        for table in ("ext_grid", "gen", "sgen")
    }
    if kind == "generation":
        # An sgen with a range and no profile could be turned down, and not count as curtailed.
        set_mw = np.fmin(*(study.profiles.get("sgen", name) for name in ("p_mw", "max_p_mw")))
        free = study.units["sgen"].dispatchable & ~on_offer["sgen"] & (set_mw > 0).any(axis=1)
        free &= ~study.profiles.covers("sgen", "p_mw")
        for index, values in zip(net.sgen.index[free], set_mw[free], strict=True):
            case = case.with_profile(("sgen", index), "p_mw", values)
        on_offer["sgen"] |= free
    for table in ("line", *TRANSFORMER_TABLES):
        percent = numbers(net, table, "max_loading_percent", 0.0)
        net[table]["max_loading_percent"] = np.where(percent > 0, percent, 100.0)
    net.load["controllable"] = False
    net.load[SHED_COST_COLUMN] = _SHEDDING
    _reprice_demand_response(net)
    net.poly_cost, net.pwl_cost = net.poly_cost.iloc[:0].copy(), net.pwl_cost.iloc[:0].copy()
    for table, offered in on_offer.items():
        units = study.units[table]
        if (chosen := units.dispatchable).any():
            price = np.where(offered[chosen], 0.0, _SUPPLY)
            pp.create_poly_costs(net, units.index[chosen], table, price, check=False)
    profiles = {key: frame for key, frame in case.profiles.items() if "_eur_" not in key[1]}
    options = {**case.options, "life_price": None}
    return replace(case, net=net, profiles=profiles, options=options)


def _reprice_demand_response(net: Net) -> None:
    deferrals, curtailments, stores = read_demand_response(net)
    # Dissatisfaction also weighs the loads in the fatigue index, so its ratios are kept.
    weights = curtailments.dissatisfaction / (curtailments.dissatisfaction.max(initial=0) or 1)
    for offers, column, price in (
        (deferrals, "defer", _MOVING),
        (curtailments, "curtail_incentive", _PAID_CURTAILMENT),
        (curtailments, "curtail_dissatisfaction", weights),
        (stores, "store", np.where(stores.shifts, _MOVING, _PAID_CURTAILMENT)),
    ):
        if loads := list(net.load.index[offers.loads]):
            set_columns(net, "load", loads, {f"dr_{column}_eur_per_mwh": price})


def assumptions(study: Study) -> Iterator[Note]:
    """What ``neutral`` does to this net, as sentences."""
    yield Note(
        "hosting_method",
        "Prices are set aside, so that only limits shed or curtail. Generators, storage and demand "
        "response are used at any cost, and the cost and prices of the dispatch mean nothing.",
    )
    network = study.network
    unlimited = np.isinf(study.loading_limit).any(axis=1) & np.isfinite(study.rated_mw)
    unlimited[study.winding_triples] = False
    if (unlimited := unlimited & network.in_service).any():
        first = network.table[unlimited.argmax()], network.element[unlimited.argmax()]
        yield Note(
            "hosting_method",
            f"Branches without a max_loading_percent (first: {describe(first)}) are limited "
            "to their nameplate.",
        )
    if count := study.units["load"].dispatchable.sum():
        yield Note(
            "hosting_method", f"Controllable loads ({count}) are taken as firm at their p_mw."
        )
