"""Benders feasibility cuts for the recovery after a trip."""

import hashlib
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...._types import Floats, Ints
from .._family import Carried

_DECIMALS, _LEAST_DUAL = 3, 1e-4
_MOST_CARRIED = 200
# Where even shedding does not help, the duals are those of the far higher price of an overload.
_HIGHEST_DUAL = 100.0


@dataclass(frozen=True)
class FeasibilityCuts:
    """Weights on the rows of a Corrective, in the order of their ``names``.

    By Farkas' lemma, any such weights give a constraint that every recoverable schedule keeps. So
    the duals of one case serve in all steps and windows with the same switching state.

    Attributes:
        names: Hashes of the rest, so that a cut has the same key whichever candidate finds it.
        trip: Positions among the trips of that state's LODFs.
        duals: Shape (cut, row).
    """

    names: Ints
    state: Ints
    trip: Ints
    duals: Floats

    @classmethod
    def of(cls, state: Ints | int, trip: Ints, duals: Floats) -> Self:
        largest = np.abs(duals).max(axis=1, keepdims=True, initial=_HIGHEST_DUAL)
        duals = np.where(np.abs(duals) < _LEAST_DUAL, 0.0, duals * _HIGHEST_DUAL / largest)
        states = np.broadcast_to(state, trip.shape)
        contents = np.column_stack([states, trip, duals]).round(_DECIMALS) + 0.0
        digests = (hashlib.blake2b(each.tobytes(), digest_size=5).digest() for each in contents)
        names = np.array([int.from_bytes(each) for each in digests], dtype=np.int64)
        first = np.unique(names, return_index=True)[1]
        return cls(names, states, trip, duals).take(first[duals[first].any(axis=1)])

    @classmethod
    def carried_in(cls, carried: Carried, rows: int) -> Self:
        labels = carried.get("recovery_cuts", np.empty((3, 0), dtype=np.int64))
        duals = np.zeros((labels.shape[1], rows))
        duals.flat[carried.get("recovery_places", [])] = carried.get("recovery_duals", [])
        return cls(labels[0], labels[1], labels[2], duals)

    def to_carry(self, in_use: Ints) -> Carried:
        """For the next window: a limited number, and first those with these names."""
        order = np.argsort(~np.isin(self.names, in_use), kind="stable")
        kept = self.take(np.sort(order[:_MOST_CARRIED]))
        return {
            "recovery_cuts": np.array([kept.names, kept.state, kept.trip]),
            "recovery_places": np.flatnonzero(kept.duals),
            "recovery_duals": kept.duals[kept.duals != 0],
        }

    def __len__(self) -> int:
        return len(self.names)

    def __add__(self, other: Self) -> Self:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        both = type(self)(*map(np.concatenate, pairs))
        return both.take(np.unique(both.names, return_index=True)[1])

    def take(self, cuts: Ints) -> Self:
        return type(self)(*(each[cuts] for each in vars(self).values()))
