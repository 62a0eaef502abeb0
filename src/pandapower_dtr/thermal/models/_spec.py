"""The thermal description of one transformer."""

from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

from ..._errors import InputError, check_choice, check_number
from ..._hashing import ADDED_LATER
from ..._plausible import check_plausible
from ..._public import public
from ..._series import MAX_LOADING_PU
from ._moisture import SEA_LEVEL_KPA, checked_moisture
from ._taps import TapLosses, checked_taps

PAPERS = ("kraft", "upgraded")
_OIL_LAWS = ("constant", "corrected")

_PRESET_FIELDS = (
    "top_oil_rise_k", "hot_spot_gradient_k", "loss_ratio", "x", "y",
    "tau_oil_min", "tau_winding_min", "k11", "k21", "k22",
)  # fmt: skip
_WITH_RANGES = (*_PRESET_FIELDS, "normal_life_h", "ambient_surcharge_k")
# A spec with failed fans or harmonics is described far above the rating of its cooling, and IEC's
# own example stands for a test without no-load loss by a ratio of 1000.
_AT_ANOTHER_RATING = {"top_oil_rise_k": 3.0, "hot_spot_gradient_k": 3.0, "loss_ratio": 40.0}
# IEC 60076-7, as tabulated by Daminov (2022), Table 19.
PRESETS = {
    "distribution": (55, 23, 5, 0.8, 1.6, 180, 4, 1.0, 1.0, 2.0),
    "ONAN": (52, 26, 6, 0.8, 1.3, 210, 10, 0.5, 2.0, 2.0),
    "ONAF": (52, 26, 6, 0.8, 1.3, 150, 7, 0.5, 2.0, 2.0),
    "OF": (56, 22, 6, 1.0, 1.3, 90, 7, 1.0, 1.3, 1.0),
    "OD": (49, 29, 6, 1.0, 2.0, 90, 7, 1.0, 1.0, 1.0),
}
# IEEE C57.91 Clause 7: the oil exponent n and the winding exponent m.
IEEE_EXPONENTS = {
    "ONAN": (0.8, 0.8),
    "ONAF": (0.9, 0.8),
    "OFAF": (0.9, 0.8),
    "OFWF": (0.9, 0.8),
    "ODAF": (1.0, 1.0),
    "ODWF": (1.0, 1.0),
}


@public
@dataclass(frozen=True, kw_only=True)
class ThermalSpec:
    """Parameters of the top-oil and hot-spot model, in the symbols of IEC 60076-7.

    Attributes:
        top_oil_rise_k: Steady top-oil rise over ambient at rated current.
        hot_spot_gradient_k: Steady hot-spot rise over top oil at rated current.
        loss_ratio: Load losses at rated current over no-load losses.
        x, y: Oil and winding exponents (IEEE's n and 2m).
        tau_oil_min, tau_winding_min: Oil and winding time constants.
        k11, k21, k22: The thermal constants; k21 above 1 makes the hot spot overshoot.
        paper: "kraft" ages at unit rate at 98 °C, "upgraded" at 110 °C.
        standard: Under "iec" a change of ambient reaches the oil through its time constant; under
            "ieee" it reaches the oil at once.
        normal_life_h: Insulation life at unit ageing rate, for loss of life in percent.
        ambient_surcharge_k: Added to the ambient, for a transformer in an enclosure.
        current_cap_pu: The highest current that the bushings or tap changer can carry. Every rating
            and schedule stays within it; a simulation follows the loading that it is given.
        seen_loading_pu: The highest loading in the data of a fit. An answer more than 25 % above it
            raises a warning.
        moisture_percent, gas_percent, oil_head_m, air_pressure_kpa: As for ``bubble_temperature``.
            Given a moisture, that temperature caps the hot spot in every rating and schedule.
        tap_load_loss_kw: The load loss at 1 p.u. by tap position, for three positions or more.
        rated_tap: The position at which the other figures hold.
        tau_oil_law: "constant", or under "ieee" also "corrected": the guide's oil time constant,
            which shortens as the oil warms.

    References:
        IEC 60076-7, Loading guide for mineral-oil-immersed power transformers. IEEE C57.91-2011,
        Guide for loading mineral-oil-immersed transformers, Clause 7.

    >>> ThermalSpec.preset("ONAF", paper="upgraded", loss_ratio=8).loss_ratio
    8.0
    """

    top_oil_rise_k: float
    hot_spot_gradient_k: float
    loss_ratio: float
    x: float
    y: float
    tau_oil_min: float
    tau_winding_min: float
    k11: float = 1.0
    k21: float = 1.0
    k22: float = 1.0
    paper: str = "kraft"
    standard: str = "iec"
    normal_life_h: float = 180_000.0
    ambient_surcharge_k: float = 0.0
    current_cap_pu: float | None = None
    seen_loading_pu: float | None = field(default=None, metadata=ADDED_LATER)
    moisture_percent: float | None = field(default=None, metadata=ADDED_LATER)
    gas_percent: float = field(default=0.0, metadata=ADDED_LATER)
    oil_head_m: float = field(default=0.0, metadata=ADDED_LATER)
    air_pressure_kpa: float = field(default=SEA_LEVEL_KPA, metadata=ADDED_LATER)
    tap_load_loss_kw: TapLosses | None = field(default=None, metadata=ADDED_LATER)
    rated_tap: float | None = field(default=None, metadata=ADDED_LATER)
    tau_oil_law: str = field(default="constant", metadata=ADDED_LATER)

    def __post_init__(self) -> None:
        checked: dict[str, object] = {
            name: check_number(name, getattr(self, name), above=0)
            for name in (*_PRESET_FIELDS, "normal_life_h")
        }
        checked["paper"] = check_choice("paper", self.paper, PAPERS)
        checked["standard"] = check_choice("standard", self.standard, ("iec", "ieee"))
        checked["ambient_surcharge_k"] = check_number(
            "ambient_surcharge_k", self.ambient_surcharge_k, at_least=0
        )
        for name in ("current_cap_pu", "seen_loading_pu"):
            if (current := getattr(self, name)) is not None:
                checked[name] = check_number(name, current, above=0, at_most=MAX_LOADING_PU)
        checked |= checked_moisture(self)
        checked |= checked_taps(self.tap_load_loss_kw, self.rated_tap)
        checked["tau_oil_law"] = check_choice("tau_oil_law", self.tau_oil_law, _OIL_LAWS)
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        check_plausible({name: checked[name] for name in _WITH_RANGES}, _AT_ANOTHER_RATING)
        if self.tau_oil_law == "corrected" and (
            self.standard != "ieee" or self.k21 != 1 or not 0.5 <= self.x <= 1
        ):
            raise InputError(
                'tau_oil_law "corrected" belongs to IEEE Clause 7: it needs standard "ieee", a k21 '
                "of 1 and an x from 0.5 to 1",
                column="tau_oil_law",
            )

    @classmethod
    def preset(cls, name: str, paper: str = "kraft", **changes: Any) -> Self:
        """Make a spec from the typical values of IEC 60076-7.

        Args:
            name: "distribution", "ONAN", "ONAF", "OF" or "OD".
            paper: "kraft" or "upgraded" (thermally upgraded).
            **changes: Other values for any fields.

        Returns:
            The spec.

        References:
            IEC 60076-7, Loading guide for mineral-oil-immersed power transformers, as tabulated in
            Daminov (2022), Dynamic Thermal Ratings of Power Transformers, PhD thesis, Table 19.
        """
        values = PRESETS[check_choice("preset", name, tuple(PRESETS))]
        preset: dict[str, Any] = dict(zip(_PRESET_FIELDS, values, strict=True))
        return cls(**preset, paper=paper).replace(**changes)

    @classmethod
    def ieee(
        cls,
        cooling: str,
        *,
        top_oil_rise_k: float,
        hot_spot_gradient_k: float,
        loss_ratio: float,
        tau_oil_min: float,
        tau_winding_min: float,
        paper: str = "upgraded",
        **changes: Any,
    ) -> Self:
        """Make a spec for the model of IEEE C57.91 Clause 7.

        The oil time constant stays at its rated value. For an oil exponent below 1, that makes an
        overload look too cool. ``tau_oil_law="corrected"`` applies the guide's correction.

        Args:
            cooling: ONAN, ONAF, OFAF, OFWF, ODAF or ODWF. It selects the exponents.
            top_oil_rise_k: Top-oil rise over ambient at rated current, in K.
            hot_spot_gradient_k: Hot-spot rise over top oil at rated current, in K.
            loss_ratio: Load losses at rated current over no-load losses.
            tau_oil_min: Oil time constant, in minutes.
            tau_winding_min: Winding time constant, in minutes.
            paper: "kraft" or "upgraded" (thermally upgraded).
            **changes: Values for any other fields.

        Returns:
            The spec.

        References:
            IEEE C57.91-2011, Guide for loading mineral-oil-immersed transformers, Clause 7.
        """
        n, m = IEEE_EXPONENTS[check_choice("cooling", cooling, tuple(IEEE_EXPONENTS))]
        return cls(
            top_oil_rise_k=top_oil_rise_k,
            hot_spot_gradient_k=hot_spot_gradient_k,
            loss_ratio=loss_ratio,
            x=n,
            y=2 * m,
            tau_oil_min=tau_oil_min,
            tau_winding_min=tau_winding_min,
            paper=paper,
            standard="ieee",
        ).replace(**changes)

    @classmethod
    def from_test_report(
        cls,
        preset: str,
        *,
        no_load_loss_kw: float,
        load_loss_kw: float,
        top_oil_rise_k: float,
        winding_gradient_k: float | None = None,
        winding_rise_k: float | None = None,
        average_oil_rise_k: float | None = None,
        hot_spot_factor: float | None = None,
        hot_spot_rise_k: float | None = None,
        test_loss_kw: float | None = None,
        test_current_pu: float = 1.0,
        **changes: Any,
    ) -> Self:
        """Make a spec from a preset and the losses and rises of a factory heat run.

        Give the winding in one of three ways: ``winding_gradient_k``, ``winding_rise_k`` with
        ``average_oil_rise_k``, or ``hot_spot_rise_k``.

        Args:
            preset: The name of the preset that supplies the exponents and time constants.
            no_load_loss_kw: No-load loss, in kW.
            load_loss_kw: Load loss at rated current, in kW.
            top_oil_rise_k: Top oil over ambient, in K.
            winding_gradient_k: Average winding over average oil, in K, for the hottest winding.
            winding_rise_k: Average winding over ambient, in K.
            average_oil_rise_k: Average oil over ambient, in K.
            hot_spot_factor: Hot-spot gradient over average gradient; by default 1.1 for
                "distribution" and 1.3 for the others.
            hot_spot_rise_k: Hot spot over ambient, in K.
            test_loss_kw: The total losses in kW at which the oil rises were measured, if the report
                has not corrected them to rated losses.
            test_current_pu: The current in p.u. at which the gradient was measured, likewise.
            **changes: Values for any other fields.

        Returns:
            The spec.

        >>> spec = ThermalSpec.from_test_report(
        ...     "ONAF", no_load_loss_kw=20, load_loss_kw=160, top_oil_rise_k=48,
        ...     winding_gradient_k=20,
        ... )
        >>> spec.loss_ratio, spec.hot_spot_gradient_k
        (8.0, 26.0)
        """
        preset = check_choice("preset", preset, tuple(PRESETS))
        for name in changes.keys() & {"loss_ratio", "hot_spot_gradient_k"}:
            raise InputError(f"{name} follows from the test report; leave it out", column=name)
        base = cls.preset(preset, **changes)
        no_load = check_number("no_load_loss_kw", no_load_loss_kw, above=0)
        load = check_number("load_loss_kw", load_loss_kw, above=0)
        rise = check_number("top_oil_rise_k", top_oil_rise_k, above=0)
        gradient = _tested_gradient(
            rise,
            winding_gradient_k,
            winding_rise_k,
            average_oil_rise_k,
            hot_spot_rise_k,
            hot_spot_factor,
            usual_factor=1.1 if preset == "distribution" else 1.3,
        )
        total = no_load + load
        if test_loss_kw is not None:
            tested = check_number(
                "test_loss_kw", test_loss_kw, at_least=total / 4, at_most=total * 4
            )
            rise *= (total / tested) ** base.x
        current = check_number("test_current_pu", test_current_pu, at_least=0.5, at_most=2)
        figures = {
            "loss_ratio": load / no_load,
            "top_oil_rise_k": rise,
            "hot_spot_gradient_k": gradient / current**base.y,
        }
        check_plausible(figures)
        return base.replace(**figures)

    def replace(self, **changes: Any) -> Self:
        """Copy the spec with some fields changed.

        Args:
            **changes: The new values, by field name.

        Returns:
            The new spec.
        """
        known = [own.name for own in fields(self)]
        for name in changes:
            if name not in known:
                raise InputError(
                    f"ThermalSpec has no field {name}; it has {', '.join(known)}", column=name
                )
        return replace(self, **changes)


def with_losses(spec: ThermalSpec, load: float, hot_spot: float) -> ThermalSpec:
    """The spec with its load losses, and those at its hot spot, multiplied by these factors."""
    total = (1 + spec.loss_ratio * load) / (1 + spec.loss_ratio)
    # The corrected time constant is the heat capacity times the rated rise over the rated losses.
    faster = total ** (spec.x - 1) if spec.tau_oil_law == "corrected" else 1
    return spec.replace(
        loss_ratio=spec.loss_ratio * load,
        top_oil_rise_k=spec.top_oil_rise_k * total**spec.x,
        hot_spot_gradient_k=spec.hot_spot_gradient_k * hot_spot ** (spec.y / 2),
        tau_oil_min=spec.tau_oil_min * faster,
    )


def _tested_gradient(
    top_oil_rise: float,
    gradient: float | None,
    winding_rise: float | None,
    average_oil_rise: float | None,
    hot_spot_rise: float | None,
    factor: float | None,
    *,
    usual_factor: float,
) -> float:
    """The hot spot over top oil in a heat run, from whichever figures the report gives."""
    ways = sum(value is not None for value in (gradient, winding_rise, hot_spot_rise))
    if ways != 1 or (winding_rise is None) != (average_oil_rise is None):
        raise InputError(
            "give exactly one of winding_gradient_k, winding_rise_k with average_oil_rise_k, "
            "or hot_spot_rise_k"
        )
    if hot_spot_rise is not None:
        if factor is not None:
            raise InputError("hot_spot_rise_k already includes hot_spot_factor; leave one out")
        return check_number("hot_spot_rise_k", hot_spot_rise, above=top_oil_rise) - top_oil_rise
    if winding_rise is not None:
        oil = check_number("average_oil_rise_k", average_oil_rise, above=0, at_most=top_oil_rise)
        gradient = check_number("winding_rise_k", winding_rise, above=oil) - oil
    factor = usual_factor if factor is None else check_number("hot_spot_factor", factor, at_least=1)
    return factor * check_number("winding_gradient_k", gradient, above=0)


def require_spec(spec: object, user: str) -> ThermalSpec:
    """Refuse a kind of spec that the function ``user`` cannot work with."""
    if not isinstance(spec, ThermalSpec):
        raise InputError(f"{user} takes a ThermalSpec, not {type(spec).__name__}", column="spec")
    return spec


def corrected_law_error(user: str) -> InputError:
    return InputError(
        f'{user} cannot work with tau_oil_law "corrected"; use "constant" here, and simulate the '
        "answer with the corrected spec",
        column="tau_oil_law",
    )


def require_convex(x: float, y: float, user: str) -> None:
    for name, value, least in (("x", x, 0.5), ("y", y, 1.0)):
        if value < least:
            raise InputError(
                f"{user} needs the exponent {name} to be at least {least:g}, not "
                f"{value:g}: below that the heat is not convex in the loading",
                column=name,
            )
