"""Tap positions that move: by the net's controllers, or as the dispatch chooses."""

import linopy
import numpy as np
import pandas as pd

from ..._types import Floats
from ...grid.flow._ac import AcReplay, Schedule
from ..program._program import Program
from ..program._terms import add_constraint, add_variable, earlier
from ..study._study import Study
from ._family import Candidate, Carried, Family, Outcome, Window

# In the objective only: one step must save the price of this many hours at the unit's rating.
_HOURS_PER_STEP = 1e-3


class ControlledTaps(Family):
    """The positions follow from each candidate's voltages. Its linearisation holds them fixed."""

    def load(self, window: Window, carried: Carried) -> None:
        assert self.study.tap_control
        self._times, given = window.times, self.study.tap_control.given
        self._start = {t: carried.get(f"{t}_tap_pos", own) for t, own in given.items()}

    def positions(self, values: Floats, schedule: Schedule, replay: AcReplay) -> Schedule:
        assert self.study.tap_control
        return self.study.tap_control.follow(replay, schedule, self._times, self._start)

    def settle(self, candidate: Candidate, outcome: Outcome) -> None:
        assert candidate.ac
        for table in self._start:
            own = candidate.ac.schedule[table, "tap_pos"]
            outcome.carried[f"{table}_tap_pos"] = own[:, candidate.window.kept - 1]


class ChosenTaps(Family):
    """``tap_pos`` is a control variable of the AC power flow. Arrays are (tap changer, time).

        tap_pos[t] − tap_pos[t−1] = raised[t] − lowered[t],   where each step has a small price

    Every candidate has them fixed at the whole positions ``held``; ``search_taps`` changes those.
    """

    def __init__(self, study: Study, model: linopy.Model, time: pd.Index, step_h: Floats) -> None:
        super().__init__(study, model, time, step_h)
        assert study.network.taps
        self.changers = changers = study.network.taps
        steps = [pd.RangeIndex(len(changers), name="tap_changer"), time]
        self.labels = add_variable(model, "tap_pos", steps)
        ways = [pd.Index(["raised", "lowered"], name="tap_way"), *steps]
        raised, lowered = add_variable(model, "tap_change", ways, lower=0)
        terms = [(1.0, self.labels), (-1.0, earlier(self.labels)), (-1.0, raised), (1.0, lowered)]
        add_constraint(model, "tap_step", steps, terms)
        size_mw, own = np.zeros(len(changers)), changers.of_branch >= 0
        np.maximum.at(size_mw, changers.of_branch[own], study.rated_mw[own])
        size_mw = np.minimum(size_mw, study.power_scale_mw)
        self.step_price: Floats = _HOURS_PER_STEP * study.highest_energy_price * size_mw

    def bind(self, program: Program) -> None:
        super().bind(program)
        self.columns, self.change_columns = (
            program.columns("tap_pos"),
            program.columns("tap_change"),
        )

    def load(self, window: Window, carried: Carried) -> None:
        self.start = carried.get("tap_pos", self.changers.given)
        self.program.equate(self.program.rows("tap_step")[:, 0], self.start)
        self.program.cost[self.change_columns] = self.step_price[:, None]
        whole = self.start.round().clip(self.changers.lower, self.changers.upper)
        self.hold(whole[:, None].repeat(len(window.step_h), axis=1))

    def hold(self, positions: Floats, radius: float = 0.0) -> None:
        """At these positions, or within this many steps of them."""
        self.held, lower, upper = positions, self.changers.lower, self.changers.upper
        self.program.lower[self.columns] = np.maximum(positions - radius, lower[:, None])
        self.program.upper[self.columns] = np.minimum(positions + radius, upper[:, None])

    def positions(self, values: Floats, schedule: Schedule, replay: AcReplay) -> Schedule:
        return self.changers.by_table(self.study.net, values[self.columns].round() + 0.0)

    def settle(self, candidate: Candidate, outcome: Outcome) -> None:
        last = self.columns[:, candidate.window.kept - 1]
        outcome.carried["tap_pos"] = candidate.values[last].round()
