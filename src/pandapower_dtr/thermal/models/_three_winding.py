"""A transformer whose three windings heat one body of oil."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..._errors import InputError, check_number
from ..._public import public
from ._spec import ThermalSpec, require_spec

WINDINGS = ("hv", "mv", "lv")


@public
@dataclass(frozen=True, kw_only=True)
class ThreeWindingSpec:
    """The top-oil and hot-spot model with a hot spot in each of three windings.

    The oil tends to the rise Δθor·((P0 + Σ Pw·Kw²)/total_loss_kw)^x, where each Kw is in p.u. of
    that winding's own rated current. Triples are in the order hv, mv, lv.

    Attributes:
        base: Gives the oil rise, exponents, constants, paper and surcharge. Its loss ratio is not
            used.
        load_loss_kw: Each winding's share of the load losses, at its own rated current.
        total_loss_kw: The losses, no-load included, at which the oil has the rise of ``base``. None
            means all three windings at rated current.
        hot_spot_gradient_k, tau_winding_min: For each winding; None takes those of ``base``.
        no_load_loss_kw: The no-load loss P0.
    """

    base: ThermalSpec
    no_load_loss_kw: float
    load_loss_kw: Sequence[float]
    total_loss_kw: float | None = None
    hot_spot_gradient_k: Sequence[float] | None = None
    tau_winding_min: Sequence[float] | None = None

    def __post_init__(self) -> None:
        require_spec(self.base, "ThreeWindingSpec's base")
        no_load = check_number("no_load_loss_kw", self.no_load_loss_kw, above=0)
        # One branch of a star equivalent may be negative, but no pair of windings can be.
        losses = _triple("load_loss_kw", self.load_loss_kw)
        check_number("the sum of load_loss_kw", sum(losses), above=0)
        if sorted(losses)[1] <= 0:
            raise InputError(f"load_loss_kw must be above 0 for two windings at least: {losses}")
        checked: dict[str, object] = {"no_load_loss_kw": no_load, "load_loss_kw": losses}
        if self.total_loss_kw is not None:
            checked["total_loss_kw"] = check_number(
                "total_loss_kw", self.total_loss_kw, above=no_load
            )
        for name in ("hot_spot_gradient_k", "tau_winding_min"):
            if getattr(self, name) is not None:
                checked[name] = _triple(name, getattr(self, name), above=0)
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        winding_specs(self)  # which warns of implausible figures

    @property
    def normal_life_h(self) -> float:
        """The normal insulation life of ``base``, in hours."""
        return self.base.normal_life_h

    @property
    def current_cap_pu(self) -> float | None:
        """The current cap of ``base``, in p.u."""
        return self.base.current_cap_pu

    @property
    def seen_loading_pu(self) -> float | None:
        """The highest loading to which ``base`` was fitted, in p.u."""
        return self.base.seen_loading_pu

    @property
    def paper(self) -> str:
        """The kind of paper of ``base``."""
        return self.base.paper

    @classmethod
    def from_pair_losses(
        cls,
        base: ThermalSpec,
        *,
        rated_mva: Sequence[float],
        no_load_loss_kw: float,
        hv_mv_kw: float,
        hv_lv_kw: float,
        mv_lv_kw: float,
        **others: Any,
    ) -> Self:
        """Make a spec from the load losses of each pair of windings.

        Each pair's loss is that at the rating of its smaller winding.

        Args:
            base: The spec that gives the oil rise, exponents, constants and paper.
            rated_mva: The ratings of hv, mv and lv, in MVA.
            no_load_loss_kw: No-load loss, in kW.
            hv_mv_kw: Load loss of the pair hv and mv, in kW.
            hv_lv_kw: Load loss of the pair hv and lv, in kW.
            mv_lv_kw: Load loss of the pair mv and lv, in kW.
            **others: Values for the other fields.

        Returns:
            The spec.

        >>> ThreeWindingSpec.from_pair_losses(
        ...     ThermalSpec.preset("ONAF"), rated_mva=(64, 64, 32), no_load_loss_kw=30,
        ...     hv_mv_kw=220, hv_lv_kw=85, mv_lv_kw=90,
        ... ).load_loss_kw
        (100.0, 120.0, 60.0)
        """
        hv, mv, lv = _triple("rated_mva", rated_mva, above=0)
        hv_mv = check_number("hv_mv_kw", hv_mv_kw, above=0) / min(hv, mv) ** 2
        hv_lv = check_number("hv_lv_kw", hv_lv_kw, above=0) / min(hv, lv) ** 2
        mv_lv = check_number("mv_lv_kw", mv_lv_kw, above=0) / min(mv, lv) ** 2
        half = (hv_mv + hv_lv + mv_lv) / 2
        star = ((half - mv_lv) * hv**2, (half - hv_lv) * mv**2, (half - hv_mv) * lv**2)
        return cls(base=base, no_load_loss_kw=no_load_loss_kw, load_loss_kw=star, **others)


def rated_load_loss_kw(spec: ThreeWindingSpec) -> float:
    """The load losses at which the oil has its rated rise."""
    if spec.total_loss_kw is None:
        return sum(spec.load_loss_kw)
    return spec.total_loss_kw - spec.no_load_loss_kw


def loss_shares(spec: ThermalSpec | ThreeWindingSpec) -> list[float]:
    """Each winding's load losses at its rated current, over those of the rated oil rise."""
    if isinstance(spec, ThermalSpec):
        return [1.0]
    return [loss / rated_load_loss_kw(spec) for loss in spec.load_loss_kw]


def winding_specs(spec: ThermalSpec | ThreeWindingSpec) -> list[ThermalSpec]:
    """A ThermalSpec for each hot spot."""
    if isinstance(spec, ThermalSpec):
        return [spec]
    base = spec.base.replace(loss_ratio=rated_load_loss_kw(spec) / spec.no_load_loss_kw)
    return [
        base.replace(hot_spot_gradient_k=gradient, tau_winding_min=tau)
        for gradient, tau in zip(
            spec.hot_spot_gradient_k or [base.hot_spot_gradient_k] * 3,
            spec.tau_winding_min or [base.tau_winding_min] * 3,
            strict=True,
        )
    ]


def _triple(name: str, values: Any, **rule: float) -> tuple[float, ...]:
    if not isinstance(values, Sequence | np.ndarray) or len(values) != len(WINDINGS):
        raise InputError(f"{name} needs three values (hv, mv, lv), not {values!r}", column=name)
    return tuple(
        check_number(f"{name} of {winding}", value, **rule)
        for winding, value in zip(WINDINGS, values, strict=True)
    )
