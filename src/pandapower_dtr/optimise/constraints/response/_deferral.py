"""Demand that may wait up to a longest delay (Humayun et al. 2015), for any number of loads.

A group is the demand of one load that shares one longest delay. It is served first in, first out,
which meets every deadline that any order meets. So running sums replace the paper's variable for
each pair of steps, and the model's size does not grow with the delay.
"""

from dataclasses import dataclass

import linopy
import numpy as np
import pandas as pd

from ...._notes import Note, report
from ...._types import Floats, Ints
from ...program._program import Program
from ...program._terms import add_constraint, add_variable, earlier

_CLOCK_ROUNDING_H = 1e-6
# A tie-break that prefers the shortest delays: this share of the price, per hour of waiting. A
# price below 1 counts as 1, or the solver could not tell the difference.
_DELAY_TIE_BREAK = 1e-4


def last_step_allowed(step_h: Floats, delay_h: Floats) -> Ints:
    """The last step in which each step's demand may be served, shape (group, time).

    With uneven steps, neither the start nor the end of a step may move by more than the delay.
    """
    ends = np.cumsum(step_h)
    reach = delay_h[:, None] + _CLOCK_ROUNDING_H
    by_start, by_end = (np.searchsorted(e, e + reach, side="right") for e in (ends - step_h, ends))
    last: Ints = np.minimum(by_start, by_end) - 1
    return last


def warn_of_short_delays(step_h: Floats, delay_h: Floats) -> None:
    """Say so if a class cannot move at all."""
    too_short = delay_h[delay_h + _CLOCK_ROUNDING_H < step_h.min()]
    if len(too_short):
        text = (
            f"demand with a longest delay of {too_short.max():g} h stays where it is, because "
            f"the shortest step lasts {step_h.min():g} h"
        )
        report(Note("short_delay", text))


def define_deferral_constraints(
    model: linopy.Model, groups: pd.Index, time: pd.Index, step_h: Floats, delay_h: Floats
) -> tuple[Ints, Ints]:
    """Add the queues; return the labels of the power ``deferred`` and ``served``, (group, time).

    With due(t) the last step whose demand may not wait beyond step t:

        0 ≤ deferred[t] ≤ available[t]
        sum[t]  = sum[t−1] + Δt·deferred[t]
        owed[t] = owed[t−1] + Δt·(deferred[t] − served[t])      energy is conserved
        0 ≤ owed[t]                                             never early
        owed[t] ≤ sum[t] − sum[due(t)] + carried, not yet due   never late
    """
    steps = [groups, time]
    deferred, served, total, owed = (
        add_variable(model, f"deferral_{name}", steps, lower=0)
        for name in ("deferred", "served", "sum", "owed")
    )
    add_constraint(
        model, "deferral_sum", steps, [(1, total), (-1, earlier(total)), (-step_h, deferred)]
    )
    add_constraint(
        model,
        "deferral_balance",
        steps,
        [(1, owed), (-1, earlier(owed)), (-step_h, deferred), (step_h, served)],
    )
    # One more step like the last says what may still be owed when the run ends.
    allowed = last_step_allowed(np.append(step_h, step_h[-1]), delay_h)[:, :-1]
    due = np.array([np.searchsorted(last, np.arange(len(time)), side="right") for last in allowed])
    overdue = np.where(due > 0, np.take_along_axis(total, due - 1, axis=1), -1)
    add_constraint(model, "deferral_deadline", steps, [(1, owed), (-1, total), (1, overdue)], "<=")
    return deferred, served


class DeferralConstraints:
    """Writes a run's data into the deferral constraints of a Program. Arrays are (group, time).

    Nothing is owed after the last step, unless the caller lifts that bound.
    """

    def __init__(self, program: Program, step_h: Floats) -> None:
        self._program, self._step_h = program, step_h
        self.deferred_columns = program.columns("deferral_deferred")
        self.served_columns = program.columns("deferral_served")
        self.owed_columns = program.columns("deferral_owed")
        self._balance_rows = program.rows("deferral_balance")
        self._deadline_rows = program.rows("deferral_deadline")
        program.upper[self.owed_columns[:, -1]] = 0.0

    def load(self, available: Floats, price: Floats | float, due: Floats | None = None) -> None:
        """Begin a run.

        Args:
            available: The power that may be deferred.
            price: The objective's cost of a unit of energy moved, shape (group, 1).
            due: Energy owed from earlier runs, at the last step in which it may be served;
                of any length.
        """
        program = self._program
        count = available.shape[1]
        due = np.zeros(available.shape) if due is None else np.pad(due, ((0, 0), (0, count)))
        carried = due.sum(axis=1)
        program.upper[self.deferred_columns] = available
        program.cost[self.deferred_columns] = price * self._step_h
        program.cost[self.owed_columns] = _DELAY_TIE_BREAK * np.maximum(price, 1.0) * self._step_h
        program.equate(self._balance_rows[:, 0], carried)
        not_yet_due = carried[:, None] - due[:, :count].cumsum(axis=1)
        program.row_upper[self._deadline_rows] = np.maximum(not_yet_due, 0)


@dataclass(frozen=True)
class Moves:
    """Parcels of energy, each with the step that it left and the step in which it was served."""

    origin: Ints
    destination: Ints
    energy: Floats


def match_moves(deferred: Floats, served: Floats, negligible: float) -> Moves:
    """Pair one group's energy deferred and served in each step, first in, first out."""
    left, arrived = np.cumsum(deferred), np.cumsum(served)
    edges = np.unique(np.concatenate([[0.0], left, arrived]).clip(0, min(left[-1], arrived[-1])))
    energy, middle = np.diff(edges), (edges[:-1] + edges[1:]) / 2
    origin, destination = np.searchsorted(left, middle), np.searchsorted(arrived, middle)
    real = (energy > negligible) & (destination > origin)
    return Moves(origin[real], destination[real], energy[real])
