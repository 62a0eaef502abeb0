"""What one transformer has carried, and what it can carry from day to day."""

from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import pandapower_dtr as dtr

from ..._errors import InputError
from ..._notes import report
from ..._series import step_hours
from ...planning._ceilings import ROUNDING_K
from ...thermal._limits import LABELS, effective_limits, highest_current, hot_spot_limit_name
from ...thermal._models import AnySpec, model_of
from ...thermal._warnings import PEAKS, limit_warnings
from .._console import Answer, tell
from ..inputs._arguments import Given, ambient_of, pick, refuse
from ..inputs._given_history import check_measured, end_of, history_of, loading_for, run_through
from ..inputs._given_spec import (
    left_out,
    limits_in_words,
    limits_of,
    size_of,
    spec_in_words,
    spec_of,
)
from ..inputs._unit_figures import figure, loading_text, own_unit, when
from ._findings import (
    Findings,
    drawn,
    growth_figures,
    growth_in_words,
    growth_of,
    lasting,
    limit_named,
)


def _covered(given: Given, spec: AnySpec, *runs: pd.DataFrame) -> Answer:
    """The peaks of an answer and its limits, with a warning of what they omit."""
    run, limits = pd.concat(runs), limits_of(given)
    peaks = {
        "hot_spot_max_c": run["hot_spot_peak_c"].max(),
        "top_oil_max_c": run["top_oil_c"].max(),
        "loading_max_pu": run["loading_pu"].abs().max(),
    }
    report(*limit_warnings(limits, size_of(given), peaks, given.get("limits", "")))
    return {**peaks, "limits": asdict(effective_limits(spec, limits))}


def _deliver(given: Given, spec: AnySpec, history: pd.DataFrame | None, **found: Any) -> Answer:
    limits = effective_limits(spec, limits_of(given))
    rests_on = [*spec_in_words(given, spec), f"Limits: {limits_in_words(given, limits)}."]
    not_checked = [*left_out(given, spec)]
    if history is not None:
        period = f"from {when(history.index[0])} to {when(end_of(history))}"
        air = f"{history['ambient_c'].min():.1f} to {history['ambient_c'].max():.1f} °C"
        rests_on.append(f"The load {period}, at an ambient of {air}.")
        not_checked.insert(0, "Any heavier load or hotter weather than in that period.")
    return Findings(rests_on=rests_on, not_checked=not_checked, **found).delivered(given)


def attributes(result: object, *names: str) -> Answer:
    return {name: getattr(result, name) for name in names}


def _both_plots(result: Any) -> list[Any]:
    return [partial(result.plot, kind=kind) for kind in ("loading", "temperature")]


def simulate(given: Given) -> Answer:
    spec, measured = spec_of(given), given.get("measured_oil", False)
    history = history_of(given, needs_oil=measured)
    if measured:
        refuse(given, "is for the oil model; leave --measured-oil out", "tap_column")
        if not isinstance(spec, dtr.ThermalSpec | dtr.ThreeWindingSpec | dtr.StagedCoolingSpec):
            raise InputError("--measured-oil needs a top-oil model, such as --preset ONAF")
        run = dtr.simulate_from_top_oil(spec, loading_for(spec, history), history["top_oil_c"])
    else:
        run = run_through(spec, history)
    hours, aged_h = step_hours(history.index).sum(), run["aged_h"].sum()
    table = history.rename(columns={name: f"measured_{name}" for name in run}).join(run)
    if "winding_column" in given:
        given.pop("rated_kva", None)  # each winding has a p.u. of its own
    figures = {
        **_covered(given, spec, table),
        "hottest_time": run["hot_spot_peak_c"].idxmax(),
        "aged_h": aged_h,
        "ageing_rate": aged_h / hours,
        "loss_of_life_percent": dtr.loss_of_life_percent(spec, aged_h),
        "ambient_max_c": history["ambient_c"].max(),
        "start": history.index[0],
        "hours": hours,
        "rows": len(history),
    }
    limits = effective_limits(spec, limits_of(given))
    highest = figures["limits"] | {"loading": highest_current(spec, limits)}
    exceeded = [
        name
        for name, limit in highest.items()
        if limit and figures[PEAKS[name][0] if name in PEAKS else name] > limit + ROUNDING_K
    ]
    exceeded += [n for n in check_measured(spec, history, limits, run) if n not in exceeded]
    labels = LABELS | {"hot_spot_c": LABELS[hot_spot_limit_name(spec, limits)]}
    broken = " and ".join(labels[name] for name in exceeded)
    return _deliver(
        given,
        spec,
        history,
        title="Temperatures and life used",
        answer=[
            f"It exceeded the limit on {broken}." if exceeded else "It kept its limits.",
            f"The hot spot reached {figures['hot_spot_max_c']:.1f} °C at "
            f"{when(figures['hottest_time'])}, and the load "
            f"{loading_text(given, figures['loading_max_pu'])} at its peak.",
            f"In {lasting(hours)} it used {figure(aged_h)} h of insulation life.",
        ],
        figures={**figures, "within_limits": not exceeded, "exceeded": exceeded},
        table=table,
        panels=[drawn("plot_run", table, limits, kind=k) for k in ("loading", "temperature")],
    )


def rating(given: Given) -> Answer:
    spec, ambient, limits = spec_of(given), ambient_of(given, alone=True), limits_of(given)
    table = dtr.rating(spec, ambient, limits)
    lowest = table.iloc[table["rating_pu"].argmin()]
    carries = f"{loading_text(given, lowest['rating_pu'], down=True)} continuously"
    carries = carries if lowest["rating_pu"] else "nothing"
    carries += f", set by {limit_named(lowest['limited_by'])}"
    if isinstance(ambient, pd.Series):
        table["ambient_c"] = ambient
        step_h = pd.Series(step_hours(table.index), table.index)
        figures = {
            "rating_min_pu": lowest["rating_pu"],
            "rating_mean_pu": np.average(table["rating_pu"], weights=step_h),
            "rating_max_pu": table["rating_pu"].max(),
            "lowest_time": lowest.name,
            "limited_by_h": step_h.groupby(table["limited_by"]).sum().to_dict(),
        }
        answer = [
            f"In the worst weather, at {when(lowest.name)}, it can carry {carries}.",
            f"The mean rating is {loading_text(given, figures['rating_mean_pu'], down=True)}.",
        ]
        panel = drawn("plot_rating", table)
    else:
        figures, answer = lowest.to_dict(), [f"At {ambient:g} °C it can carry {carries}."]

        def panel(ax: Any) -> None:
            around = np.clip(np.arange(-20.0, 21) + float(ambient or 0), -50, 60)
            drawn("plot_rating", dtr.rating(spec, np.unique(around), limits))(ax)

    if lowest["normal_ageing_pu"] < lowest["rating_pu"] - 1e-3:
        normal = loading_text(given, lowest["normal_ageing_pu"], down=True)
        answer.insert(1, f"Above {normal} it then ages faster than the normal rate.")
    held = table["rating_pu"].to_numpy()
    (oil,), (hot_spot,) = model_of([spec]).steady(held[None], np.asarray(ambient))
    steady = pd.DataFrame({"loading_pu": held, "top_oil_c": oil, "hot_spot_peak_c": hot_spot})
    return _deliver(
        given,
        spec,
        None,
        title="Steady rating",
        answer=answer,
        figures=figures | _covered(given, spec, steady),
        table=table,
        panels=[panel],
    )


def reserve(given: Given) -> Answer:
    spec, history, limits = spec_of(given), history_of(given), limits_of(given)
    loading, air = history["loading_pu"], history["ambient_c"]
    check_measured(spec, history, limits)
    options = pick(given, "permitted_pu") | ({"tap": history["tap"]} if "tap" in history else {})
    found = dtr.reserve(spec, loading, air, limits, growth=growth_of(given), **options)
    names = ("added_pu", "limited_by", "critical_time", "multiplier", "multiplier_limited_by")
    figures = attributes(found, *names, "conventional_pu", "within_limits")
    figures |= growth_figures(found.growth)
    # The answer covers three loadings: as it is, with the load added, and multiplied.
    scaled = [loading * factor for factor in (1, found.multiplier) if np.isfinite(factor)]
    runs = [
        run_through(spec, history.assign(loading_pu=own)).assign(loading_pu=own) for own in scaled
    ]
    figures["limits"] = _covered(given, spec, found.profile, *runs)["limits"]
    answer = [
        "It does not keep its limits as it is." * (not found.within_limits),
        _room(given, found),
    ]
    if np.isfinite(found.multiplier):
        percent = np.floor(1000 * (found.multiplier - 1) + 1e-6) / 10
        verb = "can grow" if percent >= 0 else "must shrink"
        answer.append(f"Or the whole load {verb} by {abs(percent):g} %.")
    answer.append(
        f"By the nameplate rule the reserve is {loading_text(given, found.conventional_pu)}."
    )
    answer += growth_in_words(given, found.growth)
    return _deliver(
        given,
        spec,
        history,
        title="Room for more load",
        answer=answer,
        figures=figures,
        table=found.profile,
        panels=_both_plots(found),
    )


def _room(given: Given, found: dtr.Reserve) -> str:
    if np.isnan(found.added_pu):
        return "No constant change of load keeps them in both directions of flow."
    cause = f"{limit_named(found.limited_by)}, at {when(found.critical_time)}"
    if found.added_pu < 0:
        removed = loading_text(given, -found.added_pu)
        return f"A constant {removed} must be removed, because of {cause}."
    added = loading_text(given, found.added_pu, down=True)
    return f"It can take a constant {added} more, set by {cause}."


def flex(given: Given) -> Answer:
    spec, history, limits = spec_of(given), history_of(given), limits_of(given)
    check_measured(spec, history, limits)
    tell(f"Sizing the flexibility over {len(history):,} steps", given["progress"])
    added = given.get("add_pu", 0.0)
    found = dtr.size_flexibility(
        spec,
        history["loading_pu"] + added,
        history["ambient_c"],
        limits,
        **pick(given, "mode", "objective", "balance_h"),
    )
    energies = ("energy_pu_h", "event_energy_pu_h", "total_energy_pu_h", "energy_share")
    figures = {
        **attributes(found, "power_pu", *energies, "active_h", "limited_by"),
        "events": len(found.events),
        "aged_h": found.profile["aged_h"].sum(),
        **_covered(given, spec, found.profile),
    }
    subject = f"With {loading_text(given, added)} more, it" if added else "It"
    answer = [f"{subject} keeps its limits without demand response."]
    if len(found.events):
        size, unit = own_unit(given) or (1, "p.u.·")
        answer = [
            f"{subject} needs {loading_text(given, found.power_pu)} of demand response, with "
            f"{figure(found.event_energy_pu_h * size)} {unit}h for the worst event.",
            f"That is called {len(found.events)} times, for {figure(found.active_h)} h in all, and "
            f"{'moves' if given.get('mode') == 'shift' else 'sheds'} "
            f"{100 * found.energy_share:.2g} % of the energy.",
        ]
    return _deliver(
        given,
        spec,
        history,
        title="Demand response that is needed",
        answer=answer,
        figures=figures,
        table=found.profile,
        panels=_both_plots(found),
    )
