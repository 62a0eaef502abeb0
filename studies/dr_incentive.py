"""Paying loads to spare a hot transformer, within a cap on their fatigue (Moghadami et al. 2024).

Finds the front of cost against the response fatigue index. Without a file it runs on a made-up
heat wave: 760 summer hours of the sample substation, hotter and scaled to a 180 MVA unit.
"""

import pandas as pd

import pandapower_dtr as dtr

script = dtr.StudyScript(__doc__, "results/dr_incentive", reads="loading")
script.add("file", None, "the transformer's demand and ambient: CSV, Excel or Parquet")
script.add("--rated-mva", None, "the transformer's rating, needed with a file", type=float)
script.add_common("load_column", "unit", "gaps", "ambient", preset="OF", paper="upgraded")
script.add("--share", 0.2, "the share of the demand that takes part")
script.add("--incentive", 0.18, "the payment per MWh, as in the paper")
script.add("--dissatisfaction", 0.02, "per MWh")
script.add("--capital-cost", 8e6, "the capital cost of the transformer")
script.add("--life-years", 20.0, "its useful life")
script.add("--threshold", 90.0, "the temperature in °C above which the failure rate rises")
script.add(
    "--temperature",
    "top_oil_c",
    "the temperature that the threshold applies to",
    choices=["top_oil_c", "hot_spot_c"],
)
script.add("--doubling-h", 760.0, "the hours above the threshold that double the failure rate")
script.add(
    "--caps",
    None,
    "the caps on fatigue in %; by default six along the front",
    type=float,
    nargs="+",
)
script.add("--time-limit", 90.0, "seconds for the whole front")
script.add("--hours", None, "use only the first hours: 760 of the sample, all of a file", type=int)


def table_four(spec, loading, run):
    """Peak load, hot spot and the loss of life of the paper's equation 28."""
    peaks = {"peak_pu": loading.abs().max(), "hot_spot_c": run["hot_spot_peak_c"].max()}
    return peaks | {"loss_of_life_percent": 100 * run["aged_h"].sum() / spec.normal_life_h}


def main(options):
    if options.file:
        data = script.read(options.file, 1000 * options.rated_mva)
    else:
        data = dtr.cases.sample_substation()["2025-07-01":][: options.hours or 760].copy()
        data["loading_pu"] *= 1.15 / data["loading_pu"].max()
        data["ambient_c"] += 15
    if options.hours:
        data = data[data.index < data.index[0] + pd.Timedelta(hours=options.hours)]
    degradation = dtr.Degradation(
        capital_cost=options.capital_cost,
        useful_life_h=8760 * options.life_years,
        threshold_c=options.threshold,
        doubling_h=options.doubling_h,
        temperature=options.temperature,
    )
    spec = dtr.ThermalSpec.preset(options.preset, paper=options.paper)
    case = spec, data["loading_pu"], data["ambient_c"]
    front = dtr.fatigue_front(
        *case,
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
    table["loss_of_life_percent"] = 100 * table["aged_h"] / spec.normal_life_h
    shown = table.round(dict.fromkeys(table, 2) | {"loss_of_life_percent": 5})
    print(shown.rename(index=lambda cap: round(cap, 2)).reset_index().to_string(index=False))
    print(f"No schedule is more than {table.gap_percent.max():.2f} % above its least possible cost")
    best = front.schedules[table["cost"].idxmin()]
    runs = {"without DR": (case[1], dtr.simulate(*case)), "with DR": (best.loading, best.thermal)}
    life = pd.DataFrame({name: table_four(spec, *run) for name, run in runs.items()}).T
    print(f"\nThe cheapest schedule, as in Table 4\n{life.to_string(float_format='{:.4g}'.format)}")
    loadings = pd.DataFrame({f"{cap:.3f} %": plan.loading for cap, plan in front.schedules.items()})
    tables = {"front.csv": table, "table4.csv": life, "loading_by_cap.csv": loadings.round(5)}
    script.save(tables | {"dr_incentive.png": dtr.plot_fatigue_front(front, degradation)})


if __name__ == "__main__":
    script.run(main)
