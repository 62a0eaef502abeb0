"""Which of a table's columns are the load and the temperatures, by the evidence of their names."""

import re
from collections.abc import Container

import numpy as np

from ..tables import _names as names
from ..tables._names import ALL_UNITS, LOAD_UNITS, key, mentions, unit_in, vocabulary, words
from ..tables._options import option
from ..tables._table import Table

_LOAD = vocabulary(
    "load loading loaded fla demand totaldemand power current amperage apparent active real energy "
    "utilisation utilization consumption p s i irms last lastgang auslastung belastung leistung "
    "scheinleistung wirkleistung strom stromstarke verbrauch charge puissance apparente courant "
    "intensite consommation carga demanda potencia activa aparente corriente intensidad consumo "
    "carico potenza attiva corrente belasting vermogen stroom effekt belastning нагрузка мощность "
    "ток"
)
_FILLERS = vocabulary(
    "transformer trafo in de of q reactive blindleistung reactiva reattiva blindvermogen"
)
# What tells an active power from its reactive power, without naming another transformer.
_ASPECTS = vocabulary(
    "import bezug delivered induktiv inductive inductiva lag lagging total gesamt net site avg "
    "average mean"
)
_RATING = vocabulary("rated rating nominal* nameplate capacity nenn* bemessung* assigne* ampacity")
_SETTING = _RATING | vocabulary(
    "*limit* headroom margin reserve spare available allowed allowable permitted permissible firm "
    "contract* subscribed souscrite contratada setpoint set_point threshold alarm trip *grenz* "
    "sollwert zulassig* flag quality status code source uncert* min minimum tmin"
)
_ACTIVE = names.ACTIVE_KW | names.ENERGY_KWH
_CURRENT = vocabulary("current courant corriente corrente i irms ia ib ic")
# Beside kVA, these are part of a place's name.
_TO_EARTH = vocabulary(
    "earth* ground gnd ignd n i0 3i0 io ie ig ires pe pen h0 x0 null* noll* terre tierra terra "
    "aard* nul erd erde erdstrom* erdschluss* erdung* erdleiter*"
)
_NEVER_LOAD = _SETTING | vocabulary(
    "neutr* neut ineu* residual leakage zero_seq* negative_seq* sn inom sternpunkt* nulleider "
    "homopolai* неитрал* 中性* 零序* battery state_of_charge growth shed_load load_shed* "
    "*thd* tdd tdh dht harmoni* armonic* oberschw* distortion klirr* flicker unbal* imbal* "
    "asymmetr* unsymmetr* schieflast desequilibr* squilibrio k_factor crest "
    "loss losses *verlust* pertes perdidas perdite verlies* no_load life ageing aging "
    "tap taps oltc stufe* fan fans pump pumps aux auxiliary heater bushing fault short_circuit "
    "differential inrush magneti* excitation wind pv solar generation reactiv* reattiva blind* "
    "price preis prix precio cost eur usd gbp cumulative counter register zahlerstand"
)
# With a unit of power or current, these only tell the side, as in "Low voltage current (A)".
_OTHER_QUANTITY = vocabulary(
    "volt* u *spannung* tension* tensao spanning напряжение freq* frecuencia cos* pf power_factor "
    "*faktor facteur factor_de fattore angle *humid* *feuchte* rh pressure *druck density level "
    "moisture speed direction"
)
_POWER_FACTOR = vocabulary("cos* pf power_factor leistungsfaktor facteur factor_de fattore")
_FORECAST = vocabulary("forecast* *prognose* prevision prevista")
_ONE_PHASE = vocabulary("l[123] ph[123] (ph|phase|fase)_[abcryst123] [abcry]_phase")
_SITE = re.compile(
    r"(?i)(wind|solar|pv|pump(ing)?|ground|sea|water)[ _-]*"
    r"(farm|park|plant|(sub)?station|level|point|trafo|transformer)"
    r"|[^\W_]+[ _-](road|rd|street|lane|avenue|room)(?![a-z])"
)
TEMPERATURE = vocabulary("temp *temperatur* theta температура")
OIL = vocabulary("oil topoil toil oti oel* ol oltemp* huile aceite olio oleo olie* масла")
HOT_SPOT = vocabulary("hot hotspot hst wti winding wicklung* enroulement devanado обмотки")
_NEVER_AIR = vocabulary(
    "*dew* taupunkt* rosee rocio rugiada dauw* wet *wetbulb* twet t2mwet soil ground *boden* sol "
    "suelo water wasser* sea apparent feel* felt gefuhlt* ressentie *chill index rise delta "
    "difference outlet exhaust wind pv solar"
)
_EQUIPMENT = vocabulary(
    "transformer* trafo* transfo tank kessel* core top bottom radiator cooler oltc tap bushing "
    "cable conductor busbar cabinet panel module battery cpu device internal surface skin "
    "xfmr ltc tot hs wdg liquid fluid olj* olej* *油* *绕组*"
)


def only_column(table: Table, found: list[int], what: str, keyword: str, hint: str = "") -> int:
    if len(found) == 1:
        return found[0]
    if found:
        raise table.error(
            f"the columns {table.listing(found)} can each be the {what}; "
            f"choose with {option(keyword)}"
        )
    raise table.error(
        f"found no {what} among the columns {table.listing()}; name it with {option(keyword)}{hint}"
    )


def load_unit(name: str) -> str | None:
    return unit_in(name, LOAD_UNITS) or (
        "pu" if key(name) in ("loading", "k", "loadfactor") else None
    )


def _owner(name: str) -> tuple[str, ...]:
    """What a name says besides its quantity and unit.

    >>> _owner("T1 active power (MW)"), _owner("Q T1 [Mvar]"), _owner("P2"), _owner("Load (kVA)")
    (('t1',), ('t1',), ('2',), ())
    """
    rest = [re.sub(r"^[pqs](?=\d+$)", "", word) for word in words(name)]
    if (unit := unit_in(name, ALL_UNITS)) in rest:
        rest.remove(unit)
    return tuple(word for word in rest if word not in _LOAD and word not in _FILLERS)


def _is_temperature(name: str) -> bool:
    if unit := unit_in(name, ALL_UNITS):
        return unit in names.TEMPERATURE_UNITS and not mentions(name, _LOAD - {"s", "p", "i"})
    return mentions(name, TEMPERATURE | names.AMBIENT | OIL | HOT_SPOT)


def _names_any(name: str, among: frozenset[str]) -> bool:
    return mentions(names.without_step(name), among)


def _may_be_load(name: str) -> bool:
    unit = unit_in(name, ALL_UNITS)
    if not key(name) or unit not in (None, *LOAD_UNITS) or _is_temperature(name):
        return False
    if _names_any(name, _NEVER_LOAD):
        return False
    # "In" is the neutral's current or the rated one.
    if unit not in names.APPARENT_KVA and (mentions(name, _TO_EARTH) or words(name)[0] == "in"):
        return False
    if unit is None or unit in names.RELATIVE_PU:
        return not mentions(name, _OTHER_QUANTITY)
    return unit in names.CURRENT_A or not mentions(name, _ONE_PHASE)


def load_candidates(
    table: Table, columns: list[int], unit: str | None = None, usable: Container[str] = LOAD_UNITS
) -> list[int]:
    """The columns that may be the load. ``unit`` is the user's; the rating converts ``usable``."""
    if unit not in (None, *names.CURRENT_A, *names.RELATIVE_PU):
        columns = [c for c in columns if key(table.header[c]) not in _CURRENT]
    found = _loads(table.header, columns, unit, usable)
    return found or _loads([*map(_second_reading, table.header)], columns, unit, usable)


def _second_reading(name: str) -> str:
    """Where no column fits: a name less the words that may only tell its place or its base.

    >>> _second_reading("Wind farm (MVA)"), _second_reading("Load (% of rated)")
    ('site (MVA)', 'load % of base')
    """
    name = _SITE.sub("site", name)
    if unit_in(name, names.RELATIVE_PU):
        return " ".join("base" if mentions(word, _RATING) else word for word in words(name))
    return name


def _loads(
    header: list[str], columns: list[int], unit: str | None, usable: Container[str]
) -> list[int]:
    units = {c: load_unit(header[c]) for c in columns if _may_be_load(header[c])}
    owners = {c: _owner(header[c]) for c in units}
    named = [c for c in units if mentions(header[c], _LOAD) or key(header[c]) == "k"]
    # Percent alone is no evidence, unless the rest of the name is a label such as T1.
    stated = [
        c
        for c, own in units.items()
        if own
        and (
            c in named
            or own not in names.RELATIVE_PU
            or all(re.fullmatch(r"(tr?|tx)?\d+", word) for word in owners[c])
        )
    ]
    bare = [c for c in named if not units[c]]
    if unit is not None:
        stated = [c for c in stated if units[c] == unit] or ([] if bare else stated)
    if not stated:
        # A nameless column is no likelier than one with a unit that was ruled out.
        ruled_out = any(load_unit(header[c]) for c in columns if c not in units)
        return bare or [c for c, own in units.items() if own in (None, unit) and not ruled_out]
    if unit is not None and units[stated[0]] != unit:  # the option corrects the name's unit
        alike = (units[stated[0]] in names.CURRENT_A) == (unit in names.CURRENT_A)
        labelled = words(header[stated[0]]) == ("load", "a")
        return stated if len(stated) > 1 or alike or labelled else []
    if any(units[c] in names.APPARENT_KVA and not owners[c] for c in stated):
        # "Energy import (kWh)" beside "Apparent power (kVA)" is a part of the same load.
        parts = [c for c in stated if units[c] in _ACTIVE and {*owners[c]} <= _ASPECTS | {"export"}]
        stated = [c for c in stated if c not in parts]
    if plain := [c for c in stated if not owners[c]]:
        stated = [c for c in stated if c in named or c in plain]
    elif not set(stated) & set(named) and (rivals := [c for c in bare if not owners[c]]):
        return rivals + stated  # "Load" beside "Station service (kW)"
    stated = [c for c in stated if not mentions(header[c], _FORECAST)] or stated
    # "Current A" beside "Current B" is a phase, not a unit.
    phases = [
        c for c in bare if any(words(header[c]) == (*words(header[s])[:-1], "b") for s in stated)
    ]
    if phases or len({owners[c] for c in stated}) > 1:
        return stated + phases
    rank = {c: (units[c] not in usable, LOAD_UNITS.index(units[c] or "")) for c in stated}
    return [c for c in stated if rank[c] == min(rank.values())]


def restates_load(name: str, load: str | None) -> bool:
    """Whether a column is another measure of the column ``load``, or of any load for None."""
    if mentions(name, _POWER_FACTOR) or unit_in(name, names.REACTIVE_UNITS):
        return True
    is_load = _may_be_load(name) and bool(load_unit(name) or mentions(name, _LOAD))
    return is_load and (load is None or {*_owner(name)} - _ASPECTS <= {*_owner(load)})


def is_other_quantity(name: str) -> bool:
    """Whether a name is that of a known quantity, whatever use is made of it."""
    known = _LOAD | _NEVER_LOAD | _NEVER_AIR | _OTHER_QUANTITY
    return bool(unit_in(name, ALL_UNITS)) or _is_temperature(name) or mentions(name, known)


def without_constants(table: Table, columns: list[int], by: int | None = None) -> list[int]:
    """The columns that vary over time, within each value of the column ``by``."""
    cells = table.cells[table.cells.columns.intersection(columns)].iloc[:20_000]
    owners = np.zeros(len(cells)) if by is None else table.cells[by].to_numpy()[: len(cells)]
    varies = cells.groupby(owners).nunique().max() > 1
    return [column for column in columns if varies.get(column, True)]


def find_load(
    table: Table,
    columns: list[int],
    unit: str | None,
    usable: Container[str] = LOAD_UNITS,
    by: int | None = None,
) -> list[int]:
    """``load_candidates``, where a constant such as a nameplate gives way to a load that varies."""
    found = load_candidates(table, columns, unit, usable)
    if not found or without_constants(table, found, by) == found:
        return found
    varying = without_constants(table, columns, by)
    rivals = [
        c
        for c in load_candidates(table, varying, unit, usable)
        if mentions(table.header[c], _LOAD) or load_unit(table.header[c])
    ]
    constants = [c for c in found if c not in varying and mentions(table.header[c], _LOAD)]
    return sorted({*rivals, *constants}) if rivals else found


def reactive_candidates(table: Table, columns: list[int], active: int) -> list[int]:
    """The reactive power, or energy, of the same transformer as the column ``active``."""
    header = table.header
    owners = {c: _owner(header[c]) for c in columns if unit_in(header[c], names.REACTIVE_UNITS)}
    others = {
        _owner(header[c])
        for c in columns
        if unit_in(header[c], _ACTIVE) and _may_be_load(header[c])
    } - {own := _owner(header[active])}
    if found := [c for c, owner in owners.items() if owner == own]:
        return found
    found = [c for c, owner in owners.items() if {*owner} - _ASPECTS == {*own} - _ASPECTS]
    return found or [c for c, owner in owners.items() if not owner and not others]


def ambient_candidates(table: Table, columns: list[int]) -> list[int]:
    header = table.header
    if table.weather and (air := [c for c in columns if table.weather.is_air(header[c])]):
        return air
    return _ambients(header, columns) or _ambients([*map(_second_reading, header)], columns)


def _ambients(header: list[str], columns: list[int]) -> list[int]:
    never = _NEVER_AIR | _SETTING | _OTHER_QUANTITY | OIL | HOT_SPOT
    found = [c for c in columns if _is_temperature(header[c]) and not _names_any(header[c], never)]
    return [c for c in found if mentions(header[c], names.AMBIENT)] or [
        c for c in found if not mentions(header[c], _EQUIPMENT)
    ]


def measured_candidates(table: Table, columns: list[int], kind: frozenset[str]) -> list[int]:
    other = _SETTING | _OTHER_QUANTITY | vocabulary("bottom unten rise gradient oltc tap")
    return [
        c
        for c in columns
        if _is_temperature(name := table.header[c])
        and mentions(name, kind)
        and not _names_any(name, other)
    ]
