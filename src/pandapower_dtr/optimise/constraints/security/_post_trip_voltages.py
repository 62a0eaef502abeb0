"""N-1 security in AC: the voltages and the slacks' reactive power after any one trip."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from ...._types import Bools, Floats, Ints
from ....grid.flow._linearised import Outputs
from ...driver._review import Blame, Constraints, Review
from ...driver._tolerances import TOLERANCES
from ...study._study import Study
from .._family import Candidate, Family, Outcome
from ..ac._ac_flow import AcFlow
from ._ac_after_trips import POST_TRIP_MVAR, POST_TRIP_VOLTAGE, SIDES, AcAfterTrips, Highest
from ._trip_limits import CAUSES, TripLimits


class PostTripVoltages(Family):
    """Reports both. With ``voltage_pu`` and ``ac="enforce"``, they are lazy constraints too.

    The slacks' limits are dropped if no schedule keeps them, and the verdict reports the excess.
    """

    kinds = (POST_TRIP_VOLTAGE, POST_TRIP_MVAR)

    def __init__(self, study: Study, secured: TripLimits, ac: AcFlow) -> None:
        self.study, self._secured, self._ac, self._trips = study, secured, ac, secured.trips
        outputs, nodes = Outputs(study.network), study.network.node_of_bus.to_numpy()
        self._outputs = {
            POST_TRIP_VOLTAGE: outputs.vm_pu[nodes],
            POST_TRIP_MVAR: outputs.held_mvar[study.sources.nodes],
        }
        self._first_of_node = ~study.network.node_of_bus.duplicated().to_numpy()

    def _slopes(self, after: AcAfterTrips, kind: str, keys: Ints) -> tuple[Ints, Ints, Floats]:
        """The trips and steps of these constraints, and their slopes by the inputs."""
        outputs, (trips, _, count) = self._outputs[kind], after.voltage.shape
        trip, side, row, step = np.unravel_index(keys, (trips, 2, len(outputs), count))
        slopes = after.slopes(trip, outputs[row], step, partial=kind == POST_TRIP_VOLTAGE)[0]
        return trip, step, slopes * SIDES.ravel()[side]

    def _constraints(
        self,
        after: AcAfterTrips,
        kind: str,
        highest: Highest,
        limit: Floats,
        size: Floats,
        used: Bools,
        blame: Callable[[int], Blame] | None,
    ) -> Constraints:
        """``limit`` and ``used`` are by the rows of ``highest``, and ``size`` is (row, time)."""
        row, step = np.nonzero(used[:, None] & (highest.value > limit[:, None]))
        worst = np.ravel_multi_index((highest.trip[row, step], row, step), highest.shape)
        keys = np.union1d(worst, highest.known)
        trip, row, step = np.unravel_index(keys, highest.shape)

        def gradient(at: Ints) -> sparse.csr_array:
            return after.rows(*self._slopes(after, kind, keys[at]))

        return Constraints(
            kind=kind,
            value=highest.at(trip, row, step) - limit[row],
            sparse_keys=(keys, step),
            gradient=gradient,
            tolerance=TOLERANCES.ac_pu * size[row, step],
            unavoidable=TOLERANCES.unavoidable_ac_pu * size[row, step],
            size=size[row, step],
            wanted=np.isin(keys, worst),
            dense=True,
            optional=blame is None,
            blame=blame,
        )

    def evaluate(self, candidate: Candidate) -> Review:
        if not (candidate.ac and self._trips.holds_voltages):
            return Review()
        if not isinstance(after := self._secured.after(candidate), AcAfterTrips):
            return Review(complete=False)
        buses, (trips, _, count) = self.study.net.bus.index, after.voltage.shape

        def blame(key: int) -> Blame:
            trip, side, bus, _ = np.unravel_index(key, (trips, 2, len(buses), count))
            name, condition = ("min_vm_pu", "max_vm_pu")[side], self._secured.condition(int(trip))
            return Blame(("bus", int(buses[bus])), f"emergency {name}", 30.0, "p.u.", condition)

        band = (SIDES.ravel() * self._trips.voltage_pu).repeat(len(buses))
        used, size = np.tile(self._first_of_node, 2), np.ones(after.voltage.value.shape)
        voltages = self._constraints(
            after, POST_TRIP_VOLTAGE, after.voltage, band, size, used, blame
        )
        size = np.tile(self.study.reactive_size_mvar(after.mvar_range), (2, 1))
        none = np.zeros(len(size))
        mvar = self._constraints(after, POST_TRIP_MVAR, after.mvar, none, size, none == 0, None)
        return Review(constraints=[voltages, mvar])

    def settle(self, candidate: Candidate, outcome: Outcome) -> None:
        after, kept = self._secured.after(candidate), candidate.window.kept
        assert isinstance(after, AcAfterTrips)
        shape = (2, -1, len(candidate.window.step_h))
        tables = {("source", "q_mvar"): after.mvar_range + SIDES * _known(after.mvar, shape)}
        if self._trips.voltage_pu:
            tables["bus", "vm_pu"] = SIDES * _known(after.voltage, shape)
        for (table, column), both in tables.items():
            for side, values in zip(("min", "max"), both, strict=True):
                outcome.tables[table, f"post_trip_{side}_{column}"] = values[:, :kept]
        for kind in self.kinds:
            keys, duals = candidate.prices[kind]
            if not len(keys):
                continue
            trip, step, slopes = self._slopes(after, kind, keys)
            by_input, node_count = slopes * duals, self.study.network.node_count
            self._ac.add_to_prices(outcome, by_input, step)
            row = keys // shape[2] % len(self._outputs[kind])
            cause = np.full(len(keys), CAUSES.index("vm_pu" if kind == self.kinds[0] else "q_mvar"))
            per_mw = np.abs(by_input[:node_count]).max(axis=0)
            self._secured.add_binding(outcome, (step, trip, row, cause), per_mw)


def _known(highest: Highest, shape: tuple[int, ...]) -> Floats:
    return np.where(np.isinf(highest.value), np.nan, highest.value).reshape(shape)
