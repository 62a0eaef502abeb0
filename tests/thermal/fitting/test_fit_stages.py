"""Records of a simulated unit whose fans switch, with known parameters and thermostats."""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pandapower_dtr as dtr

pytestmark = pytest.mark.filterwarnings("error::pandapower_dtr.StudyWarning")

NAMES = ["top_oil_rise_k", "loss_ratio", "x", "tau_oil_min"]
ONAN, ONAF = dtr.ThermalSpec.preset("ONAN"), dtr.ThermalSpec.preset("ONAF")
NATURAL = ONAN.replace(top_oil_rise_k=48, loss_ratio=3, x=0.75, tau_oil_min=300)
FORCED = ONAF.replace(top_oil_rise_k=47, loss_ratio=8, x=0.9, tau_oil_min=180)
HOURS = np.arange(720)
INDEX = pd.date_range("2025-01-01", periods=720, freq="h")
LOADING = pd.Series(
    0.7 + 0.4 * np.sin(HOURS / 3.82) + 0.1 * np.sin(HOURS / 1.91) + 0.15 * np.sin(HOURS / 27), INDEX
)
AMBIENT = pd.Series(15 + 5 * np.sin(HOURS / 3.82 - 1) + 6 * np.sin(HOURS / 70), INDEX)
BY_CLOCK = pd.Series(HOURS // 17 % 2, INDEX)


def staged(natural=ONAN, forced=ONAF, on_c=70, off_c=60, **options):
    first = dtr.CoolingStage(natural, rating_pu=0.6)
    second = dtr.CoolingStage(forced, on_c=on_c, off_c=off_c)
    return dtr.StagedCoolingSpec([first, second], **options)


BASE, TRUE = staged(), staged(NATURAL, FORCED, 62, 50)


def measure(spec=TRUE, stage=None, noise_k=0.0, seed=0):
    noise = np.random.default_rng(seed).normal(0, noise_k, 720)
    return dtr.simulate(spec, LOADING, AMBIENT, stage=stage).top_oil_c + noise


def switchings(spec=TRUE):
    """The thermostats' log of events, to within half a minute."""
    minutes = pd.date_range(INDEX[0], periods=720 * 60, freq="min")
    inputs = (series.reindex(minutes, method="ffill") for series in (LOADING, AMBIENT))
    stage = dtr.simulate(spec, *inputs).stage
    events = stage[stage.diff() != 0]
    # The column holds the stage at the end of each minute, so the switch lies inside that minute.
    return events.set_axis(events.index + pd.Timedelta("30s") * (events.index > INDEX[0]))


EVENTS = switchings()


def values(spec):
    return np.array([[getattr(stage.spec, name) for name in NAMES] for stage in spec.stages])


def levels(spec):
    return [level for stage in spec.stages[1:] for level in (stage.on_c, stage.off_c)]


def fit(base=BASE, oil=None, stage=EVENTS, **options):
    oil = measure() if oil is None else oil
    return dtr.fit_top_oil(base, LOADING, AMBIENT, oil, stage=stage, **options)


@pytest.mark.parametrize("reading_at", ["end", "start"])
def test_a_log_of_switchings_gives_back_stages_and_thermostats(reading_at):
    oil = measure().shift(int(reading_at == "start"))
    found = fit(oil=oil, reading_at=reading_at)
    np.testing.assert_allclose(values(found.spec), values(TRUE), rtol=0.02)
    assert levels(found.spec) == pytest.approx([62, 50], abs=0.3)
    assert (found.parameters.status == "identified").all()
    assert found.parameters.loc[1].index.tolist() == [*NAMES, "on_c", "off_c"]
    assert found.holdout_rmse_k < 0.1
    assert found.top_oil.held_out.sum() == 180
    assert (found.top_oil.fitted_c - oil).abs().max() < 0.4
    limits = dtr.Limits(hot_spot_c=110)
    ratings = [dtr.rating(spec, 20, limits).rating_pu.item() for spec in (found.spec, TRUE)]
    assert ratings[0] == pytest.approx(ratings[1], abs=0.002)


@settings(max_examples=4)
@given(st.sampled_from(["iec", "ieee"]), st.integers(0, 100))
def test_any_schedule_is_read_as_simulate_reads_it(standard, seed):
    true, base = (
        staged(*(own.spec.replace(standard=standard) for own in spec.stages))
        for spec in (TRUE, BASE)
    )
    minutes = np.random.default_rng(seed).integers(7, 900, 120).cumsum() - 900
    stage = pd.Series(np.arange(120) % 2 == 1, INDEX[0] + pd.to_timedelta(minutes, unit="min"))
    found = fit(base, measure(true, stage), stage, fixed=["on_c", "off_c"])
    np.testing.assert_allclose(values(found.spec), values(true), rtol=2e-3)
    assert found.holdout_max_error_k < 0.01
    assert levels(found.spec) == [70, 60]


def test_intervals_of_each_stage_cover_the_truth():
    with warnings.catch_warnings(action="ignore", category=dtr.StudyWarning):
        fits = [fit(oil=measure(noise_k=0.5, seed=seed)) for seed in range(8)]
    tables = [found.parameters.drop(["on_c", "off_c"], level="parameter") for found in fits]
    truth = values(TRUE).ravel()
    assert np.mean([(t.low < truth) & (truth < t.high) for t in tables]) >= 0.88
    assert all((t.high / t.low).median() < 1.15 for t in tables)


def test_a_plain_base_describes_every_stage_at_the_rating_of_the_loading():
    found = fit(ONAF)
    assert [stage.rating_pu for stage in found.spec.stages] == [1, 1]
    ratio = 3 / 0.6**2
    expected = [48 * ((1 + ratio) / 4) ** 0.75, ratio, 0.75, 300]
    np.testing.assert_allclose(values(found.spec), [expected, values(TRUE)[1]], rtol=0.02)


@pytest.mark.parametrize(("rows", "way"), [(0, "later"), (1, "earlier")])
def test_a_stage_sampled_once_an_hour_is_centred(rows, way):
    sampled = dtr.simulate(TRUE, LOADING, AMBIENT).stage.shift(rows)
    with pytest.warns(dtr.StudyWarning):
        found = fit(oil=measure(noise_k=0.5), stage=sampled)
    assert any(f"half a row of stage {way}" in note for note in found.notes)
    assert levels(found.spec) == pytest.approx([62, 50], abs=1)
    np.testing.assert_allclose(values(found.spec)[:, [0, 3]], values(TRUE)[:, [0, 3]], rtol=0.05)


def test_three_stages():
    pumps = dtr.CoolingStage(FORCED.replace(tau_oil_min=120), rating_pu=1.25, on_c=72, off_c=58)
    true = dtr.StagedCoolingSpec([*TRUE.stages, pumps])
    stage = switchings(true)
    found = fit(ONAF, measure(true, stage), stage)
    assert levels(found.spec) == pytest.approx([62, 50, 72, 58], abs=0.4)
    assert values(found.spec)[:, 3] == pytest.approx([300, 180, 120], rel=0.01)


def test_each_stage_remembers_its_own_loads():
    by_load = (LOADING > 0.55).astype(int)
    found = fit(oil=measure(stage=by_load), stage=by_load, fixed=["on_c", "off_c"])
    natural, forced = (stage.spec.seen_loading_pu for stage in found.spec.stages)
    assert 0.5 < natural * 0.6 <= 0.55
    assert 1.1 < forced < LOADING.max()


def test_an_unknown_stage_is_a_gap():
    stage = BY_CLOCK.mask((HOURS >= 100) & (HOURS < 140))[10:]
    found = fit(oil=measure(stage=BY_CLOCK), stage=stage, fixed=["on_c", "off_c"])
    assert found.gaps == 1
    assert found.top_oil.stage.isna().sum() == 50
    np.testing.assert_allclose(values(found.spec), values(TRUE), rtol=2e-3)


def test_fans_on_a_clock_show_no_thermostat():
    oil = measure(stage=BY_CLOCK)
    with pytest.warns(
        dtr.StudyWarning, match="do not show on_c of stage 1, off_c.*of the base are kept"
    ):
        assert levels(fit(BASE, oil, BY_CLOCK).spec) == [70, 60]
    with pytest.warns(dtr.StudyWarning, match="no thermostats"):
        found = fit(ONAF, oil, BY_CLOCK)
    assert found.unidentified == ("on_c of stage 1", "off_c of stage 1")
    with pytest.raises(dtr.InputError, match="on_c"):
        dtr.rating(found.spec, 20, dtr.Limits(hot_spot_c=110))


def test_fans_that_stood_still_in_hot_oil_are_not_counted_on():
    stage = EVENTS.mask((EVENTS.index > INDEX[200]) & (EVENTS.index < INDEX[300]), 0)
    with pytest.warns(dtr.StudyWarning, match="do not show on_c of stage 1: .*no thermostats"):
        fit(ONAF, measure(stage=stage), stage)


def test_thermostats_on_the_hot_spot_are_the_bases():
    found = fit(staged(on_c=85, off_c=75, sensor="hot_spot"))
    assert (found.spec.sensor, levels(found.spec)) == ("hot_spot", [85, 75])


def test_a_stage_that_never_ran_keeps_the_base():
    idle = pd.Series(0, INDEX)
    with pytest.warns(dtr.StudyWarning) as caught:
        found = fit(oil=measure(stage=0), stage=idle)
    assert any("stage 1 has fewer than 12 readings" in str(w.message) for w in caught)
    assert found.spec.stages[1] == BASE.stages[1]
    np.testing.assert_allclose(values(found.spec)[0], values(TRUE)[0], rtol=2e-3)


def test_a_fan_signal_upside_down_is_noticed():
    with pytest.warns(dtr.StudyWarning) as caught:
        found = fit(ONAF, stage=1 - EVENTS)
    assert any("stage 1 cools no better than stage 0" in str(w.message) for w in caught)
    assert levels(found.spec) == [None, None]


def test_plot_shows_the_stage():
    ax = fit().plot()
    assert "cooling stage" in ax.get_legend_handles_labels()[1]
    plt.close(ax.figure)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"stage": None}, "needs stage="),
        ({"stage": 1}, "must be a Series"),
        ({"stage": BY_CLOCK * 2}, "is 2 at 2025-01-01 17:00.*0 to 1"),
        ({"stage": BY_CLOCK / 2}, "is 0.5"),
        ({"stage": BY_CLOCK.map({0: "off", 1: "on"})}, "is off"),
        ({"stage": BY_CLOCK.tz_localize("UTC")}, "time zone"),
        ({"stage": BY_CLOCK * np.nan}, "ambient or stage"),
        ({"base": ONAF, "stage": BY_CLOCK + 1}, "stage 0 has 0 top-oil readings"),
        ({"base": ONAF, "stage": BY_CLOCK * 0}, "stage 1 has 0 top-oil readings"),
        ({"base": ONAF, "fixed": "on_c"}, "one of top_oil_rise_k"),
        ({"method": "batch"}, "stage needs"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(dtr.InputError, match=message):
        fit(**changes)


def test_the_fitted_natural_stage_warns_under_loads_that_only_the_fans_saw():
    spec = fit().spec
    dtr.simulate(spec, LOADING, AMBIENT)
    with pytest.warns(dtr.StudyWarning, match="fitted to loads"):
        dtr.simulate(spec, LOADING, AMBIENT, stage=0)
