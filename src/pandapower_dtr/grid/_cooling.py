"""The spec for the cooling class of a transformer in a net or a table, and what its fans mean."""

import re
from typing import Any

from .._errors import InputError
from .._notes import Note, report
from ..thermal._models import AnySpec
from ..thermal.models._bottom_oil_spec import BottomOilSpec
from ..thermal.models._spec import PRESETS, ThermalSpec
from ..thermal.models._stages import StagedCoolingSpec, shared_spec
from ..thermal.models._three_winding import ThreeWindingSpec
from ..thermal.specs._cooling_plate import nameplate_ratings, spec_from_nameplate

SAME_RATING = 0.01
_NATURAL = [ThermalSpec.preset(name) for name in ("distribution", "ONAN")]
_OF_THE_COOLING = ("x", "y", "k11", "k21", "k22", "tau_oil_min", "tau_winding_min")


def named_preset(text: str) -> str | None:
    return next((name for name in PRESETS if name.lower() == text.strip().lower()), None)


def spec_for_cooling(
    cooling: str, size_mva: float | None, ratings_mva: Any = None, **options: Any
) -> tuple[AnySpec, float | None]:
    """The spec for a nameplate, and the MVA that are its 1 p.u.: ``size_mva``, or else the highest.

    The options are those of ``spec_from_nameplate``.
    """
    try:
        ratings = nameplate_ratings(cooling, ratings_mva)
    except InputError as error:
        # For compatibility, a known class at the start of any other text is accepted.
        start = re.match(r"\W*(DISTRIBUTION|ONA[NF]|O[FD])", cooling.upper())
        if not (start and "is none of" in str(error)):
            raise
        modes = re.findall(r"(?<![A-Z])(DISTRIBUTION|ONA[NF]|O[FD]|(?:AF|FA|F)\b)", cooling.upper())
        known = "/".join(dict.fromkeys(modes))
        report(Note("cooling_assumed", f"cooling {cooling!r} is read as {known}"))
        return spec_for_cooling(known, size_mva, ratings_mva, **options)
    spec = spec_from_nameplate(cooling, ratings_mva, base_mva=size_mva, **options)
    if ratings and size_mva and abs(size_mva / ratings[-1] - 1) > SAME_RATING:
        text = (
            f"the nameplate's highest rating is {ratings[-1]:g} MVA, but the transformer has "
            f"{size_mva:g} MVA; temperatures follow the nameplate, while loadings, current limits "
            f"and the static rating are on {size_mva:g} MVA"
        )
        report(Note("base_mismatch", text))
    return spec, size_mva or max(ratings, default=None)


def has_three_windings(spec: AnySpec) -> bool:
    unit = spec.stages[0].spec if isinstance(spec, StagedCoolingSpec) else spec
    return isinstance(unit, ThreeWindingSpec)


def may_have_unknown_fans(spec: AnySpec) -> bool:
    """Whether a spec has one mode of cooling that is not known to be natural."""
    if isinstance(spec, BottomOilSpec):
        return spec.cooling != "ONAN"
    return not isinstance(spec, StagedCoolingSpec) and not any(
        all(getattr(shared_spec(spec), name) == getattr(preset, name) for name in _OF_THE_COOLING)
        for preset in _NATURAL
    )
