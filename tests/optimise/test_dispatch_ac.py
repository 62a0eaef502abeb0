import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from small_nets import add_gen, add_transformer, frame, hours, load_profile, mixed_net, substation

import pandapower_dtr as dtr

OD = dtr.ThermalSpec.preset("OD", "upgraded")
pytestmark = pytest.mark.filterwarnings("ignore:.*does not enforce")


def own_power_flow(result, table="trafo"):
    rows = []
    for time in result.steps.index:
        net = result.net_at(time)
        pp.runpp(net, numba=False)
        rows.append(net[f"res_{table}"].loading_percent / 100)
    return pd.DataFrame(rows, result.steps.index)


@pytest.mark.parametrize(
    ("power_factor", "vm_pu", "mva"), [(0.9, 1, 10), (0.6, 1.05, 0.25), (1, 0.92, 400)]
)
@pytest.mark.parametrize("strategy", ["str", "dtr", "dtr_plus"])
def test_ac_currents_reach_the_limit_and_keep_it(power_factor, vm_pu, mva, strategy):
    spec = dtr.ThermalSpec.preset("ONAF")
    net = substation(spec, dtr.Limits(2, 120, ageing_rate=1), mva, shift_degree=150, vk_percent=6)
    net.ext_grid.vm_pu = vm_pu
    load = mva * np.array([0.3, 1.6, 1.6, 1.6])
    profiles = {
        **load_profile(load),
        ("load", "q_mvar"): frame(load * np.tan(np.arccos(power_factor))),
    }
    result = dtr.dispatch(net, profiles, 20, strategy, ac=True, window_h=3)
    loading = own_power_flow(result)[0]
    replay = dtr.simulate(spec, loading, 20)
    np.testing.assert_allclose(
        result["trafo", "hot_spot_peak_c"][0], replay.hot_spot_peak_c, atol=1e-3
    )
    if strategy == "str":
        np.testing.assert_allclose(loading[1:], 1, atol=2e-3)
        assert loading.max() < 1.001
    elif strategy == "dtr":
        assert 119.6 < replay.hot_spot_peak_c[1:].min() <= replay.hot_spot_peak_c.max() < 120.1
    else:
        assert 3.9 < replay.aged_h.sum() <= 4.004


def test_ac_correction_of_reverse_flow_against_a_fixed_reactive_load():
    net = substation(OD, dtr.Limits(hot_spot_c=110))
    net.load[["p_mw", "q_mvar"]] = [0.0, 6.0]
    pp.create_sgen(net, 1, 20, controllable=True)
    result = dtr.dispatch(net, {}, 20, ac=True)
    assert own_power_flow(result).iloc[0, 0] == pytest.approx(np.sqrt(83 / 71), rel=2e-3)
    assert result["trafo", "p_hv_mw"].iloc[0, 0] < 0


def test_ac_correction_with_a_generator_and_an_outage():
    net = substation(OD, dtr.Limits(hot_spot_c=110), units=2)
    net.load.q_mvar = 4.0
    add_gen(net, 1, 20, 50)
    result = dtr.dispatch(
        net,
        load_profile([25] * 3),
        20,
        ac=True,
        outages=[dtr.Outage("trafo", 0, hours(2)[1], hours(3)[2])],
    )
    loading = own_power_flow(result).fillna(0)
    np.testing.assert_allclose(result["trafo", "loading_percent"] / 100, loading, atol=1e-6)
    np.testing.assert_allclose(result["trafo", "hot_spot_peak_c"][1], 110, atol=0.3)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("seed", "change", "power_flows"),
    [(0, None, 2), (1, None, 2), (2, "voltage-dependent", 5), (3, "q limits", 5)],
)
def test_steps_solved_together_equal_pandapowers(seed, change, power_flows, monkeypatch):
    """One power flow serves all steps with the same switching, unless its equations are special."""
    net, random, index = mixed_net(seed), np.random.default_rng(seed), hours(5)
    if change == "voltage-dependent":
        net.load["const_z_p_percent"] = 40.0
    elif change == "q limits":
        pp.set_user_pf_options(net, enforce_q_lims=True)

    def varied(table, low, high):
        return pd.DataFrame(
            random.uniform(low, high, (5, len(net[table]))), index, net[table].index
        )

    profiles = {
        (table, column): varied(table, 0, 8)
        for table in ("load", "sgen", "storage")
        for column in ("p_mw", "q_mvar")
    }
    profiles["gen", "p_mw"] = varied("gen", 0, 20)
    outage = dtr.Outage("line", net.line.index[0], index[1], index[3])
    calls, runpp = [], pp.runpp
    monkeypatch.setattr(pp, "runpp", lambda *a, **k: calls.append(1) or runpp(*a, **k))
    result = dtr.dispatch(net, profiles, 20, ac=True, outages=[outage])
    assert len(calls) == power_flows
    for time in index[2:5:2]:
        own = result.net_at(time)
        pp.runpp(own, numba=False)
        for table in ("bus", "line", "trafo", "trafo3w"):
            column = "vm_pu" if table == "bus" else "loading_percent"
            expected = own[f"res_{table}"][column].reindex(own[table].index)
            expected = expected if table == "bus" else expected.fillna(0)
            np.testing.assert_allclose(result[table, column].loc[time], expected, atol=1e-5)


def test_steps_far_from_each_other_follow_the_closed_form():
    """Behind a pure reactance x at unity power factor, v² = ½ + √(¼ − (p·x)²) times the grid's."""
    net = substation(vkr_percent=0)
    load, grid_pu = np.array([0, 10, 49, 30, 49.9, 1]), np.array([1, 0.95, 1, 1.05, 1, 1.02])
    profiles = {**load_profile(load), ("ext_grid", "vm_pu"): frame(grid_pu)}
    result = dtr.dispatch(net, profiles, losses=False, ac=True)
    expected = grid_pu * np.sqrt(0.5 + np.sqrt(0.25 - (load / 100 / grid_pu**2) ** 2))
    np.testing.assert_allclose(result["bus", "vm_pu"][1], expected, atol=1e-6)


def test_each_transformer_is_held_to_its_own_current():
    net = substation(vkr_percent=0, max_loading_percent=100)
    net.load[["p_mw", "q_mvar"]] = 10.0, 10.0
    low = pp.create_bus(net, 20)
    add_transformer(net, 0, low, 10, vkr_percent=0, max_loading_percent=100)
    pp.create_load(net, low, 10)
    result = dtr.dispatch(net, {}, losses=False, ac=True)
    # Rated current behind x = 0.1 at a power angle φ: v = √(1 − (x·cos φ)²) − x·sin φ.
    angle = np.radians([45, 0])
    voltage = np.sqrt(1 - (0.1 * np.cos(angle)) ** 2) - 0.1 * np.sin(angle)
    served = result["load", "p_mw"].iloc[0].to_numpy()
    assert served == pytest.approx(10 * voltage * np.cos(angle), rel=1e-3)


def test_a_low_set_point_raises_the_current_in_dc_too():
    net = substation(OD)
    net.ext_grid.vm_pu = 0.9
    assert dtr.dispatch(net, {}, 20, "str", losses=False)["load", "p_mw"].iloc[
        0, 0
    ] == pytest.approx(9)


def test_dc_warns_of_reactive_load():
    net = substation(OD)
    net.load[["p_mw", "q_mvar"]] = [9.0, 4.36]
    with pytest.warns(dtr.StudyWarning, match=r"trafo 0 carries about 1\.00 p\.u\..*0\.90"):
        dtr.dispatch(net, {}, 20)


def test_voltage_and_line_violations_are_reported():
    net = substation(OD)
    far = pp.create_bus(net, 20, min_vm_pu=0.95, max_vm_pu=1.05)
    pp.create_line_from_parameters(net, 1, far, 10, 0.3, 0.3, 0, 0.15, max_loading_percent=100)
    pp.create_load(net, far, 5, 2)
    net.load.loc[0, "p_mw"] = 0
    result = dtr.dispatch(net, {}, 20, ac=True)
    found = result.violations.set_index(["table", "element", "quantity"]).worst
    pp.runpp(net, numba=False)
    assert found["line", 0, "loading_percent"] == pytest.approx(net.res_line.loading_percent[0])
    assert found["bus", far, "vm_pu"] == pytest.approx(net.res_bus.vm_pu[far])


def test_trip_of_one_of_two_units_follows_the_closed_form():
    spec = OD.replace(tau_winding_min=1e-3)
    result = dtr.dispatch(substation(spec, units=2), load_profile([8, 14, 14]), 20, losses=False)
    limits = dtr.Limits(1.3, top_oil_c=90)
    trips = dtr.screen_trips(result, time=hours(2)[1], duration_h=3, limits=limits)
    start, goal = 27 + 42 * 0.4**2, 27 + 42 * 1.4**2
    assert sorted(zip(trips.tripped, trips.survivor, strict=True)) == [(0, 1), (1, 0)]
    np.testing.assert_allclose(
        trips.minutes_to_limit, 90 * np.log((goal - start) / (goal - 90)), atol=0.11
    )
    np.testing.assert_allclose(
        trips.hot_spot_max_c, goal - (goal - start) * np.exp(-2) + 29 * 1.4**2
    )
    assert trips.over_current.all() and (trips.limited_by == "top_oil_c").all()
    assert (dtr.screen_trips(result).time == hours(3)[2]).all()


@pytest.mark.parametrize("ac", [False, True])
def test_trip_flows_equal_pandapowers(ac):
    net = dtr.cases.rts24(400)
    net.sgen.max_p_mw = 100.0
    dtr.add_thermal_model(net, net.trafo.index, OD)
    result = dtr.dispatch(net, {}, 20, "str", losses=ac, ac=ac)
    trips = dtr.screen_trips(result).set_index(["tripped", "survivor"])
    tripped = result.net_at(result.steps.index[0])
    tripped.trafo.loc[2, "in_service"] = False
    (pp.runpp if ac else pp.rundcpp)(tripped, numba=False)
    for survivor, row in trips.loc[2].iterrows():
        assert 100 * row.loading_max_pu == pytest.approx(
            tripped.res_trafo.loading_percent[survivor]
        )
    assert len(trips.loc[2]) >= 2


def test_trip_of_a_lone_transformer_loses_its_load():
    trips = dtr.screen_trips(dtr.dispatch(substation(OD), load_profile([3, 7]), 20))
    assert trips.lost_load_mw.tolist() == pytest.approx([7])
    assert trips.survivor.isna().all()
