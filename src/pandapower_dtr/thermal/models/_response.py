"""The exact response of many transformers to loading and ambient that are constant in each step."""

from functools import cached_property
from typing import Any

import numpy as np

from ..._types import Bools, Floats
from ._curve import StepCurves
from ._lag import run_lag, run_lag_backwards
from ._parameters import HOT_SPOT_SIGNS, OIL, OIL_FLOW, WINDING, Parameters

_SIGNS = HOT_SPOT_SIGNS[:, None, None]

# glibc returns freed memory to the system until it has seen one larger block freed, and faulting
# it in again takes longer than the arithmetic on a year of steps. This block is never touched.
np.empty(30_000_000, np.uint8)


class Run:
    """The results of any model, shape (case, time), each computed on first use.

    Attributes:
        parameters: The model's nominal lags.
        loading: The magnitude, in p.u., of the most loaded winding.
        top_oil_c, hot_spot_c: At the end of each step. Infinite where a model runs away.
        top_oil_peak_c, hot_spot_peak_c, aged_h: The highest, and the life used, inside each step.
        before, after: The state at each step's start and end, shape (slot, case, time). Any of them
            can start another run.
    """

    parameters: Parameters
    loading: Floats

    @cached_property
    def top_oil_c(self) -> Floats:
        return self.result("top_oil_c")

    @cached_property
    def top_oil_peak_c(self) -> Floats:
        return self.result("top_oil_peak_c")

    @cached_property
    def hot_spot_c(self) -> Floats:
        return self.result("hot_spot_c")

    @cached_property
    def hot_spot_peak_c(self) -> Floats:
        return self.result("hot_spot_peak_c")

    @cached_property
    def aged_h(self) -> Floats:
        return self.result("aged_h")

    @cached_property
    def before(self) -> Floats:
        return self.result("before")

    @cached_property
    def after(self) -> Floats:
        return self.result("after")

    @property
    def ends_c(self) -> Floats:
        """The hot spot and the top oil, shape (2, case, time)."""
        return np.stack([self.hot_spot_c, self.top_oil_c])

    @property
    def peaks_c(self) -> Floats:
        return np.stack([self.hot_spot_peak_c, self.top_oil_peak_c])

    @property
    def coolers_held_back(self) -> Bools:
        """The steps in some part of which a stronger cooling stage is off."""
        return np.zeros(self.loading.shape, dtype=bool)

    def result(self, name: str) -> Floats:
        """Work out one of the attributes."""
        raise NotImplementedError

    def details(self, case: int) -> dict[str, Any]:
        """The further columns of this kind of model, shape (time,)."""
        return {}

    @property
    def end(self) -> Floats:
        return self.after[..., -1]


class Response(Run):
    """The run of the three lags, which are the slots of its states.

    Args:
        loading: p.u., shape (transformer, time); its sign is ignored.
        ambient: °C, anything that broadcasts against ``loading``.
        step_h: Step lengths, shape (time,) or (transformer, time).
        start: The three lags before the first step, shape (3, transformer).
            None, or NaN for a transformer, starts steady at the first step.
        explicit: Step by the difference equations of IEC 60076-7 and not exactly. Only the values
            at the ends of steps mean anything then.
        heat: In place of ``parameters.heat(loading)``; the response takes it over.
    """

    def __init__(
        self,
        parameters: Parameters,
        loading: Floats,
        ambient: Floats | float,
        step_h: Floats,
        start: Floats | None = None,
        *,
        explicit: bool = False,
        heat: Floats | None = None,
    ) -> None:
        self.parameters = parameters
        self.loading = np.abs(loading)
        # One number for even steps keeps the exponentials out of the time axis.
        self._step_h = step_h.ravel()[:1] if (step_h == step_h.flat[0]).all() else step_h
        lagged_ambient, self.direct_ambient = parameters.split_ambient(ambient)
        self.target = parameters.heat(self.loading) if heat is None else heat
        self.target[OIL] += lagged_ambient
        steady = self.target[..., 0]
        self._starts_steady = np.isnan(np.full_like(steady, np.nan) if start is None else start)
        self.start = steady if start is None else np.where(self._starts_steady, steady, start)
        steps = self._step_h / parameters.tau_h
        self.decay = 1 - steps if explicit else np.exp(-steps)
        drive = (1 - self.decay) * self.target
        drive[..., 0] += self.decay[..., 0] * self.start
        self.lags = run_lag(self.decay, drive)
        """The three lags at the end of each step, shape (3, transformer, time)."""

    def result(self, name: str) -> Floats:
        return self.lags_before if name == "before" else self.lags

    @cached_property
    def lags_before(self) -> Floats:
        return np.concatenate([self.start[..., None], self.lags[..., :-1]], axis=-1)

    @cached_property
    def top_oil_c(self) -> Floats:
        top_oil: Floats = self.lags[OIL] + self.direct_ambient
        return top_oil

    @cached_property
    def top_oil_peak_c(self) -> Floats:
        peak: Floats = np.maximum(self.top_oil_c, self.lags_before[OIL] + self.direct_ambient)
        return peak

    @cached_property
    def hot_spot_c(self) -> Floats:
        return hot_spot_of(self.lags) + self.direct_ambient

    @cached_property
    def curves(self) -> StepCurves:
        return step_curves(
            self.parameters, self.lags_before, self.target, self.direct_ambient, self._step_h
        )

    @cached_property
    def hot_spot_peak_c(self) -> Floats:
        return self.curves.peak()[0]

    @cached_property
    def aged_h(self) -> Floats:
        return self.curves.aged_h()

    def ageing_gradient(self) -> Floats:
        """The derivative of each transformer's total life used by each step's loading magnitude."""
        _, by_level, by_amplitude = self.curves.aged_with_slopes()
        by_start = _SIGNS * by_amplitude
        by_next_start = np.concatenate([by_start[..., 1:], np.zeros_like(by_start[..., :1])], -1)
        by_end = run_lag_backwards(self.decay, by_next_start)
        by_target = _SIGNS * by_level - by_start + (1 - self.decay) * by_end
        by_first_start = by_start[..., 0] + self.decay[..., 0] * by_end[..., 0]
        by_target[..., 0] += self._starts_steady * by_first_start
        gradient: Floats = (by_target * self.parameters.heat_slope(self.loading)).sum(axis=0)
        return gradient


def hot_spot_of(lags: Floats) -> Floats:
    """Combine the three lags on the first axis."""
    hot_spot: Floats = lags[OIL] + lags[WINDING] - lags[OIL_FLOW]
    return hot_spot


def step_curves(
    parameters: Parameters, before: Floats, target: Floats, direct_ambient: Floats, step_h: Floats
) -> StepCurves:
    """The hot spot's path in steps that take the lags from ``before`` towards ``target``."""
    amplitude = before - target
    amplitude[OIL_FLOW] *= -1
    return StepCurves(
        hot_spot_of(target) + direct_ambient,
        amplitude,
        parameters.tau_h,
        step_h,
        parameters.upgraded,
    )
