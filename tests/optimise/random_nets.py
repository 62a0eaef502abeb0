"""Seeded random nets that draw from every element type of pandapower that a dispatch takes."""

from dataclasses import replace

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.control import DiscreteTapControl
from pandapower.control.util.auxiliary import create_q_capability_characteristics_object

import pandapower_dtr as dtr

HOURS = pd.date_range("2025-07-01", periods=3, freq="h")


def random_study(seed):
    """The arguments of a dispatch."""
    rng = np.random.default_rng(seed)
    net = random_net(rng)
    shape = rng.uniform(0.6, 1.2, (len(HOURS), 1))
    profiles = {
        ("load", name): pd.DataFrame(shape * net.load[name].to_numpy(), HOURS, net.load.index)
        for name in ("p_mw", "q_mvar")
    }
    limits = dtr.Limits(1.8, hot_spot_c=rng.choice([130, 160]), top_oil_c=115)
    return {
        "net": net,
        "profiles": profiles,
        "ambient": pd.Series(rng.uniform(0, 35, len(HOURS)), HOURS),
        "strategy": str(rng.choice(["str", "dtr", "dtr", "dtr_plus"])),
        "losses": bool(rng.random() < 0.6),
        "ac": [False, True, "enforce"][seed % 3],
        "security": dtr.Security(rng.choice([15, 30]), limits=limits) if seed % 2 else None,
        "outages": [dtr.Outage("line", 0, HOURS[1], HOURS[2])] * (rng.random() < 0.25),
    }


def random_net(rng):
    def sometimes(share=0.4):
        return rng.random() < share

    def between(low, high):
        return float(rng.uniform(low, high))

    def line(start, end, **more):
        ka = between(70, 150) / 110 / 3**0.5
        return pp.create_line_from_parameters(
            net, start, end, between(3, 25), 0.08, 0.4, 9, ka, max_loading_percent=100, **more
        )

    net = pp.create_empty_network(sn_mva=rng.choice([1, 100]))
    ring = [int(bus) for bus in pp.create_buses(net, 4, 110, index=[3, 7, 8, 20])]
    low, mid, tertiary, fused = (pp.create_bus(net, kv) for kv in (20, 20, 10, 20))
    limits = {"max_p_mw": between(60, 130), "min_p_mw": 0} if sometimes() else {}
    grid = pp.create_ext_grid(net, ring[0], 1.03, controllable=sometimes(), **limits)
    pp.create_poly_cost(net, grid, "ext_grid", 30)
    for start, end in zip(ring, [*ring[1:], ring[0]], strict=True):
        line(start, end)
    if sometimes():
        double = line(ring[0], ring[2], parallel=2)
        pp.create_switch(net, ring[0], double, "l", in_ka=between(0.15, 0.5))
    if sometimes(0.2):
        pp.create_switch(net, ring[1], line(ring[1], ring[3]), "l", closed=False)
    if sometimes(0.3):
        pp.create_impedance(net, ring[1], ring[3], 0.005, 0.03, between(20, 60))
    if sometimes(0.3):
        net.line["rated_in_mva"] = ~net.line.index.isin(net.switch.element)

    for _ in range(units := rng.choice([1, 2, 2])):
        pp.create_transformer_from_parameters(
            net, ring[1], low, 40, 110, 20, 0.3, between(10, 14), 20, 0.05, parallel=3 - units,
            tap_side="hv", tap_neutral=0, tap_step_percent=1.5, tap_pos=int(rng.integers(-2, 1)),
            tap_changer_type="Ratio", max_loading_percent=100,
        )  # fmt: skip
    with dtr.collect_notes(silence="cooling_assumed"):
        spec = str(rng.choice(["ONAF", "OF", "ONAN/ONAF"]))
        dtr.add_thermal_model(net, net.trafo.index, spec, age_h=100, used_life_h=99)
    for bus in (tertiary, pp.create_bus(net, 10)):
        pp.create_transformer3w_from_parameters(
            net, ring[2], mid, bus, 110, 20, 10, 40, 40, 15, 11, 8, 8, 0.3, 0.3, 0.3, 20, 0.05,
            max_loading_percent=100,
        )  # fmt: skip
    if sometimes():
        dtr.add_thermal_model(
            net, net.trafo3w.index, "ONAF", table="trafo3w", age_h=100, used_life_h=99
        )
    pp.create_switch(net, low, fused, "b", **{"z_ohm": 0.01, "in_ka": 1.5} if sometimes() else {})

    for bus, most in ((fused, 70), (mid, 50), (ring[3], 30)):
        p_mw = between(0.4, 1) * most
        pp.create_load(
            net, bus, p_mw, between(0, 0.3) * p_mw, const_z_p_percent=30 * sometimes(0.1)
        )
    if sometimes():
        pp.create_load(net, tertiary, between(0.05, 5))
    if sometimes():
        pp.create_shunt(net, tertiary, between(-4, 4), 0.01)
    if sometimes(0.3):
        pp.create_motor(net, low, between(1, 4), 0.9)
    if sometimes(0.3):
        pp.create_ward(net, ring[2], 3, 1, 1, 0.5)
    if sometimes(0.2):
        pp.create_xward(net, ring[3], 2, 1, 0.5, 0.5, 5, 80, 1.01)
    if sometimes(0.7):
        mvar, slack = between(3, 30), sometimes(0.2)
        gen = pp.create_gen(
            net, ring[2], 0, 1.02, min_p_mw=0, max_p_mw=between(20, 80), min_q_mvar=-mvar,
            max_q_mvar=mvar, controllable=True, slack=slack,
        )  # fmt: skip
        pp.create_poly_cost(net, gen, "gen", between(20, 70), cp2_eur_per_mw2=0.05 * sometimes())
    elif sometimes():
        other = pp.create_ext_grid(net, ring[2], 1.02, min_p_mw=-20, max_p_mw=70, controllable=True)
        pp.create_pwl_cost(net, other, "ext_grid", [[-20, 30, 25], [30, 70, 45]])
    if sometimes(0.6):
        pp.create_sgen(net, low, between(5, 30), min_q_mvar=-6, max_q_mvar=6, controllable=True)
    if sometimes(0.3):
        pp.create_storage(
            net, mid, 0, 20, soc_percent=50, min_p_mw=-8, max_p_mw=8, controllable=True
        )
    if sometimes(0.2):
        pp.create_dcline(
            net, ring[0], ring[3], 10, 1, 0.1, 1.03, 1.02, max_p_mw=25, min_q_from_mvar=-40,
            max_q_from_mvar=40, min_q_to_mvar=-15, max_q_to_mvar=15,
        )  # fmt: skip
    if sometimes(0.3):
        with_capability_curves(net)
    return net


def with_capability_curves(net, p_mw=(0.0, 15.0, 80.0), q_mvar=(12.0, 8.0, 1.0)):
    net["q_capability_curve_table"] = pd.DataFrame(
        {
            "id_q_capability_curve": 0,
            "p_mw": p_mw,
            "q_min_mvar": np.negative(q_mvar),
            "q_max_mvar": q_mvar,
        }
    )
    for table in ("gen", "sgen"):
        net[table]["id_q_capability_characteristic"] = pd.array([0] * len(net[table]), "Int64")
        net[table]["curve_style"] = "straightLineYValues"
        net[table]["reactive_capability_curve"] = True
    create_q_capability_characteristics_object(net)


def random_operator_study(seed):
    """The same with trips of units, recovery, voltages after a trip and taps that move."""
    study, rng = random_study(2 * seed + 1), np.random.default_rng([seed, 1])
    net, ac = study["net"], study["ac"]
    net.load["const_z_p_percent"] = 0.0  # each trip and step would need its own runpp
    second = pp.create_gen(
        net, net.bus.index[3], 0, 1.02, min_p_mw=0, max_p_mw=40, min_q_mvar=-20, max_q_mvar=20,
        controllable=True, slack_weight=rng.choice([0, 2]),
    )  # fmt: skip
    net.dcline["vm_to_pu"], net.xward["in_service"] = 1.02, False
    pp.create_poly_cost(net, second, "gen", rng.uniform(10, 50))
    net.gen["ramp_up_mw_per_h"] = rng.uniform(10, 80, len(net.gen))
    if net.gen.slack.any() and rng.random() < 0.5:
        net.ext_grid["in_service"] = False
    if rng.random() < 0.4:
        dtr.add_curtailment(net, 0, 0.1, incentive_per_mwh=300)
    trips = [
        (table, index)
        for table in ("line", "trafo", "sgen", "storage")
        for index in net[table].index
    ]
    study["security"] = replace(
        study["security"],
        trips=trips,
        generators=True,
        recovery=[None, "check", "enforce", "enforce"][rng.integers(4)],
        voltage_pu=(rng.uniform(0.88, 0.95), 1.1) if ac and rng.random() < 0.6 else None,
    )
    net.trafo[["tap_min", "tap_max"]] = -9, 9
    if ac and rng.random() < 0.6:
        study["taps"] = "optimise" if ac == "enforce" and rng.random() < 0.6 else "control"
        for index in net.trafo.index:
            DiscreteTapControl(net, index, 1.0, 1.03)
    return study
