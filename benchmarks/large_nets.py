"""A day of a transmission net, against a lossless static DC-OPF in scipy solved cold each hour.

Times are CPU times in one process, with the model's building and without imports.
"""

import argparse
import logging
import resource
import subprocess
import sys
import time
import warnings

import numpy as np
import pandapower as pp
import pandapower.networks
import pandas as pd
from scipy import sparse
from scipy.optimize import linprog
from threadpoolctl import threadpool_limits

import pandapower_dtr as dtr

HOURS = pd.date_range("2025-07-01", periods=24, freq="h")
SHAPE = 0.8 + 0.2 * np.sin(2 * np.pi * (np.arange(24) - 9) / 24)
SHED_COST = 10_000.0


def add_ratings(net):
    """For a case without any: three times its own flows, ramps, and tap changers of ±9 steps."""
    pp.runpp(net, numba=False)
    net.line["max_i_ka"] = (3 * net.res_line.i_ka).clip(lower=0.8)
    share = (3 * net.res_trafo.loading_percent / 100).clip(lower=200 / net.trafo.sn_mva)
    net.trafo[["sn_mva", "vk_percent", "vkr_percent"]] *= share.to_numpy()[:, None]
    net.gen[["ramp_up_mw_per_h", "ramp_down_mw_per_h"]] = np.outer(net.gen.max_p_mw, [0.6, 0.6])
    percent = (net.trafo.tap_pos * net.trafo.tap_step_percent).fillna(0)
    net.trafo[["tap_side", "tap_changer_type"]] = "hv", "Ratio"
    net.trafo[["tap_min", "tap_neutral", "tap_max", "tap_step_percent"]] = -9, 0, 9, 1.25
    net.trafo["tap_pos"] = (percent / 1.25).round()


def day_of(name, *, shipped=False, ratings=1.0, rated=False):
    net = getattr(pandapower.networks, name)()
    if not shipped:
        net.sgen["p_mw"] = 0.0
    if rated:
        add_ratings(net)
    net.line["max_i_ka"] *= ratings
    net.trafo[["sn_mva", "vk_percent", "vkr_percent"]] *= ratings  # the ohms stay
    dtr.add_thermal_model(net, net.trafo.index, "ONAF")
    load = pd.DataFrame(np.outer(SHAPE, net.load.p_mw), HOURS, net.load.index)
    return net, {("load", "p_mw"): load}


def matrices(net):
    """The DC model that pandapower builds, and the units, as a user would take them out."""
    pp.rundcpp(net, numba=False)
    case, node = net._ppc, net._pd2ppc_lookups["bus"]
    branch, count = case["branch"].real, len(case["bus"])
    line_mw = net.line.max_i_ka * np.sqrt(3) * net.bus.vn_kv[net.line.from_bus].to_numpy()
    percent = np.r_[net.line.max_loading_percent, net.trafo.max_loading_percent]
    units = pd.concat([net.ext_grid.assign(et="ext_grid"), net.gen.assign(et="gen")])
    price = net.poly_cost.set_index(["et", "element"]).cp1_eur_per_mw
    price = price.loc[list(zip(units.et, units.index, strict=True))].to_numpy()

    def at(buses):
        return sparse.csr_array(
            (np.ones(len(buses)), (buses, range(len(buses)))), shape=(count, len(buses))
        )

    return {
        "ends": branch[:, :2].astype(int).T,
        "incidence": at(branch[:, 0].astype(int)) - at(branch[:, 1].astype(int)),
        "reactance": branch[:, 3] * np.where(branch[:, 8], branch[:, 8], 1) / case["baseMVA"],
        "shift": np.radians(branch[:, 9]),
        "limit": np.r_[line_mw, net.trafo.sn_mva] * percent / 100,
        "fixed": case["bus"][:, 4].real - at(node[net.sgen.bus]) @ net.sgen.p_mw.to_numpy(),
        "units": units.assign(node=node[units.bus], price=price),
        "at_units": at(node[units.bus]),
        "at_loads": at(node[net.load.bus]),
    }


def baseline(net, profiles):
    """The cost of the day, NaN if an hour is infeasible. Variables: units, shed, flows, angles."""
    m, total = matrices(net), 0.0
    (nodes, branches), units = m["incidence"].shape, m["units"]
    equalities = sparse.block_array(
        [
            [m["at_units"], m["at_loads"], -m["incidence"], None],
            [None, None, sparse.eye_array(branches), -(m["incidence"] / m["reactance"]).T],
        ]
    )
    cost = np.r_[units.price, np.full(len(net.load), SHED_COST), np.zeros(branches + nodes)]
    angle = np.where(np.arange(nodes) == units.node.iloc[0], 0, np.inf)
    for load in profiles["load", "p_mw"].to_numpy():
        lower = np.r_[units.min_p_mw, 0 * load, -m["limit"], -angle]
        upper = np.r_[units.max_p_mw, load.clip(0), m["limit"], angle]
        demand = np.r_[m["at_loads"] @ load + m["fixed"], -m["shift"] / m["reactance"]]
        found = linprog(cost, A_eq=equalities, b_eq=demand, bounds=np.c_[lower, upper])
        total += found.fun if found.success else np.nan
    return total


def timed(function, *arguments, **options):
    start = time.process_time()
    try:
        result = function(*arguments, **options)
    except dtr.InfeasibleError as error:
        result = error
    return time.process_time() - start, result


def pypsa_day(net, profiles):
    """The baseline's problem in PyPSA, as one model and without the phase shifts."""
    import pypsa

    for name in ("pypsa", "linopy"):
        logging.getLogger(name).setLevel(logging.ERROR)
    m, grid, load = matrices(net), pypsa.Network(), profiles["load", "p_mw"]
    nodes, units = np.arange(len(m["fixed"])).astype(str), m["units"]
    grid.set_snapshots(HOURS)
    grid.add("Bus", nodes)
    start, end = m["ends"].astype(str)
    names = [f"branch {number}" for number in range(len(start))]
    grid.add("Line", names, bus0=start, bus1=end, x=m["reactance"], s_nom=m["limit"])
    demand = pd.DataFrame((m["at_loads"] @ load.to_numpy().T).T, HOURS, nodes)
    grid.add("Load", nodes, bus=nodes, p_set=demand + m["fixed"])
    sheddable = demand.loc[:, demand.max() > 0]
    grid.add(
        "Generator", sheddable.columns, bus=sheddable.columns, p_nom=1, p_max_pu=sheddable,
        marginal_cost=SHED_COST,
    )  # fmt: skip
    grid.add(
        "Generator", [f"unit {number}" for number in range(len(units))], p_nom=1,
        bus=units.node.astype(str).to_numpy(), marginal_cost=units.price.to_numpy(),
        p_min_pu=units.min_p_mw.to_numpy(float), p_max_pu=units.max_p_mw.to_numpy(float),
    )  # fmt: skip
    grid.optimize(solver_name="highs", solver_options={"output_flag": False})
    return grid.objective


SECURE = {"security": dtr.Security(short_time_factor=1.5)}
EVERYTHING = {
    "security": dtr.Security(generators=True, recovery="enforce", voltage_pu=(0.9, 1.1)),
    "ac": "enforce",
    "taps": "optimise",
}
ROWS = {
    "118-everything": ("case118", {"rated": True}, EVERYTHING),
    "1354-str": ("case1354pegase", {}, {"strategy": "str", "losses": False}),
    "1354-dtr": ("case1354pegase", {}, {}),
    "1354-secure": ("case1354pegase", {}, SECURE),
    "2869-dtr": ("case2869pegase", {}, {}),
    "2869-infeasible": ("case2869pegase", {"shipped": True}, {}),
    "9241-dtr": ("case9241pegase", {"ratings": 4.0}, {}),
    "9241-tight": ("case9241pegase", {"ratings": 2.0}, {}),
}


def measure(row, with_pypsa):
    name, case, options = ROWS[row]
    net, profiles = day_of(name, **case)
    seconds, result = timed(dtr.dispatch, net, profiles, 25, **options)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(f"{row}: {seconds:.1f} s, {peak / (1e6 if sys.platform == 'darwin' else 1e3):.0f} MB")
    print(f"  {result}", *(note for note in getattr(result, "notes", ()) if "optimum" in note))
    plain, cost = timed(baseline, net, profiles)
    print(f"  {seconds / plain:.2f} times the baseline's {plain:.1f} s, whose cost is {cost:,.0f}")
    if with_pypsa and not case and "security" not in options:
        print(
            "  PyPSA, static and lossless: {:.1f} s, {:,.0f}".format(
                *timed(pypsa_day, net, profiles)
            )
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", help=f"of {', '.join(ROWS)} (default: all)")
    parser.add_argument("--pypsa", action="store_true", help="time PyPSA too, which takes minutes")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    logging.getLogger("pandapower").setLevel(logging.ERROR)
    if len(args.rows) == 1:
        with threadpool_limits(1):
            dtr.dispatch(dtr.cases.rts24(), {}, 25)  # imports
            measure(args.rows[0], args.pypsa)
    else:  # a process for each, so that each has its own peak of memory
        for row in args.rows or ROWS:
            subprocess.run([sys.executable, __file__, row, *["--pypsa"] * args.pypsa], check=True)
