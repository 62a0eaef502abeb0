"""With thermostats a lighter load can be hotter, and long searches take a short cut."""

import warnings

import numpy as np
import pandas as pd
import pytest

import pandapower_dtr as dtr

ONAN, ONAF = dtr.ThermalSpec.preset("ONAN", loss_ratio=2.16), dtr.ThermalSpec.preset("ONAF")
LIMITS = dtr.Limits(hot_spot_c=120)


def staged(on_c, off_c, sensor="top_oil"):
    stages = [dtr.CoolingStage(ONAN, rating_pu=0.6), dtr.CoolingStage(ONAF, on_c=on_c, off_c=off_c)]
    return dtr.StagedCoolingSpec(stages, sensor=sensor)


def peak_c(spec, loading, ambient, **options):
    return dtr.simulate(spec, loading, ambient, **options).hot_spot_peak_c.max()


def test_an_emergency_rating_holds_continuouslyy_lighter_load():
    spec, hours = staged(75, 65), pd.date_range("2025", periods=2, freq="4h")
    state = dtr.steady_state(spec, 1.35, -10)
    found = dtr.emergency_rating(spec, state, -10, dtr.Limits(hot_spot_c=125), duration_h=8)
    loads = pd.DataFrame([np.linspace(0, found.rating_pu, 200)] * 2, hours)
    assert peak_c(spec, loads, -10, state=state).max() == pytest.approx(125, abs=1e-3)
    # A heavier load keeps the fans running, and the limit.
    assert found.rating_pu < 1.3
    assert peak_c(spec, pd.Series(1.35, hours), -10, state=state) < 125


def test_a_reserve_warns_if_a_spike_finds_the_fans_off_under_less_load():
    spec, load = staged(70, 55), pd.Series(0.3, pd.date_range("2025", periods=48, freq="30min"))
    load.iloc[40] = 0.6
    with pytest.warns(dtr.StudyWarning, match="lighter load.*start late"):
        added = dtr.reserve(spec, load, 20, LIMITS).added_pu
    assert peak_c(spec, load + added, 20) <= 120 + 1e-8
    lighter = pd.DataFrame({share: load + share * added for share in np.linspace(0, 1, 101)})
    assert peak_c(spec, lighter, 20).max() > 125


def test_a_rating_warns_if_the_fans_start_above_the_top_oil_limit():
    with pytest.warns(dtr.StudyWarning, match="top oil exceeds its limit by 5.0 K"):
        dtr.rating(staged(75, 50), 20, dtr.Limits(top_oil_c=70))


@pytest.mark.parametrize(
    "spec",
    [staged(60, 50), staged(95, 85), staged(80, 65, "hot_spot")],
    ids=["early", "late", "hs"],
)
def test_a_long_reserve_keeps_its_limit_and_nearly_reaches_it(spec):
    month = dtr.cases.sample_substation(days=25)
    load, air = month.loading_pu, month.ambient_c
    with warnings.catch_warnings(action="ignore"):
        found = dtr.reserve(spec, load, air, LIMITS)
    assert found.limited_by == found.multiplier_limited_by == "hot_spot_c"
    assert found.profile.hot_spot_peak_c.max() == peak_c(spec, load + found.added_pu, air)
    for answer in (load + found.added_pu, load * found.multiplier):
        assert 119.95 < peak_c(spec, answer, air) <= 120 + 1e-8
