"""Speed of the thermal model against a peer, and of a fleet's screening as the fleet grows.

The full run writes about 1.5 GB of scratch files; --transformers 1000 is a quicker one. Each
screening runs in a new process, whose memory is sampled together with that of its workers.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
from threadpoolctl import threadpool_limits

import pandapower_dtr as dtr


def cpu_seconds(task, repeats):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = task()
        times.append(time.process_time() - start)
    return min(times), result


def against_peer():
    from transformer_thermal_model.aging import days_aged
    from transformer_thermal_model.cooler import CoolerType
    from transformer_thermal_model.model import Model
    from transformer_thermal_model.schemas import InputProfile, UserTransformerSpecifications
    from transformer_thermal_model.transformer import PaperInsulationType, PowerTransformer

    year = dtr.cases.sample_substation().resample("5min").interpolate()
    loading = year["loading_pu"] * np.random.default_rng(0).normal(1, 0.03, len(year))
    spec = dtr.ThermalSpec.preset("ONAF")
    nameplate = UserTransformerSpecifications(
        load_loss=6000,
        no_load_loss=1000,
        nom_load_sec_side=1000,
        amb_temp_surcharge=0,
        top_oil_temp_rise=52,
        winding_oil_gradient=20,
        hot_spot_fac=1.3,
    )

    def peer():
        profile = InputProfile.create(year.index, 1000 * loading, year["ambient_c"])
        unit = PowerTransformer(user_specs=nameplate, cooling_type=CoolerType.ONAF)
        hot_spot = Model(temperature_profile=profile, transformer=unit).run().hot_spot_temp_profile
        return hot_spot.max(), 24 * days_aged(hot_spot, PaperInsulationType.NORMAL)

    def ours():
        run = dtr.simulate(spec, loading, year["ambient_c"])
        return run["hot_spot_c"].max(), run["aged_h"].sum()

    with threadpool_limits(1):
        (slow, theirs), (fast, own) = cpu_seconds(peer, 2), cpu_seconds(ours, 10)
    print(f"A year of 5-minute steps with ageing: {slow / fast:.0f} times faster (target 100)")
    for name, seconds, (peak, aged) in (("peer", slow, theirs), ("ours", fast, own)):
        print(f"  {name}: {seconds:.3f} s of CPU, hot spot {peak:.2f} °C, {aged:.1f} h of life")


def write_fleet(folder, count, days, layout):
    """Mixed designs, each with the sample load at its own level, shift and noise."""
    rng = np.random.default_rng(0)
    year = dtr.cases.sample_substation().resample("15min").interpolate()
    times = pd.date_range("2025-01-01", periods=96 * days, freq="15min")
    shape = np.resize(year["loading_pu"] / year["loading_pu"].max(), len(times))
    weather = pd.DataFrame({"time": times, "ambient_c": np.resize(year["ambient_c"], len(times))})
    weather.to_parquet(folder / "weather.parquet")
    names = [f"T{number}" for number in range(count)]
    presets = rng.choice(["distribution", "ONAN", "ONAF", "OF", "OD"], count)
    papers = rng.choice(["kraft", "upgraded"], count)
    table = pd.DataFrame({"name": names, "preset": presets, "paper": papers, "rated_kva": 630})
    table.to_csv(folder / "fleet.csv", index=False)

    def load():
        level = 630 * rng.uniform(0.4, 1.4) * rng.normal(1, 0.08, len(times))
        return (level * np.roll(shape, rng.integers(-8, 8))).round(1).astype(np.float32)

    if layout == "long":
        schema = {"time": pa.timestamp("ns"), "name": pa.string(), "load": pa.float32()}
        with pyarrow.parquet.ParquetWriter(folder / "loads", pa.schema(schema)) as writer:
            for name in names:
                writer.write_table(pa.table([times, [name] * len(times), load()], writer.schema))
        return
    data = pa.table({"time": times.as_unit("s"), **{name: load() for name in names}})
    if layout == "csv":
        pyarrow.csv.write_csv(data, folder / "loads")
    else:
        pyarrow.parquet.write_table(data, folder / "loads", use_dictionary=False)


def screen(folder, reserve):
    files = (folder / name for name in ("fleet.csv", "loads", "weather.parquet"))
    found = dtr.screen_fleet(*files, unit="kVA", reserve=reserve)
    print(json.dumps([len(found.ranking), sum(psutil.Process().cpu_times()[:4])]))


def measure(count, days, layout, reserve=False):
    with tempfile.TemporaryDirectory() as folder:
        write_fleet(Path(folder), count, days, layout)
        command = [sys.executable, __file__, "--screen", folder, *["--reserve"] * reserve]
        start, memory = time.perf_counter(), 0
        process = psutil.Popen(command, stdout=subprocess.PIPE)
        while process.poll() is None:
            try:
                family = [process, *process.children(recursive=True)]
                memory = max(memory, sum(member.memory_info().rss for member in family))
            except psutil.NoSuchProcess:
                continue
            time.sleep(0.1)
        wall = time.perf_counter() - start
        screened, cpu = json.loads(process.stdout.read())
    print(
        f"  {screened:>6} transformers, {days:>4} days, {layout}{', with reserve' * reserve}: "
        f"{wall:.0f} s, {cpu:.0f} s of CPU, {memory / 1e9:.2f} GB",
        flush=True,
    )
    return np.array([cpu, memory])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--transformers", type=int, default=10_000)
    parser.add_argument("--layout", choices=["wide", "long", "csv"], default="wide")
    parser.add_argument("--screen", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("--reserve", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.screen:
        screen(options.screen, options.reserve)
        return
    against_peer()
    print("A fleet at 15 minutes (target: 10,000 for a year in 120 s and under 2 GB)")
    count, layout = options.transformers, options.layout
    tenth, whole = measure(count // 10, 365, layout), measure(count, 365, layout)
    decade = measure(count // 10, 3650, layout)
    measure(count // 10, 365, layout, reserve=True)
    for name, figures in (("fleet", whole), ("horizon", decade)):
        cpu, memory = figures / tenth
        print(f"Ten times the {name}: {cpu:.1f} times the CPU time, {memory:.1f} times the memory")


if __name__ == "__main__":
    main()
