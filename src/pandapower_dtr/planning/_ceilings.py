"""Limits as arrays, and which of them binds in a response, and by how much."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from .._notes import Note, report
from .._series import MAX_LOADING_PU
from .._types import Floats, Ints
from ..thermal._limits import (
    LABELS,
    TEMPERATURES,
    Limits,
    effective_limits,
    highest_current,
    hot_spot_limit_name,
    or_infinite,
    require_limits,
)
from ..thermal._models import AnySpec, require_any_spec
from ..thermal.models._ageing import hot_spot_at_rate
from ..thermal.models._interface import Model
from ..thermal.models._response import Run

CURRENT, HOT_SPOT, TOP_OIL, AGEING = range(4)
# A transformer that sits exactly on a limit keeps it, in spite of rounding.
ROUNDING_K = 1e-9
# Replaces the infinite temperature of a runaway, so that an infinite limit is not exceeded.
_HOTTEST_C = 1e5

Names = NDArray[np.object_]
_NAMES = np.array(["loading", "hot_spot_c", "top_oil_c", "ageing_rate"], dtype=object)


@dataclass(frozen=True)
class Ceilings:
    """The limits of many transformers, shape (transformer, 1), infinite where left out.

    Attributes:
        current_pu: The lowest of the loading limit, the spec's cap and the model's range.
        current_name: Which of the three that is: loading, current_cap_pu or model_range.
        hot_spot_name: hot_spot_c, or bubbles where wet paper sets that limit.
        ageing_c: The steady hot spot at which the paper ages at the permitted rate.
    """

    current_pu: Floats
    current_name: Names
    hot_spot_c: Floats
    hot_spot_name: Names
    top_oil_c: Floats
    ageing_c: Floats

    @classmethod
    def of(cls, specs: Sequence[AnySpec], limits: Sequence[Limits]) -> Self:
        pairs = [(s, effective_limits(s, own)) for s, own in zip(specs, limits, strict=True)]
        numbers = [
            (
                min(highest_current(spec, own), MAX_LOADING_PU),
                or_infinite(own.hot_spot_c),
                or_infinite(own.top_oil_c),
                _ageing_ceiling(spec, own),
            )
            for spec, own in pairs
        ]
        current, hot_spot, top_oil, ageing = np.array(numbers).reshape(-1, 4).T[..., None]
        current_name, hot_spot_name = (
            np.array([name(*pair) for pair in pairs], dtype=object)[:, None]
            for name in (_current_name, hot_spot_limit_name)
        )
        return cls(current, current_name, hot_spot, hot_spot_name, top_oil, ageing)

    @property
    def temperatures_c(self) -> Floats:
        """What ``Run.peaks_c`` may reach."""
        return np.stack([self.hot_spot_c, self.top_oil_c])

    def take(self, transformers: Ints) -> Self:
        return type(self)(**{f.name: getattr(self, f.name)[transformers] for f in fields(self)})

    def names(self, limit: Ints) -> Names:
        """What users call each of CURRENT, HOT_SPOT, TOP_OIL and AGEING; transformer first."""
        own = np.hstack(
            [
                self.current_name,
                self.hot_spot_name,
                _NAMES[None, 2:].repeat(len(self.current_pu), 0),
            ]
        )
        rows = np.arange(len(own))
        return own[rows[:, None] if limit.ndim == 2 else rows, limit]

    def steady_rating(self, model: Model, ambient: Floats) -> tuple[Floats, Ints]:
        """The highest constant loading, and the limit that sets it, shape (transformer, ambient).

        The rating is 0 where even the unloaded transformer is too hot.
        """
        hottest = np.minimum(self.hot_spot_c, self.ageing_c)
        rating, by_winding = model.highest_steady(ambient, self.top_oil_c, hottest, self.current_pu)
        return rating, np.where(
            by_winding,
            np.where(self.ageing_c < self.hot_spot_c, AGEING, HOT_SPOT),
            np.where(rating < self.current_pu, TOP_OIL, CURRENT),
        )

    def warn_of_late_coolers(self, model: Model, ambient: Floats | float) -> bool:
        """Warn if a steady load below the rating exceeds a temperature before the coolers start."""
        if model.monotone:
            return False
        air = np.linspace(np.min(ambient), np.max(ambient), 12)
        unaged = replace(self, ageing_c=np.full_like(self.ageing_c, np.inf))
        lighter = unaged.steady_rating(model, air)[0][..., None] * np.linspace(0.3, 0.995, 140)
        loading, air = lighter.reshape(len(model), -1), air.repeat(lighter.shape[-1])
        top_oil_c, hot_spot_c = np.minimum(model.steady(loading, air), _HOTTEST_C)
        by_oil, by_hot_spot = top_oil_c - self.top_oil_c, hot_spot_c - self.hot_spot_c
        over_k = np.where(loading > 0, np.maximum(by_oil, by_hot_spot), 0)
        case, worst = np.unravel_index(over_k.argmax(), over_k.shape)
        if over_k[case, worst] > 0.1:
            part = LABELS[TEMPERATURES[int(by_oil[case, worst] > by_hot_spot[case, worst])]]
            text = (
                f"a lighter load can be hotter than the answer: at {air[worst]:.0f} °C and "
                f"{loading[case, worst]:.2f} p.u. the thermostats stop the coolers, and the "
                f"{part} exceeds its limit by {over_k[case, worst]:.1f} K; lower on_c and "
                "off_c, or switch on the hot spot"
            )
            report(Note("late_coolers", text, excess=over_k[case, worst]))
        return bool(over_k[case, worst] > 0.1)

    def excess_k(self, response: Run, step_h: Floats, *, running: bool = False) -> Floats:
        """How far a response goes beyond each limit, shape (limit, transformer).

        Positive means exceeded; a limit left out gives minus infinity and costs nothing. All four
        are in kelvin, so that they compare and are nearly linear in the load: a current counts as
        its steady hot spot, and the mean ageing rate as the hot spot that ages at that rate.

        With ``running`` there is a last axis of time: each step's own excess, and for ageing that
        of the mean up to the step's end.
        """

        def worst(values: Floats) -> Floats:
            return np.minimum(values if running else values.max(-1, keepdims=True), _HOTTEST_C)

        parameters, current = response.parameters, worst(response.loading)
        excess = np.full((len(_NAMES), *current.shape), -np.inf)
        excess[CURRENT] = worst(
            parameters.steady(current, 0.0)[1] - parameters.steady(self.current_pu, 0.0)[1]
        )
        if np.isfinite(self.hot_spot_c).any():
            excess[HOT_SPOT] = worst(response.hot_spot_peak_c) - self.hot_spot_c
        if np.isfinite(self.top_oil_c).any():
            excess[TOP_OIL] = worst(response.top_oil_peak_c) - self.top_oil_c
        if np.isfinite(self.ageing_c).any():
            with np.errstate(over="ignore", divide="ignore"):
                if running:
                    rate = response.aged_h.cumsum(axis=-1) / step_h.cumsum()
                else:
                    rate = response.aged_h.sum(axis=-1, keepdims=True) / step_h.sum()
                alike_c = hot_spot_at_rate(rate, parameters.upgraded)
            excess[AGEING] = np.where(np.isinf(rate), _HOTTEST_C, alike_c) - self.ageing_c
        excess -= ROUNDING_K
        return excess if running else excess[..., 0]

    def binding(self, response: Run, step_h: Floats) -> tuple[Names, Floats]:
        """For each transformer, the limit that is nearest or most exceeded, and its excess in K."""
        excess = self.excess_k(response, step_h)
        return self.names(excess.argmax(axis=0)), excess.max(axis=0)


def critical_step(response: Run, transformer: int, limit: str) -> int:
    """The step in which the named limit is nearest; for ageing, the hottest."""
    if limit in ("hot_spot_c", "bubbles", "ageing_rate"):
        values = response.hot_spot_peak_c
    else:
        values = response.top_oil_peak_c if limit == "top_oil_c" else response.loading
    return int(values[transformer].argmax())


def require_bounded(spec: object, limits: object, user: str) -> tuple[AnySpec, Limits]:
    """A checked spec and its effective limits, of which at least one bounds the load."""
    spec = require_any_spec(spec, user)
    limits = effective_limits(spec, require_limits(limits))
    if limits == Limits() and spec.current_cap_pu is None:
        raise InputError(
            f"{user} needs at least one limit, such as Limits(hot_spot_c=120) or Limits.iec()",
            column="limits",
        )
    return spec, limits


def _current_name(spec: AnySpec, limits: Limits) -> str:
    if or_infinite(spec.current_cap_pu) < or_infinite(limits.loading):
        return "current_cap_pu"
    return "model_range" if limits.loading is None else "loading"


def _ageing_ceiling(spec: AnySpec, limits: Limits) -> float:
    if limits.ageing_rate is None:
        return np.inf
    hot_spot_c = float(hot_spot_at_rate(limits.ageing_rate, spec.paper == "upgraded"))
    # Upgraded paper has a highest rate, at infinite temperature; beyond it the inverse wraps round.
    return np.inf if limits.ageing_rate > 1 and hot_spot_c < 0 else hot_spot_c
