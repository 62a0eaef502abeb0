"""Holding a dispatch to its AC power flow, by linearising that flow again and again."""

import copy
from collections.abc import Iterator

import linopy
import numpy as np
import pandas as pd

from ...._errors import InputError
from ...._types import Floats
from ....grid._internals import Complex
from ....grid.flow._ac import AcFlows, AcReplay, Schedule
from ....grid.flow._linearised import LinearisedFlows, Outputs
from ....grid.flow._sources import has_curve
from ...program._program import Program
from ...program._solvers import Solution
from ...program._terms import add_constraint, add_variable, labels_of
from ...study._study import Study
from .._family import AC_TOLERANCE_PU, Carried, Family, Outcome, SoftLimit, Window
from .._power_flow import PowerFlow
from .._set_points import REACTIVE_TABLES, VOLTAGE_TABLES, SetPoints
from ..heat._winding_current import WindingCurrent
from ._ac_limits import KINDS, REACTIVE, AcLimits, read_limits
from ._levers import Levers
from ._limit_cuts import LimitCuts

_COST_TOLERANCE, _NOTED_SHARE = 2e-4, 2e-3
_BALANCE_TOLERANCE = 5e-5  # of the net's size
# A round that gains this many times its error, and this share of the cost, was too timid.
_TRUSTED_GAIN, _LARGE_GAIN = 2.0, 0.005
_UNAVOIDABLE_PU = 9.5e-4  # just within what is promised
_BREACH_PRICE = 100.0  # times the dearest MW, for as much of a limit as that MW is of the net
_FRUITLESS_ROUNDS, _PROGRESS = 3, 0.95


class AcEnforcement(Family):
    """After the first power flow, its linearisation takes over from the DC model.

    It sets the limits on voltage, current and reactive power (see LimitCuts). With losses, it also
    sets what each reference node must supply, and ``ac_loss_mw`` makes the DC balance agree.
    A linearisation without a solution may breach the limits at a high price. Only when the breach
    stops shrinking from round to round is the window infeasible.
    """

    def __init__(
        self,
        study: Study,
        model: linopy.Model,
        time: pd.Index,
        flows: PowerFlow,
        current: WindingCurrent,
        set_points: SetPoints,
    ) -> None:
        self.study, self._flows, self._current, self._set_points = study, flows, current, set_points
        self._levers = Levers(study, model, flows, set_points)
        self._outputs, self._replay = Outputs(study.network), _replay_of(study)
        add_variable(model, "ac_breach", [pd.Index(KINDS, name="ac_limit"), time], lower=0)
        self._missing = self._outputs.missing_mw[flows.loss_nodes]
        terms = [(1.0, labels_of(model, "ac_loss_mw")), *((1.0, x) for x in self._levers.labels)]
        add_constraint(model, "ac_balance", [flows.loss_nodes, time], terms)

    def bind(self, program: Program) -> None:
        super().bind(program)
        self._levers.bind(program)
        self._breach, self._balance = program.columns("ac_breach"), program.rows("ac_balance")
        self._loss_entries = program.entries(self._balance, program.columns("ac_loss_mw"))
        self._lever_entries = program.entries(self._balance, self._levers.columns[:, None])

    def load(self, window: Window, carried: Carried) -> None:
        study, program, self._window = self.study, self.program, window
        self._levers.load(window)
        self._replay.begin_window()
        self._limits = self._read_limits(study.units["gen"].wanted_mw[:, window.steps])
        per_breach = 1 / study.power_scale_mw
        self._cuts = LimitCuts(program, self._limits, self._levers, self._breach, per_breach)
        program.coefficients[self._loss_entries] = 1.0
        program.coefficients[self._lever_entries] = 0.0
        program.equate(self._balance, 0.0)
        program.upper[self._breach] = 0.0
        self._solved: Schedule | None = None
        self._linearised = self._loosened = self._given_up = False
        self._least_breach, self._fruitless, self._cost = np.inf, 0, np.inf
        self._breach_price, self._objective = _BREACH_PRICE, -np.inf

    def _read_limits(self, gen_p_mw: Floats) -> AcLimits:
        return read_limits(self.study, self._window.steps, self._current.heating_columns, gen_p_mw)

    def power_flow(self, solution: Solution) -> tuple[AcFlows, bool]:
        """The AC flow of a solution and True, or of a schedule on the way to it and False."""
        if self._given_up:  # and yet there was a solution, so a breach was too cheap
            self._given_up, self._least_breach, self._fruitless = False, np.inf, 0
            self._breach_price *= _BREACH_PRICE
        schedule = self._flows.schedule(solution.values, self._window)
        ac, self._solved = self._replay.run_towards(schedule, self._window.times, self._solved)
        if has_curve(self.study.net, "gen").any():
            reactive = self._limits.kind == REACTIVE
            at_this_power = self._read_limits(schedule["gen", "p_mw"])
            self._limits.bound[reactive] = at_this_power.bound[reactive]
        wanted, solved = (self._inputs(each, solution) for each in (schedule, self._solved))
        self._linear = LinearisedFlows(self.study.network, ac.points, solved[0] + 1j * solved[1])
        self._true = self._linear.at_solution + self._linear.change(wanted - solved)
        self._reached, self._price = self._solved is schedule, self._prices(solution)
        return ac, self._reached

    def _inputs(self, schedule: Schedule, solution: Solution) -> Floats:
        study, network, steps = self.study, self.study.network, self._window.steps
        inputs = np.zeros((3, *study.energised[:, steps].shape))
        fixed = np.stack([network.fixed_demand_mw, network.fixed_demand_mvar])
        inputs[:2] -= fixed[..., None] * study.energised[:, steps]
        inputs[0] -= study.dcline_loss_mw[:, steps]
        grid = {("ext_grid", "p_mw"): self._flows.powers_mw(solution.values)["ext_grid"]}
        for (table, column), values in {**schedule, **grid}.items():
            if column == "vm_pu":
                nodes = study.units[table].node
                inputs[2, nodes[nodes >= 0]] = values[nodes >= 0]
            elif column != "in_service":
                inputs[int(column == "q_mvar")] += study.units[table].injection @ values
        return inputs

    def fails_in_ac(self, solution: Solution, ac: AcFlows, may_improve: bool) -> bool:
        values = solution.values
        if not self._linearised:
            return True
        # Heat has its own replay, so a loading that only feeds it may be passed.
        excess = self._limits.excess(self._true, values)
        worst = excess[~self._limits.varies].max(initial=0.0)
        if (values[self._breach] > 1e-9).any():
            self._watch_breach(excess.max(axis=0, initial=0.0))
        tolerance = _UNAVOIDABLE_PU if self._fruitless else AC_TOLERANCE_PU
        unbooked = np.abs(self._true[self._missing]).max(initial=0.0) / self.study.power_scale_mw
        holds = worst <= tolerance and unbooked <= _BALANCE_TOLERANCE * (1 if may_improve else 4)
        self._open_share = self._unsettled_share(solution)
        return (may_improve and self._open_share > _COST_TOLERANCE) or not (holds and self._reached)

    def _prices(self, solution: Solution) -> Floats:
        """Of a MW in each step, for scale: never zero."""
        rows = np.vstack(
            [self._flows.balance_rows[self.study.network.reference_nodes], self._balance]
        )
        price = np.abs(solution.duals[rows]).max(axis=0)
        steps = self._window.steps
        dearest = max(
            np.abs(c.linear[:, steps]).max(initial=1.0) for c in self.study.costs.values()
        )
        floor = 0.01 * dearest * self._window.step_h
        # The price of a breach says nothing of what energy is worth.
        breached = (solution.values[self._breach] > 0).any(axis=0)
        return np.asarray(np.where(breached, floor, np.fmax(price, floor)))

    def _watch_breach(self, by_step: Floats) -> None:
        total = by_step.sum()
        self._fruitless = 0 if total < _PROGRESS * self._least_breach else self._fruitless + 1
        self._least_breach = min(self._least_breach, total)
        self._given_up = self._fruitless >= _FRUITLESS_ROUNDS and by_step.max() > _UNAVOIDABLE_PU

    def _unsettled_share(self, solution: Solution) -> float:
        """What the linearisation's error and the levers' short steps are worth, of the cost."""
        study, values, window = self.study, solution.values, self._window
        cost = sum(
            study.costs[table].per_hour(power, window.steps).sum(axis=0) * window.step_h
            for table, power in self._flows.powers_mw(values).items()
        ) + (self.program.cost * values)[self._flows.shed_columns].sum(axis=0)
        gain, self._cost = abs(self._cost - cost.sum()), cost.sum()
        doubt = self._doubt(solution)
        size = np.maximum(np.abs(cost), 0.01 * self._price * study.power_scale_mw).sum()
        return float((doubt + (gain if self._levers.held_back(values) else 0)) / size)

    def _doubt(self, solution: Solution) -> float:
        """The linearisation's error, at the prices of its rows."""
        error = np.nan_to_num(self._true - self._cuts.outputs(solution.values))
        output, step, worth = self._binding(solution)
        return float(np.abs((error[output, step] * worth.conj()).real).sum())

    def _binding(self, solution: Solution) -> tuple[np.ndarray, np.ndarray, Complex]:
        """Outputs, their steps, and what a rise of each costs."""
        output, step, worth = self._cuts.binding(solution)
        node, when = np.indices(self._balance.shape).reshape(2, -1)
        worth = np.append(worth, -solution.duals[self._balance].ravel())
        return np.append(output, self._missing[node]), np.append(step, when), worth

    def follow_ac(self, solution: Solution, ac: AcFlows, margin_pu: float) -> None:
        program, levers, values = self.program, self._levers, solution.values
        if not self._linearised and self._current.heat_binds(solution):
            self.watch_heat()
        trusted = False
        if self._linearised:
            doubt, gain = self._doubt(solution), self._objective - solution.objective
            trusted = gain > max(_TRUSTED_GAIN * doubt, _LARGE_GAIN * abs(solution.objective))
            self._objective = solution.objective
        self._loosen()
        self._linearised, self._in_force = True, self._linear
        self._current.predict_with(self._loading)
        self._set_points.weigh_against(self._price)
        levers.centre_on(values, may_grow=not margin_pu, trusted=trusted and not margin_pu)
        if self._given_up:
            levers.release()
            program.upper[self._breach] = 0.0
        self._cuts.move_to(self._linear, self._true, margin_pu)
        self._cuts.add_passed(values, self._true)
        if len(self._missing):
            node, step = np.indices(self._balance.shape).reshape(2, -1)
            by_input = self._linear.slopes(self._missing[node], step, np.ones(len(step), complex))
            slopes = levers.slopes(by_input, step).reshape(self._lever_entries.shape)
            program.coefficients[self._loss_entries] = 0.0
            program.coefficients[self._lever_entries] = slopes
            at_centre = (slopes * levers.centre[:, None]).sum(axis=0)
            program.equate(self._balance, at_centre - self._true[self._missing].real)

    def watch_heat(self) -> None:
        """From now on in this window; cool transformers would only add many rows."""
        self._limits.watch_heat()

    def _loading(self, values: Floats) -> Floats:
        return np.asarray(np.abs(self._cuts.outputs(values)[self._outputs.current_pu]).max(axis=0))

    def _loosen(self) -> bool:
        """The DC limits give a first guess. Later they only keep the flows from running away."""
        if self._loosened:
            return False
        self._flows.loosen()
        self._current.loosen()
        self._loosened = True
        return True

    def refine(self, solution: Solution) -> bool:
        values = solution.values
        return self._linearised and self._cuts.add_passed(values, self._cuts.outputs(values))

    def relax(self) -> bool:
        program = self.program
        if not self._linearised:
            program.row_upper[self._balance] = np.inf  # the losses may take up a surplus
            return self._loosen()
        if self._given_up or program.upper[self._breach].any():
            return self._levers.release()
        dearest = max(np.abs(program.cost[self._levers.columns]).max(), self._price.max())
        program.upper[self._breach] = np.inf
        program.cost[self._breach] = self._breach_price * dearest
        return True

    def soft_limits(self) -> Iterator[SoftLimit]:
        yield from self._cuts.soft_limits()
        buses = self.study.network.node_of_bus
        owners = [("bus", int(buses.index[buses == node][0])) for node in self._flows.loss_nodes]
        size = 1e-5 * self.study.power_scale_mw
        yield SoftLimit(owners, "power balance", self._balance, True, size, "MW")

    def settle(self, solution: Solution, window: Window, outcome: Outcome) -> None:
        assert self._solved is not None
        tables = {
            key: values
            for key, values in self._solved.items()
            if key[0] in (*REACTIVE_TABLES, *VOLTAGE_TABLES) and key[1] != "p_mw"
        }
        if self.study.settings.losses:
            entering = self._replay.run(self._solved, window.times).entering_mw
            tables["branch", "flow_mw"] = (entering[0] - entering[1]) / 2
            tables["branch", "pl_mw"] = entering.sum(axis=0)
        outcome.tables.update({key: values[:, : window.kept] for key, values in tables.items()})
        output, step, worth = self._binding(solution)
        prices = np.zeros(self._flows.balance_rows.shape)
        by_mw = self._in_force.slopes(output, step, worth)[: len(prices)]
        np.subtract.at(prices.T, step, by_mw.T)
        by_bus = (prices / window.step_h)[self.study.network.node_of_bus, : window.kept]
        outcome.tables["bus", "lam_p"] += by_bus
        # Short steps alone can make shedding look necessary.
        sheds = solution.values[self._flows.shed_columns].max(initial=0.0) > 1e-6
        most = _COST_TOLERANCE if sheds else _NOTED_SHARE
        outcome.carried["ac_unsettled"] = np.array(self._open_share > most)
        self._cuts.retire()
        self._levers.release()


def _replay_of(study: Study) -> AcReplay:
    options = dict(study.net.get("user_pf_options") or {})
    if options.get("distributed_slack"):
        raise InputError(
            'ac="enforce" shares out the losses itself; take distributed_slack out of '
            "net.user_pf_options",
            column="ac",
        )
    # The dispatch keeps these limits, and must see by how much a schedule would pass them.
    for name in ("enforce_q_lims", "enforce_p_lims", "algorithm"):
        options.pop(name, None)
    net = copy.copy(study.net)
    net["user_pf_options"] = options
    return AcReplay(net, study.network, keeps_points=True)
