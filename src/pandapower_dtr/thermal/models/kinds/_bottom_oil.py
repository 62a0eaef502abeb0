"""The bottom-oil model of IEEE C57.91 Annex G: heat balances of winding, hot spot and oil.

Resistance and viscosity change with temperature, so there is no closed form.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ...._errors import InputError
from ...._types import Floats, Ints
from .._bottom_oil_spec import BottomOilSpec, RatedPoint, rated_point
from .._interface import Model, highest_winding
from .._parameters import Parameters
from .._response import Run
from .._spec import ThermalSpec
from .._state import BottomOilState, ThermalState
from ._bottom_oil_stepping import (
    DUCT_MARGIN_K,
    RUNAWAY_C,
    SETTLED_K,
    hot_spot_heat,
    step_balances,
    winding_heat,
)

_MOST_ITERATIONS = 500
_SLOTS = ("top_oil_c", "bottom_oil_c", "average_winding_c", "hot_spot_c")


@dataclass(frozen=True)
class BottomOilModel(Model):
    """Cases of one spec. The slots of a state are its four temperatures."""

    nominal: Parameters
    spec: BottomOilSpec
    rated: RatedPoint

    @classmethod
    def of(cls, spec: BottomOilSpec, cases: int) -> Self:
        rated = rated_point(spec)
        alike = ThermalSpec(
            top_oil_rise_k=spec.top_oil_rise_k,
            hot_spot_gradient_k=spec.hot_spot_rise_k - spec.top_oil_rise_k,
            loss_ratio=rated.total_loss / rated.core_loss - 1,
            x=rated.y,
            y=2.0,
            tau_oil_min=rated.oil_capacity * rated.oil_rise_k / rated.total_loss,
            tau_winding_min=spec.tau_winding_min,
            paper=spec.paper,
            ambient_surcharge_k=spec.ambient_surcharge_k,
        )
        return cls(Parameters.of([alike] * cases), spec, rated)

    def take(self, cases: Ints) -> Self:
        return replace(self, nominal=self.nominal.take(cases))

    def convex_surrogate(self, user: str) -> Parameters:
        raise InputError(
            f"{user} cannot optimise a BottomOilSpec, whose heat has no convex form; optimise with "
            "a ThermalSpec and simulate the schedule with this one",
            column="spec",
        )

    def start(self, states: Sequence[object], ambient: Floats | float) -> Floats:
        own = [_start_state(state) for state in states]
        return np.array([[getattr(s, n, None) for s in own] for n in _SLOTS], float)

    def respond(
        self, loading: Floats, ambient: Floats | float, step_h: Floats, start: Floats | None = None
    ) -> Run:
        size = np.abs(highest_winding(loading))
        airs = np.broadcast_to(ambient + self.spec.ambient_surcharge_k, size.shape)
        first = np.full((4, len(size)), np.nan) if start is None else start[:4]
        first, table = step_balances(self.rated, size * 1.0, airs * 1.0, step_h, first)
        return _BottomOilRun(self.nominal, size, first, table)

    def finish(
        self, states: Sequence[Any], run: Run, ambient: Floats | float, step_h: Floats
    ) -> list[BottomOilState]:
        return [
            BottomOilState(
                **dict(zip(_SLOTS, run.end[:, case], strict=True)),
                age_h=state.age_h + step_h.sum(),
                used_life_h=state.used_life_h + run.aged_h[case].sum(),
            )
            for case, state in enumerate(map(_start_state, states))
        ]

    def steady(self, loading: Floats, ambient: Floats | float) -> tuple[Floats, Floats]:
        """The heat balances with nothing stored, solved by substitution on arrays."""
        spec, rated = self.spec, self.rated
        _, square, air = np.broadcast_arrays(
            self.nominal.x, loading**2, ambient + spec.ambient_surcharge_k
        )

        def gradient(flow: Floats, copper: Floats, oil: Floats, rated_film: float) -> Floats:
            thickening = np.exp(rated.thinning * (1 / ((copper + oil) / 2 + 273) - rated_film))
            return np.asarray((flow * thickening) ** (1 / rated.power))

        winding = hot_spot = air
        for _ in range(_MOST_ITERATIONS):
            made, stray = winding_heat(rated, square, winding)
            lost = made + stray + rated.core_loss
            rise = rated.oil_rise_k * (lost / rated.total_loss) ** rated.y
            half = np.minimum(rated.oil_spread_k * (lost / rated.total_loss) ** rated.z / 2, rise)
            top, bottom, flow = air + rise + half, air + rise - half, made / rated.winding_losses
            duct = rated.duct_rise_k * flow**rated.x
            above = gradient(flow, winding, bottom + duct / 2, rated.winding_film)
            winding = np.minimum(bottom + duct / 2 + rated.winding_gradient_k * above, RUNAWAY_C)
            in_top_oil = bottom + duct + DUCT_MARGIN_K < top
            beside = np.where(in_top_oil, top, bottom + spec.hot_spot_height_pu * duct)
            flow = hot_spot_heat(rated, square, hot_spot) / rated.hot_spot_losses
            film = rated.hot_spot_film
            above = rated.hot_spot_gradient_k * gradient(flow, hot_spot, beside, film)
            last, hot_spot = hot_spot, np.clip(beside + above, winding, RUNAWAY_C)
            if (np.abs(hot_spot - last) < SETTLED_K).all():
                break
        away = hot_spot >= RUNAWAY_C
        return np.where(away, np.inf, top), np.where(away, np.inf, hot_spot)


class _BottomOilRun(Run):
    def __init__(self, nominal: Parameters, loading: Floats, first: Floats, table: Floats) -> None:
        self.parameters, self.loading, self.after = nominal, loading, table[:4]
        self.before = np.concatenate([first[..., None], self.after[..., :-1]], axis=-1)
        self.top_oil_c, _, _, self.hot_spot_c, self.hot_spot_peak_c, self.aged_h = table
        self.top_oil_peak_c = np.maximum(self.before[0], self.top_oil_c)

    def details(self, case: int) -> dict[str, Any]:
        return {"bottom_oil_c": self.after[1, case], "average_winding_c": self.after[2, case]}


def _start_state(state: object) -> BottomOilState | ThermalState:
    """A ThermalState is accepted if it holds only age and life, and no temperatures."""
    if state is None:
        return ThermalState()
    if isinstance(state, BottomOilState):
        return state
    if isinstance(state, ThermalState) and state.top_oil_c is None:
        return state
    raise InputError(
        f"a BottomOilSpec starts from a BottomOilState, not {type(state).__name__}", column="state"
    )
