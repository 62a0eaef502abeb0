"""The steady rating of a transformer over a climate (Daminov 2022, chapter II).

Prints the rating's statistics, what limits it and the overload days that a year allows, with the
emergency ratings of the same transformer. Without a file it runs on a Hamburg weather year.
"""

from functools import partial

import pandapower_dtr as dtr

script = dtr.StudyScript(__doc__, "results/feasible_region", reads="ambient")
script.add("file", None, "ambient temperatures over time: CSV, Excel or Parquet")
script.add("--column", None, "the temperature column, if the file has several")
script.add(
    "--size", "medium", "the transformer's size for the emergency limits: small, medium or large"
)
script.add_common("gaps", "days", preset="ONAF", paper="kraft")
script.add_common(loading=1.5, hot_spot=120, top_oil=105)


def main(options):
    ambient = script.read(options.file) if options.file else dtr.cases.sample_weather()["ambient_c"]
    ambient = script.period(ambient)
    spec = dtr.ThermalSpec.preset(options.preset, paper=options.paper)
    limits = dtr.Limits(options.loading, options.hot_spot, options.top_oil)
    region = dtr.feasible_region(spec, ambient, limits)
    emergency_limits = dtr.Limits.iec("short_time_emergency", options.size)
    emergency = dtr.emergency_table(spec, emergency_limits, duration_h=[0.25, 0.5])

    print(f"Steady loading from {ambient.index[0]:%Y-%m-%d} to {ambient.index[-1]:%Y-%m-%d}")
    print(region.summary.round(3).to_string())
    for limit, share in region.shares.items():
        print(f"Limited by {limit} for {share:.1%} of the time")
    print(
        f"A day at the rating uses up to {region.worst_ageing_rate:.1f} days of life: a year holds "
        f"{region.overload_days} of them, with {region.compensating_days} compensating days."
    )

    kinds = ["region", "ambient", "monthly", "duration", "shares"]
    panels = [partial(region.plot, kind=kind) for kind in kinds]
    files = {
        "ratings.csv": region.ratings,
        "monthly.csv": region.monthly,
        "duration_curve.csv": region.duration_curve,
        "emergency_ratings.csv": emergency.table,
        "feasible_region.png": dtr.plot_panels(*panels, partial(emergency.plot, column=0.5)),
    }
    script.save(files, float_format="%.4f")


if __name__ == "__main__":
    script.run(main)
