"""A second start for a window in which thermostats hold coolers back where it matters."""

import numpy as np

from ..._errors import InputError
from ..._types import Floats, Ints
from ..constraints._family import Candidate
from ..constraints._power_flow import PowerFlow
from ..constraints.heat._heat import TEMPERATURE, Heat
from ..constraints.heat._life import LIFE_BUDGET, LOG_LIFE, Life
from ..constraints.heat._stage_search import StageSearch, probe_costs
from ..constraints.security._post_trip_heat import POST_TRIP_TEMPERATURE
from ..constraints.security._trip_limits import TripLimits
from ..driver._driver import Driver, Iterate
from ..driver._tolerances import TOLERANCES

# What fans take off a hot spot, and so off the logarithm of its ageing, to the order of magnitude.
_WORTH_OF_FANS = {TEMPERATURE: 10.0, POST_TRIP_TEMPERATURE: 10.0, LOG_LIFE: 0.1}


class LateFans:
    """Finds the units whose stages are worth a search, and the flows that the search plans."""

    def __init__(
        self, flows: PowerFlow, heat: Heat, life: Life, secured: TripLimits | None
    ) -> None:
        self._study, self._flows, self._heat = heat.study, flows, heat
        self._life, self._secured = life, secured

    def _cells(self, kind: str, keys: Ints) -> tuple[Ints, Ints]:
        """The units, among those of ``heat``, and the steps of these constraints."""
        heat = self._heat
        row, step = np.divmod(
            keys, heat.count if kind == POST_TRIP_TEMPERATURE else len(heat.step_h)
        )
        return self._life.units[row] if kind == LOG_LIFE else row % len(heat.units), step

    def _units(self, iterate: Iterate[Candidate]) -> Ints:
        """Those with a limit that is costly, or exceeded, in a step without full cooling."""
        heat = self._heat
        worth = np.zeros(heat.ambient.shape)
        for own in (each for each in iterate.constraints if each.kind in _WORTH_OF_FANS):
            keys, duals = iterate.prices[own.kind]
            np.add.at(worth, self._cells(own.kind, keys), _WORTH_OF_FANS[own.kind] * duals)
            if own.bounded is None:
                worth[self._cells(own.kind, np.flatnonzero(own.value > own.tolerance))] = np.inf
        held_back = heat.replay(iterate.candidate).run.coolers_held_back
        late = np.where(held_back, worth, 0.0)[:, : heat.count].sum(axis=1)
        return np.flatnonzero(late > TOLERANCES.gap_share * abs(iterate.cost))

    def plan(
        self, driver: Driver[Candidate], iterate: Iterate[Candidate]
    ) -> tuple[Ints, Floats, Floats] | None:
        """The columns of some flows, their planned values and their ratings; None if no use."""
        study, heat, candidate = self._study, self._heat, iterate.candidate
        if not len(late := self._units(iterate)):
            return None
        replay, network, steps = heat.replay(candidate), study.network, np.arange(heat.count)
        first = study.winding_triples[heat.units, 0]
        ends = np.stack(
            [network.from_node[first], network.to_node[study.winding_triples[heat.units, 1]]]
        )
        bank = np.unique(ends, axis=1, return_inverse=True)[1].ravel()
        units = np.flatnonzero(np.isin(bank, bank[late]))
        loading = replay.loading[:, units, : heat.count]
        branch = np.take_along_axis(replay.branches[:, units], loading.argmax(axis=0)[None], 0)[0]
        columns, rated_mw = self._flows.flow_columns[branch, steps], study.rated_mw[branch]
        lifted = {
            own.kind: own.keys[np.isin(self._cells(own.kind, own.keys)[0], units)]
            for own in iterate.constraints
            if own.kind in _WORTH_OF_FANS
        }
        step_h, cost = heat.step_h[: heat.count], np.zeros(len(candidate.values))
        if (free := driver.probe(lifted, cost)) is None:
            return None
        sign = np.where(free[columns] < 0, -1.0, 1.0)

        def solve(price: float) -> tuple[Floats, float] | None:
            cost[columns] = price * sign * step_h
            try:
                values = driver.probe(lifted, cost)
            except InputError:  # the price pays for a flow without a limit
                return None
            return (
                None
                if values is None
                else (sign * values[columns], self._flows.program.cost @ values)
            )

        curves = probe_costs(solve, step_h, study.highest_energy_price, study.highest_price)
        if curves is None:
            return None
        # Loading by MW: in AC it has the candidate's voltage and power factor.
        now_mw = np.abs(candidate.values[columns])
        per_mw = np.where(
            now_mw > 0.1 * rated_mw, loading.max(axis=0) / now_mw.clip(1e-9), 1 / rated_mw
        )
        shape = np.where(loading.any(axis=0), loading, 1.0)
        planned = np.full(columns.shape, np.nan)
        for number in np.unique(bank[late]):
            own = np.flatnonzero(bank[units] == number)
            own_shape = shape[:, own] / shape[:, own].max(axis=(0, 1))
            mw_per_level = own_shape.max(axis=0) / per_mw[own]
            flow_mw = curves.flow_mw[:, own].sum(axis=1).clip(0)
            rise = np.diff(flow_mw, axis=0) * curves.price[:, None] * step_h
            total = np.vstack([0 * step_h, rise.cumsum(axis=0)])
            search = self._search(iterate, units[own], own_shape)
            levels = search.best_levels(flow_mw / mw_per_level.sum(axis=0), total)
            if levels is not None:
                planned[own] = sign[own] * levels * mw_per_level
        found = ~np.isnan(planned)
        return columns[found], planned[found], rated_mw[found]

    def _search(self, iterate: Iterate[Candidate], units: Ints, shape: Floats) -> StageSearch:
        heat, life, candidate = self._heat, self._life, iterate.candidate
        on_budget = np.zeros(heat.ambient.shape)
        keys, duals = iterate.prices[LIFE_BUDGET]
        np.add.at(on_budget, self._cells(LOG_LIFE, keys), duals)
        price = (life.price + on_budget[:, ::-1].cumsum(axis=1)[:, ::-1])[units]
        jump, emergency_c, reaction_h = None, np.empty(0), 0.0
        if self._secured and (after := self._secured.after(candidate)):
            at = (heat.replay(candidate).branches[:, units], np.arange(heat.count))
            jump = shape * after.loading[at] / candidate.loading[at].clip(0.05)
            emergency_c, reaction_h = (
                self._secured.trips.limit_c[:, heat.units],
                self._secured.trips.reaction_h,
            )
        return StageSearch(heat, life, units, shape, jump, emergency_c, reaction_h, price)
