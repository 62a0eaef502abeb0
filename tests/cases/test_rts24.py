import numpy as np
import pandas as pd
import pytest

import pandapower_dtr as dtr


@pytest.fixture(scope="module")
def denmark(reference_data):
    return pd.read_csv(reference_data / "denmark_2015_hourly.csv", index_col=0, parse_dates=True)


def test_case_holds_the_published_figures(reference_data):
    net = dtr.cases.rts24(400)
    branches = pd.read_csv(reference_data / "rts24/branches.csv")
    lines = branches[branches.kind == "line"]
    kilovolts = net.bus.vn_kv[net.line.from_bus].to_numpy()
    np.testing.assert_allclose(net.line.x_ohm_per_km * 100 / kilovolts**2, lines.reactance_pu)
    np.testing.assert_allclose(net.line.max_i_ka * np.sqrt(3) * kilovolts, lines.capacity_mva)
    units = pd.read_csv(reference_data / "rts24/generators.csv")
    np.testing.assert_allclose(
        net.gen[["bus", "max_p_mw"]].astype(float), units[["node", "p_max_mw"]]
    )


# From a cone programme, solved independently of this package.
@pytest.mark.parametrize(
    ("strategy", "days", "cost", "aged_h"),
    [
        ("str", 28, 11_665_668, 28.4),
        ("dtr", 28, 10_433_346, 662),
        ("dtr_plus", 28, 9_780_674, 10_024),
    ],
)
def test_danish_2015(denmark, strategy, days, cost, aged_h):
    result = dtr.dispatch(
        dtr.cases.rts24(), *dtr.cases.rts24_profiles(denmark, days=days), strategy
    )
    assert result.cost == pytest.approx(cost, rel=2e-4)
    assert result.summary().aged_h == pytest.approx(aged_h, rel=0.003)
    assert result.violations.empty


@pytest.mark.parametrize("first_day", [10, 200])
def test_each_rating_is_cheaper_and_no_loss_is_fictitious(first_day):
    net = dtr.cases.rts24(150)
    results = dtr.compare(net, *dtr.cases.rts24_profiles(days=3, first_day=first_day))
    assert results["str"].cost > results["dtr"].cost > results["dtr_plus"].cost
    line_r = net.line.r_ohm_per_km / net.bus.vn_kv[net.line.from_bus].to_numpy() ** 2
    for result in results.values():
        line = (result["line", "p_from_mw"] - result["line", "p_to_mw"]) / 2
        trafo = (result["trafo", "p_hv_mw"] - result["trafo", "p_lv_mw"]) / 2
        true = (line**2 * line_r).sum(axis=1) + (trafo**2 * 0.0023 / 100).sum(axis=1)
        supplied = result["gen", "p_mw"].sum(axis=1) + result["sgen", "p_mw"].sum(axis=1)
        np.testing.assert_allclose(supplied - result["load", "p_mw"].sum(axis=1), true, rtol=1.1e-3)
        assert (result["gen", "p_mw"].diff().abs().max() <= net.gen.ramp_up_mw_per_h + 1e-6).all()


def test_profiles_scale_over_all_the_data_and_repeat():
    index = pd.date_range("2025-01-01", periods=48, freq="h")
    data = pd.DataFrame(
        {"load_mw": [1.0] * 24 + [2.0] * 24, "wind_pu": 0.5, "ambient_c": 3.0}, index
    )
    profiles, _ = dtr.cases.rts24_profiles(data, days=1)
    expected = np.where((index.hour >= 8) & (index.hour < 18), 1.25, 1)[:24] * 2650.5 / 2
    np.testing.assert_allclose(profiles["load", "p_mw"].sum(axis=1), expected)
    assert len(dtr.cases.rts24_profiles(data, years=2)[1]) == 2 * 8760
    assert len(dtr.cases.rts24_profiles(data, years=1.2)[1]) == 438 * 24
    with pytest.raises(dtr.InputError, match="days 0 to 1"):
        dtr.cases.rts24_profiles(data, days=2, first_day=1)
