"""What the files of weather services mean but do not say: units, markers and the clock."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from ._header import Row
from ._names import key, stem, words

_EPW_NAMES = ["Year", "Month", "Day", "Hour", "Minute", "", "Dry bulb (°C)", "Dew point (°C)"]


@dataclass(frozen=True)
class WeatherFormat:
    """Columns are given by their stems.

    Attributes:
        signature: Columns that tell the format.
        air: The columns that may hold the air's temperature.
        marker: What stands for no reading.
        tenths: Columns that count in 0.1 °C.
        ending: Whether a row's time is the end of its step.
        typical: Whether its year may be a made-up one.
        ahead_h: Of its clock against UTC.
    """

    name: str
    signature: str
    air: str
    marker: float | None = None
    tenths: str = ""
    unit: str = "c"
    ending: bool | None = None
    typical: bool = False
    ahead_h: float | None = None

    def is_air(self, name: str) -> bool:
        own = re.sub(r"member\d+$", "", stem(name))
        return own in self.air.split() and "min" not in words(name)


_EPW = WeatherFormat("EPW", "", "drybulb", 99.9, ending=True, typical=True)
_FORMATS = (
    WeatherFormat("TMY3", "datemmddyyyy timehhmm", "drybulb", -9900, ending=True, typical=True),
    WeatherFormat("PVGIS", "timeutc t2m", "t2m", typical=True),
    WeatherFormat("PVGIS", "time t2m hsun", "t2m", ahead_h=0),
    WeatherFormat("NSRDB", "year month day hour dni", "temperature tdry", typical=True),
    WeatherFormat("NASA POWER", "year t2m", "t2m", -999),
    WeatherFormat("Open-Meteo", "time temperature2m", "temperature2m"),
    WeatherFormat("DWD", "messdatum", "tttu tt10 tt tmk", -999, ahead_h=0),
    WeatherFormat(
        "KNMI", "stn yyyymmdd", "t tg", tenths="t tg tn tx td t10n", ending=True, ahead_h=0
    ),
    WeatherFormat("Météo-France", "numposte aaaammjjhh", "t"),
    WeatherFormat("NOAA ISD", "station date tmp", "tmp", 9999, tenths="tmp dew", ahead_h=0),
    WeatherFormat("NOAA GSOD", "station date temp dewp", "temp", 9999.9, unit="f"),
)


def weather_header(rows: Sequence[Row]) -> tuple[WeatherFormat, list[str] | None, int] | None:
    """The format, its columns if the file names none, and the position of its header."""
    cells = [row for _, row in rows[:100]]
    for position, row in enumerate(cells):
        if key(row[0]) == "dataperiods" and key(cells[0][0]) == "location":
            width = max(len(row) for row in cells[position + 1 :] or [_EPW_NAMES])
            names = (_EPW_NAMES + [""] * width)[:width]
            return replace(_EPW, ahead_h=_number(cells[0], 8)), names, position
        stems = {
            stem(cell) for cell in row[:80] if isinstance(cell, str) and not cell[:1].isdigit()
        }
        for found in _FORMATS:
            if stems.issuperset(found.signature.split()):
                return replace(found, ahead_h=_ahead_h(found, cells[:position])), None, position
    return None


def _ahead_h(found: WeatherFormat, above: list[list[Any]]) -> float | None:
    if above and found.name == "TMY3":
        return _number(above[0], 3)
    titles = [key(cell) for cell in above[0]] if len(above) > 1 else []
    for title, per_hour in (("utcoffsets", 3600), ("timezone", 1)):
        if title in titles and (offset := _number(above[1], titles.index(title))) is not None:
            return offset / per_hour
    return found.ahead_h


def _number(row: list[Any], position: int) -> float | None:
    try:
        return float(row[position])
    except (IndexError, ValueError):
        return None
