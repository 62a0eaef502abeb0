import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar
from small_nets import add_gen, frame, hours, load_profile, mixed_net, substation

import pandapower_dtr as dtr

pytestmark = pytest.mark.filterwarnings("ignore")

FLOWS = [
    ("line", "p_from_mw"), ("trafo", "p_hv_mw"), ("trafo3w", "p_hv_mw"), ("trafo3w", "p_lv_mw"),
    ("impedance", "p_from_mw"), ("dcline", "p_from_mw"), ("dcline", "p_to_mw"),
    ("ext_grid", "p_mw"),
]  # fmt: skip


def assert_flows_are_pandapowers(result, step=0):
    net = result.net_at(result.steps.index[step])
    pp.rundcpp(net)
    for table, column in FLOWS:
        expected = net[f"res_{table}"][column].reindex(net[table].index).fillna(0)
        np.testing.assert_allclose(
            result[table, column].iloc[step], expected, atol=1e-6, err_msg=table
        )
    return net


@pytest.mark.parametrize(
    "name",
    [
        "case5", "case9", "case14", "case24_ieee_rts", "case30", "case39", "case57", "case118",
        "create_cigre_network_mv",
        *(pytest.param(name, marks=pytest.mark.slow) for name in (
            "case300", "GBreducednetwork", "create_cigre_network_lv", "mv_oberrhein",
            "example_multivoltage",
        )),
    ],
)  # fmt: skip
def test_pandapowers_own_cases(name):
    net = getattr(pn, name)()
    result = dtr.dispatch(net, {}, 20, "str", losses=False)
    solved = assert_flows_are_pandapowers(result)
    np.testing.assert_allclose(
        result["bus", "va_degree"].iloc[0], solved.res_bus.va_degree, atol=1e-6
    )
    pp.rundcopp(net)
    assert result.cost == pytest.approx(net.res_cost, rel=1e-6)
    np.testing.assert_allclose(result["bus", "lam_p"].iloc[0], net.res_bus.lam_p, rtol=2e-3)


@pytest.mark.slow
def test_case1354pegase_solves():
    net = pn.case1354pegase()
    assert_flows_are_pandapowers(dtr.dispatch(net, {}, 20, losses=False))
    assert dtr.dispatch(net, {}, 20).summary().loss_mwh > 1000


@settings(max_examples=5)
@given(st.integers(0, 1000))
def test_fixed_injections_flow_as_in_pandapower(seed):
    net = mixed_net(seed)
    before = pp.to_json(net)
    result = dtr.dispatch(net, {}, 20, losses=False)
    assert pp.to_json(net) == before
    assert_flows_are_pandapowers(result)
    pp.rundcpp(net)
    for table, column in [
        *FLOWS[:3],
        *((t, "loading_percent") for t in ("line", "trafo", "trafo3w")),
    ]:
        expected = net[f"res_{table}"][column].reindex(net[table].index).fillna(0)
        np.testing.assert_allclose(result[table, column].iloc[0], expected, atol=1e-6)


@pytest.mark.parametrize("shifts", [(150, 150), (330, -30), (153, 150)])
def test_phase_shifts_enter_the_voltage_law(shifts):
    net = substation(units=2, vkr_percent=0)
    net.trafo["shift_degree"] = np.array(shifts, float)
    flows = dtr.dispatch(net, {}, 20, losses=False)["trafo", "p_hv_mw"].iloc[0]
    circulating = np.radians((shifts[0] - shifts[1]) % 360) / (2 * 0.1 / 10)
    assert flows.tolist() == pytest.approx([5 - circulating, 5 + circulating])


@pytest.mark.parametrize("mva", [0.25, 1000])
def test_losses_and_prices_have_a_closed_form(mva):
    net = substation(mva=mva, vkr_percent=2)
    result, r = dtr.dispatch(net, {}, 20, loss_tolerance=1e-7), 0.02 / mva
    flow = (1 - np.sqrt(1 - 2 * r * mva)) / r  # flow − r·flow²/2 = load
    assert result["trafo", "pl_mw"].iloc[0, 0] == pytest.approx(r * flow**2, rel=1e-6)
    assert result["bus", "lam_p"].iloc[0, 1] == pytest.approx(
        10 * (1 + r * flow) / (1 - r * flow), rel=1e-4
    )


def test_no_load_losses_are_booked():
    net = substation(pfe_kw=30, i0_percent=0.4)
    assert dtr.dispatch(net, load_profile([0]), 20)["ext_grid", "p_mw"].iloc[0, 0] == pytest.approx(
        0.03, rel=1e-3
    )
    assert dtr.dispatch(net, load_profile([0]), 20, losses=False).cost == 0


def test_losses_split_a_load_between_two_units_of_nearly_equal_cost():
    net = substation(vkr_percent=5)
    add_gen(net, 1, 10, 10.5)

    def cost(flow):
        return 10 * (flow + 0.005 * flow**2 / 2) + 10.5 * (10 - flow + 0.005 * flow**2 / 2)

    best = minimize_scalar(cost, bounds=(0, 10))
    assert 2 < best.x < 8
    assert dtr.dispatch(net, {}, 20).cost == pytest.approx(best.fun, rel=3e-5)
    assert dtr.dispatch(net, {}, 20, loss_tolerance=1e-6)["ext_grid", "p_mw"].iloc[
        0, 0
    ] == pytest.approx(best.x + 0.005 * best.x**2 / 2, rel=3e-3)


def test_negative_prices_invent_no_losses():
    net = substation(vkr_percent=2)
    prices = {("ext_grid", "cp1_eur_per_mw"): frame([-50, 30, -5])}
    result = dtr.dispatch(net, {**load_profile([8, 3, 0]), **prices}, 20)
    booked = result["ext_grid", "p_mw"][0] - [8, 3, 0]
    np.testing.assert_allclose(booked, 0.002 * (booked / 2 + [8, 3, 0]) ** 2, rtol=2e-3, atol=1e-9)


def test_piecewise_costs_and_controllable_units_equal_rundcopp():
    net = substation(max_loading_percent=70)
    net.poly_cost.drop(0, inplace=True)
    net.ext_grid[["min_p_mw", "max_p_mw"]] = [0.0, 30.0]
    pp.create_pwl_cost(net, 0, "ext_grid", [[0, 4, 10], [4, 30, 25]])
    pp.create_gen(net, 1, 0, min_p_mw=1, max_p_mw=9, controllable=True)
    pp.create_pwl_cost(net, 0, "gen", [[1, 3, 20], [3, 9, 60]])
    pp.create_sgen(net, 1, 0, min_p_mw=0, max_p_mw=2, controllable=True)
    pp.create_poly_cost(net, 0, "sgen", 5)
    pp.create_load(net, 1, 0, min_p_mw=0, max_p_mw=5, controllable=True)
    pp.create_poly_cost(net, 1, "load", -40)
    result = dtr.dispatch(net, {}, 20, losses=False)
    pp.rundcopp(net)
    assert result.cost == pytest.approx(net.res_cost, rel=1e-6)
    assert result["load", "p_mw"].iloc[0].tolist() == pytest.approx([10, 2])


def test_a_dc_line_is_dispatched_around_congestion():
    net = substation(max_loading_percent=60)
    add_gen(net, 1, 10, 50)
    pp.create_dcline(net, 0, 1, 1, 10, 0.2, 1, 1, max_p_mw=3)
    result = dtr.dispatch(net, {}, 20, losses=False)
    assert result["gen", "p_mw"].iloc[0, 0] == pytest.approx(10 - 6 - (3 * 0.9 - 0.2))
    assert_flows_are_pandapowers(result)


def test_export_is_paid_its_own_price_and_curtailed_when_that_is_negative():
    net = substation()
    pp.create_sgen(net, 1, 0, controllable=True, scaling=2)
    profiles = {
        **load_profile([2, 2, 2]),
        ("sgen", "p_mw"): frame([0, 3, 3]),
        ("ext_grid", "export_eur_per_mw"): frame([4, 4, -1]),
    }
    result = dtr.dispatch(net, profiles, 20, losses=False)
    assert result.steps.cost.tolist() == pytest.approx([20, -16, 0])
    assert result["sgen", "curtailed_mw"][0].tolist() == pytest.approx([0, 0, 4])


def test_an_outage_moves_flow_and_cuts_off_what_it_isolates():
    net = substation(units=2, shift_degree=150)
    index = hours(4, tz="Europe/Berlin")
    outages = [
        dtr.Outage("trafo", 0, "2025-01-01 01:00", index[3]),
        dtr.Outage("trafo", 1, index[2], index[3]),
    ]
    result = dtr.dispatch(
        net, load_profile([8] * 4, index), 20, losses=False, outages=outages, shed_cost=100
    )
    np.testing.assert_allclose(
        result["trafo", "p_hv_mw"], [[4, 4], [0, 8], [0, 0], [4, 4]], atol=1e-9
    )
    assert result.steps.cost.tolist() == pytest.approx([80, 80, 800, 80])
    assert_flows_are_pandapowers(result, 1)


def test_a_line_outage_in_a_mesh_equals_pandapowers():
    net = pn.case30()
    net.line.max_loading_percent = 200
    result = dtr.dispatch(net, {("line", "in_service"): frame([1, 0], column=3)}, 20, losses=False)
    assert_flows_are_pandapowers(result, 1)
    net.line.loc[3, "in_service"] = False
    pp.rundcopp(net)
    assert result.steps.cost.iloc[1] == pytest.approx(net.res_cost, rel=1e-6)


def test_a_net_of_one_bus():
    net = pp.create_empty_network()
    pp.create_ext_grid(net, pp.create_bus(net, 20))
    pp.create_load(net, 0, 3)
    result = dtr.dispatch(net, {}, 20)
    assert result.cost == pytest.approx(3)
    assert "no costs" in result.notes[0]


def test_load_without_supply_and_unlimited_overloads_are_warned_of():
    net = substation()
    pp.create_load(net, pp.create_bus(net, 20), 1)
    with pytest.warns(dtr.StudyWarning) as caught:
        dtr.dispatch(net, load_profile([12]), 20)
    text = " ".join(str(warning.message) for warning in caught)
    assert "load 1) have no path" in text and "trafo 0, loading_percent 120" in text


def changed(table, column, value):
    def change(net):
        net[table][column] = value

    return change


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda net: pp.create_svc(net, 1, 1, -10, 1, 90), "svc 0"),
        (lambda net: pp.create_tcsc(net, 0, 1, 1, -10, 5, 140), "tcsc 0"),
        (lambda net: pp.create_asymmetric_load(net, 1, 0.1), "asymmetric_load 0"),
        (changed("load", "p_mw", np.nan), "load 0.*p_mw"),
        (changed("load", "bus", 9), "load 0: bus is not a bus"),
        (changed("trafo", "vk_percent", np.nan), "trafo 0: vk_percent"),
        (changed("ext_grid", "in_service", False), "reference bus"),
        (changed("poly_cost", "cp2_eur_per_mw2", -1), "convex"),
        (changed("poly_cost", "element", 5), "ext_grid 5 is not in the net"),
        (lambda net: add_gen(net, 1, 1, 5, least=2), "gen 0.*min_p_mw is above"),
        (lambda net: pp.create_storage(net, 1, 0, 5, controllable=True), "storage 0: min_p_mw"),
        (lambda net: pp.create_ext_grid(net, 0), "no lower bound"),
    ],
)
def test_what_is_not_modelled_is_refused_by_name(change, message):
    net = substation()
    change(net)
    with pytest.raises(dtr.InputError, match=message):
        dtr.dispatch(net, {}, 20)


@pytest.mark.parametrize(
    ("profiles", "options", "message"),
    [
        ({("load", "p_mw"): frame([1, np.nan])}, {}, "load.p_mw of 0 is nan at 2025-01-01 01:00"),
        ({("load", "p_mw"): frame([1], column="0")}, {}, "column '0', which is no index"),
        ({("trafo", "tap_pos"): frame([1])}, {}, "trafo.tap_pos is not modelled"),
        ({("load", "p_mw"): pd.DataFrame({0: [1.0]})}, {}, "DatetimeIndex"),
        (
            {**load_profile([1, 2]), ("load", "q_mvar"): frame([1])},
            {},
            "no row at 2025-01-01 01:00",
        ),
        ({}, {"strategy": "dlr"}, "one of str, dtr, dtr_plus"),
        ({}, {"strategy": {0: "dtr"}}, "trafo 0 needs a thermal model"),
        ({}, {"window_h": 0}, "window_h"),
        ({}, {"solver": "nonesuch"}, "not installed"),
        (load_profile([1]), {"outages": [dtr.Outage("trafo", 0, "2030-01-01")]}, "covers no step"),
    ],
)
def test_bad_profiles_and_options_are_named(profiles, options, message):
    with pytest.raises(dtr.InputError, match=message):
        dtr.dispatch(substation(), profiles, 20, **options)


def test_losses_share_a_load_among_many_units_of_equal_cost():
    """On a star, each unit's flow goes as the inverse of its line's resistance."""
    net, ohms = pp.create_empty_network(), np.random.default_rng(0).uniform(2, 12, 40)
    hub = pp.create_bus(net, 110)
    pp.create_load(net, hub, 1000)
    for resistance in ohms:
        bus = pp.create_bus(net, 110)
        pp.create_line_from_parameters(net, bus, hub, 1, resistance, 10, 0, 10)
        add_gen(net, bus, 300, 20)
    net.gen.loc[0, "slack"] = True
    least_loss_mw = 1000**2 / 110**2 / (1 / ohms).sum()
    result = dtr.dispatch(net, {})
    assert result.summary().loss_mwh == pytest.approx(least_loss_mw, rel=0.03)
    assert not result.notes[1:]
