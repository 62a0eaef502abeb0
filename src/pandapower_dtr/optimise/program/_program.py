"""A linopy model held as arrays, changed in place and solved again from the last basis."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import linopy
import numpy as np
from scipy import sparse

from ..._errors import InputError
from ..._hashing import content_hash
from ..._types import Bools, Floats, Ints
from ._highs import Highs
from ._other_solvers import solve_with_linopy
from ._solvers import LinearProblem, Solution
from ._stepwise import Stepwise
from ._terms import labels_of, row_labels_of


@dataclass(frozen=True)
class Breach:
    """How far each column and each row had to leave its bounds for a solution to exist."""

    columns: Floats
    rows: Floats


class Program:
    """The arrays of a linopy model, which families of constraints write their data into.

    linopy builds the structure once. ``columns`` and ``rows`` then give positions, shaped like the
    named variable or constraint, into ``lower``, ``upper``, ``cost``, ``row_lower`` and
    ``row_upper``; ``entries`` gives positions into ``coefficients``. Curves are approximated by
    rows ``cuts``·x ≥ ``cut_lower``, which follow the model's own.
    """

    def __init__(
        self,
        model: linopy.Model,
        solver: str = "highs",
        options: Mapping[str, Any] | None = None,
    ) -> None:
        if model.is_quadratic or len(model.variables.sos) or len(model.variables.semi_continuous):
            raise InputError("only linear terms and continuous or integer variables are supported")
        if solver != "highs" and solver not in linopy.available_solvers:
            installed = ", ".join(linopy.available_solvers)
            raise InputError(f"solver {solver!r} is not installed; linopy finds {installed}")
        self._model, self._solver, self._options = model, solver, dict(options or {})
        self._highs: Highs | Stepwise | None = Highs(self._options) if solver == "highs" else None
        self.stepwise: Stepwise | None = None
        matrices = model.matrices
        self._column_of = _positions(matrices.vlabels)
        self._row_of = _positions(matrices.clabels)
        self.lower: Floats = matrices.lb.copy()
        self.upper: Floats = matrices.ub.copy()
        self.cost: Floats = matrices.c * (-1.0 if model.objective.sense == "max" else 1.0)
        self.integer = matrices.vtypes != "C"
        self.row_lower: Floats = np.where(matrices.sense == "<", -np.inf, matrices.b)
        self.row_upper: Floats = np.where(matrices.sense == ">", np.inf, matrices.b)
        stored = matrices.A
        self._matrix = sparse.csr_array((0, len(self.cost)) if stored is None else stored)
        self._matrix.sum_duplicates()
        self.cuts = sparse.csr_array((0, len(self.cost)))
        self.cut_lower: Floats = np.empty(0)

    @property
    def coefficients(self) -> Floats:
        values: Floats = self._matrix.data
        return values

    def steps_along(self, dimensions: Collection[str], count: int) -> Ints:
        """Each column's position along one of these dimensions, up to ``count`` − 1."""
        steps = np.zeros(len(self.cost) + 1, dtype=int)
        for name, variable in self._model.variables.items():
            for axis in np.flatnonzero([each in dimensions for each in variable.dims]):
                columns = np.moveaxis(self.columns(name), axis, -1)
                steps[columns] = np.arange(columns.shape[-1]).clip(max=count - 1)
        return steps[:-1]

    def solve_stepwise(self, steps: Ints, tolerance: float) -> None:
        """Have HiGHS solve step by step, to within this share of the optimum; see ``Stepwise``."""
        if self._highs:
            self._highs = self.stepwise = Stepwise(self._options, steps, tolerance)

    def certify(self, solution: Solution) -> Solution | None:
        """The last solution with its lower bound; None if it is to be solved again for that."""
        return self.stepwise.certify(solution) if self.stepwise else solution

    def columns(self, name: str) -> Ints:
        """Positions of a variable, in its own shape."""
        return self.columns_of(labels_of(self._model, name))

    def columns_of(self, labels: Ints) -> Ints:
        return np.take(self._column_of, labels)

    def rows(self, name: str) -> Ints:
        """Positions of a constraint, in its own shape."""
        return np.take(self._row_of, row_labels_of(self._model, name))

    def fix(self, columns: Ints, value: Floats | float) -> None:
        self.lower[columns] = self.upper[columns] = value

    def equate(self, rows: Ints, value: Floats | float) -> None:
        self.row_lower[rows] = self.row_upper[rows] = value

    def free(self, rows: Ints) -> None:
        self.row_lower[rows], self.row_upper[rows] = -np.inf, np.inf

    def entries(self, rows: Ints, columns: Ints) -> Ints:
        """Positions in ``coefficients`` of entries that the model gave a value other than zero."""
        height, width = self._matrix.shape
        keys = np.repeat(np.arange(height), np.diff(self._matrix.indptr)) * width
        keys += self._matrix.indices
        wanted = rows.astype(np.int64) * width + columns
        found: Ints = np.searchsorted(keys, wanted)
        if not np.array_equal(keys[found], wanted):
            raise KeyError("the model has no such entry")
        return found

    def add_cuts(self, columns: Ints, coefficients: Floats, lower: Floats) -> None:
        """Add rows Σ coefficients·x[columns] ≥ lower; both arrays have shape (term, row)."""
        if len(lower):
            added = sparse_rows(columns, coefficients, len(self.cost))
            self.cuts = sparse.vstack([self.cuts, added], format="csr")
            self.cut_lower = np.concatenate([self.cut_lower, lower])

    def drop_slack_cuts(self, may_go: Bools | bool = True) -> Bools:
        """Forget those of these cuts that did not bind in the last solve; return which are kept."""
        keep = ~np.broadcast_to(may_go, len(self.cut_lower))
        if self._highs is not None and len(keep):
            keep = self._highs.delete_basic_rows(len(self.row_lower), ~keep)
        self.cuts, self.cut_lower = self.cuts[keep], self.cut_lower[keep]
        return keep

    def _problem(self) -> LinearProblem:
        own, cuts = self._matrix, self.cuts
        return LinearProblem(
            self.cost.copy(),
            self.lower.copy(),
            self.upper.copy(),
            np.concatenate([own.indptr[:-1], cuts.indptr + own.nnz]),
            np.concatenate([own.indices, cuts.indices]),
            np.concatenate([own.data, cuts.data]),
            np.concatenate([self.row_lower, self.cut_lower]),
            np.concatenate([self.row_upper, np.full(len(self.cut_lower), np.inf)]),
            self.integer & (self.lower < self.upper),
        )

    def solve(self) -> Solution | None:
        """The optimum, or None if there is no feasible point."""
        if self._highs is not None:
            return self._highs.solve(self._problem())
        return solve_with_linopy(self._problem(), self._solver, self._options)

    def reduced_costs(self, solution: Solution) -> Floats:
        """What a unit more of each column would cost."""
        own, of_cuts = np.split(solution.duals, [len(self.row_lower)])
        return np.asarray(self.cost - own @ self._matrix - of_cuts @ self.cuts[: len(of_cuts)])

    def search(
        self, options: Mapping[str, Any], start: Floats | None = None
    ) -> tuple[Floats | None, float]:
        """The best integer solution that HiGHS finds under these options, and its proven bound."""
        return Highs(options).search(self._problem(), start)

    def least_breach(self, column_weights: Floats, row_weights: Floats) -> Breach | None:
        """Explain an infeasible program by the least weighted violation of its bounds.

        Bounds with weight zero stay hard. None means that it is infeasible even so.
        """
        problem = self._problem()
        rows: Ints = np.arange(len(problem.row_lower))
        if self.stepwise and self.stepwise.infeasible_rows is not None:
            rows = self.stepwise.infeasible_rows
        own, width = problem.matrix()[rows].tocsc(), len(self.cost)
        soft_rows = np.flatnonzero(row_weights[rows])
        soft_columns = np.intersect1d(
            np.flatnonzero(column_weights), np.flatnonzero(np.diff(own.indptr))
        )
        # A column leaves its bounds through a copy of itself, and a row through a slack.
        ways = sparse.hstack(
            [sparse.eye_array(len(rows)).tocsc()[:, soft_rows], own[:, soft_columns]]
        )
        weights = np.tile(np.append(row_weights[rows][soft_rows], column_weights[soft_columns]), 2)
        matrix, none = sparse.hstack([own, ways, -ways]).tocsr(), np.zeros(len(weights))
        solution = Highs({}).solve(
            LinearProblem(
                np.append(np.zeros(width), weights),
                np.append(self.lower, none),
                np.append(self.upper, none + np.inf),
                matrix.indptr,
                matrix.indices,
                matrix.data,
                problem.row_lower[rows],
                problem.row_upper[rows],
                np.append(problem.integer, none > 0),
            )
        )
        if solution is None:
            return None
        moved = solution.values[width:].reshape(2, -1).sum(axis=0)
        breach = Breach(np.zeros(width), np.zeros(len(problem.row_lower)))
        breach.rows[rows[soft_rows]], breach.columns[soft_columns] = np.split(
            moved, [len(soft_rows)]
        )
        return breach

    @cached_property
    def _layout(self) -> np.ndarray:
        names = [*self._model.variables, *self._model.constraints]
        return np.array(content_hash([names, self._matrix.indptr, self._matrix.indices]))

    def snapshot(self) -> dict[str, np.ndarray]:
        """The cuts and the basis: all that a later solve inherits from earlier ones."""
        return {
            "cut_values": self.cuts.data,
            "cut_columns": self.cuts.indices,
            "cut_starts": self.cuts.indptr,
            "cut_lower": self.cut_lower,
            "basis": self._highs.basis_codes() if self._highs else np.empty(0, dtype=np.int8),
            "layout": self._layout,
        }

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> bool:
        """Go on from a snapshot; False if another release laid its program out otherwise."""
        if not np.array_equal(snapshot.get("layout", []), self._layout):
            return False
        self.cut_lower = snapshot["cut_lower"]
        self.cuts = sparse.csr_array(
            (snapshot["cut_values"], snapshot["cut_columns"], snapshot["cut_starts"]),
            shape=(len(self.cut_lower), len(self.cost)),
        )
        if self._highs:
            self._highs.set_basis_codes(snapshot["basis"], len(self.cost))
        return True


def sparse_rows(columns: Ints, coefficients: Floats, width: int) -> sparse.csr_array:
    """Both arrays have shape (term, row). A column that a row has twice is summed; −1 is none."""
    used = ((coefficients != 0) & (columns >= 0)).T
    starts = np.append(0, used.sum(axis=1).cumsum())
    rows = sparse.csr_array((coefficients.T[used], columns.T[used], starts), (len(used), width))
    rows.sum_duplicates()
    return rows


def _positions(labels: Ints) -> Ints:
    # One spare entry at the end sends linopy's masked label, −1, to position −1.
    positions = np.full(labels.max(initial=-1) + 2, -1)
    positions[labels] = np.arange(len(labels))
    return positions
