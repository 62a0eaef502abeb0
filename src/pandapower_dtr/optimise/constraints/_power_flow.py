"""Kirchhoff's laws, branch limits and load shedding."""

from collections.abc import Iterator, Sequence

import linopy
import numpy as np
import pandas as pd
from scipy import sparse

from ..._types import Bools, Floats, Ints
from ...grid.flow._ac import Schedule
from ..driver._tolerances import TOLERANCES
from ..program._program import Program
from ..program._terms import add_constraint, add_variable, labels_of, matrix_terms
from ..study._study import Study, schedule_of
from ._family import (
    Candidate,
    Carried,
    Family,
    LoadChange,
    Outcome,
    PostTripReserve,
    SoftLimit,
    Window,
)
from ._set_points import SetPoints


class PowerFlow(Family):
    """With flows f in ``<table>_flow_mw``, taken at the middle of each branch:

    Σ units + Σ shed − Σ load changes − Σ f leaving + Σ f arriving = fixed demand   at each node
    Σ reactance·(f + gap) = −Σ shift                                                along each loop
    |f| ≤ limit·rating,   0 ≤ shed ≤ load + its changes

    ``gap`` takes up the angle across an open branch, and is zero across a closed one. A path
    between two slacks is a loop too, and takes up their angles where those are free.
    """

    def __init__(
        self,
        study: Study,
        model: linopy.Model,
        time: pd.Index,
        step_h: Floats,
        changes: Sequence[LoadChange],
        set_points: SetPoints | None = None,
    ) -> None:
        super().__init__(study, model, time, step_h)
        network, loads = study.network, study.units["load"]
        self.changes, self._set_points = changes, set_points
        self._tables = list(dict.fromkeys(network.table))
        flows = [
            add_variable(model, f"{table}_flow_mw", [self._branch_index(table), time])
            for table in self._tables
        ]
        self.flow_labels = np.vstack([np.empty((0, len(time)), dtype=int), *flows])
        self.sheddable = np.flatnonzero((loads.node >= 0) & ~loads.dispatchable)
        shed_steps = [loads.index[self.sheddable].rename("fixed_load"), time]
        shed = add_variable(model, "load_shed_mw", shed_steps, lower=0)
        self.powers: list[tuple[str, Ints, str, float]] = [
            (table, np.flatnonzero(units.dispatchable), f"{table}_p_mw", 1.0)
            for table, units in study.units.items()
            if units.dispatchable.any()
        ]
        """The variables that set a unit's power: table, rows, name and sign."""
        self.powers.append(("load", self.sheddable, "load_shed_mw", -1.0))
        self.powers += [("load", change.loads, change.variable, 1.0) for change in changes]
        parts = [(-network.incidence, self.flow_labels)]
        parts += [
            (sign * study.units[table].injection[:, rows], labels_of(model, name))
            for table, rows, name, sign in self.powers
        ]
        if study.settings.ac:
            booked = network.reference_nodes[: None if set_points and study.settings.losses else 0]
            self.loss_nodes = pd.Index(booked, name="reference_node")
            """Where the AC losses are booked, since the DC flows then have none."""
            losses = add_variable(model, "ac_loss_mw", [self.loss_nodes, time])
            parts.append((network.at_nodes(booked, -1.0), losses))
        nodes = [pd.RangeIndex(network.node_count, name="node"), time]
        add_constraint(model, "power_balance", nodes, _side_by_side(parts))

        self._changed = np.unique(np.concatenate([np.empty(0, int), *(c.loads for c in changes)]))
        if len(self._changed):
            pick = sparse.eye_array(len(loads.index)).tocsr()[self._changed]
            parts = [(pick[:, self.sheddable], shed)]
            parts += [(-pick[:, c.loads], labels_of(model, c.variable)) for c in changes]
            steps = [loads.index[self._changed].rename("changed_load"), time]
            add_constraint(model, "load_not_negative", steps, _side_by_side(parts), "<=")

        self._switched = np.flatnonzero(network.in_service & ~study.carrying.all(axis=1))
        gap = add_variable(model, "angle_gap", [pd.Index(self._switched, name="switched"), time])
        loops = study.forest.loops
        if loops.shape[0]:
            # Each loop is divided by its largest reactance, so that it reads in MW.
            by_flow = sparse.csr_array(loops * network.reactance)
            scale = 1 / abs(by_flow).max(axis=1).toarray().reshape(-1, 1)
            by_gap = by_flow[:, self._switched]
            parts = [(by_flow * scale, self.flow_labels), (by_gap * scale, gap)]
            if len(free := study.free_slacks):
                turn = add_variable(model, "slack_angle_rad", [pd.Index(free, name="slack"), time])
                first, last = study.forest.loop_roots[..., None] == free
                parts.append((sparse.csr_array((1.0 * last - first) * scale), turn))
            terms = _side_by_side(parts)
            steps = [pd.RangeIndex(loops.shape[0], name="loop"), time]
            rhs = study.forest.loop_angle_rad[:, None] * scale
            add_constraint(model, "voltage_law", steps, terms, "=", rhs)

    def _branch_index(self, table: str) -> pd.Index:
        elements = self.study.network.element[self.study.network.branches_of(table)]
        if table != "trafo3w":
            return pd.Index(elements, name=table)
        sides = np.repeat(["hv", "mv", "lv"], len(elements) // 3)
        names = [f"{element}_{side}" for element, side in zip(elements, sides, strict=True)]
        return pd.Index(names, name="winding")

    def bind(self, program: Program) -> None:
        super().bind(program)
        self.flow_columns = program.columns_of(self.flow_labels)
        self.shed_columns = program.columns("load_shed_mw")
        self.balance_rows = program.rows("power_balance")
        self._gap = program.columns("angle_gap")
        self.unit_columns = {
            table: program.columns(f"{table}_p_mw")
            for table, units in self.study.units.items()
            if units.dispatchable.any()
        }
        units, references = self.study.units, self.study.network.reference_nodes
        self.control_columns = np.vstack(
            [
                program.columns(name)[~np.isin(units[table].node[rows], references)]
                for table, rows, name, _ in self.powers
            ]
        )
        """Of the powers, but for those at reference nodes, which follow from the others."""

    def load(self, window: Window, carried: Carried) -> None:
        study, program, steps = self.study, self.program, window.steps
        self._fixed = {
            table: units.wanted_mw[:, steps]
            * (units.energised[:, steps] & ~units.dispatchable[:, None])
            for table, units in study.units.items()
        }
        self.demand_mw: Floats = (
            study.network.fixed_demand_mw[:, None] * study.energised[:, steps]
            + study.dcline_loss_mw[:, steps]
            - sum(study.units[table].injection @ power for table, power in self._fixed.items())
        )
        program.equate(self.balance_rows, self.demand_mw)
        limit = study.loading_limit[:, steps] * study.rated_mw[:, None]
        self._carrying = study.carrying[:, steps]
        self._limit_mw = limit = np.where(self._carrying, limit, 0.0)
        program.lower[self.flow_columns], program.upper[self.flow_columns] = -limit, limit
        opening = np.where(study.carrying[self._switched, steps], 0.0, np.inf)
        program.lower[self._gap], program.upper[self._gap] = -opening, opening
        demand, cost = np.maximum(self._fixed["load"], 0), study.shed_cost[self.sheddable, None]
        program.upper[self.shed_columns] = demand[self.sheddable] * np.isfinite(cost)
        program.cost[self.shed_columns] = np.where(np.isfinite(cost), cost, 0.0) * window.step_h
        if len(self._changed):
            program.row_upper[program.rows("load_not_negative")] = demand[self._changed]

    def at_limit(self, values: Floats) -> Bools:
        near = np.abs(values[self.flow_columns]) >= self._limit_mw * (1 - TOLERANCES.rounding_share)
        return np.asarray(near & self._carrying)

    def loosen(self, held: Bools) -> None:
        """Let the flows of branches that are ``held`` in AC exceed their limits by a rating."""
        study, program = self.study, self.program
        room = np.where(self._carrying & held[:, None], study.rated_mw[:, None], 0.0)
        # A bound from extra_constraints is kept.
        for bounds, sign in ((program.lower, -1), (program.upper, 1)):
            own = bounds[self.flow_columns] == sign * self._limit_mw
            bounds[self.flow_columns[own]] += sign * room[own]

    def powers_mw(self, values: Floats) -> dict[str, Floats]:
        """The power of every unit in every step of the window, by table."""
        powers = {table: power.copy() for table, power in self._fixed.items()}
        for table, columns in self.unit_columns.items():
            powers[table][self.study.units[table].dispatchable] = values[columns]
        powers["load"][self.sheddable] -= values[self.shed_columns]
        for change in self.changes:
            np.add.at(powers["load"], change.loads, values[self.program.columns(change.variable)])
        return powers

    def schedule(self, values: Floats, window: Window) -> Schedule:
        """A solution as the columns of a net, for its AC power flow."""
        schedule = schedule_of(self.study, self.powers_mw(values), window.steps)
        if self._set_points:
            return self._set_points.written_into(schedule, values, window)
        return schedule

    def reserves(self, window: Window) -> Iterator[PostTripReserve]:
        yield PostTripReserve("load", self.sheddable, "shed", -1.0, 0.0)  # as far as each is served

    def soft_limits(self) -> Iterator[SoftLimit]:
        study = self.study
        limited = np.flatnonzero(np.isfinite(study.loading_limit).any(axis=1))
        owners = [(study.network.table[b], int(study.network.element[b])) for b in limited]
        size = np.minimum(study.rated_mw[limited, None], study.power_scale_mw)
        yield SoftLimit(owners, "loading", self.flow_columns[limited], False, size, "MW")
        buses = study.network.node_of_bus.drop_duplicates()
        buses = buses[buses >= 0]
        owners = [("bus", index) for index in buses.index]
        rows = self.balance_rows[buses.to_numpy()]
        yield SoftLimit(owners, "power balance", rows, True, 1e-5 * study.power_scale_mw, "MW")

    def settle(self, candidate: Candidate, outcome: Outcome) -> None:
        study, window = self.study, candidate.window
        steps, kept = window.kept_steps, np.s_[:, : window.kept]
        step_h, values = window.step_h[: window.kept], candidate.values
        for table, power in self.powers_mw(values).items():
            units = study.units[table]
            outcome.tables[table, "p_mw"] = power[kept]
            per_hour = study.costs[table].per_hour(power[kept], steps) * units.energised[:, steps]
            outcome.cost += per_hour.sum(axis=0) * step_h
            if table in ("gen", "sgen"):
                unused = np.maximum(units.wanted_mw[:, steps] - power[kept], 0)
                outcome.tables[table, "curtailed_mw"] = unused * (units.wanted_mw[:, steps] > 0)
        loads = study.units["load"]
        shed = np.maximum(loads.wanted_mw[:, steps], 0) * ~loads.energised[:, steps]
        shed[self.sheddable] += values[self.shed_columns[kept]]
        outcome.tables["load", "shed_mw"] = shed
        outcome.cost += np.where(np.isfinite(study.shed_cost), study.shed_cost, 0.0) @ shed * step_h
        flow = values[self.flow_columns[kept]]
        outcome.tables["branch", "flow_mw"] = flow
        outcome.tables["branch", "loading"] = np.abs(flow) / study.rated_mw[:, None]
        across = flow.copy()
        across[self._switched] += values[self._gap[kept]]
        angles = np.degrees(study.forest.angles_rad(across * study.network.reactance[:, None]))
        if len(study.free_slacks):
            turn = np.zeros(angles.shape)
            turn[study.free_slacks] = values[self.program.columns("slack_angle_rad")[kept]]
            angles += np.degrees(turn[study.forest.roots])
            outcome.tables["ext_grid", "va_degree"] = angles[study.units["ext_grid"].node]
        prices = candidate.duals[self.balance_rows[kept]] / step_h
        nodes = study.network.node_of_bus.to_numpy()
        live = (nodes >= 0)[:, None] & study.energised[nodes, steps]
        outcome.tables["bus", "va_degree"] = np.where(live, angles[nodes], np.nan)
        outcome.tables["bus", "lam_p"] = np.where(live, prices[nodes], np.nan)


def _side_by_side(
    parts: Sequence[tuple[sparse.sparray, Ints]],
) -> list[tuple[Floats | float, Ints]]:
    """The terms of Σ matrix @ variable."""
    matrix = sparse.hstack([matrix for matrix, _ in parts], format="csr")
    return matrix_terms(matrix, np.vstack([labels for _, labels in parts]))
