import math
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import linprog

import pandapower_dtr as dtr
from pandapower_dtr import InputError, Limits, StudyWarning, ThermalSpec, ThermalState
from pandapower_dtr.planning.ratings._forecast import rating_forecast
from pandapower_dtr.planning.ratings._forecast_fallback import ambient_ratings, seasonal_ratings
from pandapower_dtr.thermal._limits import effective_limits
from pandapower_dtr.thermal._models import model_of

pytestmark = pytest.mark.filterwarnings("error::pandapower_dtr.StudyWarning")
late_fans = pytest.mark.usefixtures("lighter_loads_unsaid")

PRESETS = {n: ThermalSpec.preset(n) for n in ("distribution", "ONAN", "ONAF", "OF", "OD")}
ONAF = PRESETS["ONAF"]
IEEE = ThermalSpec.ieee(
    "ONAN",
    top_oil_rise_k=55,
    hot_spot_gradient_k=25,
    loss_ratio=5,
    tau_oil_min=180,
    tau_winding_min=5,
)
NATURAL = dtr.CoolingStage(PRESETS["ONAN"], rating_pu=0.6)
FANS = dtr.StagedCoolingSpec([NATURAL, dtr.CoolingStage(ONAF, on_c=65, off_c=55)])
SPECS = PRESETS | {
    "ieee": IEEE,
    "overshoot": ONAF.replace(k11=1, k21=3, k22=2),
    "fans": FANS,
    "fans on the hot spot": dtr.StagedCoolingSpec(
        [NATURAL, dtr.CoolingStage(ONAF, on_c=90, off_c=75)], sensor="hot_spot"
    ),
    "three windings": dtr.ThreeWindingSpec.from_pair_losses(
        ONAF,
        rated_mva=(63, 50, 25),
        no_load_loss_kw=30,
        hv_mv_kw=180,
        hv_lv_kw=75,
        mv_lv_kw=80,
        hot_spot_gradient_k=(22, 26, 24),
    ),
}
ANNEX_G = dtr.BottomOilSpec(
    cooling="ONAF",
    rated_kva=40_000,
    winding_loss_kw=140,
    eddy_loss_kw=12,
    stray_loss_kw=20,
    no_load_loss_kw=25,
    winding_rise_k=62,
    hot_spot_rise_k=78,
    top_oil_rise_k=52,
    bottom_oil_rise_k=30,
    core_and_coils_kg=30_000,
    tank_kg=12_000,
    fluid_litres=16_000,
)
NORMAL = Limits(hot_spot_c=120, top_oil_c=105)
EMERGENCY = {240: Limits(None, 140, 110), 30: Limits(hot_spot_c=140), 15: Limits(None, 160, 115)}
STEPS_MIN = {
    "5 min": [5] * 9,
    "hour": [60] * 6,
    "day": [1440] * 3,
    "uneven": [180, 5, 10, 45, 360, 15, 15],
}
START = pd.Timestamp("2025-07-01")


@pytest.fixture
def lighter_loads_unsaid():
    warnings.filterwarnings("ignore", ".*lighter load", StudyWarning)


def weather(values, minutes=60):
    offsets = np.append(0, np.broadcast_to(minutes, len(values))[:-1]).cumsum()
    return pd.Series(values, START + pd.to_timedelta(offsets, "min"), dtype=float)


def days(count, freq="h"):
    index = pd.date_range(START, START + pd.Timedelta(days=count), freq=freq)
    hours = ((index - START) / pd.Timedelta(hours=1)).to_numpy()
    return pd.Series(15 + 6 * np.sin(hours * np.pi / 12) + 5 * np.sin(hours / 17), index)


def simulated(spec, loading, ambient, **options):
    if isinstance(spec, dtr.ThreeWindingSpec):
        loading = pd.DataFrame(dict.fromkeys(("hv", "mv", "lv"), loading))
    return dtr.simulate(spec, loading, ambient, **options)


def worst_by_step(spec, found, minutes, limits, state=None, factor=1.0, share=1.0, grid_min=5):
    """By brute force: on an even grid of time, one whole history for each moment of a trip."""
    rows = np.arange(len(found)).repeat((found.step_h * 60 / grid_min).round().astype(int))
    length = round(minutes / grid_min)
    padded = np.append(rows, [rows[-1]] * length)
    normal, air = share * found.normal_pu.to_numpy()[padded], found.ambient_c.to_numpy()[padded]
    rating = factor * found[f"emergency_{minutes}_min_pu"].to_numpy()
    # Each moment of the grid, and each step's end.
    last = np.flatnonzero(np.diff(rows, append=-1))
    begin, step = np.append(np.arange(len(rows)), last + 1), np.append(rows, rows[last])
    since = np.arange(len(padded)) - begin[:, None]
    during = (since >= 0) & (since < length)
    one = model_of([spec])
    start = one.start([state], air) if state else one.settled(normal[:1, None], air[0])
    run = model_of([spec] * len(begin)).respond(
        np.where(during, rating[step, None], normal),
        air,
        np.full(len(padded), grid_min / 60),
        start.repeat(len(begin), axis=1),
    )
    over = np.maximum(
        run.hot_spot_peak_c - (limits.hot_spot_c or math.inf),
        run.top_oil_peak_c - (limits.top_oil_c or math.inf),
    )
    return pd.Series(np.where(during, over, -np.inf).max(axis=1)).groupby(step).max().to_numpy()


def assert_safe_and_tight(spec, found, emergency, state=None, grid_min=5):
    for minutes, limits in emergency.items():
        trial = (spec, found, minutes, limits, state)
        assert worst_by_step(*trial, grid_min=grid_min).max() < 0.05
        assert worst_by_step(*trial, factor=1.005, grid_min=grid_min).min() > 0


@late_fans
@pytest.mark.parametrize("steps", STEPS_MIN)
@pytest.mark.parametrize("name", SPECS)
def test_ratings_are_safe_together_and_tight(name, steps):
    spec, minutes = SPECS[name], STEPS_MIN[steps]
    swing = np.minimum(np.array(minutes) / 8, 12)
    ambient = weather(20 + (swing * np.resize([1, -1, 1, 1, -1], len(swing))).cumsum(), minutes)
    found = rating_forecast(spec, ambient, NORMAL, EMERGENCY)
    end = ambient.index[-1] + pd.Timedelta(minutes=minutes[-1])
    short = found.reindex(pd.date_range(START, end, freq="min", inclusive="left"), method="ffill")
    run = simulated(spec, short.normal_pu, short.ambient_c)
    assert 119.9 < run.hot_spot_peak_c.max() < 120.02
    assert (found.normal_pu <= dtr.rating(spec, ambient, NORMAL).rating_pu).all()
    assert_safe_and_tight(spec, found, EMERGENCY, grid_min=15 if steps == "day" else 5)


@late_fans
def test_annex_g():
    emergency = {30: Limits(hot_spot_c=140)}
    found = rating_forecast(ANNEX_G, weather([25, 15, 22]), NORMAL, emergency)
    assert (
        119.9
        < dtr.simulate(ANNEX_G, found.normal_pu, found.ambient_c).hot_spot_peak_c.max()
        < 120.02
    )
    assert_safe_and_tight(ANNEX_G, found, emergency, grid_min=10)


@late_fans
def test_the_worst_moment_of_fans_that_cycle():
    emergency = {15: Limits(hot_spot_c=140)}
    found = rating_forecast(FANS, weather([10, 8, 12], 120), Limits(loading=0.8), emergency)
    assert (
        dtr.simulate(
            FANS, *(found[c].resample("5min").ffill() for c in ("normal_pu", "ambient_c"))
        ).stage.nunique()
        == 2
    )
    assert_safe_and_tight(FANS, found, emergency, grid_min=1)


@settings(max_examples=15)
@given(
    st.sampled_from([*PRESETS.values(), IEEE]),
    st.lists(st.tuples(st.integers(1, 30), st.floats(-6, 6)), min_size=2, max_size=6),
    st.floats(0, 1.05),
)
def test_any_weather_from_any_state(spec, rows, prior):
    steps, changes = np.transpose(rows)
    ambient = weather(10 + changes.cumsum(), 5 * steps)
    state = ThermalState.steady(spec, prior, ambient.iloc[0])
    found = rating_forecast(spec, ambient, NORMAL, EMERGENCY, state=state)
    assert dtr.simulate(spec, found.normal_pu, ambient, state=state).hot_spot_peak_c.max() < 120.02
    assert_safe_and_tight(spec, found, EMERGENCY, state)


def most_that_keeps_the_top_oil(ambient, steady, limit_c):
    """An upper bound on the sum of IEEE's ratings: a linear programme on tangents of the heat."""
    count, kept = len(steady), np.exp(-(ambient.index[1] - ambient.index[0]).seconds / 60 / 180)
    one, before = sparse.eye(count), sparse.eye(count, k=-1).tolil()
    before[0, 0] = 1  # a steady start
    needed = (one - kept * before) / (1 - kept)  # the final rise, from the rises at the steps' ends
    at = np.linspace(0.8, 1.0, 11)[:, None] * steady
    rise = 55 * ((1 + 5 * at**2) / 6) ** 0.8
    slope = 0.8 * rise * 10 * at / (1 + 5 * at**2)
    rows = sparse.bmat([[sparse.diags(each), -needed] for each in slope])
    room = limit_c - np.fmax(ambient, ambient.shift(-1))
    bounds = [(0, most) for most in (*steady, *room)]
    worth = np.repeat([-1, 0], count)
    return -linprog(worth, rows, (slope * at - rise).ravel(), bounds=bounds).fun


@pytest.mark.parametrize("freq", ["5min", "h", "6h"])
@pytest.mark.parametrize("name", [*PRESETS, "ieee"])
@pytest.mark.parametrize("limits", [Limits(hot_spot_c=120), Limits(top_oil_c=90)])
def test_normal_ratings_are_near_the_steady_ones_and_smooth(name, freq, limits):
    spec, ambient = SPECS[name], days(6, freq)
    normal = rating_forecast(spec, ambient, limits, {}).normal_pu
    steady = dtr.rating(spec, ambient, limits).rating_pu
    if name == "ieee" and freq == "6h":
        # The oil all but settles in a step, and must be ready for the next one's ambient.
        assert normal.sum() > 0.997 * np.fmin(steady, steady.shift(-1)).sum()
    elif name == "ieee" and limits.top_oil_c:
        # Only the slow oil can make room for a warm morning. No ratings can do better than this.
        best = most_that_keeps_the_top_oil(ambient, steady.to_numpy(), limits.top_oil_c)
        assert normal.sum() > min(0.985 * steady.sum(), 0.999 * best)
        assert best < (0.9852 if freq == "h" else 0.988) * steady.sum()
    else:
        assert normal.sum() > 0.985 * steady.sum()
    assert normal.diff().abs().sum() < (1.4 if name == "ieee" else 1.02) * steady.diff().abs().sum()
    run = dtr.simulate(spec, normal, ambient)
    assert run.hot_spot_peak_c.max() < (limits.hot_spot_c or math.inf) + 0.02
    assert run.top_oil_c.max() < (limits.top_oil_c or math.inf) + 0.02


def test_a_year_in_tomsk(reference_data):
    path = reference_data / "ambient_1985_2019.csv.gz"
    ambient = pd.read_csv(path, index_col=0, parse_dates=True).tomsk_c.loc["2010"]
    limits = Limits(hot_spot_c=120)
    normal = rating_forecast(ONAF, ambient, limits, []).normal_pu
    steady = dtr.rating(ONAF, ambient, limits).rating_pu
    assert dtr.simulate(ONAF, steady, ambient).hot_spot_peak_c.max() > 123
    assert dtr.simulate(ONAF, normal, ambient).hot_spot_peak_c.max() < 120.02
    assert normal.sum() > 0.998 * steady.sum()


def test_constant_weather_against_the_closed_form():
    # OD is linear in K²: the oil gains 42 K with 90 min, the winding 29 K with 7 min.
    found = ambient_ratings(PRESETS["OD"], [0, 30], Limits(hot_spot_c=120), {30: EMERGENCY[30]})
    gain = 42 * -math.expm1(-30 / 90) + 29 * -math.expm1(-30 / 7)
    square = (120 - 7 - found.index.to_numpy()) / 71
    np.testing.assert_allclose(found.normal_pu, square**0.5)
    below = (square + 20 / gain) ** 0.5 - found.emergency_30_min_pu
    assert below.between(0, 1.1e-4).all()


@pytest.mark.parametrize("name", PRESETS)
def test_a_preset_may_carry_anything_up_to_its_ratings(name):
    spec, ambient = PRESETS[name], days(1)
    found = rating_forecast(spec, ambient, NORMAL, EMERGENCY)
    short = found.resample("5min").ffill()
    # Full load but for one pause, of any start and a few lengths.
    since = np.arange(len(short))[:, None] - np.arange(0, len(short), 3)
    running = np.hstack([(since < 0) | (since >= length) for length in (2, 8, 30, 100)])
    loading = pd.DataFrame(running * short.normal_pu.to_numpy()[:, None], short.index)
    assert dtr.simulate(spec, loading, short.ambient_c).hot_spot_peak_c.max(axis=None) < 120.05
    for share in (0, 0.5):
        assert worst_by_step(spec, found, 30, EMERGENCY[30], share=share, grid_min=15).max() < 0


@pytest.mark.parametrize("spec", [FANS, ONAF.replace(k11=1, k21=4, k22=2)])
def test_a_lighter_load_that_is_hotter_is_said_or_allowed_for(spec):
    ambient, emergency = weather([5, 4, 6, 8]), {30: EMERGENCY[30]}

    def hottest(found):
        idle = dtr.final_state(dtr.simulate(spec, 0 * ambient[:1], ambient[:1]))
        return dtr.simulate(spec, found.normal_pu, ambient, state=idle).hot_spot_peak_c.max()

    with pytest.warns(StudyWarning, match="do not hold after a lighter load"):
        found = rating_forecast(spec, ambient, NORMAL, emergency)
    assert hottest(found) > 121
    found = rating_forecast(spec, ambient, NORMAL, emergency, after_lighter_load=True)
    assert 115 < hottest(found) < 120.05
    for share in (0, 0.5, 0.75, 1):
        assert worst_by_step(spec, found, 30, emergency[30], share=share).max() < 0.1


def test_a_state_over_a_limit_is_said():
    state, ambient = ThermalState.steady(ONAF, 1.3, 20), weather([20] * 4)
    with pytest.warns(StudyWarning, match="hot spot is already over its limit of 120") as caught:
        found = rating_forecast(ONAF, ambient, NORMAL, {15: Limits(hot_spot_c=125)}, state=state)
    assert found.attrs["notes"] == [str(caught[0].message)]
    assert (found.normal_pu.iloc[0], found.emergency_15_min_pu.iloc[0]) == (0, 0)
    assert (
        found.normal_limited_by.iloc[0] == found.emergency_15_min_limited_by.iloc[0] == "hot_spot_c"
    )
    run = dtr.simulate(ONAF, found.normal_pu, ambient, state=state)
    assert run.hot_spot_peak_c.iloc[1:].max() < 120.02 and found.normal_pu.iloc[1] > 1.1


@pytest.mark.parametrize("spec", [ONAF, IEEE])
def test_weather_that_is_too_hot_without_load(spec):
    ambient = weather([20, 20, 50, 50, 50, 20, 20, 20, 20], 120)
    with pytest.warns(StudyWarning, match="top oil.* so the normal rating is 0"):
        found = rating_forecast(spec, ambient, Limits(top_oil_c=55), [])
    run = dtr.simulate(spec, found.normal_pu, ambient)
    assert (run.top_oil_c[found.normal_pu > 0] < 55.02).all()
    assert found.normal_pu.iloc[3] == 0 < found.normal_pu.iloc[-1]


@pytest.mark.parametrize("spec", [ONAF, IEEE])
def test_renewing_the_forecast_from_the_state_that_it_led_to(spec):
    ambient, same = days(1), {30: NORMAL}
    first = rating_forecast(spec, ambient, NORMAL, same)
    for hour in (4, 9, 14):
        state = dtr.final_state(dtr.simulate(spec, first.normal_pu[:hour], ambient[:hour]))
        again = rating_forecast(spec, ambient[hour:], NORMAL, same, state=state)
        np.testing.assert_allclose(again.normal_pu, first.normal_pu[hour:], rtol=5e-3)
        assert again.emergency_30_min_pu.min() > 0.9


@pytest.mark.parametrize("prior", [None, 1.15])
def test_an_ageing_limit(prior):
    ambient, state = days(2), prior and ThermalState.steady(ONAF, prior, 15)
    limits = Limits(hot_spot_c=120, ageing_rate=1)
    found = rating_forecast(ONAF, ambient, limits, {60: Limits(ageing_rate=10)}, state=state)
    assert dtr.simulate(ONAF, found.normal_pu, ambient, state=state).aged_h.max() < 1.002
    assert found.normal_pu.sum() > 0.985 * dtr.rating(ONAF, ambient, limits).rating_pu.sum()
    assert set(found.normal_limited_by) == set(found.emergency_60_min_limited_by) == {"ageing_rate"}
    loading = found.normal_pu.copy()
    loading.iloc[5] = found.emergency_60_min_pu.iloc[5]
    assert 8 < dtr.simulate(ONAF, loading, ambient, state=state).aged_h.iloc[5] < 10.02


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [1.5, 1.5, 1.8, 1.8]),
        ({"rated_mva": 0.4}, [1.5, 1.8, 2.0, 2.0]),
        ({"rated_mva": 250}, [1.3, 1.3, 1.5, 1.5]),
        ({"limits": Limits.iec(size="large")}, [1.3, 1.3, 1.5, 1.5]),
        ({"limits": Limits(loading=1.6)}, [1.6, 1.6, 1.8, 1.8]),
    ],
)
def test_default_limits_go_by_size(options, expected):
    cool = ONAF.replace(top_oil_rise_k=20, hot_spot_gradient_k=10)
    found = rating_forecast(cool, weather([0, 0]), **options)
    names = ["normal_pu", *(f"emergency_{minutes}_min_pu" for minutes in (240, 30, 15))]
    assert found[names].iloc[0].tolist() == expected
    assert (found.filter(like="limited_by") == "loading").all(axis=None)


def test_a_small_unit_has_short_time_temperature_limits():
    found = rating_forecast(PRESETS["distribution"], weather([30, 30]), rated_mva=0.4)
    assert set(found.emergency_30_min_limited_by) == {"hot_spot_c"}


def test_the_current_cap_and_the_nameplate():
    spec = ONAF.replace(current_cap_pu=1.1)
    row = rating_forecast(spec, weather([0]), emergency=30, rated_mva=40, rated_kv=110).iloc[0]
    assert (row.normal_pu, row.emergency_30_min_limited_by) == (1.1, "current_cap_pu")
    assert row[["normal_mva", "emergency_30_min_kva", "normal_a"]].tolist() == pytest.approx(
        [44, 44_000, 230.94], rel=1e-5
    )


def test_allowances_for_the_error_of_the_forecast():
    ambient = days(1)
    warmer = rating_forecast(ONAF, ambient + 2, emergency=30)
    members = pd.DataFrame({k: ambient + k for k in range(-1, 4)})
    for given_ambient, options in (
        (ambient, {"margin_k": 2}),
        (ambient, {"margin_k": 0 * ambient + 2}),
        (members, {"quantile": 0.75}),
    ):
        found = rating_forecast(ONAF, given_ambient, emergency=30, **options)
        pd.testing.assert_frame_equal(found, warmer, atol=2e-4)
    both = pd.concat({"b": members - 5, "a": members}, axis=1)
    fleet = rating_forecast({"a": ONAF, "b": ONAF}, both, emergency=[], quantile=0.75)
    np.testing.assert_allclose(fleet["ambient_c"], np.transpose([ambient + 2, ambient - 3]))


@late_fans
def test_a_fleet_equals_its_units():
    specs = {"a": ONAF, "b": FANS, 3: IEEE, "d": PRESETS["OD"]}
    ambient = pd.DataFrame({name: days(1) + 3 * k for k, name in enumerate(reversed(specs))})
    limits = dict.fromkeys(specs, NORMAL) | {"d": Limits(hot_spot_c=110)}
    states = dict.fromkeys(specs) | {3: ThermalState.steady(IEEE, 0.5, 20)}
    sizes = dict(zip(specs, (40, 250, 1, 63), strict=True))
    fleet = rating_forecast(specs, ambient, limits, [30], state=states, rated_mva=sizes)
    for name, spec in specs.items():
        alone = rating_forecast(
            spec, ambient[name], limits[name], [30], state=states[name], rated_mva=sizes[name]
        )
        own = fleet.xs(name, axis=1, level="transformer")
        pd.testing.assert_frame_equal(own, alone, check_names=False, rtol=3e-4)


def test_a_clock_change_is_no_gap():
    ambient = days(1).set_axis(pd.date_range("2025-10-25 12:00", periods=25, freq="h", tz="CET"))
    local, plain = (rating_forecast(ONAF, own) for own in (ambient, days(1)))
    pd.testing.assert_frame_equal(local, plain.set_axis(ambient.index))


def test_seasonal_ratings_hold_through_their_history():
    history = dtr.cases.sample_substation()["ambient_c"]
    table = seasonal_ratings(ONAF, history, NORMAL, [30])
    summer = history[history.index.month.isin([6, 7, 8])]
    assert table.ambient_c["Jun-Aug"] == summer.max()
    run = dtr.simulate(ONAF, 0 * summer + table.normal_pu["Jun-Aug"], summer)
    assert 112 < run.hot_spot_peak_c.max() <= 120
    fleet = seasonal_ratings({"a": ONAF, "b": IEEE}, history, seasons={"july": [7]}, quantile=0.5)
    assert fleet.index.tolist() == [("a", "july"), ("b", "july")]
    assert fleet.ambient_c.tolist() == pytest.approx([summer[summer.index.month == 7].median()] * 2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"ambient": 20}, "ambient must be a pandas Series"),
        ({"ambient": weather([20, np.nan])}, "finite number"),
        ({"limits": Limits()}, "at least one limit"),
        ({"emergency": {30: Limits()}}, "30 min rating needs at least one limit"),
        ({"emergency": {0.5: None}}, "minutes of an emergency must be at least 1"),
        ({"emergency": NORMAL}, "limits by minutes"),
        ({"margin_k": -1}, "margin_k must be at least 0"),
        ({"margin_k": weather([1, -1])}, "from 0 to 30 K"),
        ({"quantile": 0.9}, "each member of an ensemble"),
        ({"rated_kv": 110}, "only with rated_mva"),
        ({"state": {"a": None}}, "so spec must be too"),
        ({"spec": {}}, "no transformers"),
        ({"spec": {"a": ONAF}, "limits": {"b": NORMAL}}, "no limits for transformer a"),
        ({"spec": {"a": ONAF, "b": ONAF}, "state": {"a": None, "b": 1}}, "transformer b: state"),
        ({"spec": {"a": ONAF}, "ambient": weather([1]).to_frame("b")}, "no column for transformer"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(InputError, match=message):
        rating_forecast(**{"spec": ONAF, "ambient": weather([20, 20])} | changes)


def test_a_state_over_an_emergency_limit_alone_is_said():
    state, emergency = ThermalState.steady(ONAF, 1.1, 20), {30: Limits(top_oil_c=75)}
    with pytest.warns(StudyWarning, match="top oil is already over .* the 30 min rating is 0"):
        rating_forecast(ONAF, weather([20, 20]), NORMAL, emergency, state=state)


def test_wet_paper_caps_every_rating():
    wet = ONAF.replace(moisture_percent=4)
    found = rating_forecast(wet, weather([25, 20, 28]), Limits(hot_spot_c=110))
    assert set(found.emergency_15_min_limited_by) == {"bubbles"}
    bubbles_c = effective_limits(wet, Limits()).hot_spot_c
    assert_safe_and_tight(ONAF, found, dict.fromkeys((240, 15), Limits(hot_spot_c=bubbles_c)))


def test_an_emergency_far_beyond_the_loads_of_a_fit_gets_a_warning():
    specs = {"new": ONAF, "fitted": ONAF.replace(seen_loading_pu=1.0)}
    rating_forecast(specs, weather([20]), emergency=[])
    with pytest.warns(StudyWarning, match="^fitted: the spec was fitted .* needs 1.80 p.u."):
        rating_forecast(specs, weather([20]))


@late_fans
def test_the_worst_moment_of_fans_that_cycle_fast():
    spec, emergency = SPECS["fans on the hot spot"], {16: Limits(hot_spot_c=125)}
    found = rating_forecast(spec, weather([2, 9, -3, 5], 30), Limits(loading=0.9), emergency)
    assert_safe_and_tight(spec, found, emergency, grid_min=0.5)
