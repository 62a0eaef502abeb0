"""HiGHS, warm-started from solve to solve."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import highspy
import numpy as np

from ..._errors import InputError
from ..._types import Bools, Floats, Ints
from ._solvers import LinearProblem, Solution, failure

_STATUS = highspy.HighsModelStatus
_BASIS_CODES = np.array([highspy.HighsBasisStatus(code) for code in range(5)], dtype=object)
BASIC, NONBASIC = highspy.HighsBasisStatus.kBasic.value, highspy.HighsBasisStatus.kLower.value
_DEFAULT_OPTIONS = {
    "output_flag": False,
    # Devex: exact edge weights would have to be computed anew for every warm start.
    "simplex_dual_edge_weight_strategy": 1,
    # The rows are written in MW, kelvin and hours. HiGHS's own scaling follows the few tiny
    # coefficients, and leaves a basis that takes five times as long to factorise.
    "simplex_scale_strategy": 0,
}
# Tried in turn, from a cold start, when a solve ends without a clear answer.
_RESCUES: tuple[dict[str, Any], ...] = (
    {"simplex_scale_strategy": 2},
    {"presolve": "off"},
    {"solver": "ipm"},
)


@dataclass(frozen=True)
class Basis:
    """HiGHS's own, for a problem's first ``rows``."""

    statuses: Any
    rows: int

    @classmethod
    def of(cls, codes: Ints, column_count: int) -> Self:
        statuses, listed = highspy.HighsBasis(), _BASIS_CODES[codes].tolist()
        statuses.col_status, statuses.row_status = listed[:column_count], listed[column_count:]
        statuses.valid = True
        return cls(statuses, len(codes) - column_count)

    def codes(self) -> Ints:
        return np.fromiter(map(int, self.statuses.col_status + self.statuses.row_status), np.int8)


class Highs:
    """HiGHS, started from the previous basis.

    The whole problem is handed over for each solve. That costs less than changing coefficients
    one by one, and makes a solve depend on the problem and the basis alone, so that a resumed run
    repeats an uninterrupted one.
    """

    def __init__(self, options: Mapping[str, Any]) -> None:
        self._options = {**_DEFAULT_OPTIONS, **options}
        if "threads" in options:  # fixed for the process at the first solve, unless reset
            highspy.Highs.resetGlobalScheduler(True)
        self._highs = self._new_solver({})
        self.basis: Basis | None = None
        self._solved = False

    def _new_solver(self, options: Mapping[str, Any]) -> Any:
        highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        for name, value in {**self._options, **options}.items():
            if highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
                raise InputError(f"HiGHS has no option {name} = {value!r}", column=name)
        return highs

    def solve(self, problem: LinearProblem) -> Solution | None:
        if problem.integer.any():
            return self._solve_with_integers(problem)
        highs, self._solved = self._highs, False
        if "time_limit" in self._options:  # HiGHS's clock runs on from solve to solve
            highs.setOptionValue(
                "time_limit", highs.getRunTime() + float(self._options["time_limit"])
            )
        _load(highs, problem, self.basis)
        # Without presolve, HiGHS can chase the cost of an infeasible problem for many minutes.
        highs.setOptionValue("objective_bound", problem.implausible_cost())
        highs.run()
        if highs.getModelStatus() == _STATUS.kUnknown and (near := highs.getBasis()).valid:
            # This is mostly a rounding error away from the optimum, and a cold start would be
            # expensive.
            _load(highs, problem, Basis(near, len(problem.row_lower)))
            highs.run()
        for options in _RESCUES:
            if highs.getModelStatus() in (_STATUS.kOptimal, _STATUS.kTimeLimit):
                break
            if highs.getModelStatus() == _STATUS.kInfeasible and highs is not self._highs:
                return None
            highs = self._new_solver(options)
            _load(highs, problem)
            highs.run()
        if highs.getModelStatus() == _STATUS.kInfeasible:
            return None
        if highs.getModelStatus() != _STATUS.kOptimal:
            raise failure(highs.modelStatusToString(highs.getModelStatus()))
        basis = highs.getBasis()
        self.basis = Basis(basis, len(problem.row_lower)) if basis.valid else None
        found, objective = highs.getSolution(), highs.getObjectiveValue()
        values, duals = (np.fromiter(each, float) for each in (found.col_value, found.row_dual))
        solution = Solution(values, duals, objective, objective)
        if highs is not self._highs and self.basis:
            _load(self._highs, problem, self.basis)
            self._highs.setOptionValue("objective_bound", np.inf)
            self._highs.run()
        self._solved = True
        return solution

    def solve_cold(self, problem: LinearProblem) -> Solution | None:
        self.basis = None
        return self.solve(problem)

    def search(
        self, problem: LinearProblem, start: Floats | None = None
    ) -> tuple[Floats | None, float]:
        """The best solution found, if any, and the proven lower bound: inf if none exists."""
        highs = self._new_solver({})
        _load(highs, problem)
        if start is not None:
            whole = np.flatnonzero(problem.integer).astype(np.int32)
            highs.setSolution(len(whole), whole, start[whole].round())
        highs.run()
        info, has_integers = highs.getInfo(), problem.integer.any()
        if highs.getModelStatus() == _STATUS.kInfeasible:
            return None, np.inf
        if info.primal_solution_status != highspy.kSolutionStatusFeasible:
            return None, info.mip_dual_bound if has_integers else -np.inf
        bound = info.mip_dual_bound if has_integers else info.objective_function_value
        return np.array(highs.getSolution().col_value), bound

    def _solve_with_integers(self, problem: LinearProblem) -> Solution | None:
        values, bound = self.search(problem)
        if values is None:
            if bound == np.inf:
                return None
            raise failure("no integer solution within its limits")
        fixed = self.solve(problem.with_integers_fixed(values))
        if fixed is None:
            raise failure("an integer solution that does not survive rounding")
        return replace(fixed, bound=min(bound, fixed.objective))

    def delete_basic_rows(self, first: int, may_go: Bools) -> Bools:
        """Of the last rows, delete the slack ones that may go; return which are kept."""
        count = len(may_go)
        keep = np.ones(count, dtype=bool)
        if not self._solved or self.basis is None or self.basis.rows != first + count:
            return keep
        basic_rows = -1 - self._highs.getBasicVariables()[1]
        slack = np.sort(basic_rows[basic_rows >= first]).astype(np.int32)
        slack = slack[may_go[slack - first]]
        self._highs.deleteRows(len(slack), slack)
        self.basis = Basis(self._highs.getBasis(), first + count - len(slack))
        keep[slack - first] = False
        return keep

    def basis_codes(self) -> Ints:
        return self.basis.codes() if self.basis else np.empty(0, dtype=np.int8)

    def set_basis_codes(self, codes: Ints, column_count: int) -> None:
        self.basis = Basis.of(codes, column_count) if len(codes) else None


def _load(highs: Any, problem: LinearProblem, basis: Basis | None = None) -> None:
    """Pass the first rows with their basis, then the rest, for which HiGHS extends the basis."""
    starts, indices = problem.starts.astype(np.int32), problem.indices.astype(np.int32)
    rows = basis.rows if basis else len(problem.row_lower)
    split = int(starts[rows])
    status = highs.passModel(
        len(problem.cost), rows, split, int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize), 0.0, problem.cost, problem.lower, problem.upper,
        problem.row_lower[:rows], problem.row_upper[:rows], starts[: rows + 1], indices[:split],
        problem.values[:split], problem.integer.astype(np.int32),
    )  # fmt: skip
    if status == highspy.HighsStatus.kError:
        raise failure("a model whose numbers are out of range")
    if basis:
        basis.statuses.alien = False
        highs.setBasis(basis.statuses)
    if rows < len(problem.row_lower):
        status = highs.addRows(
            len(problem.row_lower) - rows, problem.row_lower[rows:], problem.row_upper[rows:],
            len(indices) - split, starts[rows:-1] - split, indices[split:], problem.values[split:],
        )  # fmt: skip
        if status == highspy.HighsStatus.kError:
            raise failure("a cut whose numbers are out of range")
