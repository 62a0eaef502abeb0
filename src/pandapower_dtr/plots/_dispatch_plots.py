"""Figures that set dispatch results side by side, after Viafora et al. (2019), figures 3 to 5."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._errors import InputError, check_number
from .._series import HOUR, YEAR_H, time_on
from ..grid._thermal_columns import get_thermal_model
from ..optimise._compare import Results, comparison_table, named_results
from ..optimise._result import DispatchResult
from ..thermal.models._ageing import ageing_rate
from ._drawing import LOADING, draw_nameplate, draw_steps, label_dates, literal, new_figure
from ._style import strategy_colours, strategy_label

_TOTALS = {
    "energy_cost": "Cost of energy",
    "shed_mwh": "Energy not served (MWh)",
    "demand_moved_mwh": "Energy moved (MWh)",
    "aged_h": "Life used, all transformers (h)",
}


class _Shown:
    """Results with their labels and colours, and the transformer to look at."""

    def __init__(self, results: Results, trafo: int | None, table: str) -> None:
        self.results = named_results(results)
        self.colours = strategy_colours(self.results)
        self.last, self.table = list(self.results.values())[-1], table
        if (table, "hot_spot_peak_c") not in self.last:
            raise InputError(f"no {table} of the result has a thermal model")
        hottest = int(self.last[table, "hot_spot_peak_c"].max().idxmax())
        self.trafo = hottest if trafo is None else trafo
        self.spec = get_thermal_model(self.last.net, self.trafo, table=table).spec
        name = self.last.transformers.at[(table, self.trafo), "name"]
        self.title = f"Transformer {literal(name or self.trafo)}"

    def column(self, name: str, scale: float = 1) -> dict[str, pd.Series]:
        return {key: r[self.table, name][self.trafo] * scale for key, r in self.results.items()}

    def period(self, start: object, days: float) -> slice:
        peaks = pd.concat(self.column("hot_spot_peak_c"), axis=1)
        length = 24 * check_number("days", days, above=0) * HOUR
        if start is None:
            score = peaks.max(axis=1) - (peaks.min(axis=1) if len(self.results) > 1 else 0)
            end = score.rolling(length).sum().idxmax()
            midnight = (end - length).round("D", ambiguous=True, nonexistent="shift_forward")
            start = max(midnight, peaks.index[0])
        first = time_on(peaks.index, start, "start")
        period = slice(first, first + length - pd.Timedelta(seconds=1))
        if peaks.loc[period].empty:
            raise InputError(
                f"the results have no step in the {days:g} days from {start}", time=start
            )
        return period

    def draw(self, ax: Axes, series: dict[str, pd.Series], period: slice, label: str) -> None:
        for name, values in series.items():
            steps = self.results[name].steps.assign(value=values).loc[period]
            # A run that stopped early may have no step in the period.
            last_h = steps["step_h"].iloc[-1] if len(steps) else None
            draw_steps(ax, steps, {"value": (strategy_label(name), self.colours[name])}, last_h)
        ax.set_ylabel(label)

    def draw_heat(self, hot: Axes, load: Axes, period: slice) -> None:
        self.draw(hot, self.column("hot_spot_peak_c"), period, "Hot spot (°C)")
        self.draw(load, self.column("loading_percent", 0.01), period, LOADING)
        for name, result in self.results.items():
            row = result.transformers.loc[self.table, self.trafo]
            if row["strategy"] != "str" and pd.notna(row["limit_hot_spot_c"]):
                hot.axhline(row["limit_hot_spot_c"], color=self.colours[name], ls="--", lw=1)
        draw_nameplate(load)
        _title_and_legend(hot, self.title)


def plot_life(results: Results, trafo: int | None = None, *, table: str = "trafo") -> Figure:
    """Plot the life used against its budget, beside the paper's ageing rate at each result's peak.

    Args:
        results: A result of ``dispatch``, or a dict of them by name, as from ``compare``.
        trafo: The transformer's index in ``table``; by default the one that gets hottest.
        table: "trafo" or "trafo3w".

    Returns:
        The figure.

    References:
        Viafora et al. (2019), doi:10.1109/PTC.2019.8811002.
    """
    shown = _Shown(results, trafo, table)
    figure, (life, rate) = new_figure("ab", (11, 4), width_ratios=(2, 1))
    peaks = {name: values.max() for name, values in shown.column("hot_spot_peak_c").items()}
    grid = np.linspace(min(60, *peaks.values()), max(120, *peaks.values()) + 3)
    rate.plot(grid, ageing_rate(shown.spec, grid), color="0.4")
    for name, used in shown.column("used_life_h", 1 / YEAR_H).items():
        label, colour, peak = strategy_label(name), shown.colours[name], peaks[name]
        life.plot(_ends(shown.results[name]), used, color=colour, label=label)
        rate.plot(peak, ageing_rate(shown.spec, peak), "o", color=colour, label=f"{label} peak")
    last = shown.last
    budget = last[table, "life_budget_h"][shown.trafo] / YEAR_H
    # A distant budget would flatten the curves, so it is then only named in the legend.
    near = budget.iloc[-1] - used.iloc[0] < 10 * (used.iloc[-1] - used.iloc[0])
    label = "budget" if near else f"budget: {budget.iloc[-1]:.3g} years"
    life.plot(_ends(last), budget if near else budget * np.nan, "k--", lw=1, label=label)
    life.ticklabel_format(axis="y", useOffset=False)
    life.set_ylabel("Life used (years)")
    label_dates(life, last.steps.index)
    _title_and_legend(life, shown.title)
    paper = f"{shown.spec.paper} paper"
    rate.set(xlabel="Hot spot (°C)", ylabel="Ageing rate (h per h)", title=paper)
    rate.legend()
    return figure


def plot_temperatures(
    results: Results,
    trafo: int | None = None,
    *,
    start: object = None,
    days: float = 3,
    table: str = "trafo",
) -> Figure:
    """Plot each step's peak hot spot and its limits, above the loading.

    Args:
        results: A result of ``dispatch``, or a dict of them by name, as from ``compare``.
        trafo: The transformer's index in ``table``; by default the one that gets hottest.
        start: The first time to show; by default that of the days in which the results differ most.
        days: The number of days to show.
        table: "trafo" or "trafo3w".

    Returns:
        The figure.
    """
    shown = _Shown(results, trafo, table)
    period = shown.period(start, days)
    figure, (hot, load) = new_figure("a;b", (10, 6), sharex=True)
    shown.draw_heat(hot, load, period)
    return figure


def plot_losses(
    results: Results,
    trafo: int | None = None,
    *,
    start: object = None,
    days: float = 3,
    table: str = "trafo",
) -> Figure:
    """Plot the system's losses above those of one transformer.

    Args:
        results: A result of ``dispatch``, or a dict of them by name, as from ``compare``.
        trafo: The transformer's index in ``table``; by default the one that gets hottest.
        start: The first time to show, as for ``plot_temperatures``.
        days: The number of days to show.
        table: "trafo" or "trafo3w".

    Returns:
        The figure.
    """
    shown = _Shown(results, trafo, table)
    period = shown.period(start, days)
    figure, (system, own) = new_figure("a;b", (10, 6), sharex=True)
    losses = {name: result.steps["loss_mw"] for name, result in shown.results.items()}
    shown.draw(system, losses, period, "Losses (MW)")
    shown.draw(own, shown.column("pl_mw"), period, "Losses (MW)")
    _title_and_legend(system, "Whole system")
    _title_and_legend(own, shown.title)
    return figure


def plot_comparison(results: Results) -> Figure:
    """Plot the totals as bars, above the two days around the last result's highest loading.

    Args:
        results: A result of ``dispatch``, or a dict of them by name, as from ``compare``.

    Returns:
        The figure.
    """
    last = list(named_results(results).values())[-1]
    if last.transformers.empty:
        raise InputError("no transformer of the result has a thermal model")
    table, trafo = last.transformers["loading_max_pu"].idxmax()
    shown, peak = _Shown(results, trafo, table), last[table, "loading_percent"][trafo].idxmax()
    figure, (*bars, hot, load) = new_figure("abcd;eeee;ffff", (13, 9))
    totals = comparison_table(results).reindex(list(_TOTALS)).rename(columns=strategy_label)
    for ax, (row, title) in zip(bars, _TOTALS.items(), strict=True):
        totals.loc[row].plot.bar(ax=ax, color=list(shown.colours.values()), title=title, rot=45)
    shown.draw_heat(hot, load, slice(peak - 24 * HOUR, peak + 24 * HOUR))
    return figure


def _ends(result: DispatchResult) -> pd.DatetimeIndex:
    return result.steps.index + pd.to_timedelta(result.steps["step_h"].to_numpy(), unit="h")


def _title_and_legend(ax: Axes, title: str) -> None:
    ax.set_title(title)
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
