"""Plots of one transformer's simulation, fit and ratings."""

import textwrap
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .._errors import InputError, check_choice
from ..planning.ratings._forecast_inputs import emergency_minutes, rating_name
from ..thermal._limits import LABELS, Limits
from ._drawing import (
    LOADING,
    TEMPERATURE,
    axes_or_new,
    draw_limits,
    draw_nameplate,
    draw_steps,
    label_dates,
    legend_below,
)
from ._style import BEFORE, BLUE, COLOURS, GREEN, OCHRE, PINK, RED, SKY, VIOLET

if TYPE_CHECKING:
    from ..thermal.fitting._fit import TopOilFit

_RUN_LINES = {
    "temperature": {
        "hot_spot_peak_c": (LABELS["hot_spot_c"], COLOURS["hot_spot_c"]),
        "measured_top_oil_c": ("top oil, measured", BEFORE),
        "top_oil_c": (LABELS["top_oil_c"], COLOURS["top_oil_c"]),
        "ambient_c": ("ambient", SKY),
    },
    "loading": {"loading_pu": ("loading", COLOURS["loading"])},
}
_INDEX_LABELS = {"ambient_c": "Ambient (°C)", "duration_min": "Duration (min)"}


def plot_run(
    run: pd.DataFrame, limits: Limits, ax: Axes | None = None, *, kind: str = "temperature"
) -> Axes:
    """The result of ``simulate`` against its limits.

    Args:
        run: May also have ambient_c and measured_top_oil_c; "loading" needs loading_pu.
        limits: Drawn as lines.
        ax: The axes to draw on; new ones by default.
        kind: "temperature" or "loading".
    """
    wanted = _RUN_LINES[check_choice("kind", kind, tuple(_RUN_LINES))]
    if (needed := next(iter(wanted))) not in run:
        raise InputError(f"run has no column {needed}", column=needed)
    ax = axes_or_new(ax)
    draw_steps(ax, run, {column: line for column, line in wanted.items() if column in run})
    if kind == "loading":
        draw_nameplate(ax)
    draw_limits(ax, limits, LOADING if kind == "loading" else TEMPERATURE)
    return legend_below(ax)


def plot_rating(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """A table of ratings over its index: times, ambient_c, duration_min or the names of seasons."""
    lines = {"rating_pu": ("rating", BLUE), "normal_pu": ("normal", BLUE)}
    durations = sorted(emergency_minutes(table.columns), reverse=True)
    for minutes, colour in zip(durations, cycle((GREEN, OCHRE, RED, PINK, VIOLET))):
        lines[f"{rating_name(minutes)}_pu"] = (f"for {minutes:g} min", colour)
    lines["normal_ageing_pu"] = ("at normal ageing", COLOURS["ageing_rate"])
    if not (lines := {column: line for column, line in lines.items() if column in table}):
        raise InputError("table has no column rating_pu or normal_pu", column="rating_pu")
    ax, index = axes_or_new(ax), table.index
    if isinstance(index, pd.DatetimeIndex):
        draw_steps(
            ax, table[list(lines)], lines, table["step_h"].iloc[-1] if "step_h" in table else None
        )
    else:
        numeric = pd.api.types.is_numeric_dtype(index)
        places = index if numeric else index.map(str)
        style = "o" if not numeric else "o-" if len(index) <= 15 else "-"
        # Between two durations, only the rating of the longer is sure to hold.
        joined = "steps-pre" if index.name == "duration_min" else "default"
        for column, (label, colour) in lines.items():
            values = table[column].replace(np.inf, np.nan)
            ax.plot(places, values, style, drawstyle=joined, color=colour, label=label)
        ax.set_xlabel(_INDEX_LABELS.get(str(index.name), ""))
        if index.name == "duration_min":
            ax.set_xscale("log")
            ax.set_xticks(index, [f"{minutes:g}" for minutes in index])
            ax.minorticks_off()
    draw_nameplate(ax)
    ax.set_ylabel("Rating (p.u.)")
    return legend_below(ax)


def plot_fit(fit: "TopOilFit", ax: Axes | None) -> Axes:
    ax, table = axes_or_new(ax), fit.top_oil
    ax.plot(table.index, table.measured_c, ".", color=BEFORE, markersize=3, label="measured")
    ax.plot(table.index, table.fitted_c, linewidth=1, label=f"fitted, RMS error {fit.rmse_k:.2f} K")
    if "stage" in table:
        # A strip along the bottom, as high as the stage.
        height = 0.06 * table.stage / max(table.stage.max(), 1)
        strip: dict[str, Any] = {
            "transform": ax.get_xaxis_transform(),
            "step": "post",
            "linewidth": 0,
        }
        ax.fill_between(table.index, height, color=GREEN, label="cooling stage", **strip)
        ax.margins(y=0.1)
    held_out = table.index[table.held_out]
    if len(held_out):
        label = f"held out, RMS error {fit.holdout_rmse_k:.2f} K"
        ax.axvspan(held_out[0], held_out[-1], color=OCHRE, alpha=0.15, label=label)
    label_dates(ax, table.index)
    remark = f"; not identified: {', '.join(fit.unidentified)}" if fit.unidentified else ""
    title = textwrap.fill(f"Top-oil model, {fit.method} fit{remark}", 80)
    ax.set(ylabel="Top oil (°C)", title=title)
    return legend_below(ax)
