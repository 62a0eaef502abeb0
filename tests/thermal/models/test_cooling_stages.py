from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import pandapower_dtr as dtr
from pandapower_dtr.thermal._models import model_of

START = pd.Timestamp("2025-01-01")
ONAN, ONAF, OF = (dtr.ThermalSpec.preset(name) for name in ("ONAN", "ONAF", "OF"))
COLUMNS = ["top_oil_c", "hot_spot_c", "hot_spot_peak_c", "aged_h"]


def series(values, freq="h"):
    return pd.Series(values, pd.date_range(START, periods=len(values), freq=freq), dtype=float)


def staged(sensor="top_oil", **changes):
    warmer = 20 if sensor == "hot_spot" else 0
    return dtr.StagedCoolingSpec(
        [
            dtr.CoolingStage(ONAN.replace(**changes), rating_pu=0.6),
            dtr.CoolingStage(
                ONAF.replace(**changes), rating_pu=0.8, on_c=60 + warmer, off_c=52 + warmer
            ),
            dtr.CoolingStage(OF.replace(**changes), on_c=70 + warmer, off_c=64 + warmer),
        ],
        sensor=sensor,
    )


def integrate(spec, loads, ambient, hours):
    """The differential equations from a cold start, with the thermostats as a solver's events."""

    def slopes(_, state, load, stage):
        unit, k = stage.spec, load / stage.rating_pu
        oil = unit.top_oil_rise_k * ((1 + 6 * k**2) / 7) ** unit.x + ambient
        gradient = unit.hot_spot_gradient_k * k**unit.y
        return [
            60 * (oil - state[0]) / (unit.k11 * unit.tau_oil_min),
            60 * (unit.k21 * gradient - state[1]) / (unit.k22 * unit.tau_winding_min),
            60 * ((unit.k21 - 1) * gradient - state[2]) * unit.k22 / unit.tau_oil_min,
            2 ** ((state[0] + state[1] - state[2] - 98) / 6),
        ]

    def reaches(level, direction):
        def event(_, state, *args):
            return state[0] + (spec.sensor == "hot_spot") * (state[1] - state[2]) - level

        event.terminal, event.direction = True, direction
        return event

    on, off = [s.on_c for s in spec.stages[1:]] + [1e3], [s.off_c or -1e3 for s in spec.stages]
    state, stage, rows = np.array([ambient, 0.0, 0, 0]), 0, []
    for load in loads:
        time, peak, state[3] = 0, -np.inf, 0
        while time < hours:
            path = solve_ivp(
                slopes,
                (time, hours),
                state,
                args=(load, spec.stages[stage]),
                events=[reaches(on[stage], 1), reaches(off[stage], -1)],
                max_step=0.02,
                rtol=1e-8,
            )
            time, state = path.t[-1], path.y[:, -1].copy()
            peak = max(peak, (path.y[0] + path.y[1] - path.y[2]).max())
            stage += len(path.t_events[0]) - len(path.t_events[1])
        rows.append([state[0], state[0] + state[1] - state[2], peak, state[3], stage])
    return np.array(rows)


@pytest.mark.parametrize("sensor", ["top_oil", "hot_spot"])
def test_thermostats_match_an_ode_solver_with_events(sensor):
    spec, loads = staged(sensor), [0.55, 1.2, 0.75, 0.2, 0.9, 0.58]
    run = dtr.simulate(spec, series(loads, "5h"), 20, state=dtr.ThermalState(top_oil_c=20))
    expected = integrate(spec, loads, 20, 5)
    assert set(run.stage) == {0, 1, 2}
    assert run.stage.tolist() == expected[:, 4].tolist()
    np.testing.assert_allclose(run[COLUMNS[:2]], expected[:, :2], atol=1e-3)
    np.testing.assert_allclose(run.hot_spot_peak_c, expected[:, 2], atol=0.01)
    np.testing.assert_allclose(run.aged_h, expected[:, 3], rtol=1e-3)


def test_a_brief_overshoot_inside_a_step_starts_the_fans():
    unit = ONAF.replace(k21=3, k11=2, top_oil_rise_k=10)
    loading = series([0.1, 1.0], "24h")
    plain = dtr.simulate(unit, loading, 20).iloc[1]
    on_c = plain.hot_spot_peak_c - 0.01
    assert on_c > plain.hot_spot_c + 5
    stages = [dtr.CoolingStage(unit), dtr.CoolingStage(unit, on_c=on_c, off_c=0)]
    run = dtr.simulate(dtr.StagedCoolingSpec(stages, sensor="hot_spot"), loading, 20)
    assert run.stage.tolist() == [0, 1]


@settings(max_examples=12)
@given(
    st.sampled_from(["top_oil", "hot_spot"]),
    st.sampled_from(["iec", "ieee"]),
    st.integers(0, 2**16),
    st.integers(1, 95),
)
def test_neither_step_length_nor_a_restart_changes_a_run(sensor, standard, seed, cut):
    spec = staged(sensor, standard=standard, ambient_surcharge_k=3)
    random = np.random.default_rng(seed)
    loads, airs = random.uniform(0, 1.3, 8), random.uniform(-10, 35, 8)
    whole = dtr.simulate(spec, series(loads, "3h"), series(airs, "3h"))
    load, air = (series(np.repeat(values, 12), "15min") for values in (loads, airs))
    first = dtr.simulate(spec, load[:cut], air[:cut])
    rest = dtr.simulate(spec, load[cut:], air[cut:], state=dtr.final_state(first))
    rules = dict.fromkeys(whole, "last") | {"hot_spot_peak_c": "max", "aged_h": "sum"}
    joined = pd.concat([first, rest]).resample("3h").agg(rules)
    np.testing.assert_allclose(joined[COLUMNS[:3]], whole[COLUMNS[:3]], atol=1e-4)
    np.testing.assert_allclose(joined.aged_h, whole.aged_h, rtol=1e-3)
    assert joined.stage.tolist() == whole.stage.tolist()
    assert dtr.final_state(rest).used_life_h == pytest.approx(whole.aged_h.sum(), rel=1e-3)
    assert dtr.final_state(rest).age_h == pytest.approx(24)


@pytest.mark.parametrize(("load", "stage", "alone"), [(0.3, 0, ONAN), (1.2, 2, OF)])
def test_a_run_starts_steady_in_the_stage_that_holds(load, stage, alone):
    spec, loading = staged(), series([load] * 3)
    run = dtr.simulate(spec, loading, 20)
    assert (run.stage == stage).all()
    expected = dtr.simulate(alone, loading / spec.stages[stage].rating_pu, 20)
    np.testing.assert_allclose(run[COLUMNS], expected)


def test_cycling_fans_keep_the_oil_inside_the_dead_band():
    run = dtr.simulate(staged(), series([0.52] * 200, "5min"), 20)
    assert run.top_oil_c.between(52, 60).all()
    assert run.stage.diff().abs().sum() >= 4


def test_a_schedule_switches_between_rows():
    schedule = pd.Series([False, True], [START - pd.Timedelta("1D"), START + pd.Timedelta("80min")])
    run = dtr.simulate(staged(), series([0.6, 0.6]), 20, stage=schedule)
    with_fans = 20 + 52 * ((1 + 6 * 0.75**2) / 7) ** 0.8
    assert run.top_oil_c.tolist() == pytest.approx(
        [72, with_fans + (72 - with_fans) * np.exp(-40 / 75)]
    )
    assert run.stage.tolist() == [0, 1]


def test_a_schedule_in_another_time_zone_means_the_same_instants():
    loading = series([0.7] * 4).tz_localize("Europe/Berlin")
    schedule = pd.Series([0, 2, 1, 0], loading.index).tz_convert("UTC")
    assert dtr.simulate(staged(), loading, 20, stage=schedule).stage.tolist() == [0, 2, 1, 0]


def test_loss_of_life_uses_the_stages_normal_life():
    assert dtr.loss_of_life_percent(staged(normal_life_h=150_000), 1500.0) == pytest.approx(1)


def test_failed_fans_are_stage_zero():
    loading = series([0.5, 0.9, 0.7])
    run = dtr.simulate(staged(), loading, 20, stage=0)
    np.testing.assert_allclose(run[COLUMNS], dtr.simulate(ONAN, loading / 0.6, 20))


def test_a_mixed_fleet_equals_one_at_a_time(tmp_path):
    fleet = {"a": ONAF, "b": staged()}
    loading = pd.DataFrame({"a": series([0.5, 1.2, 0.8, 1]), "b": series([0.4, 1.1, 0.9, 0.3])})
    first = dtr.simulate(fleet, loading[:2], 20)
    first.to_parquet(tmp_path / "run.parquet")
    state = dtr.final_state(pd.read_parquet(tmp_path / "run.parquet"))
    rest = dtr.simulate(fleet, loading[2:], 20, state=state)
    for name, spec in fleet.items():
        alone = dtr.simulate(spec, loading[name], 20)[2:]
        pd.testing.assert_frame_equal(rest.xs(name, axis=1, level=1), alone, rtol=1e-6)


def two(second, first=None):
    return dtr.StagedCoolingSpec([first or dtr.CoolingStage(ONAN), second])


def run_with(spec=None, **options):
    return dtr.simulate(spec or staged(), series([1, 1]), 20, **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: dtr.CoolingStage(ONAF, on_c=60, off_c=60), "at least 0.5 K below"),
        (lambda: dtr.CoolingStage(ONAF, on_c=60), "off_c must be a finite number"),
        (lambda: dtr.StagedCoolingSpec([ONAN, ONAF]), "CoolingStage objects"),
        (lambda: two(dtr.CoolingStage(ONAF.replace(paper="upgraded"))), "same paper"),
        (lambda: two(staged().stages[2], staged().stages[1]), "stage 0 always runs"),
        (lambda: replace(staged(), stages=[staged().stages[i] for i in (0, 2, 1)]), "not fall"),
        (lambda: run_with(two(dtr.CoolingStage(ONAF))), "needs a schedule"),
        (lambda: run_with(stage=series([0, 3])), "3.0 at 2025-01-01 01:00:00: the stages are 0 to"),
        (lambda: run_with(stage=series([0, 1])[1:]), "after the loading's first row"),
        (lambda: run_with(stage=[0, 1]), "not list"),
        (lambda: run_with(ONAF, stage=1), "needs a StagedCoolingSpec"),
        (
            lambda: run_with(ONAF, state=dtr.CompoundState(windings=(dtr.ThermalState(),) * 3)),
            "not CompoundState",
        ),
        (lambda: run_with("ONAF"), "not str"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(dtr.InputError, match=message):
        call()


def test_a_step_of_no_length_keeps_its_row():
    model = model_of([dtr.spec_from_nameplate("ONAN/ONAF", "6/10", on_c=60, off_c=50)])
    loading = np.array([[0.3, 1.2, 1.2, 0.3]])
    none, brief = (model.respond(loading, 20.0, np.array([h, 2, h, 5])) for h in (0.0, 1e-12))
    np.testing.assert_allclose(none.after, brief.after, atol=1e-6)


def test_a_staged_spec_serves_where_a_plain_one_did():
    """With all fans running it is IEC's ONAF unit: 72 and 98 °C at rated load and 20 °C."""
    with dtr.collect_notes(silence=True):
        spec = dtr.spec_from_nameplate("ONAN/ONAF")
        rated = pd.Series(1.0, pd.date_range("2025", periods=3, freq="min"))
        by_difference = dtr.simulate(spec, rated, 20, method="difference")
    assert (spec.top_oil_rise_k, spec.replace(k11=0.6).k11) == (52, 0.6)
    assert dtr.ThermalState.steady(spec, 1.0, 20).hot_spot_c == pytest.approx(98)
    assert by_difference.hot_spot_c.tolist() == pytest.approx([98] * 3)
    measured = dtr.simulate_from_top_oil(spec, rated, 0 * rated + 80)
    assert measured.hot_spot_c.tolist() == pytest.approx([106] * 3)
