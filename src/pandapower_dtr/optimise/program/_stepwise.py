"""Temporal decomposition: a large problem is solved one step after the other.

A simplex pivot in the whole problem costs ten to a hundred times as much as one in a single step.
So each step is solved with the earlier ones fixed. That is feasible, but not always optimal, and
``certify`` finds a lower bound. If the gap is too wide, each step pays for what it hands on, at the
duals of the later steps. If that is not enough, steps are joined. With all joined, this is the
plain simplex method.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from scipy import sparse

from ..._errors import InputError, SolverError
from ..._types import Bools, Floats, Ints
from ._highs import BASIC, Basis, Highs
from ._solvers import LinearProblem, Solution

# Duals jump between neighbouring vertices, so the prices move only this share of the way.
_PRICE_STEP = 0.3
_FIRST_PRICE_STEPS = (1.0, 1.0, 0.5, 0.5, 0.5, 0.5, 0.5)
_PARTIAL_TIES, _SHARE_OF_GAP_TIED = 8, 0.9


@dataclass
class _Part:
    """Steps that are solved together, with the rows whose latest column they hold."""

    columns: Ints
    rows: Ints
    matrix: sparse.csr_array
    """Those rows, over all columns."""
    problem: LinearProblem | None = None
    solution: Solution | None = None
    basis: Basis | None = None


class Stepwise:
    """Takes the place of ``Highs``. ``steps`` gives the step of every column.

    Attributes:
        infeasible_rows: After an infeasible solve, rows that are infeasible by themselves.
    """

    def __init__(self, options: Mapping[str, Any], steps: Ints, tolerance: float) -> None:
        self._highs, self._steps, self._tolerance = Highs(options), steps, tolerance
        self._parts: list[_Part] = []
        self._codes: Ints = np.empty(0, dtype=np.int8)
        self.infeasible_rows: Ints | None = None
        self._apart = np.ones(steps.max() + 1, dtype=bool)
        self.begin()

    def begin(self, *, long_memory: bool = False) -> None:
        """Untie all steps and forget their prices, for new data.

        With a ``long_memory``, such as a budget for all steps, the first solves set prices too.
        Otherwise they would only disturb the many solutions that are nearly optimal without.
        """
        if not self._apart.all():
            self._tie(np.empty(0, dtype=int))
        self._apart[:] = True
        self._price, self._failures = np.zeros(len(self._steps)), 0
        self._shares = list(_FIRST_PRICE_STEPS) if long_memory else []

    def _tie(self, parts: Ints) -> None:
        """Join each of these parts to the one before it."""
        self.set_basis_codes(self.basis_codes(), 0)
        self._price[np.isin(np.cumsum(self._apart)[self._steps], parts)] = 0.0
        self._apart[np.flatnonzero(self._apart)[parts[parts > 0]]] = False

    def _split(self, problem: LinearProblem) -> None:
        matrix, before = problem.matrix(), self._parts
        of_column = (np.cumsum(self._apart) - 1)[self._steps]
        of_row, filled = np.zeros(matrix.shape[0], dtype=int), np.diff(matrix.indptr) > 0
        of_row[filled] = np.maximum.reduceat(of_column[matrix.indices], matrix.indptr[:-1][filled])
        codes = np.full(sum(matrix.shape), BASIC)
        codes[: len(self._codes)] = self._codes
        self._parts = []
        for number in range(self._apart.sum()):
            columns, rows = np.flatnonzero(of_column == number), np.flatnonzero(of_row == number)
            part = _Part(columns, rows, matrix[rows])
            own = codes[np.append(columns, len(of_column) + rows)]
            if before:
                part = replace(before[number], rows=rows, matrix=part.matrix)
            elif len(self._codes) and np.count_nonzero(own == BASIC) == len(rows):
                part.basis = Basis.of(own, len(columns))
            self._parts.append(part)
        self._codes = self._codes[:0]

    def solve(self, problem: LinearProblem) -> Solution | None:
        if problem.integer.any():
            self._tie(np.arange(self._apart.sum()))
        self._problem, self.infeasible_rows = problem, None
        self._split(problem)
        values, duals = np.zeros(len(problem.cost)), np.zeros(len(problem.row_lower))
        cost = problem.cost + self._price * (len(self._parts) > 1)
        worth, unproven = np.zeros(len(problem.cost)), 0.0
        for number, part in enumerate(self._parts):
            try:
                found = self._solve_part(part, self._own(part, cost, values), number)
            except (InputError, SolverError):  # a price may pay for something without bound
                if len(self._parts) == 1:
                    raise
                self._tie(np.arange(len(self._parts)))
                return self.solve(problem)
            if found is None:
                if number == 0 or self._highs.solve_cold(self._with_any_past(part)) is None:
                    self.infeasible_rows = part.rows
                    return None
                self._tie(np.array([number]))
                return self.solve(problem)
            values[part.columns], duals[part.rows] = found.values, found.duals
            worth += self._worth(part, found)
            unproven += found.objective - found.bound
        if self._shares and not self._failures:
            self._price += self._shares.pop(0) * (worth - self._price)
        objective = float(problem.cost @ values)
        return Solution(values, duals, objective, objective - unproven)

    def _own(self, part: _Part, cost: Floats, values: Floats) -> LinearProblem:
        """The part's problem, where the others' columns have these values and its own are zero."""
        whole, given = self._problem, part.matrix @ values
        matrix, columns = part.matrix[:, part.columns], part.columns
        return LinearProblem(
            cost[columns], whole.lower[columns], whole.upper[columns],
            matrix.indptr, matrix.indices, matrix.data,
            whole.row_lower[part.rows] - given, whole.row_upper[part.rows] - given,
            whole.integer[columns],
        )  # fmt: skip

    def _with_any_past(self, part: _Part) -> LinearProblem:
        free = replace(part, columns=np.unique(part.matrix.indices))
        return self._own(free, *np.zeros((2, len(self._problem.cost))))

    def _solve_part(self, part: _Part, problem: LinearProblem, number: int) -> Solution | None:
        if part.solution and all(
            np.array_equal(getattr(problem, each.name), getattr(part.problem, each.name))
            for each in fields(problem)
        ):
            return part.solution
        earlier = self._parts[number - 1]
        alike = (len(earlier.columns), len(earlier.rows)) == (len(part.columns), len(part.rows))
        self._highs.basis = part.basis or (earlier.basis if alike else None)
        part.problem, part.solution = problem, self._highs.solve(problem)
        part.basis = self._highs.basis
        return part.solution

    def _worth(self, part: _Part, solution: Solution) -> Floats:
        """What a unit more of each earlier column would cost this part."""
        worth: Floats = -(solution.duals @ part.matrix)
        worth[part.columns] = 0.0
        return worth

    def certify(self, solution: Solution) -> Solution | None:
        """The last solution with a proven bound, or None if a better one is to be solved for."""
        if proven := self._bounded(solution):
            return proven
        while (again := self.solve(self._problem)) and not self._bounded(again):
            pass
        return None

    def _bounded(self, solution: Solution) -> Solution | None:
        """With its lower bound; None, after pricing or tying steps, if the gap is too wide.

        From the last part back, each is solved again at the prices of those after it. The duals
        are then feasible for the whole, and what the parts gain adds up to the gap.
        """
        cost, duals = self._problem.cost.copy(), solution.duals.copy()
        gaps = np.zeros(len(self._parts))
        for number, part in reversed(list(enumerate(self._parts))):
            assert part.problem
            priced = replace(part.problem, cost=cost[part.columns])
            try:
                best = self._solve_part(replace(part), priced, number)
            except (InputError, SolverError):
                best = None
            if best is None:
                gaps[:] = np.inf
                break
            gaps[number] = (priced.cost @ solution.values[part.columns] - best.bound).clip(0)
            cost += self._worth(part, best)
            duals[part.rows] = best.duals
        if len(gaps) == 1 or gaps.sum() <= self._tolerance * abs(solution.objective):
            return replace(solution, duals=duals, bound=solution.objective - gaps.sum())
        self._failures += 1
        if np.isfinite(gaps).all():
            self._price += _PRICE_STEP * (cost - self._problem.cost - self._price)
            if self._failures == 1:
                return None
        widest = np.argsort(-gaps[:-1])
        if self._failures <= _PARTIAL_TIES and np.isfinite(gaps).all():
            widest = widest[: 1 + np.sum(gaps[widest].cumsum() < _SHARE_OF_GAP_TIED * gaps.sum())]
        self._tie(widest + 1)
        return None

    def basis_codes(self) -> Ints:
        if not self._parts:
            return self._codes
        width = sum(len(part.columns) for part in self._parts)
        codes = np.full(width + sum(len(part.rows) for part in self._parts), BASIC, dtype=np.int8)
        for part in self._parts:
            if part.basis:  # without one, the count of basic entries shows that
                own = part.basis.codes()
                codes[np.append(part.columns, width + part.rows)[: len(own)]] = own
        return codes

    def set_basis_codes(self, codes: Ints, column_count: int) -> None:
        self._parts, self._codes = [], codes

    def delete_basic_rows(self, first: int, may_go: Bools) -> Bools:
        codes = self.basis_codes()
        cuts = len(self._steps) + first
        if len(codes) != cuts + len(may_go):
            return np.ones(len(may_go), dtype=bool)
        keep: Bools = ~may_go | (codes[cuts:] != BASIC)
        self.set_basis_codes(np.append(codes[:cuts], codes[cuts:][keep]), 0)
        return keep
