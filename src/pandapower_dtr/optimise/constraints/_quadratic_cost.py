"""Quadratic costs in a linear programme."""

import linopy
import numpy as np
import pandas as pd

from ..._types import Bools, Floats
from ..driver._review import Review
from ..driver._tolerances import TOLERANCES
from ..program._program import Program
from ..program._terms import add_constraint, add_variable, labels_of
from ..study._study import Study
from ._family import Candidate, Carried, Family, Outcome, Window, repeated

# Distances of the breakpoints from the centre, in units of the finest spacing.
_EDGES = np.array([0, 1, 3, 8, 30, np.inf])[:, None, None]
_SIDES = np.array([1.0, -1.0])[:, None, None, None]
_FIRST_SPACING, _ZOOM = 1 / 40, 5


class QuadraticCost(Family):
    """c₂·p² of one table's units, as chords that are finest around a centre:

        p = centre + Σ steps up − Σ steps down,   0 ≤ step ≤ its width

    Each iteration moves the centre to the solution and zooms in, until every unit runs where its
    true marginal cost meets its price. Bounded steps cost the simplex method far fewer pivots than
    tangent rows would.
    """

    def __init__(
        self, study: Study, model: linopy.Model, time: pd.Index, step_h: Floats, table: str
    ) -> None:
        super().__init__(study, model, time, step_h)
        self._table, self._units = table, study.units[table]
        quadratic = study.costs[table].quadratic[self._units.dispatchable]
        self._curved = quadratic > 0
        self._weight = quadratic[self._curved, None] * step_h
        # In place of a missing limit: so far out that no price makes it pay to go beyond.
        price = study.highest_energy_price
        self._far = 10 * study.power_scale_mw + 2 * price / quadratic[self._curved, None]
        index = self._units.index[self._units.dispatchable][self._curved]
        steps = [index.rename(f"{table}_with_square"), time]
        chords = [
            pd.Index(["up", "down"], name="side"),
            pd.RangeIndex(len(_EDGES) - 1, name="chord"),
        ]
        up, down = add_variable(model, f"{table}_chord_mw", [*chords, *steps], lower=0)
        power = labels_of(model, f"{table}_p_mw")[self._curved]
        terms = [(1.0, power), *((-1.0, step) for step in up), *((1.0, step) for step in down)]
        add_constraint(model, f"{table}_chords", steps, terms)

    def bind(self, program: Program) -> None:
        super().bind(program)
        self._power = program.columns(f"{self._table}_p_mw")[self._curved]
        self._chords = program.columns(f"{self._table}_chord_mw")
        self._rows = program.rows(f"{self._table}_chords")

    def load(self, window: Window, carried: Carried) -> None:
        bounds = np.stack(
            [self._units.upper_mw[:, window.steps], self._units.lower_mw[:, window.steps]]
        )
        bounds = bounds[:, self._curved]
        self._upper, self._lower = np.where(np.isinf(bounds), np.sign(bounds) * self._far, bounds)
        guess = carried.get(f"{self._table}_curved_mw", (self._lower + self._upper) / 2)
        centre = repeated(guess, len(window.step_h))
        reach = np.minimum(self._upper - self._lower, self.study.power_scale_mw)
        self._place(centre, _FIRST_SPACING * reach + 1e-9)

    def _place(self, centre: Floats, spacing: Floats) -> None:
        self._centre, self._spacing = np.clip(centre, self._lower, self._upper), spacing
        points = np.clip(self._centre + _SIDES * _EDGES * spacing, self._lower, self._upper)
        self.program.upper[self._chords] = np.abs(np.diff(points, axis=1))
        self.program.cost[self._chords] = _SIDES * self._weight * (points[:, 1:] + points[:, :-1])
        self.program.equate(self._rows, self._centre)

    def _misses(self, candidate: Candidate) -> tuple[Floats, Floats, Bools]:
        """Each unit's distance from its best power, the cost of that, and whether it counts."""
        power, price = candidate.values[self._power], -candidate.duals[self._rows]
        best = np.clip(price / (2 * self._weight), self._lower, self._upper)
        loss = (power - best) * (self._weight * (power + best) - price)
        cost = self._weight * power**2 + np.abs(self.program.cost[self._power] * power)
        # The solver cannot tell prices or powers apart that are closer than its tolerances.
        distance = np.abs(power - best)
        coarse = loss > TOLERANCES.quadratic_cost_share * cost.mean(axis=0)
        return distance, loss, coarse & (distance > 1e-6) & (self._weight * distance > 1e-6)

    def evaluate(self, candidate: Candidate) -> Review:
        (_, loss, coarse), values = candidate.once(self._misses), candidate.values
        exact = (self._weight * values[self._power] ** 2).sum()
        booked = (self.program.cost[self._chords] * values[self._chords]).sum()
        return Review(cost=exact - booked, gap=loss.sum(), coarse=bool(coarse.any()))

    def update(self, candidate: Candidate) -> None:
        distance, _, coarse = candidate.once(self._misses)
        power, again = candidate.values[self._power], coarse.any(axis=0)
        moved = np.abs(power - self._centre)
        spacing = np.maximum(self._spacing / _ZOOM, np.maximum(distance, moved / _ZOOM) / 3)
        self._place(
            np.where(again, power, self._centre),
            np.where(again, np.maximum(spacing, 1e-7), self._spacing),
        )

    def settle(self, candidate: Candidate, outcome: Outcome) -> None:
        outcome.carried[f"{self._table}_curved_mw"] = candidate.values[self._power]
