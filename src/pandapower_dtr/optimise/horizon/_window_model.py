"""One window's model: built once from the families, then loaded, solved and refined."""

from collections.abc import Iterable
from contextlib import suppress

import linopy
import numpy as np
import pandas as pd

from ..._errors import InfeasibleError, SolverError
from ...grid._tables import describe
from ...grid.flow._ac import AcFlows, AcReplay
from ..constraints._family import CHECKS, Carried, Family, Outcome, SoftLimit, Window
from ..constraints._generation import UnitPower
from ..constraints._losses import Losses
from ..constraints._power_flow import PowerFlow
from ..constraints._quadratic_cost import QuadraticCost
from ..constraints._set_points import SetPoints
from ..constraints._storage import StateOfCharge
from ..constraints.ac._enforcement import AcEnforcement
from ..constraints.heat._ratings import DynamicRatings, LifePolicy
from ..constraints.heat._replay import replay_transformers
from ..constraints.heat._winding_current import WindingCurrent
from ..constraints.response._demand_response import demand_response_families
from ..constraints.security._slacks_and_switches import SlacksAndSwitches
from ..constraints.security._trip_limits import TripLimits
from ..program._program import Program
from ..program._solvers import Solution
from ..study._contingencies import Contingencies
from ..study._study import Study

_BLAME_SCALE = 100.0  # keeps the smallest weight above the solver's tolerance
# While a life budget binds, recent cuts save passes; old ones only slow each pass down.
_WINDOWS_PER_CLEAN_UP = 3
# The trips that bound yesterday are likely to bind again soon.
_WINDOWS_PER_TRIP_CLEAN_UP = 6
_MOST_PASSES = 200
# With this many branches the steps are solved in turn, to within this share of the optimum.
_LARGE_NET, _GAP_OF_LARGE_NETS = 300, 5e-4
# Many steps alike give a search of whole numbers no end. What is left unproven is reported.
_SEARCH = {"highs": {"mip_max_nodes": 1000}}
_MOST_AC_ROUNDS = 20
_AC_ROUNDS_FOR_OPTIMALITY = 6
_MOST_ENFORCING_ROUNDS = 60
_ENFORCING_ROUNDS_FOR_OPTIMALITY = 30
_WIDEST_ENFORCING_MARGIN_PU = 0.05


class WindowModel:
    """Serves every window with the step lengths of the one that it is built for."""

    def __init__(
        self, study: Study, window: Window, life: LifePolicy, trips: Contingencies | None = None
    ) -> None:
        self._study, self.step_h = study, window.step_h
        model, hook = linopy.Model(), study.settings.extra_constraints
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
        set_points = SetPoints(*common) if study.settings.enforces_ac else None
        changes = [change for family in families for change in family.load_changes]
        self._flows = PowerFlow(*common, changes, set_points)
        families.append(self._flows)
        if study.settings.losses and not set_points:  # AcEnforcement books those of the AC flow
            families.append(Losses(*common, self._flows))
        self._ratings: DynamicRatings | None = None
        if study.transformers.dynamic.any():
            self._ratings = DynamicRatings(*common, self._flows, life)
            current = self._ratings.current
            families += [current, self._ratings]
        else:
            current = WindingCurrent(*common, self._flows, np.empty((0, len(time)), int))
            families.append(current)
        self._enforcement: AcEnforcement | None = None
        if set_points:
            self._enforcement = AcEnforcement(study, model, time, self._flows, current, set_points)
            families += [set_points, self._enforcement]
        secured = TripLimits(trips, model, time, self._flows, self._ratings) if trips else None
        self._slacks: SlacksAndSwitches | None = None
        if (trips or study.settings.ac) and study.watched.owners:
            self._slacks = SlacksAndSwitches(study, self._flows, secured)
        families += filter(None, [secured, self._slacks])
        if hook:
            hook(model, window)
        solver, options = study.settings.solver, study.settings.solver_options
        self.program = Program(model, solver, {**_SEARCH.get(solver, {}), **options})
        size = len(study.rated_mw) * (2 if self._ratings else 1)  # heat makes each pivot dearer
        if size >= _LARGE_NET and len(time) > 1:
            self.program.solve_stepwise(("time", "thermal_step"), len(time), _GAP_OF_LARGE_NETS)
        self._as_built = [
            a.copy() for a in (self.program.lower, self.program.upper, self.program.cost)
        ]
        self._families = families
        self._explains, self.foresight_h = True, 0.0
        """How much further the last window must see for its solution to be trusted."""
        for family in families:
            family.bind(self.program)

    def outcome_if_any(self, window: Window, replay: AcReplay | None) -> Outcome | None:
        """Of a first window; None if it has none, without the long search for the cause."""
        self._explains = False
        with suppress(InfeasibleError, SolverError):
            return self.solve(window, {}, replay)
        return None

    def solve(self, window: Window, carried: Carried, replay: AcReplay | None) -> Outcome:
        self._load(window, carried)
        solution = self._converge(window)
        if solution is None:
            raise self._explain(window)
        ac = None
        if self._enforcement:
            solution, ac = self._enforce_ac(window, solution, self._enforcement)
        elif replay:
            solution, ac = self._correct_in_ac(window, solution, replay)
        self.foresight_h = max(family.foresight_h(solution) for family in self._families)
        spending = self._ratings is not None and self._ratings.budget_binds(solution)
        number = window.first // window.kept + 1
        outcome = Outcome(np.zeros(window.kept))
        outcome.carried[CHECKS] = np.array(1)
        outcome.carried["cost_gap"] = np.array(solution.objective - solution.bound)
        for family in self._families:
            family.settle(solution, window, outcome)
        if not spending or number % _WINDOWS_PER_CLEAN_UP == 0:
            self.program.drop_slack_cuts(tagged_too=number % _WINDOWS_PER_TRIP_CLEAN_UP == 0)
        if ac:
            tables = {
                ("branch", "loading"): self._study.with_heating_currents(ac.loading, ac.current),
                ("bus", "vm_pu"): ac.vm_pu,
                ("source", "q_mvar"): ac.supply_mva.imag,
            }
            if self._study.heats_and_rated_in_mva:
                tables["branch", "static_loading"] = ac.loading
            outcome.tables.update({key: values[:, : window.kept] for key, values in tables.items()})
        replay_transformers(self._study, window, carried, outcome)
        return outcome

    def _load(self, window: Window, carried: Carried) -> None:
        program = self.program
        program.cost[:] = 0.0
        if program.stepwise:
            program.stepwise.begin()
        for family in self._families:
            family.load(window, carried)
        if self._study.settings.extra_constraints:
            lower, upper, cost = self._as_built
            np.maximum(program.lower, lower, out=program.lower)
            np.minimum(program.upper, upper, out=program.upper)
            program.cost += cost

    def _converge(self, window: Window) -> Solution | None:
        for _ in range(_MOST_PASSES):
            solution = self.program.solve()
            if solution is None:
                if sum(family.relax() for family in self._families):
                    continue
                if self._slacks and self._slacks.give_up():
                    continue
                return None
            coarse = [type(family).__name__ for family in self._families if family.refine(solution)]
            if not coarse and (proven := self.program.certify(solution)):
                return proven
        raise SolverError(
            f"the window from {window.times[0]} did not converge in {_MOST_PASSES} passes "
            f"({', '.join(coarse)})"
        )

    def _correct_in_ac(
        self, window: Window, solution: Solution, replay: AcReplay
    ) -> tuple[Solution, AcFlows]:
        replay.begin_window()
        for attempt in range(_MOST_AC_ROUNDS):
            ac = replay.run(self._flows.schedule(solution.values, window), window.times)
            may_improve = attempt < _AC_ROUNDS_FOR_OPTIMALITY
            if not sum(each.fails_in_ac(solution, ac, may_improve) for each in self._families):
                return solution, ac
            solution = self._follow(window, solution, ac, self._families, _margin_pu(attempt))
        raise SolverError(
            f"the AC correction of the window from {window.times[0]} did not settle in "
            f"{_MOST_AC_ROUNDS} rounds: some transformer's current depends on the dispatch in a "
            "way that DC flows do not show, as when reactive power circulates through it"
        )

    def _enforce_ac(
        self, window: Window, solution: Solution, enforcement: AcEnforcement
    ) -> tuple[Solution, AcFlows]:
        others = [family for family in self._families if family is not enforcement]
        late = 0  # rounds after the linearisation has settled, or should have
        for attempt in range(_MOST_ENFORCING_ROUNDS):
            ac, reached = enforcement.power_flow(solution)
            may_improve = attempt < _ENFORCING_ROUNDS_FOR_OPTIMALITY
            unsettled = enforcement.fails_in_ac(solution, ac, may_improve)
            # The others learn nothing from the flow of a schedule that is not the solution's.
            informed = others if reached else []
            may_improve &= late < _AC_ROUNDS_FOR_OPTIMALITY
            failing = sum(each.fails_in_ac(solution, ac, may_improve) for each in informed)
            if not (unsettled or failing):
                return solution, ac
            if failing:
                enforcement.watch_heat()
            margin_pu = min(_margin_pu(late), _WIDEST_ENFORCING_MARGIN_PU)
            solution = self._follow(window, solution, ac, [enforcement, *informed], margin_pu)
            late += not (unsettled and may_improve)
        raise SolverError(
            f"the AC power flow of the window from {window.times[0]} did not settle within its "
            f"limits in {_MOST_ENFORCING_ROUNDS} rounds; the net may be close to voltage collapse"
        )

    def _follow(
        self,
        window: Window,
        solution: Solution,
        ac: AcFlows,
        families: Iterable[Family],
        margin_pu: float,
    ) -> Solution:
        for family in families:
            family.follow_ac(solution, ac, margin_pu)
        corrected = self._converge(window)
        if corrected is None:
            raise self._explain(window)
        return corrected

    def _explain(self, window: Window) -> InfeasibleError:
        limits = [limit for family in self._families for limit in family.soft_limits()]
        found = _first_breach(self.program, limits) if self._explains else None
        if found is None:
            return InfeasibleError(
                f"the window from {window.times[0]} has no feasible schedule even without branch, "
                "ramp and thermal limits; check extra_constraints and the demand response",
                time=window.times[0],
            )
        step, limit, row, amount = found
        time, element = window.times[min(step, len(window.times) - 1)], limit.owners[row]
        condition = limit.conditions[row] if limit.conditions else ""
        advice = "; a longer lookahead_h may avoid this" if window.first else ""
        return InfeasibleError(
            f"no feasible schedule at {time}: {describe(element)} cannot keep its {limit.column} "
            f"limit{condition}, by {amount:.3g} {limit.unit} or more{advice}",
            element=element,
            column=limit.column,
            time=time,
        )


def _margin_pu(attempt: int) -> float:
    """A margin that grows from the second round on ends the approach from the hot side."""
    return 1e-4 * (1.6**attempt - 1)


def _first_breach(
    program: Program, limits: Iterable[SoftLimit]
) -> tuple[int, SoftLimit, int, float] | None:
    """The step, limit, owner and amount of the earliest breach in the mildest way out."""
    weights = [
        np.zeros(len(program.cost)),
        np.zeros(len(program.row_lower) + len(program.cut_lower)),
    ]
    for limit in limits:
        weights[limit.is_row][limit.positions] = _BLAME_SCALE / limit.size
    breach = program.least_breach(*weights)
    if breach is None:
        return None
    found = []
    for limit in limits:
        amounts = (breach.rows if limit.is_row else breach.columns)[limit.positions]
        row, step = np.nonzero(amounts > 1e-7)
        if len(row):
            amount, when = amounts[row, step], step if limit.steps is None else limit.steps[row]
            first = np.lexsort((-amount, when))[0]
            found.append((int(when[first]), limit, int(row[first]), float(amount[first])))
    return min(found, key=lambda each: each[0], default=None)
