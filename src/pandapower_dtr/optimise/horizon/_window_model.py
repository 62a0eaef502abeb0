"""One window's model: built once from the families, then loaded and solved by the driver."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import linopy
import numpy as np
import pandas as pd

from ..._errors import SolverError
from ..._types import Floats, Ints
from ..constraints._family import CHECKS, Candidate, Carried, Family, Outcome, Window, repeated
from ..constraints._generation import UnitPower
from ..constraints._losses import Losses
from ..constraints._power_flow import PowerFlow
from ..constraints._quadratic_cost import QuadraticCost
from ..constraints._set_points import SetPoints
from ..constraints._storage import StateOfCharge
from ..constraints._taps import ChosenTaps, ControlledTaps
from ..constraints.ac._ac_flow import AcFlow
from ..constraints.heat._heat import Heat
from ..constraints.heat._life import Life, LifePolicy
from ..constraints.heat._replay import replay_transformers
from ..constraints.response._demand_response import demand_response_families
from ..constraints.security._post_trip_heat import PostTripHeat
from ..constraints.security._post_trip_voltages import PostTripVoltages
from ..constraints.security._recovery import Recovery
from ..constraints.security._slacks_and_switches import SlacksAndSwitches
from ..constraints.security._trip_limits import TripLimits
from ..driver._cuts import CutPool, define_slacks
from ..driver._driver import Driver
from ..driver._iterate import Iterate
from ..driver._review import Review
from ..driver._tolerances import TOLERANCES
from ..driver._trust_region import TrustRegion
from ..program._program import Program
from ..program._solvers import Solution
from ..study._study import Study
from ._infeasibility import infeasibility
from ._late_fans import LateFans
from ._tap_search import search_taps

# From this many branches on, a window is solved by temporal decomposition.
_LARGE_NET = 300
# A node limit for mixed-integer problems: with many similar steps, the search would not end. The
# remaining gap is reported.
_SEARCH = {"highs": {"mip_max_nodes": 1000}}
# The DC schedule is only the start of the AC iterations.
_DC_ITERATIONS_BEFORE_AC = 8
_ITERATIONS_WITH_THERMOSTATS = 25
_RADIUS_AFTER_PLAN_PU = 0.01


class WindowModel:
    """Serves every window with the step lengths of the one that it is built for."""

    def __init__(self, study: Study, window: Window, life: LifePolicy) -> None:
        self._study, self.step_h, settings = study, window.step_h, study.settings
        model, hook = linopy.Model(), settings.extra_constraints
        time = window.times.rename("time") if hook else pd.RangeIndex(len(self.step_h), name="time")
        common = (study, model, time, self.step_h)
        families: list[Family] = [
            UnitPower(*common, table)
            for table, units in study.units.items()
            if units.dispatchable.any()
        ]
        families += [
            QuadraticCost(*common, table)
            for table, units in study.units.items()
            if study.costs[table].quadratic[units.dispatchable].any()
        ]
        if study.units["storage"].dispatchable.any():
            families.append(StateOfCharge(*common))
        families += demand_response_families(*common)
        self._set_points = set_points = SetPoints(*common) if settings.enforces_ac else None
        changes = [change for family in families for change in family.load_changes]
        self._flows = flows = PowerFlow(*common, changes, set_points)
        families.append(flows)
        if settings.losses and not set_points:  # AcFlow books those of the AC flow
            families.append(Losses(*common, flows))
        self._taps = taps = (
            ChosenTaps(*common)
            if study.network.taps
            else ControlledTaps(*common)
            if study.tap_control
            else None
        )
        self._ac = ac = AcFlow(study, model, time, flows, set_points, taps) if settings.ac else None
        self._heat = heat = (
            Heat(study, self.step_h, flows, ac) if study.transformers.dynamic.any() else None
        )
        ageing = heat and Life(study, model, heat, life)
        secured = TripLimits(study, study.trips, flows, ac) if study.trips else None
        families += filter(None, [set_points, taps, ac, heat, ageing, secured])
        if secured and study.windings:
            families.append(PostTripHeat(study, secured, heat))
        if secured and ac:
            families.append(PostTripVoltages(study, secured, ac))
        if secured and secured.trips.recovery:
            families.append(Recovery(study, flows, secured, tuple(families)))
        if (secured or ac) and study.watched.owners:
            families.append(SlacksAndSwitches(study, flows, secured))
        self._late_fans = None
        if heat and ageing and not heat.exact.monotone:
            self._late_fans = LateFans(flows, heat, ageing, secured)
            families.append(self._late_fans)
        kinds = [kind for family in families for kind in family.kinds]
        define_slacks(model, kinds, time)
        if hook:
            hook(model, window)
        options = {**_SEARCH.get(settings.solver, {}), **settings.solver_options}
        self._program = program = Program(model, settings.solver, options)
        size = len(study.rated_mw) * (2 if heat else 1)  # heat makes each pivot more expensive
        if size >= _LARGE_NET and len(time) > 1:
            program.solve_stepwise(self._column_steps(), TOLERANCES.accepted_gap_share)
        self._as_built = [each.copy() for each in (program.lower, program.upper, program.cost)]
        self._families, self._pool = families, CutPool(program, kinds, study.power_scale_mw)
        self.foresight_h = 0.0
        """By how many hours the last window must be extended for its solution to be trusted."""
        for family in families:
            family.bind(program)

    def _column_steps(self) -> Ints:
        return self._program.steps_along(("time", "thermal_step"), len(self.step_h))

    def snapshot(self) -> dict[str, np.ndarray]:
        """All that a later window inherits from the solves of earlier ones."""
        return {**self._program.snapshot(), "cut_rows": self._pool.rows}

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        if "cut_rows" in snapshot and self._program.restore(snapshot):
            self._pool.rows = snapshot["cut_rows"]

    def solve(self, window: Window, carried: Carried, *, explains: bool = True) -> Outcome:
        """Raises InfeasibleError, which ``explains`` the cause unless that search is not wanted."""
        driver = self._load(window, carried)
        best = self._optimise(driver)
        if best is None and driver.infeasible:
            families = self._families if explains else None
            raise infeasibility(window, self._program, families, self._pool, driver.constraints)
        if best is None:
            raise self._unsettled(driver)
        candidate = replace(best.candidate, solution=best.solution, prices=best.prices)
        self.foresight_h = max(family.foresight_h(candidate.values) for family in self._families)
        outcome = Outcome(np.zeros(window.kept))
        for family in self._families:
            family.settle(candidate, outcome)
        unproven = best.solution.objective - best.solution.bound
        summary = {
            CHECKS: 1,
            "cost_gap": unproven,
            "estimated_gap": best.gap + unproven,
            "converged": best.converged,
            "iterations": driver.iterations,
        }
        outcome.carried.update({name: np.array(value) for name, value in summary.items()})
        outcome.carried["flow_mw"] = candidate.flow_mw
        replay_transformers(self._study, window, carried, outcome)
        self._pool.end_window()
        return outcome

    def _load(self, window: Window, carried: Carried) -> Driver[Candidate]:
        study, program = self._study, self._program
        self._window, self._in_ac = window, False
        program.cost[:] = 0.0
        if program.stepwise:
            program.stepwise.begin(long_memory=bool(self._heat and self._heat.ages))
        for family in self._families:
            family.load(window, carried)
        if study.settings.extra_constraints:
            lower, upper, cost = self._as_built
            np.maximum(program.lower, lower, out=program.lower)
            np.minimum(program.upper, upper, out=program.upper)
            program.cost += cost
        energy = study.power_scale_mw * window.step_h.sum()
        driver: Driver[Candidate] = Driver(
            program,
            self._pool,
            self,
            price=study.highest_price * window.step_h.max(),
            least_cost=1e-3 * study.highest_energy_price * energy,
            name=f"window from {window.times[0]}",
        )
        if "flow_mw" in carried:  # days resemble each other
            values = np.zeros(len(program.cost))
            guess = repeated(carried["flow_mw"], len(window.step_h))
            values[self._flows.flow_columns] = guess * study.carrying[:, window.steps]
            guessed = self._candidate(values, None)
            lazy = (family.evaluate(guessed) for family in self._families if family.kinds)
            driver.start_at(values, [own for review in lazy for own in review.constraints])
        else:
            driver.start_at(np.zeros(len(program.cost)), [])
        return driver

    def _optimise(self, driver: Driver[Candidate]) -> Iterate[Candidate] | None:
        best = driver.run(
            self._region(), most_iterations=_DC_ITERATIONS_BEFORE_AC if self._ac else None
        )
        if self._ac and (start := best or driver.last):
            self._in_ac = True
            best = driver.run(self._region(), driver.reviewed_again(start))
        if isinstance(self._taps, ChosenTaps):
            best = search_taps(driver, self._taps, best, self._region, self._column_steps())
        if self._heat and self._late_fans and (start := best or driver.last):
            best = self._with_thermostats(driver, start, self._heat, self._late_fans)
        return best

    def _with_thermostats(
        self, driver: Driver[Candidate], cooled: Iterate[Candidate], heat: Heat, fans: LateFans
    ) -> Iterate[Candidate] | None:
        """From the optimum with full cooling, by the ways that docs/solver.md lists."""
        heat.model, heat.cautious = heat.exact, True
        start = driver.reviewed_again(cooled)
        best = driver.run(self._region(), start, 2 * _ITERATIONS_WITH_THERMOSTATS)
        heat.cautious = False
        gap = (best.cost - cooled.cost) / best.scale if best else np.inf
        if gap > TOLERANCES.accepted_gap_share:
            start = driver.reviewed_again(cooled)
            late = np.union1d(
                fans.late_units(start), fans.late_units(best or start, any_step=best is None)
            )
            slow = self._program.stepwise and fans.bank_count(late) > 1
            if len(late) and (not slow or gap > TOLERANCES.unplanned_gap_share):
                best = _better(self._by_plan(driver, start, late, fans), best)
        if best is None:
            heat.model = heat.exact.at_stage(0)
            uncooled = driver.run(self._region(), driver.reviewed_again(cooled))
            heat.model = heat.exact
            start = driver.reviewed_again(uncooled or start)
            best = driver.run(self._region(), start, 2 * _ITERATIONS_WITH_THERMOSTATS)
        return best and replace(best, gap=max(best.gap, best.cost - cooled.cost))

    def _by_plan(
        self, driver: Driver[Candidate], start: Iterate[Candidate], late: Ints, fans: LateFans
    ) -> Iterate[Candidate] | None:
        if (plan := fans.search(driver, start, late)) is None:
            return None
        fans.follow(plan)
        start = driver.reviewed_again(start, afresh=True)
        planned = driver.run(self._region(), start, _ITERATIONS_WITH_THERMOSTATS)
        fans.follow(None)
        if planned is None:
            return None
        branches = np.unique(plan.branches)
        radius_mw = _RADIUS_AFTER_PLAN_PU * self._study.rated_mw[branches, None]
        region = self._region(self._flows.flow_columns[branches], radius_mw)
        start = driver.reviewed_again(planned, afresh=True)
        found = driver.run(region, start, _ITERATIONS_WITH_THERMOSTATS)
        return found and replace(found, converged=planned.converged)

    def _region(
        self, columns: Ints | tuple[()] = (), radius: Floats | tuple[()] = ()
    ) -> TrustRegion:
        """Over the powers and set points, and these further columns."""
        parts = [(self._flows.control_columns, np.inf), (np.asarray(columns, dtype=int), radius)]
        if self._set_points and self._in_ac:
            parts.append((self._set_points.columns, self._set_points.first_radius()))
        return TrustRegion(
            self._program,
            np.concatenate([own for own, _ in parts], axis=None),
            np.concatenate([np.broadcast_to(each, own.shape) for own, each in parts], axis=None),
        )

    def _candidate(self, values: Floats, solution: Solution | None) -> Candidate:
        ac = self._ac.power_flow(values) if self._ac and self._in_ac else None
        flow_mw = values[self._flows.flow_columns]
        loading = ac.loading if ac else np.abs(flow_mw) / self._study.rated_mw[:, None]
        heating = self._study.tap_heating(ac.schedule if ac else {}, self._window.times)
        own = (flow_mw, loading, ac, self._pool.keys, heating)
        return Candidate(self._window, values, solution, *own)

    def evaluate(self, solution: Solution) -> tuple[Candidate, Sequence[Review]]:
        candidate = self._candidate(solution.values, solution)
        return candidate, [family.evaluate(candidate) for family in self._families]

    def update(self, candidate: Candidate) -> None:
        for family in self._families:
            family.update(candidate)

    def relax(self) -> bool:
        return sum(family.relax() for family in self._families) > 0

    def _unsettled(self, driver: Driver[Candidate]) -> SolverError:
        assert driver.last
        exceeded = [kind for kind, excess in driver.last.excess.items() if excess > 0]
        advice = "; the net may be close to voltage collapse" if self._ac else ""
        return SolverError(
            f"the window from {self._window.times[0]} did not converge: none of "
            f"{driver.iterations} iterations kept every limit "
            f"({', '.join(exceeded) or 'power balance'}){advice}"
        )


def _better(
    found: Iterate[Candidate] | None, best: Iterate[Candidate] | None
) -> Iterate[Candidate] | None:
    return found if found and found.beats(best) else best
