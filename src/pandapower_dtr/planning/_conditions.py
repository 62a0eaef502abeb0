"""One transformer's checked inputs: its spec, limits, ambient and starting state."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import pandas as pd

from .._series import ambient_values, step_hours
from .._types import Floats
from ..thermal._limits import Limits, effective_limits, or_infinite, require_limits
from ..thermal._models import AnySpec, model_of, require_any_spec
from ..thermal.models._interface import Model
from ..thermal.models._state import AnyState, ThermalState
from ._ceilings import Ceilings
from ._headroom import Headroom


@dataclass(frozen=True, eq=False)
class Conditions:
    """Checked inputs and effective limits; loadings and the arrays have shape (time,)."""

    spec: AnySpec
    limits: Limits
    state: AnyState
    index: pd.DatetimeIndex
    ambient_c: Floats
    step_h: Floats
    tap_loss: Floats | None = field(default=None, kw_only=True)

    @classmethod
    def of(
        cls,
        user: str,
        spec: AnySpec,
        index: pd.DatetimeIndex,
        ambient: float | pd.Series,
        limits: Limits,
        state: AnyState | None,
        end: object,
        /,
        **more: Any,
    ) -> Self:
        """Check what the function ``user`` was given; ``more`` are the fields of a subclass."""
        spec = require_any_spec(spec, user)
        limits = effective_limits(spec, require_limits(limits))
        air, step_h = ambient_values(ambient, index), step_hours(index, end)
        state = ThermalState() if state is None else state
        conditions = cls(spec, limits, state, index, air, step_h, **more)
        _ = conditions.start  # only the model can check a state
        return conditions

    @cached_property
    def model(self) -> Model:
        return model_of(
            [self.spec], tap_loss=None if self.tap_loss is None else self.tap_loss[None]
        )

    @cached_property
    def ceilings(self) -> Ceilings:
        return Ceilings.of([self.spec], [self.limits])

    @cached_property
    def start(self) -> Floats:
        return self.model.start([self.state], self.ambient_c)

    @property
    def starts_steady(self) -> bool:
        return self.state.top_oil_c is None

    @property
    def highest_pu(self) -> float:
        return float(self.ceilings.current_pu.item())

    @property
    def life_budget_h(self) -> float:
        return or_infinite(self.limits.ageing_rate) * float(self.step_h.sum())

    def headroom(self, loading: Floats) -> Headroom:
        """The exact model under a loading: its response, its verdict and the room left."""
        given = self.model, self.ambient_c, self.step_h, self.start
        return Headroom(*given, ceilings=self.ceilings, loading=loading[None])
