"""Limits on what no branch's loading shows: the slacks' power, and switches of parallel units."""

import numpy as np
from scipy import sparse

from ...._types import Floats, Ints
from ....grid.flow._ac import AcFlows
from ...program._program import Program
from ...program._solvers import Solution
from ...study._study import Study
from .._family import Carried, Family, Outcome, Window
from .._power_flow import PowerFlow
from ._trip_limits import TripLimits

_SIDES = np.array([-1.0, 1.0])
_ROUNDING = 1e-7
# Of the net's size, for each p.u. of the margin that ends the AC correction.
_MARGIN_SHARE = 0.1


class SlacksAndSwitches(Family):
    """For each watched power y, step and trip k, and for the net without a trip:

        lower ≤ y + g·f_k + offset ≤ upper

    g comes from the line outage distribution factors, and the offset is what the AC power flow adds
    to the DC one, such as losses. Cutting planes are added where a solution exceeds a limit. If no
    schedule keeps them, they are dropped, and the verdict reports the excess.

    Arrays are (watched, step, case), where case 0 has no trip.
    """

    def __init__(self, study: Study, flows: PowerFlow, trips: TripLimits | None) -> None:
        self.study, self._flows, self._trips = study, flows, trips
        self._watched = study.watched
        self._cases = 1 + (len(trips.contingencies.trips) if trips else 0)

    def bind(self, program: Program) -> None:
        super().bind(program)
        terms, columns = [], [self._flows.flow_columns]
        for table, own in self._watched.slack_units.items():
            if table in self._flows.unit_columns:
                terms.append(own[:, self.study.units[table].dispatchable])
                columns.append(self._flows.unit_columns[table])
        self._columns = np.vstack(columns)
        self._terms = sparse.hstack([self._watched.switched_flows, *terms], format="csr")

    def load(self, window: Window, carried: Carried) -> None:
        self._window, self._holds, self._margin_mw = window, True, 0.0
        self._limits = self._watched.limits_mw[..., window.steps]
        self._offset = np.zeros((*self._limits.shape[1:], self._cases))
        self._true_offset = self._offset
        self._cuts, self._at = np.empty(0, dtype=int), np.empty((4, 0), dtype=int)
        self._bounds = np.empty(0)
        self._mvar: dict[tuple[str, str], Floats] = {}

    def _in_dc(self, values: Floats) -> Floats:
        """NaN for a trip that is not secured."""
        power = np.full(self._offset.shape, np.nan)
        power[..., 0] = self._terms @ values[self._columns]
        if self._trips:
            contingencies, flow = self._trips.contingencies, values[self._flows.flow_columns]
            for state, steps in contingencies.states_in(self._window.steps):
                factors = contingencies.factors(state)
                shift = np.einsum("jwk,jkt->wtk", factors.watched, flow[:, steps][factors.tripped])
                power[:, steps[:, None], 1 + factors.trips] = power[:, steps, :1] + shift
        return power

    def _cut(self, power: Floats, tolerance: Floats | float) -> bool:
        """Cut off the worst case of each limit that is exceeded; say whether any is."""
        if not self._holds:
            return False
        shifts, tripped = self._shifts()
        limits = np.repeat(self._limits[..., None], self._cases, axis=-1)
        # A trip may leave a slack with nothing to supply, and no dispatch can prevent that.
        limits[0] = np.where(shifts.any(axis=0), np.minimum(limits[0], 0), limits[0])
        excess = np.nan_to_num(_SIDES[:, None, None, None] * (power - limits), nan=-1, neginf=-1)
        excess[:, self._watched.is_switch, :, 0] = -1  # the branch's own limit has that case
        at = np.argwhere(excess.max(axis=-1) > tolerance).T
        at = np.vstack([at, excess.argmax(axis=-1)[tuple(at)]])
        exceeded, known = bool(at.size), set(map(tuple, self._at.T.tolist()))
        at = at[:, [tuple(each) not in known for each in at.T.tolist()]]
        side, row, step, case = at
        matrix = sparse.lil_array((len(row), len(self._columns)))
        matrix[:] = self._terms[row]
        for shift, branch in zip(shifts[:, row, step, case], tripped[:, step, case], strict=True):
            matrix[np.arange(len(row)), branch] = matrix[np.arange(len(row)), branch] + shift
        used = np.unique(matrix.nonzero()[1])
        self._cuts = np.append(self._cuts, len(self.program.cut_lower) + np.arange(len(row)))
        self._at = np.hstack([self._at, at])
        self._bounds = np.append(self._bounds, limits[tuple(at)])
        coefficients = -_SIDES[side] * matrix[:, used].toarray().T
        self.program.add_cuts(self._columns[used][:, step], coefficients, np.zeros(len(row)))
        self._write_bounds()
        return exceeded

    def _shifts(self) -> tuple[Floats, Ints]:
        """g, shape (3, watched, step, case), and the tripped branches, (3, step, case)."""
        shifts = np.zeros((3, *self._offset.shape))
        tripped = np.zeros((3, *self._offset.shape[1:]), dtype=int)
        if self._trips:
            for state, steps in self._trips.contingencies.states_in(self._window.steps):
                factors = self._trips.contingencies.factors(state)
                width, cases = len(factors.tripped), 1 + factors.trips
                shifts[:width, :, steps[:, None], cases] = factors.watched[:, :, None]
                tripped[:width, steps[:, None], cases] = factors.tripped[:, None]
        return shifts, tripped

    def _write_bounds(self) -> None:
        room = _SIDES[self._at[0]] * (self._bounds - self._offset[tuple(self._at[1:])])
        self.program.cut_lower[self._cuts] = self._margin_mw - room

    def _exceeds(self, power: Floats, tolerance: Floats | float) -> bool:
        extremes = np.stack([np.nanmin(power, axis=-1), np.nanmax(power, axis=-1)])
        beyond = _SIDES[:, None, None] * (extremes - self._limits) > tolerance
        return bool(beyond.any()) and self._cut(power, tolerance)

    def refine(self, solution: Solution) -> bool:
        count, power = len(self._cuts), self._in_dc(solution.values) + self._offset
        self._exceeds(power, _ROUNDING * self.study.power_scale_mw)
        return len(self._cuts) > count

    def give_up(self) -> bool:
        """Drop the cuts for this window; say whether there were any."""
        had_cuts = self._holds and len(self._cuts) > 0
        self.program.retire_cuts(self._cuts)
        self._cuts, self._at, self._bounds = self._cuts[:0], self._at[:, :0], self._bounds[:0]
        self._holds &= not had_cuts
        return had_cuts

    def fails_in_ac(self, solution: Solution, ac: AcFlows, may_improve: bool) -> bool:
        study, watched, values = self.study, self._watched, solution.values
        in_dc, slack = self._in_dc(values), ~watched.is_switch
        in_ac = in_dc.copy()
        others = watched.others_mw(self._flows.powers_mw(values), self._window.steps)
        in_ac[slack, :, 0] = ac.supply_mva[watched.sources].real - others
        if self._trips:
            after = self._trips.in_ac
            in_ac[slack, :, 1:] = after.supply_mva.real - others[..., None]
            in_ac[~slack, :, 1:] = np.sign(in_dc[~slack, :, 1:]) * after.switch_mw
            self._mvar = _extremes("post_trip_{}_q_mvar", after.supply_mva.imag)
        self._true_offset = np.nan_to_num(in_ac - in_dc)
        held = self._true_offset.copy()
        if study.settings.enforces_ac and study.settings.losses:
            held[..., 0] = 0.0  # the linearised power flow books these losses
        self._next_offset = held
        return self._exceeds(in_dc + held, watched.tolerance_mw(self._limits) / 2)

    def follow_ac(self, solution: Solution, ac: AcFlows, margin_pu: float) -> None:
        self._offset = self._next_offset
        self._margin_mw = _MARGIN_SHARE * margin_pu * self.study.power_scale_mw
        self._write_bounds()

    def settle(self, solution: Solution, window: Window, outcome: Outcome) -> None:
        power = self._in_dc(solution.values) + self._true_offset
        tables = {("watched", "p_mw"): power[..., 0], **self._mvar}
        if self._trips:
            tables |= _extremes("post_trip_{}_p_mw", power[..., 1:])
        outcome.tables.update({key: values[:, : window.kept] for key, values in tables.items()})
        self.program.retire_cuts(self._cuts)


def _extremes(name: str, values: Floats) -> dict[tuple[str, str], Floats]:
    """The lowest and the highest over the trips; NaN where none is secured."""
    return {
        ("watched", name.format(side)): pick.reduce(values, axis=-1, initial=np.nan)
        for side, pick in (("min", np.fmin), ("max", np.fmax))
    }
