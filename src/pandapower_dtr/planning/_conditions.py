"""The checked inputs of a question about one transformer."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from .._errors import InputError, check_number
from .._notes import Note, report
from .._series import ambient_values, step_hours, time_index
from .._types import Floats
from ..thermal._limits import Limits, effective_limits, or_infinite, require_limits
from ..thermal._models import AnySpec, model_of, require_any_spec
from ..thermal.models._interface import Model
from ..thermal.models._state import AnyState, ThermalState
from ._ceilings import Ceilings
from ._headroom import Headroom

_ANY_TIME = pd.DatetimeIndex(["2000-01-01"])


def series_index(data: object, name: str) -> pd.DatetimeIndex:
    """The checked times of a Series; a DataFrame is refused."""
    if isinstance(data, pd.DataFrame):
        raise InputError(f"{name} must be a Series; pick one column of the DataFrame", column=name)
    return time_index(data, name)


def numbers(name: str, given: object, **rules: float) -> Floats:
    """One number or several as an array, each checked by the rules of ``check_number``."""
    if isinstance(given, np.ndarray):
        given = given.tolist()
    several = isinstance(given, Iterable) and not isinstance(given, str | Mapping | pd.DataFrame)
    values = list(given) if several else [given]  # type: ignore[call-overload]
    if not values:
        raise InputError(f"{name} has no values", column=name)
    return np.array([check_number(name, value, **rules) for value in values])


def ambient_rows(ambient: object) -> tuple[pd.Index, Floats]:
    """Index and values of an ambient Series, or of temperatures that have no times."""
    if isinstance(ambient, pd.Series | pd.DataFrame):
        index = series_index(ambient, "ambient")
        return index, ambient_values(ambient, index)
    values = numbers("ambient", ambient)
    for extreme in (values.min(), values.max()):
        ambient_values(float(extreme), _ANY_TIME)
    return pd.Index(values, name="ambient_c"), values


def time_weights(index: pd.Index, name: str) -> Floats:
    """How much each row counts in a statistic: the hours that it holds, or 1 without times."""
    if not isinstance(index, pd.DatetimeIndex):
        return np.ones(len(index))
    step_h = step_hours(index)
    row = step_h.argmax()
    if step_h[row] > max(48, 10 * np.median(step_h)):
        text = (
            f"{name} has a gap of {step_h[row] / 24:.0f} days after {index[row]}; that row counts "
            "for the whole gap"
        )
        report(Note("weather_coverage", text))
    return step_h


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
