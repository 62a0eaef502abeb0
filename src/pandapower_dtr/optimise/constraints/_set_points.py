"""The reactive power and the voltage set points that the dispatch may choose."""

import linopy
import numpy as np
import pandas as pd
from scipy import sparse

from ..._types import Bools, Floats, Ints
from ...grid._tables import flags, numbers
from ...grid.flow._ac import Schedule
from ...grid.flow._sources import has_curve, reactive_range
from ..driver._review import Constraints, Review
from ..driver._tolerances import TOLERANCES
from ..program._program import Program, sparse_rows
from ..program._terms import add_constraint, add_variable
from ..study._study import Study
from ._family import Candidate, Carried, Family, Window

REACTIVE_TABLES = ("sgen", "storage", "load")
VOLTAGE_TABLES = ("gen", "ext_grid")
# In the objective only: a Mvar, or a p.u. of voltage times a node's share of the net, in MW.
_SET_POINT_TIE_BREAK = 5e-4
CAPABILITY_CURVE = "capability curve"
# The first trust region: of a voltage in p.u., and of a reactive power as a share of its range.
_FIRST_VOLTAGE_RADIUS_PU, _FIRST_SHARE = 0.04, 0.25


def reactive_limits(study: Study, table: str) -> Floats:
    """The lowest and highest Mvar of each unit at any power, shape (2, unit); NaN for none."""
    units = study.units[table]
    most_mw = np.zeros(len(units.index))
    most_mw[units.dispatchable] = np.nan_to_num(units.upper_mw, posinf=0.0).max(axis=1)
    least, most = reactive_range(study.net, table, np.outer(most_mw, np.linspace(0, 1, 101)))
    return np.stack([least.min(axis=1), most.max(axis=1)])


def converter_nodes(study: Study) -> Ints:
    """The nodes whose voltage a DC line holds."""
    live = study.net.dcline[study.units["dcline"].node >= 0]
    return study.network.nodes_of(pd.concat([live.from_bus, live.to_bus]))


class SetPoints(Family):
    """``set_point`` holds the Mvar of ``units``, table by table, and then the p.u. of ``nodes``.

    set point = given + raised − lowered,   where raising and lowering cost a trifle

    Cutting planes keep each sgen within its capability curve.
    """

    kinds = (CAPABILITY_CURVE,)

    def __init__(self, study: Study, model: linopy.Model, time: pd.Index, step_h: Floats) -> None:
        super().__init__(study, model, time, step_h)
        self.units: dict[str, Ints] = {}
        for table in REACTIVE_TABLES:
            limited = ~np.isnan(reactive_limits(study, table)).all(axis=0)
            self.units[table] = np.flatnonzero(study.units[table].dispatchable & limited)
        self.nodes = self._free_nodes()
        count = sum(map(len, self.units.values()))
        self.is_voltage: Bools = np.arange(count + len(self.nodes)) >= count
        steps = [pd.RangeIndex(len(self.is_voltage), name="set_point_of"), time]
        self.labels = add_variable(model, "set_point", steps)
        ways = [pd.Index(["raised", "lowered"], name="set_point_way"), *steps]
        raised, lowered = add_variable(model, "set_point_change", ways, lower=0)
        terms = [(1.0, self.labels), (-1.0, raised), (1.0, lowered)]
        add_constraint(model, "given_set_point", steps, terms)

    def _free_nodes(self) -> Ints:
        """Those whose voltage only controllable units hold."""
        study, free, fixed = self.study, [], [converter_nodes(self.study)]
        for table in VOLTAGE_TABLES:
            units = study.units[table]
            chosen = units.dispatchable & flags(study.net, table, "controllable", table == "gen")
            free.append(units.node[chosen])
            fixed.append(units.node[~chosen])
        return np.setdiff1d(np.concatenate(free), np.concatenate(fixed))

    def bind(self, program: Program) -> None:
        super().bind(program)
        self.columns = program.columns_of(self.labels)

    def load(self, window: Window, carried: Carried) -> None:
        study, steps, ranges = self.study, window.steps, []
        self._steps = steps
        for table, rows in self.units.items():
            units = study.units[table]
            given = units.q_mvar[rows, steps]
            least, most = (limit[rows, None] for limit in reactive_limits(study, table))
            # Where one limit is missing, the unit goes no further that way than it was told to.
            least = np.where(np.isnan(least), np.minimum(given, most), least)
            most = np.where(np.isnan(most), np.maximum(given, least), most)
            ranges.append(np.broadcast_arrays(given, least, most) * units.energised[rows, steps])
        given = np.zeros((study.network.node_count, len(window.step_h)))
        least, most = np.full((2, len(given)), np.nan)
        of_bus = study.network.node_of_bus.to_numpy()
        np.fmax.at(least, of_bus[of_bus >= 0], study.voltage_band[0, of_bus >= 0])
        np.fmin.at(most, of_bus[of_bus >= 0], study.voltage_band[1, of_bus >= 0])
        for table in VOLTAGE_TABLES:
            live = study.units[table].node >= 0
            nodes = study.units[table].node[live]
            given[nodes] = study.profiles.get(table, "vm_pu")[live, steps]
            np.fmax.at(least, nodes, numbers(study.net, table, "min_vm_pu")[live])
            np.fmin.at(most, nodes, numbers(study.net, table, "max_vm_pu")[live])
        band = np.minimum(least, most)[:, None], most[:, None]
        ranges.append(tuple(each[self.nodes] for each in np.broadcast_arrays(given, *band)))
        given, *bounds = np.concatenate(ranges, axis=1)
        self.program.lower[self.columns], self.program.upper[self.columns] = bounds
        self.program.equate(self.program.rows("given_set_point"), given)
        self.weigh_against(window.step_h)

    def first_radius(self) -> Floats:
        span = self.program.upper[self.columns] - self.program.lower[self.columns]
        radius = _FIRST_SHARE * np.fmin(span, self.study.power_scale_mw)
        return np.where(self.is_voltage[:, None], _FIRST_VOLTAGE_RADIUS_PU, radius)

    def evaluate(self, candidate: Candidate) -> Review:
        study, rows, values = self.study, self.units["sgen"], candidate.values
        if not len(curved := np.flatnonzero(has_curve(study.net, "sgen")[rows])):
            return Review()
        units, rows = study.units["sgen"], rows[curved]
        p_columns = self.program.columns("sgen_p_mw")[np.cumsum(units.dispatchable)[rows] - 1]
        q_columns, p_mw = self.columns[curved], np.zeros((len(units.index), p_columns.shape[1]))
        p_mw[rows], step_mw = values[p_columns], TOLERANCES.rounding_share * study.power_scale_mw
        # Backwards, since a curve often ends at the highest power.
        here, before = (
            reactive_range(study.net, "sgen", p)[:, rows] for p in (p_mw, p_mw - step_mw)
        )
        sign, slope = np.array([-1.0, 1.0])[:, None, None], (here - before) / step_mw
        excess = sign * (values[q_columns] - here)

        def gradient(at: Ints) -> sparse.csr_array:
            side, unit, step = np.unravel_index(at, excess.shape)
            columns = np.stack([q_columns[unit, step], p_columns[unit, step]])
            terms = np.stack([np.ones(len(at)), -slope[side, unit, step]]) * sign.ravel()[side]
            return sparse_rows(columns, terms, len(values))

        own = Constraints(
            kind=CAPABILITY_CURVE,
            value=np.where(units.energised[rows, self._steps], excess, -np.inf),
            gradient=gradient,
            tolerance=step_mw,
            size=1e-2 * study.power_scale_mw,
        )
        return Review(constraints=[own])

    def weigh_against(self, price: Floats) -> None:
        """Make a change cost a trifle of what a MW costs in each step."""
        size = np.where(self.is_voltage, self.study.power_scale_mw / max(len(self.nodes), 1), 1.0)[
            :, None
        ]
        self.program.cost[self.program.columns("set_point_change")] = (
            _SET_POINT_TIE_BREAK * size * price
        )

    def written_into(self, schedule: Schedule, values: Floats, window: Window) -> Schedule:
        study, written = self.study, dict(schedule)
        *reactive, voltage = np.split(
            values[self.columns], np.cumsum([len(rows) for rows in self.units.values()])
        )
        for (table, rows), chosen in zip(self.units.items(), reactive, strict=True):
            if len(rows):
                written[table, "q_mvar"] = written[table, "q_mvar"].copy()
                written[table, "q_mvar"][rows] = chosen
        for table in VOLTAGE_TABLES:
            nodes = study.units[table].node
            if (free := np.isin(nodes, self.nodes)).any():
                written[table, "vm_pu"] = study.profiles.get(table, "vm_pu")[:, window.steps].copy()
                written[table, "vm_pu"][free] = voltage[np.searchsorted(self.nodes, nodes[free])]
        return written
