"""The solver loop reaches optima that are known from elsewhere, and says how near it got."""

import logging

import numpy as np
import pandapower as pp
import pandapower.networks
import pandas as pd
import pytest
from compound_specs import ONAF, THREE, fans
from scipy.optimize import brentq, minimize_scalar
from small_nets import add_gen, add_transformer, hours, load_profile, substation

import pandapower_dtr as dtr

pytestmark = pytest.mark.filterwarnings("ignore::pandapower_dtr.StudyWarning")
LIMITS = dtr.Limits(1.8, 120, 105)


def test_the_log_and_the_windows_tell_each_iteration(caplog, tmp_path):
    net = substation(ONAF, LIMITS, thermal={"start_loading_pu": 0.5})
    with caplog.at_level(logging.DEBUG, "pandapower_dtr.solver"):
        result = dtr.dispatch(net, load_profile([8, 17, 17, 9]), 25, window_h=2)
    windows = result.windows
    assert windows.index.tolist() == list(hours(2, "2h"))
    assert windows.iterations.sum() == sum(", iteration " in line for line in caplog.messages) > 2
    assert windows.cost.sum() == pytest.approx(result.cost)
    assert result.converged and 0 <= result.optimality_gap < 1e-4 * result.cost
    loaded = dtr.load_result(dtr.save_result(result, tmp_path / "result.zip"))
    pd.testing.assert_frame_equal(loaded.windows, windows, check_freq=False)


@pytest.mark.parametrize("price", [10.1, 10.4, 10.9])
def test_the_stated_gap_holds_an_optimum_that_losses_put_between_the_bounds(price):
    net = substation(vkr_percent=5)
    add_gen(net, 1, 10, price)
    result = dtr.dispatch(net, {}, 20, "str")

    def cost(flow):
        loss = 0.005 * flow**2
        return 10 * (flow + loss / 2) + price * (10 - flow + loss / 2)

    best = minimize_scalar(cost, bounds=(0, 10)).fun
    assert result.converged
    assert best - 1e-3 < result.cost < best + max(result.optimality_gap, 1e-4 * best)


def least_shed_by_dynamic_programming(spec, demand, ambient):
    """Over a grid of loadings, keeping the best path to each top oil and stage."""
    paths = np.empty((0, 1))
    start = dtr.steady_state(spec, 0.4, ambient)
    for step, wanted in enumerate(demand):
        levels = np.unique(np.minimum(np.arange(0.5, 1.9, 0.04), wanted))
        paths = np.vstack([paths.repeat(len(levels), axis=1), np.tile(levels, paths.shape[1])])
        tried, end = pd.DataFrame(paths, hours(step + 1)), hours(step + 2)[-1]
        run = dtr.simulate(spec, tried, ambient, state=start, end=end)
        kept = (run.hot_spot_peak_c.max() <= 120) & (run.top_oil_c.max() <= 105)
        state = [run.top_oil_c.iloc[-1] // 0.5, run.stage.iloc[-1]]
        paths = paths[:, tried.sum()[kept].groupby(state).idxmax()]
    return sum(demand) - paths.sum(axis=0).max()


@pytest.mark.parametrize(("on_c", "off_c", "ambient"), [(82, 74, 20), (90, 85, 8)])
def test_late_fans_shed_no_more_than_a_dynamic_programme(on_c, off_c, ambient):
    spec, demand = fans(on_c, off_c), np.array([0.5, 0.8, 1.1, 1.5, 1.6, 1.3, 0.9])
    net = substation(spec, LIMITS, thermal={"start_loading_pu": 0.4})
    result = dtr.dispatch(net, load_profile(10 * demand), ambient, losses=False)
    assert result.violations.empty
    least = least_shed_by_dynamic_programming(spec, demand, ambient)
    assert 0.85 * least < result.summary().shed_mwh / 10 < 1.03 * least


def test_the_winding_with_the_cheap_load_makes_room_for_the_other():
    net = pp.create_empty_network()
    buses = [pp.create_bus(net, kv) for kv in (110, 20, 10)]
    pp.create_ext_grid(net, buses[0])
    pp.create_transformer3w_from_parameters(
        net, *buses, 110, 20, 10, 40, 30, 20, 11, 8, 8, 0.3, 0.3, 0.3, 0, 0
    )
    dtr.add_thermal_model(net, 0, THREE, LIMITS, table="trafo3w", start_loading_pu=0.5)
    pp.create_loads(net, buses[1:], [36, 18], shed_eur_per_mwh=[5000, 80])
    alone = pd.DataFrame({"hv": 36 / 40, "mv": 36 / 30, "lv": 0.0}, hours(10))
    assert dtr.simulate(THREE, alone, 30).hot_spot_c.max() < 120
    result = dtr.dispatch(net, {}, pd.Series(30.0, hours(10)), losses=False)
    firm_mwh, cheap_mwh = result["load", "shed_mw"].sum()
    assert firm_mwh < 1e-6 < cheap_mwh


@pytest.mark.parametrize("life_price", [1, 500, 1e5])
def test_a_price_on_life_never_costs_more_than_the_schedule_without_it(life_price):
    net = substation()
    far = pp.create_bus(net, 110)
    pp.create_line_from_parameters(net, 0, far, 60, 0.1, 0.4, 0, 1)
    add_transformer(net, far, 1, 10, vk_percent=13)
    add_gen(net, far, 20, 60)
    dtr.add_thermal_model(net, [0, 1], "OF", LIMITS)
    study = net, load_profile([26] * 3), 15, "dtr_plus", False

    def total(price):
        result = dtr.dispatch(*study, shed_cost=300, life_price=price)
        assert result.violations.empty
        return result.cost + life_price * result.summary().aged_h

    assert total(life_price) < 1.002 * total(None)


def test_a_secure_study_starts_from_a_secure_loading():
    net, emergency = substation(ONAF, LIMITS, units=2), dtr.Limits(2, 140, 115)
    add_gen(net, 1, 9, 80)

    def excess_k(each_pu):
        state = dtr.steady_state(ONAF, each_pu, 20)
        after = dtr.simulate(ONAF, pd.Series(2 * each_pu, hours(2, "15min")), 20, state=state)
        return after.hot_spot_peak_c.max() - 140

    security = dtr.Security(30, limits=emergency)
    result = dtr.dispatch(
        net, load_profile([23] * 4), 20, losses=False, security=security, shed_cost=None
    )
    assert result.secure
    lasting = brentq(excess_k, 0.5, 1)
    assert result.transformers.start_loading_pu.tolist() == pytest.approx([lasting] * 2, abs=2e-3)


def test_a_flow_may_change_its_sign_on_the_way_to_the_optimum():
    """An export in the light hour gains nothing, so the gen must not be left making one."""
    net = substation("ONAF", units=2, mva=5)
    add_gen(net, 1, 8, 50)
    prices = load_profile([12, 12, 12, 40, 300, 40])["load", "p_mw"]
    profiles = {**load_profile([12, 3, 18, 18, 18, 12]), ("gen", "cp1_eur_per_mw"): prices}
    assert dtr.dispatch(net, profiles, 20, "dtr_plus", False)["ext_grid", "p_mw"].iloc[1, 0] > 0


def test_ac_enforcement_with_security_converges():
    net = pandapower.networks.case39()
    net.load[["p_mw", "q_mvar"]] *= 0.75
    trips = [("line", index) for index in net.line.index[:8]]
    result = dtr.dispatch(net, {}, ac="enforce", security=dtr.Security(trips=trips))
    assert result.converged and result.secure and dtr.verify(result).empty
