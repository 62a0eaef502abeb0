"""A planned starting point for a window in which late fans make a limit bind."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..._errors import InputError
from ..._types import Floats, Ints
from ..constraints._family import Candidate, Carried, Family, Window
from ..constraints._power_flow import PowerFlow
from ..constraints.heat._heat import TEMPERATURE, Heat
from ..constraints.heat._life import LIFE_BUDGET, LOG_LIFE, Life
from ..constraints.heat._stage_search import CostCurves, StageSearch, probe_costs
from ..constraints.security._post_trip_heat import POST_TRIP_TEMPERATURE
from ..constraints.security._trip_limits import TripLimits
from ..driver._driver import Driver
from ..driver._iterate import Iterate
from ..driver._review import Constraints, Review
from ..driver._tolerances import TOLERANCES

_PLANNED = "planned loading"
# Roughly what fans take off a hot spot in K, and off the logarithm of its ageing.
_WORTH_OF_FANS = {TEMPERATURE: 10.0, POST_TRIP_TEMPERATURE: 10.0, LOG_LIFE: 0.1}
_UNFORCED_PU = 0.005
_SIDES = np.array([-1.0, 1.0])[:, None, None]


@dataclass(frozen=True)
class Plan:
    """For some units of ``heat``; arrays are (winding, unit, step)."""

    units: Ints
    branches: Ints
    loading: Floats
    least: Floats


class LateFans(Family):
    """Plans the loadings of such units, and constrains them to that plan in place of their heat.

    That fixes their stages. The solver still finds what they may carry after a trip.
    """

    kinds = (_PLANNED,)

    def __init__(
        self, flows: PowerFlow, heat: Heat, life: Life, secured: TripLimits | None
    ) -> None:
        self.study, self._flows, self._heat = heat.study, flows, heat
        self._life, self._secured = life, secured
        network, (high, low, _) = self.study.network, self.study.winding_triples[heat.units].T
        ends = np.stack([network.from_node[high], network.to_node[low]])
        self._bank = np.unique(ends, axis=1, return_inverse=True)[1].ravel()
        """A number for each unit, shared by those in parallel."""

    def bank_count(self, units: Ints) -> int:
        return len(np.unique(self._bank[units]))

    def load(self, window: Window, carried: Carried) -> None:
        self.follow(None)

    def follow(self, plan: Plan | None) -> None:
        self._plan = plan
        self._heat.planned = np.isin(np.arange(len(self._heat.units)), plan.units if plan else [])

    def evaluate(self, candidate: Candidate) -> Review:
        if (plan := self._plan) is None:
            return Review()
        branch, step = plan.branches.ravel(), np.indices(plan.branches.shape)[-1].ravel()
        bounds = np.stack([plan.least, plan.loading]).reshape(2, -1, self._heat.count)
        heating = candidate.heating[branch, step]
        loading = candidate.loading[branch, step] * heating
        excess = _SIDES * (loading.reshape(bounds[0].shape) - bounds)

        def gradient(at: Ints) -> sparse.csr_array:
            side, own = np.divmod(at, len(step))
            sign = _SIDES.ravel()[side] * heating[own]
            return self._heat.loading_gradient(candidate, branch[own], step[own], sign)

        own = Constraints(
            kind=_PLANNED,
            value=excess,
            gradient=gradient,
            tolerance=TOLERANCES.planned_pu,
            size=1.0,
            wanted=np.ones(excess.shape, dtype=bool),
            unavoidable=np.inf,
        )
        return Review(constraints=[own])

    def _cells(self, kind: str, keys: Ints) -> tuple[Ints, Ints]:
        """The units, among those of ``heat``, and the steps of these constraints."""
        heat = self._heat
        row, step = np.divmod(
            keys, heat.count if kind == POST_TRIP_TEMPERATURE else len(heat.step_h)
        )
        return self._life.units[row] if kind == LOG_LIFE else row % len(heat.units), step

    def late_units(self, iterate: Iterate[Candidate], *, any_step: bool = False) -> Ints:
        """Those with a limit that is costly, or exceeded, in a step without full cooling."""
        heat = self._heat
        worth = np.full(heat.ambient.shape, np.inf if any_step else 0.0)
        for own in (each for each in iterate.constraints if each.kind in _WORTH_OF_FANS):
            keys, duals = iterate.prices[own.kind]
            np.add.at(worth, self._cells(own.kind, keys), _WORTH_OF_FANS[own.kind] * duals)
            if own.bounded is None:
                worth[self._cells(own.kind, np.flatnonzero(own.value > own.tolerance))] = np.inf
        held_back = heat.replay(iterate.candidate).run.coolers_held_back
        late = np.where(held_back, worth, 0.0)[:, : heat.count].sum(axis=1)
        return np.flatnonzero(late > TOLERANCES.gap_share * abs(iterate.cost))

    def search(
        self, driver: Driver[Candidate], iterate: Iterate[Candidate], late: Ints
    ) -> Plan | None:
        """For these units and those in parallel with them; None if no path keeps the limits."""
        study, heat, candidate = self.study, self._heat, iterate.candidate
        replay, bank, steps = heat.replay(candidate), self._bank, np.arange(heat.count)
        units = np.flatnonzero(np.isin(bank, bank[late]))
        loading, branches = replay.loading[:, units, : heat.count], replay.branches[:, units]
        branch = np.take_along_axis(branches, loading.argmax(axis=0)[None], 0)[0]
        curves = self._cost_curves(driver, iterate, units, self._flows.flow_columns[branch, steps])
        if curves is None:
            return None
        # In AC, a MW loads a unit as it does at the candidate's voltage and power factor.
        now_mw, rated_mw = np.abs(candidate.flow_mw[branch, steps]), study.rated_mw[branch]
        mw_per_pu = np.where(
            now_mw > 0.1 * rated_mw, now_mw / loading.max(axis=0).clip(0.1), rated_mw
        )
        shape, ratio = np.where(loading.any(axis=0), loading, 1.0), None
        if self._secured and (after := self._secured.after(candidate)):
            ratio = after.loading[branches, steps] / loading.clip(0.05)
        planned, least = np.full((2, *shape.shape), np.nan)
        for number in np.unique(bank[late]):
            own = np.flatnonzero(bank[units] == number)
            own_shape = shape[:, own] / shape[:, own].max(axis=(0, 1))
            mw_per_level = (own_shape.max(axis=0) * mw_per_pu[own]).sum(axis=0)
            flow_mw = curves.flow_mw[:, own].sum(axis=1).clip(0)
            rise = np.diff(flow_mw, axis=0) * curves.price[:, None] * heat.step_h[steps]
            cost = np.vstack([0 * steps, rise.cumsum(axis=0)])
            jump = None if ratio is None else own_shape * ratio[:, own]
            levels = flow_mw / mw_per_level
            found = self._search(iterate, units[own], own_shape, jump).best_levels(levels, cost)
            if found is not None:
                # Where the plan is what the unit would carry anyway, slightly more may be
                # infeasible.
                unforced = np.abs(found - levels[cost.argmin(axis=0), steps]) < _UNFORCED_PU
                planned[:, own] = own_shape * found
                least[:, own] = own_shape * (found - _UNFORCED_PU * unforced)
        if not (kept := ~np.isnan(planned[0, :, 0])).any():
            return None
        return Plan(units[kept], branches[:, kept], planned[:, kept], least[:, kept])

    def _cost_curves(
        self, driver: Driver[Candidate], iterate: Iterate[Candidate], units: Ints, columns: Ints
    ) -> CostCurves | None:
        """Of the flows in these columns, with the units' heat left out."""
        lifted = {
            own.kind: own.keys[np.isin(self._cells(own.kind, own.keys)[0], units)]
            for own in iterate.constraints
            if own.kind in _WORTH_OF_FANS
        }
        step_h, cost = self._heat.step_h[: self._heat.count], np.zeros(len(iterate.point))
        sign = np.where(iterate.point[columns] < 0, -1.0, 1.0)

        def solve(price: float) -> tuple[Floats, float] | None:
            cost[columns] = price * sign * step_h
            try:
                values = driver.probe(lifted, cost)
            except InputError:  # the price pays for a flow without a limit
                return None
            if values is None:
                return None
            return sign * values[columns], float(self.program.cost @ values)

        return probe_costs(solve, step_h, self.study.highest_energy_price, self.study.highest_price)

    def _search(
        self, iterate: Iterate[Candidate], units: Ints, shape: Floats, jump: Floats | None
    ) -> StageSearch:
        on_budget = np.zeros(self._heat.ambient.shape)
        keys, duals = iterate.prices[LIFE_BUDGET]
        np.add.at(on_budget, self._cells(LOG_LIFE, keys), duals)
        price = (self._life.price + on_budget[:, ::-1].cumsum(axis=1)[:, ::-1])[units]
        return StageSearch(self._heat, self._life, units, shape, jump, price)
