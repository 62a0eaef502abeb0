"""Sample profiles from data that demandlib ships: real weather and standard load shapes."""

import warnings
from collections.abc import Collection
from functools import cache
from importlib.resources import files

import numpy as np
import pandas as pd

from .._errors import InputError, check_number
from .._series import HOUR

RTS24_PEAK_MW = 2650.5
_YEAR = pd.date_range("2025-01-01", "2026-01-01", freq="h", inclusive="left", name="time")
_WEATHER_FILE = "vdi/resources_weather/TRY2010_03_Jahr.dat"
# Wind at 10 m is raised to a 100 m hub by a power law, and run through a generic power curve.
_HUB_FACTOR = (100 / 10) ** 0.25
_CUT_IN, _RATED_WIND, _CUT_OUT = 3.0, 11.5, 25.0


def first_days(frame: pd.DataFrame, days: int, first_day: int = 0) -> pd.DataFrame:
    """Whole days of a frame, counted in 24 hours from its first row."""
    check_number("days", days)
    check_number("first_day", first_day)
    hours = (frame.index - frame.index[0]) / HOUR
    held = int(np.ceil((hours[-1] + 1e-6) / 24))
    if days < 1 or first_day < 0 or first_day + days > held:
        raise InputError(
            f"{days} days from day {first_day} are asked for; the data has days 0 to {held - 1}"
        )
    return frame[(hours >= 24 * first_day) & (hours < 24 * (first_day + days))].copy()


def check_types(elements: pd.DataFrame, table: str, known: Collection[str]) -> None:
    """Refuse an element, such as one that a user added to a case, that has no sample shape."""
    for index, kind in elements["type"].items():
        if kind not in known:
            raise InputError(
                f"{table} {index} has the type {kind!r}, for which this case has no profile; "
                f"it has {', '.join(known)}",
                element=(table, index),
                column="type",
            )


@cache
def _weather() -> pd.DataFrame:
    lines = files("demandlib").joinpath(_WEATHER_FILE).read_bytes().decode("latin-1").splitlines()
    rule = next(number for number, line in enumerate(lines) if line.startswith("***"))
    raw = pd.DataFrame(np.loadtxt(lines[rule + 1 :]), _YEAR, lines[rule - 1].split())
    return pd.DataFrame({"ambient_c": raw.t, "wind_m_s": raw.WG, "sun_w_m2": raw.B + raw.D})


def sample_weather() -> pd.DataFrame:
    """Load a year of hourly weather for Hamburg.

    It is the German weather service's test reference year 2010, which is put together from measured
    periods. The dates, in 2025, are nominal.

    Returns:
        A DataFrame of ``ambient_c`` in °C, ``wind_m_s`` at 10 m, and the global horizontal
        irradiance ``sun_w_m2``.
    """
    return _weather().copy()


@cache
def standard_shape(name: str) -> pd.Series:
    """A BDEW standard load profile (H25 households, G25 trade, L25 farms); hourly, peak 1."""
    from demandlib import bdew

    quarters = pd.date_range(_YEAR[0], periods=4 * len(_YEAR), freq="15min")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        hourly = np.asarray(getattr(bdew, name)(quarters), dtype=float).reshape(-1, 4).mean(axis=1)
    return pd.Series(hourly / hourly.max(), _YEAR)


def wind_power(wind_m_s: pd.Series) -> pd.Series:
    """A generic turbine's output, in p.u., from the wind speed at 10 m."""
    speed = wind_m_s * _HUB_FACTOR
    rising = (speed**3 - _CUT_IN**3) / (_RATED_WIND**3 - _CUT_IN**3)
    return rising.clip(0, 1) * (speed < _CUT_OUT)


def sample_system() -> pd.DataFrame:
    """Make a year of hourly system data for ``rts24_profiles``.

    Returns:
        A DataFrame of ``load_mw``, a mix of standard load shapes; ``wind_pu``, modelled from
        Hamburg's wind speed; and Hamburg's ``ambient_c`` in °C.
    """
    weather = _weather()
    shape = 0.4 * standard_shape("H25") + 0.25 * standard_shape("G25") + 0.35
    wind = wind_power(weather.wind_m_s)
    return pd.DataFrame(
        {
            "load_mw": RTS24_PEAK_MW * shape / shape.max(),
            "wind_pu": wind,
            "ambient_c": weather.ambient_c,
        }
    )


def sample_substation(days: int = 365) -> pd.DataFrame:
    """Make hourly data for a 500 kVA residential transformer.

    Args:
        days: The number of days.

    Returns:
        A DataFrame of ``load_kva``, the standard household shape with a peak of 430 kVA; the same
        as ``loading_pu``; and Hamburg's ``ambient_c`` in °C.
    """
    load = 430 * standard_shape("H25")
    year = {"loading_pu": load / 500, "load_kva": load, "ambient_c": _weather().ambient_c}
    return first_days(pd.DataFrame(year), days)
