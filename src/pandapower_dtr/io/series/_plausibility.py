"""Warnings about readings that are valid numbers, but probably not what they are taken for."""

import numpy as np
import pandas as pd

from ..._series import HOUR, step_hours
from ..._types import Floats

_STUCK_H = 24  # longer than a solar plant's night
_STUCK_ROWS = 6
_CONSTANT_H = 168
_VARYING_RUNS = 12
_FEWEST_RUNS = 6
_HOTTEST_AIR_C = 57
# Hours, and a mean over them that hardly any desert reaches.
_HOTTEST_MEANS_C = ((12, 53), (24, 47), (14 * 24, 44), (300 * 24, 35))


def meter_warnings(
    values: Floats, index: pd.DatetimeIndex, stuck_h: float = _STUCK_H
) -> dict[int, str]:
    """Why a meter looks dead or frozen, by its row in ``values``: (meter, time) or (time,).

    A synthetic test load gets no warning: it has few steps, or is one round number.

    >>> meter_warnings(np.array([[0, 0], [600, 600]]), pd.date_range("2025-07-01", periods=2))
    {0: 'every reading is 0, so the meter looks dead'}
    """
    values, count = np.atleast_2d(values), len(index)
    dead = np.flatnonzero(~values.any(axis=1) & (count > 1))
    warnings = dict.fromkeys(dead.tolist(), "every reading is 0, so the meter looks dead")
    starts = np.ones(values.shape, bool)
    starts[:, 1:] = values[:, 1:] != values[:, :-1]
    runs = starts.sum(axis=1)
    repeating = np.flatnonzero(runs <= count - _STUCK_ROWS + 1)
    if not len(repeating):
        return warnings
    among, first = np.nonzero(starts[repeating])
    after = (np.roll(first, -1) - 1) % count + 1
    long = after - first >= _STUCK_ROWS
    meter, first, after = repeating[among[long]], first[long], after[long]
    edges_h = np.append(0, np.cumsum(step_hours(index)))
    value, rows, hours = values[meter, first], after - first, edges_h[after] - edges_h[first]
    outlasts = rows * (runs[meter] - 1) >= 10 * (count - rows)
    varying = outlasts & (runs[meter] >= _VARYING_RUNS)
    constant = (rows == count) & (hours > _CONSTANT_H)
    constant[constant] = [not _is_round(v) for v in value[constant]]
    # Half the time is enough for a meter that stands still only once, since nights and shifts would
    # repeat.
    once = outlasts & (runs[meter] >= _FEWEST_RUNS) & (np.bincount(meter)[meter] == 1)
    once &= hours > stuck_h / 2 - 1e-6
    once[once] = [
        _is_out_of_place(v, values[m]) for v, m in zip(value[once], meter[once], strict=True)
    ]
    stuck = np.flatnonzero(once | (hours > stuck_h - 1e-6) & ((value == 0) | varying | constant))
    for run in stuck[np.argsort(-hours[stuck], kind="stable")]:
        if meter[run] not in warnings:
            warnings[int(meter[run])] = (
                f"it reads {value[run]:g} for {hours[run]:g} h from {index[first[run]]}, "
                f"so the meter looks {'frozen' if value[run] else 'dead'}"
            )
    return warnings


def _is_round(value: float) -> bool:
    return bool(np.isclose(float(f"{value:.2g}"), value))


def _is_out_of_place(value: float, readings: Floats) -> bool:
    """Whether a lasting value is neither a made-up one, nor the 0 to which sunshine fades."""
    if value:
        return not _is_round(value)
    others = np.abs(readings[readings != 0])
    return bool(others.min() > others.max() / 4)


def ambient_warning(
    celsius: Floats, index: pd.DatetimeIndex, loading: Floats | None = None
) -> str | None:
    """Why a temperature is probably not that of the air. A constant one is accepted."""
    if not np.ptp(celsius):
        return None
    verdict = "so it looks like the oil's temperature, or °F, and not the air's in °C"
    air, span_h = pd.Series(celsius, index), step_hours(index).sum()
    if celsius.max() > _HOTTEST_AIR_C:
        return f"it reaches {celsius.max():.0f} °C, {verdict}"
    for hours, most in _HOTTEST_MEANS_C:
        if span_h >= hours and celsius.max() > most:
            whole = index >= min(index[0] + hours * HOUR, index[-1])
            if (mean := air.rolling(hours * HOUR).mean()[whole].max()) > most:
                return f"it averages {mean:.0f} °C over {hours} h, {verdict}"
    if loading is not None and span_h >= 12 and _follows(air, pd.Series(loading**2, index)):
        return f"it averages {air.mean():.0f} °C and follows the load, {verdict}"
    return meter_warnings(celsius, index, stuck_h=3 * _STUCK_H).get(0)


def _follows(air: pd.Series, heat: pd.Series) -> bool:
    """Cooling loads follow hot air, so it takes more than a likeness of the daily curves."""
    if air.mean() < 20:
        return False
    air, heat = (series.resample("h").mean().dropna() for series in (air, heat))
    oil = heat.ewm(halflife=2).mean()
    # The hottest summers are those of the northern deserts.
    too_hot = air.mean() > (44 if air.index.month.isin(range(5, 10)).any() else 38.5)
    if too_hot and max(_likeness(air, heat), _likeness(air, oil)) > 0.7:
        return True
    # Only oil lags behind the load's departures from the day before.
    air, heat, oil = (series.diff(24).diff().round(9) for series in (air, heat, oil))
    lagging = max(_likeness(air, oil), _likeness(air, oil.shift()))
    return len(air) >= 72 and lagging > max(0.75, _likeness(air, heat) + 0.03)


def _likeness(one: pd.Series, other: pd.Series) -> float:
    return float(np.nan_to_num(pd.concat([one, other], axis=1).corr().iloc[0, 1]))
