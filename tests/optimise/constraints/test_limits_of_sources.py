"""Slacks, reactive power and switches, before and after a trip, against pandapower's power flow."""

import pandapower as pp
import pytest
from random_nets import with_capability_curves
from small_nets import add_gen, hours, load_profile, substation

import pandapower_dtr as dtr

pytestmark = pytest.mark.filterwarnings("ignore::pandapower_dtr.StudyWarning")


def two_buses(lines=2, km=20, **line):
    net = substation(units=0)
    net.bus["vn_kv"] = 110.0
    for _ in range(lines):
        pp.create_line_from_parameters(
            net, 0, 1, km, 0.05, 0.4, 0, 1.0, max_loading_percent=100, **line
        )
    return net


def flow(result, trip=None, **options):
    net = result.net_at(result.steps.index[0])
    if trip:
        net[trip[0]].loc[trip[1], "in_service"] = False
    pp.runpp(net, numba=False, **options)
    return net


@pytest.mark.parametrize("add", [pp.create_shunt, pp.create_load], ids=["reactor", "supply"])
def test_something_on_the_tertiary_does_not_excuse_a_trip(add):
    net = substation(units=0)
    for _ in range(2):
        tertiary = pp.create_bus(net, 10)
        pp.create_transformer3w_from_parameters(
            net, 0, 1, tertiary, 110, 20, 10, 40, 40, 10, 10, 8, 8, 0, 0, 0, 0, 0,
            max_loading_percent=100,
        )  # fmt: skip
        add(net, tertiary, p_mw=0.001, q_mvar=0.0)
    security = dtr.Security(short_time_factor=1.25)
    result = dtr.dispatch(net, load_profile([76]), 20, "str", security=security, losses=False)
    assert result.secure
    assert result["load", "p_mw"].iloc[0, 0] == pytest.approx(1.25 * 40, abs=0.01)


def test_a_slack_that_is_left_alone_with_the_load_keeps_its_limit():
    net = two_buses(lines=1)
    net.gen.loc[add_gen(net, 1, 25, 80), "slack"] = True
    result = dtr.dispatch(net, load_profile([100]), 20, security=dtr.Security(), losses=False)
    assert not result.secure or flow(result, ("line", 0)).res_gen.p_mw[0] <= 25.01
    assert dtr.verify(result).empty == result.secure


def test_the_slack_has_room_for_the_ac_losses():
    net = two_buses(km=80)
    net.ext_grid["max_p_mw"] = 60.0
    result = dtr.dispatch(net, load_profile([100]), 20, ac=True, losses=False)
    assert 59.5 < flow(result).res_ext_grid.p_mw[0] < 60.06
    assert result.violations.empty


def test_an_ac_check_has_the_voltages_of_a_gen_at_its_reactive_limit():
    net = two_buses(km=60)
    net.load["q_mvar"] = 80.0
    pp.create_gen(net, 1, 0, min_q_mvar=-5, max_q_mvar=5, controllable=False)
    result = dtr.dispatch(net, load_profile([100, 90, 20]), 20, ac=True)
    for time, vm_pu in result["bus", "vm_pu"][1].items():
        pp.runpp(own := result.net_at(time), enforce_q_lims=True, numba=False)
        assert own.res_gen.q_mvar[0] == pytest.approx(5)
        assert vm_pu == pytest.approx(own.res_bus.vm_pu[1], abs=1e-6)
    assert result.violations.quantity.tolist() == ["vm_pu"]


def test_the_current_after_a_trip_is_that_without_the_missing_mvar():
    net = two_buses(km=40)
    net.load["q_mvar"] = 20.0
    pp.create_gen(net, 1, 0, min_q_mvar=-5, max_q_mvar=5, controllable=False)
    result = dtr.dispatch(net, load_profile([150]), 20, ac=True, security=dtr.Security())
    after = flow(result, ("line", 0), enforce_q_lims=True).res_line.loading_percent[1]
    assert result["line", "post_trip_loading_percent"].iloc[0, 1] == pytest.approx(after, abs=1e-3)


def test_enforcement_keeps_an_sgen_within_its_capability_curve():
    net = two_buses(lines=1, km=60)
    net.load["q_mvar"], net.bus["min_vm_pu"] = 25.0, 0.95
    pp.create_sgen(net, 1, 30, min_q_mvar=-40, max_q_mvar=40, controllable=True)
    with_capability_curves(net, (0.0, 30.0), (30.0, 3.0))
    result = dtr.dispatch(net, load_profile([60]), 20, ac="enforce")
    p_mw, q_mvar = (result["sgen", name].iloc[0, 0] for name in ("p_mw", "q_mvar"))
    assert 3.5 < q_mvar <= 30 - 0.9 * p_mw + 0.01
    assert flow(result).res_bus.vm_pu[1] > 0.949


def test_the_switch_of_parallel_lines_keeps_its_whole_rating_after_a_trip():
    net = two_buses(lines=1, parallel=2)
    pp.create_switch(net, 0, 0, "l", in_ka=0.5)
    result = dtr.dispatch(net, load_profile([120]), 20, security=dtr.Security(), losses=False)
    assert result["load", "p_mw"].iloc[0, 0] == pytest.approx(3**0.5 * 110 * 0.5)


def test_controllable_infeeds_compete_as_in_rundcopp():
    net = two_buses()
    pp.create_poly_cost(net, pp.create_ext_grid(net, 1), "ext_grid", 40)
    net.ext_grid[["controllable", "min_p_mw", "max_p_mw"]] = [(True, 0.0, 60.0), (True, 0.0, 90.0)]
    net.load["p_mw"] = 100.0
    assert dtr.dispatch(net, {}, 20, losses=False).cost == pytest.approx(60 * 10 + 40 * 40)
    assert "slack_angles" in {note.code for note in dtr.dispatch(net, {}, 20, ac=True).notes}


def test_the_first_sentence_counts_the_trips_that_are_not_secured():
    net = two_buses()
    end = pp.create_bus(net, 110)
    pp.create_line_from_parameters(net, 1, end, 1, 0.05, 0.4, 0, 1.0)
    pp.create_load(net, end, 3)
    result = dtr.dispatch(net, {}, 20, security=dtr.Security())
    assert "1 of the 3 trips is not secured" in result.coverage()[0].split(". ")[0]


def test_every_strategy_gets_the_outages_of_an_iterator():
    net, times = substation("ONAF", units=2), hours(2)
    outages = (dtr.Outage("trafo", 0, *times) for _ in range(1))
    results = dtr.compare(net, load_profile([5, 5]), 20, outages=outages)
    assert {each["trafo", "loading_percent"].iloc[0, 0] for each in results.values()} == {0}
