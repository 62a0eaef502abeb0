"""The plot of a rating forecast."""

from collections.abc import Hashable

import pandas as pd
from matplotlib.axes import Axes

from .._errors import InputError
from .._series import time_index
from ._drawing import axes_or_new, draw_nameplate, draw_steps, draw_unit, legend_below, literal
from ._style import PALETTE
from ._transformer_plots import plot_rating


def plot_forecast(
    forecast: pd.DataFrame, ax: Axes | None = None, *, transformer: Hashable = None
) -> Axes:
    """Plot the normal and emergency ratings of one transformer over time.

    Args:
        forecast: The result of ``rating_forecast`` or ``fleet_forecast``.
        ax: The matplotlib axes to draw on; by default new ones.
        transformer: For a fleet, the name of the transformer.

    Returns:
        The axes.
    """
    time_index(forecast, "forecast")
    if "normal_pu" not in forecast or "step_h" not in forecast:
        raise InputError("forecast must come from rating_forecast", column="forecast")
    title = "Rating forecast"
    if forecast.columns.nlevels > 1:
        if transformer not in (names := forecast["normal_pu"].columns):
            raise InputError(f"name one transformer of the fleet, as in transformer={names[0]!r}")
        forecast, title = (
            forecast.xs(transformer, axis=1, level=1),
            f"{title}, {literal(transformer)}",
        )
    ax = plot_rating(forecast, ax)
    ax.set_title(title)
    if (mva := (forecast.get("normal_mva", 0) / forecast["normal_pu"]).max()) > 0:
        draw_unit(ax, *((mva, "MVA") if mva >= 1 else (1000 * mva, "kVA")))
    return ax


def plot_fleet_ratings(normal_pu: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """The normal ratings with a column per transformer: each of a few, or the range of many."""
    if normal_pu.shape[1] > len(PALETTE):
        summary = {"lowest": "min", "median": "median", "highest": "max"}
        normal_pu = pd.DataFrame({k: normal_pu.agg(how, axis=1) for k, how in summary.items()})
    ax = axes_or_new(ax)
    lines = {n: (literal(n), c) for n, c in zip(normal_pu.columns, PALETTE, strict=False)}
    if isinstance(normal_pu.index, pd.DatetimeIndex):
        draw_steps(ax, normal_pu, lines)
    else:
        for name, (label, colour) in lines.items():
            ax.plot(normal_pu.index, normal_pu[name], "o-", color=colour, label=label)
        ax.set_xlabel("Ambient (°C)" if normal_pu.index.name == "ambient_c" else "")
    draw_nameplate(ax)
    ax.set(ylabel="Share of the nameplate (p.u.)", title="Normal ratings of the fleet")
    return legend_below(ax)
