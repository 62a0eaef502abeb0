"""The thermostat levels of a fitted unit, from the top oil at the times its coolers switched."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from ..._errors import InputError
from ..._types import Floats
from .._readings import Readings
from ..models._stages import CoolingStage, StagedCoolingSpec
from ._estimators import Unit

LEVELS = ("on_c", "off_c")
_FEWEST_SWITCHINGS = 3
# A thermostat switches within this of its level; coolers run by hand, clock or load do not.
_WITHIN_K = 3.0
_AGREEING_SHARE = 0.75
_FIGURES = ["value", "std_error", "low", "high"]


def staged_spec(
    base: object, unit: Unit, readings: Readings, fitted_c: Floats, fixed: Sequence[str]
) -> tuple[StagedCoolingSpec, pd.DataFrame, list[str]]:
    """The spec with the levels that the record shows, or else the base's; their table; warnings."""
    rows = pd.MultiIndex.from_product(
        [range(1, len(unit.specs)), LEVELS], names=["stage", "parameter"]
    )
    given, sensor = pd.DataFrame(np.nan, rows, _FIGURES), "top_oil"
    if isinstance(base, StagedCoolingSpec):
        sensor = base.sensor
        given["value"] = np.array([getattr(base.stages[s], name) for s, name in rows], float)
    held = (rows.isin(fixed, level=1) | (sensor != "top_oil")) & given.value.notna()
    given["status"] = np.where(held, "fixed", "unidentified")

    def spec_with(levels: pd.DataFrame) -> StagedCoolingSpec:
        stages = [CoolingStage(unit.specs[0], rating_pu=unit.rating_pu[0])]
        for stage, own in enumerate(unit.specs[1:], 1):
            known = levels.value[stage].to_dict() if levels.value.notna().all() else {}
            stages.append(CoolingStage(own, rating_pu=unit.rating_pu[stage], **known))
        return StagedCoolingSpec(stages, sensor=sensor)

    oil, table = _oil_in_every_row(readings, fitted_c), given.copy()
    for stage, name in rows[~held] if sensor == "top_oil" else ():
        if figures := _level(readings, oil, stage, starts=name == "on_c"):
            table.loc[(stage, name), :] = [*figures, "identified"]
    try:
        spec = spec_with(table)
    except InputError:  # Levels in an order that no thermostat has.
        spec, table = spec_with(given), given
    missing = [f"{name} of stage {s}" for s, name in rows[table.status == "unidentified"]]
    outcome = (
        "the spec has no thermostats, so it gives no rating, and simulate needs stage=; give them "
        "in a StagedCoolingSpec as the base"
        if spec.stages[1].on_c is None
        else "those of the base are kept, and ratings assume that the coolers switch there"
    )
    note = f"the switchings do not show {', '.join(missing)}: {outcome}"
    return spec, table, [note] if missing else []


def _oil_in_every_row(readings: Readings, fitted_c: Floats) -> Floats:
    """The fitted path, moved onto the readings: a straight line would cut off each turn."""
    hours, error = readings.step_h.cumsum(), readings.top_oil - fitted_c
    known = ~np.isnan(error)
    return np.asarray(fitted_c + np.interp(hours, hours[known], error[known]))


def _level(readings: Readings, oil: Floats, stage: int, *, starts: bool) -> list[float]:
    """The level at which a stage starts or stops, its error and interval; empty if it has none."""
    waiting = ((readings.stage >= stage) != starts) & ~np.isnan(oil)
    switches = ((readings.stage[1:] >= stage) == starts) & ~readings.broken[1:]
    at_switch = oil[:-1][waiting[:-1] & switches]
    if len(at_switch) < _FEWEST_SWITCHINGS:
        return []
    near = at_switch[np.abs(at_switch - np.median(at_switch)) <= _WITHIN_K]
    if len(near) < max(_FEWEST_SWITCHINGS, _AGREEING_SHARE * len(at_switch)):
        return []
    level, error = near.mean(), near.std(ddof=1) / np.sqrt(len(near))
    # Fans that stood still in hot oil must not be counted on, however well the other starts agree.
    overdue = waiting & (oil > level + 2 * _WITHIN_K)
    if starts and readings.step_h[overdue].sum() > 0.02 * readings.step_h[oil > level].sum():
        return []
    half_width = error * stdtrit(len(near) - 1, 0.975)
    return [level, error, level - half_width, level + half_width]
