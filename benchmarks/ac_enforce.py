"""What it takes to hold voltages: a summer week of a rural SimBench grid with 1.6 times its PV.

Ratios are of CPU time in one process on one core.
"""

import time
import warnings

import pandas as pd
import simbench
from threadpoolctl import threadpool_limits

import pandapower_dtr as dtr

PV_FACTOR = 1.6
MVAR_PER_MW = 0.33  # power factor 0.95 at full output
WEEK = slice("2016-07-18", "2016-07-24")


def summer_week():
    net = simbench.get_simbench_net("1-MV-rural--2-sw")
    absolute = simbench.get_absolute_values(net, profiles_instead_of_study_cases=True)
    times = pd.date_range("2016-01-01", periods=35136, freq="15min", tz="Europe/Berlin")
    profiles = {key: frame.set_axis(times).loc[WEEK].copy() for key, frame in absolute.items()}
    solar = net.sgen.index[net.sgen.profile.str.contains("PV|lv_")]
    profiles["sgen", "p_mw"][solar] *= PV_FACTOR
    net.sgen.loc[solar, "p_mw"] *= PV_FACTOR
    net.sgen["controllable"] = True
    net.sgen[["min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar"]] = float("nan")
    dtr.add_thermal_model(net, net.trafo.index, "ONAN")
    return net, profiles


def run(label, net, profiles, ac, reference_s=None, **options):
    start = time.process_time()
    result = dtr.dispatch(net, profiles, 25, ac=ac, **options)
    seconds = time.process_time() - start
    print(
        f"{label}: {seconds:.1f} s, {seconds / (reference_s or seconds):.1f} times ac=True; "
        f"{(result.violations.quantity == 'vm_pu').sum()} buses over their limit, "
        f"highest {result['bus', 'vm_pu'].max(axis=None):.4f} p.u.; "
        f"{result.summary().curtailed_mwh:.1f} MWh curtailed of "
        f"{profiles['sgen', 'p_mw'].to_numpy().sum() / 4:.0f}",
        flush=True,
    )
    return seconds


if __name__ == "__main__":
    warnings.simplefilter("ignore", dtr.StudyWarning)
    net, profiles = summer_week()
    with threadpool_limits(1):
        checked_s = run("ac=True", net, profiles, True)
        run("enforced", net, profiles, "enforce", checked_s)
        net.trafo["tap_changer_type"] = "Ratio"  # without which pandapower ignores the position
        run("enforced, with chosen taps", net, profiles, "enforce", checked_s, taps="optimise")
        net.sgen["max_q_mvar"] = MVAR_PER_MW * net.sgen.p_mw
        net.sgen["min_q_mvar"] = -net.sgen.max_q_mvar
        run("enforced, with reactive power", net, profiles, "enforce", checked_s)
