"""Figures that set the runs of a study side by side."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..thermal._limits import LABELS
from ._drawing import draw_steps, legend_below, literal, new_figure
from ._style import BEFORE, BLUE, PALETTE, strategy_colours, strategy_label

if TYPE_CHECKING:
    from ..optimise._result import DispatchResult
    from ..planning.demand._utilisation import Utilisation
    from ..planning.demand.incentives._curtailment import FatigueFront
    from ..planning.demand.incentives._degradation import Degradation

_SWEPT = {
    "power_kva": "Rated power (kVA)",
    "power_percent_of_added": "Rated power (% of the added load)",
    "worst_event_kvah": "Rated energy, worst event (kVAh)",
    "energy_percent": "Energy shed or moved (% of demand)",
}


def plot_sweeps(sweeps: Mapping[str, pd.DataFrame], columns: Iterable[str]) -> Figure:
    """Plot the demand response that is needed against the reserve margin.

    Args:
        sweeps: Tables by name, each with the margin in percent as its index.
        columns: The columns to draw, one in each panel.

    Returns:
        The figure.

    References:
        Daminov et al. (2021), doi:10.3390/en14051378.
    """
    names = list(columns)
    rows = np.reshape([*names, *["."] * (len(names) % 2)], (-1, 2)).tolist()
    figure, axes = new_figure(rows, (12, 4.5 * len(rows)))
    for ax, column in zip(axes, names, strict=True):
        for name, table in sweeps.items():
            ax.plot(table[column], marker=".", label=literal(name))
        if column.endswith("_kvah"):
            ax.set_yscale("symlog", linthresh=100)
            ax.set_ylim(bottom=0)
        ax.set(xlabel="Reserve margin (% of the rating)", ylabel=_SWEPT.get(column, column))
    axes[0].legend()
    return figure


def plot_fatigue_front(front: "FatigueFront", degradation: "Degradation") -> Figure:
    """Plot cost against fatigue, and the temperature and failure rate at three caps.

    Args:
        front: The result of ``fatigue_front``.
        degradation: The Degradation that it was found with.

    Returns:
        The figure.

    References:
        Moghadami et al. (2024), doi:10.22055/jaree.2024.45826.1101.
    """
    figure, (cost, day, heat, rate) = new_figure("ab;cd", (13, 8))
    front.plot(cost).set_title("Cost against response fatigue")
    caps = list(front.schedules)
    front.schedules[caps[-1]].plot(day).set_title(f"Fatigue up to {caps[-1]:.1f} %")
    for cap, colour in zip(
        sorted({caps[0], caps[len(caps) // 2], caps[-1]}), PALETTE, strict=False
    ):
        for ax, column in ((heat, degradation.temperature), (rate, "failure_rate")):
            line = {column: (f"fatigue up to {cap:.1f} %", colour)}
            draw_steps(ax, front.schedules[cap].thermal, line)
    heat.axhline(degradation.threshold_c, color="black", ls="--", lw=1)
    heat.set_ylabel(f"{LABELS[degradation.temperature].capitalize()} (°C)")
    legend_below(rate).set_ylabel("Failure rate, relative to the start")
    return figure


def plot_utilisation(found: Mapping[str, "Utilisation"], firm: pd.DataFrame) -> Figure:
    """Plot what deferral gains on each of some transformers.

    Args:
        found: The results of ``utilisation``, by transformer.
        firm: The result of ``simulate`` for the first one's largest demand, without deferral.

    Returns:
        The figure.

    References:
        Humayun et al. (2015), doi:10.1109/TPWRD.2014.2325610.
    """
    figure, (day, gains, heat, shares) = new_figure("ab;cd", (13, 8))
    name, first = next(iter(found.items()))
    plan = first.schedules[first.multiplier]
    plan.plot(day).set_title(f"{literal(name)} at its largest demand with deferral")
    for run, style in ((firm, ("without", BEFORE)), (plan.thermal, ("with deferral", BLUE))):
        draw_steps(heat, run, {"hot_spot_peak_c": style})
    legend_below(heat).set(xlim=day.get_xlim(), ylabel="Highest hot spot of the step (°C)")

    def peaks(each: "Utilisation") -> Sequence[float]:
        peak = each.scenarios["firm_peak_pu"]
        without = peak.get(each.firm_multiplier, np.nan)
        return without, peak[each.multiplier] - without

    bars = {"stacked": True, "rot": 90 if len(found) > 4 else 0, "xlabel": ""}
    table = pd.DataFrame(map(peaks, found.values()), list(found), ["without deferral", "gain"])
    table.plot.bar(ax=gains, color=[BEFORE, BLUE], **bars).legend(loc="lower right")
    gains.set(ylabel="Largest peak demand (p.u.)", title="What each transformer can carry")
    delays = pd.DataFrame({name: u.by_delay.loc[u.multiplier] for name, u in found.items()})
    if not delays.empty:
        by_hour = delays.groupby(np.ceil(delays.index).astype(int)).sum()
        (100 * by_hour / by_hour.sum()).T.plot.bar(ax=shares, color=PALETTE, **bars)
        shares.legend(title="up to (h)", loc="center left", bbox_to_anchor=(1, 0.5))
    shares.set(ylabel="Share of the energy moved (%)", title="Delays at the largest demand")
    return figure


def plot_cost_split(runs: Mapping[str, Mapping[str, "DispatchResult"]]) -> Figure:
    """Plot the cost of several comparisons, with the load that is shed apart from the energy.

    Args:
        runs: Results of ``compare``, each under its label.

    Returns:
        The figure.
    """
    from ..optimise._compare import comparison_table  # the other figures need no pandapower

    figure, (ax,) = new_figure("a", (10, 1.6 + 0.8 * len(runs)))
    for row, results in enumerate(runs.values()):
        table, height = comparison_table(results), 0.8 / len(results)
        for at, (name, colour) in enumerate(strategy_colours(results).items()):
            energy, total = 1e-6 * table.loc[["energy_cost", "cost"], name]
            place, label = row - 0.4 + (at + 0.5) * height, strategy_label(name)
            ax.barh(place, energy, height, color=colour, label=f"{label}: energy")
            bars = ax.barh(place, total - energy, height, energy, color=colour, alpha=0.35)
            bars.set_label(f"{label}: shedding")
            ax.bar_label(bars, [f"{table.at['shed_mwh', name]:,.0f} MWh shed"], padding=4)
    ax.set_yticks(range(len(runs)), [literal(label) for label in runs])
    ax.set(xlabel="Cost (millions)", xlim=(0, 1.2 * ax.get_xlim()[1]), title="")
    ax.invert_yaxis()
    ax.grid(False, axis="y")
    handles, labels = ax.get_legend_handles_labels()
    named = dict(zip(labels, handles, strict=True))
    figure.legend(named.values(), named, loc="outside lower center", ncols=len(named))
    return figure


def plot_security_cost(
    plain: Mapping[str, "DispatchResult"], secure: Mapping[float, Mapping[str, "DispatchResult"]]
) -> Figure:
    """Plot cost and energy not served against the reaction time, beside those without security.

    Args:
        plain: The result of ``compare`` without ``security``.
        secure: The same with ``security``, by the reaction time in minutes.

    Returns:
        The figure.
    """
    from ..optimise._compare import comparison_table  # the other figures need no pandapower

    figure, axes = new_figure("ab", (12, 4.8))
    panels = {"energy_cost": "Cost of energy (millions)", "shed_mwh": "Energy not served (MWh)"}
    minutes = sorted(secure)
    unsecured, tables = comparison_table(plain), [comparison_table(secure[m]) for m in minutes]
    for ax, (total, label), scale in zip(axes, panels.items(), (1e-6, 1), strict=True):
        # Lines get thinner, since DTR+ often lies on DTR.
        widths = np.linspace(3.2, 1.2, len(plain))
        for (name, colour), width in zip(strategy_colours(plain).items(), widths, strict=True):
            values = [scale * table.at[total, name] for table in tables]
            style, own = {"color": colour, "lw": width, "ms": 3 * width}, strategy_label(name)
            ax.plot(minutes, values, "o-", label=f"{own}, secure", **style)
            level = scale * unsecured.at[total, name]
            ax.axhline(level, ls=":", label=f"{own}, not secure", **style)
        ax.set(xlabel="Reaction time after a trip (min)", ylabel=label, xticks=minutes)
    figure.legend(
        *axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=len(plain)
    )
    return figure
