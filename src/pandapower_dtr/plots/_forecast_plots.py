"""The plot of a rating forecast."""

from collections.abc import Hashable

import pandas as pd
from matplotlib.axes import Axes

from .._errors import InputError
from .._series import time_index
from ._drawing import draw_unit, literal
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
