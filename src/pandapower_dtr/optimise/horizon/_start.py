"""The loading before a study, at which a transformer without a stored state starts steady.

The optimiser must not choose it. Otherwise it could unload the first step alone, and so give the
transformer an unrealistically cold start.
"""

import copy
from dataclasses import dataclass, replace

import numpy as np

from ..._errors import InfeasibleError
from ..._series import MAX_LOADING_PU
from ..._types import Bools, Floats
from ...grid._demand_columns import remove_demand_response
from ...grid.flow._ac import NoAcSolutionError
from ...thermal._limits import (
    TEMPERATURES,
    Limits,
    highest_current,
    or_infinite,
    temperature_limits,
)
from ..constraints._family import Window
from ..constraints.heat._life import LifePolicy
from ..driver._tolerances import TOLERANCES
from ..study._rated_transformers import PROMISED_TOLERANCE_K
from ..study._study import Study
from ._window_model import WindowModel

_AT_RATING = 1 - 2e-3
_COOLING_STEPS, _LIFE_RESERVE = 48, 1.05
# Per MWh, so that available generation is not curtailed without a gain.
_PREFERENCE_FOR_RUNNING = 1e-3


@dataclass(frozen=True)
class Start:
    """By thermal transformer; NaN for one whose start is given, or left to the only row."""

    by_winding: Floats
    """The loading in p.u., with a first axis of hv, mv and lv."""
    held_back: Bools
    """The first row would load it beyond its steady rating, so it starts at that rating."""

    @property
    def loading_pu(self) -> Floats:
        return np.asarray(self.by_winding.max(axis=0))


def find_start(study: Study, life: LifePolicy) -> Start:
    """The loadings of the first row as a steady state, with redispatch as the only relief."""
    if study.trips:
        study = _within(study, study.trips.limits)
    thermal = study.transformers
    unknown = np.array([state.top_oil_c is None for state in thermal.states], dtype=bool)
    if not unknown.any():
        return Start(np.full((3, len(unknown)), np.nan), unknown)
    alone, rating = _first_row(study), _steady_rating(study)
    static = copy.copy(alone)
    static.transformers = replace(thermal, strategies=["str"] * len(rating))
    static.loading_limit = study.loading_limit.copy()
    for branches, most in zip(study.windings, rating, strict=True):
        static.loading_limit[branches] = most
    static.trips = None
    loading, shed_mw = _lasting_loading(static, life)
    if study.trips:
        # The net was run securely before the study, unless that takes more than redispatch.
        secure, more_mw = _lasting_loading(alone, LifePolicy(0 * life.price, keeps_budgets=False))
        if more_mw <= np.nan_to_num(shed_mw) + TOLERANCES.rounding_share * study.power_scale_mw:
            loading = secure
        else:
            alone.trips = None
    loading = np.fmin(loading, rating)
    at_rating = loading.max(axis=0) >= _AT_RATING * rating
    held_back = unknown & (at_rating | _cannot_last(study, loading))
    if len(study.index) == 1:  # nothing follows, so the row's own dispatch is the steady one
        unknown &= ~held_back
    elif held_back.any():
        held, _ = _lasting_loading(alone, life)
        loading = np.where(held_back & ~np.isnan(held), held, np.fmax(held, loading))
    return Start(np.where(unknown, loading, np.nan), held_back)


def _within(study: Study, emergency: list[Limits]) -> Study:
    """With no temperature allowed beyond the emergency limits, since a trip may come at once."""
    limits = list(study.transformers.limits)
    for row in np.flatnonzero(study.transformers.dynamic):
        for name in TEMPERATURES:
            most = or_infinite(getattr(emergency[row], name))
            if most < or_infinite(getattr(limits[row], name)):
                limits[row] = replace(limits[row], **{name: most})
    capped = copy.copy(study)
    capped.transformers = replace(study.transformers, limits=limits)
    return capped


def _steady_rating(study: Study) -> Floats:
    """The most that each unit can have carried for long: by its limits, or its nameplate."""
    thermal = study.transformers
    most = np.minimum(list(map(highest_current, thermal.specs, thermal.limits)), MAX_LOADING_PU)
    hot_spot_c, top_oil_c = temperature_limits(thermal.limits)
    air = thermal.ambient_c[:, :1]
    rating, _ = thermal.model.highest_steady(air, top_oil_c, hot_spot_c, most[:, None])
    nameplate = study.transformer_loading(study.loading_limit[:, :1])[:, 0]
    return np.where(thermal.dynamic, rating[:, 0], np.maximum(rating[:, 0], nameplate))


def _cannot_last(study: Study, loading: Floats) -> Bools:
    """Which units would exceed a limit or their budget from this start, even without load.

    Below its rating, a unit is too hot only if its thermostats leave the fans off.
    """
    thermal, step_h = study.transformers, study.step_h[:_COOLING_STEPS]
    model, air = thermal.model, thermal.ambient_c[:, :1]
    start = model.settled(loading[..., None], air)
    idle = model.respond(np.zeros((len(model), len(step_h))), air, step_h, start)
    limit_c = [or_infinite(each.hot_spot_c) + PROMISED_TOLERANCE_K / 2 for each in thermal.limits]
    credit_h = np.diff(thermal.lives.T)
    beyond = (_LIFE_RESERVE * idle.aged_h - thermal.ageing_rate * step_h).cumsum(axis=1) > credit_h
    too_hot = thermal.dynamic & (idle.hot_spot_peak_c[:, 0] > limit_c)
    return np.asarray(too_hot | (thermal.budgeted & beyond.any(axis=1)))


def _first_row(study: Study) -> Study:
    """The study with storage idle, and without demand response and the user's constraints."""
    alone = copy.copy(study)
    alone.settings = replace(
        study.settings, extra_constraints=None, ac=bool(study.settings.ac), taps=None
    )
    alone.network = replace(study.network, taps=None)
    if study.trips:
        alone.trips = trips = copy.copy(study.trips)
        trips.study, trips.recovery, trips.holds_voltages = alone, None, False
    alone.net = copy.copy(study.net)
    alone.net["load"] = study.net.load.copy()
    remove_demand_response(alone.net)
    storage = study.units["storage"]
    idle = replace(storage, dispatchable=np.zeros_like(storage.dispatchable))
    alone.units, alone.costs = {**study.units, "storage": idle}, dict(study.costs)
    for table in ("gen", "sgen"):
        on_offer = study.units[table].wanted_mw[:, :1] > 0
        price = study.costs[table].linear[:, :1] - _PREFERENCE_FOR_RUNNING * on_offer
        alone.costs[table] = replace(study.costs[table], linear=price)
    return alone


def _lasting_loading(study: Study, life: LifePolicy) -> tuple[Floats, float]:
    """By winding, and the MW shed, of a dispatch of the first row alone; NaN if there is none."""
    first = Window(study.index[:1], study.step_h[:1], 0, 1)
    try:
        tables = WindowModel(study, first, life).solve(first, {}, explains=False).tables
    except (InfeasibleError, NoAcSolutionError):
        return np.full((3, len(study.windings)), np.nan), np.nan
    return tables["branch", "loading"][study.winding_triples.T, 0], tables["load", "shed_mw"].sum()
