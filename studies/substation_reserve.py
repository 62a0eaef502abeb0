"""The load that a substation can still connect (Daminov 2022, chapter III).

Compares the thermal reserve, with any one unit out of service, with the nameplate reserve.
Without a file it runs on a sample year of a 500 kVA substation.
"""

import argparse
import sys
from dataclasses import asdict
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import pandapower_dtr as dtr

READER_OPTIONS = ["timezone", "date_order", "decimal", "duplicates"]


def arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("file", nargs="?", help="the substation's load and ambient: CSV, Excel or Parquet")
    add(
        "--rated-kva",
        type=float,
        nargs="+",
        help="the rating of each unit, needed with a file; a load in p.u. refers to the first",
    )
    add("--load-column", help="the load column, if the file has several")
    add("--unit", help="the load's unit, if its column does not say: pu, percent, kVA, MVA, ...")
    add("--gaps", choices=["interpolate", "hold"], help="how to fill gaps in the files")
    add("--ambient", help="°C or a weather file, if the file has no ambient")
    add("--history", help="a weather history: plan for each month's highest ambient in it")
    add("--ambient-column", help="the temperature column, if there are several")
    add("--quantile", type=float, help="plan for this quantile of each month's ambient")
    add("--preset", default="distribution", help="distribution (default), ONAN, ONAF, OF or OD")
    add("--paper", default="kraft", help="kraft (default) or upgraded")
    add("--loading", type=float, default=1.5, help="current limit in p.u. (1.5)")
    add("--hot-spot", type=float, default=120, help="hot-spot limit in °C (120)")
    add("--top-oil", type=float, default=105, help="top-oil limit in °C (105)")
    add("--ageing-rate", type=float, default=1, help="mean ageing limit (1)")
    add("--days", type=int, help="use only the first days")
    add("--out", type=Path, default=Path("results/substation_reserve"), help="folder for results")
    options = dtr.parse_reading_flags(parser, READER_OPTIONS)
    if options.file and not options.rated_kva:
        parser.error("a file needs --rated-kva")
    if options.days is not None and options.days < 1:
        parser.error("--days must be at least 1")
    return options


def load_and_ambient(options):
    """The substation's load in MVA, and the ambient to plan for."""
    reading = {name: getattr(options, name) for name in ["gaps", *READER_OPTIONS]}
    if options.file:
        try:
            source = float(options.ambient)
        except (TypeError, ValueError):
            source = options.ambient
        data = dtr.read_loading(
            options.file,
            options.rated_kva[0],
            load_column=options.load_column,
            unit=options.unit,
            # A history replaces the ambient below, so the file need not have one.
            ambient=0.0 if options.history else source,
            ambient_column=None if options.history else options.ambient_column,
            **reading,
        )
        load_mva = data["loading_pu"] * options.rated_kva[0] / 1000
    else:
        data = dtr.cases.sample_substation()
        load_mva = data["load_kva"] / 1000
    ambient = data["ambient_c"]
    if options.history:
        ambient = dtr.read_ambient(options.history, options.ambient_column, **reading)
    if options.history or options.quantile is not None:
        quantile = 1 if options.quantile is None else options.quantile
        ambient = dtr.monthly_ambient(ambient, load_mva, quantile=quantile)
    if options.days:
        load_mva = load_mva[load_mva.index < load_mva.index[0] + pd.Timedelta(days=options.days)]
    return load_mva, ambient[load_mva.index]


def main(options):
    load_mva, ambient = load_and_ambient(options)
    units = {f"T{n}": kva / 1000 for n, kva in enumerate(options.rated_kva or [500, 500], 1)}
    spec = dtr.ThermalSpec.preset(options.preset, paper=options.paper)
    limits = dtr.Limits(options.loading, options.hot_spot, options.top_oil, options.ageing_rate)
    found = dtr.substation_reserve(spec, load_mva, ambient, limits, rated_mva=units)

    outage = f" with {found.out} out" if found.out else ""
    print("Units: " + ", ".join(f"{name} {1000 * mva:,.0f} kVA" for name, mva in units.items()))
    print(f"Peak load:            {1000 * load_mva.abs().max():9,.0f} kVA")
    print(f"Conventional reserve: {1000 * found.conventional_mva:9,.0f} kVA")
    print(
        f"Thermal reserve:      {1000 * found.added_mva:9,.0f} kVA, "
        f"limited by {found.limited_by} of {found.unit}{outage}"
    )
    print(
        f"Largest multiplier:   {found.multiplier:9.3f}, limited by {found.multiplier_limited_by}"
    )
    if not found.within_limits:
        print(f"The present load already breaks a limit{outage}.")

    # Look closer at the unit and outage that decide.
    case = found.cases.sort_values("added_mva", na_position="first").iloc[0]
    pu_per_mva = case["share"] / units[case["unit"]]
    loading = load_mva * pu_per_mva
    critical = dtr.reserve(spec, loading, ambient, limits)
    for name, value in asdict(limits).items():
        alone = dtr.reserve(spec, loading, ambient, dtr.Limits(**{name: value}))
        print(f"  under {name} = {value:g} alone: {1000 * alone.added_pu / pu_per_mva:,.0f} kVA")

    figure = Figure(figsize=(10, 12), layout="constrained")
    top, middle, bottom = figure.subplots(3)
    found.plot(top)
    critical.plot(middle, kind="loading")
    critical.plot(bottom, kind="temperature")

    options.out.mkdir(parents=True, exist_ok=True)
    found.cases.to_csv(options.out / "outages.csv", index=False)
    critical.profile.to_csv(options.out / "critical_unit.csv", float_format="%.4f")
    figure.savefig(options.out / "substation_reserve.png")
    print(f"Tables and plots are in {options.out}")


if __name__ == "__main__":
    try:
        main(arguments())
    except (dtr.InputError, OSError) as error:
        sys.exit(f"error: {error}")
