"""Plots of emergency ratings and times left."""

import math
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from .._errors import InputError
from ..thermal._limits import LABELS
from ._drawing import TEMPERATURE, axes_or_new, draw_limits, legend_below, limited_by
from ._style import COLOURS

if TYPE_CHECKING:
    from ..planning.ratings._emergency import Emergency
    from ..planning.ratings._emergency_tables import EmergencyTable


def plot_emergency(emergency: "Emergency", ax: Axes | None) -> Axes:
    ax, path = axes_or_new(ax), emergency.path
    unit, per_hour = ("min", 60) if path.index[-1] <= 2 else ("h", 1)
    for name in ("hot_spot_c", "top_oil_c"):
        ax.plot(path.index * per_hour, path[name], color=COLOURS[name], label=LABELS[name])
    draw_limits(ax, emergency.limits, TEMPERATURE)
    end = " reaches no limit"
    if emergency.limited_by is not None:
        end = f" for {_duration(emergency.duration_h)}{limited_by(emergency.limited_by)}"
    ax.set(xlabel=f"Time from now ({unit})", title=f"{emergency.loading_pu:.2f} p.u.{end}")
    return legend_below(ax)


def plot_table(found: "EmergencyTable", ax: Axes | None, column: float | None) -> Axes:
    columns = found.table.columns
    column = columns[0] if column is None else column
    if column not in columns:
        raise InputError(f"column must be one of {columns.tolist()}, not {column!r}")
    ax = axes_or_new(ax)
    # An infinite time is left out of its line.
    for prior, values in found.table[column].replace(math.inf, np.nan).unstack().items():
        ax.plot(values.index, values, marker="o", label=f"from {prior:g} p.u.")
    if columns.name == "duration_h":
        ax.set(ylabel="Rating (p.u.)", title=f"Emergency rating for {_duration(column)}")
    else:
        ax.set(ylabel="Time left (h)", title=f"Time until a limit at {column:g} p.u.")
    ax.set_xlabel("Ambient (°C)")
    return legend_below(ax)


def _duration(hours: float) -> str:
    return f"{hours * 60:.3g} min" if hours < 1 else f"{hours:.3g} h"
