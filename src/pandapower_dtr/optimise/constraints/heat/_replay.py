"""The exact thermal state of a study's transformers, from window to window."""

from ...._types import Floats
from ....grid._logged import thermal_columns
from ...study._study import Study
from .._family import Carried, Outcome, Window


def state_before(study: Study, carried: Carried) -> tuple[Floats, Floats, Floats]:
    """The models' state, the life used and the life budget of all thermal transformers."""
    if "lags" in carried:
        return carried["lags"], carried["used_life_h"], carried["life_budget_h"]
    thermal = study.transformers
    used_h, budget_h = thermal.lives
    return thermal.model.start(thermal.states, thermal.ambient_c), used_h, budget_h


def replay_transformers(study: Study, window: Window, carried: Carried, outcome: Outcome) -> None:
    """Report the exact response of every thermal transformer to the outcome's loading."""
    thermal, step_h = study.transformers, window.step_h[: window.kept]
    if not thermal.elements:
        return
    start, used_h, budget_h = state_before(study, carried)
    loading = outcome.tables["branch", "loading"][study.winding_triples.T]
    ambient = thermal.ambient_c[:, window.kept_steps]
    model = thermal.model
    if study.tap_losses:
        model = study.tap_losses.model(outcome.tables, window.times[: window.kept])
    response = model.respond(loading, ambient, step_h, start)
    columns = thermal_columns(response, ambient, used_h)
    columns["life_budget_h"] = budget_h[:, None] + thermal.ageing_rate * step_h.cumsum()
    outcome.tables.update({("thermal", name): values for name, values in columns.items()})
    outcome.carried.update(
        {name: columns[name][:, -1] for name in ("used_life_h", "life_budget_h")}
    )
    outcome.carried["lags"] = response.end
