"""The same transformer in another condition, as a spec of its own that every function takes."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd

from ..._errors import InputError, check_number
from ..._notes import Note, report
from ..._series import MAX_LOADING_PU, check_same_times, finite_values, refuse_where
from ..._types import Floats
from .._models import AnySpec, require_any_spec
from ..models._bottom_oil_spec import BottomOilSpec
from ..models._spec import ThermalSpec, with_losses
from ..models._stages import StagedCoolingSpec, shared_spec
from ..models._taps import loss_factors
from ..models._three_winding import ThreeWindingSpec, rated_load_loss_kw

Spec = TypeVar("Spec", bound=AnySpec)
Unit = ThermalSpec | ThreeWindingSpec


def fans_failed(spec: AnySpec, stage: int = 0) -> Unit | StagedCoolingSpec:
    """Make the spec of a transformer whose fans or pumps have failed.

    Args:
        spec: A spec with cooling stages.
        stage: The strongest stage that still works. With 0, all fans and pumps are out. The stages
            that are left switch as before.

    Returns:
        The new spec. Loadings keep the same p.u. base.

    >>> from pandapower_dtr import CoolingStage
    >>> natural = CoolingStage(ThermalSpec.preset("ONAN"), rating_pu=0.5)
    >>> fans = CoolingStage(ThermalSpec.preset("ONAF"), on_c=60, off_c=50)
    >>> fans_failed(StagedCoolingSpec([natural, fans])).loss_ratio
    24.0
    """
    if not isinstance(require_any_spec(spec, "fans_failed"), StagedCoolingSpec):
        raise InputError(
            f"a {type(spec).__name__} has one mode of cooling and does not say what the unit "
            "carries without fans; give its stages, as the nameplate 'ONAN/ONAF 24/40 MVA' does",
            column="spec",
        )
    spec = cast(StagedCoolingSpec, spec)
    last = check_number("stage", stage, at_least=0, at_most=len(spec.stages) - 1)
    if not last.is_integer():
        raise InputError(f"stage must be a whole number, not {last:g}", column="stage")
    first, *others = spec.stages[: int(last) + 1]
    if not others and _is_forced(first.spec):
        text = (
            "even the weakest stage has fans or pumps, and they are taken to keep running; to fail "
            "them too, give the natural stage as well, as in 'ONAN/ONAF/ONAF 24/32/40 MVA'"
        )
        report(Note("fans_not_failed", text))
    left = rebased(first.spec, first.rating_pu)
    # The bushings do not change with the fans. A fit of the other stages says nothing about this
    # one.
    seen = left.seen_loading_pu or spec.seen_loading_pu
    left = _changed(left, current_cap_pu=spec.current_cap_pu, seen_loading_pu=seen)
    if not others:
        return left
    return replace(spec, stages=[replace(first, spec=left, rating_pu=1.0), *others])


def _is_forced(unit: Unit) -> bool:
    """Whether its winding has the constants of a preset with fans or pumps."""
    own = shared_spec(unit)
    return any(
        all(getattr(own, n) == getattr(preset, n) for n in ("y", "k21", "k22", "tau_winding_min"))
        for preset in map(ThermalSpec.preset, ("ONAF", "OF", "OD"))
    )


def at_tap(spec: Spec, position: float) -> Spec:
    """Make the spec of a transformer that is held at one tap position.

    Args:
        spec: A spec with ``tap_load_loss_kw``.
        position: The tap position.

    Returns:
        A spec of the same kind, with the losses of that position.

    >>> losses = {-9: 200, 0: 160, 9: 150}
    >>> at_tap(ThermalSpec.preset("ONAF", tap_load_loss_kw=losses, rated_tap=0), -9).loss_ratio
    7.5
    """
    factor = tap_factors(spec, check_number("tap", position)).item()
    held = with_more_losses(spec, factor, max(factor, 1))
    return _each_unit(held, lambda unit: _changed(unit, tap_load_loss_kw=None, rated_tap=None))


def has_taps(spec: AnySpec) -> bool:
    return not isinstance(spec, BottomOilSpec) and shared_spec(spec).tap_load_loss_kw is not None


def tap_factors(
    spec: AnySpec, tap: float | pd.Series, index: pd.DatetimeIndex | None = None
) -> Floats:
    """The load loss over that of the rated tap, for a number or for a Series on ``index``."""
    if isinstance(require_any_spec(spec, "a tap position"), BottomOilSpec):
        raise InputError("a BottomOilSpec has no losses by tap position", column="tap")
    own = shared_spec(cast(Unit | StagedCoolingSpec, spec))
    pairs: Any = own.tap_load_loss_kw
    if pairs is None:
        raise InputError("a tap position needs a spec with tap_load_loss_kw", column="tap")
    cause = f"tap_load_loss_kw covers the positions {pairs[0][0]:g} to {pairs[-1][0]:g} only"
    if isinstance(tap, pd.Series) and index is not None:
        check_same_times(tap, index, "tap")
        factors = loss_factors(pairs, own.rated_tap, finite_values(tap, "tap"))
        refuse_where(np.isnan(factors), tap, "tap", cause)
        return factors
    factors = loss_factors(pairs, own.rated_tap, np.array([check_number("tap", tap)]))
    if np.isnan(factors[0]):
        raise InputError(f"tap is {tap:g}: {cause}", column="tap")
    return factors if index is None else factors.repeat(len(index))


def with_more_losses(spec: Spec, load: float, hot_spot: float) -> Spec:
    """A spec with its load losses, and those at the hot spot, multiplied by these factors."""

    def change(unit: Unit) -> Unit:
        if isinstance(unit, ThermalSpec):
            return with_losses(unit, load, hot_spot)
        gradients = unit.hot_spot_gradient_k
        return replace(
            unit,
            base=with_losses(unit.base, 1, hot_spot),
            load_loss_kw=[loss * load for loss in unit.load_loss_kw],
            total_loss_kw=rated_load_loss_kw(unit) + unit.no_load_loss_kw,
            hot_spot_gradient_k=gradients
            and [g * hot_spot ** (unit.base.y / 2) for g in gradients],
        )

    return _each_unit(spec, change)


def rebased(unit: Unit, rating_pu: float) -> Unit:
    """The same unit in a p.u. in which its rated current is ``rating_pu``."""
    currents = {
        name: min(value * rating_pu, MAX_LOADING_PU)
        for name in ("current_cap_pu", "seen_loading_pu")
        if (value := getattr(unit, name)) is not None
    }
    return _changed(with_more_losses(unit, rating_pu**-2, rating_pu**-2), **currents)


def _changed(unit: Unit, **changes: Any) -> Unit:
    if isinstance(unit, ThermalSpec):
        return unit.replace(**changes)
    return replace(unit, base=unit.base.replace(**changes))


def _each_unit(spec: Spec, change: Callable[[Unit], Unit]) -> Spec:
    if isinstance(spec, StagedCoolingSpec):
        stages = [replace(stage, spec=change(stage.spec)) for stage in spec.stages]
        return cast(Spec, replace(spec, stages=stages))
    return cast(Spec, change(cast(Unit, spec)))
