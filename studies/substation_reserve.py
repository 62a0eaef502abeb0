"""The load that a substation can still connect (Daminov 2022, chapter III).

Compares the thermal reserve, with any one unit out of service, with the nameplate reserve.
Without a file it runs on a sample year of a 500 kVA substation.
"""

from dataclasses import asdict
from functools import partial

import pandapower_dtr as dtr

script = dtr.StudyScript(__doc__, "results/substation_reserve", reads="loading")
script.add("file", None, "the substation's load and ambient: CSV, Excel or Parquet")
script.add(
    "--rated-kva", None, "the rating of each unit; p.u. refers to the first", type=float, nargs="+"
)
script.add("--history", None, "a weather history: plan for each month's highest ambient in it")
script.add("--quantile", None, "plan for this quantile of each month's ambient", type=float)
script.add_common("load_column", "unit", "gaps", "ambient", "ambient_column", "days")
script.add_common(preset="distribution", paper="kraft")
script.add_common(loading=1.5, hot_spot=120, top_oil=105, ageing_rate=1)


def main(options):
    units = {f"T{n}": kva / 1000 for n, kva in enumerate(options.rated_kva or [500, 500], 1)}
    if options.file:  # a history replaces the ambient, so the file then need not have one
        constant = {"ambient": 0.0, "ambient_unit": None, "ambient_column": None}
        unused = constant if options.history else {}
        data = script.read(options.file, options.rated_kva[0], **unused)
        load_mva = data["loading_pu"] * units["T1"]
    else:
        data = dtr.cases.sample_substation()
        load_mva = data["load_kva"] / 1000
    ambient = script.read_weather(options.history) if options.history else data["ambient_c"]
    if options.history or options.quantile is not None:
        quantile = 1 if options.quantile is None else options.quantile
        ambient = dtr.monthly_ambient(ambient, load_mva, quantile=quantile)
    load_mva, ambient = script.period(load_mva), script.period(ambient)
    spec = dtr.ThermalSpec.preset(options.preset, paper=options.paper)
    limits = dtr.Limits(options.loading, options.hot_spot, options.top_oil, options.ageing_rate)

    found = dtr.substation_reserve(spec, load_mva, ambient, limits, rated_mva=units)
    outage = f" with {found.out} out" if found.out else ""
    cause = f"limited by {found.limited_by} of {found.unit}{outage}"
    print("Units: " + ", ".join(f"{name} {1000 * mva:,.0f} kVA" for name, mva in units.items()))
    print(f"Peak load:            {1000 * load_mva.abs().max():9,.0f} kVA")
    print(f"Conventional reserve: {1000 * found.conventional_mva:9,.0f} kVA")
    print(f"Thermal reserve:      {1000 * found.added_mva:9,.0f} kVA, {cause}")
    print(f"Largest multiplier: {found.multiplier:11.3f}, limited by {found.multiplier_limited_by}")
    if not found.within_limits:
        print(f"The present load already breaks a limit{outage}.")

    # Look closer at the unit and outage that decide.
    case = found.cases.sort_values("added_mva", na_position="first").iloc[0]
    pu_per_mva = case["share"] / units[case["unit"]]
    critical = dtr.reserve(spec, load_mva * pu_per_mva, ambient, limits)
    for name, value in asdict(limits).items():
        alone = dtr.reserve(spec, load_mva * pu_per_mva, ambient, dtr.Limits(**{name: value}))
        print(f"  under {name} = {value:g} alone: {1000 * alone.added_pu / pu_per_mva:,.0f} kVA")

    panels = [partial(critical.plot, kind=kind) for kind in ("loading", "temperature")]
    tables = {"outages.csv": found.cases, "critical_unit.csv": critical.profile.round(4)}
    script.save(
        tables | {"substation_reserve.png": dtr.plot_panels(found.plot, *panels, columns=1)}
    )


if __name__ == "__main__":
    script.run(main)
