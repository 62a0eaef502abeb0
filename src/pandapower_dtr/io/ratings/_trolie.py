"""A rating forecast as a proposal of TROLIE, the exchange format for FERC Order 881."""

import json
import re
import uuid
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import InputError, check_choice
from ..._files import atomic_path
from ..._notes import Note, listed, report
from ..._series import time_index, time_on
from ...planning.ratings._forecast_inputs import emergency_minutes, rating_name
from ..tables._options import FilePath
from ._rating_files import rounded_down

_MOST_PERIODS, _MOST_DURATIONS, _MOST_RESOURCES, _MOST_MINUTES = 300, 10, 50_000, 1440
_DURATION_NAMES = {240.0: "lte", 30.0: "ste", 15.0: "dal"}
# The suffix of each unit's columns, its highest value, and the nameplate that it needs.
_UNITS = {
    "mva": ("mva", 10_000, "rated_mva"),
    "amps": ("a", 100_000, "rated_a, or rated_mva and rated_kv"),
}
_PATTERNS = {
    "provider": (r"[A-Z\-]{3,10}", "3 to 10 capital letters or hyphens"),
    "duration name": (r"[A-Za-z\-]{3,10}", "3 to 10 letters or hyphens"),
    "resource_id": (r"[^\r\n]{1,250}", "1 to 250 characters on one line"),
    "origin_id": (r"[^\r\n]{1,250}", "1 to 250 characters on one line"),
}


def write_trolie(
    forecast: pd.DataFrame,
    path: FilePath,
    *,
    provider: str,
    resource_id: str | Mapping[Any, str] | None = None,
    unit: str = "mva",
    duration_names: Mapping[Any, str] | None = None,
    timezone: str | None = None,
    origin_id: str | None = None,
    last_updated: object = None,
    skip_unrated: bool = False,
) -> None:
    """Write a forecast as a TROLIE proposal in JSON.

    Nothing is written if the schema would refuse it.

    Args:
        forecast: The result of ``rating_forecast`` with a nameplate, or of ``fleet_forecast``.
        path: The file.
        provider: The sender's identifier, such as its NERC id.
        resource_id: The receiver's name for the transformer. For a fleet it is a mapping from the
            transformers' names, which are the default.
        unit: "mva" or "amps".
        duration_names: The receiver's names for the emergency durations, by minutes. By default
            240, 30 and 15 are "lte", "ste" and "dal".
        timezone: The zone in which times are written, and that of times without a zone.
        origin_id: The proposal's identifier; by default a random UUID.
        last_updated: The proposal's time stamp; by default now.
        skip_unrated: Whether to leave out, with a warning, a fleet's transformers whose ratings the
            schema refuses, such as 0. Otherwise one of them stops the whole proposal.

    References:
        LF Energy, the TROLIE specification, github.com/trolie/spec.
    """
    unit = check_choice("unit", unit, tuple(_UNITS))
    if isinstance(forecast, pd.DataFrame):
        check_proposal_size(len(forecast))
        if skip_unrated and forecast.columns.nlevels > 1:
            forecast = _rated_units(forecast, unit)
    table = rounded_down(forecast)
    names = list(forecast["normal_pu"].columns) if forecast.columns.nlevels > 1 else [None]
    resources = _resources(names, resource_id)
    durations = _durations(emergency_minutes(table.columns), duration_names or {})
    index = _zoned(time_index(forecast, "forecast"), timezone)
    if "step_h" not in table:
        raise InputError("forecast lacks its column step_h", column="step_h")
    ends = index + pd.to_timedelta((table["step_h"].to_numpy()[: len(index)] * 3.6e6).round(), "ms")
    starts_at, ends_at = [*map(_stamp, index)], [*map(_stamp, ends)]
    values = np.stack([_values(table, own, unit) for own in (None, *durations)], axis=-1)
    updated = pd.Timestamp.now(index.tz) if last_updated is None else last_updated
    if last_updated is not None and time_on(index, last_updated, "last_updated") >= ends[-1]:
        report(Note("stale_forecast", f"the forecast ended at {ends[-1]}, before last_updated"))
    header = {
        "source": {
            "last-updated": _stamp(
                time_on(index, updated, "last_updated").replace(microsecond=0, nanosecond=0)
            ),
            "provider": _text("provider", provider),
            "origin-id": _text("origin_id", str(uuid.uuid4()) if origin_id is None else origin_id),
        },
        "begins": starts_at[0],
        "default-emergency-durations": [
            {"name": name, "duration-minutes": int(minutes)} for minutes, name in durations.items()
        ],
        "power-system-resources": [{"resource-id": resource} for resource in resources],
    }
    ratings = (
        {
            "resource-id": resource,
            "periods": [
                {
                    "period-start": start,
                    "period-end": end,
                    "continuous-operating-limit": {unit: normal},
                    "emergency-operating-limits": [
                        {"duration-name": name, "limit": {unit: value}}
                        for name, value in zip(durations.values(), others, strict=True)
                    ],
                }
                for start, end, (normal, *others) in zip(
                    starts_at, ends_at, rows.tolist(), strict=True
                )
            ],
        }
        for resource, rows in zip(
            resources, values.reshape(len(names), len(index), -1), strict=True
        )
    )
    # One resource at a time, since a proposal may have 50,000.
    with atomic_path(path) as scratch, scratch.open("w") as file:
        file.write(f'{{"proposal-header": {json.dumps(header)}, "ratings": [')
        file.writelines(", " * bool(at) + json.dumps(each) for at, each in enumerate(ratings))
        file.write("]}\n")


def check_proposal_size(periods: int, durations: int = 1) -> None:
    """Refuse a proposal that is too large for TROLIE, before any rating is calculated."""
    _count("periods", periods, _MOST_PERIODS)
    _count("emergency durations", durations, _MOST_DURATIONS)


def _rated_units(forecast: pd.DataFrame, unit: str) -> pd.DataFrame:
    suffix, highest, _ = _UNITS[unit]
    values = forecast[[name for name in forecast.columns.unique(0) if name.endswith(f"_{suffix}")]]
    fits = (values.ge(1) & values.le(highest)).all().groupby(level=1, sort=False).all()
    if fits.all() or not fits.any():
        return forecast
    left_out = list(fits.index[~fits])
    text = (
        f"{listed(left_out)}: left out of the TROLIE proposal, which takes ratings from 1 to "
        f"{highest:,} only. The receiver will use its own fallback, so tell it of any rating of 0"
    )
    report(Note("not_saved", text, left_out))
    return forecast.drop(columns=left_out, level=1)


def _text(what: str, value: object) -> str:
    pattern, rule = _PATTERNS[what]
    if not isinstance(value, str) or not re.fullmatch(pattern, value):
        raise InputError(f"TROLIE takes a {what} of {rule}, not {value!r}", column=what)
    return value


def _count(what: str, count: int, most: int) -> None:
    if not 1 <= count <= most:
        raise InputError(f"TROLIE takes 1 to {most:,} {what}, not {count:,}")


def _distinct(what: str, texts: list[str]) -> list[str]:
    checked = pd.Index([_text(what, text) for text in texts])
    if checked.has_duplicates:
        twice = checked[checked.duplicated()][0]
        raise InputError(f"the {what} {twice!r} is used twice", column=what)
    return texts


def _resources(names: list[Any], given: Any) -> list[str]:
    _count("transformers", len(names), _MOST_RESOURCES)
    if isinstance(given, Mapping) and names != [None]:
        for name in (name for name in names if name not in given):
            raise InputError(f"no resource_id for transformer {name}", element=name)
        return _distinct("resource_id", [given[name] for name in names])
    if given is None and names == [None]:
        raise InputError("give resource_id, the receiver's name for the transformer")
    return _distinct("resource_id", [str(name) if given is None else given for name in names])


def _durations(minutes: list[float], given: Mapping[Any, str]) -> dict[float, str]:
    _count("emergency durations", len(minutes), _MOST_DURATIONS)
    known = {**_DURATION_NAMES, **given}
    for own in minutes:
        if own % 1 or own > _MOST_MINUTES:
            raise InputError(f"TROLIE takes whole minutes up to {_MOST_MINUTES}, not {own:g}")
        if own not in known:
            raise InputError(
                f"the {own:g} min rating needs the receiver's name for it, as in "
                f'duration_names={{{own:g}: "emergency"}}',
                column="duration_names",
            )
    return dict(zip(minutes, _distinct("duration name", [known[m] for m in minutes]), strict=True))


def _zoned(index: pd.DatetimeIndex, timezone: str | None) -> pd.DatetimeIndex:
    if timezone is None:
        if index.tz is None:
            raise InputError("TROLIE needs times with a zone; give timezone", column="timezone")
        return index
    try:
        zoned = index.tz_localize(timezone) if index.tz is None else index.tz_convert(timezone)
        if (np.diff(zoned.asi8) != np.diff(index.asi8)).any():
            raise ValueError("the clock changes, so the steps are not those that were rated")
    except Exception as error:  # time zone libraries have their own exception classes
        advice = "; give the ambient its zone before the forecast" * (index.tz is None)
        raise InputError(
            f"the forecast's times cannot be put in the zone {timezone!r} ({error}){advice}",
            column="timezone",
        ) from error
    return zoned


def _stamp(time: pd.Timestamp) -> str:
    """RFC 3339 in the 25 characters that the schema allows."""
    if len(text := str(time.isoformat())) != 25:
        raise InputError(f"TROLIE takes times in whole seconds, not {text}", time=time)
    return text


def _values(table: pd.DataFrame, minutes: float | None, unit: str) -> Any:
    suffix, highest, plate = _UNITS[unit]
    column = f"{rating_name(minutes)}_{suffix}"
    values = table[column] if column in table else pd.Series(np.nan, table.index)
    if (outside := ~values.between(1, highest)).any():
        row, value = outside.idxmax(), values[outside].iloc[0]
        name, time = row if isinstance(row, tuple) else (None, row)
        owner = "" if name is None else f" of {name}"
        if np.isnan(value):
            cause = f"there is no {column}{owner}; give the forecast {plate}"
        else:
            cause = f"{column}{owner} is {value:g} at {time}, but TROLIE takes 1 to {highest:,}"
            cause += '; a small unit fits with unit="amps"' * bool(unit == "mva" and 0 < value < 1)
        raise InputError(cause, element=name, column=column, time=time)
    return values.to_numpy()
