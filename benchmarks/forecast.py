"""CPU time of ten days of hourly ratings for 1,000 transformers, against two plain loops."""

import time
from functools import partial

import numpy as np
import pandas as pd

import pandapower_dtr as dtr

UNITS, HOURS = 1000, 240
EMERGENCY = {
    240: dtr.Limits.iec("long_time_emergency"),
    30: dtr.Limits.iec("short_time_emergency"),
    15: dtr.Limits.iec("short_time_emergency"),
}


def cpu_seconds(task):
    start = time.process_time()
    task()
    return time.process_time() - start


def hour_by_hour(spec, ambient, hours):
    """Less than a forecast: steady ratings, and emergencies from the start of each hour only."""
    normal = dtr.rating(spec, ambient, dtr.Limits.iec()).rating_pu
    state = dtr.ThermalState.steady(spec, normal.iloc[0], ambient.iloc[0])
    for hour in range(hours):
        for minutes, limits in EMERGENCY.items():
            dtr.emergency_rating(spec, state, ambient[hour:], limits, duration_h=minutes / 60)
        now = slice(hour, hour + 1)
        state = dtr.final_state(dtr.simulate(spec, normal[now], ambient[now], state=state))


def main():
    random = np.random.default_rng(0)
    summer = dtr.cases.sample_substation()["ambient_c"].iloc[4500 : 4500 + HOURS]
    ambient = pd.DataFrame(dtr.forecast_errors(summer.index, 2, UNITS)).add(summer, axis=0)
    presets = [dtr.ThermalSpec.preset(n) for n in ("distribution", "ONAN", "ONAF", "OF", "OD")]
    specs = {
        unit: presets[unit % 5].replace(
            top_oil_rise_k=random.uniform(48, 56), tau_oil_min=random.uniform(90, 180)
        )
        for unit in range(UNITS)
    }
    forecast = dtr.rating_forecast
    seconds = {
        "one call": cpu_seconds(lambda: forecast(specs, ambient)),
        "a call for each unit (20 timed)": UNITS
        / 20
        * cpu_seconds(lambda: [forecast(specs[unit], ambient[unit]) for unit in range(20)]),
        "emergency_rating hour by hour (24 hours of 5 units timed)": UNITS
        / 5
        * HOURS
        / 24
        * cpu_seconds(lambda: [hour_by_hour(specs[unit], ambient[unit], 24) for unit in range(5)]),
    }
    print(f"| {UNITS} units, {HOURS} h | CPU, s | Ratio |\n|---|---|---|")
    for name, own in seconds.items():
        print(f"| {name} | {own:.1f} | {own / seconds['one call']:.0f} |")
    with_stages(ambient.iloc[:, :100])


def with_stages(ambient):
    seconds = {}
    for name in ("ONAF", "ONAN/ONAF 24/40"):
        with dtr.collect_notes(silence=True):
            task = partial(dtr.rating_forecast, dtr.spec_from_nameplate(name), ambient)
            seconds[name] = min(cpu_seconds(task) for _ in range(3))
        ratio = seconds[name] / seconds["ONAF"]
        print(f"{ambient.shape[1]} units {name}: {seconds[name]:.2f} s, {ratio:.1f} times ONAF")


if __name__ == "__main__":
    main()
