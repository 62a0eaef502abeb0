"""The commands that make a spec: from a nameplate, a test report or measurements."""

from typing import Any

import numpy as np
import pandas as pd

import pandapower_dtr as dtr

from ..._errors import InputError
from ...thermal._models import AnySpec, model_of
from ...thermal.specs._flat_form import flat_spec
from ...thermal.specs._spec_file import save_spec
from .._console import Answer, tell
from ..inputs._arguments import Given, pick
from ..inputs._given_history import history_of
from ..inputs._given_spec import left_out, limits_in_words, limits_of, spec_in_words, spec_of
from ..inputs._unit_figures import loading_text, per_pu
from ._findings import Findings, drawn
from ._transformer_commands import attributes

_AMBIENTS_C = range(-20, 50, 10)


def _saved(given: Given, spec: AnySpec) -> dict[str, Any]:
    if "save_spec" not in given:
        return {}
    plate = {"rated_mva": per_pu(given).get("mva"), **pick(given, "rated_kv", "rated_a")}
    return {"spec": save_spec(spec, given["save_spec"], **plate)}


def spec(given: Given) -> Answer:
    own, limits = spec_of(given), limits_of(given)
    oil, hot_spot = model_of([own]).steady(np.ones((1, 1)), 20.0)
    table = dtr.rating(own, _AMBIENTS_C, limits)
    return Findings(
        title="Thermal spec",
        answer=[
            f"At {loading_text(given, 1)} and 20 °C, the top oil settles at {oil.item():.1f} °C "
            f"and the hot spot at {hot_spot.item():.1f} °C."
        ],
        figures={"spec": flat_spec(own), "steady_ratings": table.reset_index().to_dict("records")},
        rests_on=[*spec_in_words(given, own), f"Limits: {limits_in_words(given, limits)}."],
        not_checked=left_out(given, own),
        table=table,
        panels=[drawn("plot_rating", table)],
        files=_saved(given, own),
    ).delivered(given)


def fit(given: Given) -> Answer:
    base, history = spec_of(given), history_of(given, needs_oil=True)
    if not isinstance(base, dtr.ThermalSpec | dtr.StagedCoolingSpec):
        raise InputError("fit takes the spec of a two-winding transformer, with or without stages")
    if isinstance(base, dtr.StagedCoolingSpec) and "stage" not in history:
        raise InputError("to fit cooling stages, name the column of the fans with --stage-column")
    tell(f"Fitting {len(history):,} rows", given["progress"])
    options = pick(given, "method", "fixed", "holdout", "forgetting", "reading_at", "max_step_h")
    columns = (history[name] for name in ("loading_pu", "ambient_c", "top_oil_c"))
    found = dtr.fit_top_oil(base, *columns, stage=history.get("stage"), **options)
    parameters = {
        name if isinstance(name, str) else "stage{}_{}".format(*name): row
        for name, row in found.parameters.to_dict("index").items()
    }
    tested = bool(np.isfinite(found.holdout_rmse_k))
    seen = found.spec.seen_loading_pu
    return Findings(
        title="Top-oil model fitted to measurements",
        answer=[
            f"The fitted model follows the top oil within {found.rmse_k:.2f} K (r.m.s.)"
            + f", and within {found.holdout_rmse_k:.2f} K on readings that it had not seen" * tested
            + ".",
            f"It rests on loads of up to {loading_text(given, seen)}." if seen else "",
            f"The data do not determine {', '.join(found.unidentified)}." * any(found.unidentified),
        ],
        figures={
            **attributes(
                found, "method", "rmse_k", "holdout_rmse_k", "holdout_max_error_k", "gaps"
            ),
            "seen_loading_pu": seen,
            "parameters": parameters,
        },
        rests_on=[f"All that is not fitted: {words}" for words in spec_in_words(given, base)],
        not_checked=["The winding and its hot spot, which top oil cannot show.", "Heavier loads."],
        table=found.top_oil,
        panels=[found.plot],
        tables={"Parameters": pd.DataFrame(parameters).T.infer_objects().rename_axis("parameter")},
        files=_saved(given, found.spec),
    ).delivered(given)
