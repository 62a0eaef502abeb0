"""The demand response that lets a transformer take more load (Daminov et al. 2021).

Adds a growing constant load, the reserve margin, and sizes shedding and shifting for each, as in
the paper's figures 13 to 17. Without a file it runs on a sample year of a 500 kVA substation.
"""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from tqdm import tqdm

import pandapower_dtr as dtr

READER_OPTIONS = ["timezone", "date_order", "decimal", "duplicates"]


def arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("file", nargs="?", help="the transformer's load and ambient: CSV, Excel or Parquet")
    add("--rated-kva", type=float, help="the transformer's rating, needed with a file")
    add("--load-column", help="the load column, if the file has several")
    add("--unit", help="the load's unit, if its column does not say: pu, percent, kVA, MVA, ...")
    add("--gaps", choices=["interpolate", "hold"], help="how to fill gaps in the files")
    add("--ambient", type=number_or_path, help="°C or a weather file, if the file has no ambient")
    add("--ambient-column", help="the temperature column, if there are several")
    add("--preset", default="distribution", help="distribution (default), ONAN, ONAF, OF or OD")
    add("--paper", default="kraft", help="kraft (default) or upgraded")
    add("--loading", type=float, default=1.5, help="current limit in p.u. (1.5)")
    add("--hot-spot", type=float, default=120, help="hot-spot limit in °C (120)")
    add("--design-hot-spot", type=float, default=98, help="the stricter limit to compare (98)")
    add("--top-oil", type=float, default=105, help="top-oil limit in °C (105)")
    add("--ageing-rate", type=float, default=1, help="mean ageing limit (1)")
    add("--objective", choices=["size", "energy"], default="size", help="what to minimise (size)")
    add("--balance-h", type=float, default=24, help="shifted energy is repaid in such periods (24)")
    add("--margins", type=float, nargs="+", default=range(0, 101, 10), help="in %% (0 to 100)")
    add("--margin", type=float, default=75, help="the margin to show in detail, in %% (75)")
    add("--days", type=int, help="use only the first days")
    add("--out", type=Path, default=Path("results/dr_reserve"), help="folder for results")
    options = dtr.parse_reading_flags(parser, READER_OPTIONS)
    if options.file and not options.rated_kva:
        parser.error("a file needs --rated-kva")
    if options.days is not None and options.days < 1:
        parser.error("--days must be at least 1")
    return options


def number_or_path(text):
    try:
        return float(text)
    except ValueError:
        return text


def read(options):
    kva = options.rated_kva or 500
    if options.file:
        names = ["load_column", "unit", "gaps", "ambient", "ambient_column", *READER_OPTIONS]
        data = dtr.read_loading(options.file, kva, **{n: getattr(options, n) for n in names})
    else:
        data = dtr.cases.sample_substation()
        data["loading_pu"] = data["load_kva"] / kva
    if options.days:
        data = data[data.index < data.index[0] + pd.Timedelta(days=options.days)]
    return data["loading_pu"], data["ambient_c"], kva


def in_kva(sweep, kva):
    table = pd.DataFrame(
        {
            "power_kva": sweep["power_pu"] * kva,
            "power_percent_of_added": 100 * sweep["power_pu"] / sweep.index.where(sweep.index > 0),
            "worst_event_kvah": sweep["event_energy_pu_h"] * kva,
            "energy_percent": 100 * sweep["energy_share"],
        }
    ).join(sweep[["events", "active_h", "limited_by", "feasible"]])
    return table.set_axis((100 * sweep.index).rename("margin_percent"))


def plot_sweeps(sweeps, columns):
    labels = {
        "power_kva": "Rated power (kVA)",
        "power_percent_of_added": "Rated power (% of the added load)",
        "worst_event_kvah": "Rated energy, worst event (kVAh)",
        "energy_percent": "Energy shed or moved (% of demand)",
    }
    figure = Figure(figsize=(12, 2.25 * len(columns)), layout="constrained")
    for ax, column in zip(figure.subplots(len(columns) // 2, 2).flat, columns, strict=True):
        for name, table in sweeps.items():
            ax.plot(table[column], marker=".", label=name)
        if column == "worst_event_kvah":
            ax.set_yscale("symlog", linthresh=100)
            ax.set_ylim(bottom=0)
        ax.set(xlabel="Reserve margin (% of the rating)", ylabel=labels[column])
        ax.grid(alpha=0.25)
    figure.axes[0].legend()
    return figure


def main(options):
    loading, ambient, kva = read(options)
    spec = dtr.ThermalSpec.preset(options.preset, paper=options.paper)
    limits = dtr.Limits(options.loading, options.hot_spot, options.top_oil, options.ageing_rate)
    no_ageing = replace(limits, ageing_rate=None)
    design = replace(no_ageing, hot_spot_c=options.design_hot_spot)
    cases = {
        f"shed, {design.hot_spot_c:g} °C": (design, "shed"),
        f"shed, {limits.hot_spot_c:g} °C": (no_ageing, "shed"),
        f"shed, {limits.hot_spot_c:g} °C and ageing": (limits, "shed"),
        f"shift, {limits.hot_spot_c:g} °C and ageing": (limits, "shift"),
    }
    margins = [percent / 100 for percent in sorted(options.margins)]
    shared = {"objective": options.objective, "balance_h": options.balance_h}
    sweeps = {
        name: in_kva(
            dtr.flexibility_sweep(spec, loading, ambient, own, margins, mode=mode, **shared), kva
        )
        for name, (own, mode) in tqdm(cases.items(), "Sweeps", disable=None, leave=False)
    }
    for name, table in sweeps.items():
        print(f"{name}\n{table.round(2).reset_index().to_string(index=False, na_rep='-')}\n")
    without = dtr.reserve(spec, loading, ambient, limits).added_pu
    shifting = dtr.shifting_margin(spec, loading, ambient, limits, balance_h=options.balance_h)
    print(f"Largest margin: {without:.1%} without demand response, {shifting:.1%} by shifting")

    grown = loading + options.margin / 100
    found = dtr.size_flexibility(spec, grown, ambient, limits, objective=options.objective)
    print(
        f"Shedding at {options.margin:g} %: {found.power_pu * kva:,.0f} kVA and "
        f"{found.event_energy_pu_h * kva:,.0f} kVAh cover the worst of {len(found.events)} events; "
        f"{found.active_h:,.0f} h of activation, {found.energy_share:.2%} of the energy"
    )
    detail = Figure(figsize=(15, 9), layout="constrained")
    detail.suptitle(f"Shedding at a reserve margin of {options.margin:g} %")
    kinds = ["loading", "temperature", "activation", "duration"]
    for ax, kind in zip(detail.subplots(2, 2).flat, kinds, strict=True):
        found.plot(ax, kind=kind)
    runs = list(sweeps.items())
    shedding = plot_sweeps(dict(runs[:3]), runs[0][1].columns[:4])
    payback = plot_sweeps(dict(runs[2:]), ["power_kva", "worst_event_kvah"])

    options.out.mkdir(parents=True, exist_ok=True)
    pd.concat(sweeps, names=["case"]).to_csv(options.out / "sweep.csv")
    found.events.to_csv(options.out / "events.csv", index=False)
    found.profile.to_csv(options.out / "schedule.csv", float_format="%.4f")
    detail.savefig(options.out / "schedule.png")
    shedding.savefig(options.out / "shedding_by_margin.png")
    payback.savefig(options.out / "shifting_by_margin.png")
    print(f"Tables and plots are in {options.out}")


if __name__ == "__main__":
    try:
        main(arguments())
    except (dtr.InputError, dtr.SolverError, OSError) as error:
        sys.exit(f"error: {error}")
