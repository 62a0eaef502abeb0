"""What a family of constraints says about a candidate schedule."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._types import Bools, Floats, Ints


class Blame(NamedTuple):
    """How an error names a limit that cannot be kept. A larger ``size`` is blamed sooner."""

    owner: tuple[str, int]
    column: str
    size: float
    unit: str
    condition: str = ""


@dataclass(frozen=True, kw_only=True)
class Constraints:
    """Nonlinear or lazy constraints g(x) ≤ 0 of one kind, evaluated exactly at a candidate x̄.

    The driver chooses which of them get a row g(x̄) + ∇g·(x − x̄) ≤ 0. Arrays broadcast to the shape
    of ``value``, whose last axis is time.
    """

    kind: str
    value: Floats
    gradient: Callable[[Ints], sparse.csr_array]
    """∇g over the program's columns, for these positions in the flattened ``value``."""
    tolerance: Floats | float
    size: Floats | float
    """An excess as large as the limit itself, by which kinds are compared."""
    wanted: Bools | None = None
    """Which should have a row; by default, those that are exceeded."""
    bounded: Ints | None = None
    """Columns v for which the constraints are g(x) ≤ v. They get rows only where v is used."""
    unavoidable: Floats | float = 0.0
    """A wider tolerance, for when no schedule keeps the usual one."""
    sparse_keys: tuple[Ints, Ints] | None = None
    """Rising numbers and the steps of a flat ``value`` that holds only some of the constraints."""
    convex: bool = False
    """Whether every row is a valid cutting plane wherever the next candidate lies."""
    erratic: bool = False
    """Whether a row says so little about other points that it is never kept as a cutting plane."""
    dense: bool = False
    """Whether rows are so long that only the worst of each step are added at a time."""
    optional: bool = False
    """Whether they are dropped if no schedule keeps them."""
    predicted: "Callable[[Floats], Constraints] | None" = None
    """The same at other values by the linearised model, if that is far cheaper than the exact."""
    blame: Callable[[int], Blame] | None = None
    """For a key."""

    @cached_property
    def keys(self) -> Ints:
        """What identifies each constraint from one candidate to the next."""
        return self.sparse_keys[0] if self.sparse_keys else np.arange(self.value.size)

    def steps(self, at: Ints) -> Ints:
        return self.sparse_keys[1][at] if self.sparse_keys else at % self.value.shape[-1]

    def pick(self, values: np.ndarray | float, at: Ints) -> np.ndarray:
        """Of an array that broadcasts to ``value``, these flat positions."""
        if np.ndim(values) == 0:
            return np.full(len(at), values)
        if np.shape(values) != self.value.shape:
            values = np.broadcast_to(values, self.value.shape)
        return np.asarray(np.asarray(values).flat[at])


@dataclass(frozen=True, kw_only=True)
class Review:
    """The other fields are for a family that linearises rows of the model itself, in ``update``."""

    constraints: Sequence[Constraints] = ()
    violation: float = 0.0
    """In multiples of its tolerance."""
    penalty: float = 0.0
    """What it would cost to mend that violation."""
    cost: float = 0.0
    """The exact cost less what the objective has for it."""
    gap: float = 0.0
    """What a better approximation could gain."""
    coarse: bool = False
    """Whether it asks to be refined even though the gap is small."""
    defects: int = 0
    """Limits that could not be evaluated. A candidate with fewer is better at any cost."""
    complete: bool = True
    """False if its constraints could not be evaluated at all, so that their rows stay."""


NOT_INTEGER = Review(violation=np.inf, penalty=np.inf)
"""Of a candidate whose relaxed variables are to become integers."""
