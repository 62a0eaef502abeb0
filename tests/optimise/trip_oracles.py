"""What follows a trip, by pandapower and by brute force."""

import numpy as np
import pandapower as pp
import pandas as pd
from compound_specs import ONAF
from small_nets import substation

import pandapower_dtr as dtr


def two_units(spec=ONAF, start=0.5, **changes):
    return substation(spec, units=2, thermal={"start_loading_pu": start}, **changes)


def after_each_trip(result, time, solve=pp.rundcpp):
    """The highest loading of each branch over the secured trips, by pandapower."""
    net, highest = result.net_at(time), {}
    for table, index in result.trips.query("secured_h > 0").index:
        row = net[table].loc[index].copy()
        if row.get("parallel", 1) > 1:
            net[table].loc[index, "parallel"] -= 1
        else:
            net[table].loc[index, "in_service"] = False
        solve(net, numba=False)
        for name in ("line", "trafo", "trafo3w"):
            loading = net[f"res_{name}"].loading_percent.fillna(0)
            highest[name] = np.maximum(highest.get(name, 0), loading)
        net[table].loc[index] = row
    return highest


def hottest_after_a_trip(spec, result, ambient, reaction_min, start):
    """Of one of two equal units, by brute force over the moment of the trip."""
    loading, step_h = result["trafo", "loading_percent"][0] / 100, result.steps.step_h.iloc[0]
    shares = np.append(np.geomspace(1e-3, 0.2, 12), np.linspace(0.25, 1, 8))
    state, peaks = dtr.ThermalState.steady(spec, start, ambient.iloc[0]), []
    for time, carried in loading.items():

        def run(loading, hours, state, time=time):
            end = time + pd.Timedelta(hours=hours)
            series = pd.Series(loading, pd.DatetimeIndex([time]))
            return dtr.simulate(spec, series, ambient[time], state=state, end=end)

        states = [state, *(dtr.final_state(run(carried, s * step_h, state)) for s in shares)]
        after = pd.concat(run(2 * carried, reaction_min / 60, each) for each in states)
        peaks.append([after.hot_spot_peak_c.max(), after.top_oil_c.max()])
        state = states[-1]
    return np.array(peaks).T
