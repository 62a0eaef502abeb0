"""Security with AC flows, late fans and sweeps, held to ``runpp`` and to ``simulate``."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from compound_specs import ONAF, SPECS, fans
from small_nets import add_transformer, hours, load_profile, mixed_net, substation
from trip_oracles import after_each_trip, hottest_after_a_trip, two_units

import pandapower_dtr as dtr

pytestmark = pytest.mark.filterwarnings("ignore::pandapower_dtr.StudyWarning")


def two_lines(km, p_mw, q_mvar, max_i_ka=1.0):
    net = substation(units=0)
    net.bus[["vn_kv", "min_vm_pu"]] = 110.0, 0.7
    for _ in range(2):
        pp.create_line_from_parameters(net, 0, 1, km, 0.1, 0.4, 0, max_i_ka)
    net.line["max_loading_percent"] = 100.0
    net.load[["p_mw", "q_mvar"]] = float(p_mw), float(q_mvar)
    return net


def secured(net, ac=True, **security):
    return dtr.dispatch(net, {}, 20, ac=ac, security=dtr.Security(**security))


def by_runpp(result):
    return after_each_trip(result, result.steps.index[0], pp.runpp)


def test_voltage_collapse_far_below_a_rating_is_not_secure():
    result = secured(two_lines(200, 70, 20))
    with pytest.raises(pp.LoadflowNotConverged):
        by_runpp(result)
    assert result.secure is False
    assert set(result.violations.quantity) == {"trip_without_ac_solution"}


@pytest.mark.parametrize("ac", [True, "enforce"])
def test_a_trip_upstream_raises_the_current_by_the_fall_in_voltage(ac):
    net = two_lines(100, 0, 0)
    add_transformer(net, 1, low := pp.create_bus(net, 20, min_vm_pu=0.7), 40)
    pp.create_load(net, low, 45, 15)
    dtr.add_thermal_model(net, 0, ONAF, start_loading_pu=0.3)
    result = secured(net, ac, limits=dtr.Limits(1.3))
    assert by_runpp(result)["trafo"][0] == pytest.approx(130, abs=0.3)
    assert result.secure


@pytest.mark.parametrize("const_z_percent", [0.0, 50.0])
def test_a_mostly_reactive_load_is_shed_just_enough(const_z_percent):
    net = two_lines(10, 30, 60, 0.15)
    net.load["const_z_p_percent"] = const_z_percent
    assert by_runpp(secured(net))["line"].max() == pytest.approx(125, abs=0.3)


def test_reactive_current_alone_counts():
    net = substation(units=2, max_loading_percent=100)
    net.load["p_mw"] = 0.0
    pp.create_shunt(net, 1, -15)
    with pytest.raises(dtr.InfeasibleError, match=r"trafo 0 cannot .* if trafo 1 trips"):
        secured(net)


def test_an_impedance_keeps_its_limit_in_ac():
    net = substation(units=0, mva=30)
    for _ in range(2):
        pp.create_impedance(net, 0, 1, 0.001, 0.02, 20)
    assert secured(net)["load", "p_mw"].iloc[0, 0] == pytest.approx(25, rel=2e-3)


def test_every_ac_current_after_a_trip_equals_pandapowers():
    result = secured(mixed_net(3))
    for table, loading in by_runpp(result).items():
        own = result[table, "post_trip_loading_percent"].iloc[0]
        assert own.tolist() == pytest.approx(loading.tolist(), abs=1e-3)


def test_a_trip_that_cuts_off_a_storage_is_said():
    net = two_units()
    pp.create_line(net, 1, far := pp.create_bus(net, 20), 1, "NA2XS2Y 1x240 RM/25 12/20 kV")
    pp.create_storage(net, far, -5, 10)
    assert "0 MW of load and 5 MW of generation" in secured(net, ac=False).coverage()[0]


@pytest.mark.parametrize(("spec", "top_oil_c"), [(ONAF, 100), (SPECS["usual"], 70)])
def test_a_start_keeps_emergency_limits_below_the_normal_ones(spec, top_oil_c):
    security = dtr.Security(limits=dtr.Limits(2, 110, top_oil_c))
    result = dtr.dispatch(substation(spec, units=2), load_profile([25] * 3), 25, security=security)
    assert result.secure
    assert result["load", "p_mw"].iloc[-1, 0] > 10


def test_a_sweep_judges_a_trip_by_the_true_weather():
    inputs = two_units(), load_profile([25] * 3)
    options = {"security": dtr.Security(limits=dtr.Limits(2, 115)), "losses": False}
    table = dtr.sweep(*inputs, 25, forecast_errors=[0, -5], workers=1, **options)
    misled = dtr.dispatch(*inputs, 20, **options)
    true_c = hottest_after_a_trip(ONAF, misled, pd.Series(25.0, misled.steps.index), 30, 0.5)
    assert table.post_trip_hot_spot_max_c.tolist() == pytest.approx([115, np.max(true_c)], abs=0.1)
    assert table.too_hot_h.tolist() == [0, 0]
    assert (table.secure.tolist(), table.over_limit.tolist()) == ([True, False], [False, True])


def test_a_milder_trip_that_lets_the_fans_stop_is_secured_too():
    spec, net = fans(75, 65), substation()
    for mva in (6, 4):
        add_transformer(net, 0, 1, mva, max_loading_percent=300)
    dtr.add_thermal_model(net, 0, spec, dtr.Limits(2, 140), start_loading_pu=1.35)
    security = dtr.Security(480, limits=dtr.Limits(2, 130))
    result = dtr.dispatch(
        net, load_profile([19]), -10, losses=False, security=security, end="2025-01-01 00:01"
    )

    def hottest_c(mw):
        loads = pd.DataFrame([[mw / 14, mw / 16]] * 2, hours(2, "4h"))
        state = dtr.steady_state(spec, 1.35, -10)
        return dtr.simulate(spec, loads, -10, state=state).hot_spot_peak_c.max().to_numpy()

    heavy_c, mild_c = hottest_c(19)
    assert heavy_c < 130 < mild_c
    served = result["load", "p_mw"].iloc[0, 0]
    assert hottest_c(served).max() < 130.1
    assert all(hottest_c(mw).max() > 130 for mw in np.linspace(1.01 * served, 19, 12))
    assert result.secure
