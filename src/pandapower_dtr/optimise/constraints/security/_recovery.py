"""Recovery after a trip: a return to lasting ratings within the reaction time, without shedding."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np
from scipy import sparse

from ...._types import Bools, Floats, Ints
from ....grid._tables import describe
from ....grid.flow._units import UNIT_TABLES
from ...driver._review import Blame, Constraints, Review
from ...driver._tolerances import TOLERANCES
from ...program._program import sparse_rows
from ...study._study import Study
from .._family import Candidate, Carried, Family, Outcome, Window
from .._power_flow import PowerFlow
from ._ac_after_trips import AcAfterTrips
from ._corrective import ACTIONS, Corrective, Moves, Problem, Solved
from ._feasibility_cuts import FeasibilityCuts
from ._trip_limits import CAUSES, TripLimits

RECOVERY = "recovery"
_VALUES_AT_ONCE = 1_000_000
_AC_CORRECTIONS = 6
_STATES_KEPT = 4


@dataclass(frozen=True)
class _Recovered:
    """Arrays are (trip, time), with NaN where a trip is not secured.

    Attributes:
        moves: For each step and trip in turn, the MW of each of the Moves.
        cuts: From the cases that cannot be recovered without shedding.
        reactive: In AC, by (trip, time, branch): the squared loading that the DC flow lacks.
    """

    shed_mw: Floats
    excess_mw: Floats
    moves: sparse.csr_array
    cuts: FeasibilityCuts
    reactive: Floats | None


class Recovery(Family):
    """For each trip and step, moves m exist that the ramps, storage and demand response allow:

        |flows after the trip and the moves| ≤ lasting rating,   0 ≤ m ≤ room,   power balance

    "check" reports the least shedding that this takes. "enforce" adds the Benders feasibility cuts
    of the cases that need any. In AC, a rating leaves room for the part of the loading that the DC
    flow lacks, which is corrected by the AC power flow after the moves.
    """

    kinds = (RECOVERY,)

    def __init__(
        self, study: Study, flows: PowerFlow, secured: TripLimits, families: Sequence[Family]
    ) -> None:
        self.study, self._flows, self._secured, self._families = study, flows, secured, families
        self._trips = secured.trips
        self._enforced, self._rated_mw = self._trips.recovery == "enforce", study.rated_mw
        references = np.full(len(study.network.reference_nodes), study.power_scale_mw)
        self._size_mw = np.append(np.minimum(study.rated_mw, study.power_scale_mw), references)
        self._corrective = lru_cache(_STATES_KEPT)(
            lambda state: Corrective(self._trips, state, self._moves)
        )

    def load(self, window: Window, carried: Carried) -> None:
        trips, count, self._window = self._trips, len(window.step_h), window
        reserves = (each for own in self._families for each in own.reserves(window))
        self._moves = Moves(trips, reserves, count)
        self._lasting = trips.lasting_limit(window.steps)
        self._cuts = FeasibilityCuts.carried_in(carried, len(self._size_mw))
        self._earlier = sparse.csr_array((count * len(trips.trips), len(self._moves.row)))

    def _allowance_mw(self, candidate: Candidate) -> Floats:
        """By row, how far beyond its limit counts as within it."""
        allowance = TOLERANCES.rounding_share * self._size_mw
        if candidate.ac:
            allowance[: len(self._rated_mw)] *= TOLERANCES.ac_pu / TOLERANCES.rounding_share
        return allowance

    def _loading_limit(self, candidate: Candidate, model: Corrective, *cell: Ints) -> Floats:
        """For the model's trips, steps and branches, which broadcast."""
        trip, step, branch = cell
        tripped = model.lodfs.tripped[0, trip] == branch
        switch = np.where(
            tripped, self._trips.switch_limit[branch], self.study.switch_limit[branch]
        )
        heating = np.broadcast_to(candidate.heating, self._lasting.shape)
        dynamic = np.isin(branch, self.study.winding_triples[self.study.transformers.dynamic])
        lasting = self._lasting[branch, step] / np.where(dynamic, heating[branch, step], 1.0)
        return np.minimum(lasting, switch)

    def _limit_mw(
        self, candidate: Candidate, model: Corrective, reactive: Floats | None, *cell: Ints
    ) -> Floats:
        """The same in MW for any rows."""
        (trip, step, row), count = cell, len(self._rated_mw)
        branch = row.clip(max=count - 1)
        limit = self._loading_limit(candidate, model, trip, step, branch)
        if reactive is not None:
            limit = np.sqrt((limit**2 - reactive[model.lodfs.trips[trip], step, branch]).clip(0))
        rated_mw = self._rated_mw[branch]
        limit = np.where(np.isinf(rated_mw), 1.0, limit)
        return np.where(row < count, limit * rated_mw, 0.0)

    def _room_mw(self, values: Floats) -> Floats:
        """A load may be shed as far as it is served and has no demand response left."""
        moves, room = self._moves, self._moves.room(values)[0].clip(0)
        served = self._flows.powers_mw(values)["load"]
        np.subtract.at(served, moves.row[moves.is_response], room[moves.is_response])
        room[moves.sheds] = served[moves.row[moves.sheds]].clip(0)
        return room

    def _recover(self, candidate: Candidate) -> _Recovered:
        trips, count, moves = self._trips, len(self._window.step_h), self._moves
        after, reactive = self._secured.after(candidate) if candidate.ac else None, None
        if isinstance(after, AcAfterTrips):
            reactive = np.nan_to_num(after.by_trip**2 - after.in_dc**2).T
        powers_mw, room_mw = (
            self._secured.powers_mw(candidate.values),
            self._room_mw(candidate.values),
        )
        shed_mw, excess_mw = np.full((2, len(trips.trips), count), np.nan)
        allowance_mw, cuts = self._allowance_mw(candidate), self._cuts.take(np.empty(0, dtype=int))
        entries = [(np.empty(0), *np.empty((2, 0), dtype=int))]
        rounding_mw = TOLERANCES.rounding_share * self._size_mw / 10
        for state, steps in trips.states_in(self._window.steps):
            model, rows = self._corrective(state), np.arange(len(self._size_mw))
            pairs = np.stack(np.meshgrid(np.arange(len(model.lodfs.trips)), steps)).reshape(2, -1)
            at_once = max(_VALUES_AT_ONCE // max(len(rows), len(moves.row)), 1)
            for first in range(0, pairs.shape[1], at_once):
                trip, step = pairs[:, first : first + at_once]
                limits = partial(self._limit_mw, candidate, model, reactive)
                limit = limits(trip[:, None], step[:, None], rows)
                if self._enforced or candidate.ac:  # the schedule may be that far beyond a limit
                    limit += allowance_mw
                base, room = model.base(powers_mw, trip, step), model.room(room_mw, trip, step)
                problem, position = Problem(trip, base, limit, room), model.lodfs.trips[trip]
                case, earlier = step * len(trips.trips) + position, np.zeros(room.shape)
                earlier[:, : len(moves.row)] = self._earlier[case].toarray()
                found = model.solve(problem, earlier, rounding_mw)
                if reactive is not None:
                    self._correct(candidate, model, problem, step, found, reactive)
                shed_mw[position, step], excess_mw[position, step] = found.shed_mw, found.excess_mw
                at, move = np.nonzero(found.moves[:, : len(moves.row)] > rounding_mw.min())
                entries.append((found.moves[at, move], case[at], move))
                short = found.shed_mw + found.excess_mw > rounding_mw.max()
                cuts += FeasibilityCuts.of(state, trip[short], found.duals[short])
        values, *places = map(np.concatenate, zip(*entries, strict=True))
        used = sparse.csr_array((values, places), self._earlier.shape)
        return _Recovered(shed_mw, excess_mw, used, cuts, reactive)

    def _correct(
        self,
        candidate: Candidate,
        model: Corrective,
        problem: Problem,
        step: Ints,
        found: Solved,
        reactive: Floats,
    ) -> None:
        """Solve the cases with moves again, in place, until their AC power flows agree."""
        count, allowance_mw = len(self._rated_mw), self._allowance_mw(candidate)
        limit = self._loading_limit(
            candidate, model, problem.trip[:, None], step[:, None], np.arange(count)
        )
        allowed = limit + 2 * TOLERANCES.ac_pu
        left = np.flatnonzero(found.moves.any(axis=1))
        for attempt in range(_AC_CORRECTIONS + 1):
            own, moves = problem.take(left), found.moves[left]
            loading = self._ac_loading(candidate, model, own.trip, step[left], moves)
            flow_mw = np.abs(model.flows(own, moves)[:, :count])
            at_limit = flow_mw > own.limit[:, :count] - allowance_mw[:count]
            sheds = (found.shed_mw + found.excess_mw)[left, None] > 0
            unused = sheds & at_limit & (loading < limit[left] - TOLERANCES.ac_pu)
            wrong = np.asarray(((loading > allowed[left]) | unused).any(axis=1))
            found.excess_mw[left[np.isnan(loading[:, 0])]] = np.inf
            if attempt == _AC_CORRECTIONS or not wrong.any():
                over = np.where(loading > allowed[left], loading - limit[left], 0.0)
                over_mw = (over * self._size_mw[:count]).sum(axis=1)
                found.excess_mw[left] = np.maximum(found.excess_mw[left], over_mw)
                return
            left, own, cell = left[wrong], own.take(wrong), (own.trip[wrong], step[left[wrong]])
            lacking = loading**2 - (flow_mw / self._rated_mw) ** 2
            reactive[model.lodfs.trips[cell[0]], cell[1]] = lacking[wrong]
            cells = (cell[0][:, None], cell[1][:, None], np.arange(len(allowance_mw)))
            limit_mw = self._limit_mw(candidate, model, reactive, *cells)
            problem.limit[left] = limit_mw + allowance_mw
            rounding_mw = TOLERANCES.rounding_share * self._size_mw / 10
            again = model.solve(replace(own, limit=problem.limit[left]), moves[wrong], rounding_mw)
            for whole, part in zip(found, again, strict=True):
                whole[left] = part

    def _ac_loading(
        self, candidate: Candidate, model: Corrective, trip: Ints, step: Ints, moves: Floats
    ) -> Floats:
        """(case, branch) after these moves; NaN if unsolved. Loads keep their power factor."""
        after, own, lodfs = self._secured.after(candidate), self._moves, model.lodfs
        assert isinstance(after, AcAfterTrips)
        assert candidate.ac
        per_mw = np.zeros((len(own.row), len(self._window.step_h)))
        loads = self.study.units["load"].mvar_per_mw(self._window.steps)
        per_mw[own.table == "load"] = loads[own.row[own.table == "load"]]
        change = own.injection @ (moves[:, : len(own.row)].T * (1 + 1j * per_mw[:, step]))
        of_gen = np.flatnonzero(own.table == "gen")
        gen_p_mw = candidate.ac.schedule.get(("gen", "p_mw"), per_mw[:0])[:, step]
        np.add.at(gen_p_mw, own.row[of_gen], (moves[:, of_gen] * own.sign[of_gen]).T)
        loading = np.zeros((len(trip), len(self._rated_mw)))
        for position in np.unique(lodfs.trips[trip]).tolist():
            cases = lodfs.trips[trip] == position
            steps, more = step[cases], change[:, cases]
            if lost := lodfs.units.get(position):  # the moves take the place of the gens' shares
                lost_mw = after.solver.lost_mw(candidate.ac.schedule, lost)[:, steps]
                more = more - (lost.shift + lost.lost) @ lost_mw
            tripped = lost or self._trips.trips[position]
            loading[cases] = after.solver.after_actions(
                after.before, tripped, steps, more, gen_p_mw[:, cases]
            ).T
        return loading

    def _constraints(self, candidate: Candidate, found: _Recovered | None) -> Constraints:
        """Σ dual·flow − Σ |dual|·limit − Σ gain·room ≤ 0, for every cut in every step."""
        cuts, count = self._cuts + found.cuts if found else self._cuts, len(self._window.step_h)
        power_columns, branches = self._secured.power_columns, len(self._rated_mw)
        weights = np.zeros((len(cuts), len(power_columns)))
        gains, limit_mw = (
            np.zeros((len(cuts), len(self._moves.row))),
            np.full((len(cuts), count), np.inf),
        )
        weights[:, :branches] = cuts.duals[:, :branches]
        for state, steps in self._trips.states_in(self._window.steps):
            model, own = self._corrective(state), np.flatnonzero(cuts.state == state)
            of_lost, gains[own] = model.gains(cuts.trip[own], cuts.duals[own])
            np.add.at(weights, (own, model.lodfs.tripped[:, cuts.trip[own]]), of_lost)
            at, row = np.nonzero(cuts.duals[own])
            cell = (cuts.trip[own[at], None], steps, row[:, None])
            each = self._limit_mw(candidate, model, found.reactive if found else None, *cell)
            limit_mw[np.ix_(own, steps)] = 0.0
            np.add.at(
                limit_mw, (own[at, None], steps), np.abs(cuts.duals[own[at], row, None]) * each
            )
        tolerance = np.abs(cuts.duals) @ self._allowance_mw(candidate) / 2

        def blame(key: int) -> Blame:
            cut = int(cuts.names.searchsorted(key // count))
            trip, row = self._cause(cuts, cut)
            lost, size = self._trips.trips[trip], 300 * self.study.power_scale_mw
            condition = f" within the reaction time if {describe(lost)} trips"
            owner = self.study.network.owners(np.array([row]))[0] if row >= 0 else lost
            return Blame(owner, "recovery", size, "MW", condition)

        def at_values(values: Floats) -> Constraints:
            room, slope, columns = self._moves.room(values)
            unlimited: Bools = np.isinf(room)
            excess = weights @ self._secured.powers_mw(values) - limit_mw
            excess -= gains @ np.where(unlimited, 0.0, room)
            excess[(gains > 0) @ unlimited] = -np.inf

            def gradient(at: Ints) -> sparse.csr_array:
                cut, step = np.divmod(at, count)
                terms = np.vstack([weights[cut].T, -gains[cut].T * slope[:, step]])
                own = np.vstack([power_columns[:, step], columns[:, step]])
                return sparse_rows(own, terms, len(values))

            steps = np.tile(np.arange(count), len(cuts))
            return Constraints(
                kind=RECOVERY,
                value=excess.ravel() if found or values is not candidate.values else steps - np.inf,
                sparse_keys=(cuts.names.repeat(count) * count + steps, steps),
                gradient=gradient,
                tolerance=tolerance.repeat(count),
                size=self.study.power_scale_mw,
                convex=candidate.ac is None,
                dense=True,
                predicted=at_values,
                blame=blame,
            )

        return at_values(candidate.values)

    def _cause(self, cuts: FeasibilityCuts, cut: int) -> tuple[int, int]:
        """The trip of a cut, and its main branch; −1 if it is on the power balance alone."""
        lodfs = self._corrective(int(cuts.state[cut])).lodfs
        duals = np.abs(cuts.duals[cut, : len(self._rated_mw)])
        return int(lodfs.trips[cuts.trip[cut]]), int(duals.argmax()) if duals.any() else -1

    def evaluate(self, candidate: Candidate) -> Review:
        if not self._enforced:
            return Review()
        if candidate.ac and not candidate.ac.reached:
            return Review(complete=False)
        found = candidate.once(self._recover) if candidate.solution else None
        return Review(constraints=[self._constraints(candidate, found)])

    def update(self, candidate: Candidate) -> None:
        if self._enforced and (candidate.ac is None or candidate.ac.reached):
            found = candidate.once(self._recover)
            self._cuts, self._earlier = self._cuts + found.cuts, found.moves

    def settle(self, candidate: Candidate, outcome: Outcome) -> None:
        window, trips, moves = self._window, self._trips, self._moves
        found, kept, count = candidate.once(self._recover), window.kept, len(window.step_h)
        rounding_mw = TOLERANCES.rounding_share * self.study.power_scale_mw
        for name, values in (("shed_mw", found.shed_mw), ("excess_mw", found.excess_mw)):
            outcome.tables["recovery", name] = np.where(values < rounding_mw, 0.0, values)[:, :kept]
        used = found.moves[: kept * len(trips.trips)].tocoo()
        step, trip = np.divmod(used.row, len(trips.trips))
        table = np.array([UNIT_TABLES.index(each) for each in moves.table])
        action = np.array([ACTIONS.index(each) for each in moves.action])
        own = [each[used.col] for each in (table, moves.row, action)]
        change_mw = used.data * moves.sign[used.col]
        outcome.tables["security", "actions"] = np.array(
            [window.first + step, trip, *own, change_mw]
        )
        if moves.is_response.any():
            left_mw, rows = (
                np.zeros((len(self.study.net.load), count)),
                moves.row[moves.is_response],
            )
            np.add.at(left_mw, rows, self._room_mw(candidate.values)[moves.is_response])
            outcome.tables["load", "response_left_mw"] = left_mw[:, :kept]
        if self._enforced:
            cuts, (keys, duals) = self._cuts + found.cuts, candidate.prices[RECOVERY]
            cut = cuts.names.searchsorted(keys // count)
            trip, row = np.array([self._cause(cuts, each) for each in cut], int).reshape(-1, 2).T
            per_mw = duals * np.abs(cuts.duals[cut, row])
            cause = np.full(len(keys), CAUSES.index("recovery"))
            self._secured.add_binding(outcome, (keys % count, trip, row, cause), per_mw)
            outcome.carried.update(cuts.to_carry(candidate.keys_with_rows(RECOVERY) // count))
