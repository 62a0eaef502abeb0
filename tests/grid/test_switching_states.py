"""Dispatch, controller and screening against pandapower's own solvers, on switched nets."""

import copy
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from pandapower.control import ConstControl
from pandapower.timeseries import DFData, OutputWriter, run_timeseries
from small_nets import add_transformer, frame, hours, load_profile, substation

import pandapower_dtr as dtr

SPEC = dtr.ThermalSpec.preset("ONAF")
LIMITS = dtr.Limits(loading=2, hot_spot_c=120)
SIDES = {"trafo": ("hv", "lv"), "trafo3w": ("hv", "mv", "lv")}
RELEASED_RECYCLE = {"trafo": True, "gen": False, "bus_pq": False}
EXAMPLES = 3


def switched_net(seed):
    """Two stations and a tie. Trafo 0 always feeds; all else may be open, spare or dead."""
    random, net = np.random.default_rng(seed), substation(vk_percent=6)
    net.ext_grid.vm_pu = random.choice([1, 0.96])
    net.trafo.parallel = random.integers(1, 3)
    far, second, tertiary, dead = (pp.create_bus(net, kv) for kv in (110, 20, 10, 110))
    for start, end, parallel in ((0, far, 2), (0, far, 1), (1, second, 1)):
        pp.create_line_from_parameters(net, start, end, 2, 0.1, 0.3, 0, 0.2, parallel=parallel)
    pp.create_switch(net, second, 2, "l", closed=random.random() > 0.3)
    for high, low in ((0, 1), (far, second), (dead, second)):
        unit = add_transformer(net, high, low, 10, df=0.9, in_service=random.random() > 0.25)
        pp.create_switch(net, random.choice([high, low]), unit, "t", closed=random.random() > 0.3)
    pp.create_transformer3w_from_parameters(
        net, far, second, tertiary, 110, 20, 10, 12, 8, 6, 8, 8, 8, 0.3, 0.3, 0.3, 0, 0
    )
    pp.create_switch(net, random.choice([far, second, tertiary]), 0, "t3", random.random() > 0.6)
    net.bus.loc[tertiary, "in_service"] = random.random() > 0.3
    net.load.p_mw = 7.0
    pp.create_loads(net, [second, tertiary], random.uniform(2, 5, 2), 1.0)
    for table in SIDES:
        dtr.add_thermal_model(net, net[table].index, SPEC, LIMITS, table=table)
    return net


def loadings(net, ac):
    """p.u. of current by element, from pandapower's currents."""
    pp.runpp(net, numba=False) if ac else pp.rundcpp(net)
    found = {("line", i): v / 100 for i, v in net.res_line.loading_percent.fillna(0).items()}
    found |= {("trafo", i): v / 100 for i, v in net.res_trafo.loading_percent.fillna(0).items()}
    unit, currents = net.trafo3w.loc[0], net.res_trafo3w.loc[0].fillna(0)
    found["trafo3w", 0] = max(
        currents[f"i_{s}_ka"] * 3**0.5 * unit[f"vn_{s}_kv"] / unit[f"sn_{s}_mva"]
        for s in SIDES["trafo3w"]
    )
    return found


def run_controller(net, steps=2, recycle=None):
    demand = DFData(pd.DataFrame({0: [net.load.p_mw[0]] * steps}))
    ConstControl(net, "load", "p_mw", [0], profile_name=[0], data_source=demand)
    controller = dtr.ThermalController(net, 20, times=hours(steps))
    if recycle:
        net.controller.at[controller.index, "recycle"] = recycle
    logged = [("res_trafo", name) for name in ("loading_percent", "i_hv_ka", "i_lv_ka")]
    writer = OutputWriter(net, log_variables=logged)
    run_timeseries(net, range(steps), verbose=False, numba=False)
    return controller.results(net), writer.output


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("ac", [False, True])
@settings(max_examples=EXAMPLES, derandomize=True, deadline=None, phases=[Phase.generate])
@given(seed=st.integers(0, 10_000))
@pytest.mark.slow
def test_dispatch_controller_and_screening_follow_pandapower(ac, seed):
    net = switched_net(seed)
    if not ac:
        net.ext_grid.vm_pu = 1.0
    result = dtr.dispatch(net, {}, 20, "dtr", losses=False, ac=ac)
    assert result.transformers.within_limits.all()
    state = result.net_at(result.steps.index[0])
    before = loadings(state, ac)
    for (table, index), loading in before.items():
        assert result[table, "loading_percent"][index].iloc[0] == pytest.approx(
            100 * loading, abs=1e-3
        )
    if ac:
        driven = copy.deepcopy(state)
        pp.set_user_pf_options(driven, trafo_loading="power")
        followed, _ = run_controller(driven, recycle=RELEASED_RECYCLE if seed % 2 else None)
        for table, index in result.transformers.index:
            steady = dtr.ThermalState.steady(SPEC, before[table, index], 20).hot_spot_c
            np.testing.assert_allclose(followed[table, "hot_spot_c"][index], steady, atol=1e-3)
    trips = dtr.screen_trips(result, lines=True)
    for (table, index), rows in trips.groupby(["tripped_table", "tripped"]):
        after = copy.deepcopy(state)
        units = after[table].loc[index].get("parallel", 1)
        column, value = ("parallel", units - 1) if units > 1 else ("in_service", False)
        after[table].loc[index, column] = value
        expected = loadings(after, ac)
        listed = rows.dropna(subset="survivor").set_index(["survivor_table", "survivor"])
        for survivor, loading in expected.items():
            if survivor in listed.index:
                assert listed.loading_max_pu[survivor] == pytest.approx(loading, abs=1e-5)
            else:
                assert loading < (1.001 if survivor[0] == "line" else before[survivor] + 0.00501)
        lost = state.res_load.p_mw.sum() - after.res_load.p_mw.sum()
        np.testing.assert_allclose(rows.lost_load_mw, lost, atol=1e-6)


def test_a_saved_controller_leaves_a_switch_open():
    net = pp.from_json(
        str(Path(__file__).parents[1] / "fixtures/release_1/net_with_controller.json")
    )
    net.trafo.loc[1] = net.trafo.loc[0]
    pp.create_switch(net, net.trafo.lv_bus[1], 1, "t", closed=False)
    controller = next(c for c in net.controller.object if isinstance(c, dtr.ThermalController))
    OutputWriter(net, log_variables=[("res_bus", "vm_pu")])
    run_timeseries(net, range(3), verbose=False, numba=False)
    loading = controller.results(net)["trafo", "loading_percent"]
    assert loading[1].max() < 1 < loading[0].min()


def test_logs_of_power_get_a_warning_and_currents_preferred():
    net = substation(SPEC, units=2)
    net.ext_grid.vm_pu, net.trafo.loc[1, "hv_bus"] = 0.9, pp.create_bus(net, 110, in_service=False)
    current = copy.deepcopy(net)
    pp.runpp(current, numba=False)
    pp.set_user_pf_options(net, trafo_loading="power")
    _, logs = run_controller(net)
    found = dtr.simulate_net(net, logs, 20, times=hours(2))["trafo", "loading_percent"]
    np.testing.assert_allclose(found.iloc[1], [current.res_trafo.loading_percent[0], 0])
    with pytest.warns(dtr.StudyWarning, match="trafo_loading"):
        dtr.simulate_net(net, logs["res_trafo.loading_percent"], 20, times=hours(2))
    logs["Parameters"].loc[1, "powerflow_failed"] = True
    with pytest.raises(dtr.InputError, match="failed in step 1"):
        dtr.simulate_net(net, logs, 20, times=hours(2))


@pytest.mark.parametrize(("strategy", "ac"), [("str", 0), ("dtr", 0), ("dtr", 1), ("str", 1)])
def test_a_switch_limits_its_transformer_and_not_its_heat(strategy, ac):
    net = substation(SPEC, LIMITS)
    pp.create_switch(net, 1, 0, "t", in_ka=0.25)
    profiles = {**load_profile([3, 14]), ("load", "q_mvar"): frame([ac, 5 * ac])}
    result = dtr.dispatch(net, profiles, 0, strategy, losses=False, ac=bool(ac))
    peak = result.net_at(hours(2)[1])
    pp.runpp(peak, numba=False) if ac else pp.rundcpp(peak)
    assert peak.res_switch.loading_percent[0] == pytest.approx(100, abs=0.2)
    loading = result["trafo", "loading_percent"].iloc[1, 0]
    assert loading == pytest.approx(peak.res_trafo.loading_percent[0])


def test_a_bus_switch_is_kept_with_an_impedance_and_named_without():
    net = substation(SPEC, LIMITS)
    net.load.bus = pp.create_bus(net, 20)
    pp.create_switch(net, 1, 2, "b", in_ka=0.1)
    with pytest.warns(dtr.StudyWarning, match="in_ka of switch 0 is neither kept"):
        dtr.dispatch(net, {}, 20)
    net.switch.z_ohm = 0.01
    served = dtr.dispatch(net, {}, 20, losses=False)["load", "p_mw"]
    assert served.iloc[0, 0] == pytest.approx(3**0.5 * 20 * 0.1)


@pytest.mark.parametrize(("column", "value"), [("sn_mva", 9900), ("sn_mva", 99_999), ("df", 1.2)])
def test_a_implausible_rating_is_named(column, value):
    net = substation()
    net.trafo[column] = value
    with pytest.warns(dtr.StudyWarning, match=f"trafo 0: {column}"):
        dtr.add_thermal_model(net, 0, SPEC)
    with pytest.warns(dtr.StudyWarning, match=f"trafo 0: {column}"):
        assert column in " ".join(dtr.dispatch(net, {}, 20).notes)


def test_a_state_without_life_warns_of_what_it_replaces():
    net = substation(SPEC, thermal={"age_h": 900, "used_life_h": 400})
    with pytest.warns(dtr.StudyWarning, match="age_h = 900, used_life_h = 400"):
        dtr.set_thermal_state(net, 0, dtr.ThermalState.steady(SPEC, 1, 20))
