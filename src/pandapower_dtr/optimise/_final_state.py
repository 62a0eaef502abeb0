"""The final states of transformers whose models hold more than a result's tables show."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from .._types import Floats
from ..grid._tables import Element
from ..grid._thermal_cells import ThermalModel
from ..thermal._models import model_of
from ..thermal.models._spec import ThermalSpec
from ..thermal.models._state import AnyState, CompoundState
from ..thermal.models._three_winding import WINDINGS
from .study._rated_transformers import steady_at

START_BY_WINDING = [f"start_loading_{side}_pu" for side in WINDINGS]


def started_by_winding(model: ThermalModel, figures: pd.Series, ambient_c: float) -> ThermalModel:
    """The model with its first state, where its ``figures`` give a start for each winding."""
    loading = figures.reindex(START_BY_WINDING).to_numpy(float)
    if isinstance(model.spec, ThermalSpec) or np.isnan(loading).any():
        return model
    return replace(model, state=steady_at(model, loading, ambient_c))


def replayed_state(
    started: ThermalModel,
    tables: Mapping[tuple[str, str], pd.DataFrame],
    element: Element,
    step_h: Floats,
) -> AnyState:
    """The state after these first steps of a result's loading."""
    table, index = element

    def column(name: str) -> Floats:
        return np.asarray(tables[table, name][index].to_numpy(float)[None, : len(step_h)])

    sides = [f"_{side}" for side in WINDINGS] if table == "trafo3w" else [""]
    loading = np.stack([column(f"loading{side}_percent") for side in sides]) / 100
    model, air = model_of([started.spec]), column("ambient_c")
    before = [started.state_at_start(air[0, 0])]
    run = model.respond(loading, air, step_h, model.start(before, air))
    (state,) = model.finish(before, run, air, step_h)
    if not isinstance(state, CompoundState):
        return state
    budget_h = column("life_budget_h")[0, -1]
    return replace(
        state, windings=tuple(replace(w, life_budget_h=budget_h) for w in state.windings)
    )
