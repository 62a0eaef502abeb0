"""Warnings about a fit. Each check returns its notes, or none if all is well."""

import numpy as np
import pandas as pd

from ..._plausible import RANGES
from ..._types import Bools, Floats
from .._readings import Readings
from ._estimators import FEWEST_READINGS, NAMES, Estimate, Unit, comparable_rows, fit_response

_MARKEDLY_BETTER = 0.85
_POOR_FIT_K = 5.0
# Below this the load losses stay under a quarter of their rated value.
_LIGHT_LOAD_PU = 0.5
_LEAST_USUAL, _MOST_USUAL = np.array([RANGES[name][:2] for name in NAMES], dtype=float).T
# A fit is judged by k11·τo, the time constant that the readings show.
_MOST_USUAL[-1] = 500


def unidentified(parameters: pd.DataFrame) -> tuple[str, ...]:
    rows = parameters.index[parameters.status == "unidentified"]
    return tuple(row if isinstance(row, str) else f"{row[1]} of stage {row[0]}" for row in rows)


def identity(parameters: pd.DataFrame, training: Readings) -> list[str]:
    names = unidentified(parameters[parameters.index.isin(NAMES, level=-1)])
    if not names:
        return []
    loads = training.loading[training.measured]
    return [
        f"the data cannot identify {', '.join(names)}: with loading from {loads.min():.2f} to "
        f"{loads.max():.2f} p.u., other values fit about as well. Use a longer record with more "
        "change of load, or fix what a test report gives (fixed=, nonlinear method)"
    ]


def light_load(seen_pu: Floats) -> list[str]:
    highest = np.nanmax(seen_pu).round(2)
    if highest >= _LIGHT_LOAD_PU:
        return []
    return [
        f"the fit rests on light load: the oil responded to no more than {highest:.2f} p.u., "
        "which says little about rated load or overload. Take ratings from a test report or "
        "a preset"
    ]


def unphysical(unit: Unit, free: Bools) -> list[str]:
    least, most = (np.tile(bound, (len(free), 1)) for bound in (_LEAST_USUAL, _MOST_USUAL))
    for bound in (least, most):
        bound[:, -1] /= [spec.k11 for spec in unit.specs]
    # A weak stage that is described at the full rating has a rise to match.
    most[:-1, 0] *= np.where(unit.rating_pu[:-1] < unit.rating_pu[-1], 1, 3)
    values = unit.values
    figures = [
        f"{NAMES[i]}{f' of stage {stage}' * (len(free) > 1)} is {values[stage, i]:.4g} "
        f"(usually {least[stage, i]:.4g} to {most[stage, i]:.4g})"
        for stage, i in np.argwhere(free & ((values < least) | (values > most)))
    ]
    if not figures:
        return []
    return [
        f"the fit is unlike any usual transformer: {', '.join(figures)}. Ratings from it may be "
        "far too high; check the rated current and the sensors, or keep the base's value (fixed=)"
    ]


def cooling(unit: Unit, seen_pu: Floats) -> list[str]:
    """Stages that the record lacks, and those that cool no better than the one before."""
    notes = [
        f"stage {stage} has fewer than {FEWEST_READINGS} readings and keeps the base's values"
        for stage in np.flatnonzero(np.isnan(seen_pu))
    ]
    loading = seen_pu * unit.rating_pu
    rise = unit.oil_rise(np.fmin(loading[:-1], loading[1:]))
    return notes + [
        f"stage {stage + 1} cools no better than stage {stage}; check that stage counts up from 0 "
        "for the weakest cooling, and that the coolers work"
        for stage in np.flatnonzero(rise[1:].diagonal() >= rise[:-1].diagonal())
    ]


def errors(rmse_k: float, holdout_rmse_k: float) -> list[str]:
    if rmse_k > _POOR_FIT_K:
        return [
            f"the model misses the readings by {rmse_k:.1f} K (RMS); look for wrong units, a stuck "
            "sensor or coolers that switch (stage=)"
        ]
    if holdout_rmse_k > 2 * rmse_k + 0.5:
        return [
            f"the error on held-out data is {holdout_rmse_k:.1f} K (RMS) against {rmse_k:.1f} K "
            "in the fit; the cooling or the range of load may have changed"
        ]
    return []


def timing(base: Unit, other: Readings, free: Bools, noise_k: float, other_name: str) -> list[str]:
    """Readings that are one row out of place look like a wrong time constant."""
    if comparable_rows(other).sum() < max(FEWEST_READINGS, free.sum() + 1):
        return []
    other_k = fit_response(base, other, free)[1]
    if other_k >= _MARKEDLY_BETTER * noise_k:
        return []
    return [
        f'reading_at="{other_name}" fits better ({other_k:.2f} K against {noise_k:.2f} K); check '
        "which loading each top-oil reading follows"
    ]


def bias(base: Unit, training: Readings, linear: Estimate) -> list[str]:
    """Noisy readings, or an x other than 1, bias the regression. Its standard errors hide that."""
    unbiased, _ = fit_response(base, training, np.ones(linear.logs.shape, dtype=bool))
    apart = np.abs(linear.logs - unbiased.logs)
    biased = apart > np.maximum(np.hypot(linear.half_width, unbiased.half_width), np.log(1.05))
    if not biased.any():
        return []
    (own,), (other,) = np.exp(linear.logs), np.exp(unbiased.logs)
    figures = ", ".join(
        f"{NAMES[i]} is {own[i]:.3g} against {other[i]:.3g}" for i in np.flatnonzero(biased)
    )
    return [
        f"linear least squares is biased on these data ({figures} from a fit of the simulated "
        'response); use method="nonlinear"'
    ]
