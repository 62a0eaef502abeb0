"""How a family of constraints takes part in the dispatch."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import linopy
import numpy as np
import pandas as pd

from ..._public import public
from ..._types import Floats, Ints
from ..driver._cuts import Prices
from ..driver._review import Review
from ..program._program import Program
from ..program._solvers import Solution
from ..study._study import Study

if TYPE_CHECKING:
    from .ac._ac_point import AcPoint

_Found = TypeVar("_Found")
CHECKS = "checks_version"
"""Marks every window in which reactive limits and the slacks' limits were checked."""
Carried: TypeAlias = dict[str, np.ndarray]
"""What one window hands to the next, as named numeric arrays; empty before the first."""


@public
@dataclass(frozen=True)
class Window:
    """The steps that are solved together, as ``extra_constraints`` is given them.

    Attributes:
        times: The start of each step.
        step_h: The length of each step, in hours.
        first: The position of the first step in the study.
        kept: The number of steps that enter the result. The rest are look-ahead.
        may_owe: Whether demand response may leave energy to be repaid after the last step.
    """

    times: pd.DatetimeIndex
    step_h: Floats
    first: int
    kept: int
    may_owe: bool = True

    @property
    def steps(self) -> slice:
        """The positions of the window's steps in the study."""
        return slice(self.first, self.first + len(self.step_h))

    @property
    def kept_steps(self) -> slice:
        """The same, without the look-ahead."""
        return slice(self.first, self.first + self.kept)


@dataclass(frozen=True)
class Candidate:
    """A schedule that the families evaluate: a solution of the programme, or a guess without one.

    Attributes:
        flow_mw, loading: By branch and step. The loading is that of ``ac``, if there is one yet.
        keys_with_rows: For a kind of constraint.
        heating: By branch and step, the factor on a loading for the losses at its tap position.
        prices: By kind; only the candidate that is settled has them.
    """

    window: Window
    values: Floats
    solution: Solution | None
    flow_mw: Floats
    loading: Floats
    ac: "AcPoint | None"
    keys_with_rows: Callable[[str], Ints]
    heating: Floats
    prices: Mapping[str, Prices] = field(default_factory=dict)
    _found: dict[object, Any] = field(default_factory=dict)

    @property
    def duals(self) -> Floats:
        assert self.solution
        return self.solution.duals

    def once(self, function: Callable[["Candidate"], _Found]) -> _Found:
        """A function of the candidate that several families need."""
        if function not in self._found:
            self._found[function] = function(self)
        found: _Found = self._found[function]
        return found


@dataclass
class Outcome:
    """The results of a window's kept steps, which the families fill in."""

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
    """A limit that can be the cause of an infeasible window; ``positions`` is (owner, time)."""

    owners: list[tuple[str, int]]
    column: str
    positions: Ints
    is_row: bool
    size: Floats | float
    """A violation that counts as large, in the limit's unit. A larger size is named sooner."""
    unit: str


@dataclass(frozen=True)
class PostTripReserve:
    """How far units can move after a trip:   0 ≤ move ≤ constant + slope·x[columns]

    Arrays broadcast to (unit, time). Reserves with the same table, action and sign bound the same
    moves. ``sign`` is that of the change in the table's power.
    """

    table: str
    rows: Ints
    action: str
    sign: float
    constant: Floats | float
    slope: Floats | float = 0.0
    columns: Ints | int = -1


def holding_h(window: Window) -> Floats:
    """How long stored energy must sustain a move after a trip: an hour, or the step if longer."""
    return np.maximum(window.step_h, 1.0)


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
    kinds: tuple[str, ...] = ()
    """Of the Constraints in its reviews. A family that has any must evaluate a guess too."""

    def __init__(self, study: Study, model: linopy.Model, time: pd.Index, step_h: Floats) -> None:
        """Add variables and constraints to the model."""
        self.study = study

    def bind(self, program: Program) -> None:
        """Look up positions, once the model is complete."""
        self.program = program

    def load(self, window: Window, carried: Carried) -> None:
        """Write a window's bounds, costs and right-hand sides."""

    def evaluate(self, candidate: Candidate) -> Review:
        """Hold a candidate against the exact model, and change nothing."""
        return Review()

    def update(self, candidate: Candidate) -> None:
        """Make the family's own rows of the model exact at a candidate that it has evaluated."""

    def relax(self) -> bool:
        """Take back any guess that may have made the program infeasible; say if there was one."""
        return False

    def foresight_h(self, values: Floats) -> float:
        """How much further the window must see, if the solution leaves a debt beyond its end."""
        return 0.0

    def settle(self, candidate: Candidate, outcome: Outcome) -> None:
        """Add the kept steps' results and cost, and the state after them, to the outcome."""

    def reserves(self, window: Window) -> Iterator[PostTripReserve]:
        """What the family's units can do within the reaction time after a trip."""
        return iter(())

    def soft_limits(self) -> Iterator[SoftLimit]:
        return iter(())
