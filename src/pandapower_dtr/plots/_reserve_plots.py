"""Plots of the reserve of a transformer or a substation, and of a hosting capacity."""

from textwrap import fill
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from .._errors import check_choice
from ..thermal._limits import LABELS
from ._drawing import (
    LOADING,
    TEMPERATURE,
    axes_or_new,
    draw_limits,
    draw_steps,
    held,
    legend_below,
    literal,
)
from ._style import BEFORE, BLUE, COLOURS, RED

if TYPE_CHECKING:
    from ..planning.reserve._hosting import HostingCapacity
    from ..planning.reserve._reserve import Reserve
    from ..planning.reserve._substation import SubstationReserve

_LINES = {
    "temperature": {
        "hot_spot_peak_c": ("hot spot, reserve used", COLOURS["hot_spot_c"]),
        "top_oil_c": ("top oil, reserve used", COLOURS["top_oil_c"]),
        "present_hot_spot_peak_c": ("hot spot now", BEFORE),
    },
    "loading": {
        "loading_pu": ("with the reserve used", COLOURS["loading"]),
        "present_loading_pu": ("now", BEFORE),
    },
}
_AXES = {
    "loading": "Loading (%)",
    "hot_spot_c": "Hot spot (°C)",
    "bubbles": "Hot spot (°C)",
    "top_oil_c": "Top oil (°C)",
    "ageing_rate": "Life used (h)",
    "vm_pu": "Voltage (p.u.)",
}


def plot_reserve(reserve: "Reserve", ax: Axes | None, kind: str) -> Axes:
    kind = check_choice("kind", kind, tuple(_LINES))
    ax = axes_or_new(ax)
    draw_steps(ax, reserve.profile, _LINES[kind])
    draw_limits(ax, reserve.limits, LOADING if kind == "loading" else TEMPERATURE)
    ax.axvline(reserve.critical_time, color="black", ls=":", lw=1, label="critical time")
    found = "none" if np.isnan(reserve.added_pu) else f"{reserve.added_pu:+.3f} p.u."
    ax.set_title(f"Reserve: {found}, limited by {LABELS[reserve.limited_by]}")
    return legend_below(ax)


def plot_substation(reserve: "SubstationReserve", ax: Axes | None) -> Axes:
    ax, cases = axes_or_new(ax), reserve.cases
    labels = [
        literal(f"unit {unit}" if out is None else f"{out} out, {unit} in service")
        for out, unit in zip(cases["out"], cases["unit"], strict=True)
    ]
    rows = np.arange(len(cases))
    for limit in cases["limited_by"].unique():
        own = (cases["limited_by"] == limit).to_numpy()
        label = f"limited by {LABELS[limit]}"
        bars = ax.barh(rows[own], cases["added_mva"][own], 0.6, color=COLOURS[limit], label=label)
        ax.bar_label(bars, fmt="%.3g", padding=3)
    ax.axvline(0, color="black", lw=0.8)
    ax.axvline(reserve.conventional_mva, color="black", ls="--", label="conventional reserve")
    ax.set_yticks(rows, labels)
    ax.invert_yaxis()
    ax.use_sticky_edges = False
    ax.margins(x=0.12)
    ax.set_xlabel("Constant load that can be added (MVA)")
    ax.set_title(f"Substation reserve: {reserve.added_mva:+.3g} MVA")
    return legend_below(ax)


def plot_hosting(found: "HostingCapacity", ax: Axes | None) -> Axes:
    ax, profile = axes_or_new(ax), found.profile
    last_step_h = found.dispatch.steps["step_h"].iloc[-1]
    if found.limited_by and "limit" in profile:
        (present,) = profile.filter(like="present_")
        label = f"with the new {found.kind}" if found.added_mw >= 0 else f"with less {found.kind}"
        changed = label, COLOURS.get(found.limited_by, BLUE)
        lines = {present: ("now", BEFORE), present.removeprefix("present_"): changed}
        steps = draw_steps(ax, profile, lines, last_step_h)
        ax.step(steps.index, steps["limit"], "k--", where="post", lw=1, label="limit")
        ax.set_ylabel(("After a trip: " if found.after_trip else "") + _AXES[found.limited_by])
    else:
        draw_steps(ax, profile, {"new_mw": (f"new {found.kind}", BLUE)}, last_step_h)
        ax.set_ylabel("Power (MW)")
    steps = held(profile, last_step_h)
    if (short := steps["unserved_mw"] + steps["displaced_mw"] > 0).any():
        label = f"{found.unserved_mwh + found.displaced_mwh:.3g} MWh lost"
        band: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "step": "post", "lw": 0}
        ax.fill_between(steps.index, 1.0 * short, color=RED, alpha=0.15, label=label, **band)
    if found.critical_time is not None:
        ax.axvline(found.critical_time, color="black", ls=":", lw=1, label="critical time")
    sentences = found.describe().replace(". ", ".\n").splitlines()
    ax.set_title("\n".join(fill(sentence, 80) for sentence in sentences))
    return legend_below(ax)
