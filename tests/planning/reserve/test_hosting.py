"""Hosting capacity against ``reserve``, closed forms and pandapower's own power flow."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from small_nets import add_gen, frame, hours, load_profile, substation

import pandapower_dtr as dtr
from pandapower_dtr import Growth, hosting_capacity

ONAF = dtr.ThermalSpec.preset("ONAF")
STAGED = dtr.spec_from_nameplate("ONAN/ONAF", "6/10", on_c=60, off_c=50)
LIMITS = dtr.Limits(1.5, hot_spot_c=120, top_oil_c=105)
TIMES = hours(24)
EVENING = pd.Series(0.5 + 0.4 * np.exp(-(((np.arange(24) - 18) / 2.5) ** 2)), TIMES)
SUN = pd.Series(np.maximum(np.sin((np.arange(24) - 6) * np.pi / 12), 0), TIMES).round(9)
AIR = 20 + 8 * SUN


def host(net, load_mw, ambient=20, bus=1, **options):
    profiles = load_profile(load_mw, load_mw.index if isinstance(load_mw, pd.Series) else None)
    return hosting_capacity(net, profiles, ambient, bus=bus, **{"losses": False, **options})


def with_line(net, mw, length_km=1.0, **options):
    """A line from bus 1 to a new bus."""
    bus = pp.create_bus(net, 20)
    ka = mw / 20 / 3**0.5
    pp.create_line_from_parameters(net, 1, bus, length_km, 0.4, 0.3, 0, ka, **options)
    return bus


@pytest.mark.parametrize(
    ("spec", "loading", "limits"),
    [
        (ONAF, EVENING, LIMITS),
        (STAGED, EVENING.iloc[15:21], LIMITS),
        (dtr.changed_spec(ONAF, moisture_percent=5), EVENING.iloc[15:21], LIMITS),
        ("ONAN", EVENING[::-1].set_axis(TIMES), dtr.Limits(2, hot_spot_c=140, top_oil_c=85)),
        ("OD", EVENING, dtr.Limits(1.1, hot_spot_c=140)),
        ("OF", pd.Series(np.linspace(0.9, 0.3, 24), TIMES), LIMITS),  # hottest at the start
    ],
)
@pytest.mark.slow
def test_one_transformer_equals_reserve(spec, loading, limits):
    spec = dtr.ThermalSpec.preset(spec) if isinstance(spec, str) else spec
    expected = dtr.reserve(spec, loading, AIR[loading.index], limits)
    found = host(substation(spec, limits), 10 * loading, AIR[loading.index])
    assert found.added_mw == pytest.approx(10 * expected.added_pu, rel=2e-3)
    assert (found.limited_by, found.element) == (expected.limited_by, ("trafo", 0))
    assert abs(found.critical_time - expected.critical_time) <= pd.Timedelta(hours=1)
    assert found.dispatch.steps.shed_mw.max() < 1e-5
    assert found.dispatch["load", "p_mw"][1].to_numpy() == pytest.approx(found.added_mw)
    assert found.within_limits


def test_three_windings_take_more_while_one_is_idle():
    spec = dtr.ThreeWindingSpec(base=ONAF, no_load_loss_kw=10, load_loss_kw=(30, 25, 15))
    net = pp.create_empty_network()
    buses = pp.create_buses(net, 3, [110, 20, 10])
    pp.create_ext_grid(net, 0)
    pp.create_load(net, 1, 0)
    pp.create_transformer3w_from_parameters(
        net, *buses, 110, 20, 10, 12, 10, 6, 10, 10, 10, 0.3, 0.3, 0.3, 0, 0
    )
    dtr.add_thermal_model(net, 0, spec, LIMITS, table="trafo3w")
    load_mw = 10 * EVENING.iloc[16:20]
    found = host(net, load_mw)
    mw = load_mw + found.added_mw
    run = dtr.simulate(spec, pd.DataFrame({"hv": mw / 12, "mv": mw / 10, "lv": 0.0}), 20)
    assert 119.7 < run.hot_spot_peak_c.max() < 120.1
    assert (found.limited_by, found.element) == ("hot_spot_c", ("trafo3w", 0))


@pytest.mark.parametrize(("kind", "sign"), [("load", 1), ("generation", -1)])
def test_a_reverse_overload_written_as_negative_load_equals_reserve(kind, sign):
    loading = pd.Series([0.3, -1.6, -1.0], hours(3))
    expected = dtr.reserve(ONAF, sign * loading, 20, LIMITS)
    with pytest.warns(dtr.StudyWarning, match="as it is") as caught:
        found = host(substation(ONAF, LIMITS), 10 * loading, kind=kind)
    assert "the negative load at bus 1" in str(caught[1].message)
    assert found.added_mw == pytest.approx(10 * expected.added_pu, abs=0.02)
    assert not found.within_limits


def test_a_reverse_overload_that_grows_is_at_its_limit_already():
    with pytest.warns(dtr.StudyWarning, match="as it is"):
        found = host(substation(), [3, -12], growth=Growth(2))
    assert found.growth.years.tolist() == [0]


def test_a_stored_state_is_the_start_as_in_reserve():
    state, loading = dtr.ThermalState.steady(ONAF, 0.3, 20), pd.Series([0.9, 0.5], hours(2))
    net = substation(ONAF, dtr.Limits(2, hot_spot_c=120), thermal={"start_loading_pu": 0.3})
    expected = dtr.reserve(ONAF, loading, 20, dtr.Limits(2, hot_spot_c=120), state=state)
    assert host(net, 10 * loading).added_mw == pytest.approx(10 * expected.added_pu, rel=2e-3)


def test_an_overloaded_transformer_has_a_negative_capacity():
    expected = dtr.reserve(ONAF, 1.6 * EVENING, AIR, LIMITS)
    with pytest.warns(dtr.StudyWarning, match="as it is sheds"):
        found = host(substation(ONAF, LIMITS), 16 * EVENING, AIR)
    assert found.added_mw == pytest.approx(10 * expected.added_pu, abs=5e-3)
    assert found.added_mw < 0
    assert (found.limited_by, found.within_limits) == ("hot_spot_c", False)
    assert "must be removed" in found.describe()


def test_a_full_transformer_takes_nothing():
    found = host(substation(ONAF, LIMITS), [8, 10], strategy="str")
    assert (found.added_mw, found.limited_by, found.within_limits) == (0, "loading", True)


def test_a_life_budget_on_constant_load_is_the_ageing_limit():
    limits, loading = dtr.Limits(1.5, 140, 115, ageing_rate=1), pd.Series(0.6, hours(12))
    found = host(substation(ONAF, limits), 10 * loading, strategy="dtr_plus")
    expected = 10 * dtr.reserve(ONAF, loading, 20, limits).added_pu
    assert expected - 0.05 < found.added_mw <= expected + 1e-3
    assert found.limited_by == "ageing_rate"


def test_prices_play_no_part_and_the_net_is_not_changed():
    net = substation()
    add_gen(net, 1, 2, price=1e6)
    net.poly_cost.loc[0, "cp1_eur_per_mw"] = 50_000
    net.load["shed_eur_per_mwh"] = 1.0
    dtr.add_curtailment(net, 0, 0.25, incentive_per_mwh=1e7)
    before = copy.deepcopy(net)
    found = host(net, [4, 8], shed_cost=0)
    assert found.added_mw == pytest.approx(10 + 2 - 0.75 * 8, rel=1e-3)
    assert pp.toolbox.nets_equal(net, before)
    assert found.net.poly_cost.equals(net.poly_cost)
    assert found.profiles["load", "p_mw"][1].tolist() == [found.added_mw] * 2


@pytest.mark.parametrize("most", [np.nan, 4])
def test_generation_fills_the_reverse_flow_and_pushes_no_other_out(most):
    net = substation()
    sgen = pp.create_sgen(net, 1, 3, controllable=True, max_p_mw=most)
    pp.create_poly_cost(net, sgen, "sgen", 500)
    found = host(net, 10 * EVENING, kind="generation", shape=0.8 * SUN)
    lit = SUN > 0
    assert found.added_mw == pytest.approx(((7 + 10 * EVENING) / 0.8 / SUN)[lit].min(), rel=1e-3)
    assert found.critical_time == TIMES[12]
    assert found.dispatch.steps.curtailed_mw.max() < 1e-5


@pytest.mark.parametrize(
    ("allowance", "expected"),
    [({"allowed_mwh": 4}, 5), ({"allowed_share": 0.25}, 6)],  # 2x − 6 = 4, and 2x − 6 = x
)
def test_a_flexible_connection_loses_its_allowance_and_others_nothing(allowance, expected):
    found = host(substation(), [2, 8, 6, 2], **allowance)
    assert found.added_mw == pytest.approx(expected, rel=1e-3)
    assert found.unserved_mwh == pytest.approx(2 * found.added_mw - 6)
    assert found.energy_mwh == pytest.approx(4 * found.added_mw)
    assert found.displaced_mwh == 0


@settings(max_examples=4, deadline=None, derandomize=True, database=None)
@given(st.lists(st.tuples(st.floats(0.1, 0.9), st.floats(0.2, 1)), min_size=2, max_size=4))
@pytest.mark.slow
def test_a_static_limit_leaves_the_least_room_per_share(steps):
    loading, shape = np.array(steps).T
    found = host(substation(mva=0.4), 0.4 * loading, shape=pd.Series(shape, hours(len(shape))))
    exact = (0.4 * (1 - loading) / shape).min()
    assert exact * (1 - 1e-3) <= found.added_mw <= exact * (1 + 1e-4)


def test_load_that_a_later_window_loses_is_counted_and_named():
    # The first window cannot see that its heat leaves the second too little room.
    net = substation(ONAF, dtr.Limits(2, top_oil_c=80), thermal={"start_loading_pu": 0.3})
    shape = pd.Series([1.0, 0.0], hours(2))
    with pytest.warns(dtr.StudyWarning, match="load 0 loses"):
        found = host(net, [3, 13], shape=shape, window_h=1, allowed_mwh=0.1)
    assert (found.unserved_mwh, found.displaced_mwh) == (0, pytest.approx(0.1, abs=0.02))
    ax = found.plot()
    assert ax.get_ylabel() == "Top oil (°C)"
    assert max(ax.lines[1].get_ydata()) == pytest.approx(80, abs=0.1)


def test_deferral_makes_room():
    net = substation()
    dtr.add_deferral(net, 0, {2: 0.25}, eur_per_mwh=1e6)
    assert host(net, [2, 8, 2, 2]).added_mw == pytest.approx(4, rel=1e-3)


def test_a_controllable_load_is_not_pushed_out():
    net = substation()
    pp.create_load(net, 1, 3, controllable=True, min_p_mw=0, max_p_mw=3)
    assert host(net, [4]).added_mw == pytest.approx(3, rel=1e-3)


def test_a_line_without_a_limit_is_held_to_its_nameplate():
    net = substation()
    found = host(net, [2, 3], bus=with_line(net, 4))
    assert found.added_mw == pytest.approx(4, rel=1e-3)
    assert (found.limited_by, found.element) == ("loading", ("line", 0))
    assert any("nameplate" in note for note in found.notes)


def test_shedding_elsewhere_neither_limits_nor_is_blamed():
    net = substation()
    pp.create_load(net, with_line(net, 1), 3)
    with pytest.warns(dtr.StudyWarning, match="sheds 4 MWh, most at load 1"):
        found = host(net, [2, 5])
    # The transformer is full at 5 + 1 + 4 MW; beyond that load 1 would lose its last MW.
    assert found.added_mw == pytest.approx(4, rel=1e-3)
    assert found.element == ("trafo", 0)


def test_temperatures_limit_a_static_rating_too():
    limits, loading = dtr.Limits(1.5, hot_spot_c=98), pd.Series(0.5, hours(2))
    found = host(substation(ONAF, limits), 10 * loading, 40, strategy="str")
    expected = 10 * dtr.reserve(ONAF, loading, 40, limits).added_pu
    assert found.added_mw == pytest.approx(expected, abs=0.01)  # a verdict allows 0.1 K
    assert found.limited_by == "hot_spot_c"


@pytest.mark.parametrize("ac", [True, "enforce"])
@pytest.mark.slow
def test_voltage_limits_as_in_pandapower(ac):
    net = substation()
    bus = with_line(net, 20, length_km=10)
    net.bus["min_vm_pu"] = 0.95
    found = host(net, [1], bus=bus, power_factor=0.9, ac=ac, losses=True)
    assert (found.limited_by, found.element) == ("vm_pu", ("bus", bus))
    net.load.p_mw = 1.0
    pp.create_load(net, bus, found.added_mw, found.added_mw * np.tan(np.arccos(0.9)))
    pp.runpp(net, numba=False)
    assert net.res_bus.vm_pu[bus] == pytest.approx(0.95, abs=1e-4 if ac is True else 1.1e-3)
    assert found.profile["limit"].iloc[0] == 0.95


def test_a_power_factor_turns_ac_on():
    found = host(substation(vk_percent=0.1, vkr_percent=0.01), [0], power_factor=0.8)
    assert found.added_mw == pytest.approx(8, rel=5e-3)


def test_security_limits_by_the_unit_that_is_left():
    found = host(substation(units=2), [4, 6], security=dtr.Security())
    assert found.added_mw == pytest.approx(12.5 - 6, rel=1e-3)
    assert {found.element, found.trip} == {("trafo", 0), ("trafo", 1)}
    assert found.profile["limit"].tolist() == [125, 125]
    assert found.dispatch.secure


def test_a_trip_that_cuts_the_bus_off_is_named():
    net = substation(units=2)
    with pytest.warns(dtr.StudyWarning, match="line 0 cuts bus 2 off"):
        host(net, [4], bus=with_line(net, 3), security=dtr.Security())


def test_an_outage_of_the_only_supply_leaves_no_firm_capacity():
    outage = dtr.Outage("trafo", 0, TIMES[1], TIMES[2])
    found = host(substation(), [4, 4, 4], outages=iter([outage]))
    assert (found.added_mw, found.limited_by, found.critical_time) == (0, "no_supply", TIMES[1])


def test_only_the_grid_limits_its_own_bus():
    net = substation()
    found = host(net, [4], bus=0)
    assert (found.added_mw, found.limited_by) == (np.inf, None)
    net.ext_grid["max_p_mw"] = 30.0
    found = host(net, [4], bus=0)
    assert (found.added_mw, found.limited_by) == (pytest.approx(26, rel=1e-3), "power_balance")


def test_load_has_room_under_a_reverse_overload():
    net = substation()
    pp.create_sgen(net, 1, 0)
    profiles = {**load_profile([1, 5]), ("sgen", "p_mw"): frame([13, 0])}
    with pytest.warns(dtr.StudyWarning, match="as it is"):
        found = hosting_capacity(net, profiles, bus=1, losses=False)
    assert (found.added_mw, found.within_limits) == (pytest.approx(5, rel=1e-3), False)


@pytest.mark.slow
def test_a_long_study_finds_its_worst_day_in_few_dispatches():
    times = hours(64 * 6, "4h", tz="Europe/Berlin")
    loading, air = pd.Series(np.tile([0.5, 0.5, 0.6, 0.7, 0.8, 0.6], 64), times), 0.0 * times.day
    air = pd.Series(air, times)
    loading.iloc[28], air.iloc[180:192] = 0.85, 35  # the peak of load is not the hottest day
    found = host(substation(ONAF, LIMITS), 10 * loading, air)
    expected = dtr.reserve(ONAF, loading, air, LIMITS)
    assert found.added_mw == pytest.approx(10 * expected.added_pu, rel=2e-3)
    assert found.dispatches < 6


@pytest.mark.slow
def test_growth_on_one_transformer_is_that_of_reserve():
    growth, loading = Growth(3, 1e6, 5), EVENING.iloc[15:20]
    found = host(substation(ONAF, LIMITS), 10 * loading, growth=growth).growth
    expected = dtr.reserve(ONAF, loading, 20, LIMITS, permitted_pu=1, growth=growth).growth
    pd.testing.assert_frame_equal(found.loc[["str", "dtr"]], expected, rtol=2e-3)
    assert found.years["str"] < found.years["dtr_plus"] < found.years["dtr"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bus": None}, "bus must be"),
        ({"bus": 9}, "no bus 9"),
        ({"bus": 2}, "bus 2 has no supply"),
        ({"kind": "wind"}, "kind must be"),
        ({"shape": 5 * SUN}, "from 0 to 1"),
        ({"shape": 0 * SUN}, "zero throughout"),
        ({"shape": SUN.iloc[1:]}, "shape"),
        ({"power_factor": 0}, "power_factor"),
        ({"allowed_mwh": 1, "allowed_share": 0.1}, "not both"),
        ({"allowed_share": 5}, "allowed_share"),
        ({"growth": 2}, "must be a Growth"),
        ({"checkpoint": "folder"}, "no checkpoint"),
    ],
)
def test_bad_input_is_refused(options, message):
    net = substation()
    pp.create_bus(net, 20)
    with pytest.raises(dtr.InputError, match=message):
        host(net, EVENING, **options)
