"""A spec from the cooling class and ratings on a nameplate."""

import re
from collections.abc import Iterable
from typing import Any, cast

import numpy as np

from ..._errors import InputError, check_number
from ..._notes import Note, report
from ..models._spec import ThermalSpec
from ..models._stages import CoolingStage, StagedCoolingSpec
from ._scenarios import rebased

Numbers = float | Iterable[float] | str

# Each preset's spellings, from the weakest cooling to the strongest.
_MODES = {
    "distribution": "DISTRIBUTION",
    "ONAN": "ONAN|OA",
    "ONAF": "ONAF|FA|AF|F",
    "OF": "OF(?: ?[AW][FN])?|FO[AW]",
    "OD": "OD(?: ?[AW][FN])?",
}
_ANY_MODE = "|".join(f"(?P<{name}>{spellings})" for name, spellings in _MODES.items())
# A number after a mode counts banks of fans, unless it begins the ratings.
_BANKS = r"[ -]?(?:[I1]/(?:II|2)(?:/(?:III|3))?|I{1,3}|[1-3])(?![\d.]|\s*[,;/+&-]\s*\d|\s*[MK]VA)"
_MODE = re.compile(f"(?<![A-Z])(?:{_ANY_MODE})(?:{_BANKS})?(?![A-Z])")
_NO_DATA = {
    r"(?<![A-Z])[KL][NFD] ?[AW][NF]": "a high-fire-point fluid such as an ester or silicone",
    r"^(A[NFA]|G[NFDA])": "a dry-type or gas-filled transformer",
}
_NUMBER = r"\d+(?:[.,]\d+)*"
_LOWEST_STAGE_PU = 0.6
_FIRST_ON_C, _LAST_ON_C, _DEAD_BAND_K = 60.0, 70.0, 10.0
_LARGEST_DISTRIBUTION_MVA = 2.5
# The most that IEC 60076-2 allows at any rating.
_HIGHEST_OIL_RISE_K = 60.0


def spec_from_nameplate(
    cooling: str,
    ratings_mva: Numbers | None = None,
    *,
    base_mva: float | None = None,
    on_c: Numbers | None = None,
    off_c: Numbers | None = None,
    sensor: str = "top_oil",
    **changes: Any,
) -> ThermalSpec | StagedCoolingSpec:
    """Make a spec from a nameplate's cooling class and ratings, using the IEC presets.

    One warning lists what had to be assumed.

    Args:
        cooling: Such as "ONAN/ONAF", "OA/FA/FOA" or "ODAF". It may include the ratings.
        ratings_mva: One for each stage, as numbers or as text such as "24/32/40". A single rating
            is the highest, and the lowest is then taken as 60 % of it.
        base_mva: The rating that is 1 p.u. of loading; by default the highest.
        on_c: The temperature in °C at which each stage after the first starts. By default the
            second stage starts at 60 °C, and the last of three or more at 70 °C.
        off_c: The temperature in °C at which each of them stops; by default 10 K lower.
        sensor: What the thermostats read: "top_oil" or "hot_spot".
        **changes: Fields of ThermalSpec for every stage. The rises and ``loss_ratio`` are those at
            the highest rating, and currents are in p.u. of the loading.

    Returns:
        A ThermalSpec for one mode of cooling, and otherwise a StagedCoolingSpec.

    >>> spec = spec_from_nameplate("ONAN/ONAF/ONAF", "24/32/40", on_c=(55, 65), off_c=(45, 55))
    >>> [stage.rating_pu for stage in spec.stages]
    [0.6, 0.8, 1.0]
    """
    assumed: list[str] = []
    modes, ratings = _plate(cooling, ratings_mva, assumed)
    base = None if base_mva is None else check_number("base_mva", base_mva, above=0)
    top = max(ratings, default=base)
    if len(modes) > 1 and len(ratings) < 2:
        shares = np.linspace(_LOWEST_STAGE_PU, 1, len(modes)).round(4).tolist()
        of = "the rating" if top is None else f"{top:g} MVA"
        assumed.append(f"the stages carry {_listed(100 * s for s in shares)} % of {of}")
    else:
        shares = [rating / ratings[-1] for rating in ratings] or [1.0]
    top_pu = 1.0 if top is None or base is None else top / base
    if not (shares[0] * top_pu <= 1.2 and top_pu >= 0.8):
        raise InputError(
            f"the ratings {_listed(ratings)} MVA do not fit a transformer of {base:g} MVA",
            column="ratings_mva",
        )
    if modes == ["ONAN"] and top is not None and top <= _LARGEST_DISTRIBUTION_MVA:
        modes = ["distribution"]
    strongest = ThermalSpec.preset(modes[-1], **changes)
    unpumped = shares[sum(mode.startswith("ON") for mode in modes) - 1]
    stages = []
    for mode, share, (on, off) in zip(
        modes, shares, _thermostats(len(modes), on_c, off_c, sensor, assumed), strict=True
    ):
        own: dict[str, Any] = {"loss_ratio": strongest.loss_ratio * share**2}
        for name in ("current_cap_pu", "seen_loading_pu"):
            if (value := getattr(strongest, name)) is not None:
                own[name] = value / top_pu if share == 1 else None
        spec = ThermalSpec.preset(mode, **changes | own)
        if mode.startswith("ON") and share < unpumped:
            spec = _with_fewer_fans(spec, share / unpumped)
        stages.append(CoolingStage(spec, rating_pu=share * top_pu, on_c=on, off_c=off))
    found = StagedCoolingSpec(stages, sensor=sensor) if len(stages) > 1 else rebased(spec, top_pu)
    if assumed:
        text = f"cooling {cooling!r}: it is assumed that {'; that '.join(assumed)}"
        report(Note("cooling_assumed", text))
    return cast(ThermalSpec | StagedCoolingSpec, found)


def nameplate_ratings(cooling: str, ratings_mva: Numbers | None = None) -> list[float]:
    """The ratings that a nameplate states, in MVA and rising; there may be none."""
    return _plate(cooling, ratings_mva, [])[1]


def _with_fewer_fans(spec: ThermalSpec, share: float) -> ThermalSpec:
    """Fans cool the oil and not the winding, so at a lower rating the oil has more of the rise."""
    hot_spot_k = spec.top_oil_rise_k + spec.hot_spot_gradient_k
    oil_k = min(hot_spot_k - spec.hot_spot_gradient_k * share**spec.y, _HIGHEST_OIL_RISE_K)
    oil_k = max(oil_k, spec.top_oil_rise_k)
    return spec.replace(top_oil_rise_k=oil_k, hot_spot_gradient_k=hot_spot_k - oil_k)


def _plate(cooling: object, given: object, assumed: list[str]) -> tuple[list[str], list[float]]:
    """A preset for each stage, and the ratings, both rising."""
    text = re.sub(r"\b([OKL][NFD])[ /-]([AW][NF])\b", r"\1\2", str(cooling).upper().strip())
    text = re.sub(r"(O[NFD][AW][NF])(?=O)", r"\1/", text)
    for pattern, what in _NO_DATA.items():
        if re.search(pattern, text):
            raise InputError(
                f"cooling {cooling!r} is that of {what}, for which there are no thermal data or "
                "limits here; the presets are for mineral oil",
                column="cooling",
            )
    modes, rest = [], _MODE.sub(" ", text)
    for match in _MODE.finditer(text):
        modes += [str(match.lastgroup)] * max(len(re.findall(r"I+|\d", match[0])), 1)
    known = re.match(r"[^A-Z]*(?:[MK]VA[^A-Z]*)?(?:O|FO|DIS|FA\b)", text)
    if not (modes and known) or re.search(r"[^\W\d_]", re.sub("[MK]VA", "", rest)):
        raise InputError(
            f"cooling {cooling!r} is none of ONAN, ONAF, OF.. and OD.., OA, FA, FOA and FOW, or "
            "several of them as in ONAN/ONAF",
            column="cooling",
        )
    if re.search("FO[AW]", text):
        assumed.append("the pumped oil is not directed (OF, not OD)")
    modes.sort(key=list(_MODES).index)
    ratings = _ratings(rest) if re.search(r"\d", rest) else []
    if given is not None:
        stated, ratings = ratings, _ratings(given)
        if stated and (len(stated) != len(ratings) or not np.allclose(stated, ratings)):
            raise InputError(
                f"cooling {cooling!r} and ratings_mva {given!r} differ", column="ratings_mva"
            )
    if len(ratings) > len(modes) and modes[-1] not in ("distribution", "ONAN"):
        modes = ["ONAN"] * (modes[0] == "ONAF") + modes
        modes += modes[-1:] * (len(ratings) - len(modes))
        assumed.append(f"the ratings {_listed(ratings)} MVA are those of {'/'.join(modes)}")
    if len(ratings) not in (0, 1, len(modes)):
        raise InputError(
            f"cooling {cooling!r} does not fit the {len(ratings)} ratings {_listed(ratings)}; "
            "give one rating for each mode, all at one temperature rise",
            column="ratings_mva",
        )
    return modes, ratings


def _ratings(given: object) -> list[float]:
    in_kva = isinstance(given, str) and "KVA" in given.upper()
    if isinstance(given, str):
        if in_kva:
            given = re.sub(r"(?<![\d.,])(\d{1,3})[.,' ](\d00|\d50|0\d\d)(?!\d)", r"\1\2", given)
        given = re.sub("(?i)[MK]VA", " ", given)
    ratings = [value / (1000 if in_kva else 1) for value in _numbers("ratings_mva", given)]
    for rating in ratings:
        check_number("ratings_mva", rating, above=0)
    rising = sorted(set(ratings))
    if ratings not in (rising, rising[::-1]) or rising[-1] > 5 * rising[0]:
        raise InputError(
            f"the ratings {_listed(ratings)} are not those of cooling stages, which rise in turn "
            "and by less than 5 times; give those of one winding at one temperature rise",
            column="ratings_mva",
        )
    return rising


def _numbers(name: str, given: Any) -> list[float]:
    """One number or several. In a text that has other separators, a comma is a decimal mark."""
    if isinstance(given, str):
        words = re.findall(_NUMBER, given)
        if len(words) == 1 and words[0].count(",") > 1:
            words = words[0].split(",")
        unclear = len(words) == 1 and re.search(r",\d\d", words[0])
        odd = re.search(r"[^\s/\\|;,+&():–—_-]|^\s*-\d", re.sub(f"(?<!^-){_NUMBER}", " ", given))
        if unclear or odd or not words or any(len(re.findall("[.,]", w)) > 1 for w in words):
            raise InputError(
                f"{name} {given.strip()!r} is unclear; write it as in 31.5/40", column=name
            )
        given = [float(word.replace(",", ".")) for word in words]
    values = list(given) if isinstance(given, Iterable) else [given]
    if not values:
        raise InputError(f"{name} has no values", column=name)
    return [check_number(name, value) for value in values]


def _thermostats(
    stages: int, on_c: object, off_c: object, sensor: str, assumed: list[str]
) -> list[tuple[float | None, float | None]]:
    if on_c is None and (off_c is not None or sensor != "top_oil"):
        raise InputError("off_c, and a sensor other than top_oil, need on_c", column="on_c")
    usual = np.linspace(_FIRST_ON_C, _LAST_ON_C, stages - 1).tolist()
    on = usual if on_c is None else _numbers("on_c", on_c)
    off = [level - _DEAD_BAND_K for level in on] if off_c is None else _numbers("off_c", off_c)
    if {len(on), len(off)} != {stages - 1}:
        raise InputError(
            f"on_c and off_c need a value for each stage after the first, here {stages - 1}",
            column="on_c",
        )
    if on and off_c is None:
        start = f"start at {_listed(on)} °C of top oil and " if on_c is None else ""
        assumed.append(f"the coolers {start}stop at {_listed(off)} °C")
    return [(None, None), *zip(on, off, strict=True)]


def _listed(values: Iterable[float]) -> str:
    return "/".join(f"{value:g}" for value in values)
