"""Paid curtailment with a cap on response fatigue (Moghadami et al. 2024), for many loads."""

import linopy
import numpy as np
import pandas as pd

from ...._types import Floats, Ints
from ...program._program import Program
from ...program._terms import add_constraint, add_variable

# Less than this share of what a load offers is the solver's rounding, and is not carried out.
_ROUNDING = 1e-6


def fatigue_weights(dissatisfaction: Floats, programme: Ints) -> Floats:
    """Each load's weight in each programme's index, shape (programme, load); rows sum to 1.

    ``programme`` numbers the loads' programmes from 0. Where no load of a programme has a
    dissatisfaction price, its loads weigh the same.
    """
    member = programme == np.arange(programme.max() + 1)[:, None]
    weights = member * dissatisfaction
    weights = np.where(weights.any(axis=1, keepdims=True), weights, member)
    normalised: Floats = weights / weights.sum(axis=1, keepdims=True)
    return normalised


def define_curtailment_constraints(
    model: linopy.Model, loads: pd.Index, time: pd.Index, step_h: Floats, weights: Floats
) -> Ints:
    """Add the calls on each load; return the labels of the power ``curtailed``, (load, time).

    With s = 1 in a step in which a load is called, and w its weight in its programme:

        0 ≤ curtailed[t] ≤ available[t]·s[t]
        Σ w·Δt·s[t] ≤ the programme's hours left       over its loads and all steps
    """
    steps = [loads, time]
    curtailed = add_variable(model, "curtailment_power", steps, lower=0)
    called = add_variable(model, "curtailment_called", steps, lower=0, upper=1, integer=True)
    add_constraint(model, "curtailment_call", steps, [(1, curtailed), (-1, called)], "<=")
    programmes = pd.RangeIndex(len(weights), name="curtailment_programme")
    hours = (weights.T[:, None] * step_h[:, None], called[..., None])
    add_constraint(model, "curtailment_fatigue", [programmes], [hours], "<=")
    return curtailed


class CurtailmentConstraints:
    """Writes a run's data into the curtailment constraints of a Program, as (load, time)."""

    def __init__(self, program: Program, step_h: Floats, weights: Floats) -> None:
        self._program, self._step_h, self._weights = program, step_h, weights
        self.curtailed_columns = program.columns("curtailment_power")
        self.called_columns = program.columns("curtailment_called")
        self.fatigue_rows = program.rows("curtailment_fatigue")
        self._offers = program.entries(program.rows("curtailment_call"), self.called_columns)

    def load(self, available: Floats, price: Floats, hours_left: Floats) -> None:
        """Begin a run, with the calls relaxed to fractions until ``count_calls``.

        Args:
            available: The power that may be curtailed.
            price: The objective's cost of a unit of energy curtailed, shape (load, 1).
            hours_left: Weighted hours of activation for each programme; inf where it has no cap.
        """
        program = self._program
        self._available = available
        program.upper[self.curtailed_columns] = available
        program.cost[self.curtailed_columns] = price * self._step_h
        program.coefficients[self._offers] = -np.where(available > 0, available, 1.0)
        affordable = self._weights[..., None] * self._step_h <= hours_left[:, None, None] + 1e-9
        program.lower[self.called_columns] = 0.0
        program.upper[self.called_columns] = (available > 0) & affordable.all(axis=0)
        program.integer[self.called_columns] = False
        program.row_upper[self.fatigue_rows] = hours_left

    def count_calls(self) -> None:
        """Make the calls of every capped programme integer variables."""
        capped = np.isfinite(self._program.row_upper[self.fatigue_rows])
        self._program.integer[self.called_columns[self._weights[capped].any(axis=0)]] = True

    def curtailed(self, values: Floats) -> Floats:
        """The power curtailed in a solution."""
        power = np.minimum(values[self.curtailed_columns], self._available)
        return np.where(power > _ROUNDING * self._available, power, 0.0)

    def hours_called(self, curtailed: Floats) -> Floats:
        """Weighted hours of calls, shape (programme, time), in the first steps of the run."""
        return self._weights @ (curtailed > 0) * self._step_h[: curtailed.shape[1]]

    def keeps_caps(self, values: Floats) -> bool:
        """Whether a solution keeps the caps when each call counts in full."""
        used = self.hours_called(self.curtailed(values)).sum(axis=1)
        return bool((used <= self._program.row_upper[self.fatigue_rows] + 1e-6).all())
