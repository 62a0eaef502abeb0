"""One unit has tripped: what the other may carry, and for how long."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import pandapower_dtr as dtr

from ..._errors import InputError, check_number
from ..._notes import Note, report
from ..._series import HOUR, time_on
from ...io.results._spreadsheets import write_table
from ...planning.ratings._forecast_inputs import check_duration_count, iec_emergency
from ...thermal._limits import Limits, effective_limits
from ...thermal._models import AnySpec
from ...thermal._simulate import steady_state
from ...thermal._warnings import unseen_loading
from ...thermal.models._state import AnyState
from ...thermal.specs._flat_form import changed_spec
from ...thermal.specs._scenarios import at_tap
from .. import _groups as shared
from .._console import Answer
from ..inputs._arguments import Given, ambient_of, on_clock_of_file, refuse
from ..inputs._given_history import Present, end_of, history_of, present_state, until
from ..inputs._given_spec import (
    left_out,
    limits_in_words,
    own_limits,
    size_of,
    spec_in_words,
    spec_of,
)
from ..inputs._unit_figures import loading_text, per_pu
from ._findings import Findings, drawn, lasting, limit_named, with_units

_MINUTES = (15, 30, 60, 120, 240)
_SHORT_TIME_H, _LONG_OUTAGE_H = 0.5, 48
_AMBIENTS_C, _PRIOR_LOADINGS = range(-20, 50, 10), (0.25, 0.5, 0.75, 1.0)


@dataclass(frozen=True)
class _Outlook:
    """A transformer now, with its limits for a short emergency and for a longer one."""

    spec: AnySpec
    state: AnyState
    ambient_c: float
    short: Limits
    long: Limits

    def rating(self, minutes: float) -> dtr.Emergency:
        limits = self.short if minutes <= 60 * _SHORT_TIME_H else self.long
        now = (self.spec, self.state, self.ambient_c)
        return dtr.emergency_rating(*now, limits, duration_h=minutes / 60)

    def time_left(self, loading: float) -> dtr.Emergency:
        """Short-time limits hold for half an hour, however long they would take to reach."""
        now = (self.spec, self.state, self.ambient_c)
        short, long = (
            dtr.time_to_limit(*now, limits, loading=loading) for limits in (self.short, self.long)
        )
        if short.duration_h < _SHORT_TIME_H:
            return short
        if long.duration_h > _SHORT_TIME_H:
            return long
        times = short.path.index.union([_SHORT_TIME_H])
        path = short.path.reindex(times).interpolate("index").loc[:_SHORT_TIME_H]
        return replace(short, duration_h=_SHORT_TIME_H, limited_by=long.limited_by, path=path)


def emergency(given: Given) -> Answer:
    spec = spec_of(given)
    minutes = sorted(
        {check_number("--minutes", m, above=0) for m in given.get("minutes", _MINUTES)}
    )
    check_duration_count(len(minutes))
    present, ahead_c, carrying = _now(given, spec)
    # One warning about loads beyond a fit covers all the ratings.
    outlook = _Outlook(
        changed_spec(carrying, seen_loading_pu=None), present.state, ahead_c, *_limits(given, spec)
    )
    ratings = [outlook.rating(each) for each in minutes]
    report(unseen_loading(spec, [given.get("load_pu", 0), *(r.rating_pu for r in ratings)]))
    table = pd.DataFrame(map(_row, ratings), pd.Index(minutes, name="duration_min"))
    figures: Answer = {
        "top_oil_now_c": present.state.top_oil_c,
        "hot_spot_now_c": present.state.hot_spot_c,
        "ambient_c": ahead_c,
    }
    listed = "; ".join(
        f"{loading_text(given, each.rating_pu, down=True)} for {lasting(each.duration_h)}"
        for each in ratings
    )
    answer, path = [f"From now it may carry {listed}."], ratings[0]
    if "load_pu" in given:
        path = outlook.time_left(given["load_pu"])
        answer = [*_decision(given, outlook, path)]
        figures = {
            "load_pu": given["load_pu"],
            "time_left_min": 60 * path.duration_h,
            "limit_is_reached": math.isfinite(path.duration_h),
            "limited_by": path.limited_by,
            **figures,
        }
    if not all(each.rating_pu for each in ratings):
        report(
            Note(
                "zero_rating",
                "a rating of 0 means that a limit for that duration is exceeded already",
            )
        )
    sets = {"short_time": outlook.short, "long_time": outlook.long}
    words = {name: limits_in_words(given, limits) for name, limits in sets.items()}
    applied = "Limits up to 30 min: {short_time}. For longer: {long_time}.".format(**words)
    files = {}
    if "table" in given:
        write_table(with_units(_look_up(given, outlook, minutes), given), given["table"])
        files["look_up_table"] = given["table"]
    return Findings(
        title="Emergency loading",
        answer=answer,
        figures={
            **figures,
            "ratings": table.reset_index().to_dict("records"),
            "limits": {name: asdict(limits) for name, limits in sets.items()},
        },
        rests_on=[
            *spec_in_words(given, spec),
            present.source,
            f"From now on the load is constant and the ambient is {ahead_c:.4g} °C.",
            f"Limits: {words['long_time']}." if outlook.short == outlook.long else applied,
        ],
        not_checked=[
            "The life that the emergency uses." * (outlook.long.ageing_rate is None),
            *left_out(given, spec),
        ],
        table=table,
        panels=[path.plot, drawn("plot_rating", table)],
        files=files,
    ).delivered(given)


def _row(found: dtr.Emergency) -> dict[str, Any]:
    peaks = found.path.max().rename(lambda name: name.replace("_c", "_max_c"))
    return {"rating_pu": found.rating_pu, "limited_by": found.limited_by, **peaks}


def _now(given: Given, spec: AnySpec) -> tuple[Present, float, AnySpec]:
    """The present state, the ambient ahead, and the spec at the tap where it stands."""
    history = now = None
    if "file" in given:
        history = history_of(given)
        now = time_on(
            history.index, on_clock_of_file(given.get("at"), history) or end_of(history), "--at"
        )
        history = until(history, now, given["file"])
        since = min(now - 24 * HOUR, history.index[-1])
        ambient_c = history.loc[since:, "ambient_c"].max()
    else:
        refuse(given, "needs a load file", "at", "tap_column", *shared.LOAD)
        if isinstance(given.get("ambient"), Path) or "ambient" not in given:
            raise InputError("give a load file, or the present temperature as in --ambient 25")
        ambient_c = ambient_of(given)
    present = present_state(given, spec, ambient_c, history, now)
    if present is None:
        raise InputError(
            "say how warm it is now: give a load file, the load until now (--prior-pu, "
            "--prior-kva, --prior-mva or --prior-a), or --top-oil-c"
        )
    if history is not None and "tap" in history:
        spec = at_tap(spec, history["tap"].iloc[-1])
    return present, given.get("ambient_ahead_c", ambient_c), spec


def _limits(given: Given, spec: AnySpec) -> Iterator[Limits]:
    """The short-time limits and the long-time ones. A limit that was not given stays IEC's."""
    size = size_of(given)
    for minutes in (60 * _SHORT_TIME_H, math.inf):
        if "limits" in given:
            iec = Limits.iec(given["limits"], size)
        else:
            iec = iec_emergency(minutes, Limits.iec(size=size), per_pu(given).get("mva"))
        limits = effective_limits(spec, replace(iec, **own_limits(given)))
        if limits.hot_spot_c is None:
            text = "IEC's short-time limits for a small unit set no limit on the temperatures"
            report(Note("limit_left_out", text))
        if given.get("limits") == "short_time_emergency":
            text = "short-time limits are meant for under half an hour, not for every duration"
            report(Note("emergency_limits", text))
        yield limits


def _decision(given: Given, outlook: _Outlook, path: dtr.Emergency) -> Iterator[str]:
    load, left_h = loading_text(given, path.loading_pu), path.duration_h
    if path.limited_by is None:
        yield f"At {load} no emergency limit is reached, however long it lasts."
    elif not left_h:
        yield f"No time: at {load}, {limit_named(path.limited_by)} is exceeded at once."
    elif left_h == _SHORT_TIME_H:
        yield (
            f"You have {lasting(left_h)} at {load}. The short-time limits then end, and "
            f"{limit_named(path.limited_by)} for a longer emergency is exceeded."
        )
    else:
        yield f"You have {lasting(left_h)} at {load}, until {limit_named(path.limited_by)}."
    steady = dtr.rating(outlook.spec, outlook.ambient_c, outlook.long).iloc[0]
    if path.limited_by is not None:
        # On its way to the steady state it can be hotter, as when the fans start late. From a state
        # over the limit no load keeps it, and the steady rating is what brings it back.
        from_now = outlook.rating(60 * _LONG_OUTAGE_H).rating_pu or math.inf
        if (lasting_pu := min(steady["rating_pu"], from_now)) < path.rating_pu:
            lower = loading_text(given, lasting_pu, down=True)
            yield f"For a long outage, bring the load down to {lower}."
    elif steady["normal_ageing_pu"] < path.rating_pu:
        normal = loading_text(given, steady["normal_ageing_pu"], down=True)
        yield f"Above {normal} it ages faster than the normal rate."


def _look_up(given: Given, outlook: _Outlook, minutes: list[float]) -> pd.DataFrame:
    """The same answers from a steady state at each ambient and prior loading, rounded down."""
    rows = pd.MultiIndex.from_product(
        [_AMBIENTS_C, _PRIOR_LOADINGS], names=["ambient_c", "prior_pu"]
    )
    found = []
    for air, prior in rows:
        own = replace(outlook, state=steady_state(outlook.spec, prior, air), ambient_c=air)
        found.append({f"rating_{each:g}_min_pu": own.rating(each).rating_pu for each in minutes})
        if "load_pu" in given:
            found[-1]["time_left_min"] = 60 * own.time_left(given["load_pu"]).duration_h
    table = pd.DataFrame(found, rows)
    steps = np.where(table.columns.str.endswith("_pu"), 1000, 1)
    return (np.floor(table * steps + 1e-9) / steps).reset_index("prior_pu")
