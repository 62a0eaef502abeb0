"""CPU time and peak memory of a year's energy limit and demand response, for every preset.

Each time is also given as a multiple of one simulated year. Each preset runs in a process of its
own, whose peak memory includes the imports. Unix only.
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


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--preset", nargs="+", default=PRESETS, choices=PRESETS)
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        list(pool.map(measure, parser.parse_args().preset))
