"""Temperatures and ageing of a net's transformers from loadings that are already known."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from pandapower.control import TrafoController
from pandapower.topology import unsupplied_buses

from .._errors import InputError
from .._notes import Note, report
from .._public import public
from .._series import loading_values, step_hours, time_index
from .._three_phase import three_phase_power
from .._types import Floats
from ..thermal._models import model_of
from ..thermal._warnings import unseen_loading
from ..thermal.models._parameters import OIL_FLOW, WINDING
from ..thermal.models._response import Run
from ..thermal.models._state import AnyState
from ..thermal.specs._scenarios import at_tap, has_taps, tap_factors
from ._ambient import ambient_of
from ._cooling import has_three_windings
from ._internals import reports_power_as_loading
from ._tables import Element, Net, describe, require_net
from ._thermal_cells import ThermalModel
from ._thermal_columns import (
    SIDES,
    TRANSFORMER_TABLES,
    naming,
    rating_warnings,
    require_thermal_models,
    tap_position,
)


@public
@dataclass(frozen=True, eq=False)
class NetTemperatures:
    """The temperatures and ageing of a net's transformers over time.

    ``result[table, column]`` is a DataFrame of time by transformer, as in a dispatch's result.

    Attributes:
        tables: All those DataFrames, by (table, column).
        final_states: The states at the end, by (table, index), for ``set_thermal_state``.
    """

    tables: dict[tuple[str, str], pd.DataFrame]
    final_states: dict[Element, AnyState]

    def __getitem__(self, key: tuple[str, str]) -> pd.DataFrame:
        return self.tables[key]


def simulate_net(
    net: Net,
    loading_percent: pd.DataFrame | Mapping[str, pd.DataFrame],
    ambient: float | pd.Series | pd.DataFrame | None = None,
    *,
    times: pd.DatetimeIndex | None = None,
    end: object = None,
) -> NetTemperatures:
    """Simulate a net's transformers under logged loadings, from their stored states.

    Args:
        net: A pandapower net.
        loading_percent: ``res_trafo.loading_percent`` over time, or an OutputWriter's ``output``.
            Where that has the currents of all sides (``i_hv_ka`` and so on), they are used; a
            ThreeWindingSpec needs them. A spec with taps follows a logged ``trafo.tap_pos``.
        ambient: Air temperature in °C, as for ``dispatch``.
        times: The time of each row, if the log has step numbers.
        end: When the last row ends; by default it lasts as long as the row before.

    Returns:
        For each transformer with a thermal model, the quantities of ``simulate``.
    """
    require_net(net)
    models = require_thermal_models(net)
    _refuse_failed_steps(loading_percent)
    warnings = list(rating_warnings(net, list(models)))
    logs = {describe(e): _log_of(net, loading_percent, e, models[e], warnings) for e in models}
    frame = pd.concat({name: log.max(axis=1) for name, log in logs.items()}, axis=1)
    rows = frame.index
    if times is not None and len(times) != len(frame):
        raise InputError(f"times has {len(times)} entries, but the log has {len(frame)} rows")
    frame = frame if times is None else frame.set_axis(times)
    index = time_index(frame, "loading_percent (or times)")
    loading = loading_values(frame)
    if any(has_three_windings(model.spec) for model in models.values()):
        loading = np.stack([log.reindex(rows).to_numpy().T for log in logs.values()], axis=1)
    taps = {
        element: _taps_of(net, loading_percent, element, rows, warnings)
        for element, model in models.items()
        if has_taps(model.spec)
    }
    air = ambient_of(net, list(models), ambient, index)
    found = temperatures_of(models, None, loading, taps, air, step_hours(index, end), index)
    report(*dict.fromkeys([*warnings, *unseen_loadings(models, loading).values()]))
    return found


def temperatures_of(
    models: Mapping[Element, ThermalModel],
    states: Sequence[AnyState] | None,
    loading: Floats,
    taps: Mapping[Element, Floats],
    air: Floats,
    step_h: Floats,
    index: pd.DatetimeIndex,
) -> NetTemperatures:
    """``taps`` has positions for the specs with taps. Without ``states``, the stored ones start."""
    factors, starts = np.ones(loading.shape[-2:]) if taps else None, []
    for row, (element, stored) in enumerate(models.items()):
        spec = stored.spec
        with naming(element):
            if factors is not None and element in taps:
                factors[row] = tap_factors(spec, pd.Series(taps[element], index), index)
                spec = at_tap(spec, taps[element][0])
            if states is None:
                starts.append(replace(stored, spec=spec).state_at_start(air[row, 0]))
    states = states or starts
    model = model_of([each.spec for each in models.values()], tap_loss=factors)
    run = model.respond(loading, air, step_h, model.start(states, air))
    for row, step in np.argwhere(np.isinf(run.hot_spot_c))[:1]:
        cause = f"at {index[step]} the hot spot runs away, which the bottom-oil model cannot follow"
        with naming(list(models)[row]):
            raise InputError(cause, time=index[step])
    columns = thermal_columns(run, air, np.array([state.used_life_h for state in states]))
    tables = {}
    for name, values in {"loading_percent": 100 * run.loading, **columns}.items():
        tables.update(by_transformer_table(list(models), name, values, index))
    final = model.finish(states, run, air, step_h)
    return NetTemperatures(tables, dict(zip(models, final, strict=True)))


def unseen_loadings(models: Mapping[Element, ThermalModel], loading: Floats) -> dict[Element, Note]:
    """Warnings about fitted specs that are loaded far beyond their measurements."""
    return {
        element: warning
        for row, (element, model) in enumerate(models.items())
        if (warning := unseen_loading(model.spec, loading[..., row, :], element))
    }


def thermal_columns(run: Run, ambient: Floats, used_h: Floats) -> dict[str, Floats]:
    """The thermal results by column name, each shaped (transformer, time).

    A column that only some kinds of spec have is NaN for the others.
    """
    details = [run.details(case) for case in range(len(used_h))]
    blank = np.full(run.loading.shape[1], np.nan)
    other_lags = np.array([[bool(own.keys() - {"stage"})] for own in details])
    return {
        "ambient_c": ambient,
        "top_oil_c": run.top_oil_c,
        "top_oil_peak_c": run.top_oil_peak_c,
        "hot_spot_c": run.hot_spot_c,
        "hot_spot_peak_c": run.hot_spot_peak_c,
        "winding_k": np.where(other_lags, np.nan, run.after[WINDING]),
        "oil_flow_k": np.where(other_lags, np.nan, run.after[OIL_FLOW]),
        "aged_h": run.aged_h,
        "used_life_h": used_h[:, None] + run.aged_h.cumsum(axis=1),
        **{
            name: np.array([own.get(name, blank) for own in details], dtype=float)
            for name in dict.fromkeys(name for own in details for name in own)
        },
    }


def by_transformer_table(
    elements: Sequence[Element], column: str, values: Floats, index: pd.DatetimeIndex
) -> dict[tuple[str, str], pd.DataFrame]:
    """Split an array over the thermal transformers into a frame for trafo and one for trafo3w."""
    frames = {}
    for table in TRANSFORMER_TABLES:
        rows = {element: row for row, (owner, element) in enumerate(elements) if owner == table}
        if rows:
            frames[table, column] = pd.DataFrame(values[list(rows.values())].T, index, list(rows))
    return frames


def loading_from_currents(net: Net, element: Element, currents: Any) -> Floats:
    """p.u. by winding, from ``i_hv_ka`` and its like; NaN means no supply.

    The first axis is hv, mv and lv, and a two-winding unit repeats its hv as mv. pandapower's
    loading_percent may be that of power, and is NaN if one side has no supply.
    """
    table, index = element
    unit, loadings = net[table].loc[index], []
    for side in SIDES[table]:
        mva = unit.sn_mva * unit.df * unit.parallel if table == "trafo" else unit[f"sn_{side}_mva"]
        loadings.append(three_phase_power(currents[f"i_{side}_ka"], unit[f"vn_{side}_kv"]) / mva)
    return np.asarray(np.nan_to_num(np.array([loadings[0], *loadings[-2:]], dtype=float)))


def _refuse_failed_steps(logs: object) -> None:
    """An OutputWriter leaves zeros where the power flow failed."""
    run = logs.get("Parameters") if isinstance(logs, Mapping) else None
    if isinstance(run, pd.DataFrame) and "powerflow_failed" in run and run.powerflow_failed.any():
        step = run.index[run.powerflow_failed.argmax()]
        raise InputError(
            f"the power flow failed in step {step}, so the temperatures are unknown", time=step
        )


def _log_of(
    net: Net, logs: object, element: Element, model: ThermalModel, warnings: list[Note]
) -> pd.DataFrame:
    """p.u. by winding; NaN where the log has a gap."""
    table, index = element
    given = logs if isinstance(logs, Mapping) else {"res_trafo.loading_percent": logs}

    def logged(*columns: str) -> pd.DataFrame | None:
        frames: dict[str, Any] = {name: given.get(f"res_{table}.{name}") for name in columns}
        if not all(isinstance(f, pd.DataFrame) and index in f for f in frames.values()):
            return None
        return pd.DataFrame({n: pd.to_numeric(f[index], "coerce") for n, f in frames.items()})

    if (currents := logged(*(f"i_{side}_ka" for side in SIDES[table]))) is not None:
        log = pd.DataFrame(loading_from_currents(net, element, currents).T, currents.index)
        log = log.where(currents.notna().any(axis=1), axis=0)
    elif has_three_windings(model.spec):
        raise InputError(
            f"{describe(element)} heats by each winding's own current; log i_hv_ka, i_mv_ka and "
            "i_lv_ka of res_trafo3w",
            element=element,
        )
    elif (percent := logged("loading_percent")) is not None:
        log = percent[["loading_percent"] * 3] / 100
        if reports_power_as_loading(net):
            text = (
                'With trafo_loading="power", loading_percent is not the current that heats a '
                "transformer, and under 1 p.u. of voltage it is too low. Log i_hv_ka and i_lv_ka "
                '(and i_mv_ka), or run with trafo_loading="current".'
            )
            warnings.append(Note("reactive_power", text))
    else:
        cause = f"res_{table}.loading_percent is not logged for {describe(element)}"
        raise InputError(cause, element=element)
    return log.fillna(0.0) if log.isna().all(axis=None) and _carries_nothing(net, element) else log


def _taps_of(
    net: Net, logs: object, element: Element, rows: pd.Index, warnings: list[Note]
) -> Floats:
    """The logged tap positions, or else the net's."""
    table, index = element
    log = logs.get(f"{table}.tap_pos") if isinstance(logs, Mapping) else None
    if isinstance(log, pd.DataFrame) and index in log:
        return np.asarray(pd.to_numeric(log[index].reindex(rows), "coerce"), dtype=float)
    position = tap_position(net, element)
    if any(
        (isinstance(each, TrafoController) or getattr(each, "variable", None) == "tap_pos")
        and each.element == table
        and index in np.atleast_1d(each.element_index)
        for each in net.controller["object"]
    ):
        text = (
            f"{describe(element)}: a controller moves its tap, but {table}.tap_pos is not logged, "
            f"so the losses are those of position {position:g} throughout."
        )
        warnings.append(Note("tap_unknown", text, [element]))
    return np.full(len(rows), position)


def _carries_nothing(net: Net, element: Element) -> bool:
    """Whether fewer than two sides are connected to a supply, for which pandapower may give NaN."""
    table, index = element
    unit, switches = net[table].loc[index], net.switch
    own = (switches.et == ("t" if table == "trafo" else "t3")) & (switches.element == index)
    dead = {*unsupplied_buses(net), *net.bus.index[~net.bus.in_service]}
    dead |= set(switches.bus[own & ~switches.closed])
    return not unit.in_service or sum(unit[f"{s}_bus"] not in dead for s in SIDES[table]) < 2
