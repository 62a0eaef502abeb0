"""A transformer whose fans and pumps switch in stages."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, fields
from itertools import pairwise
from typing import Any, Self, cast

from ..._errors import InputError, check_choice, check_number
from ..._plausible import check_plausible
from ..._public import public
from ._moisture import MOISTURE_FIELDS
from ._spec import ThermalSpec
from ._three_winding import ThreeWindingSpec

# A thermostat with no dead band would switch infinitely often.
_LEAST_DEAD_BAND_K = 0.5
SHARED_FIELDS = (
    "paper", "standard", "normal_life_h", "ambient_surcharge_k", *MOISTURE_FIELDS,
    "tap_load_loss_kw", "rated_tap", "tau_oil_law",
)  # fmt: skip
_PLAIN_FIELDS = frozenset(field.name for field in fields(ThermalSpec))


@public
@dataclass(frozen=True)
class CoolingStage:
    """The transformer with one set of coolers running.

    Attributes:
        spec: Its parameters at this stage's own rated current.
        rating_pu: That current, in the p.u. of the loading: 0.6 for the ONAN stage of a
            24/40 MVA unit whose loading is given on 40 MVA.
        on_c, off_c: The temperatures at which this stage starts and stops. The first stage has
            none, and a schedule needs none.
    """

    spec: ThermalSpec | ThreeWindingSpec
    _: KW_ONLY
    rating_pu: float = 1.0
    on_c: float | None = None
    off_c: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.spec, ThermalSpec | ThreeWindingSpec):
            raise InputError(
                "CoolingStage takes a ThermalSpec or ThreeWindingSpec, "
                f"not {type(self.spec).__name__}",
                column="spec",
            )
        checked = {"rating_pu": check_number("rating_pu", self.rating_pu, at_least=0.1, at_most=5)}
        if self.on_c is not None or self.off_c is not None:
            on_c = checked["on_c"] = check_number("on_c", self.on_c, at_most=250)
            check_plausible({"on_c": on_c})
            off_c = checked["off_c"] = check_number("off_c", self.off_c)
            if off_c > on_c - _LEAST_DEAD_BAND_K:
                raise InputError(
                    f"off_c ({off_c:g}) must be at least {_LEAST_DEAD_BAND_K:g} K below "
                    f"on_c ({on_c:g})",
                    column="off_c",
                )
        for name, value in checked.items():
            object.__setattr__(self, name, value)


@public
@dataclass(frozen=True)
class StagedCoolingSpec:
    """Cooling stages, from the weakest (stage 0) to the strongest.

    Attributes:
        sensor: What the thermostats read: "top_oil", or "hot_spot" (of the hottest winding).
        stages: Two or more CoolingStage objects.

    >>> natural = CoolingStage(ThermalSpec.preset("ONAN"), rating_pu=0.6)
    >>> fans = CoolingStage(ThermalSpec.preset("ONAF"), on_c=65, off_c=55)
    >>> StagedCoolingSpec([natural, fans]).sensor
    'top_oil'
    """

    stages: Sequence[CoolingStage]
    _: KW_ONLY
    sensor: str = "top_oil"

    def __post_init__(self) -> None:
        stages = tuple(self.stages) if isinstance(self.stages, Sequence) else ()
        if len(stages) < 2 or not all(isinstance(stage, CoolingStage) for stage in stages):
            raise InputError("stages must list two CoolingStage objects or more", column="stages")
        object.__setattr__(self, "stages", stages)
        sensor = check_choice("sensor", self.sensor, ("top_oil", "hot_spot"))
        object.__setattr__(self, "sensor", sensor)
        if len({type(stage.spec) for stage in stages}) > 1:
            raise InputError("all stages need the same number of windings", column="stages")
        for name in SHARED_FIELDS:
            if len({getattr(shared_spec(stage.spec), name) for stage in stages}) > 1:
                raise InputError(f"all stages need the same {name}", column=name)
        if stages[0].on_c is not None:
            raise InputError("stage 0 always runs, so it takes no on_c or off_c", column="on_c")
        if len({stage.on_c is None for stage in stages[1:]}) > 1:
            raise InputError("give on_c and off_c for all later stages, or none", column="on_c")
        for name in ("on_c", "off_c"):
            levels = [getattr(stage, name) for stage in stages if stage.on_c is not None]
            if any(higher < lower for lower, higher in pairwise(levels)):
                raise InputError(f"{name} must not fall from one stage to the next", column=name)

    def __getattr__(self, name: str) -> Any:
        """The fields of a ThermalSpec are those of the strongest stage, at its own rating."""
        if name not in _PLAIN_FIELDS:
            raise AttributeError(f"StagedCoolingSpec has no attribute {name!r}")
        strongest = self.stages[-1].spec
        return getattr(getattr(strongest, "base", strongest), name)

    def replace(self, **changes: Any) -> Self:
        """Copy the spec with fields of a ThermalSpec changed in every stage.

        Args:
            **changes: The new values, as for ``changed_spec``.

        Returns:
            The new spec.
        """
        from ... import changed_spec

        return cast(Self, changed_spec(self, **changes))

    @property
    def normal_life_h(self) -> float:
        """The normal insulation life in hours, which all stages share."""
        return self.stages[0].spec.normal_life_h

    @property
    def paper(self) -> str:
        """The kind of paper, which all stages share."""
        return self.stages[0].spec.paper

    @property
    def current_cap_pu(self) -> float | None:
        """The lowest cap of any stage, in the p.u. of the loading."""
        caps = [s.spec.current_cap_pu * s.rating_pu for s in self.stages if s.spec.current_cap_pu]
        return min(caps, default=None)

    @property
    def seen_loading_pu(self) -> float | None:
        """The highest fitted loading of the strongest stage that has one, in the loading's p.u."""
        seen = [s.spec.seen_loading_pu * s.rating_pu for s in self.stages if s.spec.seen_loading_pu]
        return seen[-1] if seen else None


def shared_spec(spec: ThermalSpec | ThreeWindingSpec | StagedCoolingSpec) -> ThermalSpec:
    """A ThermalSpec that holds the SHARED_FIELDS of all stages and windings."""
    unit = spec.stages[0].spec if isinstance(spec, StagedCoolingSpec) else spec
    return unit.base if isinstance(unit, ThreeWindingSpec) else unit
