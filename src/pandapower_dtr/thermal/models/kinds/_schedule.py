"""Cooling stages that run at given times."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from ...._errors import InputError
from ...._series import HOUR, finite_values, on_clock_of, refuse_where
from ...._types import Floats, Ints
from ._stepping import SAME_TIME_H, SwitchingRule


@dataclass(frozen=True, eq=False)
class Schedule:
    """Stages that run whatever the temperature, each from so many hours after the run's start."""

    from_h: Floats
    stage: Ints

    @classmethod
    def fixed(cls, stage: int) -> Self:
        """One stage throughout; 0 is a unit whose fans have failed."""
        return cls(np.zeros(1), np.array([stage]))

    @classmethod
    def of(cls, given: object, stages: int, index: pd.DatetimeIndex) -> Self:
        """Check a stage number, or a Series of them on any times."""
        if not isinstance(given, pd.Series):
            if not isinstance(given, int | np.integer | np.bool_):
                raise InputError(
                    f"stage must be a whole number or a Series, not {type(given).__name__}",
                    column="stage",
                )
            given = pd.Series(given, index[:1])
        times, values = on_clock_of(index, given, "stage"), finite_values(given, "stage")
        unknown = ~np.isin(values, np.arange(stages))
        refuse_where(unknown, given, "stage", f"the stages are 0 to {stages - 1}")
        if times[0] > index[0]:
            raise InputError(
                f"stage starts at {times[0]}, after the loading's first row, {index[0]}",
                column="stage",
                time=index[0],
            )
        return cls(((times - index[0]) / HOUR).to_numpy(), values.astype(int))

    @property
    def dependable(self) -> int:
        """The strongest stage that can be counted on."""
        return int(self.stage.min())

    @property
    def rule(self) -> SwitchingRule:
        return SwitchingRule(from_h=self.from_h * 1.0, stage=self.stage)

    def start(
        self, steady: Floats, direct: Floats, lags: Floats, stage: Floats
    ) -> tuple[Floats, Ints]:
        """As in Thermostats."""
        first = self.stage[self.from_h.searchsorted(SAME_TIME_H, side="right") - 1]
        return np.where(np.isnan(lags), steady[first], lags), np.full(len(stage), first)
