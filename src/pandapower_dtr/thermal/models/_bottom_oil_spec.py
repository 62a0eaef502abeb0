"""The data of the bottom-oil model of IEEE C57.91 Annex G, in SI units."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ..._errors import InputError, check_choice, check_number
from ..._hashing import ADDED_LATER
from ..._plausible import check_plausible
from ..._public import public
from ..._series import AMBIENT_RANGE_C
from ._moisture import SEA_LEVEL_KPA, checked_moisture
from ._spec import PAPERS

_LONGEST_STEP_MIN, _STEPS_PER_TIME_CONSTANT = 0.5, 9
# The guide gives specific heats in W·min/(lb·K) and densities in lb/in³.
_KG_PER_LB = 0.45359237
_LITRES_PER_CUBIC_INCH = 0.016387064
_STEEL_HEAT = 3.51 / _KG_PER_LB
# Resistance is proportional to θ plus the first figure; the second is the specific heat.
_CONDUCTORS = {"copper": (234.5, 2.91 / _KG_PER_LB), "aluminium": (225.0, 6.798 / _KG_PER_LB)}
# Specific heat, density, and G in viscosity ∝ exp(G/(θ + 273)).
_FLUIDS = {
    "mineral": (13.92, 0.031621, 2797.3),
    "silicone": (11.49, 0.0347, 1782.3),
    "hthc": (14.55, 0.03178, 4434.7),
}
# Duct oil, average oil, and top-to-bottom difference: the guide's x, y and z.
_EXPONENTS = {
    "ONAN": (0.5, 0.8, 0.5),
    "ONAF": (0.5, 0.9, 0.5),
    "OFAF": (0.5, 0.9, 1.0),
    "ODAF": (1.0, 1.0, 1.0),
}
_POSITIVE = (
    "rated_kva", "winding_loss_kw", "no_load_loss_kw", "winding_rise_k", "hot_spot_rise_k",
    "top_oil_rise_k", "bottom_oil_rise_k", "core_and_coils_kg", "tank_kg", "fluid_litres",
    "loss_base_kva", "rated_winding_rise_k", "normal_life_h",
)  # fmt: skip
_NOT_NEGATIVE = ("eddy_loss_kw", "stray_loss_kw", "hot_spot_eddy_pu", "ambient_surcharge_k")
_RANGES: dict[str, dict[str, float]] = {
    **{name: {"above": 0} for name in _POSITIVE},
    **{name: {"at_least": 0} for name in _NOT_NEGATIVE},
    **{name: {"at_least": 0.25, "at_most": 1} for name in ("x", "y", "z")},
    "loss_base_c": {"at_least": 0, "at_most": 200},
    "rated_ambient_c": {"at_least": AMBIENT_RANGE_C[0], "at_most": AMBIENT_RANGE_C[1]},
    "tau_winding_min": {"at_least": 1},
    "hot_spot_height_pu": {"above": 0, "at_most": 1},
}
_OPTIONAL = ("loss_base_kva", "loss_base_c", "rated_winding_rise_k", "x", "y", "z")


@public
@dataclass(frozen=True, kw_only=True)
class BottomOilSpec:
    """A transformer for the bottom-oil model of IEEE C57.91 Annex G.

    Attributes:
        cooling: ONAN, ONAF, OFAF (not directed) or ODAF.
        rated_kva: The rating that is 1 p.u. of loading, at which the rises hold.
        winding_loss_kw, eddy_loss_kw, stray_loss_kw: I²R, winding eddy and other stray losses.
        loss_base_kva, loss_base_c: The load in kVA and the temperature in °C at which those three
            were measured; by default ``rated_kva`` and the rated average winding temperature.
        winding_rise_k, hot_spot_rise_k, top_oil_rise_k, bottom_oil_rise_k: Tested rises over
            ambient; the first is the winding's average.
        rated_winding_rise_k: The nameplate's average winding rise; by default the tested one.
        hot_spot_eddy_pu: Eddy losses at the hot spot over its I²R losses; the winding's average is
            used where that is higher.
        hot_spot_height_pu: Height of the hot spot, as a share of the winding's height.
        conductor: "copper" or "aluminium".
        fluid: "mineral", "silicone" or "hthc" (high-temperature hydrocarbon).
        x, y, z: Exponents of the duct oil rise, average oil rise and top-to-bottom difference; by
            default the guide's for the cooling.
        paper, normal_life_h, ambient_surcharge_k, moisture_percent, gas_percent, oil_head_m,
            air_pressure_kpa: As in a ThermalSpec.
        no_load_loss_kw: The core loss.
        rated_ambient_c: The ambient at which the rises hold.
        core_and_coils_kg, tank_kg, fluid_litres: The masses and the volume of fluid, which give the
            heat capacity.
        tau_winding_min: The time constant of the winding.

    References:
        IEEE C57.91-2011, Guide for loading mineral-oil-immersed transformers, Annex G.
    """

    cooling: str
    rated_kva: float
    winding_loss_kw: float
    eddy_loss_kw: float = 0.0
    stray_loss_kw: float = 0.0
    no_load_loss_kw: float
    loss_base_kva: float | None = None
    loss_base_c: float | None = None
    winding_rise_k: float
    hot_spot_rise_k: float
    top_oil_rise_k: float
    bottom_oil_rise_k: float
    rated_winding_rise_k: float | None = None
    rated_ambient_c: float = 30.0
    core_and_coils_kg: float
    tank_kg: float
    fluid_litres: float
    tau_winding_min: float = 5.0
    hot_spot_eddy_pu: float = 0.0
    hot_spot_height_pu: float = 1.0
    conductor: str = "copper"
    fluid: str = "mineral"
    x: float | None = None
    y: float | None = None
    z: float | None = None
    paper: str = "upgraded"
    normal_life_h: float = 180_000.0
    ambient_surcharge_k: float = 0.0
    moisture_percent: float | None = field(default=None, metadata=ADDED_LATER)
    gas_percent: float = field(default=0.0, metadata=ADDED_LATER)
    oil_head_m: float = field(default=0.0, metadata=ADDED_LATER)
    air_pressure_kpa: float = field(default=SEA_LEVEL_KPA, metadata=ADDED_LATER)

    def __post_init__(self) -> None:
        for name, rule in _RANGES.items():
            value = getattr(self, name)
            if value is not None or name not in _OPTIONAL:
                object.__setattr__(self, name, check_number(name, value, **rule))
        load_kw = self.winding_loss_kw + self.eddy_loss_kw + self.stray_loss_kw
        load_kw *= (self.rated_kva / (self.loss_base_kva or self.rated_kva)) ** 2
        shared = ("top_oil_rise_k", "tau_winding_min", "normal_life_h", "ambient_surcharge_k")
        ratio = load_kw / self.no_load_loss_kw if self.no_load_loss_kw else None
        check_plausible({"loss_ratio": ratio, **{name: getattr(self, name) for name in shared}})
        choices = {
            "cooling": tuple(_EXPONENTS),
            "conductor": tuple(_CONDUCTORS),
            "fluid": tuple(_FLUIDS),
            "paper": PAPERS,
        }
        for name, options in choices.items():
            object.__setattr__(self, name, check_choice(name, getattr(self, name), options))
        for name, value in checked_moisture(self).items():
            object.__setattr__(self, name, value)
        if self.moisture_percent is not None and self.fluid != "mineral":
            raise InputError(
                f"the formula for bubbles is for mineral oil, not {self.fluid}; leave out "
                "moisture_percent",
                column="moisture_percent",
            )
        oil_k = (self.top_oil_rise_k + self.bottom_oil_rise_k) / 2
        check_number("top_oil_rise_k", self.top_oil_rise_k, above=self.bottom_oil_rise_k)
        check_number("winding_rise_k", self.winding_rise_k, at_least=oil_k + 1)
        hottest_k = max(self.winding_rise_k, self.top_oil_rise_k)
        check_number("hot_spot_rise_k", self.hot_spot_rise_k, at_least=hottest_k + 1)
        rated_point(self)

    @property
    def current_cap_pu(self) -> None:
        """Always None. Give a cap on the current as the loading limit."""
        return None

    @property
    def seen_loading_pu(self) -> None:
        """Always None, since this spec is never fitted."""
        return None


class RatedPoint(NamedTuple):
    """What the equations need, at rated load. Losses are in W and heat capacities in W·min/K."""

    winding_loss: float
    eddy_loss: float
    stray_loss: float
    core_loss: float
    hot_spot_loss: float
    hot_spot_eddy_loss: float
    winding_capacity: float
    oil_capacity: float
    resistance_offset_k: float
    loss_reference_c: float
    hot_spot_c: float
    winding_gradient_k: float
    hot_spot_gradient_k: float
    duct_rise_k: float
    oil_rise_k: float
    oil_spread_k: float
    x: float
    y: float
    z: float
    winding_losses: float
    hot_spot_losses: float
    total_loss: float
    hot_spot_height_pu: float
    power: float
    """Heat flow goes as the gradient to this power, and as exp(−thinning/T) of the oil film."""
    thinning: float
    winding_film: float
    """1/T of the oil film at rated load."""
    hot_spot_film: float
    longest_step_min: float
    upgraded: bool


def rated_point(spec: BottomOilSpec) -> RatedPoint:
    """Correct the losses to rated load and temperature, and work out the heat capacities."""
    offset_k, conductor_heat = _CONDUCTORS[spec.conductor]
    fluid_heat, density, viscosity_k = _FLUIDS[spec.fluid]
    reference_c = spec.rated_ambient_c + (spec.rated_winding_rise_k or spec.winding_rise_k)
    base_c = reference_c if spec.loss_base_c is None else spec.loss_base_c
    resistance = (reference_c + offset_k) / (base_c + offset_k)
    watts = 1000 * (spec.rated_kva / (spec.loss_base_kva or spec.rated_kva)) ** 2
    winding = spec.winding_loss_kw * watts * resistance
    eddy = spec.eddy_loss_kw * watts / resistance
    hot_spot_c = spec.rated_ambient_c + spec.hot_spot_rise_k
    hot_spot = winding * (hot_spot_c + offset_k) / (reference_c + offset_k)

    # Pumped oil that is not directed bypasses the ducts, so their top is not at top oil.
    duct_top_k = spec.winding_rise_k if spec.cooling == "OFAF" else spec.top_oil_rise_k
    duct_rise_k = duct_top_k - spec.bottom_oil_rise_k
    gradient_k = spec.winding_rise_k - spec.bottom_oil_rise_k - duct_rise_k / 2
    beside_hot_spot_k = spec.bottom_oil_rise_k + spec.hot_spot_height_pu * duct_rise_k

    winding_capacity = (winding + eddy) * spec.tau_winding_min / gradient_k
    winding_kg = winding_capacity / conductor_heat
    if winding_kg >= spec.core_and_coils_kg:
        raise InputError(
            f"the losses and tau_winding_min imply {winding_kg:.0f} kg of winding, more than "
            f"core_and_coils_kg ({spec.core_and_coils_kg:g}); check their units",
            column="tau_winding_min",
        )
    steel_kg = spec.tank_kg + spec.core_and_coils_kg - winding_kg
    fluid_capacity = spec.fluid_litres / _LITRES_PER_CUBIC_INCH * density * fluid_heat
    x, y, z = _EXPONENTS[spec.cooling]
    stray, core = spec.stray_loss_kw * watts / resistance, spec.no_load_loss_kw * 1000.0
    hot_spot_eddy = hot_spot * max(spec.hot_spot_eddy_pu, eddy / winding)
    hot_spot_gradient_k = spec.hot_spot_rise_k - beside_hot_spot_k
    oil_capacity = steel_kg * _STEEL_HEAT + fluid_capacity
    oil_rise_k = (spec.top_oil_rise_k + spec.bottom_oil_rise_k) / 2
    shortest_tau_min = min(
        spec.tau_winding_min,
        winding_capacity * hot_spot_gradient_k / (hot_spot + hot_spot_eddy),
        oil_capacity * oil_rise_k / (winding + eddy + stray + core),
    )
    # Heat flow ∝ gradient^1.25 / viscosity^0.25, but ∝ gradient alone in directed flow.
    power, thinning = (1.0, 0.0) if spec.cooling == "ODAF" else (1.25, viscosity_k / 4)
    return RatedPoint(
        winding_loss=winding,
        eddy_loss=eddy,
        stray_loss=stray,
        core_loss=core,
        hot_spot_loss=hot_spot,
        hot_spot_eddy_loss=hot_spot_eddy,
        winding_capacity=winding_capacity,
        oil_capacity=oil_capacity,
        resistance_offset_k=offset_k,
        loss_reference_c=reference_c,
        hot_spot_c=hot_spot_c,
        winding_gradient_k=gradient_k,
        hot_spot_gradient_k=hot_spot_gradient_k,
        duct_rise_k=duct_rise_k,
        oil_rise_k=oil_rise_k,
        oil_spread_k=spec.top_oil_rise_k - spec.bottom_oil_rise_k,
        x=spec.x or x,
        y=spec.y or y,
        z=spec.z or z,
        winding_losses=winding + eddy,
        hot_spot_losses=hot_spot + hot_spot_eddy,
        total_loss=winding + eddy + stray + core,
        hot_spot_height_pu=spec.hot_spot_height_pu,
        power=power,
        thinning=thinning,
        winding_film=1 / (spec.rated_ambient_c + spec.winding_rise_k - gradient_k / 2 + 273),
        hot_spot_film=1 / (hot_spot_c - hot_spot_gradient_k / 2 + 273),
        longest_step_min=min(_LONGEST_STEP_MIN, shortest_tau_min / _STEPS_PER_TIME_CONSTANT),
        upgraded=spec.paper == "upgraded",
    )
