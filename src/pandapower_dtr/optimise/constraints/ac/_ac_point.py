"""The AC power flow of a candidate schedule, and its linearisation in the control variables."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from scipy import sparse

from ...._types import Floats, Ints
from ....grid._internals import Complex
from ....grid.flow._ac import AcFlows, Schedule
from ....grid.flow._linearised import LinearisedFlows
from ._controls import Controls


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
