"""The thermal state that one simulation hands to the next."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Self, TypeAlias

import numpy as np

from ..._errors import InputError, check_number
from ..._plausible import check_plausible
from ..._public import public
from ..._series import AMBIENT_RANGE_C, LOADING_RULES
from ..._types import Floats
from ._parameters import OIL, OIL_FLOW, WINDING, Parameters
from ._spec import ThermalSpec, require_spec
from ._stages import StagedCoolingSpec

_RANGES: dict[str, dict[str, float]] = {
    "top_oil_c": {"at_least": AMBIENT_RANGE_C[0]},
    "ambient_c": {"at_least": AMBIENT_RANGE_C[0], "at_most": AMBIENT_RANGE_C[1]},
    "age_h": {"at_least": 0},
    "used_life_h": {"at_least": 0},
    "life_budget_h": {"at_least": 0},
}
_OPTIONAL = ("top_oil_c", "ambient_c", "life_budget_h")


@public
@dataclass(frozen=True, kw_only=True)
class ThermalState:
    """Temperatures and life of one transformer at one time.

    Attributes:
        top_oil_c: The top oil in °C. If it is None, the next run then starts steady at its first
            row.
        winding_k, oil_flow_k: Δθh1 and Δθh2 of IEC 60076-7. The hot spot is above the top oil by
            their difference.
        ambient_c: The ambient at that time, which only the IEEE model needs. None means that it
            equals the next run's first row.
        age_h: Time in service.
        used_life_h: Insulation life used so far.
        life_budget_h: Life that DTR+ may have used by this time. None means ``age_h``.

    >>> ThermalState.steady(ThermalSpec.preset("ONAN"), loading=1.0, ambient=20).hot_spot_c
    98.0
    """

    top_oil_c: float | None = None
    winding_k: float = 0.0
    oil_flow_k: float = 0.0
    ambient_c: float | None = None
    age_h: float = 0.0
    used_life_h: float = 0.0
    life_budget_h: float | None = None

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self)):
            value = getattr(self, name)
            if value is not None or name not in _OPTIONAL:
                object.__setattr__(self, name, check_number(name, value, **_RANGES.get(name, {})))
        check_plausible({"age_h": self.age_h})

    @property
    def hot_spot_c(self) -> float | None:
        """The hot spot in °C, or None if the temperatures are unknown."""
        if self.top_oil_c is None:
            return None
        return self.top_oil_c + self.winding_k - self.oil_flow_k

    @classmethod
    def steady(
        cls,
        spec: ThermalSpec | StagedCoolingSpec,
        loading: float,
        ambient: float,
        *,
        age_h: float = 0.0,
        used_life_h: float = 0.0,
    ) -> Self:
        """Find the state after a long time at a constant loading and ambient.

        Args:
            spec: A two-winding spec, with or without stages. ``steady_state`` takes every spec.
            loading: Current in p.u. of rated current.
            ambient: Air temperature in °C.
            age_h: Time in service, in hours.
            used_life_h: Insulation life used so far, in hours.

        Returns:
            The state.
        """
        if isinstance(spec, StagedCoolingSpec) and isinstance(spec.stages[0].spec, ThermalSpec):
            from ... import steady_state

            found = steady_state(spec, loading, ambient, age_h=age_h, used_life_h=used_life_h)
            return cls(**vars(found.windings[0]))
        loading = check_number("loading", loading, **LOADING_RULES)
        ambient = check_number("ambient", ambient, **_RANGES["ambient_c"])
        parameters = Parameters.of(
            [require_spec(spec, "ThermalState.steady, unlike steady_state,")]
        )
        oil, winding, oil_flow = parameters.heat(np.array([[abs(loading)]])).ravel().tolist()
        return cls(
            top_oil_c=ambient + spec.ambient_surcharge_k + oil,
            winding_k=winding,
            oil_flow_k=oil_flow,
            ambient_c=ambient,
            age_h=age_h,
            used_life_h=used_life_h,
        )


@public
@dataclass(frozen=True, kw_only=True)
class CompoundState:
    """The state of a transformer with cooling stages, three windings, or both.

    Attributes:
        windings: One ThermalState, or those of hv, mv and lv, which share their top oil.
        stage: The cooling stage that is running, from 0. None lets the thermostats choose.
    """

    windings: tuple[ThermalState, ...]
    stage: int | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.windings, Sequence) or len(self.windings) not in (1, 3):
            raise InputError("windings must list one ThermalState or three", column="windings")
        object.__setattr__(self, "windings", tuple(map(require_state, self.windings)))
        oils = np.array([state.top_oil_c for state in self.windings], dtype=float)
        if not np.allclose(oils, oils[0], equal_nan=True):
            raise InputError("the windings' states must share one top_oil_c", column="top_oil_c")
        if self.stage is not None:
            stage = check_number("stage", self.stage, at_least=0)
            if not stage.is_integer():
                raise InputError(f"stage must be a whole number, not {stage:g}", column="stage")
            object.__setattr__(self, "stage", int(stage))

    def __getattr__(self, name: str) -> Any:
        """With one winding, the other fields of a ThermalState are that winding's."""
        own = ("winding_k", "oil_flow_k", "ambient_c", "life_budget_h")
        if name not in own or len(self.windings) > 1:
            raise AttributeError(f"CompoundState has no attribute {name!r}")
        return getattr(self.windings[0], name)

    @property
    def top_oil_c(self) -> float | None:
        """The top oil in °C, which the windings share."""
        return self.windings[0].top_oil_c

    @property
    def hot_spot_c(self) -> float | None:
        """The hot spot of the hottest winding, in °C."""
        return max((s.hot_spot_c for s in self.windings if s.hot_spot_c is not None), default=None)

    @property
    def age_h(self) -> float:
        """Time in service, in hours."""
        return self.windings[0].age_h

    @property
    def used_life_h(self) -> float:
        """Life used by the most aged winding, in hours."""
        return max(state.used_life_h for state in self.windings)


@public
@dataclass(frozen=True, kw_only=True)
class BottomOilState:
    """The state of the bottom-oil model.

    Attributes:
        top_oil_c, bottom_oil_c, average_winding_c, hot_spot_c: The temperatures, in °C.
        age_h: Time in service, in hours.
        used_life_h: Insulation life used so far, in hours.
    """

    top_oil_c: float
    bottom_oil_c: float
    average_winding_c: float
    hot_spot_c: float
    age_h: float = 0.0
    used_life_h: float = 0.0

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self)):
            lowest = AMBIENT_RANGE_C[0] if name.endswith("_c") else 0
            object.__setattr__(self, name, check_number(name, getattr(self, name), at_least=lowest))
        check_number("bottom_oil_c", self.bottom_oil_c, at_most=self.top_oil_c)


AnyState: TypeAlias = ThermalState | CompoundState | BottomOilState


def state_from_fields(values: dict[str, Any]) -> AnyState:
    """The inverse of ``dataclasses.asdict`` for every kind of state."""
    if "windings" in values:
        windings = tuple(ThermalState(**winding) for winding in values["windings"])
        return CompoundState(windings=windings, stage=values["stage"])
    return BottomOilState(**values) if "bottom_oil_c" in values else ThermalState(**values)


def require_state(state: object) -> ThermalState:
    """A ThermalState as given, or a new transformer's for None."""
    if state is None:
        return ThermalState()
    if not isinstance(state, ThermalState):
        raise InputError(
            f"state must be a ThermalState, not {type(state).__name__}", column="state"
        )
    return state


def start_lags(
    parameters: Parameters, states: Sequence[ThermalState], ambient: Floats | float
) -> Floats:
    """The ``start`` of a Response whose ambient is ``ambient``; NaN where a state has no oil."""
    values = np.array(
        [[s.top_oil_c, s.winding_k, s.oil_flow_k, s.ambient_c] for s in states], dtype=float
    ).reshape(-1, 4)
    lags, own_ambient = values[:, :3].T.copy(), values[:, 3:]
    first_ambient = np.atleast_1d(ambient)[..., :1]
    _, direct = parameters.split_ambient(
        np.where(np.isnan(own_ambient), first_ambient, own_ambient)
    )
    lags[OIL] -= direct[:, 0]
    lags[:, np.isnan(lags[OIL])] = np.nan
    return lags


def states_after(
    states: Sequence[ThermalState],
    top_oil_c: Floats,
    lags: Floats,
    ambient_c: Floats,
    hours: float,
    aged_h: Floats,
) -> list[ThermalState]:
    """The states after a run of so many hours; the arrays have its end, by state."""
    return [
        ThermalState(
            top_oil_c=top_oil_c[i],
            winding_k=lags[WINDING, i],
            oil_flow_k=lags[OIL_FLOW, i],
            ambient_c=ambient_c[i],
            age_h=state.age_h + hours,
            used_life_h=state.used_life_h + aged_h[i],
            life_budget_h=life_budget(state) + hours,
        )
        for i, state in enumerate(states)
    ]


def life_budget(state: ThermalState) -> float:
    """Life that may have been used by the time of the state, in hours."""
    return state.age_h if state.life_budget_h is None else state.life_budget_h
