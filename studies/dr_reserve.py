"""The demand response that lets a transformer take more load (Daminov et al. 2021).

Adds a growing constant load, the reserve margin, and sizes shedding and shifting for each, as in
the paper's figures 13 to 17. Without a file it runs on a sample year of a 500 kVA substation.
"""

from dataclasses import replace
from functools import partial

import pandas as pd

import pandapower_dtr as dtr

script = dtr.StudyScript(__doc__, "results/dr_reserve", reads="loading")
script.add("file", None, "the transformer's load and ambient: CSV, Excel or Parquet")
script.add_common("rated_kva", "load_column", "unit", "gaps", "ambient", "ambient_column", "days")
script.add_common(preset="distribution", paper="kraft")
script.add_common(loading=1.5, hot_spot=120, top_oil=105, ageing_rate=1)
script.add("--design-hot-spot", 98.0, "the stricter limit to compare")
script.add("--objective", "size", "what to minimise", choices=["size", "energy"])
script.add("--balance-h", 24.0, "shifted energy is repaid in such periods")
script.add("--each-interval", False, "size each run of overloaded days by itself, as in the paper")
script.add(
    "--margins", list(range(0, 101, 10)), "the reserve margins, in % of the rating", type=float
)
script.add("--margin", 75.0, "the margin to show in detail")


def main(options):
    kva = options.rated_kva or 500
    data = script.read(options.file, kva) if options.file else dtr.cases.sample_substation()
    data = script.period(data)
    loading = data["loading_pu"] if options.file else data["load_kva"] / kva
    spec, ambient = dtr.ThermalSpec.preset(options.preset, paper=options.paper), data["ambient_c"]
    case, goal = (spec, loading, ambient), options.objective
    how = {"balance_h": options.balance_h, "each_interval": options.each_interval}
    limits = dtr.Limits(options.loading, options.hot_spot, options.top_oil, options.ageing_rate)
    no_ageing = replace(limits, ageing_rate=None)
    design = replace(no_ageing, hot_spot_c=options.design_hot_spot)

    margins, sweeps = [percent / 100 for percent in sorted(options.margins)], {}
    for mode, own in [("shed", design), ("shed", no_ageing), ("shed", limits), ("shift", limits)]:
        sweep = dtr.flexibility_sweep(*case, own, margins, mode=mode, objective=goal, **how)
        table = sweep[[]].assign(
            power_kva=sweep.power_pu * kva,
            power_percent_of_added=100 * sweep.power_pu / sweep.index.where(sweep.index > 0),
            worst_event_kvah=sweep.event_energy_pu_h * kva,
            energy_percent=100 * sweep.energy_share,
        )
        table = table.join(sweep[["events", "active_h", "limited_by", "feasible"]])
        name = f"{mode}, {own.hot_spot_c:g} °C" + " and ageing" * (own is limits)
        sweeps[name] = table = table.set_axis((100 * sweep.index).rename("margin_percent"))
        print(f"{name}\n{table.round(2).reset_index().to_string(index=False, na_rep='-')}\n")
    without = dtr.reserve(*case, limits).added_pu
    shifting = dtr.shifting_margin(*case, limits, **how)
    print(f"Largest margin: {without:.1%} without demand response, {shifting:.1%} by shifting")

    grown, title = loading + options.margin / 100, f"Shedding at {options.margin:g} %"
    found = dtr.size_flexibility(spec, grown, ambient, limits, objective=goal, **how)
    print(
        f"{title}: {found.power_pu * kva:,.0f} kVA and "
        f"{found.event_energy_pu_h * kva:,.0f} kVAh cover the worst of {len(found.events)} events; "
        f"{found.active_h:,.0f} h of activation, {found.energy_share:.2%} of the energy"
    )
    kinds, runs = ["loading", "temperature", "activation", "duration"], list(sweeps.items())
    files = {
        "sweep.csv": pd.concat(sweeps, names=["case"]),
        "events.csv": found.events,
        "schedule.csv": found.profile.round(4),
        "schedule.png": dtr.plot_panels(*(partial(found.plot, kind=k) for k in kinds), title=title),
        "shedding_by_margin.png": dtr.plot_sweeps(dict(runs[:3]), table.columns[:4]),
        "shifting_by_margin.png": dtr.plot_sweeps(dict(runs[2:]), table.columns[[0, 2]]),
    }
    script.save(files)


if __name__ == "__main__":
    script.run(main)
