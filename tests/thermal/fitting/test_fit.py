"""Fits of simulated top oil with noise added, whose true parameters are known."""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

import pandapower_dtr as dtr

pytestmark = pytest.mark.filterwarnings("error::pandapower_dtr.StudyWarning")

NAMES = ["top_oil_rise_k", "loss_ratio", "x", "tau_oil_min"]
BASE = dtr.ThermalSpec.preset("ONAF")
TRUE = BASE.replace(top_oil_rise_k=47, loss_ratio=8, x=0.9, tau_oil_min=220)
HOURS = np.arange(720)
INDEX = pd.date_range("2025-01-01", periods=720, freq="h")
LOADING = pd.Series(
    0.7 + 0.3 * np.sin(HOURS / 3.82) + 0.15 * np.sin(HOURS / 1.91) + 0.1 * np.sin(HOURS / 27), INDEX
)
AMBIENT = pd.Series(10 + 5 * np.sin(HOURS / 3.82 - 1) + 6 * np.sin(HOURS / 70), INDEX)


def measure(spec=TRUE, loading=LOADING, ambient=AMBIENT, noise_k=0.5, seed=0, memory=0.0):
    white = np.random.default_rng(seed).normal(0, noise_k, len(loading))
    noise = lfilter([np.sqrt(1 - memory**2)], [1, -memory], white)
    return dtr.simulate(spec, loading, ambient).top_oil_c + noise


def values(spec):
    return np.array([getattr(spec, name) for name in NAMES])


@settings(max_examples=6)
@given(
    st.sampled_from(["distribution", "ONAN", "OF", "OD"]),
    st.sampled_from(["iec", "ieee"]),
    st.tuples(st.floats(30, 65), st.floats(3, 12), st.floats(0.7, 1), st.floats(60, 400)),
)
def test_exact_readings_give_back_the_spec(preset, standard, truth):
    base = dtr.ThermalSpec.preset(preset, standard=standard, ambient_surcharge_k=5)
    true = base.replace(**dict(zip(NAMES, truth, strict=True)))
    fit = dtr.fit_top_oil(base, LOADING, AMBIENT, measure(true, noise_k=0))
    np.testing.assert_allclose(values(fit.spec), truth, rtol=1e-3)
    assert fit.holdout_max_error_k < 0.01
    rest = {name: getattr(base, name) for name in (*NAMES, "seen_loading_pu")}
    assert fit.spec.replace(**rest) == base


@pytest.mark.parametrize("memory", [0, 0.9])
def test_intervals_cover_the_truth_and_are_no_wider_than_needed(memory):
    tables = [
        dtr.fit_top_oil(BASE, LOADING, AMBIENT, measure(seed=s, memory=memory)).parameters
        for s in range(12)
    ]
    truth = values(TRUE)
    assert np.mean([(t.low < truth) & (truth < t.high) for t in tables]) >= 0.88
    # The true spread of least squares under this noise, from the model's sensitivities.
    nudged = [TRUE.replace(**{name: getattr(TRUE, name) + 1e-5}) for name in NAMES]
    slopes = [(measure(spec, noise_k=0) - measure(noise_k=0))[:540] / 1e-5 for spec in nudged]
    gain = np.linalg.pinv(np.transpose(slopes))
    noise = 0.5**2 * memory ** np.abs(HOURS[:540, None] - HOURS[:540])
    claimed = np.mean([t.std_error for t in tables], axis=0)
    np.testing.assert_allclose(claimed, np.sqrt(np.diag(gain @ noise @ gain.T)), rtol=0.25)


def test_held_out_readings_test_the_fit_and_do_not_shape_it():
    oil = measure()
    fit = dtr.fit_top_oil(BASE, LOADING, AMBIENT, oil)
    held_out = fit.top_oil.held_out
    assert held_out.sum() == 180
    assert (fit.rmse_k, fit.holdout_rmse_k) == pytest.approx((0.5, 0.5), abs=0.06)
    replay = dtr.simulate(fit.spec, LOADING, AMBIENT).top_oil_c
    np.testing.assert_allclose(fit.top_oil.fitted_c[-100:], replay[-100:])
    with pytest.warns(dtr.StudyWarning, match="held-out data is 6"):
        changed = dtr.fit_top_oil(BASE, LOADING, AMBIENT, oil + 6 * held_out)
    assert changed.spec == fit.spec
    assert np.isnan(dtr.fit_top_oil(BASE, LOADING, AMBIENT, oil, holdout=0).holdout_rmse_k)


@pytest.mark.parametrize("method", ["nonlinear", "batch", "recursive"])
@pytest.mark.parametrize("reading_at", ["end", "start"])
@pytest.mark.parametrize("standard", ["iec", "ieee"])
def test_gaps_of_every_kind_are_stepped_around(method, reading_at, standard):
    true = TRUE.replace(x=1, standard=standard, ambient_surcharge_k=4)
    base = true.replace(**{name: getattr(BASE, name) for name in NAMES})
    oil = measure(true, noise_k=0).shift(int(reading_at == "start"))
    chance = np.random.default_rng(1).random((4, 720))
    kept = (chance[0] > 0.1) & ((HOURS < 200) | (HOURS > 280))
    fit = dtr.fit_top_oil(
        base,
        LOADING.mask(chance[1] < 0.05)[kept],
        AMBIENT[kept & (chance[2] > 0.05)],
        oil.mask(chance[3] < 0.2)[kept],
        method=method,
        reading_at=reading_at,
    )
    np.testing.assert_allclose(values(fit.spec), values(true), rtol=1e-3)
    assert fit.gaps > 50
    assert (fit.top_oil.fitted_c - oil).abs().max() < 0.01


def test_sparse_readings_in_another_time_zone_need_no_restart():
    loading, ambient = LOADING.tz_localize("UTC"), AMBIENT.tz_localize("UTC")
    oil = measure(TRUE, loading, ambient, noise_k=0)[::7].tz_convert("Asia/Tokyo")
    fit = dtr.fit_top_oil(BASE, loading, ambient.tz_convert("Europe/Oslo"), oil)
    assert fit.gaps == 0
    np.testing.assert_allclose(values(fit.spec), values(TRUE), rtol=1e-2)


def test_uneven_steps():
    minutes = np.random.default_rng(2).integers(5, 120, 720).cumsum()
    loading = LOADING.set_axis(INDEX[0] + pd.to_timedelta(minutes, unit="min"))
    oil = measure(TRUE, loading, 15, noise_k=0)
    fit = dtr.fit_top_oil(BASE, loading, 15, oil, max_step_h=2)
    assert fit.gaps == 0
    np.testing.assert_allclose(values(fit.spec), values(TRUE), rtol=1e-3)
    with pytest.raises(dtr.InputError, match="even steps"):
        dtr.fit_top_oil(BASE, loading, 15, oil, max_step_h=2, method="batch")


@pytest.mark.parametrize("method", ["batch", "recursive"])
def test_linear_methods_recover_the_published_recurrence(method):
    k1, k2, k3 = 11.0, 0.75, 2.0
    oil = pd.Series(lfilter([1], [1, -k2], k1 * LOADING**2 + (1 - k2) * AMBIENT + k3), INDEX)
    fit = dtr.fit_top_oil(dtr.ThermalSpec.preset("OF"), LOADING, AMBIENT, oil, method=method)
    np.testing.assert_allclose(fit.coefficients, [k1, k2, k3])
    np.testing.assert_allclose(values(fit.spec), [52, 5.5, 1, 60 / np.log(4 / 3)])
    replay = dtr.simulate(fit.spec, LOADING, AMBIENT).top_oil_c
    np.testing.assert_allclose(replay[100:], oil[100:])


def test_recursive_history_equals_the_textbook_update():
    oil = measure(TRUE.replace(x=1), noise_k=0.2)
    fit = dtr.fit_top_oil(
        BASE, LOADING, AMBIENT, oil, method="recursive", forgetting=0.98, holdout=0
    )
    rows = np.column_stack([LOADING**2, oil.shift() - AMBIENT, np.ones(720)])[1:]
    estimate, covariance, path = np.zeros(3), 1e8 * np.eye(3), []
    for row, rise in zip(rows, (oil - AMBIENT)[1:], strict=True):
        gain = covariance @ row / (0.98 + row @ covariance @ row)
        estimate = estimate + gain * (rise - row @ estimate)
        covariance = (covariance - np.outer(gain, covariance @ row)) / 0.98
        covariance = (covariance + covariance.T) / 2
        path.append(estimate)
    np.testing.assert_allclose(fit.history[["K1", "K2", "K3"]][20:], path[20:], rtol=1e-5)


def test_forgetting_follows_a_fouled_cooler():
    clean = TRUE.replace(x=1)
    oil = measure(clean, noise_k=0.1).where(
        HOURS < 300, measure(clean.replace(top_oil_rise_k=53), noise_k=0.1)
    )
    fit = dtr.fit_top_oil(BASE, LOADING, AMBIENT, oil, method="recursive", forgetting=0.97)
    assert fit.history.top_oil_rise_k[INDEX[290]] == pytest.approx(47, abs=0.3)
    assert fit.spec.top_oil_rise_k == pytest.approx(53, abs=0.3)


@pytest.mark.parametrize(("x", "noise_k", "name"), [(1, 3, "tau_oil_min"), (0.8, 0.1, "x is 1")])
def test_bias_of_the_linear_method_is_reported(x, noise_k, name):
    oil = measure(TRUE.replace(x=x), noise_k=noise_k)
    with pytest.warns(dtr.StudyWarning) as caught:
        dtr.fit_top_oil(BASE, LOADING, AMBIENT, oil, method="batch")
    assert any("biased" in str(w.message) and name in str(w.message) for w in caught)


@pytest.mark.parametrize("noise_k", [0, 0.5])
@pytest.mark.parametrize(
    ("load", "ambient", "unknown"),
    [(0.5, AMBIENT, NAMES[:3]), (1.0, AMBIENT, NAMES[1:3]), (0.5, 20, NAMES), (0, 20, NAMES)],
)
def test_constant_load_cannot_identify_the_model(load, ambient, unknown, noise_k):
    loading = pd.Series(load, INDEX)
    oil = measure(TRUE, loading, ambient, noise_k)
    with pytest.warns(dtr.StudyWarning):
        fit = dtr.fit_top_oil(BASE, loading, ambient, oil)
    assert f"cannot identify {', '.join(unknown)}:" in fit.notes[0]
    assert list(fit.unidentified) == unknown
    assert fit.holdout_rmse_k < noise_k + 0.1
    with pytest.raises(dtr.InputError, match="cannot identify"):
        dtr.fit_top_oil(BASE, loading, ambient, oil, method="batch")


def test_fixing_known_parameters_identifies_the_rest():
    loading = pd.Series(0.5, INDEX)
    base = BASE.replace(loss_ratio=8, x=0.9)
    fit = dtr.fit_top_oil(base, loading, AMBIENT, measure(TRUE, loading), fixed=["loss_ratio", "x"])
    assert fit.parameters.status.tolist() == ["identified", "fixed", "fixed", "identified"]
    assert (fit.spec.loss_ratio, fit.spec.x) == (8, 0.9)
    assert fit.spec.top_oil_rise_k == pytest.approx(47, rel=0.01)


def test_readings_a_row_out_of_place_are_noticed():
    with pytest.warns(dtr.StudyWarning) as caught:
        dtr.fit_top_oil(BASE, LOADING, AMBIENT, measure().shift())
    assert 'reading_at="start" fits better' in str(caught[-1].message)


def test_a_stuck_sensor_is_noticed():
    with pytest.warns(dtr.StudyWarning) as caught:
        dtr.fit_top_oil(BASE, LOADING, AMBIENT, pd.Series(50.0, INDEX))
    assert "cannot identify" in str(caught[0].message)


def load_seen(loading, oil=None, **options):
    oil = measure(TRUE.replace(x=1), loading, 20, noise_k=0) if oil is None else oil
    with warnings.catch_warnings(action="ignore", category=dtr.StudyWarning):
        return dtr.fit_top_oil(BASE, loading, 20, oil, **options).spec.seen_loading_pu


SHIFTS = pd.Series(np.where(HOURS % 24 < 12, 0.3, 0.6), INDEX)


@pytest.mark.parametrize("method", ["nonlinear", "batch", "recursive"])
def test_the_spec_remembers_the_load_that_was_held_and_not_a_spike(method):
    assert load_seen(SHIFTS, method=method) == 0.6
    assert load_seen(SHIFTS.mask(HOURS == 100, 2), method=method) == 0.6


def test_many_peaks_too_short_for_the_oil_count_as_their_heat():
    minutes = pd.date_range("2025-01-01", periods=6000, freq="min")
    loading = pd.Series(np.where(np.arange(6000) % 10, 0.3, 1.5), minutes)
    assert load_seen(loading) == pytest.approx(np.sqrt((loading**2).mean()), abs=0.02)


def test_loads_that_did_not_shape_the_fit_are_not_remembered():
    assert load_seen(SHIFTS.mask(HOURS > 600, 1.2)) == 0.6
    early = SHIFTS.mask(HOURS < 100, 1.2)
    assert load_seen(early) == 1.2
    assert load_seen(early, method="recursive", forgetting=0.97) == 0.6
    assert load_seen(early, measure(TRUE, early, 20).mask(HOURS < 100)) == 0.6


def test_light_load_gets_a_warning_even_if_the_fit_is_exact():
    loading = LOADING * 0.35
    with pytest.warns(dtr.StudyWarning, match="rests on light load"):
        dtr.fit_top_oil(BASE, loading, AMBIENT, measure(TRUE, loading, noise_k=0))


@pytest.mark.parametrize(
    ("name", "value"),
    [("top_oil_rise_k", 15), ("loss_ratio", 0.5), ("x", 0.4), ("tau_oil_min", 1900)],
)
def test_an_unusual_parameter_gets_a_warning_unless_it_was_given(name, value):
    with pytest.warns(dtr.StudyWarning, match=f"{name} is .* outside the plausible range"):
        true = TRUE.replace(**{name: value})
    oil = measure(true, noise_k=0)
    with pytest.warns(dtr.StudyWarning, match=f"unlike any usual transformer: {name} is"):
        dtr.fit_top_oil(BASE, LOADING, AMBIENT, oil)
    assert not dtr.fit_top_oil(true, LOADING, AMBIENT, oil, fixed=name).notes


@pytest.mark.parametrize(("k11", "tau_oil_min"), [(1, 700), (0.5, 20)])
def test_a_fitted_time_constant_is_judged_together_with_k11(k11, tau_oil_min):
    oil = measure(TRUE.replace(k11=k11, tau_oil_min=tau_oil_min), noise_k=0)
    with pytest.warns(dtr.StudyWarning, match="unlike any usual transformer: tau_oil_min is"):
        dtr.fit_top_oil(BASE.replace(k11=k11), LOADING, AMBIENT, oil)


def test_plot_shows_readings_and_fit():
    fit = dtr.fit_top_oil(BASE, LOADING, AMBIENT, measure())
    ax = fit.plot()
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), measure())
    np.testing.assert_array_equal(ax.lines[1].get_ydata(), fit.top_oil.fitted_c)
    plt.close(ax.figure)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"top_oil": measure() + 273}, "kelvin"),
        ({"top_oil": measure().mask(HOURS == 1, -999)}, "-999.0 at 2025-01-01 01:00"),
        ({"top_oil": measure().mask(HOURS > 9)}, "needs 12 top-oil readings"),
        ({"top_oil": measure() * np.nan}, "top_oil has no values"),
        ({"top_oil": measure().tz_localize("UTC")}, "time zone"),
        ({"top_oil": measure().shift(freq="7min")}, "on the same times"),
        ({"top_oil": measure().to_frame()}, "must be a Series"),
        ({"loading": LOADING * 100}, "percent"),
        ({"fixed": "k11"}, "one of top_oil_rise_k"),
        ({"fixed": NAMES}, "no parameter"),
        ({"fixed": "x", "method": "batch"}, "fixed needs"),
        ({"forgetting": 0.99}, "forgetting needs"),
        ({"base": "ONAF"}, "not str"),
        ({"base": BASE.replace(standard="ieee", k21=1, tau_oil_law="corrected")}, "tau_oil_law"),
    ],
)
def test_bad_input_is_named(changes, message):
    given = {"base": BASE, "loading": LOADING, "ambient": AMBIENT, "top_oil": measure()}
    with pytest.raises(dtr.InputError, match=message):
        dtr.fit_top_oil(**given | changes)
