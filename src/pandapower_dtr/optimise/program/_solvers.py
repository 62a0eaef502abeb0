"""A linear problem and its solution as arrays, the form in which any solver takes them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..._errors import InputError, SolverError
from ..._types import Bools, Floats, Ints

_LARGE_VALUE = 1e7
_DUAL_TOLERANCE = 1e-6


@dataclass(frozen=True)
class LinearProblem:
    """Minimise cost·x with lower ≤ x ≤ upper and row_lower ≤ A·x ≤ row_upper; A is row-wise."""

    cost: Floats
    lower: Floats
    upper: Floats
    starts: Ints
    indices: Ints
    values: Floats
    row_lower: Floats
    row_upper: Floats
    integer: Bools

    def matrix(self) -> sparse.csr_array:
        shape = (len(self.row_lower), len(self.cost))
        return sparse.csr_array((self.values, self.indices, self.starts), shape=shape)

    def implausible_cost(self) -> float:
        """A cost that a solution is unlikely to reach. Exceeding it only causes a cold start."""
        reach = np.minimum(np.maximum(-self.lower, self.upper), _LARGE_VALUE)
        return 1.0 + float(np.abs(self.cost) @ reach)

    def is_priced_by(self, duals: Floats, objective: float) -> bool:
        """Whether these duals prove this objective, as only the true ones do."""
        proved = size = 0.0
        reduced = self.cost - self.matrix().T @ duals
        rounding = _DUAL_TOLERANCE * np.abs(self.cost).max(initial=1.0)
        for price, lower, upper in (
            (duals, self.row_lower, self.row_upper),
            (reduced, self.lower, self.upper),
        ):
            bound = np.where(price > 0, lower, upper)
            terms = price * np.where(np.isinf(bound) & (np.abs(price) <= rounding), 0.0, bound)
            proved, size = proved + terms.sum(), size + np.abs(terms).sum()
        return bool(np.isfinite(size) and abs(proved - objective) <= _DUAL_TOLERANCE * size)

    def with_integers_fixed(self, values: Floats) -> "LinearProblem":
        return replace(
            self,
            lower=np.where(self.integer, values.round(), self.lower),
            upper=np.where(self.integer, values.round(), self.upper),
            integer=np.zeros_like(self.integer),
        )


@dataclass(frozen=True)
class Solution:
    """``bound`` is the solver's proven lower bound: below ``objective`` only with integers.

    With integers, ``duals`` are those of the problem in which they are fixed.
    """

    values: Floats
    duals: Floats
    objective: float
    bound: float

    def binds(self, rows: Ints) -> Bools:
        """Whether each of these constraints is binding."""
        return np.abs(self.duals[rows]) > 1e-9


def failure(status: str) -> Exception:
    if "unbounded" in status.lower():
        return InputError(
            "the cost has no lower bound: some unit can buy or sell without limit at a profit; "
            "give it min_p_mw and max_p_mw"
        )
    return SolverError(f"the solver stopped with: {status}")
