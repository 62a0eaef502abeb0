"""CPU time and peak memory of a year's energy limit and demand response, for every preset.

Each time is also given as a multiple of one simulated year. Each preset runs in a process of its
own, whose peak memory includes the imports. Unix only.

Last, the interior-point method is timed against the linear program on the same problem.
"""

import argparse
import resource
import sys
import time
import timeit
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd

import pandapower_dtr as dtr
from pandapower_dtr.planning.demand._station import Station

PRESETS = ["distribution", "ONAN", "ONAF", "OF", "OD"]
LIMITS = dtr.Limits(1.5, 120, 105, 1)


def peak_mb():
    per_mb = 2**20 if sys.platform == "darwin" else 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / per_mb


def measure(preset):
    spec, year = dtr.ThermalSpec.preset(preset), dtr.cases.sample_substation()
    loading, ambient = year["loading_pu"], year["ambient_c"]
    decades = pd.Series(np.tile(ambient, 34), pd.date_range("1985", periods=34 * 8760, freq="h"))
    dtr.energy_limit(spec, ambient.iloc[:2], LIMITS)  # imports are not timed
    simulate = partial(dtr.simulate, spec, loading, ambient)
    simulated_s = min(timeit.repeat(simulate, timer=time.process_time, number=1, repeat=9))
    most = dtr.shifting_margin(spec, loading, ambient, LIMITS, balance_h=24)

    def size(margin, **options):
        return partial(dtr.size_flexibility, spec, loading + margin, ambient, LIMITS, **options)

    tasks = {
        "energy limit": partial(dtr.energy_limit, spec, ambient, LIMITS),
        "shed +75 %, energy": size(0.75, objective="energy"),
        "shed +100 %, size": size(1.0),
        f"shift +{most - 0.01:.0%} within days, size": size(
            most - 0.01, mode="shift", balance_h=24
        ),
        f"shift +{most:.0%} within the year, size": size(most, mode="shift"),
        "steady limit, 34 years": partial(dtr.energy_limit, spec, decades, LIMITS, method="steady"),
    }
    for name, task in tasks.items():
        seconds = timeit.timeit(task, timer=time.process_time, number=1)
        print(
            f"{preset:13}{name:34}{seconds:6.1f} s{seconds / simulated_s:7.0f} × simulate"
            f"{peak_mb():6.0f} MB so far",
            flush=True,
        )


def against_the_linear_program(days):
    """The energy limit, where ageing binds."""
    from pandapower_dtr.planning.demand.lags._heat_program import HeatProgram

    spec, ambient = dtr.ThermalSpec.preset("ONAF"), dtr.cases.sample_weather()["ambient_c"]
    ambient, state = ambient.iloc[: 24 * days], dtr.ThermalState.steady(spec, 1, 0)
    station = Station.checked("benchmark", spec, 0 * ambient, ambient, LIMITS, state, None)
    began = time.process_time()
    interior = dtr.energy_limit(spec, ambient, LIMITS, state=state).energy_pu_h
    between = time.process_time()
    heat = HeatProgram(station, lambda *_: None)
    heat.begin(station.start, station.life_budget_h)
    columns = heat.thermal.loading_columns[0]
    heat.program.cost[columns] = -station.step_h
    solution, settled = heat.solve(lambda values: values[columns], lambda *_: False, 200)
    interior_s, linear_s = between - began, time.process_time() - between
    print(
        f"{days:3} days: interior point {interior_s:.2f} s, linear program {linear_s:.1f} s"
        f" ({linear_s / interior_s:.0f} times){'' if settled else ', not settled'};"
        f" energies differ by {-solution.objective / interior - 1:+.3%}",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--preset", nargs="+", default=PRESETS, choices=PRESETS)
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        list(pool.map(measure, parser.parse_args().preset))
    for days in (7, 14):
        against_the_linear_program(days)
