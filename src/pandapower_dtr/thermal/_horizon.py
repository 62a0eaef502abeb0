"""Transformers with their state and the weather ahead, under which any loading is simulated."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._types import Bools, Floats, Ints
from ._models import of_cases
from .models._interface import Model
from .models._response import Run


@dataclass(frozen=True)
class Horizon:
    """The inputs of a simulation, apart from the loading.

    Attributes:
        ambient: °C, shape (transformer, step) or (step,). The last value holds after the last step.
        start: The present state. None or NaN starts steady at the first loading.
    """

    model: Model
    ambient: Floats
    step_h: Floats
    start: Floats | None = None

    @cached_property
    def edges_h(self) -> Floats:
        return np.append(0, self.step_h.cumsum())

    @property
    def time_constant_h(self) -> float:
        """The longest of any of the transformers."""
        return float(self.model.nominal.tau_h.max())

    @property
    def starts_steady(self) -> Bools:
        """Shape (transformer, 1)."""
        return np.ones((1, 1), bool) if self.start is None else np.isnan(self.start[0, :, None])

    def take(self, rows: Ints) -> "Horizon":
        start = None if self.start is None else self.start[:, rows]
        return Horizon(self.model.take(rows), of_cases(self.ambient, rows), self.step_h, start)

    def respond(self, loading: Floats) -> Run:
        return self.model.respond(loading, self.ambient, self.step_h, self.start)
