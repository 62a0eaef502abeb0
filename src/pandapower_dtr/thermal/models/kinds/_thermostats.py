"""When thermostats switch cooling stages, and where that ends under a constant load."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...._errors import InputError
from ...._types import Bools, Floats, Ints
from .._curve import StepCurves
from .._parameters import HOT_SPOT_SIGNS, OIL
from .._response import hot_spot_of
from .._stages import StagedCoolingSpec
from ._stepping import HOT_SPOT_SENSOR, REACHED_K, TOP_OIL_SENSOR, SwitchingRule


@dataclass(frozen=True, eq=False)
class Thermostats:
    """Where each stage starts and stops; stage 0 never stops, and none follows the last.

    In the methods, ``steady`` is where the lags tend, shape (stage, lag, winding, case).
    ``tau_h`` has shape (stage, lag, winding), ``lags`` (lag, winding, case), and ``direct`` is the
    ambient that is added after the lags.
    """

    on_c: Floats
    off_c: Floats
    on_hot_spot: bool

    @classmethod
    def of(cls, spec: StagedCoolingSpec) -> Self:
        if spec.stages[1].on_c is None:
            raise InputError(
                "the cooling stages have no on_c and off_c, so simulate needs a schedule as "
                "stage=, and no rating can be given",
                column="stage",
            )
        on_c, off_c = zip(*((stage.on_c, stage.off_c) for stage in spec.stages[1:]), strict=True)
        on_hot_spot = spec.sensor == "hot_spot"
        return cls(np.array([np.inf, *on_c, np.inf]), np.array([-np.inf, *off_c]), on_hot_spot)

    @property
    def dependable(self) -> int:
        return len(self.off_c) - 1

    @property
    def rule(self) -> SwitchingRule:
        sensor = HOT_SPOT_SENSOR if self.on_hot_spot else TOP_OIL_SENSOR
        return SwitchingRule(on_c=self.on_c, off_c=self.off_c, sensor=sensor)

    def _settle(self, steady: Floats, direct: Floats) -> tuple[Floats, Ints, Bools]:
        """The readings by stage, the weakest stage that holds them, and whether it cycles."""
        lags = np.moveaxis(steady, 1, 0)
        reading = (hot_spot_of(lags) if self.on_hot_spot else lags[OIL]).max(axis=1) + direct
        stage = (reading < self.on_c[1:, None]).argmax(axis=0)
        return reading, stage, reading[stage, np.arange(len(stage))] <= self.off_c[stage]

    def start(
        self, steady: Floats, direct: Floats, lags: Floats, stage: Floats
    ) -> tuple[Floats, Ints]:
        """Fill in lags and stages that are NaN. Coolers that would cycle are just switching on."""
        if not np.isnan(lags).any():
            return lags, np.nan_to_num(stage).astype(int)
        reading, settled, cycles = self._settle(steady, direct)
        unknown, case = np.isnan(lags).any(axis=(0, 1)), np.arange(len(stage))
        own = np.where(np.isnan(stage), settled * unknown, stage).astype(int)
        cool, warm = reading[own, case], reading[own - 1, case]
        with np.errstate(all="ignore"):
            cycles &= np.isnan(stage) & np.isnan(lags[OIL, 0])
            share = np.where(cycles, (self.on_c[own] - cool) / (warm - cool), 0)
            strong, weak = _in_stage(steady, own), _in_stage(steady, own - 1)
            return np.where(np.isnan(lags), strong + share * (weak - strong), lags), own

    def highest(self, steady: Floats, tau_h: Floats, direct: Floats) -> tuple[Floats, Floats]:
        """The highest top oil and hot spot in the long run, over the cycle if there is one."""
        _, stage, cycles = self._settle(steady, direct)
        lags = _in_stage(steady, stage)
        top_oil, hot_spot = lags[OIL, 0] + direct, hot_spot_of(lags).max(axis=0) + direct
        if not cycles.any():
            return top_oil, hot_spot
        stage, steady, direct = stage[cycles], steady[..., cycles], direct[cycles]
        on_c, off_c = self.on_c[stage], self.off_c[stage]
        # Stages with the same off_c stop together.
        pair = (self.off_c.searchsorted(off_c) - 1, stage)
        weak, strong = (_in_stage(steady, own) for own in pair)
        if self.on_hot_spot:
            room_k = on_c - hot_spot[cycles]
            top_oil[cycles] = np.minimum(weak[OIL, 0] + direct, top_oil[cycles] + room_k)
            hot_spot[cycles] = on_c
            return top_oil, hot_spot
        slow, fast = (np.moveaxis(tau_h[own], 0, -1) for own in pair)
        warm, cool = weak[OIL, 0] + direct, top_oil[cycles]
        off_h = slow[OIL] * np.log1p((on_c - off_c) / np.maximum(warm - on_c, REACHED_K))
        on_h = fast[OIL] * np.log1p((on_c - off_c) / np.maximum(off_c - cool, REACHED_K))
        rise, fall = np.exp(-off_h / slow), np.exp(-on_h / fast)
        at_off = (strong * (1 - fall) + weak * (1 - rise) * fall) / (1 - rise * fall)
        at_on = weak + (at_off - weak) * rise
        signs, paper = HOT_SPOT_SIGNS[:, None, None], np.array(False)
        halves = ((at_off, weak, slow, off_h), (at_on, strong, fast, on_h))
        peaks = [
            StepCurves(hot_spot_of(goal), signs * (first - goal), tau, hours, paper).peak()[0]
            for first, goal, tau, hours in halves
        ]
        top_oil[cycles], hot_spot[cycles] = on_c, np.max(peaks, axis=(0, 1)) + direct
        return top_oil, hot_spot


def _in_stage(steady: Floats, stage: Ints) -> Floats:
    return np.take_along_axis(steady, stage[None, None, None], axis=0)[0]  # type: ignore[no-any-return]
