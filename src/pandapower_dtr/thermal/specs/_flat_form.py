"""Converting any spec to named numbers and strings and back, for columns and files."""

import difflib
import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any

from ..._errors import InputError, check_choice
from ..._hashing import ADDED_LATER
from .._models import AnySpec, require_any_spec
from ..models._bottom_oil_spec import BottomOilSpec
from ..models._spec import ThermalSpec
from ..models._stages import SHARED_FIELDS, CoolingStage, StagedCoolingSpec
from ..models._taps import taps_as_text
from ..models._three_winding import WINDINGS, ThreeWindingSpec
from ._cooling_plate import spec_from_nameplate

Flat = dict[str, float | str]

_KINDS = ("two_winding", "three_winding", "staged", "bottom_oil")
_STAGE_KEY = re.compile(r"stage(0|[1-9]\d?)_(.+)")
_SWITCHING = ("rating_pu", "on_c", "off_c")
_PLAIN = tuple(field.name for field in fields(ThermalSpec))
# The keys of each field that has a value for every winding: load_loss_hv_kw and so on.
_BY_WINDING = {
    name: [f"_{winding}_".join(name.rsplit("_", 1)) for winding in WINDINGS]
    for name in ("load_loss_kw", "hot_spot_gradient_k", "tau_winding_min", "rated_mva")
}
_PAIR_LOSSES = ("hv_mv_kw", "hv_lv_kw", "mv_lv_kw")


def flat_spec(spec: AnySpec) -> Flat:
    """What is None is left out, and so are later fields at their default and the plain ``kind``."""
    spec = require_any_spec(spec, "saving")
    if isinstance(spec, StagedCoolingSpec):
        flat: Flat = {"kind": "staged", "sensor": spec.sensor}
        for number, stage in enumerate(spec.stages):
            own = _fields_of(stage, "spec") | flat_spec(stage.spec)
            flat |= {k if k in SHARED_FIELDS else f"stage{number}_{k}": v for k, v in own.items()}
        return dict(sorted(flat.items(), key=lambda item: item[0].startswith("stage")))
    if isinstance(spec, ThreeWindingSpec):
        flat = {"kind": "three_winding", **flat_spec(spec.base)}
        for name, value in _fields_of(spec, "base").items():
            flat |= (
                zip(_BY_WINDING[name], value, strict=True) if name in _BY_WINDING else {name: value}
            )
        return flat
    flat = _fields_of(spec)
    if "tap_load_loss_kw" in flat:
        flat["tap_load_loss_kw"] = taps_as_text(flat["tap_load_loss_kw"])
    return {"kind": "bottom_oil", **flat} if isinstance(spec, BottomOilSpec) else flat


def spec_from_flat(flat: Mapping[str, Any]) -> AnySpec:
    """The inverse of ``flat_spec``. A key that is not known is refused.

    In place of a ThermalSpec's own fields there may be a ``preset`` with changes, the arguments of
    ``from_test_report``, or those of ``spec_from_nameplate``. A key without ``stageN_`` holds for
    every stage that lacks its own.
    """
    values = dict(flat)
    staged = any(_STAGE_KEY.fullmatch(key) for key in values)
    kind = check_choice("kind", values.pop("kind", _KINDS[2 * staged]), _KINDS)
    if kind == "staged":
        return _staged(values)
    if kind == "three_winding":
        return _three_winding(values)
    if kind == "bottom_oil":
        return _call(BottomOilSpec, values)  # type: ignore[no-any-return]
    if "cooling" in values:
        return _call(spec_from_nameplate, values, _PLAIN)  # type: ignore[no-any-return]
    return _plain(values)


def changed_spec(spec: AnySpec, **changes: Any) -> AnySpec:
    """Copy any spec with some fields changed.

    A field without ``stageN_`` changes in every stage. ``loss_ratio``, ``current_cap_pu`` and
    ``seen_loading_pu`` are then at 1 p.u. of the loading, and are converted to each stage's rating.

    Args:
        spec: The transformer's thermal parameters.
        **changes: The new values, under the keys of a spec file. None removes a value.

    Returns:
        The new spec.

    >>> changed_spec(ThermalSpec.preset("ONAF"), moisture_percent=2).moisture_percent
    2.0
    """
    flat: dict[str, Any] = flat_spec(spec)
    if isinstance(spec, StagedCoolingSpec):
        flat = {k: v for k, v in flat.items() if re.sub(r"^stage\d+_", "", k) not in changes}
        for name, power in (("loss_ratio", 2), ("current_cap_pu", -1), ("seen_loading_pu", -1)):
            if isinstance(changes.get(name), int | float):
                value = changes.pop(name)
                own = [value * stage.rating_pu**power for stage in spec.stages]
                # It is enough to state a current in one stage.
                flat |= {
                    f"stage{n}_{name}": v for n, v in enumerate(own) if power > 0 or v == min(own)
                }
    return spec_from_flat({k: v for k, v in (flat | changes).items() if v is not None})


def _fields_of(record: Any, but: str = "") -> dict[str, Any]:
    pairs = ((field, getattr(record, field.name)) for field in fields(record) if field.name != but)
    return {
        field.name: value
        for field, value in pairs
        if value is not None and (field.metadata != ADDED_LATER or value != field.default)
    }


def _plain(values: dict[str, Any]) -> ThermalSpec:
    make: Callable[..., ThermalSpec] = ThermalSpec
    if values.keys() & {"no_load_loss_kw", "load_loss_kw"}:
        make = ThermalSpec.from_test_report
    elif "preset" in values:
        make = lambda preset, **changes: ThermalSpec.preset(preset, **changes)  # noqa: E731
    return _call(make, values, _PLAIN)  # type: ignore[no-any-return]


def _three_winding(values: dict[str, Any]) -> ThreeWindingSpec:
    names = ("no_load_loss_kw", "total_loss_kw", *_PAIR_LOSSES)
    own = {name: values.pop(name) for name in names if name in values}
    for name, keys in _BY_WINDING.items():
        if values.keys() & keys:
            _require(values, keys)
            own[name] = [values.pop(key) for key in keys]
    by_pairs = own.keys() & _PAIR_LOSSES
    _require(own, () if by_pairs or "load_loss_kw" in own else _BY_WINDING["load_loss_kw"])
    make = ThreeWindingSpec.from_pair_losses if by_pairs else ThreeWindingSpec
    others = ("total_loss_kw", "hot_spot_gradient_k", "tau_winding_min")
    return _call(make, {"base": _plain(values), **own}, others)  # type: ignore[no-any-return]


def _staged(values: dict[str, Any]) -> StagedCoolingSpec:
    sensor, by_stage = values.pop("sensor", "top_oil"), dict[int, dict[str, Any]]()
    for key in list(values):
        if match := _STAGE_KEY.fullmatch(key):
            by_stage.setdefault(int(match[1]), {})[match[2]] = values.pop(key)
    stages = []
    for number in range(max([1, *by_stage]) + 1):
        if number not in by_stage:
            raise InputError(f"no key begins with stage{number}_", column="stages")
        own = values | by_stage[number]
        switching = {name: own.pop(name) for name in _SWITCHING if name in own}
        try:
            stages.append(CoolingStage(spec_from_flat(own), **switching))  # type: ignore[arg-type]
        except InputError as error:
            raise InputError(f"stage {number}: {error}", column=error.column) from None
    return StagedCoolingSpec(stages, sensor=sensor)


def _call(make: Callable[..., Any], values: dict[str, Any], further: tuple[str, ...] = ()) -> Any:
    """Call with the values by name, after naming any that is unknown or lacking."""
    own = [p for p in inspect.signature(make).parameters.values() if p.kind != p.VAR_KEYWORD]
    known = [*(parameter.name for parameter in own), *further]
    for key in values:
        if key not in known:
            near = difflib.get_close_matches(key.lower(), known, 1)
            advice = f"; did you mean {near[0]}?" if near else ""
            raise InputError(f"{key} is no key of this kind of spec{advice}", column=key)
    _require(values, [parameter.name for parameter in own if parameter.default is parameter.empty])
    return make(**values)


def _require(values: Mapping[str, Any], keys: Any) -> None:
    if lacking := [key for key in keys if key not in values]:
        raise InputError(f"there is no value for {', '.join(lacking)}", column=lacking[0])
