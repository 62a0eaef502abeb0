"""Static, dynamic and lifetime-aware ratings on a distribution feeder, verified in AC."""

import argparse
import sys
from pathlib import Path

import pandapower_dtr as dtr


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--case", choices=["cigre_mv", "two_unit_substation"], default="cigre_mv")
    add("--growth", type=float, default=1.0, help="scales the added load and PV, or the peak load")
    add("--days", type=int, default=14)
    add("--first-day", type=int, default=0, help="counted from 0, which is 1 January")
    add("--out", type=Path, default=Path("results/feeder_dtr"))
    args = parser.parse_args()

    period = {"days": args.days, "first_day": args.first_day}
    if args.case == "cigre_mv":
        net = dtr.cases.cigre_mv(args.growth)
        profiles, ambient = dtr.cases.cigre_mv_profiles(net, **period)
    else:
        net = dtr.cases.two_unit_substation(1300 * args.growth)
        profiles, ambient = dtr.cases.two_unit_substation_profiles(net, **period)
    print(f"{net.name}: standard load shapes, a made-up tariff and Hamburg's weather.")

    results = dtr.compare(net, profiles, ambient, ac=True, progress=True)
    print(dtr.comparison_table(results).to_string(float_format="{:,.2f}".format))
    for name, result in results.items():
        if result.violations.empty:
            print(f"\n{name}: the AC power flow keeps every limit.")
        else:
            print(f"\n{name}: what the AC power flow still exceeds")
            print(result.violations.to_string(index=False, float_format="{:.3f}".format))
    print("\nIf a transformer trips under DTR, with no redispatch:")
    trips = dtr.screen_trips(results["dtr"]).dropna(axis=1, how="all")
    print(trips.to_string(index=False, float_format="{:.2f}".format))

    dtr.export_result(results, args.out)
    dtr.plot_temperatures(results).savefig(args.out / "temperature.png", dpi=130)
    dtr.plot_life(results).savefig(args.out / "life.png", dpi=130)
    print(f"\nCSVs and figures are in {args.out}")


if __name__ == "__main__":
    try:
        main()
    except (dtr.InputError, dtr.SolverError) as error:
        sys.exit(f"error: {error}")
