"""The demand response that a net's loads offer, as families of the dispatch.

A window cannot see what energy owed beyond its look-ahead will cost. So a penalty, which is not
part of the reported cost, lets it owe energy there only to avoid shedding. A window that does is
solved again, extended to the steps in which the energy is due, in case it would have to shed there
instead.
"""

from collections.abc import Iterator
from dataclasses import replace

import linopy
import numpy as np
import pandas as pd

from ...._series import HOUR
from ...._types import Floats, Ints
from ....grid._demand_columns import Curtailments, Deferrals, Stores, read_demand_response
from ...driver._review import NOT_INTEGER, Review
from ...program._program import Program
from ...program._terms import Term, add_constraint, add_variable
from ...study._study import Study
from .._family import (
    Candidate,
    Carried,
    Family,
    LoadChange,
    Outcome,
    PostTripReserve,
    Window,
    holding_h,
)
from ._curtailment import (
    CurtailmentConstraints,
    define_curtailment_constraints,
    fatigue_weights,
)
from ._deferral import (
    DeferralConstraints,
    define_deferral_constraints,
    last_step_allowed,
    warn_of_short_delays,
)
from ._store import StoreConstraints, define_store_constraints

# Per MWh, in the objective only, so that a free offer is not used without a gain.
_LEAST_PRICE = 1e-3
# This keeps it from being used for a negligible saving in losses, which has many equal solutions.
_LEAST_SHARE_OF_ENERGY_PRICE = 0.005
_DEBT_SHARE_OF_SHED_COST = 0.99
# Per MWh, in place of the shed cost of a load that may not be shed.
_HIGHEST_DEBT_PRICE = 1e5
_LONGEST_FORESIGHT_H = 168.0
_COLUMNS = ("moved_mw", "returned_mw", "curtailed_mw", "owed_mwh", "response_cost")


def demand_response_families(
    study: Study, model: linopy.Model, time: pd.Index, step_h: Floats
) -> list[Family]:
    """A family for each kind that some load offers."""
    deferrals, curtailments, stores = read_demand_response(study.net)
    families: list[Family] = []
    if len(deferrals.loads):
        families.append(DeferredLoads(study, model, time, step_h, deferrals))
    if len(curtailments.loads):
        families.append(CurtailedLoads(study, model, time, step_h, curtailments))
    if len(stores.loads):
        families.append(StoredLoads(study, model, time, step_h, stores))
    return families


def _least_price(study: Study) -> float:
    prices = np.concatenate([study.costs[t].linear.mean(axis=1) for t in ("ext_grid", "gen")])
    cheapest = min(prices[prices > 0], default=0.0) * study.settings.losses
    return float(max(_LEAST_PRICE, _LEAST_SHARE_OF_ENERGY_PRICE * cheapest))


class _Response(Family):
    """What the kinds share. Arrays have a row for each offer, of which a load may make several."""

    def _offer(self, loads: Ints, price: Floats) -> None:
        self._loads, self._price = loads, price[:, None]
        self._steering_price = np.maximum(self._price, _least_price(self.study))
        shed_cost = self.study.shed_cost[loads, None]
        shed_cost = np.where(np.isfinite(shed_cost), shed_cost, _HIGHEST_DEBT_PRICE)
        self._debt_price = np.maximum(_DEBT_SHARE_OF_SHED_COST * shed_cost - self._price, 0)

    def _define_change(
        self, model: linopy.Model, name: str, steps: list[pd.Index], terms: list[Term]
    ) -> None:
        change = add_variable(model, f"{name}_change_mw", steps)
        add_constraint(model, f"{name}_change", steps, [(-1.0, change), *terms])
        self.load_changes = (LoadChange(self._loads, f"{name}_change_mw"),)

    def _supplied(self, steps: slice) -> Floats:
        return 1.0 * self.study.units["load"].energised[self._loads, steps]

    def _demand_mw(self, steps: slice) -> Floats:
        wanted = self.study.units["load"].wanted_mw[self._loads, steps]
        return np.maximum(wanted, 0) * self._supplied(steps)

    def _unused(self, action: str, columns: Ints, usable: Floats | float = 1.0) -> PostTripReserve:
        """What the schedule leaves of the power that each load offers."""
        offered = self.program.upper[columns] * usable
        return PostTripReserve("load", self._loads, action, -1.0, offered, -usable, columns)

    def _longest(self, values: Floats, owed: Ints, hours: Floats) -> float:
        """The most of these hours among the offers that end in debt."""
        in_debt = values[owed[:, -1]] > 1e-9 * self.study.power_scale_mw
        return float(hours[in_debt].max(initial=0.0))

    def _report(self, window: Window, outcome: Outcome, paid_mw: Floats, **tables: Floats) -> None:
        tables["response_cost"] = self._price * paid_mw * window.step_h[: window.kept]
        outcome.cost += tables["response_cost"].sum(axis=0)
        for column in _COLUMNS:
            empty = np.zeros((len(self.study.net.load), window.kept))
            total = outcome.tables.setdefault(("load", column), empty)
            np.add.at(total, self._loads, tables.get(column, 0.0))


class DeferredLoads(_Response):
    """Carries ``deferral_due_mwh``: the energy owed, by the step in which it falls due."""

    def __init__(
        self, study: Study, model: linopy.Model, time: pd.Index, step_h: Floats, offers: Deferrals
    ) -> None:
        super().__init__(study, model, time, step_h)
        self._offer(offers.loads, offers.price)
        self._offers, self._step_h = offers, step_h
        warn_of_short_delays(study.step_h, offers.delay_h)
        delays, self._delay_of = np.unique(offers.delay_h, return_inverse=True)
        self._last_allowed = last_step_allowed(study.step_h, delays)
        groups = pd.RangeIndex(len(offers.loads), name="deferral_group")
        deferred, served = define_deferral_constraints(model, groups, time, step_h, offers.delay_h)
        self._define_change(model, "deferral", [groups, time], [(1.0, served), (-1.0, deferred)])

    def bind(self, program: Program) -> None:
        super().bind(program)
        self._queues = DeferralConstraints(program, self._step_h)

    def load(self, window: Window, carried: Carried) -> None:
        self._due = carried.get("deferral_due_mwh", np.zeros((len(self._loads), 0)))
        available = self._offers.share[:, None] * self._demand_mw(window.steps)
        self._queues.load(available, self._steering_price, self._due)
        after = slice(window.steps.stop, window.steps.stop + 1)
        # The deadlines were written for a next step that is no longer than the last.
        goes_on = self._supplied(after) * (self.study.step_h[after] <= self._step_h[-1] + 1e-9)
        last = self._queues.owed_columns[:, -1]
        self.program.upper[last] = np.where(goes_on.any(axis=1) & window.may_owe, np.inf, 0.0)
        self.program.cost[last] = self._debt_price[:, 0]

    def reserves(self, window: Window) -> Iterator[PostTripReserve]:
        yield self._unused("deferral", self._queues.deferred_columns)

    def foresight_h(self, values: Floats) -> float:
        return self._longest(values, self._queues.owed_columns, self._offers.delay_h)

    def settle(self, candidate: Candidate, outcome: Outcome) -> None:
        window = candidate.window
        queues, step_h = self._queues, window.step_h[: window.kept]
        deferred, served, owed = (
            candidate.values[columns[:, : window.kept]].clip(0)
            for columns in (queues.deferred_columns, queues.served_columns, queues.owed_columns)
        )
        self._report(
            window, outcome, deferred, moved_mw=deferred, returned_mw=served, owed_mwh=owed
        )
        last = self._last_allowed[self._delay_of, window.kept_steps] - window.first
        due = np.zeros((len(last), max(last.max() + 1, self._due.shape[1])))
        due[:, : self._due.shape[1]] = self._due
        np.add.at(due, (np.arange(len(last))[:, None], last), deferred * step_h)
        # First in, first out: what is still owed is what falls due last.
        latest_first = np.minimum(due[:, window.kept :][:, ::-1].cumsum(axis=1), owed[:, -1:])
        outcome.carried["deferral_due_mwh"] = np.diff(latest_first, prepend=0.0)[:, ::-1]


class CurtailedLoads(_Response):
    """Carries ``fatigue_h``: each programme's weighted hours of calls so far.

    The cap is on the whole study, and a window may use all that is left of it. Calls become integer
    variables only in a window that would otherwise exceed the cap.
    """

    def __init__(
        self,
        study: Study,
        model: linopy.Model,
        time: pd.Index,
        step_h: Floats,
        offers: Curtailments,
    ) -> None:
        super().__init__(study, model, time, step_h)
        self._offer(offers.loads, offers.price)
        self._offers, self._step_h = offers, step_h
        self._weights = fatigue_weights(offers.dissatisfaction, offers.programme)
        loads = study.net.load.index[offers.loads].rename("curtailable_load")
        curtailed = define_curtailment_constraints(model, loads, time, step_h, self._weights)
        self._define_change(model, "curtailment", [loads, time], [(-1.0, curtailed)])

    def bind(self, program: Program) -> None:
        super().bind(program)
        self._calls = CurtailmentConstraints(program, self._step_h, self._weights)

    def load(self, window: Window, carried: Carried) -> None:
        self._used_h = carried.get("fatigue_h", np.zeros(len(self._weights)))
        allowed_h = self._offers.max_fatigue_percent / 100 * self.study.step_h.sum()
        available = self._offers.share[:, None] * self._demand_mw(window.steps)
        self._calls.load(available, self._steering_price, np.maximum(allowed_h - self._used_h, 0))

    def reserves(self, window: Window) -> Iterator[PostTripReserve]:
        may_be_called = self.program.upper[self._calls.called_columns]
        yield self._unused("curtailment", self._calls.curtailed_columns, may_be_called)

    def evaluate(self, candidate: Candidate) -> Review:
        return Review() if self._calls.keeps_caps(candidate.values) else NOT_INTEGER

    def update(self, candidate: Candidate) -> None:
        if not self._calls.keeps_caps(candidate.values):
            self._calls.count_calls()

    def settle(self, candidate: Candidate, outcome: Outcome) -> None:
        window = candidate.window
        curtailed = self._calls.curtailed(candidate.values)[:, : window.kept]
        self._report(window, outcome, curtailed, curtailed_mw=curtailed)
        used_h = self._used_h[:, None] + self._calls.hours_called(curtailed).cumsum(axis=1)
        outcome.carried["fatigue_h"] = used_h[:, -1]
        index = np.full((len(self.study.net.load), window.kept), np.nan)
        index[self._loads] = 100 * used_h[self._offers.programme] / self.study.step_h.sum()
        outcome.tables["load", "fatigue_percent"] = index


class StoredLoads(_Response):
    """Carries ``store_owed_mwh``: the energy shifted or shed so far in each store's period."""

    def __init__(
        self, study: Study, model: linopy.Model, time: pd.Index, step_h: Floats, offers: Stores
    ) -> None:
        super().__init__(study, model, time, step_h)
        self._offer(offers.loads, offers.price)
        self._offers, self._shifts = offers, offers.shifts[:, None]
        # On the wall clock, so that days stay days across a clock change.
        clock = study.index.tz_localize(None)
        clock_h = np.maximum.accumulate(np.asarray((clock - clock[0]) / HOUR))
        period = np.floor((clock_h + 1e-6) / offers.balance_h[:, None])
        self._opens = np.diff(period, prepend=-1) != 0
        self._closes = np.diff(period, append=-1) != 0
        loads = study.net.load.index[offers.loads].rename("load_with_store")
        lowered, raised = define_store_constraints(model, loads, time, step_h)
        self._define_change(model, "store", [loads, time], [(1.0, raised), (-1.0, lowered)])

    def bind(self, program: Program) -> None:
        super().bind(program)
        self._stores = StoreConstraints(program)
        rows, owed = program.rows("store_step"), self._stores.owed_columns
        self._remembered = program.entries(rows[:, 1:], owed[:, :-1])

    def load(self, window: Window, carried: Carried) -> None:
        program, offers, stores, steps = self.program, self._offers, self._stores, window.steps
        opens = self._opens[:, steps]
        stores.load(
            self._demand_mw(steps),
            shifts=offers.shifts,
            power=offers.power_mw,
            energy=offers.energy_mwh,
            owed_start=np.where(opens[:, 0], 0.0, carried.get("store_owed_mwh", 0.0)),
            settled=self._closes[:, steps],
        )
        # A new period starts from nothing, which refills a shedding store.
        program.coefficients[self._remembered] = np.where(opens[:, 1:], 0.0, -1.0)
        program.cost[stores.lowered_columns] = self._steering_price * window.step_h
        last = stores.owed_columns[offers.shifts, -1]
        program.lower[last] = 0.0
        program.upper[last] = program.upper[last] if window.may_owe else 0.0
        program.cost[last] = self._debt_price[offers.shifts, 0]
        later = slice(steps.stop, None)
        same_period = ~np.logical_or.accumulate(self._opens[:, later], axis=1)
        self._period_left_h = same_period @ self.study.step_h[later]

    def reserves(self, window: Window) -> Iterator[PostTripReserve]:
        unused = self._unused("flexibility", self._stores.lowered_columns)
        most_mwh = self._offers.energy_mwh[:, None] / (1 + self._shifts)
        per_mwh, owed = 1 / holding_h(window), self._stores.owed_columns
        yield unused
        yield replace(unused, constant=per_mwh * most_mwh, slope=-per_mwh, columns=owed)

    def foresight_h(self, values: Floats) -> float:
        hours = np.minimum(self._period_left_h, _LONGEST_FORESIGHT_H) * self._offers.shifts
        return self._longest(values, self._stores.owed_columns, hours)

    def settle(self, candidate: Candidate, outcome: Outcome) -> None:
        window = candidate.window
        reduction = self._stores.reduction(candidate.values)[:, : window.kept]
        owed = candidate.values[self._stores.owed_columns[:, : window.kept]]
        lowered = reduction.clip(0)
        self._report(
            window,
            outcome,
            lowered,
            moved_mw=lowered * self._shifts,
            returned_mw=lowered - reduction,
            curtailed_mw=lowered * ~self._shifts,
            owed_mwh=owed * self._shifts,
        )
        outcome.carried["store_owed_mwh"] = owed[:, -1]
