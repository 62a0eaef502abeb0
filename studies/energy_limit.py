"""The most energy that a transformer can carry in a given climate (Daminov 2022, chapter IV).

Optimises the loading of each preset and sets the steady approximation beside it.
Without a file it runs on a sample weather year.
"""

import argparse
import sys
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import pandapower_dtr as dtr

PRESETS = ["distribution", "ONAN", "ONAF", "OF", "OD"]
MOST_OPTIMISED_ROWS = 50_000
READER_OPTIONS = ["timezone", "date_order", "decimal", "duplicates"]


def arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("file", nargs="?", help="the ambient temperature: CSV, Excel or Parquet")
    add("--ambient-column", help="the temperature column, if there are several")
    add("--gaps", choices=["interpolate", "hold"], help="how to fill gaps in the file")
    add("--preset", nargs="+", default=PRESETS, help="one or more presets; the first is plotted")
    add("--paper", default="kraft", help="kraft (default) or upgraded")
    add("--loading", type=float, default=1.5, help="current limit in p.u. (1.5)")
    add("--hot-spot", type=float, default=120, help="hot-spot limit in °C (120)")
    add("--top-oil", type=float, default=105, help="top-oil limit in °C (105)")
    add("--ageing-rate", type=float, default=1, help="mean ageing limit (1)")
    add(
        "--method",
        nargs="+",
        choices=["optimal", "steady"],
        help=f"by default both, and only steady beyond {MOST_OPTIMISED_ROWS:,} rows",
    )
    add("--days", type=int, help="use only the first days")
    add("--out", type=Path, default=Path("results/energy_limit"), help="folder for results")
    options = dtr.parse_reading_flags(parser, READER_OPTIONS)
    if options.days is not None and options.days < 1:
        parser.error("--days must be at least 1")
    return options


def main(options):
    if options.file:
        reading = {name: getattr(options, name) for name in ["gaps", *READER_OPTIONS]}
        ambient = dtr.read_ambient(options.file, options.ambient_column, **reading)
    else:
        ambient = dtr.cases.sample_weather()["ambient_c"]
    if options.days:
        ambient = ambient[ambient.index < ambient.index[0] + pd.Timedelta(days=options.days)]
    limits = dtr.Limits(options.loading, options.hot_spot, options.top_oil, options.ageing_rate)
    methods = options.method or ["optimal", "steady"]
    if not options.method and len(ambient) > MOST_OPTIMISED_ROWS:
        print(f"{len(ambient):,} rows: steady approximation only; --method optimal optimises.")
        methods = ["steady"]

    results = {
        (preset, method): dtr.energy_limit(
            dtr.ThermalSpec.preset(preset, paper=options.paper), ambient, limits, method=method
        )
        for preset in options.preset
        for method in methods
    }
    table = pd.DataFrame(
        {
            "preset": preset,
            "method": method,
            "energy_pu_h": found.energy_pu_h,
            "mean_pu": found.mean_pu,
            "highest_pu": found.loading.max(),
            "hot_spot_peak_c": found.profile["hot_spot_peak_c"].max(),
            "limited_by": found.limited_by,
        }
        for (preset, method), found in results.items()
    )
    print(table.round(3).to_string(index=False))

    shown = results[options.preset[0], methods[0]]
    figure = Figure(figsize=(14, 9), layout="constrained")
    figure.suptitle(f"{options.preset[0]}, {methods[0]}")
    kinds = ["loading", "temperature", "duration", "monthly"]
    for ax, kind in zip(figure.subplots(2, 2).flat, kinds, strict=True):
        shown.plot(ax, kind=kind)

    options.out.mkdir(parents=True, exist_ok=True)
    table.to_csv(options.out / "energy_limit.csv", index=False)
    shown.profile.to_csv(options.out / "profile.csv", float_format="%.4f")
    figure.savefig(options.out / "energy_limit.png")
    print(f"Tables and plots are in {options.out}")


if __name__ == "__main__":
    try:
        main(arguments())
    except (dtr.InputError, dtr.SolverError, OSError) as error:
        sys.exit(f"error: {error}")
