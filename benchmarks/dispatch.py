"""Speed of the dispatch: against two peers, with and without thermal limits, and as it grows.

Ratios are of CPU time in one process on one core, model building included and imports not.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
import timeit
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pandapower.networks
import pandas as pd
from dispatch_peers import cone_programme, pypsa_rolling_horizon, pypsa_secure
from threadpoolctl import threadpool_limits

import pandapower_dtr as dtr

STUDY = Path(__file__).parents[1] / "studies/rts24_dtr_plus.py"


def timed(function, *arguments, **options):
    start = time.process_time()
    result = function(*arguments, **options)
    return time.process_time() - start, result


def rts24_profiles(args, **period):
    return dtr.cases.rts24_profiles(args.profiles and dtr.read_series(args.profiles), **period)


def against(peer, args, strategy, *extra):
    net = dtr.cases.rts24()
    peer(net, *rts24_profiles(args, days=1), *extra)  # imports
    profiles, ambient = rts24_profiles(args, days=28)
    ours, result = timed(dtr.dispatch, net, profiles, ambient, strategy)
    theirs, cost = timed(peer, net, profiles, ambient, *extra)
    print(
        f"RTS-24, 28 days, {strategy}: {ours:.2f} s against {theirs:.1f} s for {peer.__name__}, "
        f"{theirs / ours:.1f} times faster; its cost differs by {cost / result.cost - 1:+.3%}"
    )


def cone(args):
    for strategy in ("str", "dtr", "dtr_plus"):
        against(cone_programme, args, strategy, strategy)


def pypsa(args):
    against(pypsa_rolling_horizon, args, "str")


def three_strategies(args):
    """Wall times, since ``compare`` uses the cores."""
    net, inputs = dtr.cases.rts24(), rts24_profiles(args, days=120)
    cone_programme(net, *rts24_profiles(args, days=1), "str")  # imports
    runs = {
        "one core": lambda: dtr.compare(net, *inputs, workers=1),
        "all cores": lambda: dtr.compare(net, *inputs),
        "cone": lambda: [cone_programme(net, *inputs, s) for s in ("str", "dtr", "dtr_plus")],
    }
    seconds = {name: timeit.timeit(run, number=1) for name, run in runs.items()}
    for name, own in seconds.items():
        print(f"RTS-24, 120 days, 3 strategies, {name}: {own:.1f} s, {seconds['cone'] / own:.1f} x")


def recovery(args):
    net, limits = dtr.cases.rts24(), dtr.Limits(2, 140, 115)
    everything = dtr.Security(limits=limits, generators=True, recovery="enforce")
    for strategy in ("str", "dtr"):
        inputs = (net, *rts24_profiles(args, days=7), strategy, False)
        plain, _ = timed(dtr.dispatch, *inputs, security=dtr.Security(limits=limits))
        seconds, _ = timed(dtr.dispatch, *inputs, security=everything)
        print(
            f"A week with generator trips and enforced recovery, {strategy}: {seconds:.2f} s, "
            f"{seconds / plain:.1f} times the secure week"
        )


def secure(args):
    net, security = dtr.cases.rts24(), dtr.Security(limits=dtr.Limits(2, 140, 115))
    inputs = rts24_profiles(args)
    for strategy in ("str", "dtr"):
        plain, _ = timed(dtr.dispatch, net, *inputs, strategy)
        seconds, _ = timed(dtr.dispatch, net, *inputs, strategy, security=security)
        print(f"A secure year, {strategy}: {seconds:.1f} s, {seconds / plain:.2f} times the plain")
    inputs, static = rts24_profiles(args, days=7), dtr.Security(short_time_factor=1)
    seconds, result = timed(
        dtr.dispatch, net, *inputs, "str", False, security=static, window_h=None
    )
    pypsa_secure(net, *rts24_profiles(args, days=1))  # imports
    theirs, cost = timed(pypsa_secure, net, *inputs)
    print(
        f"A secure week, static and lossless: {seconds:.2f} s against {theirs:.1f} s for PyPSA, "
        f"{theirs / seconds:.0f} times faster; its cost differs by {cost / result.cost - 1:+.4%}"
    )


def free_deferral(_):
    net = dtr.cases.finnish_system()
    profiles, ambient = dtr.cases.finnish_system_profiles(net, days=14)
    profiles = {key: 1.6 * frame for key, frame in profiles.items()}
    seconds, result = timed(dtr.dispatch, net, profiles, ambient)
    dtr.remove_demand_response(net)
    firm, _ = timed(dtr.dispatch, net, profiles, ambient)
    print(
        f"Free deferral on the Finnish system: {seconds / 14:.2f} s a day, {seconds / firm:.1f} "
        f"times that without; cost {result.cost:.2f}"
    )


def run_study(args, *flags):
    data = ["--profiles", args.profiles] if args.profiles else []
    start = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, STUDY, "--out", folder, *data, *flags]
        subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - start


def year(args):
    seconds = run_study(args)
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )
    print(f"The study's year, 3 strategies, with CSVs and figures: {seconds:.0f} s, {peak:.0f} MB")


def experiment(args):
    seconds = run_study(args, "--years", "3", "--mva", "150", "175", "200")
    print(f"3 years, 3 sizes, 3 strategies on {os.cpu_count()} cores: {seconds:.0f} s")


def resize_transformers(net, peak_loading):
    """Rate each for its flow in the optimum, keeping its impedance in ohms."""
    loading = dtr.dispatch(net, {}, losses=False)["trafo", "loading_percent"].iloc[0] / 100
    factor = (loading / peak_loading).clip(lower=0.002)
    for column in ("sn_mva", "vk_percent", "vkr_percent"):
        net.trafo[column] *= factor
    net.trafo["i0_percent"] /= factor


def with_and_without(name, days, peak_loading=None):
    net, sample = getattr(pandapower.networks, name)(), dtr.cases.sample_system()[: 24 * days]
    shape = sample.load_mw / sample.load_mw.max()
    load = pd.DataFrame(np.outer(shape, net.load.p_mw), shape.index, net.load.index)
    if peak_loading:
        resize_transformers(net, peak_loading)
    plain, _ = timed(dtr.dispatch, net, {("load", "p_mw"): load})
    dtr.add_thermal_model(net, net.trafo.index, "ONAF", dtr.Limits(1.8, 110, 105))
    thermal, result = timed(dtr.dispatch, net, {("load", "p_mw"): load}, sample.ambient_c)
    hot = (result.transformers.hot_spot_max_c > 109.9).sum()
    print(
        f"{name}, {days} d, {'resized' if peak_loading else 'as shipped'}: {thermal:.1f} s with "
        f"{len(net.trafo)} thermal transformers ({hot} reach 110 °C), {plain:.1f} s without, "
        f"ratio {thermal / plain:.2f}",
        flush=True,
    )


def thermal_overhead(_):
    """As shipped, case118's transformers never run hot and case1354pegase's are overloaded."""
    with_and_without("case118", 7)
    with_and_without("case118", 7, peak_loading=1.5)
    with_and_without("case1354pegase", 4)


def simbench_grid(args):
    import simbench

    net = simbench.get_simbench_net("1-MV-rural--2-sw")
    absolute = simbench.get_absolute_values(net, profiles_instead_of_study_cases=True)
    times = pd.date_range("2016-01-01", periods=35136, freq="15min", tz="Europe/Berlin")
    ambient = pd.Series(
        np.resize(np.repeat(dtr.cases.sample_weather().ambient_c, 4), len(times)), times
    )
    net.sgen["controllable"] = True
    dtr.add_thermal_model(net, net.trafo.index, "ONAN")
    for ac, days in ((False, 366), (True, args.ac_days)):
        rows = slice(96 * days)
        profiles = {key: frame.set_axis(times)[rows] for key, frame in absolute.items()}
        seconds, result = timed(dtr.dispatch, net, profiles, ambient[rows], ac=ac)
        print(
            f"SimBench 1-MV-rural--2-sw, {days} days at 15 minutes, ac={ac}: {seconds:.0f} s; "
            f"highest hot spot {result.summary().hot_spot_max_c:.1f} °C"
        )


def scaling(args):
    net, figures = dtr.cases.rts24(), []
    for days in (36, 360):
        inputs = rts24_profiles(args, days=days)
        seconds, _ = timed(dtr.dispatch, net, *inputs)
        tracemalloc.start()
        result = dtr.dispatch(net, *inputs)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        figures.append([seconds, peak, sum(f.memory_usage().sum() for f in result.tables.values())])
    ratios = np.divide(*figures[::-1])
    print(
        "Ten times the horizon: time x {:.1f}, peak memory x {:.1f}, results x {:.1f}".format(
            *ratios
        )
    )


def main():
    parts = {
        part.__name__: part
        for part in (
            year,
            cone,
            three_strategies,
            secure,
            recovery,
            free_deferral,
            pypsa,
            experiment,
            thermal_overhead,
            simbench_grid,
            scaling,
        )
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--profiles", help="RTS-24 data, as for the study (default: sample)")
    parser.add_argument("--ac-days", type=int, default=366, help="days of SimBench with AC")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        dtr.dispatch(dtr.cases.rts24(), *rts24_profiles(args, days=1))  # imports
        for name in args.only:
            parts[name](args)
            sys.stdout.flush()


if __name__ == "__main__":
    main()
