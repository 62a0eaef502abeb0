"""One transformer's thermal constraints in a Program, refined against the exact model.

This linear program serves what the interior-point method cannot state: integer calls on a load, and
queues whose deadlines link steps that are far apart.
"""

from collections.abc import Callable

import linopy
import numpy as np
import pandas as pd

from ..._types import Floats, Ints
from ...optimise.program._program import Program
from ...optimise.program._solvers import Solution
from ._station import Station
from .lags._correction import Offsets
from .lags._lag_constraints import define_thermal_constraints
from .lags._thermal import ThermalConstraints


class HeatProgram:
    """``define`` takes the model, its steps and the labels of ``loading``, and adds constraints."""

    def __init__(
        self, station: Station, define: Callable[[linopy.Model, pd.Index, Ints], None]
    ) -> None:
        self._station, step_h = station, station.step_h
        model, time = linopy.Model(), pd.RangeIndex(len(step_h), name="time")
        unit = pd.RangeIndex(1, name="unit")
        loading = define_thermal_constraints(model, station.model.nominal, unit, time, step_h)
        define(model, time, loading[0])
        self.program = Program(model)
        self.thermal = ThermalConstraints(self.program, [station.spec], [station.limits], step_h)
        self.program.upper[self.thermal.loading_columns] = station.highest_pu

    def begin(self, start: Floats, budget_h: float) -> None:
        """Set the state before the first step, and the life that all steps may use together."""
        by_step = np.full(self.thermal.loading_columns.shape, np.inf)
        by_step[0, -1] = budget_h
        self.thermal.load(self._station.ambient_c, start, by_step)

    def solve(
        self,
        flow: Callable[[Floats], Floats],
        tighten: Callable[[Solution, int], bool],
        most_iterations: int,
    ) -> tuple[Solution | None, bool]:
        """The last solution, None if there is none, and whether it needs no more correction.

        Args:
            flow: The true loading, given the values of a solution.
            tighten: Makes the caller's own corrections after a solution and the number of its
                iteration, from 1; says whether there were any.
            most_iterations: When to give up.
        """
        if correction := self.thermal.correction:
            correction.offsets = Offsets(correction.offsets.k)
        solution = None
        for iteration in range(1, most_iterations + 1):
            solution = self.program.solve()
            if solution is None:
                if self.thermal.relax():
                    continue
                return None, True
            tightened, loading = tighten(solution, iteration), np.abs(flow(solution.values))
            if not (self.thermal.refine(solution.values, loading[None]) or tightened):
                return solution, True
        return solution, False
