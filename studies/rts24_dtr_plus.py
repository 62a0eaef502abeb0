"""Static, dynamic and lifetime-aware ratings on the IEEE RTS-24, after Viafora et al. (2019)."""

import json
import sys
from pathlib import Path

import pandas as pd

import pandapower_dtr as dtr

SAMPLE = "Hamburg's measured weather, wind modelled from it, and a standard load, not measured"
NAMES = {"str": "STR", "dtr": "DTR", "dtr_plus": "DTR+", "dtr_plus_priced": "DTR+ priced"}
script = dtr.StudyScript(__doc__, out=None, reads="series")
script.add(
    "--profiles", None, "a file of time, load_mw, wind_pu and ambient_c, in place of the sample"
)
script.add("--mva", [175.0], "size(s) of transformer 3-24")
script.add_common("days", first_day=0)
script.add("--years", None, "run this many years, repeating shorter data", type=int)
price = {"nargs": "?", "const": "auto", "type": lambda x: x if x == "auto" else float(x)}
script.add("--life-price", None, "add DTR+ with this price per hour of life, or find one", **price)
script.add("--dr", False, "let 5 % of each load wait up to 4 h, for 5 per MWh")
script.add("--json", False, "print JSON only; files go to results/rts24 only without it")


def run(mva, name, shown, profiles, ambient, options):
    label = shown and not options.json and f"{mva:g} MVA {NAMES[name]}"
    net, how = dtr.cases.rts24(mva), {"progress": label}
    if options.dr:
        dtr.add_deferral(net, net.load.index, {4: 0.05}, eur_per_mwh=5)
        how["lookahead_h"] = 4  # so that a window sees when waiting load returns
    if name == "dtr_plus_priced":
        how["life_price"] = options.life_price
    return dtr.dispatch(net, profiles, ambient, name.removesuffix("_priced"), **how)


def main(options):
    columns, log = ["load_mw", "wind_pu", "ambient_c"], sys.stderr if options.json else sys.stdout
    data = script.read(options.profiles, columns) if options.profiles else dtr.cases.sample_system()
    period = {"days": options.days, "first_day": options.first_day, "years": options.years}
    profiles, ambient = dtr.cases.rts24_profiles(data, **period)
    print(f"Data: {options.profiles or SAMPLE}", file=log)
    print(f"{len(ambient):,} steps from {ambient.index[0]} to {ambient.index[-1]}", file=log)
    if ambient.index[-1] > data.index[-1]:
        print(f"The data ends at {data.index[-1]}, so it is repeated to fill the years.", file=log)
    sizes, names = dict.fromkeys(options.mva), list(NAMES)[: 3 if options.life_price is None else 4]
    cases = [(mva, name) for name in names for mva in sizes]
    long = len(cases) * len(ambient) > 5000  # a process takes seconds to start
    inputs = profiles, ambient, options
    runs = script.each(lambda case, shown: run(*case, shown, *inputs), cases, parallel=long)
    done = dict(zip(cases, runs, strict=True))

    options.out = options.out or (None if options.json else Path("results/rts24"))
    totals, changes, files = {}, {}, {}
    for mva in sizes:
        results = {name: done[mva, name] for name in names}
        table = dtr.comparison_table(results)
        totals[f"{mva:g}"] = table.loc[["cost", "aged_h", "loss_mwh", "hot_spot_max_c"]].to_dict()
        table = table.rename(columns=NAMES)
        print(f"\nTransformer 3-24 at {mva:g} MVA", file=log)
        print(table.to_string(float_format="{:,.2f}".format), file=log)
        if priced := results.get("dtr_plus_priced"):
            first, last = priced["trafo", "life_price"][0].iloc[[0, -1]]
            print(f"An hour of life costs {first:.1f} at first, {last:.1f} last.", file=log)
            print(*priced.notes, sep="\n", file=log)
        used_h = dtr.get_thermal_model(results["str"].net, 0).state.used_life_h
        cost, life = -table.loc["saving_percent"][1:], 100 * table.loc["aged_h"][1:] / used_h
        changes[f"{mva:g} MVA"] = pd.concat({"Cost (%)": cost, "Life used (%)": life})
        if options.out:
            folder = f"{mva:g}_mva" if len(sizes) > 1 else "."
            dtr.export_result(results, options.out / folder)
            files[f"{folder}/figure3_life.png"] = dtr.plot_life(results)
            files[f"{folder}/figure4_temperature.png"] = dtr.plot_temperatures(results)
            files[f"{folder}/figure5_losses.png"] = dtr.plot_losses(results)
    table_two = pd.DataFrame(changes).T  # the paper's Table II
    print(f"\nChange in cost, and in life used since new\n{table_two.round(1)}", file=log)
    if options.json:
        print(json.dumps(totals if len(sizes) > 1 else totals.popitem()[1]))
    if options.out:
        script.save(files | {"table2.csv": table_two})


if __name__ == "__main__":
    script.run(main)
