"""The rows that stand for the families' nonlinear and lazy constraints."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import linopy
import numpy as np
import pandas as pd
from scipy import sparse

from ..._types import Bools, Floats, Ints
from ..program._program import Program
from ..program._solvers import Solution
from ..program._terms import add_variable
from ._review import Blame, Constraints
from ._tolerances import TOLERANCES

_ROW = np.dtype(
    [
        ("kind", int),
        ("key", int),
        ("step", int),
        ("newest", bool),
        ("erratic", bool),
        ("idle", int),
        ("dual", float),
    ]
)
_RETIRED = -1
# Neighbours exceed their limits together, and the worst few mostly hold the others.
_FEWEST_DENSE_ROWS = 4
_DROPPED_BY_SOLVER = 1e-9


class Prices(NamedTuple):
    """The binding rows of one kind: their constraints' keys, and the duals."""

    keys: Ints
    duals: Floats


def define_slacks(model: linopy.Model, kinds: Sequence[str], time: pd.Index) -> None:
    """One elastic slack for each kind and step, in MW of the net's size."""
    add_variable(model, "elastic", [pd.Index(kinds, name="kind"), time], lower=0, upper=0)


class CutPool:
    """Owns the cuts of a Program. Each is a linearisation of one constraint.

    A constraint's newest row moves with the candidate, so that it stays binding in the basis. Where
    it was binding it leaves a copy, which stays for as long as it lies under the exact function:
    that is a cutting plane if the function is convex, and is soon removed if it is not.
    """

    def __init__(self, program: Program, kinds: Sequence[str], scale_mw: float) -> None:
        self._program, self._kinds, self.scale_mw = program, list(kinds), scale_mw
        self.slacks = program.columns("elastic")
        self.rows = np.zeros(0, dtype=_ROW)

    def _of(self, kind: str) -> Bools:
        return np.asarray(self.rows["kind"] == self._kinds.index(kind))

    def keys(self, kind: str) -> Ints:
        """Of the constraints that have a row."""
        return np.unique(self.rows["key"][self._of(kind)])

    @property
    def in_use(self) -> bool:
        return bool((self.rows["kind"] != _RETIRED).any())

    def set_duals(self, solution: Solution) -> None:
        duals = solution.duals[len(self._program.row_lower) :]
        self.rows["dual"] = np.where(duals > _DROPPED_BY_SOLVER, duals, 0.0)

    def note(self, solution: Solution) -> None:
        """Take in a solve: which rows bind, and for how many solves the others have not."""
        self.set_duals(solution)
        self.rows["idle"] = np.where(self.rows["dual"] > 0, 0, self.rows["idle"] + 1)

    def _binding(self, kind: str) -> Ints:
        return np.flatnonzero(self._of(kind) & (self.rows["dual"] > 0))

    def prices(self) -> dict[str, Prices]:
        rows = {kind: self._binding(kind) for kind in self._kinds}
        return {
            kind: Prices(self.rows["key"][at], self.rows["dual"][at]) for kind, at in rows.items()
        }

    def _modelled(self, point: Floats) -> Floats:
        """g at a point without slack, as each row has it."""
        return np.asarray(self._program.cut_lower - self._program.cuts @ point)

    def _located(self, own: Constraints, rows: Ints, point: Floats) -> tuple[Ints, Ints, Floats]:
        """The rows whose constraints still exist, their positions, and g at the point."""
        keys = self.rows["key"][rows]
        at = own.keys.searchsorted(keys)
        exists = np.append(own.keys, -1)[at] == keys if own.sparse_keys else slice(None)
        return rows[exists], at[exists], _excess(own, at[exists], point)

    def held_back(self, constraints: Sequence[Constraints], point: Floats) -> float:
        """The cost of binding rows that lie above their exact functions at a candidate."""
        modelled, cost = self._modelled(point), 0.0
        for own in constraints:
            if not own.convex and len(binding := self._binding(own.kind)):
                rows, _, exact = self._located(own, binding, point)
                cost += float(self.rows["dual"][rows] @ np.maximum(modelled[rows] - exact, 0))
        return float(cost)

    def move_to(
        self,
        constraints: Sequence[Constraints],
        point: Floats,
        values: Floats,
        *,
        negligible: float = 0.0,
        spare: Collection[str] = (),
        new_window: bool = False,
    ) -> None:
        """Linearise at a candidate, and retire the rows of other kinds than these and ``spare``.

        ``values`` is the solution, and ``point`` the same with every bounded column at its g. Rows
        whose errors are well within tolerance, and together cost a ``negligible`` sum, are left.
        """
        if not new_window:
            self._prune()
        rows, modelled = self.rows, self._modelled(point)
        stays = self.chosen(dict.fromkeys(spare))
        used, changes = self._program.cost != 0, []
        duals = rows["dual"]
        negligible /= int(np.count_nonzero(duals)) or 1
        has_users = any(own.bounded is not None for own in constraints)
        for own in reversed(constraints):  # so that a column's users come before its definition
            live, at, exact = self._located(own, np.flatnonzero(self._of(own.kind)), point)
            with np.errstate(invalid="ignore"):  # both are infinite for a row without a limit
                newest, error = rows["newest"][live], modelled[live] - exact
            tolerance, idle = own.pick(own.tolerance, at), rows["idle"][live]
            valid = own.convex | (error <= TOLERANCES.rounding_share * tolerance)
            close = np.abs(error) <= tolerance / 2
            close[close] = duals[live][close] * error[close] <= negligible
            close |= (idle > 0) & (np.maximum(exact, modelled[live]) < -tolerance)
            memory = TOLERANCES.patience * (1 if own.dense or own.convex else 3)
            followed = newest & np.isfinite(exact) & ~(own.convex & close & (idle >= memory))
            moves = followed & (~close | (new_window))
            valid &= ~rows["erratic"][live] & (not (new_window or own.erratic))
            stays[live] = followed | (~newest & valid & (idle < memory))
            positions = np.append(at[moves], self._wanted(own, values, used, at[followed]))
            if len(positions):
                matrix, lower, added = self._linearised(own, positions, point)
                copied = live[
                    moves
                    & valid
                    & ((idle == 0) | (not own.dense) & (error < -own.pick(own.size, at) / 10))
                ]
                changes.append((live[moves], copied, matrix, lower, added))
                used[matrix.indices] = True
            if has_users:
                used[self._columns_of(live[stays[live] & ~moves])] = True
        self.retire(~stays)
        self._write(changes)

    def add_missing(self, constraints: Sequence[Constraints], values: Floats) -> bool:
        """Add rows where a solution exceeds the linearised model; say whether it does."""
        changes, none = [], np.empty(0, dtype=int)
        used = np.zeros(len(values), dtype=bool)
        used[self._columns_of(self.rows["kind"] != _RETIRED)] = True
        for own in constraints:
            excess = own.value - (0.0 if own.bounded is None else values[own.bounded])
            slack = values[self.slacks[self._kinds.index(own.kind)]] / self.scale_mw
            slack = slack[own.sparse_keys[1]] if own.sparse_keys else slack
            exceeded = excess - slack * own.size > own.tolerance / 4
            if own.bounded is not None:
                exceeded &= used[own.bounded]
            if len(at := self._worst_few(own, np.flatnonzero(exceeded))):
                matrix, lower, added = self._linearised(own, at, values)
                added["newest"] = ~np.isin(added["key"], self.keys(own.kind))
                changes.append((none, none, matrix, lower, added))
        self._write(changes)
        return bool(changes)

    def _columns_of(self, rows: Ints | Bools) -> Ints:
        cuts, chosen = self._program.cuts, np.zeros(len(self.rows), dtype=bool)
        chosen[rows] = True
        return np.asarray(cuts.indices[chosen.repeat(np.diff(cuts.indptr))])

    def _wanted(self, own: Constraints, values: Floats, used: Bools, present: Ints) -> Ints:
        if own.bounded is None:
            wanted = own.value > own.tolerance / 4 if own.wanted is None else own.wanted.copy()
        else:
            short = own.value - values[own.bounded] > own.tolerance
            wanted = used[own.bounded] & (short if own.wanted is None else own.wanted)
        wanted.flat[present] = False
        return self._worst_few(own, np.flatnonzero(wanted))

    def _worst_few(self, own: Constraints, at: Ints) -> Ints:
        """Of dense rows, at most as many for a step as it has already."""
        if not own.dense:
            return at
        at = at[np.lexsort((-own.value.flat[at] / own.pick(own.size, at), own.steps(at)))]
        steps = own.steps(at)
        present = np.bincount(self.rows["step"][self._of(own.kind)], minlength=self.slacks.shape[1])
        rank = np.arange(len(at)) - steps.searchsorted(steps)
        return at[rank < np.maximum(present[steps], _FEWEST_DENSE_ROWS)]

    def _linearised(
        self, own: Constraints, at: Ints, point: Floats
    ) -> tuple[sparse.csr_array, Floats, np.ndarray]:
        """−∇g·x + v + slack ≥ g − ∇g·x̄, as the Program takes it, and the rows' records."""
        added, shape = np.zeros(len(at), dtype=_ROW), (len(at), len(point))
        kind, steps = self._kinds.index(own.kind), own.steps(at).clip(max=self.slacks.shape[1] - 1)
        added["kind"], added["key"], added["step"], added["newest"] = (
            kind,
            own.keys[at],
            steps,
            True,
        )
        added["erratic"], slopes = own.erratic, own.gradient(at)
        slopes.data[np.abs(slopes.data) <= _DROPPED_BY_SOLVER] = 0.0
        if own.bounded is not None:
            columns, weights = own.pick(own.bounded, at), np.ones(len(at))
        else:
            columns = self.slacks[kind, steps]
            weights = own.pick(own.size, at) / self.scale_mw * (not own.optional)
        ends = slopes.indptr[1:]
        entries = np.insert(-slopes.data, ends, weights), np.insert(slopes.indices, ends, columns)
        matrix = sparse.csr_array((*entries, slopes.indptr + np.arange(len(at) + 1)), shape)
        return matrix, own.value.flat[at] - slopes @ point, added

    def _write(
        self, changes: list[tuple[Ints, Ints, sparse.csr_array, Floats, np.ndarray]]
    ) -> None:
        """Each change: the rows that its first ones replace, those copied, and its new rows."""
        if not changes:
            return
        program, count = self._program, len(self.rows)
        replaced, copied, matrices, lowers, records = zip(*changes, strict=True)
        order, further, first = np.arange(count), list(copied), count
        for places, added in zip(replaced, records, strict=True):
            order[places] = first + np.arange(len(places))
            added["idle"][: len(places)] = self.rows["idle"][places]
            further.append(first + np.arange(len(places), len(added)))
            first += len(added)
        self.rows["newest"][np.concatenate(copied)] = False
        order = np.concatenate([order, *further])
        program.cuts = sparse.vstack([program.cuts, *matrices], format="csr")[order]
        program.cut_lower = np.concatenate([program.cut_lower, *lowers])[order]
        self.rows = np.concatenate([self.rows, *records])[order]

    def retire(self, rows: Bools) -> None:
        """Let rows go slack. They are deleted once the solver has them in its basis."""
        self._program.cut_lower[rows], self.rows["kind"][rows] = -np.inf, _RETIRED

    def forget(self, constraints: Sequence[Constraints]) -> bool:
        """Retire the older rows of non-convex constraints; say whether there were any."""
        older = self.chosen({own.kind: None for own in constraints if not own.convex})
        older &= ~self.rows["newest"]
        self.retire(older)
        return bool(older.any())

    def chosen(self, keys: Mapping[str, Ints | None]) -> Bools:
        """The rows of these keys by kind; None stands for all of a kind."""
        rows = np.zeros(len(self.rows), dtype=bool)
        for kind, own in keys.items():
            rows |= self._of(kind) & (own is None or np.isin(self.rows["key"], own))
        return rows

    def _prune(self) -> None:
        # Deleting disturbs a solver that works step by step, so retired rows are let gather.
        retired = self.rows["kind"] == _RETIRED
        if 5 * retired.sum() > len(retired):
            self.rows = self.rows[self._program.drop_slack_cuts(retired)]

    def end_window(self) -> None:
        """Keep only the newest rows, whose places in the basis are likely to serve again."""
        self.retire(~self.rows["newest"] | (self.rows["idle"] >= TOLERANCES.patience))
        self.rows = self.rows[self._program.drop_slack_cuts(self.rows["kind"] == _RETIRED)]

    def blamed(self, constraints: Sequence[Constraints]) -> Iterator[tuple[int, int, Blame]]:
        """The position, the step and the limit of each row that stands for one."""
        for own in constraints:
            for row in np.flatnonzero(self._of(own.kind)).tolist() if own.blame else ():
                assert own.blame
                yield row, int(self.rows["step"][row]), own.blame(int(self.rows["key"][row]))


def _excess(own: Constraints, at: Ints, point: Floats) -> Floats:
    bound = 0.0 if own.bounded is None else point[own.pick(own.bounded, at)]
    return np.asarray(own.value.flat[at] - bound)
