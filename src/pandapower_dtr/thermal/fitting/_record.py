"""The contents of a measured record: its rows, its cooling stages and its loads."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ..._errors import InputError
from ..._series import MAX_LOADING_PU
from ..._types import Bools, Floats
from .._readings import Readings
from ..models._lag import run_lag
from ..models._spec import require_spec
from ..models._stages import StagedCoolingSpec
from ._estimators import FEWEST_READINGS, Unit, comparable_rows, fit_response

# A load counts as observed if the readings show it for this long in total, in this many rows.
_SEEN_H, _SEEN_READINGS = 6.0, 3
MOST_STAGES = 6
# A gain in twice the log-likelihood that is too large to be chance.
_SIGNIFICANT = 20.0

Problem = tuple[Unit, Readings, Bools]
"""The first guess, the readings to be fitted and the free parameters."""


def first_guess(
    base: object, logged: Readings, training: Readings, *, staged: bool
) -> tuple[Unit, Bools]:
    """The base by stage, and which stages have readings enough to be fitted."""
    if isinstance(base, StagedCoolingSpec):
        if not staged:
            raise InputError("a StagedCoolingSpec needs stage=, the stage that ran", column="stage")
        specs = [require_spec(own.spec, "fit_top_oil") for own in base.stages]
        rating_pu = np.array([own.rating_pu for own in base.stages])
    else:
        specs = [require_spec(base, "fit_top_oil")] * max(logged.stage.max() + 1, 1 + staged)
        rating_pu = np.ones(len(specs))
    if specs[0].tau_oil_law != "constant":
        raise InputError('fit_top_oil needs a base with tau_oil_law="constant"', column="spec")
    counts = np.bincount(training.stage[comparable_rows(training)], minlength=len(specs))
    recorded = counts >= FEWEST_READINGS
    # Only a staged base has values of its own for a stage that the record lacks.
    if not (recorded.any() if isinstance(base, StagedCoolingSpec) else recorded.all()):
        raise InputError(
            f"stage {counts.argmin()} has {counts.min()} top-oil readings after the holdout, and "
            f"a fit needs {FEWEST_READINGS}; number the stages from 0, or give a "
            "StagedCoolingSpec as the base, whose values such a stage keeps",
            column="stage",
        )
    return Unit(specs, rating_pu), recorded


def time_switchings(
    stage: pd.Series, cut: Callable[[float], Readings], pose: Callable[[Readings], Problem]
) -> tuple[Readings, list[str]]:
    """A sampled stage shows a switch half a row late or early, which biases every parameter."""
    as_given, known = cut(0), stage.dropna()
    if known.ne(known.shift()).mean() > 0.5:
        return as_given, []  # A log of events, whose times are exact.
    logs = {"as given": as_given, "earlier": cut(-0.5), "later": cut(0.5)}
    noise_k = {way: fit_response(*pose(log))[1] for way, log in logs.items()}
    way = min(noise_k, key=noise_k.__getitem__)
    if 2 * as_given.measured.sum() * np.log(noise_k["as given"] / noise_k[way]) < _SIGNIFICANT:
        return as_given, []
    return logs[way], [
        f"the switchings were taken half a row of stage {way}, which fits better "
        f"({noise_k[way]:.2f} K against {noise_k['as given']:.2f} K); a log of their exact times "
        "gives better parameters"
    ]


def loads_seen(base: Unit, training: Readings, free: Bools, forgetting: float) -> Floats:
    """The highest loading that the oil responded to in each fitted stage, in its own p.u.

    A load counts only as far as the oil has followed it, so short peaks count for little however
    many they are. The time constant is the base's, as the fitted one may be far out.
    """
    decay = np.where(training.broken, 1.0, base.decay(training))
    felt = np.minimum(training.loading, np.sqrt(run_lag(decay, (1 - decay) * training.loading**2)))
    rows = np.flatnonzero(comparable_rows(training))
    if forgetting < 1:
        rows = rows[-round(3 / (1 - forgetting)) :]
    apart_h = np.median(np.diff(training.step_h.cumsum()[rows]))
    count = max(_SEEN_READINGS, round(_SEEN_H / apart_h))
    seen = np.full(len(free), np.nan)
    for stage in np.flatnonzero(free.any(axis=1)):
        seen[stage] = np.sort(felt[rows[training.stage[rows] == stage]])[-count:][0]
    return np.clip(seen / base.rating_pu, 0.01, MAX_LOADING_PU).round(3)


def first_held_out_row(readings: Readings, holdout: float) -> int:
    rows = np.flatnonzero(comparable_rows(readings))
    kept = len(rows) - int(np.ceil(holdout * len(rows)))
    if kept < FEWEST_READINGS:
        raise InputError(
            f"a fit needs {FEWEST_READINGS} top-oil readings that follow another with no gap in "
            f"loading, ambient or stage between, and has {kept} after the holdout; give all series "
            "on the same times, or max_step_h if the rows are uneven",
            column="top_oil",
        )
    return int(rows[kept - 1]) + 1 if holdout else len(readings.top_oil)
