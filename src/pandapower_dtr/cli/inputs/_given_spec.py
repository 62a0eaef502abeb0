"""The transformer that the options describe, and its limits."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import Any

from ..._errors import InputError
from ..._notes import Note, report
from ...grid._cooling import has_three_windings
from ...io.tables._options import flag_of
from ...thermal._limits import Limits
from ...thermal._models import AnySpec
from ...thermal.models._spec import ThermalSpec
from ...thermal.models._stages import StagedCoolingSpec
from ...thermal.specs._cooling_plate import nameplate_ratings
from ...thermal.specs._flat_form import changed_spec, flat_spec, spec_from_flat
from ...thermal.specs._harmonics import with_harmonics
from ...thermal.specs._scenarios import at_tap, fans_failed
from ...thermal.specs._spec_file import read_spec
from .. import _groups as shared
from ._arguments import Given, named, pick, refuse
from ._unit_figures import cooling_of, loading_text

_SOURCES = ("preset", "cooling", "spec_file")
_HARMONICS = ("harmonic", "eddy_factor", "stray_factor")
_HARMONIC_LOSSES = ("load_loss_kw", "resistive_loss_kw", "eddy_loss_kw")
_TESTED = ("top_oil_rise_k", "hot_spot_gradient_k", "loss_ratio")
_LIMIT_WORDS = {
    "hot_spot_c": "hot spot {:.4g} °C",
    "top_oil_c": "top oil {:.4g} °C",
    "ageing_rate": "{:.4g} h of life used per hour",
}


def optional_spec(given: Given) -> AnySpec | None:
    """For those among many transformers that have no data of their own."""
    return _as_built(given) if pick(given, *shared.SPEC) else None


def spec_of(given: Given) -> AnySpec:
    """One transformer, in the condition that was given."""
    spec = _as_built(given)
    if taps := named(given, "", "rated_tap", "tap_loss_kw"):
        if "tap_loss_kw" in taps:
            taps["tap_load_loss_kw"] = taps.pop("tap_loss_kw")
        spec = changed_spec(spec, **taps)
    if "tap" in given:
        refuse(given, "and --tap exclude each other", "tap_column")
        spec = at_tap(spec, given["tap"])
    if pick(given, *_HARMONICS):
        spec = _with_harmonics(spec, given)
    else:
        unused = _HARMONIC_LOSSES[bool(pick(given, *shared.TEST_REPORT)) :]
        refuse(given, "is for --harmonic, or --eddy-factor and --stray-factor", *unused)
    if "moisture_percent" in given:
        spec = changed_spec(spec, moisture_percent=given["moisture_percent"])
    if given.get("fans_failed"):
        refuse(given, "and --fans-failed exclude each other", "last_stage")
        return fans_failed(spec)
    return fans_failed(spec, given["last_stage"]) if "last_stage" in given else spec


def _as_built(given: Given) -> AnySpec:
    if not (sources := [*map(flag_of, pick(given, *_SOURCES))]):
        raise InputError(
            f'name the kind of transformer with preset="..." (--preset): '
            f"{', '.join(shared.PRESET[0].words)}; or give its nameplate, as in --cooling "
            "'ONAN/ONAF 24/40 MVA', or a --spec-file"
        )
    if len(sources) > 1:
        raise InputError(f"{' and '.join(sources)} each describe the transformer; give one")
    changes = _tested(given) | dict(given.get("spec", ())) | pick(given, "paper", "standard")
    thermostats = named(given, "fans_", "fans_on_c", "fans_off_c")
    if cooling := cooling_of(given):
        plate = {"cooling": cooling, **pick(given, "ratings_mva"), **thermostats}
        if "rated_kva" in given:
            plate["base_mva"] = given["rated_kva"] / 1000
        spec = spec_from_flat(plate | changes)
        if pick(given, *shared.TEST_REPORT):
            if max(nameplate_ratings(cooling), default=0) > 1.001 * plate.get("base_mva", 1e9):
                raise InputError("a test report is taken at the highest rating; give that one")
            if isinstance(spec, StagedCoolingSpec):
                text = (
                    "each lower stage is taken to have the tested hot-spot rise at its own rating"
                )
                report(Note("cooling_assumed", text))
        return spec
    refuse(given, "needs a --cooling with stages, such as ONAN/ONAF", "fans_on_c", "fans_off_c")
    if "preset" in given:
        return spec_from_flat({"preset": given["preset"], **changes})
    return changed_spec(read_spec(given["spec_file"]), **changes)


def _tested(given: Given) -> dict[str, Any]:
    """The parameters that follow from the figures of a test report."""
    if not (report := pick(given, *shared.TEST_REPORT)):
        return {}
    refuse(given, "holds a finished spec; a test report needs --preset or --cooling", "spec_file")
    _require(given, "a test report", "no_load_loss_kw", "load_loss_kw", "top_oil_rise_k")
    kind = "ONAN" if cooling_of(given) else given["preset"]
    tested = ThermalSpec.from_test_report(kind, **report, **pick(given, "load_loss_kw"))
    return {name: getattr(tested, name) for name in _TESTED}


def _with_harmonics(spec: AnySpec, given: Given) -> AnySpec:
    _require(given, "the heat of harmonics", *_HARMONIC_LOSSES[:2])
    spectrum = None
    if "harmonic" in given:
        spectrum = {int(order): share for order, share in given["harmonic"] if order.isdecimal()}
        if len(spectrum) < len(given["harmonic"]):
            raise InputError("--harmonic takes each whole order once, as in 5=0.2")
    figures = pick(given, *_HARMONICS[1:], *_HARMONIC_LOSSES, "rated_kva")
    return with_harmonics(spec, spectrum, **figures)


def _require(given: Given, what: str, *names: str) -> None:
    if lacking := [flag_of(name) for name in names if name not in given]:
        raise InputError(f"{what} needs {' and '.join(lacking)}")


def spec_in_words(given: Given, spec: AnySpec) -> Iterator[str]:
    """What an answer rests on, as far as the transformer goes."""
    if "spec_file" in given:
        source = f"The thermal spec in {given['spec_file'].name}"
    else:
        source = f"IEC 60076-7's typical values for {given.get('cooling', given.get('preset'))}"
    source += ", changed by your figures" * bool(pick(given, "spec", *shared.TEST_REPORT))
    rating = f" The rating is {loading_text(given, 1)}." * ("rated_kva" in given)
    yield f"{source}, with {spec.paper} paper.{rating}"
    conditions = {
        "fans_failed": "all fans and pumps out",
        "last_stage": "no cooling beyond stage {}",
        "moisture_percent": "{:g} % of moisture in the paper",
        "tap": "tap position {:g}",
        "tap_column": "the tap positions in {!r}",
        "harmonic": "harmonics, so that loadings are r.m.s. current",
        "eddy_factor": "harmonics, so that loadings are r.m.s. current",
    }
    own = [conditions[k].format(v) for k, v in pick(given, *conditions).items() if v is not False]
    if has_three_windings(spec) and "winding_column" not in given:
        own.append("each of the three windings at the same p.u.")
    if own:
        yield f"With {'; '.join(own)}."


def left_out(given: Given, spec: AnySpec) -> Iterator[str]:
    """What the spec knows nothing of."""
    known = " ".join(flat_spec(spec))
    if "spec_file" not in given and not pick(given, "spec", *shared.TEST_REPORT):
        yield "Whether this unit is as cool as a typical one: see the commands spec and fit."
    omitted = [
        "bubbles in wet paper" * ("moisture_percent" not in known),
        "harmonics" * (not pick(given, *_HARMONICS) and "spec_file" not in given),
        "the ratings of bushings and tap changer" * (spec.current_cap_pu is None),
        "cables, protection settings and voltage",
    ]
    yield f"{'; '.join(filter(None, omitted)).capitalize()}."


def own_limits(given: Given) -> dict[str, float]:
    return named(given, "limit_", *shared.OWN_LIMITS)


def shared_limits(given: Given) -> dict[str, Any]:
    """The limits of transformers that have none of their own, as the library's keywords."""
    own = own_limits(given)
    return {"limits": Limits(**own) if own else None, "loading_type": given.get("limits")}


def size_of(given: Given) -> str | float:
    """As ``Limits.iec`` takes it."""
    if "rated_kva" in given:
        return float(given["rated_kva"] / 1000)
    return "small" if given.get("preset", "").strip().lower() == "distribution" else "medium"


def limits_of(given: Given) -> Limits:
    iec = Limits.iec(given.get("limits", "normal_cyclic"), size_of(given))
    own = own_limits(given)
    return Limits(**own) if own and "limits" not in given else replace(iec, **own)


def limits_in_words(given: Given, limits: Limits) -> str:
    return ", ".join(
        f"current {loading_text(given, value)}"
        if name == "loading"
        else _LIMIT_WORDS[name].format(value)
        for name, value in asdict(limits).items()
        if value is not None
    )
