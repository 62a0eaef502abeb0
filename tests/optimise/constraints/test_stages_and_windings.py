"""Cooling stages and three windings in a dispatch, held against ``simulate``."""

import itertools

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from compound_specs import ONAF, SPECS, THREE, fans
from hypothesis import given, settings
from hypothesis import strategies as st
from real_units import BOTTOM_OIL
from small_nets import fine_replay, frame, hours, load_profile, substation

import pandapower_dtr as dtr
from pandapower_dtr.optimise._result import started_models
from pandapower_dtr.thermal._models import model_of

pytestmark = pytest.mark.filterwarnings("ignore::pandapower_dtr.StudyWarning")
LIMITS = dtr.Limits(1.8, 120, 105)
HOUR = np.arange(24)
DAY = 0.4 + 1.2 * np.exp(-(((HOUR - 18) / 3) ** 2)) + 0.7 * np.exp(-(((HOUR - 9) / 2) ** 2))
AIR = pd.Series(22 + 6 * np.sin((HOUR - 9) / 24 * 2 * np.pi), hours(24))
SIDES = ("hv", "mv", "lv")


def run(net, loading=10 * DAY, ambient=AIR, strategy="dtr", **options):
    return dtr.dispatch(net, load_profile(loading), ambient, strategy, losses=False, **options)


@pytest.mark.parametrize("name", ["usual", "late", "never", "cycling", "hot spot", "ieee"])
def test_stages_reach_the_limit_and_report_the_exact_model(name):
    result = run(substation(SPECS[name], LIMITS), window_h=12)
    fine = fine_replay(SPECS[name], result, AIR)
    assert 119 < fine.hot_spot_peak_c.max() < 120.1
    assert result["trafo", "hot_spot_c"][0].to_numpy() == pytest.approx(fine.hot_spot_c[29::30])
    assert result["trafo", "stage"][0].tolist() == fine.stage[29::30].tolist()
    assert result.violations.empty
    end, expected = result.state_after(0), dtr.final_state(fine)
    assert (end.stage, end.hot_spot_c) == (expected.stage, pytest.approx(expected.hot_spot_c))
    assert end.used_life_h == pytest.approx(expected.used_life_h, rel=1e-3)


def test_fans_that_never_start_carry_what_failed_ones_do():
    never, failed = SPECS["never"], dtr.fans_failed(SPECS["usual"])
    shed = [run(substation(spec, LIMITS)).summary().shed_mwh for spec in (never, failed)]
    assert shed[0] == pytest.approx(shed[1], rel=0.02)


@pytest.mark.parametrize("name", ["usual", "never", "hot spot"])
def test_life_budget_holds_and_is_used(name):
    result = run(substation(SPECS[name], LIMITS), strategy="dtr_plus")
    used = fine_replay(SPECS[name], result, AIR).aged_h.cumsum()[29::30].to_numpy()
    assert 0.94 < (used / (HOUR + 1)).max() < 1.001


def test_a_price_on_life_costs_the_same_with_fans_that_never_start_as_with_failed_ones():
    def total(spec, price):
        result = run(substation(spec, LIMITS), life_price=price)
        return result.cost + 5000 * result.summary().aged_h

    never, failed = SPECS["never"], dtr.fans_failed(SPECS["never"])
    assert total(never, 5000) == pytest.approx(total(failed, 5000), rel=0.03)
    assert total(never, 5000) < 0.9 * total(never, None)


@settings(max_examples=6, derandomize=True, deadline=None)
@given(
    on_c=st.floats(45, 100),
    band_k=st.floats(1, 15),
    on_hot_spot=st.booleans(),
    demand=st.lists(st.floats(0, 18), min_size=6, max_size=6),
)
def test_no_thermostat_lets_a_limit_be_passed(on_c, band_k, on_hot_spot, demand):
    on_c += 25 * on_hot_spot
    spec = fans(on_c, on_c - band_k, "hot_spot" if on_hot_spot else "top_oil")
    result = run(substation(spec, LIMITS, thermal={"start_loading_pu": 0.5}), demand, 25)
    fine = fine_replay(spec, result, 25, state=dtr.steady_state(spec, 0.5, 25))
    assert fine.hot_spot_peak_c.max() < 120.1
    assert result.summary().shed_mwh < 1e-6 or fine.hot_spot_peak_c.max() > 119


def test_near_the_optimum_of_brute_force():
    spec, grid = SPECS["usual"], np.arange(1.1, 1.4, 0.015)
    state = dtr.steady_state(spec, 0.5, 25)
    trials = np.array(list(itertools.product(grid, repeat=3)))
    model = model_of([spec] * len(trials))
    start = model_of([spec]).start([state], 25).repeat(len(trials), axis=1)
    peaks = model.respond(trials, 25, np.ones(3), start).hot_spot_peak_c.max(axis=1)
    best = trials.sum(axis=1)[peaks <= 120].max()
    result = run(substation(spec, LIMITS, thermal={"start_loading_pu": 0.5}), [15] * 3, 25)
    carried = result["trafo", "loading_percent"][0].sum() / 100
    assert 0.997 * best < carried < best + 3 * 0.015


def test_a_first_row_that_late_fans_overheat_is_not_the_start():
    result = run(substation(fans(90, 80), LIMITS), [7.4] * 4, 25)
    assert dtr.steady_state(fans(90, 80), 0.74, 25).hot_spot_c > 121
    assert result.violations.empty


def test_rigid_load_is_refused_if_only_the_exact_model_overheats():
    net = substation(SPECS["never"], LIMITS, thermal={"start_loading_pu": 0.5})
    with pytest.raises(dtr.InfeasibleError, match="hot_spot_c"):
        run(net, [10] * 4, 25, shed_cost=None)


def test_checkpoint_and_final_net_go_on_where_the_run_stopped(tmp_path):
    net, options = substation(SPECS["usual"], LIMITS), {"strategy": "dtr_plus", "window_h": 12}
    whole = run(net, checkpoint=tmp_path, **options)
    (tmp_path / "window-000001.npz").unlink()
    resumed = run(net, checkpoint=tmp_path, **options)
    pd.testing.assert_frame_equal(resumed["trafo", "hot_spot_c"], whole["trafo", "hot_spot_c"])
    state = dtr.get_thermal_model(whole.final_net(), 0).state
    assert state == whole.state_after(0)
    assert state.windings[0].life_budget_h == pytest.approx(24)
    assert whole.state_after(0, hours(24)[9]).top_oil_c == pytest.approx(
        whole["trafo", "top_oil_c"][0].iloc[9]
    )


def three_windings(spec, units=1):
    net = pp.create_empty_network()
    buses = [pp.create_bus(net, kv) for kv in (110, 20, 10)]
    pp.create_poly_cost(net, pp.create_ext_grid(net, buses[0]), "ext_grid", 10)
    for _ in range(units):
        pp.create_transformer3w(net, *buses, "63/25/38 MVA 110/20/10 kV")
    pp.create_loads(net, buses[1:], 1.0)
    dtr.add_thermal_model(net, net.trafo3w.index, spec, LIMITS, table="trafo3w")
    return net


def by_winding(result):
    return pd.DataFrame({s: result["trafo3w", f"loading_{s}_percent"][0] / 100 for s in SIDES})


@pytest.mark.parametrize(("name", "ac"), [("three", False), ("staged three", True)])
def test_each_winding_heats_by_its_own_current(name, ac):
    demand = frame(30 * DAY).assign(other=12.0).set_axis([0, 1], axis=1)
    result = dtr.dispatch(three_windings(SPECS[name]), {("load", "p_mw"): demand}, AIR, ac=ac)
    exact = dtr.simulate(SPECS[name], by_winding(result), AIR)
    assert by_winding(result).lv.max() < 0.4
    assert 119 < exact.hot_spot_peak_c.max() < 120.1
    assert result["trafo3w", "hot_spot_c"][0].tolist() == pytest.approx(exact.hot_spot_c, abs=0.02)
    assert result.state_after(0, table="trafo3w").hot_spot_c == pytest.approx(
        exact.hot_spot_c.iloc[-1]
    )
    start = started_models(result)["trafo3w", 0].state
    assert start.top_oil_c == pytest.approx(exact.top_oil_c.iloc[0], abs=0.02)


def test_rigid_load_is_served_if_only_the_surrogate_overheats():
    demand = pd.DataFrame({0: 34.0, 1: 2.0}, hours(4))
    result = dtr.dispatch(three_windings(THREE), {("load", "p_mw"): demand}, 20, shed_cost=None)
    assert dtr.steady_state(THREE, 34 / 25, 20).hot_spot_c > 130
    assert result.violations.empty
    assert result.transformers.start_loading_pu.item() == pytest.approx(34 / 25, abs=0.01)


def worst_after_a_trip(spec, loading, ambient, parts=20):
    """Of two equal units, by ``simulate`` from many moments."""
    index, states = hours(len(loading) * parts, f"{60 // parts}min"), [None]
    held, worst = loading.iloc[np.arange(len(index)) // parts].set_axis(index), 0.0
    for row, time in enumerate(index):
        now = held.iloc[[row]]
        states.append(
            dtr.final_state(
                dtr.simulate(spec, now, ambient, state=states[-1], end=time + index.freq)
            )
        )
        end = time + pd.Timedelta("30min")
        after = dtr.simulate(spec, 2 * now, ambient, state=states[-1], end=end)
        worst = max(worst, after.hot_spot_peak_c.item())
    return worst


SECURITY = dtr.Security(limits=dtr.Limits(2.5, 135, 110))


@pytest.mark.parametrize("name", ["usual", "never"])
def test_stages_keep_the_emergency_limit_after_a_trip(name):
    result = run(substation(SPECS[name], LIMITS, units=2), [6, 20, 20], 25, security=SECURITY)
    worst = worst_after_a_trip(SPECS[name], result["trafo", "loading_percent"][0] / 100, 25)
    assert result.secure
    assert 134 < worst < 135.1
    assert worst - 0.05 < result["trafo", "post_trip_hot_spot_c"][0].max() < 135.1


def test_three_windings_keep_the_emergency_limit_after_a_trip():
    demand = {("load", "p_mw"): pd.DataFrame({0: [20.0, 55, 55], 1: 15.0}, hours(3))}
    result = dtr.dispatch(three_windings(THREE, 2), demand, 25, losses=False, security=SECURITY)
    assert 134 < worst_after_a_trip(THREE, by_winding(result), 25) < 135.1


def test_annex_g_is_replayed_under_str_and_refused_under_dtr():
    spec = BOTTOM_OIL
    net = substation(spec, LIMITS)
    result = run(net, strategy="str", window_h=12)
    exact = dtr.simulate(spec, result["trafo", "loading_percent"][0] / 100, AIR)
    assert result["trafo", "hot_spot_c"][0].tolist() == pytest.approx(exact.hot_spot_c, abs=0.01)
    end = dtr.get_thermal_model(result.final_net(), 0).state
    assert end.bottom_oil_c == pytest.approx(dtr.final_state(exact).bottom_oil_c, abs=0.01)
    with pytest.raises(dtr.InputError, match="BottomOilSpec"):
        run(net)


def test_wet_paper_caps_limits_that_are_not_set():
    wet, bubbles_c = ONAF.replace(moisture_percent=3), dtr.bubble_temperature(3)
    result = run(substation(wet, dtr.Limits(loading=2)), 14 * DAY)
    assert result.summary().hot_spot_max_c == pytest.approx(bubbles_c, abs=0.1)
    assert any("Wet paper" in note and "normal" in note for note in result.notes)
    security = dtr.Security(limits=dtr.Limits(loading=3))
    result = run(substation(wet, LIMITS, units=2), 18 * DAY, security=security)
    after = result["trafo", "post_trip_hot_spot_c"][0].max()
    assert after == pytest.approx(bubbles_c, abs=0.1)
    assert any("Wet paper" in note and "after a trip" in note for note in result.notes)


def test_the_nets_tap_position_counts():
    spec = ONAF.replace(tap_load_loss_kw={-9: 200, 0: 160, 9: 150}, rated_tap=0)
    taps = {"tap_side": "hv", "tap_neutral": 0, "tap_min": -9, "tap_max": 9, "tap_pos": -9}
    result = run(substation(spec, LIMITS, **taps))
    exact = dtr.simulate(spec, result["trafo", "loading_percent"][0] / 100, AIR, tap=-9)
    assert exact.hot_spot_peak_c.max() == pytest.approx(120, abs=0.1)


def test_a_fitted_spec_warns_beyond_its_loads():
    with pytest.warns(
        dtr.StudyWarning, match="trafo 0: the spec was fitted to loads of up to 0.40"
    ):
        run(substation(ONAF.replace(seen_loading_pu=0.4), LIMITS))
