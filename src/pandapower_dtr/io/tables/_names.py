"""What a column's name says: its words, its unit and the quantity that it holds."""

import math
import re
import unicodedata
from collections.abc import Container
from functools import lru_cache

import pandas as pd

# The degree sign, also as other code pages' bytes show it.
_DEGREE = re.compile(
    r"(?:Â?[°º˚ø¡∞\ufffd]|(?<![a-z])deg(?:rees?|\.)?)[\s_]*(?=[cfk](?![a-z]))", re.I
)
_SPELLINGS = {
    "percent": "%", "pct": "%", "perc": "%", "prozent": "%",
    "amp": "a", "amps": "a", "ampere": "a", "amperes": "a", "amperios": "a", "amperage": "a",
    "kvars": "kvar", "mvars": "mvar",
    "ква": "kva", "мва": "mva", "квт": "kw", "мвт": "mw", "квар": "kvar", "мвар": "mvar",
    "celsius": "c", "oc": "c", "fahrenheit": "f", "kelvin": "k",
    "hours": "h", "hr": "h", "hrs": "h", "minutes": "min", "mins": "min",
    "seconds": "s", "sec": "s", "days": "d",
}  # fmt: skip

APPARENT_KVA = {"va": 1e-3, "kva": 1.0, "mva": 1e3}
ACTIVE_KW = {"w": 1e-3, "kw": 1.0, "mw": 1e3, "gw": 1e6}
REACTIVE_KVAR = {"var": 1e-3, "kvar": 1.0, "mvar": 1e3}
REACTIVE_KVARH = {"varh": 1e-3, "kvarh": 1.0, "mvarh": 1e3}
ENERGY_KWH = {"wh": 1e-3, "kwh": 1.0, "mwh": 1e3}
CURRENT_A = {"a": 1.0, "ka": 1e3}
RELATIVE_PU = {"pu": 1.0, "%": 0.01}
ELAPSED_S = {"s": 1, "min": 60, "h": 3600, "d": 86400}
# Best first: heating follows the current, which active power only approximates.
LOAD_UNITS = (*RELATIVE_PU, *APPARENT_KVA, *CURRENT_A, *ACTIVE_KW, *ENERGY_KWH)
TEMPERATURE_UNITS = ("c", "f", "k")
REACTIVE_UNITS = REACTIVE_KVAR | REACTIVE_KVARH
ALL_UNITS = {*LOAD_UNITS, *REACTIVE_UNITS, *TEMPERATURE_UNITS, *ELAPSED_S, "v", "kv", "hz"}
_STEP = re.compile(r"(?<![^\W_])\d+[ _-]*min(ute)?s?(?![a-z])", re.I)
_AMPERES = re.compile(r"(?<![^\W\d_])amp(s|[eè]res?|erios|erage)?(?![^\W\d_])|(?-i:Amps)", re.I)


def vocabulary(text: str) -> frozenset[str]:
    """Patterns for what ``words`` gives. A star stands for any letters, and _ joins two words."""
    return frozenset(text.split())


TIME = vocabulary(
    "time timestamp datetime date day hour stamp ts utc period start end zeit zeitstempel "
    "datum uhrzeit heure horodate horodatage fecha hora tijd tid dato время дата"
)
AMBIENT = vocabulary(
    "ambient* amb air outdoor outside weather t2m temperature_2m ta tamb tair tdry *drybulb* "
    "dry_bulb aussen* umgebung* luft* ambiante exterieure exterior esterna buiten* utetemp* воздуха"
)


@lru_cache(maxsize=4096)
def words(name: str) -> tuple[str, ...]:
    """A name's words in lower case and without accents, with units spelled one way.

    >>> words(" AmbientTemp (°F)"), words("Loading [p.u.]"), words("load_kVA")
    (('ambient', 'temp', 'f'), ('loading', 'pu'), ('load', 'kva'))
    """
    text = _DEGREE.sub(" ", name.replace("℃", " c").replace("℉", " f"))
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[a-z]{2})(?=k[WV])", " ", text)
    text = re.sub(r" ?k (?=[WV])", " k", text)
    text = re.sub(r"(?<![^\W_])([kM]V)[·⋅.*]A", r"\1A", text)
    text = re.sub(r"(?i)([a-z]\d\d?)(?=[km](w|var?)(?![^\W_]))", r"\1 ", text)  # as in T1MW
    text = re.sub(r"(?i)(?<![^\W_])([km])[ _](?=(wh?|va|varh?)(?![^\W_]))", r"\1", text)
    text = _DEGREE.sub(" ", text)
    text = unicodedata.normalize("NFKD", text.casefold())
    text = "".join(letter for letter in text if not unicodedata.combining(letter))
    text = re.sub(r"(?<![a-z])(p\.\s?u\.?|per[ _-]unit)(?![a-z])", " pu ", text)
    text = re.sub(r"(?<![a-z])te?mp([cf])(?![a-z])", r"temp \1", text)  # as in tmpf
    return tuple(_SPELLINGS.get(word, word) for word in re.findall(r"[^\W_]+|%", text))


def key(name: object) -> str:
    """A name with letter case, spaces and punctuation taken out, for comparing."""
    return "".join(words(str(name)))


def without_step(name: str) -> str:
    """In "kVA 15 min", min is neither the unit nor a minimum."""
    return _STEP.sub("", name)


def unit_in(name: str, units: Container[str]) -> str | None:
    """The unit among ``units`` that a name carries. One letter counts last, or in brackets."""
    name = without_step(name)
    found = words(name)
    bracketed = [key(inner) for inner in re.findall(r"[(\[]([^()\[\]]*)[)\]]", name)]
    clear = [word for word in found if len(word) > 1 or word == "%"]
    # In "Phase A" or "Feeder C" the letter is a label.
    labelled = len(found) < 2 or found[-2] in ("phase", "feeder", "trafo", "transformer")
    last = found[-1:] if not labelled or re.search("[°º℃℉]", name) else ()
    amperes = ["a"] if _AMPERES.search(name) else []
    for word in (*bracketed[::-1], *amperes, *clear[::-1], *last):
        if word in ALL_UNITS:
            return word if word in units else None
    return None


def spelled(unit: str) -> str:
    """A unit as it is printed.

    >>> [spelled(unit) for unit in ("kva", "mvar", "mwh", "ka", "c", "k", "pu")]
    ['kVA', 'Mvar', 'MWh', 'kA', '°C', 'K', 'pu']
    """
    capitals = re.sub("^K(?=.)", "k", unit.upper()).replace("VAR", "var").replace("H", "h")
    return {"c": "°C", "f": "°F", "pu": "pu"}.get(unit, capitals)


def mentions(name: str, among: frozenset[str]) -> bool:
    return _pattern(among).search(" ".join(words(name))) is not None


@lru_cache
def _pattern(among: frozenset[str]) -> re.Pattern[str]:
    either = "|".join(among).replace("*", r"\S*").replace("_", " ")
    return re.compile(rf"(?<!\S)({either})(?!\S)")


def stem(name: str) -> str:
    """The key of a name without its unit."""
    unit = unit_in(name, ALL_UNITS)
    return "".join(word for word in words(name) if word != unit)


def label(cell: object) -> str:
    """An element's name as text; a spreadsheet's 7.0 is 7, and an empty cell is ""."""
    if isinstance(cell, float):
        return "" if math.isnan(cell) else str(int(cell)) if cell.is_integer() else str(cell)
    return "" if cell is None or cell is pd.NA else " ".join(str(cell).split())


def label_key(name: object) -> str:
    """A name for matching. Unlike ``key`` it keeps punctuation, as T1.1 is not T11."""
    return unicodedata.normalize("NFKC", label(name)).casefold()


def split_unit(name: str, units: Container[str]) -> tuple[str, str | None]:
    """An element's name and the unit after it.

    >>> split_unit("Mill Road [kVA]", LOAD_UNITS), split_unit("Feeder A", LOAD_UNITS)
    (('Mill Road', 'kva'), ('Feeder A', None))
    """
    match = re.fullmatch(r"(.+?) ?[(\[]([^()\[\]]+)[)\]]|(.+)[ _]([^ _]{2,7}|%)", name[:200])
    if match and (unit := key(match[2] or match[4])) in units:
        return match[1] or match[3], unit
    return name, None
