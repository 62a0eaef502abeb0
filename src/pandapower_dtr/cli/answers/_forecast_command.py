"""What one transformer or a fleet may carry in the coming days, and the tables to fall back on."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import pandapower_dtr as dtr

from ..._errors import InputError
from ..._notes import Note, merged, report
from ...batch._fleet_forecast import fleet_arguments, fleet_forecast
from ...batch._fleet_warnings import rating_warnings
from ...io.ratings._rating_files import rounded_down, write_ratings
from ...io.ratings._trolie import check_proposal_size, write_trolie
from ...io.series._column_choice import ambient_candidates
from ...io.series._quantities import check_unit, temperature_c
from ...io.series._read import numeric_columns, read_timeline
from ...io.tables._names import TEMPERATURE_UNITS
from ...planning.ratings._forecast import rating_forecast
from ...planning.ratings._forecast_fallback import ambient_ratings, seasonal_ratings
from ...planning.ratings._forecast_inputs import (
    DURATIONS_MIN,
    check_duration_count,
    iec_emergency,
)
from ...thermal._limits import Limits, effective_limits
from ...thermal._models import AnySpec, model_of
from .. import _groups as shared
from .._console import Answer
from .._option import Option
from ..inputs._arguments import Given, ambient_of, named, period, pick, refuse, weather_file
from ..inputs._given_history import Present, history_of, present_state, until
from ..inputs._given_spec import (
    left_out,
    limits_in_words,
    limits_of,
    optional_spec,
    shared_limits,
    size_of,
    spec_in_words,
    spec_of,
)
from ..inputs._unit_figures import figure, per_pu, when
from ._findings import Findings, drawn
from ._rating_tables import (
    emergency_rows,
    fleet_details,
    fleet_in_words,
    for_page,
    lowest_of,
    lowest_of_each,
    one_in_words,
    panel,
)

_TROLIE = ("provider", "resource_id", "trolie_unit", "duration_name")
_HISTORY: tuple[str | Option, ...] = ("history_ambient", *shared.LOAD, *shared.HISTORY_LAYOUT)
_STATE: tuple[str | Option, ...] = ("history", *shared.PRESENT_STATE)
# Members of one ensemble do not differ by this much on average; wind or humidity would.
_MEMBERS_DIFFER_K = 8.0


def forecast(given: Given) -> Answer:
    _check_options(given)
    return (_fleet if "transformers" in given else _one)(given).delivered(given, write_ratings)


def _check_options(given: Given) -> None:
    check_duration_count(durations := len(given.get("minutes", DURATIONS_MIN)))
    if "by" in given:
        refuse(given, "is for a forecast, not for --by", *_STATE, "trolie", "margin_k")
    if given.get("by") == "ambient":
        refuse(given, "is not for --by ambient", "quantile", *shared.PERIOD)
        if "ambient" in given:
            raise InputError("--by ambient takes no weather file")
    elif "ambient" not in given:
        raise InputError("name a weather file, or ask for a table with --by ambient")
    if "history" not in given:
        refuse(given, "needs --history", *_HISTORY)
    if "trolie" not in given:
        refuse(given, "needs --trolie", *_TROLIE)
    elif "provider" not in given:
        raise InputError("--trolie needs --provider, the sender's identifier")
    else:
        check_proposal_size(1, durations)


def _one(given: Given) -> Findings:
    spec, normal, units = spec_of(given), limits_of(given), per_pu(given)
    durations = given.get("minutes", DURATIONS_MIN)
    emergency = {each: _emergency(given, each, normal, units.get("mva")) for each in durations}
    study: Given = {"spec": spec, "limits": normal, "emergency": emergency}
    study |= {"rated_mva": units.get("mva"), "rated_a": units.get("a")}
    rests_on = [*spec_in_words(given, spec)]
    if "by" in given:
        table = _fallback(given, study)
    else:
        weather, end = _weather(given)
        present = _present(given, spec, weather)
        options = pick(given, "margin_k", "quantile", "after_lighter_load")
        state = present.state if present else None
        table = rating_forecast(**study, ambient=weather, state=state, end=end, **options)
        rests_on.append(present.source if present else "It starts steady at its first rating.")
    report(*_warnings(given, spec, normal, size_of(given), table))
    applied = dict([(None, normal), *emergency.items()])
    rests_on += [
        f"Limits {f'for {m:g} min' if m else 'in normal service'}: "
        f"{limits_in_words(given, effective_limits(spec, limits))}."
        for m, limits in applied.items()
    ]
    shown = rounded_down(table)
    lowest = [lowest_of(shown, minutes) for minutes in applied]
    figures: Answer = {"rows": len(table), "lowest": lowest}
    if "by" in given:
        figures["ratings"] = shown.filter(regex="_pu$|^ambient").reset_index().to_dict("records")
    return Findings(
        title=f"Ratings by {given['by']}" if "by" in given else "Rating forecast",
        answer=one_in_words(given, shown, lowest),
        figures=figures,
        rests_on=[*rests_on, _weather_in_words(given, table)],
        not_checked=[
            *_unchecked(given),
            _life_used({None: (spec, normal)}, shown),
            *left_out(given, spec),
        ],
        table=table,
        panels=[panel(given, table)],
        details=[] if "by" in given else [("All ratings", for_page(shown), [])],
        files=_trolie(given, table),
    )


def _fleet(given: Given) -> Findings:
    cause = "is for one transformer; in a fleet's table, start_loading_pu says how warm each is"
    refuse(given, cause, *_STATE)
    one = (*shared.CONDITION, "resource_id")
    refuse(given, "is for one transformer; give a fleet's data in its table", *one)
    table_options = pick(given, "decimal", "encoding", *shared.TRANSFORMERS_LAYOUT)
    table_options |= {"preset": optional_spec(given), **shared_limits(given)}
    study = fleet_arguments(given["transformers"], **table_options)
    units = {n: (s, study["limits"][n], study["rated_mva"][n]) for n, s in study["spec"].items()}
    emergency = {
        minutes: {name: _emergency(given, minutes, *own) for name, (_, *own) in units.items()}
        for minutes in given.get("minutes", DURATIONS_MIN)
    }
    if "by" in given:
        table = _fallback(given, study | {"emergency": emergency})
        warnings = {
            name: _warnings(given, spec, normal, mva or "medium", table.loc[name])
            for name, (spec, normal, mva) in units.items()
        }
        report(*merged(warnings))
    else:
        options = table_options | pick(given, "margin_k", "quantile", "after_lighter_load")
        if "quantile" in given:
            weather, options["end"] = _weather(given)
        else:
            weather = given["ambient"]
            options |= pick(given, *shared.READER, *shared.AMBIENT_COLUMN)
            if pick(given, "trolie", *shared.PERIOD):
                times = read_timeline(weather, pick(given, *shared.READER)).frame({})
                options |= {"start": _period(times, given)[0][0], "days": given.get("days")}
        table = fleet_forecast(given["transformers"], weather, emergency=emergency, **options)
        given["read"] += table.attrs.get("read", [])
    shown, changed = rounded_down(table), pick(given, *shared.EMERGENCY_LIMITS)
    lowest = lowest_of_each(shown)
    names = lowest.index.get_level_values(0)
    normal_pu = shown["normal_pu"].unstack(0).loc[shown.loc[names[0]].index, names]
    return Findings(
        title="Ratings of a fleet",
        answer=[fleet_in_words(lowest)],
        figures={
            "transformers": len(lowest),
            "lowest": lowest.filter(regex="^normal").reset_index().to_dict("records"),
            "lowest_emergency": emergency_rows(lowest),
        },
        tables={"The lowest ratings of each transformer": for_page(lowest.reset_index(level=1))},
        details=fleet_details(given, table, shown, names),
        rests_on=[
            f"The specs and normal limits in {given['transformers'].name}, and IEC's emergency "
            f"limits for each size{', changed by yours' * bool(changed)}.",
            "Each starts steady at its start_loading_pu, or else at its first rating.",
            _weather_in_words(given, shown),
        ],
        not_checked=[
            *_unchecked(given),
            _life_used(units, shown),
            "Cables, protection settings and voltage.",
        ],
        table=table,
        panels=[drawn("plot_fleet_ratings", normal_pu)],
        files=_trolie(given, table),
    )


def _emergency(given: Given, minutes: float, normal: Limits, mva: float | None) -> Limits:
    own = named(given, "emergency_", *shared.EMERGENCY_LIMITS)
    return replace(iec_emergency(minutes, normal, mva), **own)


def _warnings(
    given: Given, spec: AnySpec, normal: Limits, size: str | float, table: pd.DataFrame
) -> list[Note]:
    air = table.reset_index()["ambient_c"]
    return rating_warnings(spec, normal, size, table["normal_pu"], air, given.get("limits", ""))


def _fallback(given: Given, study: dict[str, Any]) -> pd.DataFrame:
    options = study | pick(given, "after_lighter_load", "quantile")
    if given["by"] == "ambient":
        return ambient_ratings(**options)
    history: Any = ambient_of(given, alone=True)
    return seasonal_ratings(history=history.loc[period(history, given)[0]], **options)


def _weather(given: Given) -> tuple[Any, pd.Timestamp | None]:
    """The ambient, or the members of its ensemble, and when the last row ends if that is known."""
    weather: Any = _members(given) if "quantile" in given else ambient_of(given, alone=True)
    rows, end = _period(weather, given)
    return weather.loc[rows], end


def _period(weather: Any, given: Given) -> tuple[pd.DatetimeIndex, pd.Timestamp | None]:
    rows, end = period(weather, given)
    if "trolie" in given:
        check_proposal_size(len(rows))
    return rows, end


def _members(given: Given) -> pd.DataFrame:
    refuse(given, "names one column, and --quantile takes all", "ambient_column")
    unit = check_unit("ambient_unit", given.get("ambient_unit"), TEMPERATURE_UNITS)
    with weather_file(given, alone=True) as line:
        numeric = list(numeric_columns(line))
        columns = ambient_candidates(line.table, numeric) or numeric
        if len(columns) < 2:
            raise InputError(f"--quantile needs a column for each member in {line.table.name}")
        members = line.frame({str(c): temperature_c(line, c, unit) for c in columns})
    if np.ptp(means := members.mean()) > _MEMBERS_DIFFER_K:
        low, high = (line.table.header[int(c)] for c in (means.idxmin(), means.idxmax()))
        text = f"{low!r} and {high!r} lie far apart; are they members of one ensemble?"
        report(Note("ambiguous_column", text, [low, high]))
    return members


def _present(given: Given, spec: AnySpec, weather: Any) -> Present | None:
    now, history = weather.index[0], None
    if "history" in given:
        own = pick(given, "read", "rated_kva", "rated_kv", "rated_a", *shared.LOAD)
        own |= named(given, "history_", "history_ambient") | shared.HISTORY_FILE.options(given)
        file: Path = given["history"]
        with shared.HISTORY_FILE.naming_its_options():
            try:
                whole = history_of(own | {"file": file})
                history = until(whole, now, file)
            except InputError as error:
                advice = str(error).replace("ambient= (--ambient)", "--history-ambient")
                raise InputError(advice) from None
        if "start" not in given and whole.index[-1] >= weather.index[min(1, len(weather) - 1)]:
            text = (
                f"the forecast begins at {when(now)}, but {file.name} goes on to "
                f"{when(whole.index[-1])}, and those rows are not used. Take a newer forecast, or "
                "give --start"
            )
            report(Note("stale_forecast", text))
    return present_state(given, spec, float(np.max(weather.iloc[0])), history, now)


def _weather_in_words(given: Given, table: pd.DataFrame) -> str:
    if given.get("by") == "ambient":
        return "A constant ambient."
    air = table["ambient_c"]
    words = f"An ambient of {air.min():.1f} to {air.max():.1f} °C"
    if "quantile" in given:
        words += f", the {given['quantile']:g} quantile"
    elif "by" in given:
        words += ", the highest of each season"
    if "margin_k" in given:
        words += f", with an allowance of {figure(given['margin_k'])} K"
    return f"{words}."


def _unchecked(given: Given) -> Iterator[str]:
    if "by" not in given and not pick(given, "margin_k", "quantile"):
        yield "An error in the weather forecast: see --margin-k and --quantile."
    yield "A load above the normal rating, after which the ratings no longer hold."


def _life_used(units: dict[Any, Any], shown: pd.DataFrame) -> str:
    """How fast the normal rating ages the unit that it ages most, where no limit sees to that."""
    rates = {}
    for name, (spec, limits, *_) in units.items():
        if limits.ageing_rate is None:
            own = (shown if name is None else shown.loc[name]).reset_index()
            held, air = own["normal_pu"].to_numpy()[None], own["ambient_c"].to_numpy()
            rates[name] = dtr.ageing_rate(spec, model_of([spec]).steady(held, air)[1]).max()
    if not rates:
        return ""
    worst = max(rates, key=rates.__getitem__)
    return (
        f"Ageing: held steady, the normal rating{f' of {worst}' * (worst is not None)} uses up to "
        f"{rates[worst]:.2g} h of insulation life per hour; --limit-ageing-rate bounds that."
    )


def _trolie(given: Given, table: pd.DataFrame) -> dict[str, Path]:
    if "trolie" not in given:
        return {}
    names = {minutes: name for name, minutes in given.get("duration_name", ())}
    options = named(given, "trolie_", "provider", "resource_id", "trolie_unit", "timezone")
    write_trolie(table, given["trolie"], duration_names=names, skip_unrated=True, **options)
    return {"trolie": given["trolie"]}
