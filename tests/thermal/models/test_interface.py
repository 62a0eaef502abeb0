"""Every kind of model, through the interface and through the functions that are built on it."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pandapower_dtr as dtr
from pandapower_dtr.thermal._models import model_of
from pandapower_dtr.thermal.models.kinds._schedule import Schedule

ONAF = dtr.ThermalSpec.preset("ONAF")
ONAN = dtr.ThermalSpec.preset("ONAN", loss_ratio=6 * 0.6**2)
WINDINGS = {"no_load_loss_kw": 30, "hot_spot_gradient_k": (22, 27, 24), "total_loss_kw": 270}
THREE = dtr.ThreeWindingSpec(base=ONAF, load_loss_kw=(100, 120, 60), **WINDINGS)


def staged(weak, strong, on_c, off_c, sensor="top_oil"):
    fans = dtr.CoolingStage(strong, on_c=on_c, off_c=off_c)
    return dtr.StagedCoolingSpec([dtr.CoolingStage(weak, rating_pu=0.6), fans], sensor=sensor)


SPECS = {
    "plain": ONAF,
    "fans on top oil": staged(ONAN, ONAF, 60, 50),
    "fans on hot spot": staged(ONAN, ONAF, 85, 70, "hot_spot"),
    "three windings": THREE,
    "fans and three windings": staged(THREE, THREE, 60, 50),
    "Annex G": dtr.BottomOilSpec(
        cooling="ONAF", rated_kva=25_000, winding_loss_kw=100, eddy_loss_kw=8, stray_loss_kw=10,
        no_load_loss_kw=18, winding_rise_k=60, hot_spot_rise_k=76, top_oil_rise_k=50,
        bottom_oil_rise_k=28, core_and_coils_kg=22_000, tank_kg=9000, fluid_litres=12_000,
    ),
}  # fmt: skip
HOURS = pd.date_range("2025-01-01", periods=24, freq="h")
DAY = pd.Series(0.55 + 0.35 * np.sin(np.arange(24) * np.pi / 12), HOURS)
LIMITS = dtr.Limits(hot_spot_c=120, top_oil_c=105)
each_spec = pytest.mark.parametrize("spec", SPECS.values(), ids=SPECS)


def simulate(spec, loading, ambient, **options):
    """With one loading on all windings."""
    if THREE in (spec, *(stage.spec for stage in getattr(spec, "stages", ()))):
        loading = pd.DataFrame(dict.fromkeys(("hv", "mv", "lv"), loading))
    return dtr.simulate(spec, loading, ambient, **options)


def hold(spec, loading, ambient, hours, state=None):
    end = HOURS[0] + pd.Timedelta(hours=hours)
    return simulate(spec, pd.Series(loading, HOURS[:1]), ambient, state=state, end=end)


def long_run(spec, loading, ambient):
    times = pd.date_range("2025-01-01", periods=6, freq="12h")
    return simulate(spec, pd.Series(loading, times), ambient).iloc[3:]


@each_spec
@pytest.mark.filterwarnings("ignore:a lighter load")
@pytest.mark.parametrize("ambient", [-25, 0, 30])
def test_a_rating_held_for_days_reaches_the_limit(spec, ambient):
    found = dtr.rating(spec, ambient, LIMITS).iloc[0]
    assert found.limited_by == "hot_spot_c"
    assert long_run(spec, found.rating_pu, ambient).hot_spot_peak_c.max() == pytest.approx(
        120, abs=0.01
    )
    normal_c = long_run(spec, found.normal_ageing_pu, ambient).hot_spot_peak_c.max()
    assert dtr.ageing_rate(spec, normal_c) == pytest.approx(1, abs=0.002)


def test_coolers_that_start_late_in_the_cold_are_warned_of():
    spec = SPECS["fans on top oil"]
    with pytest.warns(dtr.StudyWarning, match="lighter load") as caught:
        rating = dtr.rating(spec, -15, LIMITS).rating_pu.item()
    loading, over_k = map(float, re.findall(r"([\d.]+) (?:p\.u\.|K)", str(caught[0].message)))
    assert loading < rating
    hottest_c = long_run(spec, loading - 0.005, -15).hot_spot_peak_c.max()
    assert hottest_c == pytest.approx(120 + over_k, abs=1)
    with pytest.warns(dtr.StudyWarning, match="lighter load"):
        dtr.reserve(spec, DAY, -15, LIMITS)
    with pytest.warns(dtr.StudyWarning, match="lighter load"):
        dtr.substation_reserve([ONAF, spec], DAY, -15, LIMITS, rated_mva=[1, 1])


def test_a_reserve_starts_from_the_state_or_else_as_a_standing_change():
    heavy, limits = pd.Series(1.2, HOURS), dtr.Limits(hot_spot_c=98)
    assert dtr.reserve(ONAF, heavy, 20, limits).added_pu == pytest.approx(-0.2, abs=1e-5)
    with pytest.raises(dtr.InfeasibleError, match="starting state"):
        dtr.reserve(ONAF, heavy, 20, limits, state=dtr.ThermalState.steady(ONAF, 1.2, 20))
    # The survivor starts as hot as its doubled load makes it, so one short row earns nothing.
    found = dtr.substation_reserve(ONAF, heavy[:1], 20, limits, rated_mva=[1, 1])
    assert found.added_mva == pytest.approx(-0.2, abs=1e-5)


@each_spec
def test_the_feasible_region_is_limited_by_top_oil(spec):
    region = dtr.feasible_region(spec, [10, 30], dtr.Limits(top_oil_c=90))
    run = long_run(spec, region.ratings.rating_pu[0], 10)
    assert run.top_oil_c.max() == pytest.approx(90, abs=0.01)
    assert region.shares.to_dict() == {"top_oil_c": 1}
    assert region.worst_ageing_rate == pytest.approx(run.aged_h.iloc[-1] / 12, rel=0.002)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.sampled_from(list(SPECS)[1:5]), st.floats(0.3, 1.3), st.floats(-25, 35))
def test_the_steady_state_bounds_a_long_run_and_is_reached(name, loading, ambient):
    top_oil, hot_spot = model_of([SPECS[name]]).steady(np.array([[loading]]), ambient)
    run = long_run(SPECS[name], loading, ambient)
    assert run.hot_spot_peak_c.max() == pytest.approx(hot_spot.item(), abs=0.05)
    assert run.top_oil_c.max() <= top_oil.item() + 0.05


@each_spec
def test_emergency_answers_end_on_the_limit(spec):
    state = dtr.final_state(simulate(spec, DAY, 20))
    found = dtr.emergency_rating(spec, state, 20, LIMITS, duration_h=0.5)
    assert hold(spec, found.rating_pu, 20, 0.5, state).hot_spot_peak_c.item() == pytest.approx(
        120, abs=0.01
    )
    assert found.path.hot_spot_c.iloc[0] == pytest.approx(state.hot_spot_c, abs=0.01)
    left = dtr.time_to_limit(spec, state, 20, LIMITS, loading=found.rating_pu)
    assert left.duration_h == pytest.approx(0.5, abs=0.005)
    assert dtr.time_to_limit(spec, state, 20, LIMITS, loading=0.55).duration_h == np.inf


@each_spec
def test_tables_start_from_the_steady_state(spec):
    rows = {"ambient": 20, "prior_loading": [0.3, 0.55, 0.9]}
    table = dtr.emergency_table(spec, LIMITS, duration_h=1, **rows).table[1]
    for (ambient, prior), rating in table.items():
        warm = dtr.final_state(hold(spec, prior, ambient, 1e-6))
        assert hold(spec, rating, ambient, 1, warm).hot_spot_peak_c.item() == pytest.approx(
            120, abs=0.01
        )
    left = dtr.time_to_limit_table(spec, LIMITS, loading=rating, ambient=20, prior_loading=prior)
    assert left.table.iloc[0, 0] == pytest.approx(1, abs=0.01)


@each_spec
def test_the_reserve_ends_on_the_limit(spec):
    found = dtr.reserve(spec, DAY, 20, LIMITS)
    for grown in (DAY + found.added_pu, DAY * found.multiplier):
        assert simulate(spec, grown, 20).hot_spot_peak_c.max() == pytest.approx(120, abs=0.01)
    added = dtr.reserve(spec, DAY, 20, dtr.Limits(ageing_rate=1)).added_pu
    assert simulate(spec, DAY + added, 20).aged_h.sum() == pytest.approx(24, rel=0.001)


def test_a_substation_mixes_models():
    specs = [SPECS[name] for name in ("Annex G", "plain", "fans on top oil", "three windings")]
    found = dtr.substation_reserve(specs, 75 * DAY, 20, LIMITS, rated_mva=[25] * 4)
    for case in found.cases.itertuples():
        run = simulate(specs[case.unit], DAY + case.added_mva / 75, 20)
        assert run.hot_spot_peak_c.max() == pytest.approx(120, abs=0.01)


def test_any_state_of_a_mixed_run_starts_the_rest_of_it():
    specs = [*SPECS.values(), ONAN, SPECS["fans on top oil"]]
    model, step_h = model_of(specs), np.ones(24)
    loading = DAY.to_numpy() * np.linspace(0.8, 1.2, len(specs))[:, None]
    whole = model.respond(loading, 20.0, step_h)
    for spec, own, peak in zip(specs, loading, whole.hot_spot_peak_c, strict=True):
        assert peak == pytest.approx(simulate(spec, pd.Series(own, HOURS), 20).hot_spot_peak_c)
    case, step = np.indices(loading.shape).reshape(2, -1)[:, ::-1]
    again = model.take(case).respond(
        loading[case, step, None], 20.0, step_h[:1], whole.before[:, case, step]
    )
    assert again.aged_h[:, 0] == pytest.approx(whole.aged_h[case, step], rel=1e-3)
    np.testing.assert_allclose(again.end, whole.after[:, case, step], atol=1e-3)


def test_failed_fans_leave_the_natural_rating():
    model = model_of([SPECS["fans on top oil"]], Schedule.fixed(0))
    limits = np.array(np.inf), np.array(120.0), np.array(2.0)
    natural = dtr.rating(ONAN, 20, dtr.Limits(hot_spot_c=120)).rating_pu.item()
    assert model.highest_steady(np.array([20.0]), *limits)[0] == pytest.approx(0.6 * natural)


def test_one_loading_bounds_an_idle_winding_with_a_negative_share():
    spec = dtr.ThreeWindingSpec(base=ONAF, load_loss_kw=(150, -10, 120), **WINDINGS)
    rating = dtr.rating(spec, 20, dtr.Limits(top_oil_c=90)).rating_pu.item()
    loading = pd.DataFrame({"hv": rating, "mv": 0.0, "lv": rating}, HOURS)
    assert dtr.simulate(spec, loading, 20).top_oil_c.max() == pytest.approx(90)


@pytest.mark.parametrize("limits", [dtr.Limits(ageing_rate=1), dtr.Limits(hot_spot_c=140)])
def test_a_runaway_breaks_the_limits(limits):
    found = dtr.reserve(SPECS["Annex G"], pd.Series(4.0, HOURS[:2]), 20, limits)
    assert not found.within_limits
    rating = dtr.rating(SPECS["Annex G"], 20, limits).rating_pu.item()
    assert 4 + found.added_pu == pytest.approx(rating, abs=1e-4)


def test_a_slow_excess_of_ageing_is_met_after_the_temperatures_settle():
    state, limits = dtr.ThermalState.steady(ONAF, 0.2, 20), dtr.Limits(ageing_rate=1)
    found = dtr.time_to_limit(ONAF, state, 20, limits, loading=1.0002)
    assert found.duration_h > 500
    assert found.path.index[-1] == found.duration_h
    aged_h = hold(ONAF, 1.0002, 20, found.duration_h, state).aged_h.item()
    assert aged_h == pytest.approx(found.duration_h, rel=1e-6)


def test_a_stage_caps_the_current_on_its_own_rating():
    spec = staged(ONAN.replace(current_cap_pu=2), ONAF, 60, 50)
    found = dtr.rating(spec, 0, LIMITS).iloc[0]
    assert (found.rating_pu, found.limited_by) == (pytest.approx(1.2), "current_cap_pu")


def test_the_surrogate_is_the_strongest_stage_and_annex_g_has_none():
    lags = model_of([SPECS["fans on top oil"]]).convex_surrogate("dispatch")
    assert lags.steady(np.ones(1), 20)[1] == pytest.approx(98)
    with pytest.raises(dtr.InputError, match="dispatch cannot optimise a BottomOilSpec"):
        model_of([ONAF, SPECS["Annex G"]]).convex_surrogate("dispatch")
