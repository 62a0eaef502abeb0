"""A wrong unit is warned of wherever it enters, and ordinary figures never are."""

import numpy as np
import pandas as pd
import pytest
from small_nets import hours, load_profile, substation

import pandapower_dtr as dtr

ONAF, LIMITS = dtr.ThermalSpec.preset("ONAF"), dtr.Limits(1.5, hot_spot_c=120)
SHAPE = np.resize([0.5, 0.9, 0.7], 24)


def codes(call, *arguments, **options):
    with dtr.collect_notes(silence=True) as notes:
        call(*arguments, **options)
    return {note.code for note in notes if note.severity != "assumption"}


def screened(loading=None, **cells):
    table = pd.DataFrame({"name": ["A"], "rated_kva": 1000, **cells})
    loading = pd.Series(SHAPE, hours(24)) if loading is None else loading
    dtr.screen_fleet(table, (1000 * loading).to_frame("A"), 20, preset="ONAF", unit="kVA")


def forecast(**cells):
    table = pd.DataFrame({"name": ["A"], "rated_kva": 1000, **cells})
    dtr.fleet_forecast(table, pd.Series(20.0, hours(2)), preset="ONAF")


@pytest.mark.parametrize("name", ["distribution", "ONAN", "ONAF", "OF", "OD"])
def test_presets_and_iec_limits_are_plausible(name):
    assert codes(dtr.ThermalSpec.preset, name) == set()
    assert codes(dtr.Limits.iec, "short_time_emergency") == set()


@pytest.mark.parametrize(
    "figure",
    [
        {"tau_oil_min": 9000},
        {"tau_oil_min": 2.5},
        {"tau_winding_min": 420},
        {"loss_ratio": 1 / 6},
        {"normal_life_h": 20.5},
    ],
    ids=str,
)
def test_a_figure_in_the_wrong_unit(figure, tmp_path):
    file = tmp_path / "spec.toml"
    file.write_text('preset = "ONAF"\n' + "".join(f"{k} = {v}\n" for k, v in figure.items()))
    assert "implausible_value" in codes(ONAF.replace, **figure)
    assert "implausible_value" in codes(dtr.read_spec, file)
    assert "implausible_value" in codes(screened, **figure)
    assert "implausible_value" in codes(forecast, **figure)


def test_a_figure_typed_into_the_nets_table():
    net = substation("ONAF")
    net.trafo["dtr_tau_oil_min"] = 9000.0
    assert "implausible_value" in codes(dtr.dispatch, net, load_profile([5]), 20)


def test_a_limit_in_fahrenheit():
    assert codes(dtr.Limits, hot_spot_c=248) == {"implausible_value"}
    assert "implausible_value" in codes(screened, limit_top_oil_c=194)


@pytest.mark.parametrize(("amperes", "contradicts"), [(28.9, False), (31, False), (1443, True)])
def test_a_rated_current_beside_rating_and_voltage(amperes, contradicts):
    """1 MVA at 20 kV is 28.9 A."""
    plate, air = {"rated_kv": 20, "rated_a": amperes}, pd.Series(20.0, hours(2))
    for found in (
        codes(screened, **plate),
        codes(forecast, **plate),
        codes(dtr.rating_forecast, ONAF, air, LIMITS, rated_mva=1, **plate),
    ):
        assert ("implausible_value" in found) == contradicts


@pytest.mark.parametrize(
    ("loading", "expected"),
    [
        (pd.Series(SHAPE, hours(24)), set()),
        (pd.Series(SHAPE / 1000, hours(24)), {"implausible_load"}),
        (pd.Series(SHAPE, hours(24, "D")), {"coarse_load"}),
    ],
    ids=["ordinary", "a thousandth", "daily"],
)
def test_a_load_gets_the_same_warning_everywhere(loading, expected):
    assert codes(dtr.simulate, ONAF, loading, 20) == expected
    assert codes(dtr.reserve, ONAF, loading, 20, LIMITS) == expected
    assert codes(screened, loading) == expected
    profiles = load_profile(10 * loading, loading.index)
    assert codes(dtr.dispatch, substation("ONAF"), profiles, 20) == expected


def test_a_share_for_a_percentage_and_hours_for_minutes():
    assert codes(dtr.Growth, rate_percent=0.02) == {"implausible_value"}
    assert codes(dtr.Security, reaction_min=0.5) == {"implausible_value"}
    assert codes(dtr.Limits, ageing_rate=100) == {"implausible_value"}
