"""A secure schedule, held to pandapower's power flows with each element out and to ``simulate``."""

import copy
import shutil

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from small_nets import add_gen, add_transformer, frame, hours, load_profile, mixed_net, substation
from trip_oracles import after_each_trip, hottest_after_a_trip, two_units

import pandapower_dtr as dtr

pytestmark = pytest.mark.filterwarnings("ignore::pandapower_dtr.StudyWarning")
EMERGENCY = dtr.Limits(2, 140, 115)
SECURITY = dtr.Security(limits=EMERGENCY)
ONAF = dtr.ThermalSpec.preset("ONAF")
SPECS = [
    *(dtr.ThermalSpec.preset(name) for name in ("distribution", "ONAN", "ONAF", "OF", "OD")),
    dtr.ThermalSpec.preset("ONAF", k11=0.9, k21=2.5),
    dtr.ThermalSpec.preset("ONAN", standard="ieee", k11=1, k21=1, k22=1, y=1.6),
]


@pytest.mark.parametrize(
    ("options", "static", "dynamic"),
    [
        ((30, 1.25, 140), 2_649_909, 2_319_313),
        ((15, 1.25, 140), None, 2_263_881),
        ((30, 1.25, 160), None, 2_232_025),
        ((30, 1.5, 140), 2_360_527, 2_283_499),
    ],
)
def test_a_danish_week_of_rts24(reference_data, options, static, dynamic):
    data = pd.read_csv(reference_data / "denmark_2015_hourly.csv", index_col=0, parse_dates=True)
    inputs = (dtr.cases.rts24(), *dtr.cases.rts24_profiles(data, days=7))
    security = dtr.Security(*options[:2], dtr.Limits(2, options[2], 115))
    for strategy, cost in (("str", static), ("dtr", dynamic)):
        if cost:
            result = dtr.dispatch(*inputs, strategy, losses=False, security=security)
            assert result.cost == pytest.approx(cost, rel=1e-4)
            assert result.secure


@pytest.mark.parametrize("spec", SPECS)
def test_a_steady_substation_carries_its_emergency_rating(spec):
    result = dtr.dispatch(
        two_units(spec), load_profile([25] * 72), 20, "dtr", False, security=SECURITY
    )
    served = result["load", "p_mw"].iloc[60, 0] / 10
    state = dtr.ThermalState.steady(spec, served / 2, 20)
    rating = dtr.emergency_rating(spec, state, 20, EMERGENCY, duration_h=0.5)
    assert served == pytest.approx(float(rating.loading_pu), rel=3e-3)


@settings(max_examples=8, phases=[Phase.generate])
@given(
    st.sampled_from(SPECS),
    st.sampled_from(["10min", "h", "4h"]),
    st.sampled_from([5, 30, 120]),
    st.sampled_from(["dtr", "dtr_plus"]),
    st.integers(0, 1000),
)
def test_no_moment_of_a_trip_passes_a_limit(spec, freq, minutes, strategy, seed):
    random, index = np.random.default_rng(seed), hours(5, freq)
    ambient = pd.Series(25 + random.uniform(-5, 5, 5).cumsum(), index)
    demand = load_profile(random.choice([2, 12, 25, 25], 5), index)
    security = dtr.Security(minutes, limits=dtr.Limits(3, 125, 95))
    window_h = 2 * (index[1] - index[0]) / pd.Timedelta("1h")
    result = dtr.dispatch(
        two_units(spec), demand, ambient, strategy, security=security, window_h=window_h
    )
    hot_spot, top_oil = hottest_after_a_trip(spec, result, ambient, minutes, 0.5)
    assert hot_spot.max() < 125.1
    assert top_oil.max() < 95.1
    assert result["trafo", "post_trip_hot_spot_c"][0].tolist() == pytest.approx(hot_spot, abs=0.1)
    assert result.secure


@pytest.mark.parametrize("seed", [0, 3])
def test_flows_after_a_trip_equal_pandapowers(seed):
    net = mixed_net(seed)
    net.line["max_loading_percent"] = 40.0
    net.dcline["in_service"] = False
    result = dtr.dispatch(net, {}, 20, losses=False, security=dtr.Security())
    for table, loading in after_each_trip(result, result.steps.index[0]).items():
        own = result[table, "post_trip_loading_percent"].iloc[0]
        assert own.tolist() == pytest.approx(loading.tolist(), abs=1e-3)
    assert result["line", "post_trip_loading_percent"].max(axis=None) <= 50.001


@pytest.mark.parametrize("strategy", ["str", "dtr"])
def test_the_current_after_a_trip_is_the_ac_current(strategy):
    net = two_units()
    net.load[["p_mw", "q_mvar"]] = 20.0, 10.0
    security = dtr.Security(limits=dtr.Limits(1.6, 160))
    result = dtr.dispatch(net, {}, 20, strategy, ac=True, security=security)
    loading = after_each_trip(result, result.steps.index[0], pp.runpp)["trafo"].max()
    limit = {"str": 125, "dtr": 160}[strategy]
    assert limit - 0.5 < loading < limit + 0.1
    assert result.secure


def test_parallel_units_are_secured_like_separate_ones():
    merged = substation(ONAF, thermal={"start_loading_pu": 0.5}, parallel=2)
    results = [
        dtr.dispatch(net, load_profile([10, 25, 25]), 20, security=SECURITY)
        for net in (merged, two_units())
    ]
    assert results[0].cost == pytest.approx(results[1].cost, rel=1e-3)


def ring():
    """Three equal transformers to a load, beside a dear generator."""
    net = substation(units=3, max_loading_percent=100)
    add_gen(net, 1, 50, 70)
    return net


@pytest.mark.parametrize(
    ("columns", "factor", "imported"),
    [
        ({}, 1.2, 24),
        ({"own": 1.1}, "own", 22),
        ({"max_loading_percent_nminus1": 140.0}, 1.2, 28),
    ],
)
def test_short_time_ratings_set_import_and_price(columns, factor, imported):
    net = ring()
    net.trafo = net.trafo.assign(**columns)
    security = dtr.Security(short_time_factor=factor)
    result = dtr.dispatch(net, load_profile([20, 40]), losses=False, security=security)
    assert result["ext_grid", "p_mw"][0].tolist() == pytest.approx([20, imported])
    assert result["bus", "lam_p"][1].tolist() == pytest.approx([10, 70])
    assert set(result.binding_trips.time) == {result.steps.index[1]}
    # A MW more through one of two survivors lets 2 MW more in.
    assert result.binding_trips.price_per_mwh.sum() == pytest.approx(120)


def test_planned_outages_and_profiles_change_what_is_secure():
    index, net = hours(8), ring()
    limit = pd.DataFrame(100.0, index, [0, 1, 2])
    limit.iloc[6:] = 80
    result = dtr.dispatch(
        net,
        {**load_profile([40] * 8), ("trafo", "max_loading_percent"): limit},
        losses=False,
        security=dtr.Security(),
        outages=[
            dtr.Outage("trafo", 0, index[3], index[5]),
            dtr.Outage("trafo", 1, index[4], index[5]),
        ],
        window_h=2,
    )
    assert result["ext_grid", "p_mw"][0].tolist() == pytest.approx(
        [25, 25, 25, 12.5, 10, 25, 20, 20]
    )
    assert result.trips.loc[("trafo", 2), ["secured_h", "cut_off_h", "lost_load_mw"]].tolist() == [
        7,
        1,
        40,
    ]


def test_a_trip_that_cuts_off_only_an_empty_bus_is_secured():
    net = substation(max_loading_percent=100)
    spare = pp.create_bus(net, 10)
    pp.create_transformer3w(net, 0, 1, spare, "63/25/38 MVA 110/20/10 kV")
    result = dtr.dispatch(net, load_profile([20]), losses=False, security=dtr.Security())
    assert result["load", "p_mw"].iloc[0, 0] == pytest.approx(12.5)


def test_what_is_not_secured_is_said():
    with pytest.warns(dtr.StudyWarning, match="No trip is secured"):
        lone = dtr.dispatch(substation(), load_profile([7]), security=dtr.Security())
    assert lone.secure is False
    assert "cut off up to 7 MW" in lone.coverage()[0]
    unlimited = dtr.dispatch(substation(units=2), load_profile([15]), security=dtr.Security())
    assert unlimited.secure is False
    assert set(unlimited.violations.quantity) == {"post_trip_loading_percent"}
    assert dtr.dispatch(substation(), {}).secure is None


@pytest.mark.parametrize(("strategy", "column"), [("str", "loading"), ("dtr", "hot_spot_c")])
def test_an_insecure_window_names_the_trip_the_element_and_the_time(strategy, column):
    security = dtr.Security(limits=EMERGENCY, trips=[("trafo", 1)])
    words = f"02:00:00: trafo 0 cannot keep its emergency {column} limit if trafo 1 trips"
    with pytest.raises(dtr.InfeasibleError, match=words):
        dtr.dispatch(
            two_units(),
            load_profile([5, 5, 19.5, 5]),
            30,
            strategy,
            security=security,
            shed_cost=None,
        )


def test_a_secure_run_with_every_feature_resumes_and_is_saved(tmp_path):
    net = two_units()
    add_transformer(net, 0, 1, 4, max_loading_percent=100)
    net.gen.loc[add_gen(net, 1, 3, 90), ["ramp_up_mw_per_h", "ramp_down_mw_per_h"]] = 1.0
    limits = {"min_p_mw": -2, "max_p_mw": 2, "min_e_mwh": 0, "efficiency_percent": 90}
    pp.create_storage(net, 1, 0, 4, soc_percent=50, controllable=True, **limits)
    dtr.add_deferral(net, 0, {2: 0.1}, eur_per_mwh=30)
    demand = {("load", "p_mw"): frame([12, 22, 26, 24, 12, 10] * 3)}

    def run(folder, security=SECURITY):
        options = {"window_h": 6, "life_price": "auto", "checkpoint": tmp_path / folder}
        return dtr.dispatch(
            copy.deepcopy(net), demand, 25, "dtr_plus", security=security, **options
        )

    whole = run("whole")
    shutil.copytree(tmp_path / "whole", tmp_path / "part")
    (tmp_path / "part" / "window-000002.npz").unlink()
    loaded = dtr.load_result(dtr.save_result(run("part"), tmp_path / "result.zip"))
    assert loaded.secure
    assert loaded.cost == pytest.approx(whole.cost, rel=1e-9)
    pd.testing.assert_frame_equal(loaded.binding_trips, whole.binding_trips)
    pd.testing.assert_frame_equal(loaded.trips, whole.trips)
    with pytest.raises(dtr.InputError, match="changed: settings"):
        run("whole", dtr.Security(15, limits=EMERGENCY))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"reaction_min": 0}, "reaction_min"),
        ({"short_time_factor": 125}, "short_time_factor"),
        ({"short_time_factor": "none"}, "no branch table"),
        ({"trips": ("line", 3)}, "pairs"),
        ({"trips": [("line", 3)]}, "no line 3"),
        ({"trips": [("gen", 0)]}, "no gen 0"),
        ({"trips": [("load", 0)]}, "trip's table"),
        ({"generators": "yes"}, "True or False"),
        ({"recovery": True}, "recovery"),
        ({"voltage_pu": 0.9}, "a pair"),
        ({"voltage_pu": (1.1, 0.9)}, "voltage_pu"),
        ({"voltage_pu": (90, 110)}, "voltage_pu"),
        ({"voltage_pu": (0.9, 1.1)}, "need an AC power flow"),
        ({"limits": {5: EMERGENCY}}, "trafo 5"),
        ({"limits": 140}, "Limits"),
    ],
)
def test_bad_options_are_named(options, words):
    with pytest.raises(dtr.InputError, match=words):
        dtr.dispatch(two_units(), {}, 20, security=dtr.Security(**options))
