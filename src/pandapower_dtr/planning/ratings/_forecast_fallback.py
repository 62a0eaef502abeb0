"""The ratings of a forecast for when there is none: by ambient, and by season."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import InputError
from ...thermal._limits import Limits
from ...thermal._models import AnySpec
from .._conditions import ambient_rows, numbers
from ._climate import monthly_ambient
from ._forecast import rate
from ._forecast_inputs import Durations, Each, checked_units

_AMBIENTS_C = range(-30, 50, 5)
_SEASONS = {
    "Dec-Feb": (12, 1, 2),
    "Mar-May": (3, 4, 5),
    "Jun-Aug": (6, 7, 8),
    "Sep-Nov": (9, 10, 11),
}
# Long enough for coolers that cycle to show their highest temperature.
_STEP_H = 6.0


def ambient_ratings(
    spec: Each[AnySpec],
    ambient: float | Iterable[float] = _AMBIENTS_C,
    limits: Each[Limits | None] = None,
    emergency: Durations = None,
    *,
    after_lighter_load: bool = False,
    rated_mva: Each[float | None] = None,
    rated_kv: Each[float | None] = None,
    rated_a: Each[float | None] = None,
) -> pd.DataFrame:
    """Tabulate the ratings of ``rating_forecast`` for constant weather.

    Args:
        spec: One spec, or a mapping from names to specs.
        ambient: The air temperatures, in °C.
        limits: The limits of the normal rating; by default IEC's for normal cyclic loading.
        emergency: The emergency limits by minutes, as for ``rating_forecast``.
        after_lighter_load: Whether to lower ratings that would not hold after a lighter load, in
            place of a warning.
        rated_mva: The rated power in MVA, for ratings in MVA and kVA.
        rated_kv: The rated voltage in kV, which with ``rated_mva`` gives ratings in amperes.
        rated_a: The rated current in A, for ratings in amperes.

    Returns:
        A DataFrame with the ratings and limits of ``rating_forecast``, and a row for each ambient.
        For a fleet, the rows are (transformer, ambient).

    >>> from pandapower_dtr import ThermalSpec
    >>> ambient_ratings(ThermalSpec.preset("ONAF"), [0, 20]).normal_pu.round(3).to_dict()
    {0.0: 1.365, 20.0: 1.199}
    """
    index, _ = ambient_rows(numbers("ambient", ambient))
    plate = {"rated_mva": rated_mva, "rated_kv": rated_kv, "rated_a": rated_a}
    table = _table(
        "ambient_ratings", spec, index.to_series(), limits, emergency, plate, after_lighter_load
    )
    return table.drop(columns="ambient_c")


def seasonal_ratings(
    spec: Each[AnySpec],
    history: pd.Series,
    limits: Each[Limits | None] = None,
    emergency: Durations = None,
    *,
    seasons: Mapping[Any, Iterable[int]] | None = None,
    quantile: float = 1.0,
    after_lighter_load: bool = False,
    rated_mva: Each[float | None] = None,
    rated_kv: Each[float | None] = None,
    rated_a: Each[float | None] = None,
) -> pd.DataFrame:
    """Tabulate the ratings of ``ambient_ratings`` at the highest ambient of each season.

    Args:
        spec: One spec, or a mapping from names to specs.
        history: Air temperature in °C, over any years.
        limits: The limits of the normal rating; by default IEC's for normal cyclic loading.
        emergency: The emergency limits by minutes, as for ``rating_forecast``.
        seasons: The months of each season, counted from 1. By default there are four seasons of
            three months, from December.
        quantile: As for ``monthly_ambient``. A season takes its warmest month.
        after_lighter_load: Whether to lower ratings that would not hold after a lighter load, in
            place of a warning.
        rated_mva: The rated power in MVA, for ratings in MVA and kVA.
        rated_kv: The rated voltage in kV, which with ``rated_mva`` gives ratings in amperes.
        rated_a: The rated current in A, for ratings in amperes.

    Returns:
        A DataFrame with the ratings and limits of ``rating_forecast``, and a row for each season.
        ``ambient_c`` is the season's ambient in °C.
    """
    ambient = {}
    for season, given in (_SEASONS if seasons is None else seasons).items():
        months = np.unique(numbers(f"a month of {season}", given, at_least=1, at_most=12))
        if (months % 1).any():
            raise InputError(f"the months of {season} must be integers", column="seasons")
        times = pd.DatetimeIndex([f"2001-{month:02.0f}-15" for month in months])
        ambient[season] = monthly_ambient(history, times, quantile=quantile).max()
    if not ambient:
        raise InputError("seasons is empty", column="seasons")
    plate = {"rated_mva": rated_mva, "rated_kv": rated_kv, "rated_a": rated_a}
    rows = pd.Series(ambient).rename_axis("season")
    return _table("seasonal_ratings", spec, rows, limits, emergency, plate, after_lighter_load)


def _table(
    user: str,
    spec: object,
    rows: pd.Series,
    limits: object,
    emergency: Durations,
    plate: Any,
    after_lighter_load: bool,
) -> pd.DataFrame:
    names: list[Hashable] = list(spec) if isinstance(spec, Mapping) else [None]
    units = checked_units(user, names, emergency, spec=spec, limits=limits, **plate)
    cases = [unit for unit in units for _ in rows]
    air = np.tile(rows.to_numpy(), len(units))[:, None]
    columns, notes = rate(cases, air, np.array([_STEP_H]), None, after_lighter_load)
    index = rows.index
    if names != [None]:
        index = pd.MultiIndex.from_product([names, index], names=["transformer", index.name])
    table = pd.DataFrame({name: values[:, 0] for name, values in columns.items()}, index)
    table.attrs["notes"] = notes
    return table
