"""What the plots share: axes in one style, series drawn as steps, limits and legends."""

from collections.abc import Callable, Mapping
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from .._series import HOUR, step_hours
from ..thermal._limits import LABELS, Limits
from ._style import COLOURS, PALETTE

Lines = Mapping[str, tuple[str, str]]
"""The label and colour of each column to draw."""
LOADING, TEMPERATURE = "Loading (p.u.)", "Temperature (°C)"


def new_figure(mosaic: Any, size: tuple[float, float], **options: Any) -> tuple[Figure, list[Axes]]:
    figure, _ = plt.subplot_mosaic(mosaic, figsize=size, layout="constrained", **options)
    for ax in figure.axes:
        axes_or_new(ax).set_prop_cycle(color=PALETTE)
    return figure, figure.axes


def literal(name: object) -> str:
    """A user's name as text, since matplotlib reads what stands between dollar signs as maths."""
    return str(name).replace("$", r"\$")


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is None:
        return new_figure("a", (8, 4.5))[1][0]
    ax.grid(alpha=0.25)
    ax.set_axisbelow(True)
    return ax


def plot_panels(*panels: Callable[[Axes], object], columns: int = 2, title: str = "") -> Figure:
    """Combine several plots into one figure, row by row.

    Args:
        *panels: Functions that each draw on the axes that they are given, such as ``result.plot``
            or ``functools.partial(result.plot, kind="loading")``.
        columns: The number of plots in a row.
        title: The figure's title.

    Returns:
        The figure.
    """
    cells = [*range(len(panels)), *["."] * (-len(panels) % columns)]
    rows = [cells[first : first + columns] for first in range(0, len(cells), columns)]
    figure, axes = new_figure(rows, (max(7.5 * columns, 10), 4.3 * len(rows)))
    figure.suptitle(title)
    for ax, draw in zip(list(axes), panels, strict=True):
        draw(ax)
    return figure


def held(frame: pd.DataFrame, last_step_h: float | None = None) -> pd.DataFrame:
    """The frame with its last row repeated where it ends, to be drawn as steps."""
    if frame.empty:
        return frame
    if last_step_h is None:
        last_step_h = step_hours(frame.index)[-1]
    last = frame.iloc[-1:]
    return pd.concat([frame, last.set_axis(last.index + last_step_h * HOUR)])


def draw_steps(
    ax: Axes, frame: pd.DataFrame, lines: Lines, last_step_h: float | None = None
) -> pd.DataFrame:
    """Draw columns over time, each row until the next, and return what was drawn."""
    steps, width = held(frame, last_step_h), 1.3 if len(frame) < 500 else 0.6
    for column, (label, colour) in lines.items():
        ax.step(steps.index, steps[column], where="post", lw=width, color=colour, label=label)
    label_dates(ax, steps.index)
    return steps


def label_dates(ax: Axes, index: pd.DatetimeIndex) -> None:
    """Put the time axis on the clock of ``index``, where matplotlib would show UTC."""
    locator = AutoDateLocator(tz=index.tz)  # type: ignore[no-untyped-call]
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(ConciseDateFormatter(locator, tz=index.tz))  # type: ignore[no-untyped-call]
    ax.margins(x=0)


def draw_limits(ax: Axes, limits: Limits, axis: str, *only: str) -> None:
    """Label the axis as LOADING or TEMPERATURE, and draw the limits that are read on it."""
    ax.set_ylabel(axis)
    for name in only or (("loading",) if axis == LOADING else ("hot_spot_c", "top_oil_c")):
        if (value := getattr(limits, name)) is not None:
            ax.axhline(value, color=COLOURS[name], ls="--", lw=1, label=f"{LABELS[name]} limit")


def draw_nameplate(ax: Axes) -> None:
    ax.axhline(1, color="black", ls=":", lw=1, label="nameplate")
    ax.set_ylabel(LOADING)


def draw_unit(ax: Axes, size: float, unit: str) -> None:
    """A second axis beside one in p.u., where 1 p.u. is ``size``."""
    scales = (lambda pu: np.multiply(pu, size), lambda own: np.divide(own, size))
    ax.secondary_yaxis("right", functions=scales).set_ylabel(ax.get_ylabel().replace("p.u.", unit))


def limited_by(limit: str | None) -> str:
    """The end of a title."""
    return f", limited by {LABELS[limit]}" if limit else ""


def legend_below(ax: Axes) -> Axes:
    """A legend outside the data, which a long series would otherwise hide behind."""
    entries = len(ax.get_legend_handles_labels()[0])
    columns = entries if entries <= 3 else min(int(np.ceil(entries / 2)), 4)
    below = -0.15
    if ax.figure.bbox.width < 6 * ax.figure.dpi:  # a small figure, as in a one-page report
        longest = max(map(len, ax.get_legend_handles_labels()[1]), default=0)
        columns, below = min(columns, max(66 // (longest + 7), 1)), -0.2
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, below), ncols=columns, frameon=False)
    return ax
