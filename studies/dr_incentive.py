"""Paying loads to spare a hot transformer, within a cap on their fatigue (Moghadami et al. 2024).

Finds the front of cost against the response fatigue index. Without a file it runs on a made-up
heat wave: 760 summer hours of the sample substation, hotter and scaled to a 180 MVA unit.
"""

import argparse
import sys
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import pandapower_dtr as dtr

SAMPLE_START, SAMPLE_PEAK_PU, SAMPLE_WARMER_K = "2025-07-01", 1.15, 15
READER_OPTIONS = ["timezone", "date_order", "decimal", "duplicates"]


def arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("file", nargs="?", help="the transformer's demand and ambient: CSV, Excel or Parquet")
    add("--rated-mva", type=float, help="the transformer's rating, needed with a file")
    add("--load-column", help="the load column, if the file has several")
    add("--unit", help="the load's unit, if its column does not say: pu, percent, kVA, MVA, ...")
    add("--gaps", choices=["interpolate", "hold"], help="how to fill gaps in the files")
    add("--ambient", type=number_or_path, help="°C or a weather file, if the file has no ambient")
    add("--preset", default="OF", help="distribution, ONAN, ONAF, OF (default) or OD")
    add("--paper", default="upgraded", help="kraft or upgraded (default)")
    add("--share", type=float, default=0.2, help="share of the demand that takes part (0.2)")
    add("--incentive", type=float, default=0.18, help="per MWh (0.18, as in the paper)")
    add("--dissatisfaction", type=float, default=0.02, help="per MWh (0.02)")
    add("--capital-cost", type=float, default=8e6, help="of the transformer (8e6)")
    add("--life-years", type=float, default=20, help="its useful life (20)")
    add("--threshold", type=float, default=90, help="°C above which failures rise (90)")
    add("--temperature", choices=["top_oil_c", "hot_spot_c"], default="top_oil_c")
    add("--doubling-h", type=float, default=760, help="hours over it that double failures (760)")
    add("--caps", type=float, nargs="+", help="caps on fatigue in %% (six along the front)")
    add("--time-limit", type=float, default=90, help="seconds for the whole front (90)")
    add("--hours", type=int, help="use only the first hours (760 of the sample, all of a file)")
    add("--out", type=Path, default=Path("results/dr_incentive"), help="folder for results")
    options = dtr.parse_reading_flags(parser, READER_OPTIONS)
    if options.file and not options.rated_mva:
        parser.error("a file needs --rated-mva")
    if options.hours is not None and options.hours < 1:
        parser.error("--hours must be at least 1")
    return options


def number_or_path(text):
    try:
        return float(text)
    except ValueError:
        return text


def read(options):
    if options.file:
        names = ["load_column", "unit", "gaps", "ambient", *READER_OPTIONS]
        chosen = {name: getattr(options, name) for name in names}
        data = dtr.read_loading(options.file, 1000 * options.rated_mva, **chosen)
    else:
        data = dtr.cases.sample_substation()[SAMPLE_START:][: options.hours or 760].copy()
        data["loading_pu"] *= SAMPLE_PEAK_PU / data["loading_pu"].max()
        data["ambient_c"] += SAMPLE_WARMER_K
    if options.hours:
        data = data[data.index < data.index[0] + pd.Timedelta(hours=options.hours)]
    return data["loading_pu"], data["ambient_c"]


def plot(front, degradation):
    figure = Figure(figsize=(13, 8), layout="constrained")
    axes = figure.subplot_mosaic([["front", "day"], ["heat", "rate"]])
    front.plot(axes["front"]).set_title("Cost against response fatigue")
    caps = list(front.schedules)
    front.schedules[caps[-1]].plot(axes["day"]).set_title(f"Fatigue up to {caps[-1]:.1f} %")
    for cap in sorted({caps[0], caps[len(caps) // 2], caps[-1]}):
        thermal, label = front.schedules[cap].thermal, f"fatigue up to {cap:.1f} %"
        hours = (thermal.index - thermal.index[0]) / pd.Timedelta(hours=1)
        axes["heat"].plot(hours, thermal[degradation.temperature], lw=0.8, label=label)
        axes["rate"].plot(hours, thermal["failure_rate"], label=label)
    axes["heat"].axhline(degradation.threshold_c, color="black", ls="--", lw=1)
    watched = degradation.temperature.removesuffix("_c").replace("_", " ")
    axes["heat"].set(xlabel="hour", ylabel=f"{watched} (°C)")
    axes["rate"].set(xlabel="hour", ylabel="failure rate, relative to the start")
    axes["rate"].legend()
    return figure


def main(options):
    degradation = dtr.Degradation(
        capital_cost=options.capital_cost,
        useful_life_h=8760 * options.life_years,
        threshold_c=options.threshold,
        doubling_h=options.doubling_h,
        temperature=options.temperature,
    )
    front = dtr.fatigue_front(
        dtr.ThermalSpec.preset(options.preset, paper=options.paper),
        *read(options),
        rated_mva=options.rated_mva or 180,
        loads=dtr.Curtailable(
            share=options.share,
            incentive_per_mwh=options.incentive,
            dissatisfaction_per_mwh=options.dissatisfaction,
        ),
        degradation=degradation,
        max_fatigue_percent=options.caps,
        time_limit_s=options.time_limit,
    )
    table = front.table.assign(gap=100 * front.table.gap).rename(columns={"gap": "gap_percent"})
    print(table.reset_index().round(2).to_string(index=False))
    print(f"No schedule is more than {table.gap_percent.max():.2f} % above its least possible cost")

    options.out.mkdir(parents=True, exist_ok=True)
    table.to_csv(options.out / "front.csv")
    loadings = pd.DataFrame({f"{cap:.3f} %": plan.loading for cap, plan in front.schedules.items()})
    loadings.to_csv(options.out / "loading_by_cap.csv", float_format="%.5f")
    plot(front, degradation).savefig(options.out / "dr_incentive.png")
    print(f"Tables and plots are in {options.out}")


if __name__ == "__main__":
    try:
        main(arguments())
    except (dtr.InputError, dtr.SolverError, OSError) as error:
        sys.exit(f"error: {error}")
