"""The verifier finds what is wrong with a schedule, and nothing in those that are called fine."""

from dataclasses import replace

import pytest
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st
from random_nets import random_operator_study, random_study
from small_nets import load_profile, substation

import pandapower_dtr as dtr

pytestmark = pytest.mark.filterwarnings("ignore::pandapower_dtr.StudyWarning")


def with_load(result, mw):
    """The result with another schedule, and all its own figures as they were."""
    return replace(
        result, tables=result.tables | {("load", "p_mw"): 0 * result["load", "p_mw"] + mw}
    )


def found(result, security=None):
    return dtr.verify(result, security).set_index(["element", "quantity"])


def pair(**options):
    net = substation("ONAF", dtr.Limits(1.5, hot_spot_c=120), units=2, max_loading_percent=100)
    return dtr.dispatch(net, load_profile([8, 8]), 20, losses=False, **options)


def test_a_static_overload_and_its_duration():
    result = pair(strategy="str")
    assert dtr.verify(result).empty
    assert [*dtr.verify(result)] == [*result.violations, "trip"]
    row = found(with_load(result, 22)).loc[0, "loading_percent"]
    assert (row.limit, row.worst, row.hours) == (100, pytest.approx(110), 2)


def test_a_hot_spot_is_that_of_the_closed_form():
    net = substation("ONAF", dtr.Limits(hot_spot_c=120), thermal={"start_loading_pu": 1.4})
    result = dtr.dispatch(net, load_profile([1]), -40, losses=False)
    warm = replace(
        result, tables=result.tables | {("trafo", "ambient_c"): result["trafo", "ambient_c"] + 60}
    )
    steady_c = 20 + 52 * ((1 + 6 * 1.4**2) / 7) ** 0.8 + 26 * 1.4**1.3
    assert found(with_load(warm, 14)).worst[0, "hot_spot_c"] == pytest.approx(steady_c, abs=0.01)


def test_an_overdrawn_life():
    assert (0, "used_life_h") not in found(pair(strategy="dtr_plus")).index
    net = substation("ONAF", dtr.Limits(hot_spot_c=160))
    result = dtr.dispatch(net, load_profile([10, 10]), 20, "dtr_plus", losses=False)
    assert [*found(with_load(result, 11)).index] == [(0, "used_life_h")]


@pytest.mark.parametrize("ac", [False, True])
def test_each_trip_is_switched_out(ac):
    result = with_load(pair(strategy="str", ac=ac), 16)
    assert dtr.verify(result).empty
    rows = found(result, dtr.Security(short_time_factor=1.3))
    assert rows.trip.tolist() == [("trafo", 1), ("trafo", 0)]
    assert rows.limit.tolist() == [130, 130]
    assert rows.worst.tolist() == pytest.approx([160, 160], rel=0.03 * ac)
    assert len(found(result, dtr.Security(trips=[("trafo", 0)]))) == 1


def test_a_saved_result_is_held_to_its_own_emergency_limits(tmp_path):
    result = pair(security=dtr.Security(30, limits=dtr.Limits(hot_spot_c=100)))
    saved = dtr.load_result(dtr.save_result(result, tmp_path / "result.zip"))
    assert dtr.verify(saved).empty
    assert found(with_load(saved, 15)).limit[0, "post_trip_hot_spot_c"] == 100


def test_the_limits_of_slack_and_voltage():
    result = with_load(pair(ac=True), 14)
    result.net.ext_grid[["max_p_mw", "max_q_mvar"]] = 12.0, 0.5
    result.net.bus.loc[1, "min_vm_pu"] = 0.999
    assert {*dtr.verify(result).quantity} == {"p_mw", "q_mvar", "vm_pu"}
    assert {*dtr.verify(with_load(result, 900)).quantity} == {"no_ac_solution"}


def test_what_is_no_result_or_no_trip_is_refused():
    with pytest.raises(dtr.InputError, match="result of dispatch"):
        dtr.verify({"dtr": None})
    with pytest.raises(dtr.InputError, match="trafo 7"):
        dtr.verify(pair(), dtr.Security(trips=[("trafo", 7)]))


@settings(max_examples=1)
@given(st.integers(0, 49))
@example(1)
@example(11)
def test_a_green_result_passes_on_a_random_net(seed):
    """The seed also chooses ``ac`` (modulo 3) and ``security`` (if it is odd)."""
    try:
        result = dtr.dispatch(**random_study(seed))
    except dtr.InfeasibleError:
        assume(False)
    assert dtr.verify(result).empty == result.violations.empty


def test_a_random_net_with_unit_trips_recovery_voltages_and_taps_passes():
    study = random_operator_study(36)
    study["security"] = replace(study["security"], trips=[("line", 0), ("trafo", 0)])
    result = dtr.dispatch(**study)
    assert result.secure
    assert dtr.verify(result).empty
