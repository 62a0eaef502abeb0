"""Corrective redispatch after a trip: the least shedding that brings all flows within limits."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...._errors import SolverError
from ...._types import Bools, Floats, Ints
from ...program._highs import Highs
from ...program._solvers import LinearProblem
from ...study._contingencies import Contingencies
from .._family import PostTripReserve

ACTIONS = ("redispatch", "deferral", "curtailment", "flexibility", "shed")
# In the objective, per MW. Shedding comes last, and what it cannot relieve is exceeded.
_MOVE, _RESPONSE, _SHED, _EXCESS = 1e-4, 2e-4, 100.0, 1e5
_LEAST_SLOPE = 1e-8
_CASES_PER_SOLVE = 150
# A branch that is loaded this much before any action gets a row at once.
_NEAR_SHARE = 0.9


class Moves:
    """The ways in which power can be moved after a trip, each in one direction, in MW.

    Arrays are by move, or (move, time).

    Attributes:
        table, row, action, sign: The unit, the kind of action, and the sign in the unit's power.
        injection: (node, move).
    """

    def __init__(
        self, trips: Contingencies, reserves: Iterable[PostTripReserve], count: int
    ) -> None:
        groups: dict[tuple[str, str, float], list[PostTripReserve]] = {}
        for each in reserves:
            groups.setdefault((each.table, each.action, each.sign), []).append(each)
        units, sizes = trips.study.units, [len(own[0].rows) for own in groups.values()]
        self.table, self.action, self.sign = (
            np.repeat(a, sizes) for a in zip(*groups, strict=True)
        )
        self.row: Ints = np.concatenate([own[0].rows for own in groups.values()])
        parts = [sign * units[t].injection[:, own[0].rows] for (t, _, sign), own in groups.items()]
        self.injection = sparse.hstack(parts, format="csc")
        shape = (max(map(len, groups.values())), len(self.row), count)
        self._constant, self._slope = np.full(shape, np.inf), np.zeros(shape)
        self._columns = np.full(shape, -1)
        for own, stop in zip(groups.values(), np.cumsum(sizes), strict=True):
            for piece, each in enumerate(own):
                at = piece, slice(stop - len(each.rows), stop)
                self._constant[at], self._slope[at] = each.constant, each.slope
                self._columns[at] = each.columns
        self.sheds: Bools = self.action == "shed"
        self.is_response: Bools = ~self.sheds & (self.action != "redispatch")
        price = [trips.study.costs[t].linear[row].mean() for t, row in self.units]
        self.merit_order = np.lexsort((self.sign * price, self.is_response))

    @property
    def units(self) -> list[tuple[str, int]]:
        return list(zip(self.table.tolist(), self.row.tolist(), strict=True))

    def room(self, values: Floats) -> tuple[Floats, Floats, Ints]:
        """How far each move can go from a schedule, with the slope and column of that bound."""
        bounds = self._constant + self._slope * values[self._columns]
        tightest = bounds.argmin(axis=0)[None]
        room, slope, columns = (
            np.take_along_axis(each, tightest, 0)[0]
            for each in (bounds, self._slope, self._columns)
        )
        return room, slope, columns


class Solved(NamedTuple):
    """By case: the moves, the MW shed, the MW that even shedding leaves, and the rows' duals."""

    moves: Floats
    shed_mw: Floats
    excess_mw: Floats
    duals: Floats


@dataclass(frozen=True)
class Problem:
    """Cases of one trip each: |base + response·moves| ≤ limit,   0 ≤ moves ≤ room."""

    trip: Ints
    """Positions among those of the LODFs."""
    base: Floats
    limit: Floats
    room: Floats

    def take(self, cases: Ints | Bools) -> "Problem":
        return Problem(*(each[cases] for each in vars(self).values()))


class Corrective:
    """The DC flows of one switching state after a trip and some moves.

    Rows are the branches' flows, followed by what each reference node lacks, whose limit is zero.
    After the Moves come two for each reference node that may turn its angle against the others.

    Attributes:
        factors: (up to 3, row, trip), by the lost powers. No other unit takes those up by itself.
        usable: (trip, move).
    """

    def __init__(self, trips: Contingencies, state: int, moves: Moves) -> None:
        network, self.lodfs, self._moves = trips.study.network, trips.factors(state), moves
        lodfs, references = self.lodfs, network.reference_nodes
        outflow, self.branch_count = network.incidence[references], len(network.table)

        def rows(injection: Floats) -> Floats:
            flows = lodfs.flows.transfers(injection)
            return np.vstack([flows, outflow @ flows - injection[references]])

        turning = references[: len(references) * (len(references) > 1)]
        turns = lodfs.flows.turns(turning)
        turns = np.vstack([turns, outflow @ turns])
        self._response = np.hstack([rows(moves.injection.toarray()), turns, -turns])
        self.factors = np.hstack([lodfs.factors, lodfs.outflows])
        self.usable = np.ones((len(lodfs.trips), self._response.shape[1]), dtype=bool)
        self.usable[:, len(moves.row) :] = np.tile(np.isin(turning, trips.study.free_slacks), 2)
        for position, lost in lodfs.units.items():
            trip = lodfs.trips.searchsorted(position)
            self.factors[: len(lost.powers), :, trip] = rows(-lost.lost).T
            own = (moves.table == lost.element[0]) & (moves.row == lost.row)
            self.usable[trip, : len(own)] = ~own
            self.usable[trip, len(own) :] |= np.tile(turning == lost.freed_node, 2)
        of_branch = lodfs.tripped < self.branch_count
        self._through = self._response[lodfs.tripped * of_branch] * of_branch[..., None]
        """(up to 3, trip, move): what a move would have sent through the tripped branches."""
        cost = np.select([moves.sheds, moves.is_response], [_SHED, _RESPONSE], _MOVE)
        self._cost = np.append(cost, np.zeros(2 * len(turning)))

    def base(self, powers_mw: Floats, trip: Ints, step: Ints) -> Floats:
        """(case, row) without any move, from the flows and lost powers (power, time)."""
        lost = powers_mw[self.lodfs.tripped[:, trip], step]
        base: Floats = np.einsum("wrc,wc->cr", self.factors[..., trip], lost)
        base[:, : self.branch_count] += powers_mw[: self.branch_count, step].T
        return base

    def room(self, room_mw: Floats, trip: Ints, step: Ints) -> Floats:
        """(case, move), from that of the Moves."""
        own = np.full(self.usable[trip].shape, np.inf)
        own[:, : len(room_mw)] = room_mw[:, step].T.clip(0)
        return np.where(self.usable[trip], own, 0.0)

    def flows(self, problem: Problem, moves: Floats) -> Floats:
        through = np.einsum("wcm,cm->wc", self._through[:, problem.trip], moves)
        shifted = np.einsum("wrc,wc->cr", self.factors[..., problem.trip], through)
        return np.asarray(problem.base + moves @ self._response.T + shifted)

    def _slopes(self, trip: Ints, row: Ints) -> Floats:
        shifted = np.einsum("wn,wnm->nm", self.factors[:, row, trip], self._through[:, trip])
        return np.asarray(self._response[row] + shifted)

    def gains(self, trip: Ints, duals: Floats) -> tuple[Floats, Floats]:
        """For the sum of duals·rows: the weights of the lost powers, and what each move gains."""
        of_lost = np.einsum("wrc,cr->wc", self.factors[..., trip], duals)
        slopes = duals @ self._response + np.einsum("wc,wcm->cm", of_lost, self._through[:, trip])
        helps = self.usable[trip] & (-slopes > 1.5 * _RESPONSE / _SHED)
        count = len(self._moves.row)
        return of_lost, np.where(helps, -slopes, 0.0)[:, :count] * ~self._moves.sheds

    def solve(self, problem: Problem, earlier: Floats, rounding_mw: Floats) -> Solved:
        """Most cases need no move, or only the balance restored, or what served ``earlier``."""
        count, moves = len(problem.trip), np.zeros(problem.room.shape)
        found = Solved(moves, np.zeros(count), np.zeros(count), np.zeros(problem.base.shape))
        left = np.flatnonzero((np.abs(problem.base) > problem.limit + rounding_mw).any(axis=1))
        for guess in (np.zeros_like(earlier), earlier * (self._cost < _SHED)):
            own = problem.take(left)
            moves[left] = self._balanced(own, np.minimum(guess[left], own.room))
            left = left[
                (np.abs(self.flows(own, moves[left])) > own.limit + rounding_mw).any(axis=1)
            ]
        for first in range(0, len(left), _CASES_PER_SOLVE):
            cases = left[first : first + _CASES_PER_SOLVE]
            solved = self._least_shedding(problem.take(cases), moves[cases], rounding_mw)
            for whole, part in zip(found, solved, strict=True):
                whole[cases] = part
        return found

    def _balanced(self, problem: Problem, moves: Floats) -> Floats:
        """With the lack of each reference node made up in the order of merit, without shedding."""
        order = self._moves.merit_order[~self._moves.sheds[self._moves.merit_order]]
        for row in range(self.branch_count, problem.base.shape[1]):
            lack = self.flows(problem, moves)[:, row, None]
            effect = -np.sign(lack) * self._response[row, order]
            useful = effect > 0.5
            offered = (
                np.minimum((problem.room - moves)[:, order], 2 * np.abs(lack)) * effect * useful
            )
            taken = (np.abs(lack) - (offered.cumsum(axis=1) - offered)).clip(0, offered)
            moves[:, order] += taken / np.where(useful, effect, 1.0)
        return moves

    def _least_shedding(self, problem: Problem, tried: Floats, rounding_mw: Floats) -> Solved:
        """By linear programming. A branch gets a row only once a solution overloads it."""
        count = len(problem.trip)
        found = Solved(tried.copy(), np.zeros(count), np.zeros(count), np.zeros(problem.base.shape))
        rows, left = np.zeros(problem.base.shape, dtype=bool), np.arange(count)
        for flows in (problem.base, self.flows(problem, tried)):
            rows |= np.abs(flows) >= _NEAR_SHARE * problem.limit
        while len(left):
            own = problem.take(left)
            solved = self._with_rows(own, rows[left])
            for whole, part in zip(found, solved, strict=True):
                whole[left] = part
            missing = ~rows[left] & (
                np.abs(self.flows(own, solved.moves)) > own.limit + rounding_mw
            )
            rows[left] |= missing
            left = left[missing.any(axis=1)]
        return found

    def _with_rows(self, problem: Problem, rows: Bools) -> Solved:
        (case, row), free = np.nonzero(rows), problem.room > 0
        slopes, column = (
            self._slopes(problem.trip[case], row),
            free.cumsum().reshape(free.shape) - 1,
        )
        at, move = np.nonzero(free[case] & (np.abs(slopes) > _LEAST_SLOPE))
        width, one = int(free.sum()), sparse.eye_array(len(row))
        own = sparse.csr_array((slopes[at, move], (at, column[case[at], move])), (len(row), width))
        matrix, exceeded = sparse.hstack([own, one, -one], format="csr"), np.ones(2 * len(row))
        cost = np.append(np.broadcast_to(self._cost, free.shape)[free], _EXCESS * exceeded)
        base, limit = problem.base[rows], problem.limit[rows]
        solution = Highs({"presolve": "off"}).solve(
            LinearProblem(
                cost, np.zeros(len(cost)), np.append(problem.room[free], np.inf * exceeded),
                matrix.indptr, matrix.indices, matrix.data,
                -limit - base, limit - base, np.zeros(len(cost), dtype=bool),
            )
        )  # fmt: skip
        if solution is None:
            raise SolverError("the corrective redispatch after a trip has no solution")
        moves, duals = np.zeros(free.shape), np.zeros(rows.shape)
        moves[free], duals[rows] = solution.values[:width].clip(0), -solution.duals / _SHED
        excess = np.bincount(np.tile(case, 2), solution.values[width:], len(free))
        return Solved(moves, moves @ (self._cost == _SHED), excess.clip(0), duals)
