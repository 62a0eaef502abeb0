"""The transformers that a study follows thermally, each under its rating strategy."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd

from ..._errors import InfeasibleError, InputError, check_choice
from ..._notes import Note
from ..._types import Bools, Floats
from ...grid._ambient import ambient_of
from ...grid._tables import Element, Net, as_element, describe, indices_in
from ...grid._thermal_cells import ThermalModel, life_of, with_life
from ...grid._thermal_columns import TRANSFORMER_TABLES, thermal_models
from ...thermal._limits import Limits, hot_spot_limit_name, or_infinite
from ...thermal._models import AnySpec, model_of
from ...thermal.models._interface import Model
from ...thermal.models._parameters import Parameters
from ...thermal.models._spec import ThermalSpec
from ...thermal.models._state import AnyState, life_budget

STRATEGIES = ("str", "dtr", "dtr_plus")
PROMISED_TOLERANCE_K = 0.1
PROMISED_LIFE_SHARE = 1e-3
Strategy: TypeAlias = str | Mapping[Any, str]


@dataclass(frozen=True)
class Transformers:
    """Sequences and first axes run over the transformers that have a thermal model."""

    elements: list[Element]
    specs: list[AnySpec]
    strategies: list[str]
    limits: list[Limits]
    """Those of each one's strategy."""
    states: list[AnyState]
    ambient_c: Floats

    def started_at(self, loading_pu: Floats) -> Self:
        """With each state that has no temperatures steady at this loading, (winding, unit)."""
        states = [
            state
            if np.isnan(loading).any()
            else steady_at(ThermalModel(spec, limits, None, state, None), loading, air[0])
            for spec, limits, state, loading, air in zip(
                self.specs, self.limits, self.states, loading_pu.T, self.ambient_c, strict=True
            )
        ]
        return replace(self, states=states)

    def wet_paper_notes(self, limits: Sequence[Limits], when: str) -> Iterator[Note]:
        for element, spec, own in zip(self.elements, self.specs, limits, strict=True):
            if hot_spot_limit_name(spec, own) == "bubbles":
                yield Note(
                    "bubble_limit",
                    f"Wet paper gives off bubbles at {own.hot_spot_c:.1f} °C in "
                    f"{describe(element)}, so that is its hot-spot limit {when}.",
                    [element],
                )

    @cached_property
    def parameters(self) -> Parameters:
        return self.model.nominal

    @cached_property
    def lives(self) -> Floats:
        """The life used and the life budget at the start, shape (2, transformer)."""
        lives = [life_of(state) for state in self.states]
        return np.array([[own.used_life_h for own in lives], list(map(life_budget, lives))])

    @cached_property
    def model(self) -> Model:
        return model_of(self.specs)

    @cached_property
    def dynamic(self) -> Bools:
        return np.array([strategy != "str" for strategy in self.strategies], dtype=bool)

    @cached_property
    def budgeted(self) -> Bools:
        return np.array([strategy == "dtr_plus" for strategy in self.strategies], dtype=bool)

    @cached_property
    def ageing_rate(self) -> Floats:
        """How fast each life budget grows, shape (transformer, 1)."""
        return np.array([limits.ageing_rate or 1.0 for limits in self.limits]).reshape(-1, 1)


def steady_at(stored: ThermalModel, loading_pu: Floats, ambient_c: float) -> AnyState:
    """The stored life, and the temperatures after a long time at a loading of hv, mv and lv."""
    if isinstance(stored.spec, ThermalSpec):
        return replace(stored, start_loading_pu=loading_pu.max()).state_at_start(ambient_c)
    model, instant_h = model_of([stored.spec]), np.array([1e-12])
    run = model.respond(loading_pu[:, None, None], ambient_c, instant_h)
    state: AnyState = with_life(model.finish([None], run, ambient_c, instant_h)[0], stored.state)
    return state


def read_transformers(
    net: Net, strategy: Strategy, ambient: object, index: pd.DatetimeIndex
) -> Transformers:
    models = thermal_models(net)
    strategies = _strategies(net, strategy, models)
    ambient_c = ambient_of(net, list(models), ambient, index)
    limits, states = [], []
    for (element, model), chosen, air in zip(models.items(), strategies, ambient_c, strict=True):
        limits.append((model.limits_plus or model.limits) if chosen == "dtr_plus" else model.limits)
        states.append(model.state_at_start(air[0]))
        if chosen != "str":
            model_of([model.spec]).convex_surrogate(f"dispatch of {describe(element)}")
            _check_start(element, states[-1], limits[-1], chosen, index[0])
    specs = [model.spec for model in models.values()]
    return Transformers(list(models), specs, strategies, limits, states, ambient_c)


def strategy_name(name: object) -> str:
    spelled = name.replace("+", "_plus") if isinstance(name, str) else name
    return check_choice("strategy", spelled, STRATEGIES)


def _strategies(net: Net, strategy: Strategy, models: dict[Element, ThermalModel]) -> list[str]:
    if not isinstance(strategy, Mapping | pd.Series):
        return [strategy_name(strategy)] * len(models)
    chosen = {as_element(key): strategy_name(name) for key, name in strategy.items()}
    for element, name in chosen.items():
        indices_in(net, check_choice("table", element[0], TRANSFORMER_TABLES), element[1])
        if name != "str" and element not in models:
            raise InputError(
                f"{describe(element)} needs a thermal model for {name}; call add_thermal_model",
                element=element,
            )
    return [chosen.get(element, "str") for element in models]


def _check_start(
    element: Element, state: AnyState, limits: Limits, strategy: str, time: pd.Timestamp
) -> None:
    def refuse(column: str, cause: str) -> InfeasibleError:
        message = f"at {time} {describe(element)} starts {cause}"
        return InfeasibleError(message, element=element, column=column, time=time)

    for column in ("hot_spot_c", "top_oil_c"):
        value, limit = getattr(state, column), or_infinite(getattr(limits, column))
        if value is not None and value > limit + PROMISED_TOLERANCE_K:
            raise refuse(column, f"at {value:.1f} °C, over its limit {column} = {limit:g}")
    budget = life_budget(life_of(state))
    if strategy == "dtr_plus" and state.used_life_h > budget * (1 + PROMISED_LIFE_SHARE):
        raise refuse(
            "ageing_rate",
            f"with {state.used_life_h:g} h of life used, over its life budget of {budget:g} h "
            "(age_h, or life_budget_h if given)",
        )
