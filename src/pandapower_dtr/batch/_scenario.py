"""One scenario of a sweep: dispatch on the forecast, and replay on the true weather."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InfeasibleError, SolverError
from .._notes import collect_notes
from ..grid._ambient import ambient_of
from ..grid._profiles import ProfileMapping
from ..grid._tables import Net, numbers, working_copy
from ..optimise._dispatch import dispatch
from ..optimise._result import DispatchResult, exact_model, started_models
from ..optimise.study._contingencies import emergency_limits
from ..optimise.study._rated_transformers import PROMISED_LIFE_SHARE, PROMISED_TOLERANCE_K
from ..optimise.study._settings import Security
from ..optimise.trips._dispatched_flows import dispatched_loading
from ..thermal._limits import temperature_limits
from ..thermal._models import model_of
from ..thermal._trip_times import Jumps
from ._tasks import Rows


@dataclass(frozen=True)
class Scenario:
    """``error_k`` is the forecast minus ``ambient``, the true weather."""

    net: Net
    profiles: ProfileMapping
    ambient: Any
    strategy: Any
    size_mva: float | None
    resized: list[int]
    load_growth: float
    error_k: float | pd.Series
    options: Mapping[str, Any]


def run_scenario(scenario: Scenario) -> Rows:
    net, profiles = _changed(scenario)
    truth = scenario.ambient
    try:
        # The caller warns, since this may be another process, or be skipped on a rerun.
        with collect_notes(silence=True) as notes:
            forecast = forecast_of(truth, scenario.error_k)
            result = dispatch(net, profiles, forecast, scenario.strategy, **scenario.options)
    except (InfeasibleError, SolverError) as error:
        return [{"error": str(error)}]
    summary = {name: float(value) for name, value in result.summary().items()}
    security = scenario.options.get("security")
    replay = _replay(result, truth, security) if len(result.transformers) else {}
    if security:
        replay["secure"] = result.secure and not replay.get("over_limit")
    noted = {"notes": " ".join(result.notes), "note_details": [note.to_dict() for note in notes]}
    return [{**summary, **replay, **noted, "error": ""}]


def forecast_of(truth: Any, error_k: float | pd.Series) -> Any:
    if isinstance(truth, pd.DataFrame):
        return truth.add(error_k, axis=0)
    return None if truth is None else truth + error_k


def _changed(scenario: Scenario) -> tuple[Net, ProfileMapping]:
    net = working_copy(scenario.net, tap_controllers=True)
    profiles = dict(scenario.profiles)
    if scenario.size_mva is not None:
        # A larger unit of the same design: percent impedance and relative losses stay.
        rows = scenario.resized
        net.trafo.loc[rows, "pfe_kw"] *= scenario.size_mva / net.trafo.loc[rows, "sn_mva"]
        net.trafo.loc[rows, "sn_mva"] = scenario.size_mva
    if scenario.load_growth:
        factor = 1 + scenario.load_growth
        net.load["scaling"] = numbers(net, "load", "scaling", 1.0) * factor
        if ("load", "scaling") in profiles:
            profiles["load", "scaling"] = profiles["load", "scaling"] * factor
    return net, profiles


def _replay(result: DispatchResult, truth: Any, security: Security | None) -> dict[str, Any]:
    """The schedule's figures under the true weather, with the verdict that dispatch would give."""
    step_h, table = result.steps["step_h"].to_numpy(), result.transformers
    units = started_models(result)
    air = ambient_of(result.net, list(units), truth, result.steps.index)
    states = [unit.state_at_start(own[0]) for unit, own in zip(units.values(), air, strict=True)]
    loading = np.stack([dispatched_loading(result, element) for element in units], axis=1)
    model = model_of([unit.spec for unit in units.values()])
    start = model.start(states, air)
    response = exact_model(result).respond(loading, air, step_h, start)
    peaks = {"hot_spot": response.hot_spot_peak_c, "top_oil": response.top_oil_peak_c}
    too_hot = np.zeros(air.shape, bool)
    for name, peak in peaks.items():
        too_hot |= peak > table[[f"limit_{name}_c"]].to_numpy(float) + PROMISED_TOLERANCE_K
    used_h = np.array([[s.used_life_h] for s in states]) + response.aged_h.cumsum(axis=1)
    budget_h = np.array([result[name, "life_budget_h"][i] for name, i in units])
    budgeted = table[["limit_ageing_rate"]].notna().to_numpy()
    too_aged = budgeted & (used_h > budget_h * (1 + PROMISED_LIFE_SHARE))
    found = result.violations.set_index(["table", "element"])["quantity"]
    overloaded = found[found.str.endswith("loading_percent")].index
    figures: dict[str, Any] = {
        "aged_h": float(response.aged_h.sum()),
        **{f"{name}_max_c": float(peak.max()) for name, peak in peaks.items()},
        "too_hot_h": float(step_h[too_hot.any(axis=0)].sum()),
        "over_limit": bool(too_hot.any() or too_aged.any() or table.index.isin(overloaded).any()),
    }
    if security:
        jump = np.stack([dispatched_loading(result, e, "post_trip_loading") for e in units], axis=1)
        reaction_h = security.reaction_min / 60
        unit, step = np.indices(air.shape).reshape(2, -1)
        given = (response.before, loading, air, jump[:, unit, step], reaction_h)
        after_c = Jumps.at(model, unit, step, *given).worst(step_h, step)[0].reshape(2, *air.shape)
        limits = emergency_limits(result.net, {e: own.spec for e, own in units.items()}, security)
        figures["over_limit"] |= bool(
            (after_c > temperature_limits(limits) + PROMISED_TOLERANCE_K).any()
        )
        for name, peak in zip(peaks, after_c, strict=True):
            figures[f"post_trip_{name}_max_c"] = float(peak.max())
    return figures
