"""The columns that a table of transformers may have, in their spellings."""

import difflib
import re
from collections.abc import Iterator
from dataclasses import fields

from ..._series import YEAR_H
from ...thermal._limits import Limits
from ..series._quantities import Nameplate
from ..tables._accounting import is_descriptive, is_filled
from ..tables._names import ALL_UNITS, key, mentions, split_unit, vocabulary, words
from ..tables._table import Table
from ._elements import warn
from ._row_spec import HARMONIC_FACTORS, HARMONIC_LOSSES, SPEC_FIELDS, THERMOSTATS

LIMIT_FIELDS = tuple(field.name for field in fields(Limits))
TEXT_FIELDS = (
    "name", "index", "table", "preset", "cooling", "paper", "standard", "loading_type", "unit",
    "weather", "spec_file", "tap_pos", "tap_load_loss_kw", "tau_oil_law", *THERMOSTATS,
)  # fmt: skip
OF_DISPATCH = ("life_budget_h", *(f"plus_limit_{name}" for name in LIMIT_FIELDS))
PLATE_FIELDS = tuple(field.name for field in fields(Nameplate))
IDENTIFIERS = (
    "transformer", "trafo", "transformer_id", "trafo_id", "transformer_name", "asset_id", "asset",
    "id",
)  # fmt: skip

# Each spelling of a column, with the field that it fills and the factor to that field's unit.
COLUMNS: dict[str, tuple[str, float]] = {
    **{
        name: (name, 1)
        for name in (
            *(name for name in TEXT_FIELDS if name != "sensor"),
            *SPEC_FIELDS, *PLATE_FIELDS, *HARMONIC_FACTORS, *HARMONIC_LOSSES,
            "age_h", "used_life_h", "life_budget_h", "start_loading_pu",
        )
    },
    **dict.fromkeys(IDENTIFIERS, ("id", 1)),
    **dict.fromkeys(("cooling_type", "cooling_class", "cooling_mode"), ("cooling", 1)),
    **dict.fromkeys(("paper_type", "insulation_paper"), ("paper", 1)),
    **dict.fromkeys(("tap", "tap_position"), ("tap_pos", 1)),
    "paper_moisture_percent": ("moisture_percent", 1),
    **{f"harmonic_{name}": (name, 1) for name in HARMONIC_FACTORS},
    **{f"fans_{name}": (name, 1) for name in THERMOSTATS},
    **{
        "_".join(filter(None, (owner, word, unit))): ("rated_kva", factor)
        for owner in ("", "transformer", "trafo")
        for word in ("rated", "rating", "ratings", "rated_power", "sn", "size", "nameplate",
                     "nameplate_rating", "capacity", "")
        for unit, factor in (("kva", 1), ("mva", 1000))
    },
    **{f"{name}_years": (f"{name}_h", YEAR_H) for name in ("age", "used_life", "life_budget")},
    **{f"tau_{name}_h": (f"tau_{name}_min", 60) for name in ("oil", "winding")},
    **{f"{p}limit_{n}": (f"{p}limit_{n}", 1) for p in ("", "plus_") for n in LIMIT_FIELDS},
    **{
        spelling: (f"limit_{name}_c", 1)
        for name in ("hot_spot", "top_oil")
        for spelling in (f"{name}_limit_c", f"{name}_limit", f"max_{name}_c", f"{name}_c")
    },
    **{
        f"{name}_{unit}": ("limit_loading", factor)
        for name in ("limit_loading", "loading_limit", "load_limit")
        for unit, factor in (("pu", 1), ("percent", 0.01))
    },
}  # fmt: skip
_BY_KEY = {key(spelling): spelling for spelling in COLUMNS}
# In the words of a column's name. "Max load" can be a limit or a record, so it is not guessed.
_LOOKS_THERMAL = re.compile(
    r"^(?!.*(volt|\bkv\b|\btap))(.*("
    r"limit|\blim\b|grenz|permi[st]|allow|alarm|emergency"
    r"|moist|harmonic|\b(thd|k factor|fans?)\b|overload|\b(de)?rating|therm|temp(?!l|or)"
    r"|hot ?spot|top ?oil|gradient|time const|exponent|cool|paper|loss|\bona[nf]|(?<!phase) [cfk]$"
    r"|ceiling|threshold|set ?point|belastbar|heisspunkt|point chaud|kuhl|refroid|refriger"
    r"|\b(rise|tau|age|age?ing|life|hst|[ow]ti|cap|firm|insulation|[tkis]max)\b|^max(imum)?$)"
    r"|(?=.*(max|trip|highest)).*(load|last|charge|carga|carico|current|power|oil|winding|[km]va"
    r"|[km]w|%|θ|\b(pu|a|t|k|i|s|hs|theta)\b))"
)


# What an asset register holds besides names and places.
_ASSET_DATA = vocabulary(
    "manufacturer make maker model serial year built installed install* commission* baujahr "
    "hersteller vector vector_group phases customer* kunden* volt* kv hv lv primary secondary "
    "impedance uk vk mounting weight mass kg tap taps cost price volume litres liters phase "
    "village municipality county state province company enterprise utility network grid pole "
    "gis sap eic mrid uuid guid date"
)


def recognised(table: Table) -> Iterator[tuple[str, int]]:
    """Each column that is read, with its spelling among the known ones."""
    seen: dict[str, int] = {}
    spellings = [spelling_of(name) for name in table.header]
    harmonics = any(COLUMNS[each][0] in HARMONIC_FACTORS for each in spellings if each)
    for column, (name, spelling) in enumerate(zip(table.header, spellings, strict=True)):
        if spelling in HARMONIC_LOSSES and not harmonics:
            advice = "it serves eddy_factor and stray_factor, and does not set the loss_ratio"
            warn("unused_column", table.name, f"the column {name!r} is not read; {advice}")
        elif spelling:
            field, _ = COLUMNS[spelling]
            if field in seen:
                both = table.listing([seen[field], column])
                raise table.error(f"the columns {both} both give {field}; remove one")
            seen[field] = column
            if spelling in ("hot_spot_c", "top_oil_c") and is_filled(table.cells[column]):
                cause = (
                    f"the column {name!r} is taken as a limit, not as a measurement; name it "
                    f"limit_{spelling} if it is one"
                )
                warn("ambiguous_column", table.name, cause)
            yield spelling, column
        elif not is_filled(table.cells[column]):
            continue
        elif near := difflib.get_close_matches(key(name), _BY_KEY, 1, 0.85):
            advice = f"if you mean {_BY_KEY[near[0]]}, rename it"
            warn("unused_column", table.name, f"the column {name!r} is not read; {advice}")
        elif _LOOKS_THERMAL.match(" ".join(words(name))):
            warn(
                "unused_column",
                table.name,
                f"the column {name!r} is not read; to use it, give it a name such as "
                "limit_loading_percent, limit_hot_spot_c, limit_top_oil_c or top_oil_rise_k",
            )
        elif name and not is_descriptive(name) and not mentions(name, _ASSET_DATA):
            warn("unused_column", table.name, "the column '{}' is not read", [name])


def spelling_of(name: str) -> str | None:
    """The known column that a name means, also if it states that column's unit once more."""
    if key(name) in _BY_KEY:
        return _BY_KEY[key(name)]
    bare, unit = split_unit(name, ALL_UNITS)
    spelling = _BY_KEY.get(key(bare))
    return spelling if spelling and unit in units_of(spelling) else None


def units_of(spelling: str) -> set[str]:
    """The ways to write the unit of a known column."""
    field, factor = COLUMNS[spelling]
    last = words(field if factor == 1 else spelling)[-1]
    # A difference of temperatures is the same in K and in °C.
    return {"k": {"k", "c"}, "years": {"a"}, "loading": {"pu"}, "factor": {"pu"}}.get(last, {last})
