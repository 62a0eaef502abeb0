"""Dispatchable units: their range, ramps, and linear and piecewise costs."""

from collections.abc import Iterator

import linopy
import numpy as np
import pandas as pd

from ..._types import Floats, Ints
from ...grid._tables import numbers, refuse_elements
from ..program._program import Program
from ..program._terms import add_constraint, add_variable, earlier
from ..study._study import Study
from ._family import Candidate, Carried, Family, Outcome, PostTripReserve, SoftLimit, Window

INITIAL_POWER_COLUMN = "initial_p_mw"
_RAMP_COLUMNS = ("ramp_up_mw_per_h", "ramp_down_mw_per_h")


class UnitPower(Family):
    """The variable ``<table>_p_mw`` of one table's dispatchable units.

    lower[t] ≤ p[t] ≤ upper[t]
    −down·Δt ≤ p[t] − p[t−1] ≤ up·Δt      with p[−1] from the window before
    piecewise[t] ≥ slope·p[t] + intercept   for each piece
    export[t] ≥ −p[t], export[t] ≥ 0
    """

    def __init__(
        self, study: Study, model: linopy.Model, time: pd.Index, step_h: Floats, table: str
    ) -> None:
        super().__init__(study, model, time, step_h)
        self.units, self._costs, self._table = study.units[table], study.costs[table], table
        self._chosen = chosen = np.flatnonzero(self.units.dispatchable)
        index = self.units.index[chosen]
        self.labels = power = add_variable(model, f"{table}_p_mw", [index.rename(table), time])

        def coords(rows: Ints, what: str) -> list[pd.Index]:
            return [index[rows].rename(f"{table}_with_{what}"), time]

        ramps = np.array([numbers(study.net, table, name, np.inf) for name in _RAMP_COLUMNS])
        for name, ramp in zip(_RAMP_COLUMNS, ramps, strict=True):
            refuse_elements(study.net, table, ramp < 0, name, "is negative")
        self._ramped = np.flatnonzero(np.isfinite(ramps[:, chosen]).any(axis=0))
        self._ramps, self._all_ramps = ramps[:, chosen[self._ramped], None], ramps[:, chosen, None]
        if len(self._ramped):
            terms = [(1.0, power[self._ramped]), (-1.0, earlier(power[self._ramped]))]
            add_constraint(model, f"{table}_ramp", coords(self._ramped, "ramp"), terms, "<=")

        self._piecewise = np.flatnonzero(np.isin(chosen, list(self._costs.pieces)))
        if len(self._piecewise):
            pieces = [self._costs.pieces[row] for row in chosen[self._piecewise]]
            most = max(len(slopes) for slopes, _ in pieces)
            padded = np.array([[np.resize(part, most) for part in each] for each in pieces])
            slopes, intercepts = padded.transpose(1, 2, 0)[..., None]
            steps = coords(self._piecewise, "pieces")
            cost = add_variable(model, f"{table}_piecewise_cost", steps)
            terms = [(1.0, cost), (-slopes, power[self._piecewise])]
            by_piece = [pd.RangeIndex(most, name=f"{table}_piece"), *steps]
            add_constraint(model, f"{table}_pieces", by_piece, terms, ">=", intercepts)

        self._exporting = np.flatnonzero(self._costs.export_discount[chosen].any(axis=1))
        if len(self._exporting):
            steps = coords(self._exporting, "export")
            export = add_variable(model, f"{table}_export_mw", steps, lower=0)
            terms = [(1.0, export), (1.0, power[self._exporting])]
            add_constraint(model, f"{table}_export", steps, terms, ">=")

    def bind(self, program: Program) -> None:
        super().bind(program)
        self.columns = program.columns(f"{self._table}_p_mw")
        if len(self._ramped):
            self._ramp_rows = program.rows(f"{self._table}_ramp")

    def load(self, window: Window, carried: Carried) -> None:
        program, steps, step_h = self.program, window.steps, window.step_h
        program.lower[self.columns] = self.units.lower_mw[:, steps]
        program.upper[self.columns] = self.units.upper_mw[:, steps]
        program.cost[self.columns] = self._costs.linear[self._chosen, steps] * step_h
        if len(self._ramped):
            self._load_ramps(window, carried)
        if len(self._piecewise):
            program.cost[program.columns(f"{self._table}_piecewise_cost")] = step_h
        if len(self._exporting):
            discount = self._costs.export_discount[self._chosen[self._exporting], steps]
            program.cost[program.columns(f"{self._table}_export_mw")] = discount * step_h

    def _load_ramps(self, window: Window, carried: Carried) -> None:
        rows = self._chosen[self._ramped]
        before = np.zeros(self._ramp_rows.shape)
        before[:, 0] = carried.get(
            f"{self._table}_p_mw", numbers(self.study.net, self._table, INITIAL_POWER_COLUMN)
        )[rows]
        previous_steps = np.maximum(np.arange(window.first, window.steps.stop) - 1, 0)
        up, down = self._ramps * self.study.step_h[previous_steps]
        live = self.units.energised[rows]
        # A unit that is cut off or comes back does not ramp: it trips.
        applies = ~np.isnan(before) & live[:, window.steps] & live[:, previous_steps]
        self.program.row_upper[self._ramp_rows] = np.where(applies, before + up, np.inf)
        self.program.row_lower[self._ramp_rows] = np.where(applies, before - down, -np.inf)

    def reserves(self, window: Window) -> Iterator[PostTripReserve]:
        assert self.study.trips
        bounds = self.units.upper_mw[:, window.steps], self.units.lower_mw[:, window.steps]
        for sign, bound, ramp in zip((1.0, -1.0), bounds, self._all_ramps, strict=True):
            own = self._table, self._chosen, "redispatch", sign
            yield PostTripReserve(*own, ramp * self.study.trips.reaction_h)
            yield PostTripReserve(*own, sign * bound, -sign, self.columns)

    def soft_limits(self) -> Iterator[SoftLimit]:
        if len(self._ramped):
            owners = [(self._table, i) for i in self.units.index[self._chosen[self._ramped]]]
            yield SoftLimit(owners, "ramp", self._ramp_rows, True, self.study.power_scale_mw, "MW")

    def settle(self, candidate: Candidate, outcome: Outcome) -> None:
        window = candidate.window
        last = np.full(len(self.units.index), np.nan)
        last[self._chosen] = candidate.values[self.columns[:, window.kept - 1]]
        outcome.carried[f"{self._table}_p_mw"] = last
