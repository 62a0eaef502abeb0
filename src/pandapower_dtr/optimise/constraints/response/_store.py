"""Shedding and shifting as a virtual store without losses (Daminov et al. 2021, eq. 6 to 8).

The paper's state of charge is written as energy owed to the consumers, which is linear in the
store's size: a shedding store starts full and a shifting one half full, both owing nothing.
"""

import linopy
import numpy as np
import pandas as pd

from ...._types import Bools, Floats, Ints
from ...program._program import Program
from ...program._terms import add_constraint, add_variable


def define_store_constraints(
    model: linopy.Model, loads: pd.Index, time: pd.Index, step_h: Floats
) -> tuple[Ints, Ints]:
    """Add a store to each load; return the labels of ``store_lowered`` and ``store_raised``.

    Both have shape (load, time) and are at least zero; the load becomes demand − lowered + raised.
    Power is in the caller's unit, and energy in that unit times hours.

        owed[t] = owed[t−1] + Δt·(lowered[t] − raised[t]),    owed[−1] = store_owed_start

    ``StoreConstraints.load`` writes the ratings as bounds.
    """
    steps = [loads, time]
    lowered = add_variable(model, "store_lowered", steps, lower=0)
    raised = add_variable(model, "store_raised", steps, lower=0)
    owed = add_variable(model, "store_owed", steps)
    start = add_variable(model, "store_owed_start", [loads])
    before = np.concatenate([start[:, None], owed[:, :-1]], axis=-1)
    add_constraint(
        model, "store_step", steps, [(1, owed), (-1, before), (-step_h, lowered), (step_h, raised)]
    )
    return lowered, raised


class StoreConstraints:
    """Writes a run's data into the store constraints of a Program.

    The columns have shape (load, time); the caller puts its prices on ``lowered_columns``.
    """

    def __init__(self, program: Program) -> None:
        self._program = program
        self.lowered_columns = program.columns("store_lowered")
        self.raised_columns = program.columns("store_raised")
        self.owed_columns = program.columns("store_owed")
        self._start = program.columns("store_owed_start")

    def load(
        self,
        demand: Floats,
        *,
        shifts: Bools | bool,
        power: Floats | float = np.inf,
        energy: Floats | float = np.inf,
        owed_start: Floats | float = 0.0,
        settled: Bools | bool = False,
    ) -> None:
        """Begin a run.

            lowered ≤ min(power, demand)
            shedding:  raised = 0,      owed ≤ energy
            shifting:  raised ≤ power,  |owed| ≤ energy / 2,  owed = 0 where settled

        Args:
            demand: Shape (load, time). A load is not lowered below zero.
            shifts: Whether the store shifts or sheds; like the next three, for all or by load.
            power: The store's rated power.
            energy: Its rated energy.
            owed_start: What it owes at first, or what it has shed since it was last full.
            settled: The steps at whose end a shifting store owes nothing; broadcasts against
                (load, time).
        """
        program = self._program
        shifting, most_power, most_energy = (
            np.reshape(each, (-1, 1)) for each in (shifts, power, energy)
        )
        program.upper[self.lowered_columns] = np.clip(demand, 0, most_power)
        program.upper[self.raised_columns] = np.where(shifting, most_power, 0.0)
        swing = np.where(settled, 0.0, most_energy / 2)
        program.lower[self.owed_columns] = np.where(shifting, -swing, -np.inf)
        program.upper[self.owed_columns] = np.where(shifting, swing, most_energy)
        program.fix(self._start, owed_start)

    def reduction(self, values: Floats) -> Floats:
        """By how much a solution lowers each load; negative where it pays energy back."""
        return values[self.lowered_columns] - values[self.raised_columns]
