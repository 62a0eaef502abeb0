"""The steady rating of a transformer over a climate (Daminov 2022, chapter II).

Prints the rating's statistics, what limits it and the overload days that a year allows, with the
emergency ratings of the same transformer. Without a file it runs on a Hamburg weather year.
"""

import argparse
import sys
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import pandapower_dtr as dtr

READER_OPTIONS = ["timezone", "date_order", "decimal", "duplicates"]


def arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("file", nargs="?", help="ambient temperatures over time: CSV, Excel or Parquet")
    add("--column", help="the temperature column, if the file has several")
    add("--gaps", choices=["interpolate", "hold"], help="how to fill gaps in the file")
    add("--preset", default="ONAF", help="distribution, ONAN, ONAF (default), OF or OD")
    add("--paper", default="kraft", help="kraft (default) or upgraded")
    add("--loading", type=float, default=1.5, help="current limit in p.u. (1.5)")
    add("--hot-spot", type=float, default=120, help="hot-spot limit in °C (120)")
    add("--top-oil", type=float, default=105, help="top-oil limit in °C (105)")
    add("--size", default="medium", help="small, medium (default) or large: emergency limits")
    add("--days", type=int, help="use only the first days")
    add("--out", type=Path, default=Path("results/feasible_region"), help="folder for the results")
    options = dtr.parse_reading_flags(parser, READER_OPTIONS)
    if options.days is not None and options.days < 1:
        parser.error("--days must be at least 1")
    return options


def main(options):
    if options.file:
        reading = {name: getattr(options, name) for name in ["gaps", *READER_OPTIONS]}
        ambient = dtr.read_ambient(options.file, options.column, **reading)
    else:
        ambient = dtr.cases.sample_weather()["ambient_c"]
    if options.days:
        ambient = ambient[ambient.index < ambient.index[0] + pd.Timedelta(days=options.days)]
    spec = dtr.ThermalSpec.preset(options.preset, paper=options.paper)
    limits = dtr.Limits(options.loading, options.hot_spot, options.top_oil)
    region = dtr.feasible_region(spec, ambient, limits)
    emergency_limits = dtr.Limits.iec("short_time_emergency", options.size)
    emergency = dtr.emergency_table(spec, emergency_limits, duration_h=[0.25, 0.5])

    print(f"Steady loading from {ambient.index[0]:%Y-%m-%d} to {ambient.index[-1]:%Y-%m-%d}")
    print(region.summary.round(3).to_string())
    for limit, share in region.shares.items():
        print(f"Limited by {limit} for {share:.1%} of the time")
    print(
        f"A day at the rating uses up to {region.worst_ageing_rate:.1f} days of life: a year holds "
        f"{region.overload_days} of them, with {region.compensating_days} compensating days."
    )

    figure = Figure(figsize=(14, 13), layout="constrained")
    *panels, last = figure.subplots(3, 2).flat
    kinds = ["region", "ambient", "monthly", "duration", "shares"]
    for ax, kind in zip(panels, kinds, strict=True):
        region.plot(ax, kind=kind)
    emergency.plot(last, column=0.5)

    options.out.mkdir(parents=True, exist_ok=True)
    region.ratings.to_csv(options.out / "ratings.csv", float_format="%.4f")
    region.monthly.to_csv(options.out / "monthly.csv", float_format="%.4f")
    region.duration_curve.to_csv(options.out / "duration_curve.csv", float_format="%.4f")
    emergency.table.to_csv(options.out / "emergency_ratings.csv", float_format="%.4f")
    figure.savefig(options.out / "feasible_region.png")
    print(f"Tables and plots are in {options.out}")


if __name__ == "__main__":
    try:
        main(arguments())
    except (dtr.InputError, OSError) as error:
        sys.exit(f"error: {error}")
