"""Reading a network, and the table of its transformers' thermal data."""

from pathlib import Path
from typing import Any

import pandas as pd

from ..._errors import InputError, StudyWarning, check_choice, check_number
from ..._note_codes import WARNING
from ..._notes import collect_notes
from ...grid._accounting import keep_reading_notes
from ...grid._cooling import SAME_RATING
from ...grid._tables import Net, describe
from ...grid._thermal_columns import (
    RATING_COLUMN,
    TRANSFORMER_TABLES,
    UNRATED_FROM_MVA,
    add_thermal_model,
    stored_models,
)
from ...thermal._limits import Limits
from ...thermal._models import AnySpec
from ...thermal.specs._scenarios import has_taps
from ..tables._names import label
from ..tables._options import FilePath, Options
from ..tables._source import NET_FILE, count_lines, existing_file, file_kind, open_text
from ._elements import match_elements, warn
from ._net_workbook import read_net_workbook
from ._row_spec import default_spec
from ._transformer_table import DefaultLimits, TransformerTable, default_limits
from ._vetting import load_json

_OF_FLEETS = ("unit", "power_factor", "weather")
_LIFE = ("age_h", "used_life_h", "life_budget_h", "start_loading_pu")


def read_net(
    path: FilePath,
    transformers: FilePath | pd.DataFrame | None = None,
    *,
    preset: str | AnySpec | None = None,
    limits: Limits | None = None,
    loading_type: str | None = None,
    match_by: str | None = None,
    f_hz: float = 50.0,
    **options: Any,
) -> Net:
    """Read a network from a pandapower JSON or Excel file, or from a MATPOWER case.

    No code in the file is run.

    Args:
        path: The file: .json, .xlsx, .m or .mat.
        transformers: A file or DataFrame with a row for each transformer; the manual's page on
            network files lists its columns.
        preset: The thermal data for rows that give none; by default the net's ``cooling_type``.
            Without a table, it is given to every transformer that has no thermal data yet.
        limits: The limits for rows that give none; by default IEC's normal cyclic limits for each
            size.
        loading_type: Use IEC's limits of this type for each transformer's size. ``limits`` then
            overrides single values.
        match_by: "name" or "index", if the table's labels could be either.
        f_hz: The frequency of a MATPOWER case, which does not state it.
        **options: How to read the table, as for ``read_series``.

    Returns:
        The net, with the thermal data stored on its transformers.
    """
    with collect_notes() as notes:
        file, settings, spec = existing_file(path), Options.of(options), default_spec(preset)
        defaults = default_limits(limits, loading_type)
        net = _read(file, f_hz)
        _add_thermal_data(net, transformers, spec, defaults, match_by, settings)
    keep_reading_notes(net, [note for note in notes if note.severity != WARNING])
    return net


def _read(file: Path, f_hz: float) -> Net:
    kind = file_kind(file, NET_FILE)
    try:
        if file.suffix.lower() in (".m", ".mat"):
            from ._matpower import read_matpower  # imports pandapower

            net = read_matpower(file, check_number("f_hz", f_hz, above=0))
        else:
            net = read_net_workbook(file) if kind == "excel" else _from_json(file)
    except (InputError, StudyWarning):
        raise
    except Exception as error:  # pandapower raises all kinds for a damaged file
        cause = f"{type(error).__name__}: {str(error)[:300]}"
        raise InputError(f"cannot read {file.name} as a network ({cause})") from error
    if (
        not isinstance(net, dict)
        or not isinstance(net.get("bus"), pd.DataFrame)
        or net["bus"].empty
    ):
        raise InputError(f"{file.name} holds no pandapower net with buses")
    return net


def _add_thermal_data(
    net: Net,
    transformers: FilePath | pd.DataFrame | None,
    spec: AnySpec | str | None,
    limits: DefaultLimits,
    match_by: str | None,
    settings: Options,
) -> None:
    if transformers is not None:
        _add_rows(net, TransformerTable(transformers, settings, _OF_FLEETS), spec, limits, match_by)
    elif spec is not None:
        have = stored_models(net)
        for table in TRANSFORMER_TABLES:
            bare = [index for index in net[table].index if (table, index) not in have]
            alike: dict[Limits, list[int]] = {}
            for index in _rated(net, table, bare):
                size_mva = net[table].at[index, RATING_COLUMN[table]]
                alike.setdefault(limits.of(size_mva), []).append(index)
            for own, same in alike.items():
                add_thermal_model(net, same, spec, own, table=table)
        if limits != DefaultLimits() and have:
            cause = "the limits are not applied to {}, for which the net already has limits"
            warn("unused_option", "the net", cause, [*map(describe, have)])
    elif limits != DefaultLimits():
        raise InputError("limits apply to a table of transformers or a preset; give one of them")


def _from_json(file: Path) -> Net:
    count_lines(file, NET_FILE)
    with open_text(file, None) as stream:
        text = stream.read()
    if not text.lstrip().startswith("{"):
        raise InputError(f"{file.name} is not pandapower JSON or Excel, nor a MATPOWER .m or .mat")
    return load_json(text, file.name)


def _rated(net: Net, table: str, indices: list[int]) -> list[int]:
    unrated = net[table].loc[indices, RATING_COLUMN[table]] >= UNRATED_FROM_MVA
    cause = f"no thermal model, as {UNRATED_FROM_MVA} MVA or more means unrated (rateA = 0)"
    warn("no_rating", "the net", f"{table} {{}}: {cause}", list(unrated.index[unrated]))
    return list(unrated.index[~unrated])


def _add_rows(
    net: Net,
    rows: TransformerTable,
    spec: AnySpec | str | None,
    limits: DefaultLimits,
    by: str | None,
) -> None:
    column = next(name for name in (by, "index", "name", "id") if name in rows.labels)
    places = [f"{rows.table.name}, row {row}" for row in rows.rows]
    tables = []
    for position, place in enumerate(places):
        try:
            given = rows.filled(position).get("table", "trafo")
            tables.append(check_choice("table", given, TRANSFORMER_TABLES))
        except InputError as error:
            raise InputError(f"{place}: {error}", column="table") from None
    for table in TRANSFORMER_TABLES:
        positions = [position for position, own in enumerate(tables) if own == table]
        indices = match_elements(
            net[table],
            table,
            [rows.labels[column][position] for position in positions],
            by if column == "id" else column,
            [places[position] for position in positions],
        )
        alike: dict[tuple[Any, ...], list[int]] = {}
        for position, index in zip(positions, indices, strict=True):
            element = net[table].loc[index]
            rated_kva = 1000 * float(element[RATING_COLUMN[table]])
            known: dict[str, Any] = {"rated_kva": rated_kva}
            if spec is None and (cooling := label(element.get("cooling_type"))):
                known["cooling"] = cooling
            own = rows.transformer(position, spec, limits, known, hold_tap=False)
            if abs(own.values["rated_kva"] / rated_kva - 1) > SAME_RATING:
                raise InputError(
                    f"{places[position]}: the rating is {own.values['rated_kva']:g} kVA, but "
                    f"{table} {index} of the net has {rated_kva:g}; correct one of them",
                    element=(table, index),
                )
            tap = own.values.get("tap_pos")
            if has_taps(own.spec) and tap is not None and label(tap) != label(element["tap_pos"]):
                raise InputError(
                    f"{places[position]}: tap_pos is {tap:g}, but {table} {index} of the net has "
                    f"{label(element['tap_pos']) or 'none'}; correct one of them",
                    element=(table, index),
                )
            life = [own.values.get(name) for name in _LIFE]
            alike.setdefault((own.spec, own.limits, own.limits_plus, *life), []).append(index)
        for (own_spec, own_limits, plus, *life), same in alike.items():
            stored: dict[str, Any] = dict(zip(_LIFE, life, strict=True))
            add_thermal_model(
                net,
                _rated(net, table, same),
                own_spec,
                own_limits,
                limits_plus=plus,
                table=table,
                **stored,
            )
