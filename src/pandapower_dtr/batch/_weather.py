"""Weather for many runs: stations of a fleet, past years, and errors of a forecast."""

from collections.abc import Hashable, Iterable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, check_number
from .._notes import report
from .._series import HOUR, ambient_values, step_hours, time_index
from .._types import Floats
from ..io.series._quantities import place_temperature_c, temperature_c
from ..io.series._read import ambient_on, find_ambient, read_timeline, require_celsius
from ..io.series._timeline import Timeline, onto
from ..io.series._unused import beside_the_weather, unused_notes
from ..io.tables._names import AMBIENT, TEMPERATURE_UNITS, label_key, mentions, split_unit
from ..io.tables._options import WEATHER_FILE, FilePath
from ..thermal.models._lag import run_lag

_REMEMBERED_STATIONS = 200
_MOST_ERRORS = 200_000_000


class Stations:
    """A fleet's ambient: one temperature, one series, or a column per station or transformer.

    ``places`` are the names of all the fleet's transformers and stations.
    """

    def __init__(
        self,
        ambient: float | FilePath | pd.Series | pd.DataFrame,
        column: str | None,
        unit: str | None,
        options: dict[str, Any],
        places: Iterable[str],
    ) -> None:
        self._ambient, self._column, self._unit = ambient, column, unit
        self._places = set(map(label_key, places))
        self._file = None
        self._labels: dict[str, Any] = {}
        if isinstance(ambient, pd.DataFrame):
            time_index(ambient, "ambient")
            self._labels = {label_key(name): name for name in ambient.columns}
        elif not isinstance(ambient, Real | float | int | pd.Series):
            with WEATHER_FILE.naming_its_options():
                self._file = read_timeline(ambient, WEATHER_FILE.options(options))
            titles = [self._file.table.header[c] for c in self._file.data_columns]
            self._labels = {_place_in(title): title for title in titles}
            self._labels |= {label_key(title): title for title in titles}
        if self._file is None:
            require_celsius(unit)
        self._series: dict[str | None, pd.Series] = {}
        self._index: pd.DatetimeIndex | None = None
        self._on_index: dict[str | None, Floats] = {}

    @property
    def read(self) -> list[dict[str, Any]]:
        return list(self._file.used.values()) if self._file else []

    @property
    def index(self) -> pd.DatetimeIndex:
        """The weather's own times."""
        return self._file.index if self._file else time_index(self._ambient, "ambient")

    def on(self, index: pd.DatetimeIndex, name: str, station: str | None) -> Floats:
        """°C over each step of ``index``, from the named station or the transformer's column."""
        own = name if label_key(name) in self._labels else None
        place = (station or own) if self._labels else None
        if index is not self._index or len(self._on_index) > _REMEMBERED_STATIONS:
            self._index, self._on_index = index, {}
        if place not in self._on_index:
            self._on_index[place] = ambient_on(index, self._source(place))
        return self._on_index[place]

    def _source(self, place: str | None) -> Any:
        if self._file is not None:
            if place not in self._series:
                with WEATHER_FILE.naming_its_options():
                    self._series[place] = pd.Series(self._read(self._file, place), self._file.index)
                self._series[place].attrs["typical_year"] = self._file.typical
            return self._series[place]
        if not isinstance(self._ambient, pd.DataFrame):
            return self._ambient
        name = self._column if place is None else place
        if name is None and len(self._labels) == 1:
            return self._ambient.iloc[:, 0]
        if label_key(name) not in self._labels:
            raise _no_column(name)
        return self._ambient[self._labels[label_key(name)]]

    def _read(self, line: Timeline, place: str | None) -> Floats:
        if place is not None:
            column = line.table.column(self._labels.get(label_key(place), place), "ambient_column")
            return place_temperature_c(line, column, place, self._unit)
        column = find_ambient(line, self._column, "ambient_column")
        title = line.table.header[column]
        # A unit in its name does not make one place's weather that of all the others.
        guessed = self._column is None and len(line.data_columns) > 1
        of_a_place = not self._places.isdisjoint((label_key(title), _place_in(title)))
        if guessed and of_a_place and not mentions(title, AMBIENT):
            raise _no_column(None)
        others = [
            c
            for c in line.data_columns
            if c != column and _place_in(line.table.header[c]) not in self._places
        ]
        harmless = beside_the_weather(line.table, others, chosen=self._column is not None)
        report(*unused_notes(line.table, others, harmless))
        return temperature_c(line, column, self._unit)


def _place_in(title: str) -> str:
    return label_key(split_unit(title, TEMPERATURE_UNITS)[0])


def _no_column(name: str | None) -> InputError:
    wanted = "it; name its station in a column weather" if name is None else repr(name)
    return InputError(f"the ambient has no column for {wanted}", column="ambient")


def weather_years(history: pd.Series, index: pd.DatetimeIndex) -> dict[Hashable, pd.Series]:
    """Put each past year's weather on the times of a study, for ``sweep``.

    A year is taken from the study's first date and hour on, without a break. After a leap day the
    dates can therefore differ by one. Years that ``history`` does not cover in full are left out.

    Args:
        history: Air temperature in °C, over several years.
        index: The times of the study.

    Returns:
        A Series in °C for each year.

    >>> history = pd.Series([5.0, 7.0, 9.0], pd.date_range("2001-01-01", periods=3, freq="YS"))
    >>> years = weather_years(history, pd.date_range("2030-06-01", periods=24, freq="h"))
    >>> {year: float(ambient.mean()) for year, ambient in years.items()}
    {2001: 5.0, 2002: 7.0, 2003: 9.0}
    """
    if isinstance(history, pd.DataFrame):
        raise InputError("history must be a Series; pick one column", column="history")
    own, index = time_index(history, "history"), _study_times(index)
    past = pd.Series(ambient_values(history, own), own)
    start = index[0].tz_convert(own.tz) if index.tz and own.tz else index[0]
    end = own[-1] + step_hours(own)[-1] * HOUR
    years: dict[Hashable, pd.Series] = {}
    for year in range(own[0].year, end.year + 1):
        first = start.tz_localize(None) + pd.DateOffset(year=year)
        times = first.tz_localize(own.tz, True, "shift_forward") + (index - index[0])
        if own[0] <= times[0] and times[-1] < end:
            years[year] = pd.Series(onto(past, times, "history"), index, name="ambient_c")
    if not years:
        raise InputError(
            f"history runs from {own[0]} to {own[-1]}, and covers the study's dates in no year",
            column="history",
        )
    return years


def forecast_errors(
    index: pd.DatetimeIndex,
    sigma_k: float,
    members: int,
    *,
    bias_k: float = 0.0,
    correlation_h: float = 12.0,
    seed: int = 0,
) -> dict[Hashable, pd.Series]:
    """Draw random errors of an ambient forecast, for ``sweep``.

    Each member is a Gaussian process. A member stays the same when more are asked for.

    Args:
        index: The times of the study.
        sigma_k: The standard deviation, in K.
        members: The number of series.
        bias_k: The mean, in K.
        correlation_h: The hours in which the correlation falls to 1/e.
        seed: The seed of the random numbers.

    Returns:
        A Series of forecast minus truth, in K, for each member.
    """
    index = _study_times(index)
    sigma_k = check_number("sigma_k", sigma_k, at_least=0, at_most=20)
    bias_k = check_number("bias_k", bias_k)
    for name, value, least in (("members", members, 1), ("seed", seed, 0)):
        if check_number(name, value, at_least=least) % 1:
            raise InputError(f"{name} must be a whole number, not {value}", column=name)
    if members * len(index) > _MOST_ERRORS:
        raise InputError(
            f"members times steps is over {_MOST_ERRORS:,}, the limit", column="members"
        )
    before_h = np.append(np.inf, step_hours(index)[:-1])
    memory = np.exp(-before_h / check_number("correlation_h", correlation_h, above=0))
    noise = np.random.default_rng(int(seed)).standard_normal((int(members), len(index)))
    errors = bias_k + sigma_k * run_lag(memory, np.sqrt(1 - memory**2) * noise)
    return {member: pd.Series(error, index, name="error_k") for member, error in enumerate(errors)}


def _study_times(index: object) -> pd.DatetimeIndex:
    if not isinstance(index, pd.DatetimeIndex):
        raise InputError(f"index must be a DatetimeIndex, not {type(index).__name__}")
    return time_index(pd.DataFrame(index=index), "index")
