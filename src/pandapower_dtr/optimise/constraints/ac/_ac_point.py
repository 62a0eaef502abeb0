"""The AC power flow of a candidate schedule, and its linearisation in the control variables."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import linopy
import numpy as np
from scipy import sparse

from ...._types import Floats, Ints
from ....grid._internals import Complex
from ....grid.flow._ac import AcFlows, Schedule
from ....grid.flow._linearised import LinearisedFlows, Outputs
from ...program._program import Program, sparse_rows
from ...program._terms import labels_of
from ...study._study import Study
from .._family import Window
from .._power_flow import PowerFlow
from .._set_points import SetPoints
from .._taps import ChosenTaps


class Controls:
    """Arrays are (control, time). Inputs are those of LinearisedFlows, by kind and then node."""

    def __init__(
        self,
        study: Study,
        model: linopy.Model,
        flows: PowerFlow,
        set_points: SetPoints | None,
        taps: ChosenTaps | None,
    ) -> None:
        network, self._load_units = study.network, study.units["load"]
        labels = [labels_of(model, name) for _, _, name, _ in flows.powers]
        active = sparse.hstack([study.units[t].injection[:, r] * s for t, r, _, s in flows.powers])
        none = sparse.csr_array((network.node_count, 0))
        blocks, free_loads = [active, none, none], np.empty(0, dtype=int)
        if set_points:
            labels.append(set_points.labels)
            reactive = [study.units[t].injection[:, rows] for t, rows in set_points.units.items()]
            blocks[1:] = sparse.hstack(reactive), network.at_nodes(set_points.nodes)
            free_loads = set_points.units["load"]
        if taps:
            labels.append(taps.labels)
            blocks.append(sparse.eye_array(len(taps.labels)))
        self.labels = np.vstack(labels)
        owners = (
            [(t, r) for t, rows in set_points.units.items() for r in rows] if set_points else []
        )
        self._reactive = {owner: active.shape[1] + at for at, owner in enumerate(owners)}
        self._direct = sparse.csr_array(sparse.block_diag(blocks))
        # A load without a reactive set point keeps its power factor.
        load = np.concatenate([r if t == "load" else 0 * r - 1 for t, r, _, _ in flows.powers])
        self._following = np.flatnonzero((load >= 0) & ~np.isin(load, free_loads))
        self._loads = load[self._following]
        none = sparse.csr_array((network.node_count, len(self._loads)))
        self._indirect = sparse.vstack([none, active.tocsr()[:, self._following]]).tocsr()
        self._indirect.resize(Outputs(network).input_count, len(self._loads))

    def bind(self, program: Program) -> None:
        self.columns, self._width = program.columns_of(self.labels), len(program.cost)

    def load(self, window: Window) -> None:
        self._mvar_per_mw = self._load_units.mvar_per_mw(window.steps)[self._loads]

    def reactive_of(self, table: str, row: int) -> Ints:
        """The control of a unit's reactive power, if it has one."""
        return np.array([self._reactive[table, row]] if (table, row) in self._reactive else [], int)

    def inputs(self, change: Floats) -> Floats:
        """How the inputs change with the program's columns."""
        move = change[self.columns]
        inputs: Floats = self._direct @ move
        return np.asarray(inputs + self._indirect @ (self._mvar_per_mw * move[self._following]))

    def slopes(self, by_input: Floats, steps: Ints) -> Floats:
        """(control, output), from slopes (input, output) in these steps."""
        slopes: Floats = self._direct.T @ by_input
        slopes[self._following] += self._mvar_per_mw[:, steps] * (self._indirect.T @ by_input)
        return slopes

    def rows(self, by_input: Floats, steps: Ints) -> sparse.csr_array:
        """The same over the program's columns."""
        return sparse_rows(self.columns[:, steps], self.slopes(by_input, steps), self._width)


@dataclass(frozen=True)
class AcPoint:
    """Outputs are numbered as by ``Outputs``, and a branch's loading is that of its from end.

    Attributes:
        flows: Of ``schedule``. Where the candidate has no power flow it is not ``reached``, and
            that is a schedule on the way to it; the other values are extrapolated from there.
        linearise: Gives the linearisation and its outputs at the candidate, when first needed.
    """

    controls: Controls
    values: Floats
    schedule: Schedule
    flows: AcFlows
    loading: Floats
    reached: bool
    linearise: Callable[[], tuple[LinearisedFlows, Complex]]

    @cached_property
    def _linearised(self) -> tuple[LinearisedFlows, Complex]:
        return self.linearise()

    @property
    def outputs(self) -> Complex:
        return self._linearised[1]

    def moved_to(self, values: Floats) -> Self:
        """The same for other values of the controls, by the linearisation."""
        linear, outputs = self._linearised
        outputs = outputs + linear.change(self.controls.inputs(values - self.values))
        loading = linear.loading(outputs)
        return replace(self, values=values, loading=loading, linearise=lambda: (linear, outputs))

    def slopes(self, outputs: Ints, steps: Ints) -> Floats:
        """(input, output), each in its own step."""
        linear, at_candidate = self._linearised
        return linear.slopes(outputs, steps, at_candidate)

    def gradient(
        self, outputs: Ints, steps: Ints, weights: Floats | float = 1.0
    ) -> sparse.csr_array:
        return self.controls.rows(self.slopes(outputs, steps) * weights, steps)
