"""The calls that wrote the files in fixtures/release_*. Changing one orphans its file."""

from pathlib import Path

import numpy as np
import pandas as pd

import pandapower_dtr as dtr

HOURS = pd.date_range("2025-07-01", periods=8, freq="h", tz="Europe/Berlin")
AMBIENT = pd.Series(np.arange(20.0, 28.0), HOURS)
DEMAND_MW = pd.DataFrame({0: [0.6, 1.2, 1.9, 1.9, 1.9, 1.9, 0.7, 0.4]}, HOURS)
PROFILES = {("load", "p_mw"): DEMAND_MW}
GRID_CAPS_MW = {"grid": [1.7]}


def capped(model, _):
    model.add_constraints(model.variables["ext_grid_p_mw"] <= GRID_CAPS_MW["grid"][0])


DISPATCHES = {
    "plain": {"strategy": "dtr"},
    "priced_ac": {"strategy": "dtr_plus", "life_price": "auto", "ac": True, "lookahead_h": 2},
    "hooked": {"strategy": "dtr", "extra_constraints": capped},
}


def dispatched(net, name, **options):
    return dtr.dispatch(net, PROFILES, AMBIENT, window_h=4, **DISPATCHES[name], **options)


def screened(**options):
    table = pd.DataFrame({"name": ["Mill", "Farm"], "rated_kva": [1600, 2000]})
    loads = pd.DataFrame({"Mill": DEMAND_MW[0], "Farm": DEMAND_MW[0] / 2})
    return dtr.screen_fleet(
        table, loads, AMBIENT, preset="distribution", unit="MVA", workers=1, **options
    )


def swept(net, **options):
    return dtr.sweep(net, PROFILES, AMBIENT, strategies=["str", "dtr"], workers=1, **options)


def dispatched_case(**options):
    net = dtr.read_net(Path(__file__).parents[1] / "fixtures" / "three_buses.m", preset="ONAF")
    return dtr.dispatch(net, PROFILES, AMBIENT, window_h=4, **options)


def pickled():
    """One of each kind of spec, state and limit."""
    natural, forced = dtr.ThermalSpec.preset("ONAN"), dtr.ThermalSpec.preset("ONAF")
    stages = [dtr.CoolingStage(natural, rating_pu=0.6), dtr.CoolingStage(forced, on_c=60, off_c=50)]
    specs = [
        forced,
        dtr.StagedCoolingSpec(stages),
        dtr.ThreeWindingSpec(
            base=forced, no_load_loss_kw=30, load_loss_kw=(100, 80, 40),
            hot_spot_gradient_k=(22, 26, 24),
        ),
        dtr.BottomOilSpec(
            cooling="ONAF", rated_kva=25_000, winding_loss_kw=100, no_load_loss_kw=18,
            winding_rise_k=60, hot_spot_rise_k=76, top_oil_rise_k=50, bottom_oil_rise_k=28,
            core_and_coils_kg=22_000, tank_kg=9000, fluid_litres=12_000,
        ),
    ]  # fmt: skip
    return {
        "specs": specs,
        "states": [dtr.final_state(simulated(spec)) for spec in specs],
        "others": [dtr.Limits(1.5, hot_spot_c=120), dtr.Outage("trafo", 0, HOURS[1], HOURS[2])],
    }


def simulated(spec, state=None):
    loading = DEMAND_MW[0] / 1.6
    if isinstance(spec, dtr.ThreeWindingSpec):
        loading = pd.DataFrame({"hv": loading, "mv": loading, "lv": loading / 2})
    return dtr.simulate(spec, loading, AMBIENT, state=state)
