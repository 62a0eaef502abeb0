"""Static, dynamic and lifetime-aware ratings on the IEEE RTS-24, after Viafora et al. (2019)."""

import argparse
import json
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import pandas as pd

import pandapower_dtr as dtr

SAMPLE = (
    "Sample data: measured Hamburg weather (a test reference year), wind power modelled from it,\n"
    "and a load made of standard shapes, which is not measured."
)
ROWS = {
    "cost": ("Cost", ",.0f"),
    "saving_percent": ("Saving against STR (%)", ".2f"),
    "aged_h": ("Life used (h)", ",.0f"),
    "hot_spot_max_c": ("Highest hot spot (C)", ".1f"),
    "loss_mwh": ("Losses (MWh)", ",.0f"),
    "curtailed_mwh": ("Wind curtailed (MWh)", ",.0f"),
    "shed_mwh": ("Load shed (MWh)", ",.0f"),
    "demand_moved_mwh": ("Load moved (MWh)", ",.0f"),
}
NAMES = {"str": "STR", "dtr": "DTR", "dtr_plus": "DTR+", "dtr_plus_priced": "DTR+ priced"}
READER_OPTIONS = ["timezone", "date_order", "decimal", "duplicates", "gaps"]


def price(text):
    return text if text == "auto" else float(text)


def arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--profiles", metavar="FILE", help="time, load_mw, wind_pu, ambient_c (default: sample)")
    add("--mva", type=float, nargs="+", default=[175.0], help="size(s) of transformer 3-24")
    add("--days", type=int, help="how many days to run (default: all)")
    add("--first-day", type=int, default=0, help="counted from 0")
    add("--years", type=int, help="run this many years, repeating shorter data")
    add(
        "--life-price",
        nargs="?",
        type=price,
        const="auto",
        metavar="PRICE",
        help="add DTR+ with this price per hour of life; without a value it is searched for",
    )
    add("--dr", action="store_true", help="let 5 %% of each load wait up to 4 h, for 5 per MWh")
    add("--out", type=Path, help="folder for CSVs and figures (default: results/rts24)")
    add("--json", action="store_true", help="print JSON only; files are written only with --out")
    return dtr.parse_reading_flags(parser, READER_OPTIONS)


def run(mva, name, profiles, ambient, args):
    net = dtr.cases.rts24(mva)
    if args.dr:
        dtr.add_deferral(net, net.load.index, {4: 0.05}, eur_per_mwh=5)
    return dtr.dispatch(
        net,
        profiles,
        ambient,
        name.removesuffix("_priced"),
        lookahead_h=4 if args.dr else 0,  # so that a window sees when waiting load returns
        life_price=args.life_price if name == "dtr_plus_priced" else None,
        progress=not args.json and f"{mva:g} MVA {NAMES[name]}",
    )


def run_all(profiles, ambient, args):
    """Results by size and strategy; several sizes share the machine's cores."""
    names = list(NAMES)[: 3 if args.life_price is None else 4]
    sizes = list(dict.fromkeys(args.mva))
    if len(sizes) == 1:
        return {sizes[0]: {name: run(sizes[0], name, profiles, ambient, args) for name in names}}
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        jobs = {
            (mva, name): pool.submit(run, mva, name, profiles, ambient, args)
            for name in reversed(names)  # the slowest first
            for mva in sizes
        }
        return {mva: {name: jobs[mva, name].result() for name in names} for mva in sizes}


def show(mva, results):
    table = dtr.comparison_table(results).rename(columns=NAMES)
    text = {
        label: table.loc[row].map(f"{{:{form}}}".format)
        for row, (label, form) in ROWS.items()
        if row in table.index
    }
    print(f"\nTransformer 3-24 at {mva:g} MVA\n{pd.DataFrame(text).T.to_string(col_space=13)}")
    if priced := results.get("dtr_plus_priced"):
        prices = priced["trafo", "life_price"][0]
        print(f"An hour of life costs {prices.iloc[0]:.1f} at first, {prices.iloc[-1]:.1f} last.")
        print(*priced.notes, sep="\n")


def table_two(by_size):
    """The paper's Table II: the change in cost against STR, and in the life used so far."""
    rows = {}
    for mva, results in by_size.items():
        table = dtr.comparison_table(results).rename(columns=NAMES).drop(columns="STR")
        used_before = dtr.get_thermal_model(results["str"].net, 0).state.used_life_h
        changes = {
            "Cost (%)": -table.loc["saving_percent"],
            "Life used (%)": 100 * table.loc["aged_h"] / used_before,
        }
        rows[f"{mva:g} MVA"] = pd.concat(changes)
    return pd.DataFrame(rows).T


def write(folder, results):
    dtr.export_result(results, folder)
    dtr.plot_life(results).savefig(folder / "figure3_life.png", dpi=130)
    dtr.plot_temperatures(results).savefig(folder / "figure4_temperature.png", dpi=130)
    dtr.plot_losses(results).savefig(folder / "figure5_losses.png", dpi=130)


def main():
    args = arguments()
    if args.profiles:
        reading = {name: getattr(args, name) for name in READER_OPTIONS}
        data = dtr.read_series(args.profiles, ["load_mw", "wind_pu", "ambient_c"], **reading)
    else:
        data = dtr.cases.sample_system()
    profiles, ambient = dtr.cases.rts24_profiles(
        data, days=args.days, first_day=args.first_day, years=args.years
    )
    notes = sys.stderr if args.json else sys.stdout
    if not args.json:
        print(f"Data: {args.profiles}" if args.profiles else SAMPLE)
        print(f"{len(ambient):,} steps from {ambient.index[0]} to {ambient.index[-1]}")
    if ambient.index[-1] > data.index[-1]:
        print(
            f"The data ends at {data.index[-1]}, so it is repeated to fill the years.", file=notes
        )
    by_size = run_all(profiles, ambient, args)
    if args.json:
        keys = ["cost", "aged_h", "loss_mwh", "hot_spot_max_c"]
        tables = {
            f"{mva:g}": dtr.comparison_table(r).loc[keys].to_dict() for mva, r in by_size.items()
        }
        print(json.dumps(tables if len(tables) > 1 else tables.popitem()[1]))
    else:
        for mva, results in by_size.items():
            show(mva, results)
        print(f"\nChange in cost, and in life used since new\n{table_two(by_size).round(1)}")
    if args.out or not args.json:
        out = args.out or Path("results/rts24")
        for mva, results in by_size.items():
            write(out / f"{mva:g}_mva" if len(by_size) > 1 else out, results)
        table_two(by_size).to_csv(out / "table2.csv")
        print(f"\nCSVs and figures are in {out}", file=notes)


if __name__ == "__main__":
    try:
        main()
    except (dtr.InputError, dtr.SolverError) as error:
        sys.exit(f"error: {error}")
