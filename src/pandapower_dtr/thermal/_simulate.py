"""Temperatures and ageing for a given loading, on pandas objects."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, check_choice, check_number
from .._notes import Note, collect_notes, report
from .._plausible import idle_load
from .._series import (
    AMBIENT_RANGE_C,
    LOADING_RULES,
    ambient_values,
    check_same_times,
    loading_values,
    step_hours,
    time_index,
)
from .._types import Floats
from ._models import AnySpec, model_of, require_any_spec
from ._readings import top_oil_values
from ._warnings import unseen_loading
from .models._interface import Model
from .models._parameters import Parameters
from .models._response import Run
from .models._spec import ThermalSpec
from .models._stages import StagedCoolingSpec
from .models._state import AnyState, CompoundState, state_from_fields
from .models._three_winding import WINDINGS, ThreeWindingSpec, loss_shares
from .models.kinds._bottom_oil_stepping import RUNAWAY_C
from .models.kinds._compound import CompoundModel
from .models.kinds._lags import LagModel
from .models.kinds._schedule import Schedule
from .specs._scenarios import fans_failed, rebased, tap_factors

COLUMNS = ("top_oil_c", "hot_spot_c", "hot_spot_peak_c", "aged_h")


def simulate(
    spec: AnySpec | Mapping[Hashable, AnySpec],
    loading: pd.Series | pd.DataFrame,
    ambient: float | pd.Series | pd.DataFrame,
    *,
    state: AnyState | Mapping[Hashable, AnyState] | None = None,
    method: str = "exact",
    end: object = None,
    stage: int | pd.Series | None = None,
    tap: float | pd.Series | Mapping[Hashable, float | pd.Series] | pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Simulate the temperatures and ageing of transformers under a loading and ambient history.

    Row t holds from t until the next row. ``final_state`` of the result continues the simulation.

    Args:
        spec: One spec, or one for each column of ``loading``.
        loading: Current in p.u. of rated current. Reverse flow (negative) heats the same. A
            DataFrame simulates one transformer per column, and the result's columns are then
            (quantity, transformer). A three-winding unit is simulated alone, on the columns hv, mv
            and lv.
        ambient: Air temperature in °C: a number, a Series, or a column per transformer.
        state: The state to start from. Without it, the transformer starts steady at the first row.
        method: "exact", or for a ThermalSpec "difference", the explicit steps of IEC 60076-7.
        end: The time at which the last row ends. By default it lasts as long as the row before.
        stage: For a StagedCoolingSpec, the stage that runs, in place of the thermostats' choice. It
            is a number, or a Series whose values hold from each of its own times to the next.
        tap: The tap position, for a spec with ``tap_load_loss_kw``: a number, a Series on the
            loading's times, or one of these for each transformer.

    Returns:
        A DataFrame on the loading's times, with these columns:

        - ``top_oil_c``, ``hot_spot_c``: The temperatures at the end of the step, in °C.
        - ``hot_spot_peak_c``: The highest hot spot within the step, in °C.
        - ``aged_h``: The insulation life used in the step, in hours.
        - ``stage``: With cooling stages, the one that runs at the end of the step.
        - ``hot_spot_hv_c``, ``hot_spot_peak_hv_c``, ``aged_hv_h``: With three windings, the same
          for each winding (also mv and lv).
        - ``bottom_oil_c``, ``average_winding_c``: For a BottomOilSpec, in °C.

    References:
        IEC 60076-7, Loading guide for mineral-oil-immersed power transformers. IEEE C57.91-2011,
        Guide for loading mineral-oil-immersed transformers, Clause 7 and Annex G.

    >>> hours = pd.date_range("2025-01-01", periods=3, freq="h")
    >>> run = simulate(ThermalSpec.preset("ONAF"), pd.Series(1.0, hours), 20)
    >>> run.hot_spot_c.round(6).tolist(), run.aged_h.round(6).tolist()
    ([98.0, 98.0, 98.0], [1.0, 1.0, 1.0])
    """
    explicit = check_choice("method", method, ("exact", "difference")) == "difference"
    index = time_index(loading, "loading")
    step_h = step_hours(index, end)
    many = isinstance(loading, pd.DataFrame) and not _three_windings(spec)
    names = list(loading.columns) if many else [getattr(loading, "name", None)]
    if not names:
        raise InputError("loading has no columns", column="loading")
    specs, states = _each(spec, names, "spec"), _each(state, names, "state")
    specs = [_strongest_stage(each) if explicit else each for each in specs]
    _check_specs(specs, names, many=many, explicit=explicit)
    values = loading_values(loading) if many else _one_loading(specs[0], loading)
    air = ambient_values(ambient, index, names if many else None)
    taps = None
    if tap is not None:
        each = _each(dict(tap.items()) if isinstance(tap, pd.DataFrame) else tap, names, "tap")
        taps = np.array([tap_factors(*pair, index) for pair in zip(specs, each, strict=True)])
    model = _model(specs, index, step_h, stage, taps, explicit=explicit)
    run = model.respond(values, air, step_h, model.start(states, air))
    if np.isinf(run.hot_spot_c[:, -1]).any():
        case, row = np.argwhere(np.isinf(run.hot_spot_c))[0]
        raise InputError(
            f"a loading of {run.loading[case, row]:g} p.u. at {index[row]} takes the hot spot "
            f"beyond {RUNAWAY_C:g} °C or never settles, which the bottom-oil model cannot follow",
            element=names[case],
            column="loading",
            time=index[row],
        )
    for case, (own, carried) in enumerate(zip(specs, run.loading, strict=True)):
        name = names[case] if many else None
        if stage is None or not isinstance(own, StagedCoolingSpec):
            report(unseen_loading(own, carried, name))
        elif own.seen_loading_pu is not None:
            running = run.details(case)["stage"]
            for number in np.unique(running).tolist():
                with collect_notes(silence=True):
                    up_to = fans_failed(own, number)
                report(unseen_loading(up_to, carried[running == number], name))
    ends = model.finish(states, run, air, step_h)
    return _table(run, ends, index, loading.columns if many else None)


def simulate_from_top_oil(
    spec: ThermalSpec | ThreeWindingSpec | StagedCoolingSpec,
    loading: pd.Series | pd.DataFrame,
    top_oil: pd.Series,
    *,
    state: AnyState | None = None,
    end: object = None,
) -> pd.DataFrame:
    """Simulate one transformer's hot spot from its measured top oil, in place of the oil model.

    Args:
        spec: The transformer's thermal parameters.
        loading: Current in p.u. of rated current; for three windings, the columns hv, mv and lv.
        top_oil: Measured top oil in °C. Each reading holds until the next row, as the loading does.
        state: The state to start from. Without it, the transformer starts steady at the first row.
        end: The time at which the last row ends. By default it lasts as long as the row before.

    Returns:
        A DataFrame as from ``simulate``: ``top_oil_c``, ``hot_spot_c`` and ``hot_spot_peak_c`` in
        °C, and ``aged_h`` in hours.

    >>> hours = pd.date_range("2025-01-01", periods=2, freq="h")
    >>> load, oil = pd.Series(1.0, hours), pd.Series([60, 64], hours)
    >>> simulate_from_top_oil(ThermalSpec.preset("ONAF"), load, oil).hot_spot_c.round(6).tolist()
    [86.0, 90.0]
    """
    if not isinstance(spec, ThermalSpec | ThreeWindingSpec | StagedCoolingSpec):
        raise InputError(
            "simulate_from_top_oil takes a ThermalSpec or ThreeWindingSpec, or stages of them, "
            f"not {type(spec).__name__}",
            column="spec",
        )
    index = time_index(loading, "loading")
    check_same_times(top_oil, index, "top_oil")
    oil = top_oil_values(top_oil)
    step_h = step_hours(index, end)

    # The readings act as an ambient that reaches the oil with no lag and no rise.
    def without_oil(own: Parameters) -> Parameters:
        zero = np.zeros_like(own.x)
        return replace(own, top_oil_rise_k=zero, ambient_surcharge_k=zero, ambient_lags=zero > 0)

    model = CompoundModel.of(spec, 1)
    stages, lumped = [*map(without_oil, model.stages)], without_oil(model.lumped)
    model = replace(model, stages=stages, lumped=lumped, corrected=False)
    start = model.start([state], 0.0)
    start[: model.windings] = 0
    run = model.respond(_one_loading(spec, loading, heats_oil=False), oil, step_h, start)
    (last,) = model.finish([state], run, 0.0, step_h)
    after = tuple(replace(winding, ambient_c=None) for winding in getattr(last, "windings", [last]))
    return _table(run, after if len(after) == 1 else [CompoundState(windings=after)], index)


def steady_state(
    spec: AnySpec, loading: float, ambient: float, *, age_h: float = 0.0, used_life_h: float = 0.0
) -> Any:
    """Find the state of any spec after a long time at a constant loading and ambient.

    Fans that would cycle are just switching on. Three windings each carry the loading.

    Args:
        spec: The transformer's thermal parameters.
        loading: Current in p.u. of rated current.
        ambient: Air temperature in °C.
        age_h: Time in service, in hours.
        used_life_h: Insulation life used so far, in hours.

    Returns:
        A state of the kind that ``final_state`` gives for this spec.

    >>> round(steady_state(ThermalSpec.preset("ONAN"), loading=1.0, ambient=20).hot_spot_c, 6)
    98.0
    """
    model = model_of([require_any_spec(spec, "steady_state")])
    size = np.full((1, 1), check_number("loading", loading, **LOADING_RULES))
    report(idle_load(loading, "loading"))
    air = check_number("ambient", ambient, at_least=AMBIENT_RANGE_C[0], at_most=AMBIENT_RANGE_C[1])
    instant_h = np.full(1, 1e-12)
    run = model.respond(size, air, instant_h)
    if np.isinf(run.hot_spot_c).any():
        raise InputError(f"at {loading:g} p.u. the spec has no steady state", column="loading")
    (state,) = model.finish([None], run, air, instant_h)

    def aged(own: Any) -> Any:
        budget = {"life_budget_h": None} if hasattr(own, "life_budget_h") else {}
        return replace(own, age_h=age_h, used_life_h=used_life_h, **budget)

    if isinstance(state, CompoundState):
        return replace(state, windings=tuple(map(aged, state.windings)))
    return aged(state)


def final_state(result: pd.DataFrame) -> Any:
    """Get the state at the end of a simulation, from which another one can start.

    Args:
        result: The whole, unchanged result of ``simulate``.

    Returns:
        A ThermalState for a ThermalSpec, a BottomOilState for a BottomOilSpec, and otherwise a
        CompoundState. For many transformers, a dict of them.
    """
    stored = getattr(result, "attrs", {}).get("final_state")
    if stored and isinstance(result, pd.DataFrame) and len(result) and "top_oil_c" in result:
        states = [state_from_fields(values) for values in stored["states"]]
        many = isinstance(result.columns, pd.MultiIndex)
        # pandas copies attrs to slices, but the state belongs to the whole result.
        ends = np.atleast_1d(result["top_oil_c"].iloc[-1])
        same_end = result.index[-1] == pd.Timestamp(stored["last_row"])
        if same_end and list(ends) == [state.top_oil_c for state in states]:
            return dict(zip(result["top_oil_c"], states, strict=True)) if many else states[0]
    raise InputError("final_state needs the whole, unchanged result of simulate")


def _table(
    run: Run, states: Sequence[AnyState], index: pd.DatetimeIndex, names: pd.Index | None = None
) -> pd.DataFrame:
    """A run as the result's frame, with a column for each (quantity, name) if there are names."""
    labels = COLUMNS if names is None else pd.MultiIndex.from_product([COLUMNS, names])
    result = pd.DataFrame(np.concatenate([getattr(run, q) for q in COLUMNS]).T, index, labels)
    details = [run.details(case) for case in range(len(states))]
    further = {
        quantity if names is None else (quantity, names[case]): own[quantity]
        for quantity in dict.fromkeys(quantity for own in details for quantity in own)
        for case, own in enumerate(details)
        if quantity in own
    }
    if further:
        result = pd.concat([result, pd.DataFrame(further, index)], axis=1)
    # Plain values, so that the frame still writes to Parquet.
    result.attrs["final_state"] = {
        "last_row": index[-1].isoformat(),
        "states": [asdict(state) for state in states],
    }
    return result


def _three_windings(spec: object) -> list[ThreeWindingSpec]:
    """The spec, or those of its stages, if it has three windings."""
    units = [own.spec for own in spec.stages] if isinstance(spec, StagedCoolingSpec) else [spec]
    return [unit for unit in units if isinstance(unit, ThreeWindingSpec)]


def _one_loading(
    spec: AnySpec, loading: pd.Series | pd.DataFrame, *, heats_oil: bool = True
) -> Floats:
    """The loading of one case, by winding if it has three."""
    if not (units := _three_windings(spec)):
        if not isinstance(loading, pd.Series):
            raise InputError("loading must be a Series here", column="loading")
        return loading_values(loading)[None]
    if not isinstance(loading, pd.DataFrame) or set(loading.columns) != set(WINDINGS):
        given = list(loading.columns) if isinstance(loading, pd.DataFrame) else "a Series"
        raise InputError(
            f"a ThreeWindingSpec needs loading with the columns hv, mv and lv, not {given}",
            column="loading",
        )
    current = loading_values(loading[list(WINDINGS)])
    negative = (np.array([loss_shares(unit) for unit in units]) @ current**2 < 0).any(axis=0)
    if heats_oil and negative.any():
        time = loading.index[negative.argmax()]
        raise InputError(
            f"the loading at {time} gives negative load losses: the currents of hv, mv and lv "
            "do not balance, or load_loss_kw is wrong",
            column="loading",
            time=time,
        )
    return current[:, None]


def _strongest_stage(spec: Any) -> Any:
    if not isinstance(spec, StagedCoolingSpec):
        return spec
    text = 'method "difference" has no thermostats, so all coolers are taken to run throughout'
    report(Note("cooling_assumed", text))
    return rebased(spec.stages[-1].spec, spec.stages[-1].rating_pu)


def _check_specs(specs: list[Any], names: list[Hashable], *, many: bool, explicit: bool) -> None:
    for spec, name in zip(specs, names, strict=True):
        require_any_spec(spec, "simulate", name)
        if explicit and not isinstance(spec, ThermalSpec):
            cause = f'method "difference" takes a ThermalSpec, not {type(spec).__name__}'
        elif explicit and spec.tau_oil_law == "corrected":
            cause = 'method "difference" cannot follow tau_oil_law "corrected"'
        elif many and _three_windings(spec):
            cause = f"transformer {name} has three windings; simulate it on its own"
        else:
            continue
        raise InputError(cause, element=name, column="spec")


def _model(
    specs: list[Any],
    index: pd.DatetimeIndex,
    step_h: Floats,
    stage: object,
    taps: Floats | None,
    *,
    explicit: bool,
) -> Model:
    if stage is not None:
        stages = [len(spec.stages) for spec in specs if isinstance(spec, StagedCoolingSpec)]
        if not stages:
            raise InputError("stage needs a StagedCoolingSpec", column="stage")
        return model_of(specs, Schedule.of(stage, min(stages), index), taps)
    model = model_of(specs, tap_loss=taps)
    if explicit:
        _check_explicit_steps(model.nominal, step_h, index)
        return LagModel(model.nominal, explicit=True, tap_loss=taps)
    return model


def _each(given: object, names: list[Hashable], what: str) -> list[Any]:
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
