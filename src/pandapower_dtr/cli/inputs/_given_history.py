"""A transformer's load file, and the state that it is in now."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import pandapower_dtr as dtr

from ..._errors import InputError, check_number
from ..._notes import Note, collect_notes, report
from ..._series import HOUR, MAX_LOADING_PU, step_hours
from ...grid._cooling import has_three_windings
from ...io.tables._names import words
from ...planning._ceilings import ROUNDING_K
from ...thermal._limits import LABELS, Limits, effective_limits, or_infinite
from ...thermal._models import AnySpec, model_of
from ...thermal._simulate import steady_state
from ...thermal.models._state import AnyState, BottomOilState, CompoundState
from ...thermal.models._three_winding import WINDINGS
from ...thermal.specs._scenarios import has_taps
from .. import _groups as shared
from ._arguments import Given, pick, refuse
from ._given_spec import spec_of
from ._unit_figures import loading_text, when

_UNUSED = ("unused_column", "other_column")
_PLATE = ("rated_kva", "rated_kv", "rated_a")
# A history may end this long before the time for which it is to give the state.
_STALE_H = 1.0
_OIL_DIFFERS_K, _FAR_COOLER_K = 5.0, 15.0


def history_of(given: Given, *, needs_oil: bool = False) -> pd.DataFrame:
    """``read_loading``, with any ``tap``, ``stage`` and loading of each of three windings."""
    options = pick(given, *_PLATE, *shared.LOAD, *shared.AMBIENT, *shared.READER)
    with collect_notes(silence=_UNUSED) as notes:
        parts = [dtr.read_loading(given["file"], **options | own) for own in _windings(given)]
    history = parts[0]
    read = [entry for part in parts for entry in part.attrs["read"]]
    if len(parts) > 1:
        own = {f"{w}_loading": p["loading_pu"] for w, p in zip(WINDINGS, parts, strict=True)}
        history = history.assign(**own, loading_pu=pd.DataFrame(own).abs().max(axis=1))
    for name in ("tap", "stage"):
        if column := given.get(f"{name}_column"):
            # A position holds until the next one: it is never interpolated.
            held = pick(given, *shared.READER) | ({"gaps": "hold"} if "gaps" in given else {})
            found = dtr.read_series(given["file"], column, **held)
            history[name] = found[column]
            read += [entry | {"quantity": name} for entry in found.attrs["read"]]
    used = {entry["column"] for entry in read}
    report(*(n for n in notes if n.code in _UNUSED and used.isdisjoint(n.elements)))
    if pick(given, "tap_loss_kw", "spec_file") and not pick(given, "tap", "tap_column"):
        logged = [
            n.elements[0]
            for n in notes
            if n.code == "other_column" and "tap" in words(n.elements[0])
        ]
        if logged and has_taps(spec_of(given)):
            text = f"the column {logged[0]!r} is not used; give --tap-column for the taps' losses"
            report(Note("unused_column", text, logged))
    given["read"] += [entry for at, entry in enumerate(read) if entry not in read[:at]]
    if needs_oil and "top_oil_c" not in history:
        raise InputError(
            f"{given['file'].name}: found no measured top oil; name its column with "
            "oil_column= (--oil-column)"
        )
    return history


def _windings(given: Given) -> list[Given]:
    if "winding_column" not in given:
        refuse(given, "needs --winding-column", "winding_mva", "winding_kv")
        return [{}]
    refuse(given, "is for one winding; give --winding-kv", "rated_kv", "rated_a")
    refuse(given, "and --winding-column exclude each other", "load_column")
    for name, values in pick(given, "winding_column", "winding_mva", "winding_kv").items():
        if len(values) != len(WINDINGS):
            raise InputError(f"--{name.replace('_', '-')} needs three values: of hv, mv and lv")
    for column, winding in zip(given["winding_column"], WINDINGS, strict=True):
        if (named := {*words(column)} & {*WINDINGS}) and winding not in named:
            raise InputError(
                f"--winding-column {column} is given in the position of {winding}; give the "
                "columns, --winding-mva and --winding-kv in the order hv, mv, lv"
            )
    mva, kv = (given.get(name, [None] * 3) for name in ("winding_mva", "winding_kv"))
    return [
        {"load_column": column, "rated_kva": own_mva and 1000 * own_mva, "rated_kv": own_kv}
        for column, own_mva, own_kv in zip(given["winding_column"], mva, kv, strict=True)
    ]


def loading_for(spec: AnySpec, history: pd.DataFrame) -> pd.Series | pd.DataFrame:
    """The loading as ``simulate`` takes it for this spec."""
    if has_three_windings(spec):
        return pd.DataFrame(
            {w: history.get(f"{w}_loading", history["loading_pu"]) for w in WINDINGS}
        )
    if "hv_loading" in history:
        raise InputError("--winding-column needs a --spec-file of the kind three_winding")
    return history["loading_pu"]


def run_through(spec: AnySpec, history: pd.DataFrame, **options: Any) -> pd.DataFrame:
    options |= {"tap": history["tap"]} if "tap" in history else {}
    return dtr.simulate(spec, loading_for(spec, history), history["ambient_c"], **options)


def check_measured(
    spec: AnySpec, history: pd.DataFrame, limits: Limits, run: pd.DataFrame | None = None
) -> list[str]:
    """Warn where the file's own temperatures say worse than a run; name the limits they exceed."""
    limits, exceeded = effective_limits(spec, limits), []
    for name, modelled in (("top_oil_c", "top_oil_c"), ("hot_spot_c", "hot_spot_peak_c")):
        if name not in history or history[name].isna().all():
            continue
        run = run_through(spec, history) if run is None else run
        peak_c, limit_c, model_c = history[name].max(), getattr(limits, name), run[modelled].max()
        over = peak_c > or_infinite(limit_c) + ROUNDING_K
        exceeded += [name] * bool(over)
        if peak_c > model_c + (ROUNDING_K if over else _OIL_DIFFERS_K):
            text = (
                f"the file's measured {LABELS[name]} reaches {peak_c:.1f} °C at "
                f"{when(history[name].idxmax())}{', above its limit' * bool(over)}, and the "
                f"model's only {model_c:.1f} °C; check the sensor and the cooling, or fit the spec"
            )
            report(Note("measured_temperature", text, [name]))
    return exceeded


def end_of(history: pd.DataFrame) -> pd.Timestamp:
    return history.index[-1] + step_hours(history.index, history.attrs.get("end"))[-1] * HOUR


def until(history: pd.DataFrame, now: pd.Timestamp, file: Path) -> pd.DataFrame:
    """The rows before ``now``, which the file must reach."""
    end = end_of(history)
    if (now.tz is None) != (end.tz is None):
        raise InputError(f"only one of the files has a time zone; give --timezone for {file.name}")
    if not history.index[0] < now <= end + _STALE_H * HOUR:
        raise InputError(
            f"{file.name} runs from {history.index[0]} to {end}, and so does not give the state at "
            f"{now}"
        )
    return history[history.index < now]


@dataclass(frozen=True)
class Present:
    """A state, and the sentence that says where it comes from."""

    state: AnyState
    source: str


def present_state(
    given: Given,
    spec: AnySpec,
    ambient_c: float,
    history: pd.DataFrame | None = None,
    now: pd.Timestamp | None = None,
) -> Present | None:
    """From the rows ``until`` now, a prior loading, a measured top oil, or that with either."""
    oil_c, prior = given.get("top_oil_c"), given.get("prior_pu")
    if oil_c is not None:
        check_number("--top-oil-c", oil_c, at_least=-60, at_most=160)
    if history is not None:
        refuse(given, "and a load file each give the present state; give one", "prior_pu")
        state = dtr.final_state(run_through(spec, history, end=now))
        source = f"the load from {when(history.index[0])} to {when(now or end_of(history))}"
        read_c = history["top_oil_c"].ffill(limit=3).iloc[-1] if "top_oil_c" in history else np.nan
        if oil_c is None and read_c > state.top_oil_c + _OIL_DIFFERS_K:
            text = (
                f"the file's last top oil is {read_c:.1f} °C and the model's {state.top_oil_c:.1f} "
                f"°C, so the answer may be too high; give --top-oil-c {read_c:.1f}, or fit the spec"
            )
            report(Note("measured_temperature", text))
    elif prior is None and oil_c is None:
        return None
    else:
        if prior is None:
            ceilings = (np.array(each) for each in (oil_c, np.inf, MAX_LOADING_PU))
            prior = model_of([spec]).highest_steady(np.array([ambient_c]), *ceilings)[0].item()
        state = steady_state(spec, prior, ambient_c)
        source = f"a steady {loading_text(given, prior)} at {ambient_c:.4g} °C"
        source += ", which gives that oil" * ("prior_pu" not in given)
    if oil_c is not None:
        if oil_c < state.top_oil_c - _FAR_COOLER_K:
            text = f"--top-oil-c is far below the model's {state.top_oil_c:.1f} °C; check it"
            report(Note("measured_temperature", text))
        state, source = _with_top_oil(state, oil_c), f"the measured top oil, and {source}"
    return Present(
        state,
        f"It starts with the top oil at {state.top_oil_c:.1f} °C and the hot spot at "
        f"{state.hot_spot_c:.1f} °C, from {source}.",
    )


def _with_top_oil(state: Any, top_oil_c: float) -> Any:
    """The windings stay as far above the oil as they are."""
    if isinstance(state, CompoundState):
        return replace(state, windings=tuple(_with_top_oil(w, top_oil_c) for w in state.windings))
    names = ["top_oil_c"]
    if isinstance(state, BottomOilState):
        names += ["bottom_oil_c", "average_winding_c", "hot_spot_c"]
    return replace(state, **{n: getattr(state, n) + top_oil_c - state.top_oil_c for n in names})
