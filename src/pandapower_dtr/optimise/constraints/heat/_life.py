"""The price and the budgets of insulation life."""

from dataclasses import dataclass

import linopy
import numpy as np
import pandas as pd
from scipy import sparse

from ...._types import Floats, Ints
from ...driver._review import Blame, Constraints, Review
from ...driver._tolerances import TOLERANCES
from ...program._program import Program, sparse_rows
from ...program._terms import add_variable
from ...study._study import Study
from .._family import Candidate, Carried, Family, Window
from ._heat import LOG_AGEING, Heat
from ._replay import state_before

LOG_LIFE, LIFE_USED, LIFE_BUDGET = "log of life used", "life used", "life budget"
LIFE_ROUNDING_H = 1e-6
"""Allows for rounding, and for the slight ageing of a cold unit whose budget is used up."""
# Of the budget that the next step brings, this share is counted on for cooling down.
_COOLING_CREDIT = 0.9
# Steeper tangents make the program ill-conditioned, and no budget allows such rates.
STEEPEST_AGEING_RATE = 1e4
# Between tangents this far apart, exp is missed by 0.8 %.
_SPACING = 0.25
_LOG_RATES = np.arange(-16, np.log(STEEPEST_AGEING_RATE), _SPACING)[:, None, None]
_MOST_BUDGET_ROWS = 32


@dataclass(frozen=True)
class LifePolicy:
    """How a run spends insulation life."""

    price: Floats
    """Per hour of life, shape (thermal transformer, time)."""
    keeps_budgets: bool = True


class Life(Family):
    """For each unit whose life has a price or a budget, and each step:

        ln(life used) ≤ z,   exp(z) ≤ aged,   (1 + margin)·Σ aged ≤ budget + ageing_rate·time

    The logarithm is nearly linear in the loading, so one linearisation of it reaches far, and the
    exponential gets tangents on a grid, and one at the candidate where those are too coarse.
    """

    kinds = (LOG_LIFE, LIFE_USED, LIFE_BUDGET)

    def __init__(self, study: Study, model: linopy.Model, heat: Heat, policy: LifePolicy) -> None:
        self.study, self._heat, self._policy = study, heat, policy
        self._budgeted = study.transformers.budgeted[heat.units] & policy.keeps_budgets
        self.units = np.flatnonzero(self._budgeted | policy.price[heat.units].any(axis=1))
        """Positions among those of ``heat``."""
        heat.ages = bool(len(self.units))
        steps = [
            pd.Index(self.units, name="unit"),
            pd.RangeIndex(len(heat.step_h), name="thermal_step"),
        ]
        add_variable(model, "log_aged_h", steps, lower=-100)
        add_variable(model, "aged_h", steps, lower=0)

    def bind(self, program: Program) -> None:
        super().bind(program)
        self._log, self._aged = program.columns("log_aged_h"), program.columns("aged_h")

    def load(self, window: Window, carried: Carried) -> None:
        heat, thermal = self._heat, self.study.transformers
        _, used_h, budget_h = state_before(self.study, carried)
        elapsed, cooling_h = np.cumsum(window.step_h), heat.cooling_h
        cooling = elapsed[-1] + np.cumsum(cooling_h) - cooling_h + _COOLING_CREDIT * cooling_h[:1]
        growth = thermal.ageing_rate * np.append(elapsed, cooling)
        available = (np.maximum(budget_h - used_h, 0)[:, None] + growth)[heat.units]
        self.available_h = np.where(self._budgeted[:, None], available, np.inf)
        self.price = self._policy.price[heat.units, window.first, None]
        """These two are by unit of ``heat``."""
        self.program.cost[self._aged] = self.price[self.units]
        # What a window leaves unused passes to the next, so only the last needs the narrow margin.
        rolls = window.steps.stop < len(self.study.step_h)
        self.margin = TOLERANCES.rolling_life_margin if rolls else TOLERANCES.life_margin

    def evaluate(self, candidate: Candidate) -> Review:
        if not len(self.units):
            return Review()
        replay, width = self._heat.replay(candidate), len(candidate.values)
        log_aged, available = replay.results[LOG_AGEING, self.units], self.available_h[self.units]
        count = log_aged.shape[1]
        log_h = np.log(self._heat.step_h)
        steepest = np.log(np.minimum(STEEPEST_AGEING_RATE * self._heat.step_h, 2 * available))
        here = np.minimum(log_aged, steepest)
        touching = np.concatenate([here[None], _LOG_RATES + log_h + 0 * here])
        slopes = np.exp(touching)
        tangents = slopes * (1 + log_aged - touching)
        aged = tangents.max(axis=0)
        # All steps' errors together must stay within the margin. A price needs them far within the
        # gap, since the reported cost leaves the price out and so moves with their square root.
        typical = np.minimum(aged.mean(axis=1), (available / np.arange(1, count + 1)).min(axis=1))
        share = np.full((len(aged), 1), self.margin / 2)
        if candidate.solution and (priced := (self.price[self.units] * aged).sum()) > 0:
            cost = max(abs(candidate.solution.objective), priced)
            share = share.clip(max=TOLERANCES.gap_share * cost / priced / 20)
        tolerance_h = share * np.maximum(aged, typical[:, None] / 2)
        short = aged - candidate.values[self._aged] > tolerance_h
        places = np.abs(np.rint((touching[1:] - here) / _SPACING))
        wanted = ((places <= 2) | (places == 4)) & short
        wanted = np.concatenate(
            [(short & (aged - tangents[1:].max(axis=0) > tolerance_h))[None], wanted]
        )

        def of_log(at: Ints) -> sparse.csr_array:
            return replay.gradient(LOG_AGEING, self.units[at // count], at % count)

        def of_aged(at: Ints) -> sparse.csr_array:
            return sparse_rows(self._log.flat[at % aged.size][None], slopes.flat[at][None], width)

        def of_budget(at: Ints) -> sparse.csr_array:
            so_far = np.arange(count)[:, None] <= at % count
            return sparse_rows(self._aged[at // count].T, (1 + self.margin) * so_far, width)

        def blame(key: int) -> Blame:
            return Blame(self._heat.owners[self.units[key // count]], "life budget", 1e5, "h")

        used_h = aged.cumsum(axis=1)
        excess = (1 + self.margin) * used_h - available
        excess[self._heat.planned[self.units]] = -np.inf
        # The rows of a long window are long, so only the worst and some steps between get one.
        spaced = np.arange(count) % -(-count // _MOST_BUDGET_ROWS) == 0
        peaks = spaced | (excess == excess.max(axis=1, keepdims=True))
        constraints = [
            Constraints(
                kind=LOG_LIFE, value=log_aged, bounded=self._log, gradient=of_log, size=1.0,
                tolerance=tolerance_h / aged, wanted=np.ones(aged.shape, dtype=bool),
                **self._heat.shape_of_cuts,
            ),
            Constraints(
                kind=LIFE_USED, value=tangents, bounded=self._aged, gradient=of_aged,
                tolerance=tolerance_h, size=1.0, wanted=wanted, convex=True,
            ),
            Constraints(
                kind=LIFE_BUDGET, value=excess, gradient=of_budget, wanted=(excess > 0) & peaks,
                tolerance=self.margin * used_h + LIFE_ROUNDING_H, convex=True, blame=blame,
                size=np.where(np.isinf(available), 1.0, available),
            ),
        ]  # fmt: skip
        return Review(constraints=constraints)
