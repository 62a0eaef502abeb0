"""Solving deferral only on the stretches of a study that need it.

The program holds the steps around each overload. Between two stretches there is one long idle step,
which cools the transformer and cancels what is still owed. So the program is a relaxation. If its
solution owes nothing there, and keeps the limits in a replay of the whole study, it is the optimum.
If not, the stretches grow. benchmarks/demand_response.py times this against one whole program.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import linopy
import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d

from ..._errors import InfeasibleError, SolverError
from ..._search import TOLERANCE, largest_within
from ..._types import Bools, Floats, Ints
from ...optimise.constraints.response._deferral import (
    DeferralConstraints,
    define_deferral_constraints,
)
from ...optimise.program._solvers import Solution
from ...optimise.program._terms import Term, add_constraint, add_variable
from ...thermal.models._response import Run
from ...thermal.models._state import ThermalState
from ._heat_program import HeatProgram
from ._station import Station

# In longest time constants. After ten, a cold start is forgotten to a few thousandths of a kelvin.
_LEAD_IN, _RUN_OUT, _IDLE = 10, 2, 20
_MOST_ITERATIONS = 200
_MOST_WIDENINGS = 40  # of the stretches of time that are optimised
# Only where the search for the largest multiplier looks first.
_LIKELY_GAIN, _SUSPECTS = 1.15, 4
_MOST_GAIN = 1e6
_ROUNDING = 1e-7
# Steps outside the stretches may use this share of the life budget between them.
_LIFE_LEFT_OUT = 0.01
# In p.u.·h moved: so high that carrying more always comes before moving less.
_SCALE_WORTH = 1e5
# A solution may exceed a limit by its tolerance; this much less demand is safely inside it.
_MULTIPLIER_MARGIN, _SURROGATE_MARGIN = 3e-4, 1e-3


@dataclass(frozen=True)
class Schedule:
    """Power deferred and served, shape (class, time), at a multiple of the demand."""

    multiplier: float
    deferred: Floats
    served: Floats


@dataclass(frozen=True)
class DeferralProblem:
    """``flexible`` is the power of each class at the unscaled demand, shape (class, time)."""

    station: Station
    delay_h: Floats
    flexible: Floats
    generation: Floats

    def firm(self, multiplier: float) -> Schedule:
        return Schedule(multiplier, np.zeros_like(self.flexible), np.zeros_like(self.flexible))

    def firm_loading(self, multiplier: float) -> Floats:
        return multiplier * self.station.demand - self.generation

    def loading(self, schedule: Schedule) -> Floats:
        moved: Floats = (schedule.served - schedule.deferred).sum(axis=0)
        return self.firm_loading(schedule.multiplier) + moved

    def started(self, multiplier: float) -> Station:
        """The station after the load that this multiple of the demand was before the study."""
        return self.station.after(self.firm_loading(multiplier)[0])

    def least_energy(self, multiplier: float) -> Schedule:
        """The schedule that moves the least energy, or InfeasibleError."""
        station, schedule = self.started(multiplier), self.firm(multiplier)
        needy, run_out_h = np.zeros(len(self.generation), dtype=bool), self._first_run_out_h
        forgiven = False
        for _ in range(_MOST_WIDENINGS):
            run = station.replay(self.loading(schedule))
            still_needy = station.excess_k(run) > 0
            if not still_needy.any():
                still_needy = self._steps_that_overdraw(run)
            if not (forgiven or still_needy.any()):
                return schedule
            if forgiven or not (still_needy & ~needy).any():
                run_out_h *= 2
            needy |= still_needy
            rows = self._stretches(needy, run_out_h)
            schedule, forgiven = self._solve(rows, multiplier, maximise=False)
        raise SolverError("the search for a deferral schedule did not converge")

    def at_largest_multiplier(self, guess: float) -> Schedule:
        """The schedule that carries the most demand, or InfeasibleError.

        A few steps set the multiplier, and all others need only confirm it. That is done at a
        fixed multiplier, which solves many times faster. Where it fails, a step was overlooked.
        """
        station, run_out_h = self.station, self._first_run_out_h
        multiplier = _LIKELY_GAIN * guess
        needy = self._suspects(multiplier)
        needy |= self._steps_that_overdraw(station.replay(self.firm_loading(multiplier)))
        for _ in range(_MOST_WIDENINGS):
            rows = self._stretches(needy, run_out_h)
            schedule, forgiven = self._solve(rows, multiplier, maximise=True)
            multiplier = schedule.multiplier
            if forgiven:
                run_out_h *= 2
                continue
            try:
                return self._just_below(multiplier, whole=bool((rows >= 0).all()))
            except InfeasibleError as error:
                run = station.replay(self.firm_loading(multiplier))
                overlooked = self._suspects(multiplier) | (station.index == error.time)
                if error.time is None or not (overlooked & ~needy).any():
                    overlooked |= (station.excess_k(run) > 0) | self._steps_that_overdraw(run)
                    run_out_h *= 2
                needy |= overlooked
        raise SolverError("the search for the largest multiplier did not converge")

    def _just_below(self, multiplier: float, *, whole: bool) -> Schedule:
        """Confirm a multiplier that was found on some steps, or on the ``whole`` study."""
        if not self.station.inexact:
            return self.least_energy(multiplier * (1 - _MULTIPLIER_MARGIN))
        # Two searches for offsets may end at slightly different points.
        *first, last = _SURROGATE_MARGIN * 3.0 ** np.arange(7 if whole else 2)
        for margin in first:
            with suppress(InfeasibleError):
                return self.least_energy(multiplier * (1 - margin))
        return self.least_energy(multiplier * (1 - last))

    @property
    def _first_run_out_h(self) -> float:
        return float(self.delay_h.max()) + _RUN_OUT * self.station.memory_h

    def _suspects(self, multiplier: float) -> Bools:
        """The worst steps under the firm demand, under its rigid part, and with it evened out."""
        station, firm = self.station, self.firm_loading(multiplier)
        flexible = multiplier * self.flexible
        widths = np.ceil(2 * self.delay_h / np.median(station.step_h)).astype(int) + 1
        evened = sum(map(uniform_filter1d, flexible, widths))
        rigid = firm - flexible.sum(axis=0)
        suspect = np.zeros(len(firm), dtype=bool)
        # The study's ends can bind at a lower load: it starts steady, and may end owing nothing.
        suspect[[0, -1]] = True
        for loading in (firm, rigid, rigid + evened):
            run = station.replay(loading)
            # The hot spot breaks ties.
            badness = station.excess_k(run) + 1e-3 * run.hot_spot_c[0]
            suspect[np.argsort(badness)[-_SUSPECTS:]] = True
        return suspect

    def _steps_that_overdraw(self, run: Run) -> Bools:
        """If too much life is used: all steps but the coolest, which together use next to none."""
        station, chosen = self.station, np.zeros(len(self.generation), dtype=bool)
        if station.overdraws_life(run):
            order = np.argsort(run.aged_h[0] / station.step_h)
            chosen[order] = run.aged_h[0, order].cumsum() > _LIFE_LEFT_OUT * station.life_budget_h
        return chosen

    def _stretches(self, needy: Bools, run_out_h: float) -> Ints:
        """The rows around those that need deferral, with −1 for each run of rows left out."""
        station = self.station
        ends = station.step_h.cumsum()
        starts = ends - station.step_h
        lead_in_h = self.delay_h.max() + _LEAD_IN * station.memory_h
        if not station.model.monotone:  # fans that cycle depend on their start indefinitely
            lead_in_h = max(lead_in_h, run_out_h)
        first = np.searchsorted(ends, starts[needy] - lead_in_h)
        beyond = np.searchsorted(starts, ends[needy] + run_out_h, side="right")
        opened, closed = (np.bincount(edge, minlength=len(ends) + 1) for edge in (first, beyond))
        inside = (opened - closed).cumsum()[:-1] > 0
        rows = np.where(inside, np.arange(len(ends)), -1)
        kept: Ints = rows[inside | np.append(True, inside[:-1])]
        return kept

    def _solve(self, rows: Ints, multiplier: float, *, maximise: bool) -> tuple[Schedule, bool]:
        """The optimum on these rows, and whether it left a debt to an idle step.

        The program maximises a scale. For a given multiplier, that is a scale of up to 1 on demand
        and generation alike: the solver then never has to prove a program infeasible, at which it
        can fail, and falling short of 1 shows how close the best schedule comes.
        """
        station, real = self.started(multiplier), rows >= 0
        demand, generation = station.demand[rows] * real, self.generation[rows] * real
        firm = multiplier * demand - generation
        scaled, fixed = (demand, -generation) if maximise else (firm, np.zeros(len(rows)))
        flexible = self.flexible[:, rows] * real * (1.0 if maximise else multiplier)
        # An idle step is long for the oil, but an ordinary next step for the queues.
        queue_step_h = station.step_h[np.maximum.accumulate(rows).clip(0)]
        step_h = np.where(real, queue_step_h, _IDLE * station.memory_h)
        ambient = np.where(real, station.ambient_c[rows], station.ambient_c.min())
        part = replace(station, index=station.index[rows], ambient_c=ambient, step_h=step_h)
        if not real[0]:
            part = replace(part, state=ThermalState()).after(0.0)

        def define(model: linopy.Model, time: pd.Index, loading: Ints) -> None:
            """loading ≥ |scale·scaled + fixed + served − deferred|, deferred ≤ scale·flexible."""
            classes = pd.RangeIndex(len(self.delay_h), name="appliance_class")
            deferred, served = define_deferral_constraints(
                model, classes, time, queue_step_h, self.delay_h
            )
            scale = add_variable(model, "scale", [pd.RangeIndex(1, name="unit")], lower=0)
            offer: list[Term] = [(1.0, deferred), (-flexible, scale)]
            add_constraint(model, "deferral_offer", [classes, time], offer, "<=")
            flow = [(scaled, scale), *((1.0 * real, labels) for labels in served)]
            flow += [(-1.0 * real, labels) for labels in deferred]
            for name, sign in (("forward_flow", 1), ("reverse_flow", -1)):
                terms = [(sign * coefficient, labels) for coefficient, labels in flow]
                add_constraint(model, name, [time], [*terms, (-1, loading)], "<=", -sign * fixed)

        heat = HeatProgram(part, define)
        program, queues = heat.program, DeferralConstraints(heat.program, queue_step_h)
        queues.load(np.where(flexible > 0, np.inf, 0.0), 1.0)
        program.upper[queues.owed_columns[:, ~real]] = 0.0
        scale_column = program.columns("scale")[0]
        program.cost[scale_column] = -_SCALE_WORTH
        program.upper[scale_column] = np.inf if maximise else 1.0
        budget_h, unmoved = station.life_budget_h, station.replay(self.firm_loading(multiplier))
        if np.isfinite(budget_h):
            # Until the search reaches them, the steps left out must not use the budget up.
            left_out_h = unmoved.aged_h.sum() - part.replay(firm).aged_h.sum()
            budget_h -= min(left_out_h, _LIFE_LEFT_OUT * budget_h)

        def flow(values: Floats) -> Floats:
            moved = values[queues.served_columns] - values[queues.deferred_columns]
            loading: Floats = values[scale_column] * scaled + fixed + moved.sum(axis=0) * real
            return loading

        def tidy(_: Solution, iteration: int) -> bool:
            if iteration % 4 == 0:
                program.drop_slack_cuts()
            return False

        def optimum(start: Floats) -> Floats | None:
            heat.begin(start, budget_h)
            solution, settled = heat.solve(flow, tidy, _MOST_ITERATIONS)
            if not settled:
                raise SolverError(
                    f"deferral still exceeded a limit after {_MOST_ITERATIONS} iterations"
                )
            return None if solution is None else solution.values

        # A surrogate's optimum is too rough for the search's own tolerance.
        unit = multiplier * _SURROGATE_MARGIN / TOLERANCE if station.inexact else 1.0

        def shortfall(tried: Floats, _: object) -> Floats:
            values = optimum(self.started(tried.item() * unit).start)
            return tried - (0.0 if values is None else values[scale_column] / unit)

        if maximise and self.station.starts_steady:
            # More demand also means a hotter start, so find the multiple that its own start allows.
            one, guess = np.ones(1), np.array([multiplier / unit])
            found = unit * largest_within(shortfall, 0 * one, _MOST_GAIN * guess, guess, one).item()
            program.upper[scale_column], part = found, self.started(found)
        values = optimum(part.start)
        if values is None:
            raise station.infeasible(unmoved, "deferral", "no multiple of the demand would do")
        scale = float(values[scale_column])
        deferred = values[queues.deferred_columns].clip(0)
        served = values[queues.served_columns].clip(0)
        schedule = self.firm(scale if maximise else multiplier)
        stretch = 1.0 if maximise else 1 / max(scale, _ROUNDING)
        schedule.deferred[:, rows[real]] = stretch * deferred[:, real]
        schedule.served[:, rows[real]] = stretch * served[:, real]
        if stretch > 1 + _ROUNDING:
            run = station.replay(self.loading(schedule))
            # A surrogate stops a little short of the limits, which may still hold at full scale.
            fits = station.excess_k(run).max() <= 0 and not station.overdraws_life(run)
            if not (station.inexact and fits):
                advice = "largest_multiplier gives what it can carry"
                raise station.infeasible(run, "deferral", advice)
        return schedule, bool((served[:, ~real] > _ROUNDING).any())
