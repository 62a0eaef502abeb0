"""Holding a dispatch to its AC power flow."""

from collections.abc import Iterator

import linopy
import numpy as np
import pandas as pd
from scipy import sparse

from ...._errors import InputError
from ...._types import Floats, Ints
from ....grid._internals import Complex
from ....grid.flow._ac import AcReplay, Schedule
from ....grid.flow._linearised import LinearisedFlows, Outputs
from ...driver._review import Constraints, Review
from ...driver._tolerances import TOLERANCES
from ...program._program import Program
from ...program._terms import add_constraint, add_variable, labels_of
from ...study._study import Study
from .._family import Candidate, Carried, Family, Outcome, SoftLimit, Window
from .._power_flow import PowerFlow
from .._set_points import REACTIVE_TABLES, VOLTAGE_TABLES, SetPoints
from .._taps import ChosenTaps, ControlledTaps
from ._ac_limits import AC_LIMIT, AcLimits, limited_in_ac
from ._ac_point import AcPoint, Controls

WINDING_CURRENT = "winding current"


class AcFlow(Family):
    """After the first AC power flow, its linearisation takes the place of the DC limits:

        limits on currents, and if AC is enforced on voltages and reactive powers   see AcLimits
        loading of a winding ≤ ``winding_current``                 which heats it under DTR and DTR+
        power that a reference node lacks = 0                      if AC is enforced, with losses

    The last books the AC losses, and ``ac_loss_mw`` makes the DC balance agree.
    """

    kinds = (AC_LIMIT, WINDING_CURRENT)

    def __init__(
        self,
        study: Study,
        model: linopy.Model,
        time: pd.Index,
        flows: PowerFlow,
        set_points: SetPoints | None,
        taps: ChosenTaps | ControlledTaps | None,
    ) -> None:
        self.study, self._flows, self._set_points, self._taps = study, flows, set_points, taps
        options = study.net.get("user_pf_options") or {}
        if set_points and options.get("distributed_slack"):
            raise InputError(
                'ac="enforce" shares out the losses itself; take distributed_slack out of '
                "net.user_pf_options",
                column="ac",
            )
        chosen = taps if isinstance(taps, ChosenTaps) else None
        self.controls = Controls(study, model, flows, set_points, chosen)
        self._outputs = Outputs(study.network)
        self.unlimited = AcReplay(study.net, study.network, keeps_points=True)
        """Without reactive limits: an enforcing dispatch must see by how much they are exceeded."""
        self._replay = self.unlimited if set_points else AcReplay(study.net, study.network)
        self._heated = np.unique(study.winding_triples[study.transformers.dynamic])
        windings = pd.Index(self._heated, name="heated_winding")
        add_variable(model, "winding_current", [windings, time], lower=0)
        self._missing = self._outputs.missing_mw[flows.loss_nodes]
        terms = [(1.0, labels_of(model, "ac_loss_mw")), (1.0, self.controls.labels[:, None])]
        add_constraint(model, "ac_balance", [flows.loss_nodes, time], terms)

    def bind(self, program: Program) -> None:
        super().bind(program)
        self.controls.bind(program)
        self._balance = program.rows("ac_balance")
        self._loss_entries = program.entries(self._balance, program.columns("ac_loss_mw"))
        self._control_entries = program.entries(self._balance, self.controls.columns[:, None])
        self.current_columns = np.full(self._flows.flow_columns.shape, -1)
        """(branch, time), for the windings under DTR and DTR+."""
        self.current_columns[self._heated] = program.columns("winding_current")

    def load(self, window: Window, carried: Carried) -> None:
        self._window = window
        self.controls.load(window)
        self._replay.begin_window()
        self.unlimited.begin_window()
        self.program.coefficients[self._loss_entries] = 1.0
        self.program.coefficients[self._control_entries] = 0.0
        self.program.equate(self._balance, 0.0)
        self._reached: Schedule | None = None
        self._linearised = self._loosened = False

    def power_flow(self, values: Floats) -> AcPoint:
        """Raises NoAcSolutionError, unless AC is enforced and can approach the candidate."""
        network, times = self.study.network, self._window.times
        schedule = self._flows.schedule(values, self._window)
        if self._taps:
            schedule = {**schedule, **self._taps.positions(values, schedule, self._replay)}
        if not self._set_points:
            flows = self._replay.run(schedule, times)

            def linearise() -> tuple[LinearisedFlows, Complex]:
                linear = LinearisedFlows(network, self.unlimited.run(schedule, times).points)
                outputs, own = linear.at_solution.copy(), linear.loading(linear.at_solution)
                outputs[self._outputs.current_pu] *= flows.loading / np.where(own > 0, own, 1)
                return linear, outputs

            return AcPoint(self.controls, values, schedule, flows, flows.loading, True, linearise)
        flows, solved = self._replay.run_towards(schedule, times, self._reached)
        wanted, given = (self._inputs(each, values) for each in (schedule, solved))
        linear = LinearisedFlows(network, flows.points, given[0] + 1j * given[1])
        outputs = linear.at_solution + linear.change(wanted - given)
        loading, reached = linear.loading(outputs), solved is schedule
        return AcPoint(
            self.controls, values, solved, flows, loading, reached, lambda: (linear, outputs)
        )

    def _inputs(self, schedule: Schedule, values: Floats) -> Floats:
        study, network, steps = self.study, self.study.network, self._window.steps
        inputs = np.zeros((3, *study.energised[:, steps].shape))
        fixed = np.stack([network.fixed_demand_mw, network.fixed_demand_mvar])
        inputs[:2] -= fixed[..., None] * study.energised[:, steps]
        inputs[0] -= study.dcline_loss_mw[:, steps]
        grid = {("ext_grid", "p_mw"): self._flows.powers_mw(values)["ext_grid"]}
        for (table, column), own in {**schedule, **grid}.items():
            if column == "vm_pu":
                nodes = study.units[table].node
                inputs[2, nodes[nodes >= 0]] = own[nodes >= 0]
            elif column in ("p_mw", "q_mvar"):
                inputs[int(column == "q_mvar")] += study.units[table].injection @ own
        return inputs

    def _limits(self, point: AcPoint) -> AcLimits:
        gen_p_mw = point.schedule.get(("gen", "p_mw"), np.empty((0, len(self._window.step_h))))
        return AcLimits.of(self.study, self._window.steps, gen_p_mw)

    def _currents(self, point: AcPoint) -> Constraints:
        def gradient(at: Ints) -> sparse.csr_array:
            winding, step = np.divmod(at, point.loading.shape[1])
            return point.gradient(self._outputs.current_pu[0, self._heated[winding]], step)

        return Constraints(
            kind=WINDING_CURRENT,
            value=point.loading[self._heated],
            bounded=self.current_columns[self._heated],
            gradient=gradient,
            tolerance=TOLERANCES.ac_pu / 2,
            size=1.0,
            predicted=lambda values: self._currents(point.moved_to(values)),
        )

    def evaluate(self, candidate: Candidate) -> Review:
        if (point := candidate.ac) is None:
            return Review()
        violation = penalty = 0.0
        if len(self._missing):
            missing_mw = np.abs(point.outputs[self._missing].real)
            violation = missing_mw.max() / (TOLERANCES.balance_share * self.study.power_scale_mw)
            penalty = float(missing_mw.sum(axis=0) @ self._prices(candidate))
        held = limited_in_ac(self.study)
        on_dc_limit = not self._linearised and self._flows.at_limit(candidate.values)[held].any()
        unseen = on_dc_limit or (self._set_points and not self._linearised)
        return Review(
            constraints=[self._currents(point), self._limits(point).at(point)],
            violation=violation if point.reached else np.inf,
            penalty=penalty if point.reached else np.inf,
            gap=np.inf if unseen else penalty,
        )

    def _prices(self, candidate: Candidate) -> Floats:
        """Of a MW at the reference nodes, by step."""
        nodes = self.study.network.reference_nodes
        rows = np.vstack([self._flows.balance_rows[nodes], self._balance])
        return np.asarray(np.abs(candidate.duals[rows]).max(axis=0))

    def update(self, candidate: Candidate) -> None:
        if (point := candidate.ac) is None:
            return
        program = self.program
        if self._set_points and not self._linearised:
            highest = self.study.highest_energy_price * self._window.step_h
            self._set_points.weigh_against(self._prices(candidate).clip(0.01 * highest, highest))
        self._loosen()
        self._linearised, self._reached = True, point.schedule
        if len(self._missing):
            node, step = np.indices(self._balance.shape).reshape(2, -1)
            slopes = self.controls.slopes(point.slopes(self._missing[node], step), step)
            slopes = slopes.reshape(self._control_entries.shape)
            program.coefficients[self._loss_entries] = 0.0
            program.coefficients[self._control_entries] = slopes
            at_point = (slopes * candidate.values[self.controls.columns][:, None]).sum(axis=0)
            program.equate(self._balance, at_point - point.outputs[self._missing].real)

    def _loosen(self) -> bool:
        """The DC limits give a first guess. Later they only keep the flows from running away."""
        if self._loosened:
            return False
        self._flows.loosen(limited_in_ac(self.study))
        self._loosened = True
        return True

    def relax(self) -> bool:
        if not self._linearised:
            self.program.row_upper[self._balance] = np.inf  # the losses may take up a surplus
        return self._loosen()

    def soft_limits(self) -> Iterator[SoftLimit]:
        buses = self.study.network.node_of_bus
        owners = [("bus", int(buses.index[buses == node][0])) for node in self._flows.loss_nodes]
        size = 1e-5 * self.study.power_scale_mw
        yield SoftLimit(owners, "power balance", self._balance, True, size, "MW")

    def settle(self, candidate: Candidate, outcome: Outcome) -> None:
        study, point, count = self.study, candidate.ac, len(self._window.step_h)
        assert point
        flows = point.flows
        tables = {
            ("branch", "loading"): study.with_heating_currents(flows.loading, flows.current),
            ("bus", "vm_pu"): flows.vm_pu,
            ("source", "q_mvar"): flows.supply_mva.imag,
        }
        if study.heats_and_rated_in_mva:
            tables["branch", "static_loading"] = flows.loading
        for (table, column), values in point.schedule.items():
            chosen = table in (*REACTIVE_TABLES, *VOLTAGE_TABLES) and column != "p_mw"
            if column == "tap_pos" or (chosen and self._set_points):
                tables[table, column] = values
        if len(self._missing):
            tables["branch", "flow_mw"] = (flows.entering_mw[0] - flows.entering_mw[1]) / 2
            tables["branch", "pl_mw"] = flows.entering_mw.sum(axis=0)
        outcome.tables.update({key: own[:, : self._window.kept] for key, own in tables.items()})

        limits = self._limits(point)
        on_limit, on_current = candidate.prices[AC_LIMIT], candidate.prices[WINDING_CURRENT]
        limit, step = np.divmod(on_limit.keys, count)
        winding, later = np.divmod(on_current.keys, count)
        node, when = np.indices(self._balance.shape).reshape(2, -1)
        currents = self._outputs.current_pu[0, self._heated[winding]]
        outputs = np.concatenate([limits.output[limit], currents, self._missing[node]])
        steps = np.concatenate([step, later, when])
        on_balance = -candidate.duals[self._balance].ravel()
        duals = np.concatenate([on_limit.duals * limits.sign[limit], on_current.duals, on_balance])
        if len(outputs):
            self.add_to_prices(outcome, point.slopes(outputs, steps) * duals, steps)

    def add_to_prices(self, outcome: Outcome, by_input: Floats, steps: Ints) -> None:
        """Add to the nodal prices what rows in the controls cost, from their slopes times duals."""
        prices, window = np.zeros(self._flows.balance_rows.shape), self._window
        np.subtract.at(prices.T, steps, by_input[: len(prices)].T)
        by_bus = (prices / window.step_h)[self.study.network.node_of_bus, : window.kept]
        outcome.tables["bus", "lam_p"] += by_bus
