"""Plots of ratings over a climate: the feasible region and the ageing limit."""

import calendar
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .._errors import check_choice
from .._series import YEAR_H
from ..thermal._limits import LABELS
from ._drawing import axes_or_new, draw_nameplate, held, label_dates, legend_below
from ._style import COLOURS

if TYPE_CHECKING:
    from ..planning.ratings._ageing_limit import AgeingLimit
    from ..planning.ratings._region import FeasibleRegion

_BANDS = {
    "rating_pu": ("#f2c94c", "within the limits"),
    "normal_ageing_pu": ("#74b87c", "normal ageing"),
}
# More steps than this cannot be told apart on a page.
_MOST_ROWS = 2000


def plot_region(region: "FeasibleRegion", ax: Axes | None, kind: str) -> Axes:
    draw = _KINDS[check_choice("kind", kind, tuple(_KINDS))]
    ax = axes_or_new(ax)
    draw(region, ax)
    if draw is not _shares:
        draw_nameplate(ax)
        legend_below(ax).set_ylim(bottom=0)
    return ax


def _fill_bands(ax: Axes, x: pd.Index, levels: pd.DataFrame, *, steps: bool = False) -> None:
    for name, (colour, label) in _BANDS.items():
        step = "post" if steps else None
        ax.fill_between(x, levels[name], color=colour, lw=0, label=label, step=step)  # type: ignore[arg-type]
    ax.margins(x=0)


def _over_time(region: "FeasibleRegion", ax: Axes) -> None:
    levels, title = region.ratings[list(_BANDS)], "Feasible region"
    if not isinstance(levels.index, pd.DatetimeIndex):
        _over_ambient(region, ax)
        return
    if len(levels) > _MOST_ROWS:
        span = levels.index[-1] - levels.index[0]
        rule, period = ("D", "day") if span.days <= _MOST_ROWS else ("MS", "month")
        if span.days > 31:
            levels, title = levels.resample(rule).min().ffill(), f"{title}, lowest of each {period}"
    levels = held(levels)
    _fill_bands(ax, levels.index, levels, steps=True)
    label_dates(ax, levels.index)
    ax.set_title(title)


def _over_ambient(region: "FeasibleRegion", ax: Axes) -> None:
    rows = region.ratings.drop_duplicates("ambient_c").set_index("ambient_c").sort_index()
    _fill_bands(ax, rows.index, rows)
    for limit, own in rows.groupby("limited_by"):
        style = {"marker": "o"} if len(own) < 20 else {}
        label = f"limited by {LABELS[limit]}"
        ax.plot(own.index, own["rating_pu"], color=COLOURS[limit], lw=2, label=label, **style)  # type: ignore[arg-type]
    ax.set(xlabel="Ambient (°C)", title="Steady rating and what limits it")


def _monthly(region: "FeasibleRegion", ax: Axes) -> None:
    monthly = region.monthly
    places = np.arange(len(monthly))
    for shift, (name, (colour, label)) in zip((0.2, -0.2), _BANDS.items(), strict=True):
        own = monthly[name]
        spread = np.abs([own["mean"] - own["min"], own["max"] - own["mean"]])
        ax.bar(places + shift, own["mean"], 0.4, yerr=spread, color=colour, label=label)
    ax.set_xticks(places, [calendar.month_abbr[month] for month in monthly.index])
    ax.set_title("Mean, lowest and highest rating by month")


def _duration(region: "FeasibleRegion", ax: Axes) -> None:
    _fill_bands(ax, region.duration_curve.index, region.duration_curve)
    ax.set(xlabel="Time for which the loading is available (%)", title="Duration curve")


def _shares(region: "FeasibleRegion", ax: Axes) -> None:
    limits = region.shares.index
    labels, colours = [LABELS[name] for name in limits], [COLOURS[name] for name in limits]
    ax.bar_label(ax.bar(labels, 100 * region.shares, 0.5, color=colours), fmt="%.1f %%")
    ax.set(ylabel="Share of the time (%)", title="What limits the rating", ylim=(0, 110))
    ax.set_xlim(-0.75, len(limits) - 0.25)


_KINDS = {
    "region": _over_time,
    "ambient": _over_ambient,
    "monthly": _monthly,
    "duration": _duration,
    "shares": _shares,
}


def plot_ageing_limit(best: "AgeingLimit", ax: Axes | None, kind: str) -> Axes:
    kind = check_choice("kind", kind, ("curve", "calendar"))
    ax = axes_or_new(ax)
    factors = np.array([1] if kind == "curve" else [0.25, 0.5, 1, 2, 4])
    for hours, energy in best.energy_by_calendar(factors * best.remaining_calendar_h).items():
        ax.plot(energy.index, energy / YEAR_H, label=f"{hours / YEAR_H:.3g} calendar years left")
    label = f"best: {best.ageing_rate:.3g}, {best.gain:+.1%} against 1"
    ax.plot(best.ageing_rate, best.energy_pu_h / YEAR_H, "ko", label=label)
    ax.set_xscale("log")
    ax.xaxis.set_major_formatter("{x:g}")
    ax.set(
        xlabel="Ageing limit (hours of life per hour)",
        ylabel="Energy until retirement (p.u.·years)",
        title=f"Energy with {best.remaining_life_h / YEAR_H:.3g} years of insulation life left",
        ylim=(0, None),
    )
    return legend_below(ax)
