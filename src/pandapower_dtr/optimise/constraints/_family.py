"""How a family of constraints takes part in the dispatch."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TypeAlias

import linopy
import numpy as np
import pandas as pd

from ..._public import public
from ..._types import Floats, Ints
from ...grid.flow._ac import AcFlows
from ..program._program import Program
from ..program._solvers import Solution
from ..study._study import Study

AC_TOLERANCE_PU = 5e-4
CHECKS = "checks_version"
"""Carried by every window that was held to reactive limits and the slacks' limits."""
Carried: TypeAlias = dict[str, np.ndarray]
"""What one window hands to the next, as named numeric arrays; empty before the first."""


@public
@dataclass(frozen=True)
class Window:
    """The steps that are solved together. The first ``kept`` count; the rest are look-ahead."""

    times: pd.DatetimeIndex
    step_h: Floats
    first: int
    """The position of the first step in the study."""
    kept: int
    may_owe: bool = True
    """Whether demand response may leave energy to be repaid after the last step."""

    @property
    def steps(self) -> slice:
        return slice(self.first, self.first + len(self.step_h))

    @property
    def kept_steps(self) -> slice:
        return slice(self.first, self.first + self.kept)


@dataclass
class Outcome:
    """What the families make of a window's kept steps."""

    cost: Floats
    """By step; families add to it."""
    tables: dict[tuple[str, str], Floats] = field(default_factory=dict)
    """Results by (table, column), each shaped (all elements of the table, step)."""
    carried: Carried = field(default_factory=dict)


@dataclass(frozen=True)
class LoadChange:
    """A variable, dims (load, time), that adds MW to loads at these positions in net.load."""

    loads: Ints
    variable: str


@dataclass(frozen=True)
class SoftLimit:
    """A limit that an infeasible window may be blamed on; ``positions`` is (owner, time)."""

    owners: list[tuple[str, int]]
    column: str
    positions: Ints
    is_row: bool
    size: Floats | float
    """A breach that counts as large, in the limit's unit. The larger, the sooner it is blamed."""
    unit: str
    steps: Ints | None = None
    """Of each owner, where it has a single position."""
    conditions: list[str] | None = None
    """For each owner, words on when the limit applies."""


def repeated(values: Floats, steps: int) -> Floats:
    """The last window's values as a guess for one of this many steps; days resemble each other."""
    return values[..., np.arange(steps) % values.shape[-1]]


class Family:
    """Constraints whose structure is built once, and whose data is written for each window.

    A model serves all consecutive windows that have the same step lengths. So the constructor may
    use ``step_h`` in coefficients, but all else that varies belongs in ``load``. What ``load``
    writes may depend on the window and on ``carried`` alone, or a resumed run would differ.
    """

    load_changes: tuple[LoadChange, ...] = ()

    def __init__(self, study: Study, model: linopy.Model, time: pd.Index, step_h: Floats) -> None:
        """Add variables and constraints to the model."""
        self.study = study

    def bind(self, program: Program) -> None:
        """Look up positions, once the model is complete."""
        self.program = program

    def load(self, window: Window, carried: Carried) -> None:
        """Write a window's bounds, costs and right-hand sides."""

    def refine(self, solution: Solution) -> bool:
        """Correct the program if the solution shows it to be too coarse; say whether it was."""
        return False

    def relax(self) -> bool:
        """Take back any guess that may have made the program infeasible; say if there was one."""
        return False

    def foresight_h(self, solution: Solution) -> float:
        """How much further the window must see, if the solution leaves a debt beyond its end."""
        return 0.0

    def fails_in_ac(self, solution: Solution, ac: AcFlows, may_improve: bool) -> bool:
        """Whether the solution's AC power flow passes a limit or, if asked, leaves room unused."""
        return False

    def follow_ac(self, solution: Solution, ac: AcFlows, margin_pu: float) -> None:
        """Make the program exact at that power flow, less a margin, for another round."""

    def settle(self, solution: Solution, window: Window, outcome: Outcome) -> None:
        """Add the kept steps' results and cost, and the state after them, to the outcome."""

    def soft_limits(self) -> Iterator[SoftLimit]:
        return iter(())
