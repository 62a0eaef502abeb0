"""Temperatures and ageing for a given loading, on pandas objects."""

from collections.abc import Hashable, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, check_choice
from .._series import ambient_values, loading_values, step_hours, time_index
from .._types import Floats
from ._ageing import relative_rate
from ._parameters import Parameters
from ._response import Response
from ._spec import ThermalSpec, require_spec
from ._state import ThermalState, require_state, start_lags, states_after

COLUMNS = ("top_oil_c", "hot_spot_c", "hot_spot_peak_c", "aged_h")


def simulate(
    spec: ThermalSpec | Mapping[Hashable, ThermalSpec],
    loading: pd.Series | pd.DataFrame,
    ambient: float | pd.Series | pd.DataFrame,
    *,
    state: ThermalState | Mapping[Hashable, ThermalState] | None = None,
    method: str = "exact",
    end: object = None,
) -> pd.DataFrame:
    """Run transformers through a loading and ambient history.

    Row t holds from t until the next row. ``top_oil_c`` and ``hot_spot_c`` are the temperatures at
    the end of that step, ``hot_spot_peak_c`` the highest inside it and ``aged_h`` the life used
    during it. ``final_state`` of the result continues the run.

    Args:
        spec: One spec, or one for each column of ``loading``.
        loading: p.u. of rated current; reverse flow (negative) heats alike. A DataFrame runs one
            transformer per column, and the result's columns are then (quantity, transformer).
        ambient: °C: a number, a Series, or a column per transformer.
        state: Where to start; without it, steady at the first row.
        method: "exact", or "difference" for the explicit steps of IEC 60076-7.
        end: When the last row ends; by default it lasts as long as the row before.

    >>> hours = pd.date_range("2025-01-01", periods=3, freq="h")
    >>> run = simulate(ThermalSpec.preset("ONAF"), pd.Series(1.0, hours), 20)
    >>> run.hot_spot_c.round(6).tolist(), run.aged_h.round(6).tolist()
    ([98.0, 98.0, 98.0], [1.0, 1.0, 1.0])
    """
    explicit = check_choice("method", method, ("exact", "difference")) == "difference"
    index = time_index(loading, "loading")
    many = isinstance(loading, pd.DataFrame)
    names = list(loading.columns) if many else [loading.name]
    values = np.atleast_2d(loading_values(loading))
    air = ambient_values(ambient, index, names if many else None)
    step_h = step_hours(index, end)
    parameters = Parameters.of([require_spec(s, "simulate") for s in _each(spec, names, "spec")])
    states = [require_state(s) for s in _each(state, names, "state")]
    if explicit:
        _check_explicit_steps(parameters, step_h, index)
    response = Response(
        parameters, values, air, step_h, start_lags(parameters, states, air), explicit=explicit
    )
    if explicit:
        peak = response.hot_spot_c
        aged_h: Floats = relative_rate(peak, parameters.upgraded) * step_h
    else:
        peak, aged_h = response.hot_spot_peak_c, response.aged_h
    result = pd.DataFrame(
        np.concatenate([response.top_oil_c, response.hot_spot_c, peak, aged_h]).T,
        index,
        pd.MultiIndex.from_product([COLUMNS, loading.columns]) if many else COLUMNS,
    )
    # Plain values, so that the frame still writes to Parquet.
    result.attrs["final_state"] = {
        "last_row": index[-1].isoformat(),
        "states": [asdict(s) for s in states_after(states, response, air, step_h, aged_h)],
    }
    return result


def final_state(result: pd.DataFrame) -> Any:
    """The ThermalState at the end of a ``simulate`` result; a dict for many transformers."""
    stored = getattr(result, "attrs", {}).get("final_state")
    if stored and isinstance(result, pd.DataFrame) and len(result):
        states = [ThermalState(**values) for values in stored["states"]]
        many = isinstance(result.columns, pd.MultiIndex)
        # pandas hands attrs on to slices, whose state this is not.
        ends = result.filter(like="top_oil_c").iloc[-1]
        same_end = result.index[-1] == pd.Timestamp(stored["last_row"])
        if same_end and list(ends) == [state.top_oil_c for state in states]:
            return dict(zip(result["top_oil_c"], states, strict=True)) if many else states[0]
    raise InputError("final_state needs the whole, unchanged result of simulate")


def _each(given: object, names: list[Hashable], what: str) -> list[object]:
    if not isinstance(given, Mapping):
        return [given] * len(names)
    for name in names:
        if name not in given:
            raise InputError(f"no {what} for transformer {name}", element=name, column=what)
    return [given[name] for name in names]


def _check_explicit_steps(parameters: Parameters, step_h: Floats, index: pd.DatetimeIndex) -> None:
    longest_h = parameters.tau_h.min() / 2
    too_long = step_h > longest_h * (1 + 1e-9)
    if too_long.any():
        row = too_long.argmax()
        raise InputError(
            f"the step at {index[row]} lasts {step_h[row] * 60:g} min, but the difference method "
            f"needs {longest_h * 60:g} min or less (half the shortest time constant); "
            'method="exact" takes any step',
            time=index[row],
        )
