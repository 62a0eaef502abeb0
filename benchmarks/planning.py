"""CPU time of the planning questions, and the same as a multiple of one simulated year."""

import time
from functools import partial

import numpy as np
import pandas as pd

import pandapower_dtr as dtr


def cpu_seconds(task, repeats=5):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        task()
        times.append(time.process_time() - start)
    return min(times)


def main():
    year = dtr.cases.sample_substation()
    loading, ambient = year["loading_pu"], year["ambient_c"]
    fine = year.resample("5min").interpolate()
    # With noise no two hours share an ambient, which is the slowest case.
    noisy = np.tile(ambient, 34) + np.random.default_rng(0).normal(0, 2, 34 * len(year))
    decades = pd.Series(noisy, pd.date_range("1985", periods=len(noisy), freq="h"))
    recorded = decades.round(2)
    spec, cyclic = dtr.ThermalSpec.preset("ONAF"), dtr.Limits.iec()
    limits, emergency = dtr.Limits(1.5, 120, 105, 1), dtr.Limits.iec("long_time_emergency")
    state = dtr.ThermalState.steady(spec, 0.7, 20)
    tasks = {
        "simulate, hourly year": lambda: dtr.simulate(spec, loading, ambient),
        "rating, 34 years read to 0.01 K": lambda: dtr.rating(spec, recorded, cyclic),
        "rating, 34 years of distinct values": lambda: dtr.rating(spec, decades, cyclic),
        "feasible_region, 34 years read to 0.01 K": lambda: dtr.feasible_region(
            spec, recorded, cyclic
        ),
        "feasible_region, 34 years of distinct values": lambda: dtr.feasible_region(
            spec, decades, cyclic
        ),
        "reserve, hourly year": lambda: dtr.reserve(spec, loading, ambient, limits),
        "reserve, 5-minute year": lambda: dtr.reserve(
            spec, fine["loading_pu"], fine["ambient_c"], limits
        ),
        "substation_reserve, 3 units, hourly year": lambda: dtr.substation_reserve(
            spec, 40 * loading, ambient, limits, rated_mva=[16, 25, 40]
        ),
        "emergency_rating": lambda: dtr.emergency_rating(spec, state, 20, emergency, duration_h=4),
        "time_to_limit": lambda: dtr.time_to_limit(spec, state, 20, emergency, loading=1.5),
        "emergency_table, 140 entries": lambda: dtr.emergency_table(spec, emergency),
        "best_ageing_limit, 34 years": lambda: dtr.best_ageing_limit(
            spec, decades, cyclic, remaining_life_h=126e3, remaining_calendar_h=90e3
        ),
    }
    seconds = {name: cpu_seconds(task) for name, task in tasks.items()}
    print("| Task | CPU, ms | Simulated years |\n|---|---|---|")
    for name, own in seconds.items():
        print(f"| {name} | {1000 * own:.0f} | {own / seconds['simulate, hourly year']:.1f} |")
    compare_stages(loading, ambient, {"IEC limits": cyclic, "and ageing": limits})


def compare_stages(loading, ambient, limit_sets):
    plate = dtr.spec_from_nameplate
    specs = {
        "plain": dtr.ThermalSpec.preset("ONAF"),
        "two stages on top oil": plate("ONAN/ONAF 24/40", on_c=60, off_c=50),
        "three stages on top oil": plate("ONAN/ONAF/ONAF 24/32/40", on_c=(60, 70), off_c=(50, 60)),
        "two stages on hot spot": plate("ONAN/ONAF 24/40", on_c=80, off_c=65, sensor="hot_spot"),
    }
    print("\n| Hourly year, over the plain spec | " + " | ".join(list(specs)[1:]) + " |")
    print("|---" * len(specs) + "|")
    for function, given in ((dtr.rating, [ambient]), (dtr.reserve, [loading, ambient])):
        for name, limits in limit_sets.items():
            plain, *staged = (
                cpu_seconds(partial(function, spec, *given, limits)) for spec in specs.values()
            )
            ratios = " | ".join(f"{own / plain:.1f}" for own in staged)
            print(f"| `{function.__name__}`, {name} | {ratios} |")
    loads = pd.DataFrame({f"unit {n}": loading * (0.8 + n / 250) for n in range(100)})
    options = {"unit": "pu", "workers": 1}
    for reserve in (False, True):
        options["reserve"], seconds = reserve, []
        for cooling in ("ONAF", "ONAN/ONAF"):
            table = pd.DataFrame({"name": loads.columns, "rated_mva": 40, "cooling": cooling})
            with dtr.collect_notes(silence=True):
                task = partial(dtr.screen_fleet, table, loads, ambient, **options)
                seconds.append(cpu_seconds(task, 3))
        print(f"| `screen_fleet`, 100 units, {reserve=} | {seconds[1] / seconds[0]:.1f} | | |")


if __name__ == "__main__":
    main()
