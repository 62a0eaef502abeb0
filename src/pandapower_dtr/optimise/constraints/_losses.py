"""Quadratic branch losses, with no fictitious ones."""

import linopy
import numpy as np
import pandas as pd

from ..._types import Bools, Floats
from ..driver._review import Review
from ..program._program import Program
from ..program._terms import add_constraint, add_variable
from ..study._study import Study
from ._family import Candidate, Carried, Family, Outcome, Window, repeated
from ._power_flow import PowerFlow

_REMEMBERED_FLOWS = 3
_NEGLIGIBLE_SHARE = 0.05  # of the cost, times loss_tolerance


class Losses(Family):
    """Each branch books the tangent of r·f² at a flow f₀, half at each end:

        loss = r·(2·f₀·f − f₀²)

    An equality leaves nothing to invent where prices are negative. f₀ moves to the last solution
    until the booked losses match r·f². Alone, that would jump between two dispatches whose mean is
    best. So each step's objective also pays for what the tangents miss, Σ price·r·(f − f₀)², from
    below by its tangents at earlier flows fⱼ:

        missed[t] ≥ Σ weight·r·(fⱼ − f₀)·(2·f − f₀ − fⱼ)

    That term steers the iterations, vanishes as they converge, and is no part of the reported cost.
    """

    def __init__(
        self, study: Study, model: linopy.Model, time: pd.Index, step_h: Floats, flows: PowerFlow
    ) -> None:
        super().__init__(study, model, time, step_h)
        network = study.network
        self._flows = flows
        self._lossy = np.flatnonzero(
            (network.resistance != 0) & (network.from_node != network.to_node)
        )
        self._resistance = network.resistance[self._lossy, None]
        self._ends = np.stack([network.from_node[self._lossy], network.to_node[self._lossy]])
        self._halves = abs(network.incidence[:, self._lossy]) / 2
        self._at_ends = [network.at_nodes(ends) for ends in (network.from_node, network.to_node)]
        missed = add_variable(model, "missed_loss_mw", [time], lower=0)
        terms = [(1.0, missed), (1.0, flows.flow_labels[self._lossy, None])]
        slots = pd.RangeIndex(_REMEMBERED_FLOWS, name="earlier_flow")
        add_constraint(model, "missed_loss", [slots, time], terms, ">=")

    def bind(self, program: Program) -> None:
        super().bind(program)
        self._flow = self._flows.flow_columns[self._lossy]
        self._end_rows = self._flows.balance_rows[self._ends]
        self._end_entries = program.entries(self._end_rows, self._flow)
        self._missed, self._missed_rows = (
            program.columns("missed_loss_mw"),
            program.rows("missed_loss"),
        )
        self._missed_entries = program.entries(self._missed_rows[:, None], self._flow)

    def load(self, window: Window, carried: Carried) -> None:
        no_load = self.study.network.no_load_mw[..., None] * self.study.carrying[:, window.steps]
        self._no_load = no_load.sum(axis=0)
        self._demand = self._flows.demand_mw + sum(
            at_end @ loss for at_end, loss in zip(self._at_ends, no_load, strict=True)
        )
        guess = carried.get("flow_mw", np.zeros((len(self.study.rated_mw), 1)))[self._lossy]
        around = repeated(guess, len(window.step_h))
        self._around = around * self.study.carrying[self._lossy, window.steps]
        self._earlier = np.repeat(self._around[None], _REMEMBERED_FLOWS, axis=0)
        self._updates = 0
        self.program.coefficients[self._missed_entries] = 0.0
        self.program.row_lower[self._missed_rows] = -1.0
        self.program.cost[self._missed] = 0.0
        self._book(self._around)

    def relax(self) -> bool:
        """Tangents at the last window's flows can be far enough off to leave no solution."""
        if self._updates or not self._around.any():
            return False
        self._around = np.zeros_like(self._around)
        self._earlier[:] = 0.0
        self._book(self._around)
        return True

    def _book(self, exact_at: Floats) -> None:
        """Book losses that rise as at f₀ and are exact at these flows."""
        self._slope = 2 * self._resistance * self._around
        self._constant = self._resistance * exact_at**2 - self._slope * exact_at
        self.program.coefficients[self._end_entries] = [-1 - self._slope / 2, 1 - self._slope / 2]
        self.program.equate(self._flows.balance_rows, self._demand + self._halves @ self._constant)

    def _errors(self, candidate: Candidate) -> tuple[Floats, Floats, Floats, Floats]:
        """By step: the MW booked, their error in tolerances and in cost, and the tangents' miss."""
        flow = candidate.flow_mw[self._lossy]
        true, booked = self._resistance * flow**2, self._slope * flow + self._constant
        allowed = self.study.settings.loss_tolerance * np.abs(true.sum(axis=0))
        error = np.abs(true - booked)
        violation = error.sum(axis=0) / (allowed + 1e-11 * self.study.power_scale_mw)
        prices = np.abs(candidate.duals[self._end_rows]).mean(axis=0)
        missed = prices * np.abs(self._resistance) * (flow - self._around) ** 2
        return booked.sum(axis=0), violation, (prices * error).sum(axis=0), missed.sum(axis=0)

    def evaluate(self, candidate: Candidate) -> Review:
        _, violation, penalty, missed = candidate.once(self._errors)
        steering = self.program.cost[self._missed] @ candidate.values[self._missed]
        return Review(
            violation=violation.max(),
            penalty=penalty.sum(),
            cost=-float(steering),
            gap=missed.sum(),
        )

    def update(self, candidate: Candidate) -> None:
        missed = candidate.once(self._errors)[-1]
        flow, settings = candidate.flow_mw[self._lossy], self.study.settings
        assert candidate.solution
        # Where new slopes would gain next to nothing, the amounts alone are corrected. That cannot
        # make the solution jump between two corners that cost the same.
        negligible = _NEGLIGIBLE_SHARE * settings.loss_tolerance * abs(candidate.solution.objective)
        moves = (missed > negligible / len(missed)) & (missed.sum() > negligible)
        self._updates += 1
        if moves.any():
            self._move_tangents(moves, flow, candidate.duals)
        self._book(flow)

    def _move_tangents(self, wrong: Bools, flow: Floats, duals: Floats) -> None:
        program, steps = self.program, np.flatnonzero(wrong)
        prices = duals[self._end_rows[..., steps]].mean(axis=0)
        typical = np.maximum(np.abs(prices).mean(axis=0), 1e-4)
        weight = np.maximum(self._resistance, 0) * np.maximum(prices / typical, 1e-3)
        around, earlier = flow[:, steps], self._earlier[..., steps]
        # The farthest remembered flow, or an unused slot, gives way to the flow just left.
        distance = (weight * (earlier - around) ** 2).sum(axis=1)
        distance[(earlier == self._around[:, steps]).all(axis=1)] = np.inf
        if self._updates > 1:
            distance[1:][(earlier[1:] == earlier[:-1]).all(axis=1)] = np.inf
        earlier[distance.argmax(axis=0), :, np.arange(len(steps))] = self._around[:, steps].T
        self._earlier[..., steps], self._around[:, steps] = earlier, around
        pull = weight * (earlier - around)
        program.coefficients[self._missed_entries[..., steps]] = -2 * pull
        program.row_lower[self._missed_rows[:, steps]] = -(pull * (earlier + around)).sum(axis=1)
        program.cost[self._missed[steps]] = typical

    def settle(self, candidate: Candidate, outcome: Outcome) -> None:
        window = candidate.window
        true = self._resistance * candidate.flow_mw[self._lossy] ** 2
        # What was booked is shared out by r·f², so that the results balance exactly.
        difference = candidate.once(self._errors)[0] - true.sum(axis=0)
        size = np.abs(true).sum(axis=0)
        losses = self._no_load.copy()
        losses[self._lossy] += true + np.abs(true) * difference / np.where(size > 0, size, 1.0)
        outcome.tables["branch", "pl_mw"] = losses[:, : window.kept]
