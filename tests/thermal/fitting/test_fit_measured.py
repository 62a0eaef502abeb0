"""A 40 MVA ONAN unit in Norway: Bærug, Madshaven and Espedal 2025, doi 10.5281/zenodo.17223516."""

import warnings
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest

import pandapower_dtr as dtr

pytestmark = pytest.mark.filterwarnings("error::pandapower_dtr.StudyWarning")

RATED_A = 175
ONAN = dtr.ThermalSpec.preset("ONAN")
LIMITS = dtr.Limits(hot_spot_c=140)


@pytest.fixture(scope="module")
def records(reference_data):
    seasons = {
        name: pd.read_csv(reference_data / f"sintef_2024_{name}.csv", index_col=0, parse_dates=True)
        for name in ("winter", "summer")
    }
    return seasons | {"both": pd.concat(seasons.values())}


def fit(record, **options):
    inputs = record.current_a / RATED_A, record.ambient_c, record.top_oil_c
    with warnings.catch_warnings(action="ignore", category=dtr.StudyWarning):
        return dtr.fit_top_oil(ONAN, *inputs, **options)


def error_k(spec, record):
    """Simulated less measured top oil, running freely from the first reading."""
    state = dtr.ThermalState(top_oil_c=record.top_oil_c.iloc[0])
    run = dtr.simulate(spec, record.current_a / RATED_A, record.ambient_c, state=state)
    return run.top_oil_c - record.top_oil_c


def rms(errors):
    return np.sqrt((errors**2).mean())


@pytest.mark.parametrize(
    ("season", "expected"), [("winter", (2.7, -0.9, -8.0)), ("summer", (2.6, -2.2, -5.7))]
)
def test_the_preset_runs_a_little_cool(records, season, expected):
    record = records[season]
    # IEC 60076-7's oil equation with the ONAN values, written out.
    oil, by_hand = record.top_oil_c.iloc[0], []
    for load, air in zip(record.current_a / RATED_A, record.ambient_c, strict=True):
        steady = air + 52 * ((1 + 6 * load**2) / 7) ** 0.8
        oil = steady + (oil - steady) * np.exp(-60 / (0.5 * 210))
        by_hand.append(oil)
    errors = error_k(ONAN, record)
    np.testing.assert_allclose(errors, by_hand - record.top_oil_c, atol=1e-9)
    assert (rms(errors), errors.mean(), errors.min()) == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize(
    ("season", "fitted_k", "held_out_k"),
    [("winter", 0.9, 1.0), ("summer", 1.1, 0.8), ("both", 1.2, 1.7)],
)
def test_the_fit_beats_the_preset_on_readings_held_out(records, season, fitted_k, held_out_k):
    found = fit(records[season])
    assert (found.rmse_k, found.holdout_rmse_k) == pytest.approx((fitted_k, held_out_k), abs=0.06)
    last = records["summer" if season == "both" else season]
    assert found.holdout_rmse_k < rms(error_k(ONAN, last)[found.top_oil.held_out])
    assert {"top_oil_rise_k", "loss_ratio", "x"} <= set(found.unidentified)


@pytest.mark.parametrize(
    ("season", "other", "fixed", "expected"),
    [
        ("winter", "summer", [], (3.2, -2.9)),
        ("winter", "summer", ["loss_ratio", "x"], (2.0, -1.4)),
        ("summer", "winter", [], (2.3, -1.0)),
        ("summer", "winter", ["loss_ratio", "x"], (2.75, 2.0)),
    ],
)
def test_in_another_season_the_fit_is_about_as_good_as_the_preset(
    records, season, other, fixed, expected
):
    spec = fit(records[season], fixed=fixed).spec
    # Winter's loads are three times summer's.
    beyond = pytest.warns(dtr.StudyWarning, match="fitted to loads of up to 0.13")
    with beyond if season == "summer" else nullcontext():
        errors = error_k(spec, records[other])
    assert (rms(errors), errors.mean()) == pytest.approx(expected, abs=0.06)


@pytest.mark.parametrize(
    "options", [{}, {"fixed": ["loss_ratio", "x"]}, {"method": "batch"}, {"method": "recursive"}]
)
def test_the_fit_warnings_its_light_load_and_its_time_constant(records, options):
    found = fit(records["both"], **options)
    assert 0.38 < found.spec.seen_loading_pu < 0.43
    assert any("rests on light load" in note for note in found.notes)
    assert any("unlike any usual" in note and "tau_oil_min is 2" in note for note in found.notes)


def test_the_fitted_spec_promises_more_in_an_emergency_than_the_preset(records):
    def two_hours(spec):
        state = dtr.ThermalState.steady(spec, loading=0.4, ambient=20)
        return dtr.emergency_rating(spec, state, 20, LIMITS, duration_h=2).rating_pu

    with pytest.warns(dtr.StudyWarning, match="far too low"):
        fitted = two_hours(fit(records["winter"]).spec)
    assert (two_hours(ONAN), fitted) == pytest.approx((1.46, 1.68), abs=0.01)


def answers(spec, record, limits):
    state = dtr.ThermalState(top_oil_c=30)
    loading = record.current_a / RATED_A
    return [
        lambda: dtr.emergency_rating(spec, state, 20, limits, duration_h=2),
        lambda: dtr.rating(spec, 20, limits),
        lambda: dtr.reserve(spec, loading, record.ambient_c, limits),
    ]


@pytest.mark.parametrize("method", ["nonlinear", "batch", "recursive"])
def test_answers_far_beyond_the_record_warn(records, method):
    spec = fit(records["both"], method=method).spec
    for answer in answers(spec, records["winter"], LIMITS):
        with pytest.warns(dtr.StudyWarning, match="fitted to loads of up to 0.4"):
            answer()


def test_answers_within_the_record_and_those_of_the_preset_do_not_warn(records):
    spec = fit(records["both"]).spec
    within = answers(spec, records["summer"], dtr.Limits(loading=0.4, hot_spot_c=140))
    emergency, steady, _ = (answer() for answer in within)
    assert (emergency.rating_pu, steady.rating_pu.item()) == pytest.approx((0.4, 0.4))
    for answer in answers(ONAN, records["winter"], LIMITS):
        answer()
