"""A linear plan for one transformer, optimised under the exact thermal model over any horizon.

This is Mehrotra's primal-dual interior-point method. Temperatures and ageing are evaluated by
Response at every iterate and never approximated by segments, so nothing can invent heat, and the
ageing of the whole horizon is one constraint with one multiplier.

It is needed because the linear program of _heat_program.py becomes ill-conditioned under a limit on
ageing: benchmarks/flexibility.py times both on one problem.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ...._errors import SolverError
from ...._types import Bools, Floats
from .._station import Station
from ..lags._correction import Correction
from ._stage_system import StageSystem
from ._thermal_limits import PEAK_ALLOWANCE_K, ThermalLimits

Terms: TypeAlias = Mapping[str, Floats | float]

_LAGS = ["oil", "winding", "oil_flow"]
_MOST_ITERATIONS = 300
# Multipliers that start too small make the search crawl; too large costs a few steps only.
_FIRST_GAP = 300.0
_FINAL_GAP = 1e-10
_FEASIBLE = 1e-6
# Keeps the replay inside the budget in spite of the tolerance above.
_LIFE_KEPT = 1e-5
# The life's integral jumps by up to this share where a step changes its quadrature rule.
_LIFE_NOISE = 2e-4
_TO_BOUNDARY = 0.995
_MOST_PEAK_CUTS, _MOST_CORRECTIONS = 6, 80
_MOST_HALVINGS = 30
_TRUSTED_ERROR = 0.3
_MISSED_PEAK_K = PEAK_ALLOWANCE_K + 0.004


@dataclass(frozen=True)
class Account:
    """A variable ``owed`` that starts at zero and grows by Σ terms + constant in each step.

    Rows read its value before the step. It is zero after each step that is ``settled``.
    """

    terms: Terms
    constant: Floats
    settled: Bools


@dataclass(frozen=True)
class Plan:
    """Minimise Σ cost over all steps, with Σ terms ≤ bound for each row at every step.

    ``guess`` names the variables, ``loading`` first, with values that keep every row strictly. An
    array is a variable of each step; a number is one that all steps share, and is paid for once.
    """

    guess: Terms
    cost: Terms
    rows: Sequence[tuple[Terms, Floats | float]]
    account: Account | None = None


class _Search:
    """The iterate. Slacks and multipliers have shape (row, time), with the plan's rows first."""

    def __init__(self, plan: Plan, thermal: ThermalLimits) -> None:
        self.plan, self.thermal = plan, thermal
        self.steps = len(thermal.station.step_h)
        states = _LAGS + ["owed"] * (plan.account is not None)
        self.shared = [name for name, value in plan.guess.items() if np.ndim(value) == 0]
        self.names = [*states, *(n for n in plan.guess if n not in self.shared), *self.shared]
        self.states = self.loading = len(states)
        self.heated = [0, 1, 2, self.loading]
        self.values, self.cost = self.dense(plan.guess), self.dense(plan.cost)
        self.cost[len(self.names) - len(self.shared) :] /= self.steps
        self.rows = [
            [(self.names.index(name), slope) for name, slope in terms.items()]
            for terms, _ in plan.rows
        ]
        self.bounds = np.array([np.broadcast_to(bound, self.steps) for _, bound in plan.rows])
        self.transition = np.zeros((self.states, *self.values.shape))
        self.transition[range(3), range(3)] = thermal.decay
        self.pinned = np.zeros((self.states, self.steps + 1), dtype=bool)
        if plan.account:
            self.transition[3] = self.dense({"owed": 1.0, **plan.account.terms})
            self.pinned[3, 1:] = plan.account.settled
        self.pinned[:, 0] = True
        self.ages = int(np.isfinite(thermal.station.life_budget_h))
        self.evaluate()
        self.slack = np.maximum(-self.excess, 0.1)
        self.slack[: self.bounds.size] = -self.excess[: self.bounds.size]
        self.scale = float(np.abs(self.cost).max(axis=0).mean())
        self.multiplier = _FIRST_GAP * self.scale / self.slack
        if self.ages:
            self.multiplier[-1] *= self.steps

    def dense(self, terms: Terms) -> Floats:
        array = np.zeros((len(self.names), self.steps))
        for name, value in terms.items():
            array[self.names.index(name)] = value
        return array

    def linear(self, values: Floats) -> Floats:
        return np.array([sum(slope * values[at] for at, slope in row) for row in self.rows])

    def split(self, flat: Floats) -> tuple[Floats, Floats]:
        """The entries of the plan's rows and of the temperature rows; the life's comes last."""
        by_row = flat[: len(flat) - self.ages].reshape(-1, self.steps)
        return by_row[: len(self.rows)], by_row[len(self.rows) :]

    def evaluate(self) -> None:
        thermal = self.thermal
        thermal.move_to(self.values[self.loading])
        self.transition[:3, self.loading] = thermal.lags_by_loading
        parts = [(self.linear(self.values) - self.bounds).ravel(), thermal.values.ravel()]
        if self.ages:
            # The logarithm is convex too, and nearly linear in the temperatures.
            self.life_h, slope = thermal.life()
            self.life_slope = self.dense({"loading": slope / self.life_h})
            parts.append(np.log([self.life_h / thermal.life_budget_h]) + _LIFE_KEPT)
        self.excess = np.concatenate(parts)
        self.drift = np.zeros((self.states, self.steps))
        if self.plan.account:
            after = (self.transition[3] * self.values).sum(axis=0) + self.plan.account.constant
            self.drift[3] = after - np.append(self.values[3, 1:], 0.0)

    def factor(self) -> StageSystem:
        weights = self.multiplier / self.slack
        of_plan, of_heat = self.split(weights)
        hessian = np.zeros((len(self.names), *self.values.shape))
        life_price = self.multiplier[-1] / self.life_h if self.ages else 0.0
        hessian[np.ix_(self.heated, self.heated)] = self.thermal.hessian(
            of_heat, self.split(self.multiplier)[1], life_price
        )
        for row, weight in zip(self.rows, of_plan, strict=True):
            for i, first in row:
                for j, second in row:
                    hessian[i, j] += weight * (first * second)
        sums = [(self.life_slope, weights[-1])] if self.ages else []
        return StageSystem(hessian, self.transition, self.pinned, len(self.shared), sums)

    def direction(self, system: StageSystem, gap: Floats | float) -> tuple[Floats, Floats, Floats]:
        """The Newton step of values, slacks and multipliers towards slack·multiplier = gap."""
        residual = self.excess + self.slack
        pull = (gap + self.multiplier * residual) / self.slack
        of_plan, of_heat = self.split(pull)
        gradient = self.cost.copy()
        gradient[self.heated] += self.thermal.gradient(of_heat)
        for row, weight in zip(self.rows, of_plan, strict=True):
            for at, slope in row:
                gradient[at] += weight * slope
        last = slice(len(pull) - self.ages, None)
        offset = pull[last] * self.slack[last] / self.multiplier[last]
        step, life_multiplier = system.solve(gradient, offset, self.drift)
        change = [self.linear(step).ravel(), self.thermal.change(step[self.heated]).ravel()]
        if self.ages:
            change.append((self.life_slope * step).sum().reshape(1))
        slack_step = -residual - np.concatenate(change)
        multiplier_step = (gap - self.multiplier * slack_step) / self.slack - self.multiplier
        multiplier_step[last] = life_multiplier - self.multiplier[last]
        return step, slack_step, multiplier_step

    def advance(self, step: Floats, relief: Floats) -> float:
        """Move by the share of a step for which the rows fall roughly by the expected relief."""
        values, excess, share = self.values, self.excess, 1.0
        for _ in range(_MOST_HALVINGS):
            self.values = values + share * step
            self.evaluate()
            if (self.excess - excess + share * relief).max() <= _TRUSTED_ERROR:
                return share
            share /= 2
        raise SolverError("the optimiser found no acceptable step")

    def iterate(self) -> bool:
        """Take one predictor-corrector step; return whether the optimum is reached."""
        slack, multiplier = self.slack, self.multiplier
        system, gap = self.factor(), float(slack @ multiplier) / len(slack)
        _, slack_step, multiplier_step = self.direction(system, 0.0)
        primal, dual = _room(slack, slack_step), _room(multiplier, multiplier_step)
        reachable = (slack + primal * slack_step) @ (multiplier + dual * multiplier_step)
        final = _FINAL_GAP * float(self.thermal.station.step_h.mean())
        goal = max(gap * max(reachable / len(slack) / gap, 0.2) ** 2, final / 2)
        correction = primal * dual * slack_step * multiplier_step
        step, slack_step, multiplier_step = self.direction(system, goal - correction)
        primal = _TO_BOUNDARY * _room(slack, slack_step)
        dual = _TO_BOUNDARY * _room(multiplier, multiplier_step)
        share = self.advance(primal * step, primal * (slack_step + self.excess + slack))
        primal, dual = share * primal, share * dual
        self.slack = slack + primal * slack_step
        self.multiplier = multiplier + dual * multiplier_step
        broken = max(self.excess.max(), np.abs(self.drift).max())
        gain = abs((self.cost * step).sum())
        noise = self.ages * self.multiplier[-1] * _LIFE_NOISE
        return bool(gap <= final and broken <= _FEASIBLE and gain <= 1e-6 * self.scale + noise)


def _room(positive: Floats, step: Floats) -> float:
    """The share of a step, at most all, that leaves every entry at or above zero."""
    return 1 / max(1.0, -float((step / positive).min()))


def _optimum(plan: Plan, thermal: ThermalLimits) -> dict[str, Floats]:
    search = _Search(plan, thermal)
    if not any(search.iterate() for _ in range(_MOST_ITERATIONS)):
        raise SolverError(f"the optimiser did not converge in {_MOST_ITERATIONS} iterations")
    return dict(zip(search.names, search.values, strict=True))


def _minimise_corrected(plan: Plan, station: Station, no_peaks: Floats) -> dict[str, Floats]:
    limit_c = np.stack([station.ceilings.hot_spot_c, station.ceilings.top_oil_c])
    air, step_h = station.ambient_c[None], station.step_h
    correction = Correction([station.spec], limit_c, air, step_h, station.start, pooled=True)
    last = np.arange(len(step_h))[None] == len(step_h) - 1
    budget_h = np.where(last, station.life_budget_h, np.inf)
    for _ in range(_MOST_CORRECTIONS):
        thermal = ThermalLimits(station, no_peaks, correction)
        try:
            with np.errstate(all="ignore"):  # offsets may leave no solution, and then it diverges
                found = _optimum(plan, thermal)
        except (SolverError, np.linalg.LinAlgError):
            if correction.offsets.retreat():
                continue
            break
        spent = station.lags(found["loading"]).aged_h.sum() > 0.999 * thermal.life_budget_h
        if not correction.follow(found["loading"][None], budget_h, last & spent).any():
            return found
    raise SolverError("the optimiser found no schedule whose exact replay keeps the limits")


def minimise(plan: Plan, station: Station) -> dict[str, Floats]:
    """The optimum of a plan that is known to have a solution, by variable; shape (time,)."""
    peaks_h = np.empty((0, len(station.step_h)))
    if station.inexact:
        return _minimise_corrected(plan, station, peaks_h)
    for _ in range(_MOST_PEAK_CUTS):
        found = _optimum(plan, ThermalLimits(station, peaks_h, None))
        peak_c, offset_h = station.lags(found["loading"]).curves.peak()
        missed = (peak_c > station.ceilings.hot_spot_c + _MISSED_PEAK_K) & (offset_h > 0)
        if not missed.any():
            return found
        peaks_h = np.vstack([peaks_h, np.where(offset_h > 0, offset_h, station.step_h)])
    raise SolverError("the optimiser could not hold the hot spot's peaks inside the steps")
