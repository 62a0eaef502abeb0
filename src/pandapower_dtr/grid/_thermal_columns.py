"""Thermal data as columns of net.trafo and net.trafo3w.

Columns follow their rows through saving, reindexing and subsetting, which a side table does not.
"""

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, check_choice, check_number
from .._notes import Note, report
from .._series import MAX_LOADING_PU
from ..thermal._limits import Limits, effective_limits, require_limits
from ..thermal._models import AnySpec, model_of, require_any_spec
from ..thermal.models._bottom_oil_spec import BottomOilSpec
from ..thermal.models._spec import ThermalSpec
from ..thermal.models._state import AnyState, ThermalState
from ..thermal.specs._scenarios import at_tap, has_taps
from ._cooling import SAME_RATING, has_three_windings, named_preset, spec_for_cooling
from ._tables import (
    Element,
    Net,
    describe,
    indices_in,
    notes_on_rows,
    numbers,
    require_net,
    set_columns,
)
from ._thermal_cells import PREFIX, cells_of, is_later_column, life_of, model_in
from ._thermal_cells import ThermalModel as ThermalModel

TRANSFORMER_TABLES = ("trafo", "trafo3w")
RATING_COLUMN = {"trafo": "sn_mva", "trafo3w": "sn_hv_mva"}
SIDES = {"trafo": ("hv", "lv"), "trafo3w": ("hv", "mv", "lv")}
UNRATED_FROM_MVA = 9900
"""Converted cases say "no rating" with 9,900 or 99,999 MVA."""
# pandas warns at each new column of a table that has 100 added singly, until it is copied.
_MOST_LOOSE_COLUMNS = 80


def add_thermal_model(
    net: Net,
    trafo: int | Iterable[int],
    spec: AnySpec | str | None = None,
    limits: Limits | None = None,
    age_h: float = 0.0,
    used_life_h: float = 0.0,
    *,
    limits_plus: Limits | None = None,
    life_budget_h: float | None = None,
    start_loading_pu: float | None = None,
    table: str = "trafo",
) -> None:
    """Store thermal data with some transformers, in place of any that they had.

    Args:
        net: A pandapower net.
        trafo: One index of ``table``, or several.
        spec: Any spec, whose 1 p.u. is the net's rated current; a preset's name; or a nameplate
            such as "ONAN/ONAF 24/40 MVA". None takes the nameplate in the column ``cooling_type``.
        limits: The limits under DTR and DTR+. None takes IEC's normal cyclic limits for the
            transformer's size.
        age_h: Time in service, in hours.
        used_life_h: Insulation life used so far, in hours.
        limits_plus: Other limits for DTR+.
        life_budget_h: The life in hours that DTR+ may have used at the start. None means ``age_h``.
        start_loading_pu: The loading in p.u. at which the transformer starts steady. By default it
            is that of a study's first row.
        table: "trafo" or "trafo3w". With a ThreeWindingSpec each winding of a trafo3w heats by its
            own current; with any other spec the unit heats by its most loaded winding.
    """
    require_net(net)
    table = check_choice("table", table, TRANSFORMER_TABLES)
    state = ThermalState(age_h=age_h, used_life_h=used_life_h, life_budget_h=life_budget_h)
    if limits_plus is not None and require_limits(limits_plus) == Limits():
        raise InputError("limits_plus sets no limit; leave it out", column="limits_plus")
    if start_loading_pu is not None:
        check_number("start_loading_pu", start_loading_pu, at_least=0, at_most=MAX_LOADING_PU)
    models, warning_notes, for_cooling = {}, [], cache(spec_for_cooling)
    for index in indices_in(net, table, trafo):
        row = net[table].loc[index]
        size = row[RATING_COLUMN[table]]
        own_limits = Limits.iec(size=size) if limits is None else require_limits(limits)
        with naming((table, index)):
            if isinstance(spec, str) and named_preset(spec):
                own: AnySpec = ThermalSpec.preset(spec)
            elif spec is None or isinstance(spec, str):
                own, _ = for_cooling(_cooling_type(row) if spec is None else spec, float(size))
            else:
                own = require_any_spec(spec, "add_thermal_model")
            if table == "trafo" and has_three_windings(own):
                raise InputError('a ThreeWindingSpec needs table="trafo3w"', column="spec")
        models[index] = ThermalModel(own, own_limits, limits_plus, state, start_loading_pu)
        if isinstance(own, BottomOilSpec) and abs(own.rated_kva / 1000 / size - 1) > SAME_RATING:
            text = (
                f"{table} {index} has {size:g} MVA, but its spec is that of {own.rated_kva:g} kVA; "
                "1 p.u. of the spec is taken as the net's rated current."
            )
            warning_notes.append(Note("base_mismatch", text, [(table, index)]))
    report(*warning_notes, *_rating_warnings(net, [(table, index) for index in models]))
    store_models(net, table, models)


def _cooling_type(row: pd.Series) -> str:
    cooling = row.get("cooling_type")
    if not (isinstance(cooling, str) and cooling.strip()):
        raise InputError("it has no cooling_type; give a spec", column="cooling_type")
    return cooling


def store_models(net: Net, table: str, models: Mapping[int, ThermalModel]) -> None:
    """Write the rows, and drop the columns of format 2 that no row then fills."""
    alike: dict[ThermalModel, list[int]] = {}
    for index, model in models.items():
        alike.setdefault(model, []).append(index)
    later = [column for column in net[table].columns if is_later_column(column)]
    with warnings.catch_warnings(action="ignore", category=pd.errors.PerformanceWarning):
        for model, indices in alike.items():
            set_columns(net, table, indices, dict.fromkeys(later) | cells_of(model))
    for column in later:
        if net[table][column].isna().all():
            del net[table][column]
    if len(net[table].columns) > _MOST_LOOSE_COLUMNS:
        net[table] = net[table].copy()


def get_thermal_model(net: Net, trafo: int, *, table: str = "trafo") -> ThermalModel:
    """Read the thermal data that are stored with a transformer.

    Args:
        net: A pandapower net.
        trafo: Its index in ``table``.
        table: "trafo" or "trafo3w".

    Returns:
        Its spec, limits and state.
    """
    require_net(net)
    table = check_choice("table", table, TRANSFORMER_TABLES)
    (index,) = indices_in(net, table, [trafo])
    model = _read_row(net[table].loc[index].to_dict(), (table, index))
    if model is None:
        raise InputError(
            f"{table} {index} has no thermal model; call add_thermal_model", element=(table, index)
        )
    return model


def set_thermal_state(
    net: Net, trafo: int | Iterable[int], state: AnyState, *, table: str = "trafo"
) -> None:
    """Store the temperatures and life from which the next study starts.

    Args:
        net: A pandapower net.
        trafo: One index of ``table``, or several.
        state: A state of the kind that the transformer's spec takes.
        table: "trafo" or "trafo3w".
    """
    table = check_choice("table", table, TRANSFORMER_TABLES)
    state = ThermalState() if state is None else state
    models, warning_notes = {}, []
    for index in indices_in(net, table, trafo):
        model = get_thermal_model(net, index, table=table)
        with naming((table, index)):
            model_of([model.spec]).start([state], 20.0)
        models[index] = replace(model, state=state)
        stored, new = life_of(model.state), life_of(state)
        lost = [n for n in ("age_h", "used_life_h") if getattr(stored, n) and not getattr(new, n)]
        if stored.life_budget_h is not None and new.life_budget_h is None and not new.age_h:
            lost.append("life_budget_h")
        if lost:
            figures = ", ".join(f"{name} = {getattr(stored, name):g}" for name in lost)
            text = (
                f"{table} {index} loses its stored age or life ({figures}), which the new state "
                "lacks; to keep them, give them in the state"
            )
            warning_notes.append(Note("life_reset", text, [(table, index)]))
    report(*warning_notes)
    store_models(net, table, models)


@contextmanager
def naming(element: Element) -> Iterator[None]:
    """Say in an InputError which transformer it is about."""
    try:
        yield
    except InputError as error:
        raise InputError(
            f"{describe(element)}: {error}", element=element, column=error.column, time=error.time
        ) from None


def rating_warnings(net: Net, elements: Sequence[Element]) -> Iterator[Note]:
    """Warnings that these transformers' specs may not be used at their true losses."""
    yield from _rating_warnings(net, elements)
    for table in TRANSFORMER_TABLES:
        chosen = net[table].index.isin([index for owner, index in elements if owner == table])
        tapped = np.isfinite(numbers(net, table, f"{PREFIX}rated_tap"))
        unknown = chosen & tapped & np.isnan(numbers(net, table, "tap_pos"))
        cause = "tap_pos is empty, so the losses are those of the rated tap."
        yield from notes_on_rows(net, table, unknown, "tap_unknown", cause)


def _rating_warnings(net: Net, elements: Sequence[Element]) -> Iterator[Note]:
    """Warnings that 1 p.u. of these transformers may not be their rated current."""
    for table in TRANSFORMER_TABLES:
        chosen = net[table].index.isin([index for owner, index in elements if owner == table])
        unrated = numbers(net, table, RATING_COLUMN[table]) >= UNRATED_FROM_MVA
        cause = (
            f"{RATING_COLUMN[table]} of {UNRATED_FROM_MVA} MVA or more is a placeholder for an "
            "unrated transformer, so its temperatures and thermal verdict mean nothing; give the "
            "true rating, with vk_percent and vkr_percent to match."
        )
        yield from notes_on_rows(net, table, chosen & unrated, "no_rating", cause)
        cause = (
            "df is above 1, and the rated temperature rise is taken to occur at df times the "
            "rating. If df only allows an overload, temperatures are too low; use "
            "max_loading_percent for that."
        )
        uprated = chosen & (numbers(net, table, "df") > 1)
        yield from notes_on_rows(net, table, uprated, "base_mismatch", cause)


def stored_models(net: Net) -> dict[Element, ThermalModel]:
    """The models of all transformers that have one, in the order of the tables."""
    models = {}
    for table in TRANSFORMER_TABLES:
        for index, row in zip(net[table].index, net[table].to_dict("records"), strict=True):
            if (model := _read_row(row, (table, int(index)))) is not None:
                models[table, int(index)] = model
    return models


def thermal_models(net: Net) -> dict[Element, ThermalModel]:
    """``stored_models`` as they act: at the net's taps, and with limits lowered for wet paper."""
    models = {}
    for element, model in stored_models(net).items():
        spec, plus = model.spec, model.limits_plus
        if has_taps(spec):
            with naming(element):
                spec = at_tap(spec, tap_position(net, element))
        limits = effective_limits(spec, model.limits)
        plus = None if plus is None else effective_limits(spec, plus)
        models[element] = replace(model, spec=spec, limits=limits, limits_plus=plus)
    return models


def tap_position(net: Net, element: Element) -> float:
    """The tap_pos of a transformer whose spec has taps, or else its rated tap."""
    table, index = element
    row = net[table].index.get_loc(index)
    position = numbers(net, table, "tap_pos")[row]
    return float(numbers(net, table, f"{PREFIX}rated_tap")[row] if np.isnan(position) else position)


def require_thermal_models(net: Net) -> dict[Element, ThermalModel]:
    if not (models := stored_models(net)):
        raise InputError("no transformer of the net has a thermal model; call add_thermal_model")
    return models


def _read_row(row: dict[Any, Any], element: Element) -> ThermalModel | None:
    cells = {k: v for k, v in row.items() if str(k).startswith(PREFIX) and pd.notna(v)}
    with naming(element):
        return model_in(cells) if cells else None
