"""Sweeps on a case whose steady state is known: 1 p.u. at 20 °C gives a hot spot of 98 °C."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from scipy.stats import binomtest

import pandapower_dtr as dtr

HERE = {"losses": False, "workers": 1}


def test_sizes_and_growth_cost_what_the_nameplate_lets_through(import_case):
    net, profiles, _ = import_case
    table = dtr.sweep(
        net, profiles, 20, strategies="STR", sizes_mva=[40, 63], load_growth=[0, 0.1], **HERE
    )
    assert list(table.columns[:4]) == ["size_mva", "strategy", "load_growth", "forecast_error"]
    cheap = np.minimum(table.size_mva, 60 * (1 + table.load_growth))
    expected = 6 * (10 * cheap + 100 * (60 * (1 + table.load_growth) - cheap))
    np.testing.assert_allclose(table.cost, expected, rtol=1e-6)
    assert (len(table), net.trafo.sn_mva[0], net.load.scaling[0]) == (4, 40, 1)


def test_a_forecast_is_dispatched_and_the_truth_replayed(import_case):
    net, profiles, times = import_case
    years = {2001: pd.Series(20.0, times), 2002: pd.Series(26.0, times)}
    table = dtr.sweep(net, profiles, years, forecast_errors=[0, -6], **HERE)
    table = table.set_index(["weather", "forecast_error"], drop=False).rename_axis([None, None])
    # A forecast of 20 °C on a day of 26 °C: the schedule of the cool year, 6 K hotter.
    cool, surprised = table.loc[2001, 0], table.loc[2002, -6]
    assert surprised.cost == pytest.approx(cool.cost)
    assert (cool.hot_spot_max_c, surprised.hot_spot_max_c) == pytest.approx((98, 104), abs=0.1)
    assert surprised.aged_h == pytest.approx(2 * cool.aged_h)
    assert list(table.too_hot_h) == [0, 6, 0, 6]
    plain = dtr.dispatch(net, profiles, 20, losses=False).summary()
    assert list(cool[plain.index]) == pytest.approx(list(plain))
    assert dtr.limit_probability(table).probability.tolist() == [0.5]
    assert dtr.limit_probability(table, "forecast_error").probability.to_dict() == {0: 0, -6: 1}
    assert dtr.limit_probability(table, hot_spot_max_c=105).probability.tolist() == [0]


def test_the_replay_starts_at_the_load_before_the_study_and_warnings_outlast_a_rerun(tmp_path):
    net = pp.create_empty_network()
    high, low = pp.create_bus(net, 20), pp.create_bus(net, 0.4)
    pp.create_poly_cost(net, pp.create_ext_grid(net, high), "ext_grid", 50)
    pp.create_transformer_from_parameters(net, high, low, 1, 20, 0.4, 0.01, 1, 0, 0)
    pp.create_load(net, low, 0)
    spec = dtr.ThermalSpec.preset("distribution")
    dtr.add_thermal_model(net, 0, spec, dtr.Limits(2, 120, 105))
    times = pd.date_range("2025-07-01", periods=6, freq="h")
    profiles = {("load", "p_mw"): pd.DataFrame({0: [1.1] + [0.5] * 5}, times)}

    def capped(model, _):
        model.add_constraints(model.variables["ext_grid_p_mw"] <= 0.7)

    served = profiles["load", "p_mw"][0].clip(upper=0.7)
    true = dtr.simulate(spec, served, 25, state=dtr.ThermalState.steady(spec, 1.1, 25))
    table = dtr.sweep(net, profiles, 25, forecast_errors=[-5], extra_constraints=capped, **HERE)
    assert table.aged_h[0] == pytest.approx(true.aged_h.sum(), rel=1e-3)
    pp.create_load(net, pp.create_bus(net, 0.4), 1)
    for _ in range(2):
        with pytest.warns(dtr.StudyWarning, match="^row 0: .*no path"):
            dtr.sweep(net, profiles, 20, checkpoint=tmp_path, **HERE)


def test_an_infeasible_scenario_is_a_row_with_its_cause(import_case):
    net, profiles, _ = import_case
    with pytest.warns(dtr.StudyWarning, match="1 of 2 scenarios"):
        table = dtr.sweep(
            {"today": net},
            profiles,
            20,
            strategies=["str"],
            load_growth=[0, 1],
            shed_cost=None,
            **HERE,
        )
    assert list(table.error != "") == list(table.cost.isna()) == [False, True]
    counts = dtr.limit_probability(table, by="net").loc["today"]
    assert (counts.scenarios, counts.over, counts.failed) == (1, 0, 1)


def test_changed_inputs_are_not_taken_for_finished(import_case, tmp_path, monkeypatch):
    net, profiles, _ = import_case
    result = dtr.dispatch(net, profiles, 20, "str", losses=False)
    monkeypatch.setattr("pandapower_dtr.batch._scenario.dispatch", lambda *_, **__: result)

    def files_after(on=net, loads=profiles, ambient=20, **options):
        dtr.sweep(on, loads, ambient, strategies="str", checkpoint=tmp_path, **HERE | options)
        return len(list(tmp_path.iterdir()))

    def hook(captured):
        return lambda model, window: captured

    dearer = type(net)({**net, "poly_cost": net.poly_cost.assign(cp1_eur_per_mw=[10, 101.0])})
    assert [files_after(), files_after(), files_after(dearer)] == [1, 1, 2]
    assert files_after(loads={key: frame + 1 for key, frame in profiles.items()}) == 3
    assert [files_after(ambient=21), files_after(window_h=3)] == [4, 5]
    assert [files_after(extra_constraints=hook(n)) for n in (1, 1, 2)] == [6, 6, 7]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"load_growth": [10]}, "0.1 is 10 %"),
        ({"strategies": []}, "0 of strategy"),
        ({"strategy": "dtr"}, "option strategy"),
        ({"sizes_mva": [50], "trafo": 4}, "no trafo 4"),
        ({"ambient": {1999: 20, 2003: 293}}, "weather 2003: .*kelvin"),
        ({"ambient": 20, "forecast_errors": {"a": pd.Series([1.0])}}, "forecast error a"),
    ],
)
def test_bad_scenarios_are_refused_before_any_runs(import_case, options, message):
    with pytest.raises(dtr.InputError, match=message):
        dtr.sweep(*import_case[:2], **{"ambient": 20} | options)


@pytest.mark.parametrize("over", [0, 3, 20])
def test_the_interval_is_the_exact_binomial_one(over):
    found = dtr.limit_probability(pd.DataFrame({"over_limit": np.arange(20) < over})).iloc[0]
    assert (found.low, found.high) == pytest.approx(binomtest(over, 20).proportion_ci())


def test_weather_years_take_the_same_dates_of_each_year():
    hours = pd.date_range("2001-01-01", "2004-06-30 23:00", freq="h", tz="UTC")
    history = pd.Series(hours.year - 2000 + hours.month + hours.hour / 100, hours)
    study = pd.date_range("2030-12-31 23:00", periods=6, freq="30min", tz="Europe/Paris")
    years = dtr.weather_years(history, study)
    assert list(years) == [2001, 2002, 2003]
    assert list(years[2002]) == pytest.approx([14.22, 14.22, 14.23, 14.23, 4, 4])
    assert years[2002].index.equals(study)


def test_forecast_errors_have_their_spread_and_memory():
    times = pd.date_range("2025-01-01", periods=13, freq="h")
    errors = pd.DataFrame(dtr.forecast_errors(times, 2, 3000, bias_k=-1, correlation_h=12)).T
    np.testing.assert_allclose(errors.mean(), -1, atol=0.12)
    np.testing.assert_allclose(errors.std(), 2, atol=0.1)
    assert errors.corr().iloc[0, 12] == pytest.approx(np.exp(-1), abs=0.05)
    assert list(dtr.forecast_errors(times, 2, 2, bias_k=-1)[1]) == list(errors.loc[1])
