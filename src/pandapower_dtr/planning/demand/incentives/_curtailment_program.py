"""The mixed-integer program behind ``curtail_load`` and ``fatigue_front``.

Each step that is over the threshold without curtailment gets a binary ``over``, which lifts the
bound on its temperature. The degradation cost is concave in the running sum of these, and so
submodular: the steps' marginal costs, taken in any order, give a plane below it that is exact for
every set of steps that comes first in that order. These planes and the tangents to the heat are the
cutting planes, so the solver's bound holds for the exact problem, unless the lags are only an
approximation.
"""

from dataclasses import dataclass

import linopy
import numpy as np
import pandas as pd

from ...._types import Bools, Floats, Ints
from ....optimise.constraints.response._curtailment import (
    CurtailmentConstraints,
    define_curtailment_constraints,
)
from ....optimise.program._terms import Term, add_constraint, add_variable, labels_of
from ....thermal.models._parameters import HOT_SPOT_SIGNS, OIL
from ....thermal.models._response import Run
from .._heat_program import HeatProgram
from .._station import Station
from ._degradation import Degradation

# In longest time constants: an earlier call keeps less than 0.1 % of its effect.
_REACH = 7
_FIRST_TANGENTS = 4
_FAINT_SHARE = 0.005
# The cost is cut in this many spans of time, which needs fewer planes than its sum does.
_SPANS = 12


@dataclass(frozen=True)
class CurtailmentProblem:
    """``available`` is in p.u., shape (load, time); ``price`` per p.u.·h, shape (load, 1)."""

    station: Station
    degradation: Degradation
    available: Floats
    price: Floats
    weights: Floats

    def replay(self, curtailed: Floats) -> Run:
        return self.station.replay(self.station.demand - curtailed.sum(axis=0))

    def excess_k(self, run: Run) -> Floats:
        """How far each step ends above the threshold, for one schedule or one step of many."""
        watched: Floats = getattr(run, self.degradation.temperature).ravel()
        return watched - self.degradation.threshold_c

    def gap_k(self, curtailed: Floats) -> Floats:
        """By how much the exact model ends each step above the optimiser's lags."""
        lags = self.station.lags(self.station.demand - curtailed.sum(axis=0))
        return self.excess_k(self.replay(curtailed)) - self.excess_k(lags)

    def degradation_cost(self, over: Bools) -> Floats:
        """The cost of each step, given the steps that are over the threshold."""
        step_h = self.station.step_h
        return self.degradation.cost_per_h_after((over * step_h).cumsum()) * step_h


class CurtailmentProgram(HeatProgram):
    """The program for one problem, whose cuts are kept from one cap on fatigue to the next."""

    def __init__(self, problem: CurtailmentProblem) -> None:
        self._problem, station = problem, problem.station
        firm = problem.replay(0 * problem.available)
        self._firm_excess_k = problem.excess_k(firm)
        self.firm_gap_k = problem.gap_k(0 * problem.available)
        self.always_over = problem.excess_k(problem.replay(problem.available)) > 0
        self.avoidable = (self._firm_excess_k > 0) & ~self.always_over
        self.useful = self._steps_worth_a_call(firm) & problem.available.any(axis=0)
        self._available = problem.available * self.useful

        super().__init__(station, self._define)
        self.begin(station.start, station.life_budget_h)
        program = self.program
        self.calls = CurtailmentConstraints(program, station.step_h, problem.weights)
        self.over_columns = program.columns("over")
        self.threshold_rows = program.rows("threshold")
        self._cost_columns = program.columns("degradation_cost")
        program.cost[self._cost_columns] = 1.0
        spans = len(self._cost_columns)
        self._span_starts = np.arange(spans) * len(station.step_h) // spans
        self._unavoidable_cost = self._by_span(problem.degradation_cost(self.always_over))
        program.lower[self._cost_columns] = self._unavoidable_cost

        heat = program.columns("heat")[:, 0]
        true_heat = station.model.nominal.heat(firm.loading)[:, 0]
        program.fix(heat[:, ~self.useful], true_heat[:, ~self.useful])
        for share in np.linspace(0, 1, _FIRST_TANGENTS):
            self.add_tangents(share * self._available, self.useful)
        self._add_cover_cuts(firm)

    def load(self, hours: float) -> None:
        """Free all decisions, relaxed to fractions, under a cap in weighted hours of calls."""
        program = self.program
        self.calls.load(self._available, self._problem.price, np.array([hours]))
        program.lower[self.over_columns], program.upper[self.over_columns] = 0.0, self.avoidable
        program.integer[self.over_columns] = False
        self.hold_below_threshold(0.0)

    def hold_below_threshold(self, margin_k: Floats | float) -> None:
        bound = self._problem.degradation.threshold_c - margin_k - self.firm_gap_k
        self.program.row_upper[self.threshold_rows] = np.where(self.avoidable, bound, np.inf)

    def add_tangents(self, curtailed: Floats, where: Bools) -> None:
        loading = np.abs(self._problem.station.demand - curtailed.sum(axis=0))
        self.thermal.tangents.add(loading[None], (where & self.useful)[None])

    def flow(self, values: Floats) -> Floats:
        """The loading that a solution leaves."""
        loading: Floats = self._problem.station.demand - self.calls.curtailed(values).sum(axis=0)
        return loading

    def decisions(self, curtailed: Floats) -> Floats:
        """A schedule's power, calls and steps over the threshold, as values of the program."""
        values = np.zeros(len(self.program.cost))
        values[self.calls.curtailed_columns] = curtailed
        values[self.calls.called_columns] = curtailed > 0
        over = self._problem.excess_k(self._problem.replay(curtailed)) > 0
        values[self.over_columns] = over & self.avoidable
        return values

    def cut_cost(self, values: Floats) -> float:
        """Add the planes that are tightest at a solution; return the cost that it left out."""
        problem, step_h = self._problem, self._problem.station.step_h
        steps = np.flatnonzero(self.avoidable)
        over = values[self.over_columns]
        order = steps[np.lexsort((-self._firm_excess_k[steps], -over[steps].round(6)))]
        chosen, costs = self.always_over.copy(), [self._unavoidable_cost]
        for step in order:
            chosen[step] = True
            costs.append(self._by_span(problem.degradation_cost(chosen)))
        marginal = np.diff(costs, axis=0)
        missing = self._unavoidable_cost + over[order] @ marginal - values[self._cost_columns]
        low = missing > 1e-7 * (costs[-1].sum() + step_h.min())
        over_columns = np.repeat(self.over_columns[order, None], low.sum(), axis=1)
        self.program.add_cuts(
            np.vstack([self._cost_columns[low], over_columns]),
            np.vstack([np.ones(low.sum()), -marginal[:, low]]),
            self._unavoidable_cost[low],
        )
        return float(missing[low].sum())

    def _by_span(self, cost: Floats) -> Floats:
        return np.add.reduceat(cost, self._span_starts)

    def _steps_worth_a_call(self, firm: Run) -> Bools:
        station = self._problem.station
        if station.overdraws_life(firm):
            return np.ones(len(station.step_h), dtype=bool)
        ends = station.step_h.cumsum()
        hot_starts = (ends - station.step_h)[self.avoidable | (station.excess_k(firm) > 0)]
        next_hot = np.searchsorted(hot_starts, ends - station.step_h)
        useful: Bools = np.append(hot_starts, np.inf)[next_hot] - ends < _REACH * station.memory_h
        return useful

    def _add_cover_cuts(self, firm: Run) -> None:
        """over[t] + Σ min(relief/excess[t], 1)·called ≥ 1, over the calls that reach step t.

        Heat is convex, so calls together never relieve more than the sum of each alone. The
        solver does not find these rows through the lags, and branches far less with them.
        """
        station, parameters = self._problem.station, self._problem.station.model.nominal
        steps = np.flatnonzero(self.avoidable)
        if not len(steps):
            return
        lags = 1 if self._problem.degradation.temperature == "top_oil_c" else 3
        lighter = np.abs(firm.loading - self._available)
        less_heat = (parameters.heat(firm.loading) - parameters.heat(lighter))[:lags]
        ends, tau_h = station.step_h.cumsum(), parameters.tau_h[:lags]
        taken_up = -np.expm1(-station.step_h / tau_h)
        drop = HOT_SPOT_SIGNS[:lags, None, None] * taken_up * less_heat
        first = np.searchsorted(ends, ends[steps] - 2 * _REACH * station.memory_h)
        back = steps - np.arange((steps - first).max() + 1)[:, None]
        earlier = back.clip(0)
        fade = np.exp((ends[earlier] - ends[steps]) / tau_h[..., None])
        relief = (drop[..., earlier] * fade).sum(axis=0).clip(0) * (back >= 0)
        share = np.vstack(relief) / self._firm_excess_k[steps]
        # The calls with the least effect are taken as made, which keeps the cuts short and valid.
        faint = share < _FAINT_SHARE
        need = (1 - 1e-6 - (share * faint).sum(axis=0)).clip(0)
        self.program.add_cuts(
            np.vstack([self.over_columns[steps], *self.calls.called_columns[:, earlier]]),
            np.vstack([need, np.minimum(share, need) * ~faint]),
            need,
        )

    def _define(self, model: linopy.Model, time: pd.Index, loading: Ints) -> None:
        """loading = |demand| − Σ curtailed, and temperature ≤ threshold + firm excess·over."""
        problem, station = self._problem, self._problem.station
        loads = pd.RangeIndex(len(problem.available), name="load")
        curtailed = define_curtailment_constraints(
            model, loads, time, station.step_h, problem.weights
        )
        flow: list[Term] = [(1.0, labels) for labels in (loading, *curtailed)]
        add_constraint(model, "flow", [time], flow, "=", np.abs(station.demand))
        over = add_variable(model, "over", [time], lower=0, upper=1, integer=True)
        level, direct = labels_of(model, "lag_level")[:, 0], labels_of(model, "ambient")[1, 0]
        watched: list[Term] = [(1.0, level[OIL])]
        if problem.degradation.temperature == "hot_spot_c":
            watched = list(zip(HOT_SPOT_SIGNS, level, strict=True))
        lift = (-self._firm_excess_k * self.avoidable, over)
        add_constraint(model, "threshold", [time], [*watched, (1.0, direct), lift], "<=")
        spans = pd.RangeIndex(min(_SPANS, len(time)), name="span")
        add_variable(model, "degradation_cost", [spans], lower=0)
