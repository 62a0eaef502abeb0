"""kVA, MVA and amperes beside p.u., for every option and every figure.

A name that ends in ``_pu`` is all that a command needs to give.
"""

import math
from collections.abc import Mapping
from datetime import datetime
from typing import Any

from ..._errors import InputError, check_number
from ..._plausible import rated_current_a
from ..._series import MAX_LOADING_PU
from ..._three_phase import three_phase_current
from ...io.tables._options import flag_of
from ...thermal.models._bottom_oil_spec import BottomOilSpec
from ...thermal.specs._cooling_plate import nameplate_ratings
from ...thermal.specs._spec_file import read_plate, read_spec
from .. import _groups as shared
from .._option import Command
from ._arguments import Given, refuse

_SHOWN = {"kva": "kVA", "mva": "MVA", "a": "A"}
_NEEDS = "the rating: --rated-kva or --rated-mva"
_NEEDS_FOR_AMPERES = "--rated-a, or --rated-kv beside the rating"


def cooling_of(given: Given) -> str | None:
    """The nameplate's cooling, which --preset takes too where it names no preset."""
    preset = given.get("preset", "distribution").strip().upper()
    is_preset = preset in ("DISTRIBUTION", "ONAN", "ONAF", "OF", "OD")
    is_preset &= "ratings_mva" not in given or "preset" not in given
    return given.get("cooling", None if is_preset else given["preset"])


def settle_units(command: Command, given: Given) -> None:
    """Turn any rating into ``rated_kva`` and ``ratings_mva``, and any loading into p.u."""
    if "rated_kva" not in command.options:
        return
    if "transformers" in given:
        refuse(given, "is for one transformer; give a fleet's ratings in its table", *shared.PLATE)
    else:
        _settle_rating(given)
    for name, option in command.options.items():
        if option.stands_for and name in given:
            unit = name.rpartition("_")[2]
            if option.stands_for in given:
                raise InputError(f"{option.flag} gives {flag_of(option.stands_for)} a second time")
            if unit not in per_pu(given):
                raise InputError(
                    f"{option.flag} needs {_NEEDS_FOR_AMPERES if unit == 'a' else _NEEDS}"
                )
            given[option.stands_for] = loading = given[name] / per_pu(given)[unit]
            if abs(loading) > MAX_LOADING_PU:
                raise InputError(f"{option.flag} is {loading:.3g} times the rating; check the unit")


def _settle_rating(given: Given) -> None:
    if "rated_kva" in given and "rated_mva" in given:
        raise InputError("give --rated-kva or --rated-mva, not both")
    for name, kva in (("rated_kva", 1.0), ("rated_mva", 1000)):
        if name in given:
            ratings = [check_number(flag_of(name), each, above=0) for each in given.pop(name)]
            check_number(flag_of(name), max(ratings), at_most=5e6 / kva)
            given |= {"rated_kva": max(ratings) * kva, "own_unit": name.removeprefix("rated_")}
            if len(ratings) > 1:
                given["ratings_mva"] = [rating * kva / 1000 for rating in ratings]
    stated = read_plate(given["spec_file"]) if "spec_file" in given else {}
    if "spec_file" in given and isinstance(spec := read_spec(given["spec_file"]), BottomOilSpec):
        stated["rated_mva"] = spec.rated_kva / 1000
    if "rated_mva" in stated:
        kva = 1000 * stated.pop("rated_mva")
        if not math.isclose(given.setdefault("rated_kva", kva), kva, rel_tol=1e-6):
            raise InputError(
                f"{given['spec_file'].name} is for {kva:g} kVA, not {given['rated_kva']:g} kVA; "
                "leave the rating out"
            )
    if not given.keys() & {"rated_kv", "rated_a"}:
        given |= stated
    if (cooling := cooling_of(given)) and (ratings := nameplate_ratings(cooling)):
        given.setdefault("rated_kva", 1000 * ratings[-1])
    for name in given.keys() & {"rated_kv", "rated_a"}:
        check_number(flag_of(name), given[name], above=0)
    rated_current_a(*(given.get(name) for name in ("rated_kva", "rated_kv", "rated_a")))


def per_pu(given: Mapping[str, Any]) -> dict[str, Any]:
    """What 1 p.u. is in each unit that is known, by the suffix of its names.

    >>> per_pu({"rated_kva": 500, "rated_a": 722})
    {'kva': 500, 'mva': 0.5, 'a': 722}
    """
    kva, kv = given.get("rated_kva"), given.get("rated_kv")
    units = {} if kva is None else {"kva": kva, "mva": kva / 1000}
    if "rated_a" in given:
        return units | {"a": given["rated_a"]}
    return units if kva is None or kv is None else units | {"a": three_phase_current(kva, kv)}


def in_all_units(figures: Any, units: Mapping[str, Any]) -> dict[Any, Any]:
    """A mapping's items or a table's columns, with each one in p.u. followed by its like."""
    found = {}
    for name, value in figures.items():
        found[name] = value
        stem, is_pu, hours = str(name).rpartition("_pu")
        if is_pu and hours in ("", "_h") and value is not None:
            own = {unit: size for unit, size in units.items() if unit != "a" or not hours}
            found |= {f"{stem}_{unit}{hours[1:]}": value * size for unit, size in own.items()}
    return found


def own_unit(given: Given) -> tuple[float, str] | None:
    """The unit of power in which the user gave the rating, and what 1 p.u. is in it."""
    if "rated_kva" not in given:
        return None
    unit = given.get("own_unit", "kva" if given["rated_kva"] <= 2500 else "mva")
    return per_pu(given)[unit], _SHOWN[unit]


def loading_text(given: Given, loading_pu: float, *, down: bool = False) -> str:
    """A loading for a sentence. What may be carried is rounded ``down``.

    >>> loading_text({"rated_kva": 40_000, "rated_kv": 20}, 1.19999, down=True)
    '47.99 MVA (1,385 A, 1.199 p.u.)'
    """
    sizes = [own_unit(given), (per_pu(given).get("a"), "A"), (1, "p.u.")]
    first, *others = (
        f"{figure(loading_pu * size, down=down)} {unit}"
        for size, unit in filter(None, sizes)
        if size
    )
    return f"{first} ({', '.join(others)})" if others else first


def when(time: datetime) -> str:
    """With its zone, since a file whose offset changes is read in UTC."""
    return f"{time:%Y-%m-%d %H:%M %Z}".rstrip()


def figure(value: float, *, down: bool = False) -> str:
    """Four digits, but no more than three decimals and no exponent."""
    decimals = max(4 - len(f"{abs(value):.0f}"), 0)
    if down:
        value = math.floor(value * 10**decimals + 1e-6) / 10**decimals
    text = f"{round(value, decimals) + 0.0:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text
