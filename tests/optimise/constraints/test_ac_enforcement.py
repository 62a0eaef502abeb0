import copy
from functools import cache

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq
from small_nets import frame, hours, load_profile, mixed_net, substation

import pandapower_dtr as dtr

ONAF = dtr.ThermalSpec.preset("ONAF")
_CIGRE = {"mv": cache(pn.create_cigre_network_mv), "lv": cache(pn.create_cigre_network_lv)}


def enforce(net, profiles=None, strategy="dtr", **options):
    return dtr.dispatch(net, profiles or {}, 20, strategy, ac="enforce", **options)


def add_sgen(net, bus, mw, mvar, price=0):
    limits = {"min_p_mw": 0, "max_p_mw": mw, "min_q_mvar": -mvar, "max_q_mvar": mvar}
    sgen = pp.create_sgen(net, bus, mw, controllable=True, **limits)
    pp.create_poly_cost(net, sgen, "sgen", price)


def limited(net):
    net.bus[["min_vm_pu", "max_vm_pu"]] = 0.95, 1.05
    net.line["max_loading_percent"] = 100.0
    return net


def cigre(level, load, mw, mvar, price=0):
    net = limited(copy.deepcopy(_CIGRE[level]()))
    net.load[["p_mw", "q_mvar"]] *= load
    net.trafo[["shift_degree", "max_loading_percent"]] = 0.0, 100.0
    pp.create_poly_cost(net, 0, "ext_grid", 50)
    for bus in {"mv": (5, 7, 10, 11, 14), "lv": (16, 18, 19, 22, 35, 37, 40, 42)}[level]:
        add_sgen(net, bus, mw, mvar, price)
    return net


def add_line(net, start, km, ka=0.4):
    end = pp.create_bus(net, 20)
    pp.create_line_from_parameters(net, start, end, km, 0.4, 0.35, 10, ka)
    return end


def long_line(mw, km=20, ka=0.4, **options):
    """The load of ``substation`` at the end of a line."""
    net = substation(mva=40, **options)
    net.load[["bus", "p_mw"]] = add_line(net, 1, km, ka), float(mw)
    return limited(net)


def confirmed(result, balanced=True):
    """pandapower's own flow of each step, which must keep the limits and match the result."""
    nets = [result.net_at(time) for time in result.steps.index]
    for row, net in enumerate(nets):
        pp.runpp(net, numba=False)
        voltage = net.res_bus.vm_pu
        np.testing.assert_allclose(result["bus", "vm_pu"].iloc[row], voltage, atol=1e-6)
        assert not (voltage > net.bus.get("max_vm_pu", 1.1) + 1e-3).any()
        assert not (voltage < net.bus.get("min_vm_pu", 0.9) - 1e-3).any()
        limit = net.line.get("max_loading_percent", np.inf)
        assert not (net.res_line.loading_percent > 1.001 * limit).any()
        size = net.res_load.p_mw.sum() + net.res_sgen.p_mw.sum() + 1
        for table in ("sgen", "gen", "ext_grid", "storage"):
            mvar, slack = net[f"res_{table}"].q_mvar, 1e-3 * size
            assert not (mvar > net[table].get("max_q_mvar", np.inf) + slack).any()
            assert not (mvar < net[table].get("min_q_mvar", -np.inf) - slack).any()
        if balanced:
            for key in (("ext_grid", "p_mw"), ("line", "p_from_mw"), ("trafo", "pl_mw")):
                own = net[f"res_{key[0]}"][key[1]].fillna(0)
                np.testing.assert_allclose(result[key].iloc[row], own, atol=3e-4 * size)
    return nets


@pytest.mark.parametrize(
    "build",
    [
        lambda: cigre("mv", 0.3, 2, 1.5),
        lambda: cigre("mv", 1, 2, 0, price=90),
        lambda: cigre("lv", 0.3, 0.15, 0.03),
        lambda: cigre("lv", 1, 0.1, 0.02, price=90),
        pn.case9,
        pn.case14,
        pn.case30,
    ],
)
@pytest.mark.slow
def test_cost_and_prices_are_those_of_runopp(build):
    result = enforce(net := build())
    confirmed(result)
    pp.runopp(net, init="pf", numba=False)
    assert result.cost == pytest.approx(net.res_cost, rel=2e-3)
    assert (result["bus", "lam_p"].iloc[0] - net.res_bus.lam_p).abs().median() < (
        0.03 * net.res_bus.lam_p.max()
    )
    assert result.violations.empty and result.coverage()[1].startswith("AC enforced:")


@pytest.mark.parametrize(("mvar", "mw"), [(0, 6.459), (0.3, 8.439)])
def test_the_cigre_feeder_takes_what_runopp_takes(mvar, mw):
    result = enforce(cigre("mv", 0.3, 2, mvar))
    confirmed(result)
    assert result["sgen", "p_mw"].to_numpy().sum() == pytest.approx(mw, abs=0.005)


@pytest.mark.parametrize(("mw", "band"), [(5, 0.95), (60, 0.95), (200, None)])
def test_load_is_shed_down_to_the_voltage_limit_even_from_beyond_collapse(mw, band):
    net = long_line(mw)
    net.line["max_loading_percent"], net.bus["min_vm_pu"] = np.nan, band or np.nan
    result = enforce(net, strategy="str")

    def above_limit(load_mw):
        net.load["p_mw"] = load_mw
        pp.runpp(net, numba=False)
        return net.res_bus.vm_pu.min() - (band or 0.9)

    served = brentq(above_limit, 1, 6, xtol=1e-4)
    assert result["load", "p_mw"].iloc[0, 0] == pytest.approx(served, rel=2e-3)


def test_a_line_that_dc_flows_overload_is_feasible_at_a_high_voltage():
    net = long_line(1.02 * np.sqrt(3) * 20 * 0.1, km=0.5, ka=0.1)
    net.ext_grid["vm_pu"] = 1.04
    with pytest.raises(dtr.InfeasibleError):
        dtr.dispatch(net, {}, 20, ac=True, shed_cost=None)
    assert 98 < confirmed(enforce(net, shed_cost=None))[0].res_line.loading_percent[0] < 99


@pytest.mark.parametrize("mw", [5, 60])
@pytest.mark.slow
def test_a_voltage_that_nothing_can_hold_is_named(mw):
    net = long_line(1, ka=5)
    with pytest.raises(dtr.InfeasibleError, match="bus 2 cannot keep its min_vm_pu") as caught:
        enforce(net, load_profile([1, 1, 1, mw]), shed_cost=None, window_h=2)
    assert caught.value.element == ("bus", 2) and caught.value.time == hours(4)[3]
    assert len(caught.value.partial.steps) == 2


def test_a_grid_voltage_over_the_limit_is_named_unless_within_the_tolerance():
    net = long_line(1)
    net.ext_grid["vm_pu"] = 1.0507
    result = enforce(net)
    assert result.violations.empty and result.summary().shed_mwh == 0
    net.ext_grid["vm_pu"] = 1.052
    with pytest.raises(dtr.InfeasibleError, match=r"bus 0 cannot keep its max_vm_pu .* 0\.002 p"):
        enforce(net)


@pytest.mark.parametrize("table", ["sgen", "storage", "load"])
def test_reactive_power_relieves_a_line_and_moves_no_further(table):
    net = long_line(3, km=0.5, ka=0.1)
    net.load["q_mvar"] = 3.0
    limits = {"min_p_mw": 0, "max_p_mw": 0, "min_q_mvar": -3, "max_q_mvar": 3, "controllable": True}
    stored = {"max_e_mwh": 1, "soc_percent": 50} if table == "storage" else {}
    unit = getattr(pp, f"create_{table}")(net, 2, 0, q_mvar=0.1, **limits, **stored)
    profiles = {**load_profile([1, 3]), ("load", "q_mvar"): frame([1, 3])}
    result = enforce(net, profiles, losses=False)
    assert result.summary().shed_mwh == 0 and result[table, "q_mvar"][unit].iloc[0] == 0.1
    loading = confirmed(result, balanced=False)[1].res_line.loading_percent[0]
    assert loading == pytest.approx(100, abs=0.1)


@pytest.mark.parametrize("strategy", ["str", "dtr", "dtr_plus"])
@pytest.mark.slow
def test_reactive_power_cools_a_transformer(strategy):
    net = substation(ONAF, dtr.Limits(2, 120, ageing_rate=1), thermal={"start_loading_pu": 0.5})
    net.ext_grid["vm_pu"] = 1.05
    load = np.array([5, 15, 15, 15, 15])
    profiles = {**load_profile(load), ("load", "q_mvar"): frame(0.6 * load)}
    shed = []
    for mvar in (0, 4):
        net.sgen, net.poly_cost = net.sgen.iloc[:0], net.poly_cost.iloc[:1]
        add_sgen(net, 1, 0, mvar)
        result = enforce(net, profiles, strategy, window_h=3)
        loading = [each.res_trafo.loading_percent[0] for each in confirmed(result)]
        np.testing.assert_allclose(result["trafo", "loading_percent"][0], loading, atol=1e-4)
        assert result.violations.empty
        shed.append(result.summary().shed_mwh)
        if strategy != "dtr_plus":
            reached = (
                max(loading) - 100 if strategy == "str" else result.summary().hot_spot_max_c - 120
            )
            assert reached == pytest.approx(0, abs=0.1)
    assert 0 < shed[1] < shed[0] - 4


def test_the_grids_limit_holds_with_the_ac_losses():
    net = long_line(5, km=5)
    net.load["q_mvar"], net.ext_grid["max_p_mw"] = 2.0, 4.0
    assert confirmed(enforce(net))[0].res_ext_grid.p_mw[0] == pytest.approx(4, abs=1e-3)


def test_holding_a_voltage_does_not_cool_the_time_before_the_study():
    net, profiles = long_line(5, spec=ONAF), load_profile([5, 5])
    result = enforce(net, profiles)
    assert result["load", "p_mw"].iloc[0, 0] < 3
    assert result.transformers.start_loading_pu.iloc[0] > 5 / 40


@pytest.mark.filterwarnings("ignore::pandapower_dtr.StudyWarning")
@pytest.mark.parametrize("seed", [0, 1, 2])
def test_every_kind_of_element_with_an_outage(seed):
    net = mixed_net(seed)
    net.bus["min_vm_pu"], net.bus["max_vm_pu"] = 0.85, 1.12
    net.sgen[["controllable", "min_q_mvar", "max_q_mvar"]] = True, -3.0, 3.0
    net.line["max_loading_percent"] = 100.0
    outage = dtr.Outage("trafo3w", net.trafo3w.index[0], hours(3)[1], hours(3)[2])
    profiles = {("load", "p_mw"): frame([2, 4, 6], column=net.load.index[0])}
    confirmed(enforce(net, profiles, outages=[outage]))


def test_storage_demand_response_and_look_ahead_resume_exactly(tmp_path):
    net = long_line(1, spec=ONAF)
    add_sgen(net, 2, 6, 0.4)
    limits = {"min_p_mw": -0.5, "max_p_mw": 0.5, "soc_percent": 50, "efficiency_percent": 95}
    pp.create_storage(net, 2, 0, 1, controllable=True, **limits)
    dtr.add_deferral(net, 0, {2: 0.2}, eur_per_mwh=5)
    load, sun = np.tile([1, 1, 4, 1], 3), np.tile([0, 6, 0, 1], 3)
    profiles = {**load_profile(load), ("sgen", "p_mw"): frame(sun)}
    options = {"strategy": "dtr_plus", "window_h": 4, "lookahead_h": 2, "checkpoint": tmp_path}
    whole = enforce(net, profiles, **options)
    confirmed(whole)
    assert whole["bus", "vm_pu"][2].agg(["min", "max"]).tolist() == pytest.approx(
        [0.95, 1.05], abs=1e-3
    )
    assert whole["load", "moved_mw"].abs().to_numpy().sum() > 0.5
    for path in sorted(tmp_path.glob("window-*"))[1:]:
        path.unlink()
    resumed = enforce(net, profiles, **options)
    for key, expected in whole.tables.items():
        pd.testing.assert_frame_equal(resumed[key], expected, check_exact=True)
    with pytest.raises(dtr.InputError, match="changed: settings"):
        dtr.dispatch(net, profiles, 20, ac=True, **options)


@pytest.mark.parametrize("strategy", ["str", "dtr"])
def test_a_secure_schedule_holds_with_its_reactive_power(strategy):
    net = substation(ONAF, units=2, thermal={"start_loading_pu": 0.7})
    add_sgen(net, 1, 0, 3)
    profiles = {**load_profile([12, 19]), ("load", "q_mvar"): frame([6, 9])}
    result = enforce(net, profiles, strategy, security=dtr.Security())
    after = confirmed(result)[1]
    after.trafo.loc[0, "in_service"] = False
    pp.runpp(after, numba=False)
    assert result.secure and result["sgen", "q_mvar"].iloc[1, 0] == pytest.approx(3)
    reported = result["trafo", "post_trip_loading_percent"].iloc[1, 1]
    assert reported == pytest.approx(after.res_trafo.loading_percent[1], abs=0.01)


def test_compare_and_sweep_enforce_too():
    net, profiles = long_line(5, spec=ONAF), load_profile([1, 5])
    costs = [each.cost for each in dtr.compare(net, profiles, 20, ac="enforce").values()]
    swept = dtr.sweep(net, profiles, 20, ac="enforce", workers=1)
    assert [*costs, *swept.cost] == pytest.approx([costs[0]] * 4, rel=1e-3) and costs[0] > 20_000


def test_bad_input_is_refused():
    net = long_line(1)
    with pytest.raises(dtr.InputError, match="or \"enforce\", not 'enforced'"):
        dtr.dispatch(net, {}, ac="enforced")
    add_sgen(net, 2, 1, -1)
    with pytest.raises(dtr.InputError, match="sgen 0: min_q_mvar is above"):
        enforce(net)
    net = long_line(1)
    pp.set_user_pf_options(net, distributed_slack=True)
    with pytest.raises(dtr.InputError, match="distributed_slack"):
        enforce(net)
    net = long_line(1)
    net.bus.loc[1, "min_vm_pu"] = 1.06
    with pytest.raises(dtr.InputError, match="bus 1: min_vm_pu is above"):
        enforce(net)


def random_feeder(seed):
    random, net = np.random.default_rng(seed), substation(ONAF, mva=16)
    net.load["p_mw"] = 1.0
    for _ in range(random.integers(2, 7)):
        start = random.integers(1, len(net.bus))
        bus = add_line(net, start, random.uniform(1, 9), random.uniform(0.08, 0.3))
        pp.create_load(net, bus, mw := random.uniform(0, 3), mw * random.uniform(0, 0.6))
        add_sgen(net, bus, random.uniform(0, 8), random.choice([0, 0.5, 2]), random.choice([0, 30]))
    if random.random() < 0.5:
        pp.create_line_from_parameters(net, 1, bus, 12, 0.2, 0.4, 10, 0.1)
    return limited(net), {
        ("load", "scaling"): frame([0.2, 2]).reindex(columns=net.load.index, method="ffill")
    }


@settings(max_examples=5)
@given(st.integers(0, 10_000))
def test_random_feeders_keep_their_limits(seed):
    result = enforce(*random_feeder(seed))
    confirmed(result)
    assert result.violations.empty
