"""Static and dynamic transformer ratings on a feeder, each with and without demand response.

Without a net it runs on CIGRE MV with heat pumps and electric vehicles, where charging and heat
pumps may wait, trade may be curtailed and households shift. Your own net brings its demand
response in the columns of net.load; if it has none, every load gets --flexible.
"""

import argparse
import copy
import sys
from pathlib import Path

import pandas as pd
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure

import pandapower_dtr as dtr

CASES = {
    "STR": ("str", False),
    "STR + DR": ("str", True),
    "DTR": ("dtr", False),
    "DTR + DR": ("dtr", True),
    "DTR+ with DR": ("dtr_plus", True),
}
READER_OPTIONS = ["timezone", "date_order", "decimal", "duplicates", "gaps"]


def arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("net", nargs="?", help="a pandapower JSON or Excel file")
    add("--profiles", help="its profiles, as for read_profiles; needed with a net")
    add("--ambient", type=number_or_path, help="°C or a weather file; needed with a net")
    add("--preset", help="thermal preset for transformers that have no thermal data")
    add("--flexible", type=delay_and_share, nargs="+", metavar="HOURS:SHARE",
        default=[(1, 0.2), (5, 0.1)], help="what may wait (1:0.2 5:0.1)")  # fmt: skip
    add("--price", type=float, default=60, help="paid per MWh moved (60)")
    add("--growth", type=float, default=1, help="of the sample's heat pumps, EVs and PV (1)")
    add("--first-day", type=int, default=0, help="days to skip (0)")
    add("--days", type=int, default=28, help="days to run (28)")
    add("--lookahead-h", type=float, default=6, help="at least the longest delay is best (6)")
    add("--ac", action="store_true", help="hold the transformers to their AC currents")
    add("--out", type=Path, default=Path("results/feeder_dr"), help="folder for results")
    options = dtr.parse_reading_flags(parser, READER_OPTIONS)
    if options.net and (options.profiles is None or options.ambient is None):
        parser.error("a net needs --profiles and --ambient")
    if options.days < 1 or options.first_day < 0:
        parser.error("--days must be at least 1, and --first-day at least 0")
    return options


def number_or_path(text):
    try:
        return float(text)
    except ValueError:
        return text


def delay_and_share(text):
    delay, share = text.split(":")
    return float(delay), float(share)


def sample_feeder(options):
    net = dtr.cases.cigre_mv(options.growth)
    of_type, price = net.load.groupby("type").groups, options.price
    dtr.add_deferral(net, of_type["ev"], {5: 0.6}, eur_per_mwh=price)
    dtr.add_deferral(net, of_type["heat_pump"], {1: 0.3, 2: 0.2}, eur_per_mwh=price)
    dtr.add_curtailment(net, of_type["trade"], 0.2, incentive_per_mwh=400, max_fatigue_percent=10)
    for load in net.load.p_mw[of_type["household"]].nlargest(2).index:
        size = {"power_mw": 0.5, "energy_mwh": 3}
        dtr.add_flexibility(net, load, "shift", **size, eur_per_mwh=price)
    return net, *dtr.cases.cigre_mv_profiles(net, days=options.days, first_day=options.first_day)


def users_feeder(options):
    net = dtr.read_net(options.net, preset=options.preset)
    if not net.load.filter(regex="^dr_").notna().any(axis=None):
        dtr.add_deferral(net, net.load.index, dict(options.flexible), eur_per_mwh=options.price)
    reading = {name: getattr(options, name) for name in READER_OPTIONS}
    profiles = dtr.read_profiles(net, options.profiles, **reading)
    times = next(iter(profiles.values())).index
    day = (times - times[0]).days
    times = times[(day >= options.first_day) & (day < options.first_day + options.days)]
    if times.empty:
        raise dtr.InputError(f"--first-day is {options.first_day}; the last day is {day[-1]}")
    ambient = options.ambient
    if isinstance(ambient, str):
        ambient = weather_at(times, dtr.read_ambient(ambient, **reading))
    return net, {key: frame.loc[times] for key, frame in profiles.items()}, ambient


def weather_at(times, weather):
    """The reading that holds as each step begins; the last holds as long as the one before."""
    if (times.tz is None) != (weather.index.tz is None):
        raise dtr.InputError("only one of profiles and weather has a time zone; give --timezone")
    first, last = weather.index[[0, -1]]
    end = last + (last - weather.index[-2:][0])
    if times[0] < first or (times[-1] > last and times[-1] >= end):
        raise dtr.InputError(
            f"the weather runs from {first} to {last}; it must cover {times[0]} to {times[-1]}"
        )
    return weather.reindex(times, method="ffill")


def plot(results, table):
    figure = Figure(figsize=(13, 9), layout="constrained")
    bars = {
        "cost": "cost",
        "shed_mwh": "load shed (MWh)",
        "demand_moved_mwh": "energy moved (MWh)",
        "aged_h": "life used, all transformers (h)",
    }
    axes = figure.subplot_mosaic([list(bars), ["load"] * 4, ["heat"] * 4])
    colours = [f"C{number}" for number in range(len(results))]
    for row, label in bars.items():
        table.loc[row].plot.bar(ax=axes[row], color=colours, title=label, rot=45)
    last = results["DTR+ with DR"]
    kind, index = last.transformers["loading_max_pu"].idxmax()
    peak, day = last[kind, "loading_percent"][index].idxmax(), pd.Timedelta(days=1)
    for name, result in results.items():
        for ax, column in (("load", "loading_percent"), ("heat", "hot_spot_peak_c")):
            shown = result[kind, column][index][peak - day : peak + day]
            axes[ax].step(shown.index, shown, where="post", label=name)
    for ax, label in (("load", "loading (%)"), ("heat", "hot spot (°C)")):
        axes[ax].set(ylabel=f"{kind} {index}: {label}")
        locator = axes[ax].xaxis.get_major_locator()
        axes[ax].xaxis.set_major_formatter(ConciseDateFormatter(locator, tz=peak.tz))
    axes["load"].legend(ncols=len(results), loc="lower center", bbox_to_anchor=(0.5, 1))
    return figure


def main(options):
    flexible, profiles, ambient = users_feeder(options) if options.net else sample_feeder(options)
    firm = copy.deepcopy(flexible)
    dtr.remove_demand_response(firm)
    shared = {"ac": options.ac, "lookahead_h": options.lookahead_h}
    results = {}
    for name, (strategy, responds) in CASES.items():
        net, progress = flexible if responds else firm, sys.stderr.isatty() and name
        results[name] = dtr.dispatch(net, profiles, ambient, strategy, progress=progress, **shared)
        if results[name].transformers.empty:
            raise dtr.InputError("no transformer of the net has thermal data; give --preset")
    table = dtr.comparison_table(results)
    for row in ("demand_moved_mwh", "demand_curtailed_mwh"):  # absent where nothing is on offer
        table.loc[row] = table.reindex([row]).fillna(0).iloc[0]
    print(table.to_string(float_format="{:,.2f}".format))

    options.out.mkdir(parents=True, exist_ok=True)
    table.to_csv(options.out / "comparison.csv")
    plot(results, table).savefig(options.out / "feeder_dr.png")
    print(f"Tables and plots are in {options.out}")


if __name__ == "__main__":
    try:
        main(arguments())
    except (dtr.InputError, dtr.SolverError, OSError) as error:
        sys.exit(f"error: {error}")
