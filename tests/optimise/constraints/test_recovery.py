"""Trips of generators and the recovery after a trip, on nets that can be solved by hand."""

import math
import shutil
from dataclasses import replace

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq
from small_nets import add_gen, add_transformer, load_profile, substation

import pandapower_dtr as dtr

pytestmark = pytest.mark.filterwarnings("ignore::pandapower_dtr.StudyWarning")
EMERGENCY = dtr.Limits(2, 140, 115)


def load_pocket(ramp=20.0, load=100.0, spec=None, mva=60):
    """Imports at 10 through two transformers, and a gen at 50 beside the load."""
    thermal = spec and {"start_loading_pu": 0.5}
    net = substation(spec, None, mva, 2, thermal, max_loading_percent=100)
    net.load["p_mw"] = load
    net.gen.loc[add_gen(net, 1, 80, 50), "ramp_up_mw_per_h"] = ramp
    return net


def run(net, profiles=None, strategy="str", options=None, **security):
    security = dtr.Security(limits=EMERGENCY, **security)
    return dtr.dispatch(
        net, profiles or {}, 20, strategy, False, security=security, **options or {}
    )


def first(result, table, column="p_mw"):
    return result[table, column].iloc[0].tolist()


def test_a_check_reports_what_the_ramp_leaves_and_keeps_the_schedule():
    """75 MW are imported, 60 can be held, and the gen adds 10 in half an hour."""
    plain, result = run(load_pocket()), run(load_pocket(), recovery="check")
    assert (plain.secure, plain.recovery, result.secure) == (True, None, False)
    assert "recovery" in " ".join(plain.coverage())
    assert result.cost == pytest.approx(plain.cost)
    assert result.recovery.trip.tolist() == [("trafo", 0), ("trafo", 1)]
    assert result.recovery.shed_mw.tolist() == pytest.approx([5, 5], abs=1e-3)
    actions = result.corrective_actions(("trafo", 0), result.steps.index[0])
    assert actions.set_index(["table", "action"]).change_mw.to_dict() == pytest.approx(
        {("gen", "redispatch"): 10, ("ext_grid", "redispatch"): -15, ("load", "shed"): -5}, abs=1e-3
    )
    assert dtr.verify(result).worst.tolist() == pytest.approx([5, 5], abs=0.2)


@settings(max_examples=6, phases=[Phase.generate])
@given(st.floats(0, 40), st.floats(50, 130), st.sampled_from([10, 30, 60]))
def test_enforcing_imports_the_rating_plus_what_the_gen_can_add(ramp, load, minutes):
    result = run(load_pocket(ramp, load), recovery="enforce", reaction_min=minutes)
    imported = min(load, 75, 60 + ramp * minutes / 60)
    assert result.cost == pytest.approx(10 * imported + 50 * (load - imported), rel=1e-4)
    assert result.secure


def test_a_dynamic_rating_can_be_held_at_the_steady_emergency_temperature():
    def hot_spot_c(k):
        return 20 + 52 * ((1 + 6 * k**2) / 7) ** 0.8 + 26 * k**1.3

    result = run(load_pocket(0, 100, "ONAF"), strategy="dtr", recovery="enforce")
    steady_pu = brentq(lambda k: hot_spot_c(k) - 140, 1, 2)
    assert first(result, "ext_grid") == pytest.approx([60 * steady_pu], rel=1e-3)


def test_demand_response_and_storage_help_as_far_as_they_last():
    net = load_pocket(0)
    dtr.add_curtailment(net, 0, 0.03, incentive_per_mwh=500)
    limits = {"min_p_mw": -9, "max_p_mw": 9, "min_e_mwh": 0}
    pp.create_storage(net, 1, 0, 8, soc_percent=50, controllable=True, **limits)
    result = run(net, recovery="check")
    stored_mwh = first(result, "storage", "soc_percent")[0] / 100 * 8
    assert result.recovery.shed_mw.max() == pytest.approx(15 - 3 - stored_mwh, abs=1e-3)
    assert {*result.actions.action} == {"redispatch", "curtailment", "shed"}
    assert dtr.verify(run(net, recovery="enforce")).empty


def test_the_ext_grid_takes_up_a_lost_gen_unless_a_unit_has_a_slack_weight():
    net = substation(None, None, 30, 2, max_loading_percent=100)
    net.load["p_mw"], net.ext_grid["min_p_mw"] = 100.0, 0.0
    add_gen(net, 1, 100, 5)
    add_gen(net, 1, 100, 70)
    only = {"trips": [("gen", 0)]}
    assert first(run(net, **only), "gen") == pytest.approx([75, 25], abs=1e-3)
    net.gen["slack_weight"], net.ext_grid["slack_weight"] = [0.0, 1.0], 1.0
    result = run(net, **only)
    assert first(result, "gen") == pytest.approx([100, 0], abs=1e-3)
    loading = first(result, "trafo", "post_trip_loading_percent")
    assert loading == pytest.approx([100 * 50 / 60] * 2)


@pytest.mark.parametrize("ac", [False, True])
def test_without_an_ext_grid_gens_share_by_size_also_when_the_slack_trips(ac):
    net = substation(None, None, 100, 1, max_loading_percent=100)
    net.ext_grid["in_service"], net.load["p_mw"] = False, 60.0
    for bus, most, price in ((1, 80, 5), (0, 90, 20), (1, 30, 30)):
        add_gen(net, bus, most, price)
    net.gen.loc[0, "slack"] = True
    result = run(net, options={"ac": ac}, generators=True, recovery="check")
    assert {("gen", 0), ("gen", 1), ("gen", 2)} <= {*result.trips.query("secured_h > 0").index}
    loading = first(result, "trafo", "post_trip_loading_percent")
    assert loading == pytest.approx([60 * 90 / 120], rel=0.01 * ac)
    assert result.secure
    assert dtr.verify(result).empty


@pytest.mark.parametrize("table", ["sgen", "storage", "dcline"])
def test_other_units_trip_too(table):
    net = load_pocket(mva=30)
    net.gen["max_p_mw"] = 60.0
    if table == "sgen":
        pp.create_sgen(net, 1, 40)
    elif table == "storage":
        pp.create_storage(net, 1, -40, 100)
    else:
        pp.create_dcline(net, 0, 1, 40, 0, 0, 1, 1)
    result = run(net, trips=[(table, 0)])
    assert first(result, "ext_grid")[0] - 40 * (table == "dcline") == pytest.approx(35, abs=1e-3)
    assert dtr.verify(result).empty


def test_a_dc_line_between_two_islands_is_taken_up_in_each():
    net = substation(None, None, 40, 1, max_loading_percent=100)
    net.load["p_mw"], net.ext_grid["min_p_mw"] = 70.0, 0.0
    add_gen(net, 1, 100, 50)
    far = pp.create_bus(net, 110)
    pp.create_poly_cost(net, pp.create_ext_grid(net, far), "ext_grid", 1)
    pp.create_dcline(net, far, 1, 1, 0, 0, 1, 1, max_p_mw=100)
    result = run(net, generators=True, trips=[("dcline", 0)])
    assert first(result, "dcline") == pytest.approx([50], abs=1e-3)


def test_an_infeasible_recovery_names_the_trip_the_element_and_the_time():
    net = load_pocket(0)
    net.gen["max_p_mw"] = 30.0
    demand = load_profile([80, 100])
    with pytest.raises(dtr.InfeasibleError, match=r"01:00.*trafo \d.*recovery.*trafo \d trips"):
        run(net, demand, options={"shed_cost": math.inf}, recovery="enforce")


def test_what_no_shedding_relieves_is_infinite():
    net = load_pocket(load=0)
    pp.create_sgen(net, 1, 70)
    result = run(net, recovery="check")
    assert result.recovery.shed_mw.tolist() == [np.inf] * 2
    assert result.recovery.excess_mw.tolist() == pytest.approx([10, 10], abs=1e-3)
    assert not result.secure


def test_the_ac_power_flow_after_the_actions_keeps_the_rating():
    net = load_pocket()
    net.load["q_mvar"], net.gen[["min_q_mvar", "max_q_mvar"]] = 30.0, (-5.0, 5.0)
    result = run(net, options={"ac": True}, recovery="enforce")
    time = result.steps.index[0]
    after = result.net_at(time)
    after.trafo.loc[0, "in_service"] = False
    after.gen["p_mw"] += result.corrective_actions(("trafo", 0), time).change_mw.max()
    pp.runpp(after, enforce_q_lims=True, numba=False)
    assert after.res_trafo.loading_percent[1] == pytest.approx(100, abs=0.15)


def test_it_resumes_and_is_saved_whole(tmp_path):
    demand = load_profile([70, 100, 110, 90])

    def resumed(folder):
        options = {"window_h": 2, "checkpoint": tmp_path / folder}
        return run(load_pocket(), demand, options=options, generators=True, recovery="enforce")

    whole = resumed("whole")
    shutil.copytree(tmp_path / "whole", tmp_path / "part")
    (tmp_path / "part" / "window-000001.npz").unlink()
    loaded = dtr.load_result(dtr.save_result(resumed("part"), tmp_path / "result.zip"))
    assert loaded.cost == whole.cost
    pd.testing.assert_frame_equal(loaded.recovery, whole.recovery)
    pd.testing.assert_frame_equal(loaded.actions, whole.actions)
    assert loaded.coverage() == whole.coverage()


def test_sweeps_and_hosting_capacity_follow_it():
    net, security = load_pocket(load=50), dtr.Security(recovery="enforce")
    net.gen["max_p_mw"] = 20.0
    found = dtr.hosting_capacity(net, {}, 20, 1, "str", losses=False, security=security)
    assert found.added_mw == pytest.approx(60 + 20 - 50, abs=0.05)
    options = {"strategies": ["str"], "workers": 1, "losses": False}
    for recovery, secure in (("check", False), ("enforce", True)):
        own = replace(security, recovery=recovery)
        table = dtr.sweep(load_pocket(), load_profile([100, 90]), 20, security=own, **options)
        assert table["secure"].tolist() == [secure]


def weak_feeder(load):
    """Two lossless transformers of 0.4 p.u. on 100 MVA, fed at 1 p.u."""
    net = substation(None, None, 100, 0)
    for _ in range(2):
        add_transformer(net, 0, 1, 100, vk_percent=40, vkr_percent=0)
    net.load["p_mw"] = float(load)
    return net


def test_voltages_after_a_trip_are_checked():
    result = run(weak_feeder(100), options={"ac": True}, voltage_pu=(0.92, 1.1))
    lowest = math.sqrt((1 + math.sqrt(1 - 4 * 0.4**2)) / 2)
    assert first(result, "bus", "post_trip_min_vm_pu") == pytest.approx([1, lowest], abs=1e-6)
    assert result.violations.quantity.tolist() == ["post_trip_vm_pu"]
    assert not result.secure
    assert dtr.verify(result).worst.tolist() == pytest.approx([lowest])


@pytest.mark.parametrize("load", [100, 140])
def test_voltages_after_a_trip_are_held_also_beyond_collapse(load):
    """One transformer carries at most 125 MW, and V·√(1 − V²)/x at a voltage V."""
    result = run(weak_feeder(load), options={"ac": "enforce"}, voltage_pu=(0.92, 1.1))
    assert first(result, "load") == pytest.approx([250 * 0.92 * math.sqrt(1 - 0.92**2)], rel=4e-3)
    assert first(result, "bus", "post_trip_min_vm_pu")[1] == pytest.approx(0.92, abs=1e-3)
    assert result.secure


def test_reactive_power_is_chosen_for_the_trip():
    net = weak_feeder(100)
    pp.create_sgen(net, 1, 0, controllable=True, min_q_mvar=-20, max_q_mvar=20)
    result = run(net, options={"ac": "enforce"}, voltage_pu=(0.92, 1.1))
    needed_mvar = 100 * (0.92**2 - math.sqrt(0.92**2 - 0.4**2)) / 0.4
    assert first(result, "sgen", "q_mvar") == pytest.approx([needed_mvar], abs=0.25)
    assert first(result, "load") == pytest.approx([100])


def test_a_voltage_that_cannot_be_held_names_the_trip_the_bus_and_the_time():
    options = {"ac": "enforce", "shed_cost": math.inf}
    with pytest.raises(dtr.InfeasibleError, match=r"01:00.*bus 1.*min_vm_pu.*trafo \d trips"):
        run(weak_feeder(100), load_profile([50, 100]), options=options, voltage_pu=(0.92, 1.1))
