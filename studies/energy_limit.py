"""The most energy that a transformer can carry in a given climate (Daminov 2022, chapter IV).

Optimises the loading of each preset and sets the steady approximation beside it.
Without a file it runs on a sample weather year.
"""

from functools import partial

import pandas as pd

import pandapower_dtr as dtr

script = dtr.StudyScript(__doc__, "results/energy_limit", reads="ambient")
script.add("file", None, "the ambient temperature: CSV, Excel or Parquet")
script.add(
    "--preset",
    ["distribution", "ONAN", "ONAF", "OF", "OD"],
    "the presets to compare; the first is plotted",
)
script.add("--method", None, "by default both", nargs="+", choices=["optimal", "steady"])
script.add_common("ambient_column", "gaps", "days", paper="kraft")
script.add_common(loading=1.5, hot_spot=120, top_oil=105, ageing_rate=1)


def main(options):
    if options.file:
        ambient = script.read(options.file, column=options.ambient_column or options.column)
    else:
        ambient = dtr.cases.sample_weather()["ambient_c"]
    ambient = script.period(ambient)
    limits = dtr.Limits(options.loading, options.hot_spot, options.top_oil, options.ageing_rate)
    methods = options.method or ["optimal", "steady"]
    if not options.method and len(ambient) > 50_000:
        print(f"{len(ambient):,} rows: steady approximation only; --method optimal optimises.")
        methods = ["steady"]

    results, rows = {}, []
    for preset in options.preset:
        spec = dtr.ThermalSpec.preset(preset, paper=options.paper)
        for method in methods:
            found = dtr.energy_limit(spec, ambient, limits, method=method, cold_start=True)
            totals = found.energy_pu_h, found.mean_pu, found.loading.max()
            hottest = found.profile["hot_spot_peak_c"].max()
            rows.append((preset, method, *totals, hottest, found.limited_by))
            results[preset, method] = found
    figures = ["energy_pu_h", "mean_pu", "highest_pu", "hot_spot_peak_c", "limited_by"]
    table = pd.DataFrame(rows, columns=["preset", "method", *figures])
    print("As in the thesis, each run starts steady at the first loading that it chooses.")
    print(table.round(3).to_string(index=False))

    case, shown = next(iter(results.items()))
    kinds = ["loading", "temperature", "duration", "monthly"]
    figure = dtr.plot_panels(*(partial(shown.plot, kind=k) for k in kinds), title=", ".join(case))
    tables = {"energy_limit.csv": table, "profile.csv": shown.profile.round(4)}
    script.save({**tables, "energy_limit.png": figure})


if __name__ == "__main__":
    script.run(main)
