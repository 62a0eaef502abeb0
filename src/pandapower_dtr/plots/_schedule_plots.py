"""Plots of one transformer's schedules: the energy limit and demand response."""

import calendar
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .._errors import check_choice
from .._series import step_hours
from ..planning.demand.interior._store_plans import NEGLIGIBLE_PU
from ..thermal._limits import LABELS
from ._drawing import (
    LOADING,
    TEMPERATURE,
    Lines,
    axes_or_new,
    draw_limits,
    draw_nameplate,
    draw_steps,
    legend_below,
    limited_by,
)
from ._style import BEFORE, BLUE, COLOURS, RED, SKY

if TYPE_CHECKING:
    from ..planning.demand._energy_limit import EnergyLimit
    from ..planning.demand._flexibility import Flexibility

_HALF_A_WEEK = pd.Timedelta(days=3.5)
_TEMPERATURES = {
    "hot_spot_peak_c": (LABELS["hot_spot_c"], COLOURS["hot_spot_c"]),
    "top_oil_c": (LABELS["top_oil_c"], COLOURS["top_oil_c"]),
    "ambient_c": ("ambient", SKY),
}
_WITHOUT = ("without flexibility", BEFORE)
_DAY = pd.Timedelta(days=1)


def plot_energy_limit(found: "EnergyLimit", ax: Axes | None, kind: str) -> Axes:
    kind = check_choice("kind", kind, ("loading", "temperature", "duration", "monthly"))
    ax, profile = axes_or_new(ax), found.profile
    loading = {"loading_pu": ("energy limit", COLOURS["loading"])}
    if kind == "temperature":
        draw_steps(ax, profile, _TEMPERATURES)
    elif kind == "loading":
        draw_steps(ax, profile, loading)
    elif kind == "duration":
        _draw_duration(ax, profile, loading)
    else:
        _draw_months(ax, found.loading)
    if kind != "temperature":
        draw_nameplate(ax)
    draw_limits(ax, found.limits, TEMPERATURE if kind == "temperature" else LOADING)
    ax.set_title(f"Energy limit: {found.mean_pu:.1%} of nameplate{limited_by(found.limited_by)}")
    return legend_below(ax)


def plot_flexibility(found: "Flexibility", ax: Axes | None, kind: str) -> Axes:
    kind = check_choice("kind", kind, ("loading", "temperature", "activation", "duration"))
    ax, profile = axes_or_new(ax), found.profile
    ax.set_title(
        f"Flexibility: {found.power_pu:.3f} p.u., worst event {found.event_energy_pu_h:.3g} p.u.·h"
        + limited_by(found.limited_by)
    )
    if kind == "activation":
        reduction = profile["reduction_pu"].to_numpy()
        active = np.abs(reduction) >= NEGLIGIBLE_PU / 2
        hours = step_hours(profile.index)[active]
        ax.hist(reduction[active], 20, weights=hours, log=bool(active.any()), rwidth=0.9)
        ax.set(xlabel="Load taken away (p.u.)", ylabel="Hours")
        return ax
    if kind == "duration":
        with_it = ("with flexibility", COLOURS["hot_spot_c"])
        _draw_duration(
            ax, profile, {"demand_hot_spot_peak_c": _WITHOUT, "hot_spot_peak_c": with_it}
        )
        draw_limits(ax, found.limits, "Hot spot (°C)", "hot_spot_c")
    else:
        lines = {"demand_pu": _WITHOUT, "loading_pu": ("with flexibility", COLOURS["loading"])}
        if kind == "temperature":
            lines = {"demand_hot_spot_peak_c": ("hot spot without", BEFORE), **_TEMPERATURES}
        draw_steps(ax, _worst_week(found), lines)
        draw_limits(ax, found.limits, TEMPERATURE if kind == "temperature" else LOADING)
    return legend_below(ax)


def _worst_week(found: "Flexibility") -> pd.DataFrame:
    profile, events = found.profile, found.events
    if events.empty or profile.index[-1] - profile.index[0] < 2 * _HALF_A_WEEK:
        return profile
    worst = events.loc[events["energy_pu_h"].idxmax()]
    middle = profile["reduction_pu"][worst["start"] : worst["end"]].idxmax()
    return profile[middle - _HALF_A_WEEK : middle + _HALF_A_WEEK]


def _draw_duration(ax: Axes, profile: pd.DataFrame, lines: Lines) -> None:
    step_h = step_hours(profile.index)
    for column, (label, colour) in lines.items():
        values = profile[column].to_numpy()
        order = np.argsort(-values)
        edges = np.append(0, step_h[order].cumsum()) * 100 / step_h.sum()
        ax.step(edges, values[np.append(order[0], order)], color=colour, label=label)
    ax.set_xlabel("Time at or above (%)")


def _draw_months(ax: Axes, loading: pd.Series) -> None:
    month, step_h = loading.index.month, pd.Series(step_hours(loading.index), loading.index)
    mean = (loading * step_h).groupby(month).sum() / step_h.groupby(month).sum()
    low, high = loading.groupby(month).min(), loading.groupby(month).max()
    ax.bar(mean.index, high - low, 0.5, low, color=COLOURS["loading"], alpha=0.3, label="range")
    ax.plot(mean.index, mean, "o", color=COLOURS["loading"], label="mean")
    ax.set_xticks(mean.index, [calendar.month_abbr[number] for number in mean.index])
    ax.use_sticky_edges = False


def plot_change(firm: pd.Series, loading: pd.Series, measure: str, ax: Axes | None) -> Axes:
    ax = axes_or_new(ax)
    change = (firm - loading).abs()
    busiest = (change.rolling(_DAY, center=True).sum() if change.any() else firm.abs()).idxmax()
    both = pd.DataFrame({"firm": firm, "after": loading})[busiest - _DAY : busiest + _DAY]
    lines = {"firm": (f"without {measure}", BEFORE), "after": (f"with {measure}", BLUE)}
    both = draw_steps(ax, both, lines)
    ax.fill_between(both.index, both.firm, both.after, step="post", color=BLUE, alpha=0.15)
    ax.set_ylabel(LOADING)
    return legend_below(ax)


def plot_front(table: pd.DataFrame, ax: Axes | None) -> Axes:
    ax = axes_or_new(ax)
    found = table.dropna()
    ax.plot(found.index, found.cost, "o-", color=BLUE, label="total cost")
    ax.fill_between(found.index, found.lower_bound, found.cost, alpha=0.2, label="solver's gap")
    paid = found.incentive_cost + found.dissatisfaction_cost
    ax.plot(found.index, paid, "s--", color=RED, label="incentive and dissatisfaction")
    ax.set(xlabel="Cap on the response fatigue index (%)", ylabel="Cost", ylim=(0, None))
    return legend_below(ax)
