import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq, minimize
from small_nets import add_gen, add_transformer, fine_replay, frame, hours, load_profile, substation

import pandapower_dtr as dtr

PRESETS = ["distribution", "ONAN", "ONAF", "OF", "OD"]
OD = dtr.ThermalSpec.preset("OD", "upgraded")
SPECS = [
    *(dtr.ThermalSpec.preset(name) for name in PRESETS),
    dtr.ThermalSpec.preset("ONAF", k11=0.9, k21=2.5),
    dtr.ThermalSpec.preset("ONAF", k21=0.8, paper="upgraded"),
    dtr.ThermalSpec.preset("ONAN", standard="ieee", k11=1, k21=1, k22=1, y=1.6),
]


@pytest.mark.parametrize("mva", [0.25, 1000])
def test_steady_dtr_rating_has_a_closed_form(mva):
    net = substation(OD, dtr.Limits(hot_spot_c=110), mva)
    result = dtr.dispatch(net, {}, 20, "dtr", losses=False)
    assert result.summary().shed_mwh == pytest.approx(0, abs=1e-9)
    net.load.p_mw *= 2
    # 110 = 20 + 49·(1 + 6K²)/7 + 29K²
    served = dtr.dispatch(net, {}, 20, "dtr", losses=False)["load", "p_mw"].iloc[0, 0]
    assert served / mva == pytest.approx(np.sqrt(83 / 71), rel=2e-4)
    assert dtr.dispatch(net, {}, 20, "str", losses=False)["load", "p_mw"].iloc[
        0, 0
    ] == pytest.approx(mva)


@settings(max_examples=16)
@given(
    st.sampled_from(SPECS),
    st.sampled_from(["dtr", "dtr_plus"]),
    st.sampled_from(["5min", "h", "3h"]),
    st.sampled_from([1, 5, 12]),
    st.integers(0, 1000),
)
def test_no_limit_is_passed_at_any_moment(spec, strategy, freq, window_steps, seed):
    random, index = np.random.default_rng(seed), hours(12, freq)
    load = random.choice([0, 1, 8, 14, 25], 12) * random.choice([1, 1, -1], 12)
    ambient = pd.Series(15 + random.uniform(-4, 4, 12).cumsum(), index)
    net = substation(spec, dtr.Limits(2, 120, 90, 1), thermal={"age_h": 3})
    pp.create_sgen(net, 1, 0, controllable=True)
    profiles = {
        **load_profile(np.maximum(load, 0), index),
        ("sgen", "p_mw"): frame(np.maximum(-load, 0), index),
    }
    step_h = (index[1] - index[0]) / pd.Timedelta("1h")
    result = dtr.dispatch(net, profiles, ambient, strategy, window_h=window_steps * step_h)
    start = result.transformers.start_loading_pu.iloc[0]
    replay = fine_replay(
        spec, result, ambient, state=dtr.ThermalState.steady(spec, start, ambient.iloc[0])
    )
    assert replay.hot_spot_peak_c.max() <= 120.1
    assert replay.top_oil_c.max() <= 90.1
    assert result.summary().hot_spot_max_c == pytest.approx(replay.hot_spot_peak_c.max(), abs=1e-3)
    assert result.summary().aged_h == pytest.approx(replay.aged_h.sum(), rel=1e-3)
    if strategy == "dtr_plus":
        used = replay.aged_h.cumsum().to_numpy()[29::30]
        assert (used <= (3 + step_h * np.arange(1, 13)) * 1.001).all()
    assert result.transformers.within_limits.all()


@pytest.mark.parametrize("spec", SPECS[:6])
@pytest.mark.parametrize("strategy", ["dtr", "dtr_plus"])
@pytest.mark.slow
def test_energy_served_matches_a_nonlinear_optimiser(spec, strategy):
    demand, index = np.array([0.6, 0.05, 1.9, 1.9, 0.4, 1.9]), hours(6)
    net = substation(spec, dtr.Limits(2, 125, ageing_rate=1), thermal={"age_h": 2})
    result = dtr.dispatch(net, load_profile(10 * demand), 20, strategy, losses=False)

    def margins(loading):
        run = dtr.simulate(spec, pd.Series(loading, index), 20)
        life = np.log(2 + np.arange(1, 7)) - np.log(run.aged_h.cumsum())
        return np.append(125 - run.hot_spot_peak_c, life if strategy == "dtr_plus" else [])

    best = minimize(
        lambda k: -k.sum(),
        demand / 2,
        jac=lambda k: -np.ones(6),
        bounds=[(0, d) for d in demand],
        constraints={"type": "ineq", "fun": margins},
        method="SLSQP",
        tol=1e-5,
    )
    assert margins(best.x).min() > -1e-3
    assert result["load", "p_mw"].sum().sum() / 10 == pytest.approx(-best.fun, rel=2e-3)


@pytest.mark.parametrize("spec", [SPECS[2], SPECS[4], SPECS[5], SPECS[7]])
def test_solving_step_by_step_keeps_the_limits_and_its_bound(spec, monkeypatch):
    net = substation(spec, dtr.Limits(2, 115, 90))
    gen = add_gen(net, 1, 30, 50)
    prices = frame([11, 11, 300, 40, 12, 300, 40, 40], column=gen)
    profiles = {**load_profile([18, 18, 18, 1, 18, 18, 9, 18]), ("gen", "cp1_eur_per_mw"): prices}
    direct = dtr.dispatch(net, profiles, 20, window_h=4)
    monkeypatch.setattr("pandapower_dtr.optimise.horizon._window_model._LARGE_NET", 0)
    stepwise = dtr.dispatch(net, profiles, 20, window_h=4)
    assert stepwise.windows.cost.iloc[0] < 1.001 * direct.windows.cost.iloc[0]
    if spec.k21 <= 2:  # else there are local optima, which leave the second window other states
        assert stepwise.cost == pytest.approx(direct.cost, rel=1e-3)
    start = dtr.ThermalState.steady(spec, stepwise.transformers.start_loading_pu.iloc[0], 20)
    assert fine_replay(spec, stepwise, 20, state=start).hot_spot_peak_c.max() < 115.1


def three_substations():
    """Each feeds its own load of 10 MVA at nameplate."""
    net = substation(OD, dtr.Limits(hot_spot_c=110))
    for _ in range(2):
        low = pp.create_bus(net, 20)
        dtr.add_thermal_model(net, add_transformer(net, 0, low, 10), OD, dtr.Limits(hot_spot_c=110))
        pp.create_load(net, low, 10)
    return net


@pytest.mark.parametrize("large", [False, True])
def test_thermal_rows_join_when_each_transformer_needs_them(large, monkeypatch, tmp_path):
    """One is hot at once, one from the second window on, and one only by the weather."""
    if large:
        monkeypatch.setattr("pandapower_dtr.optimise.horizon._window_model._LARGE_NET", 0)
    net, index = three_substations(), hours(9, "24h")  # steady in each step
    load = pd.DataFrame({0: 20.0, 1: [5.0] * 4 + [20.0] * 5, 2: 10.0}, index)
    ambient = pd.Series([20.0] * 6 + [0, 0, 45], index)
    options = {"losses": False, "window_h": 72, "checkpoint": tmp_path}
    result = dtr.dispatch(net, {("load", "p_mw"): load}, ambient, **options)
    rating = 10 * np.sqrt((103 - ambient) / 71)  # 110 = θa + 49·(1 + 6K²)/7 + 29K²
    served = result["load", "p_mw"]
    steady = served.index != index[6]  # there the oil is still warm from the day before
    np.testing.assert_allclose(served[steady], load.clip(upper=rating, axis=0)[steady], rtol=1e-3)
    assert result.summary().hot_spot_max_c < 110.1
    (tmp_path / "window-000001.npz").unlink()
    resumed = dtr.dispatch(net, {("load", "p_mw"): load}, ambient, **options)
    pd.testing.assert_frame_equal(resumed["load", "p_mw"], served, check_exact=True)


def test_a_cold_transformer_may_pass_its_steady_rating():
    net = substation(OD, dtr.Limits(hot_spot_c=110))
    result = dtr.dispatch(net, load_profile([0, 13], hours(2, "10min")), 20, shed_cost=None)
    assert result["trafo", "loading_percent"].iloc[1, 0] > 130
    assert result.summary().hot_spot_max_c < 110


def test_a_window_may_start_at_its_limit_after_the_ambient_jumps():
    """Under IEEE the top oil follows the air at once."""
    index = hours(5, "3h")
    ambient = pd.Series([18.0, 21, 23, 22, 21], index)
    net = substation(SPECS[7], dtr.Limits(top_oil_c=80))
    result = dtr.dispatch(net, load_profile([10, 13, 13, 13, 10], index), ambient, window_h=3)
    assert fine_replay(SPECS[7], result, ambient).top_oil_c.max() == pytest.approx(80, abs=0.1)


def test_a_window_does_not_leave_a_transformer_too_hot_for_the_next():
    """Hot oil ages kraft paper for hours, even with no load at all."""
    spec = dtr.ThermalSpec.preset("distribution", tau_oil_min=400)
    net = substation(spec, dtr.Limits(2, 160, ageing_rate=1), thermal={"age_h": 300})
    result = dtr.dispatch(net, load_profile([10] + [20] * 11), 35, "dtr_plus", window_h=4)
    assert (result["trafo", "used_life_h"] <= result["trafo", "life_budget_h"] + 1e-5).all().all()
    assert result.summary().aged_h == pytest.approx(312, rel=0.005)


def test_the_life_budget_holds_over_all_windows_at_its_own_rate():
    net = substation(
        OD, dtr.Limits(2, 140, ageing_rate=0.5), thermal={"age_h": 100, "used_life_h": 80}
    )
    result = dtr.dispatch(net, load_profile([15] * 30), 20, "dtr_plus", window_h=7)
    assert result.summary().aged_h == pytest.approx(20 + 0.5 * 30, rel=0.003)
    assert result.state_after(0).age_h == 130
    assert result.state_after(0).used_life_h <= 115


def test_each_transformer_can_have_its_own_strategy_and_ambient():
    net = substation(OD, dtr.Limits(hot_spot_c=110))
    for _ in range(2):
        bus = pp.create_bus(net, 20)
        pp.create_load(net, bus, 10)
        net.trafo.loc[len(net.trafo)] = net.trafo.loc[0]
        net.trafo.loc[len(net.trafo) - 1, "lv_bus"] = bus
    net.load.p_mw = 20.0
    ambient = pd.DataFrame({2: [0.0], 1: [20.0], 0: [20.0]}, hours(1))
    result = dtr.dispatch(net, {}, ambient, {1: "dtr", 2: "DTR"}, losses=False)
    expected = [100, 100 * np.sqrt(83 / 71), 100 * np.sqrt(103 / 71)]
    np.testing.assert_allclose(result["trafo", "loading_percent"].iloc[0], expected, rtol=2e-4)


def test_current_cap_and_enclosure_are_kept():
    net = substation(OD.replace(current_cap_pu=1.02), dtr.Limits(2, 140))
    assert dtr.dispatch(net, load_profile([20]), 0).summary().loading_max_pu == pytest.approx(1.02)
    net = substation(OD.replace(ambient_surcharge_k=12), dtr.Limits(2, 110))
    assert dtr.dispatch(net, load_profile([20]), 20).summary().loading_max_pu == pytest.approx(
        1, rel=2e-4
    )


def test_three_winding_unit_is_limited_by_its_most_loaded_winding():
    net = pp.create_empty_network()
    buses = [pp.create_bus(net, kv) for kv in (110, 20, 10)]
    pp.create_ext_grid(net, buses[0])
    pp.create_transformer3w(net, *buses, "63/25/38 MVA 110/20/10 kV", index=7)
    pp.create_loads(net, buses[1:], [40, 10])
    dtr.add_thermal_model(net, 7, OD, dtr.Limits(hot_spot_c=110), table="trafo3w")
    result = dtr.dispatch(net, {}, 20, losses=False)
    np.testing.assert_allclose(
        result["load", "p_mw"].iloc[0], [25 * np.sqrt(83 / 71), 10], rtol=2e-4
    )
    assert result["trafo3w", "hot_spot_c"][7].iloc[0] == pytest.approx(110, abs=0.03)


@pytest.mark.parametrize(
    ("state", "strategy", "message"),
    [
        (
            dtr.ThermalState(top_oil_c=90, winding_k=30),
            "dtr",
            "trafo 0 starts at 120.0 °C.*hot_spot_c = 110",
        ),
        (
            dtr.ThermalState(age_h=10, used_life_h=20),
            "dtr_plus",
            "trafo 0 starts with 20 h.*budget of 10 h",
        ),
    ],
)
def test_a_start_over_a_limit_is_named(state, strategy, message):
    net = substation(OD, dtr.Limits(2, 110, 105, 1))
    dtr.set_thermal_state(net, 0, state)
    with pytest.raises(dtr.InfeasibleError, match="2025-01-01 00:00:00 " + message):
        dtr.dispatch(net, load_profile([5, 5]), 20, strategy)


@pytest.mark.parametrize(
    ("limits", "strategy", "column"),
    [
        (dtr.Limits(hot_spot_c=110), "dtr", "hot_spot_c"),
        (dtr.Limits(top_oil_c=70), "dtr", "top_oil_c"),
        (dtr.Limits(ageing_rate=1), "dtr_plus", "life budget"),
        (dtr.Limits(), "str", "loading"),
    ],
)
@pytest.mark.parametrize("preset", ["OD", "ONAF"])
def test_an_infeasible_window_is_named_and_earlier_ones_are_kept(limits, strategy, column, preset):
    net = substation(dtr.ThermalSpec.preset(preset), limits)
    with pytest.raises(
        dtr.InfeasibleError, match=f"05:00:00: trafo 0 cannot keep its {column}"
    ) as raised:
        dtr.dispatch(
            net, load_profile([5] * 5 + [19] + [5] * 2), 20, strategy, window_h=4, shed_cost=None
        )
    assert (raised.value.element, raised.value.time) == (("trafo", 0), hours(6)[5])
    assert not raised.value.partial.complete
    assert raised.value.partial["load", "p_mw"][0].tolist() == [5] * 4


def test_a_model_that_is_not_convex_is_refused_by_name():
    with pytest.raises(dtr.InputError, match="trafo 0 needs the exponent y"):
        dtr.dispatch(substation(OD.replace(y=0.8)), {}, 20)


def test_static_rating_in_great_heat_is_reported():
    with pytest.warns(dtr.StudyWarning, match="hot_spot_c 123"):
        result = dtr.dispatch(
            substation(OD, dtr.Limits(hot_spot_c=110)), {}, 45, "str", losses=False
        )
    assert not result.transformers.within_limits.any()


def test_a_life_price_stops_loading_where_life_costs_what_it_saves():
    net = substation(OD, dtr.Limits(2, 160))
    add_gen(net, 1, 30, 50)
    result = dtr.dispatch(net, load_profile([20]), 20, losses=False, life_price=20)

    def total(loading):
        return -400 * loading + 20 * np.exp(15000 / 383 - 15000 / (300 + 71 * loading**2))

    best = brentq(lambda k: total(k + 1e-6) - total(k - 1e-6), 0.8, 1.5)
    assert total(result.summary().loading_max_pu) == pytest.approx(total(best), rel=1e-3)
    assert result.cost == pytest.approx(1000 - 400 * result.summary().loading_max_pu)


@pytest.mark.parametrize("age_h", [0, 60])
@pytest.mark.slow
def test_the_automatic_price_approaches_perfect_foresight(age_h):
    net = substation(OD, dtr.Limits(2, 150, ageing_rate=1), thermal={"age_h": age_h})
    gen = add_gen(net, 1, 30, 50)
    prices = np.repeat([15, 30, 200, 15, 120, 12], 12)
    profiles = {**load_profile([20] * 72), ("gen", "cp1_eur_per_mw"): frame(prices, column=gen)}
    # Look-ahead shows each window the heat that it leaves behind, which no price of life can.
    rolling = {"window_h": 12, "lookahead_h": 3}
    greedy, priced, best = (
        dtr.dispatch(net, profiles, 20, "dtr_plus", losses=False, **options)
        for options in (rolling, {**rolling, "life_price": "auto"}, {"window_h": None})
    )
    assert priced.cost - best.cost < 0.1 * (greedy.cost - best.cost)
    assert priced.summary().aged_h <= age_h + 72
    assert priced.transformers.life_price.iloc[0] > 0
    assert any("looks ahead" in note for note in priced.notes)
