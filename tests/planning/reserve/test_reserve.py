import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import pandapower_dtr as dtr
from pandapower_dtr import InfeasibleError, InputError, Limits, StudyWarning, ThermalSpec
from pandapower_dtr.planning._ceilings import Ceilings
from pandapower_dtr.planning._headroom import Headroom
from pandapower_dtr.thermal._models import model_of

ONAF = ThermalSpec.preset("ONAF")
OD = ThermalSpec.preset("OD")
RATED = Limits(hot_spot_c=98)


def series(values, freq="h"):
    return pd.Series(values, pd.date_range("2025-01-01", periods=len(values), freq=freq))


def read(path):
    return pd.read_csv(path, index_col=0, parse_dates=True)


@pytest.mark.parametrize(
    ("limit", "value", "added"),
    [
        ("hot_spot_c", 98, 0.2914),
        ("hot_spot_c", 120, 0.4855),
        ("ageing_rate", 1, 0.7069),
        ("top_oil_c", 105, 0.7395),
    ],
)
def test_grenoble_year(reference_data, limit, value, added):
    year = read(reference_data / "grenoble_substation_year.csv")
    spec, limits = ThermalSpec.preset("distribution"), Limits(**{limit: value})
    found = dtr.reserve(spec, year["load_kva"] / 500, year["ambient_c"], limits, permitted_pu=1)
    assert (found.added_pu, found.limited_by) == (pytest.approx(added, abs=5e-5), limit)
    assert round(500 * found.conventional_pu) == 70


def test_tomsk_year(reference_data):
    year = read(reference_data / "tomsk_substation_year.csv.gz")
    spec, load, ambient = ONAF.replace(paper="upgraded"), year["load_mva"], year["ambient_c"]
    run = dtr.simulate(spec, load / 25 + 0.083, ambient)
    assert run["hot_spot_peak_c"].max() == pytest.approx(115.49, abs=0.005)
    assert run["aged_h"].sum() == pytest.approx(887, abs=1)

    limits = Limits(1.5, 120, 105, 1)
    found = dtr.substation_reserve(spec, load, ambient, limits, rated_mva=[25, 25])
    # The thesis walks in steps of 0.01 p.u. and stops at 0.113.
    assert 0.113 <= found.added_mva / 25 < 0.123
    assert found.limited_by == "hot_spot_c"
    assert found.conventional_mva == pytest.approx(-4.61, abs=0.005)

    history = read(reference_data / "ambient_1985_2019.csv.gz")["tomsk_c"]
    by_month = ambient.index.month
    ours = dtr.monthly_ambient(history, load).groupby(by_month).first().round()
    assert ours.tolist() == ambient.groupby(by_month).median().tolist()


def worst_excess(spec, loading, ambient, limits):
    run = dtr.simulate(spec, loading, ambient)
    hours = np.diff(loading.index) / pd.Timedelta(hours=1)
    return {
        "loading": loading.abs().max() - limits.loading,
        "hot_spot_c": run["hot_spot_peak_c"].max() - limits.hot_spot_c,
        "top_oil_c": run["top_oil_c"].max() - limits.top_oil_c,
        "ageing_rate": run["aged_h"].sum() / (hours.sum() + hours[-1]) - limits.ageing_rate,
    }


@given(
    preset=st.sampled_from(["distribution", "ONAN", "ONAF", "OF", "OD"]),
    paper=st.sampled_from(["kraft", "upgraded"]),
    seed=st.integers(0, 1000),
    offset=st.floats(-1.2, 1.2),
    limits=st.builds(
        Limits, st.floats(1.1, 2), st.floats(110, 150), st.floats(80, 110), st.floats(0.5, 20)
    ),
)
def test_the_answer_keeps_every_limit_and_more_breaks_the_named_one(
    preset, paper, seed, offset, limits
):
    random = np.random.default_rng(seed)
    times = pd.Timestamp("2025") + pd.to_timedelta(random.integers(1, 200, 30).cumsum(), "min")
    loading = pd.Series(offset + random.uniform(-0.5, 0.5, 30), times)
    ambient = pd.Series(random.uniform(-10, 35, 30), times)
    spec = ThermalSpec.preset(preset, paper, ambient_surcharge_k=3)
    found = dtr.reserve(spec, loading, ambient, limits)
    for grown, step, limit in [
        (loading + found.added_pu, 1e-5, found.limited_by),
        (loading * found.multiplier, loading * 1e-5, found.multiplier_limited_by),
    ]:
        assert max(worst_excess(spec, grown, ambient, limits).values()) < 1e-8
        assert worst_excess(spec, grown + step, ambient, limits)[limit] > 0
    assert found.within_limits == (max(worst_excess(spec, loading, ambient, limits).values()) <= 0)


@pytest.mark.parametrize(
    ("loading", "added", "multiplier", "within"),
    [
        (0.5, 0.5, 2, True),
        (1.25, -0.25, 0.8, False),
        (-0.5, 1.5, 2, True),
        (-1.25, 2.25, 0.8, False),
    ],
)
def test_constant_loading_in_either_direction(loading, added, multiplier, within):
    found = dtr.reserve(ONAF, series([loading] * 3), 20, RATED)
    assert (found.added_pu, found.multiplier) == pytest.approx((added, multiplier), abs=3e-6)
    assert found.within_limits is within
    assert found.conventional_pu == pytest.approx(1.05 - abs(loading))


def test_a_transformer_on_its_limit_has_no_deficit():
    found = dtr.reserve(ONAF, series([1.0] * 3), 20, Limits(1, 98, 72, 1))
    assert (found.added_pu, found.multiplier, found.within_limits) == (0, 1, True)


def test_an_idle_transformer():
    found = dtr.reserve(ONAF, series([0.0] * 3), 20, RATED)
    assert found.added_pu == pytest.approx(1, abs=1e-6)
    assert (found.multiplier, found.multiplier_limited_by) == (np.inf, None)


def test_a_narrow_safe_range_between_both_directions_is_found():
    # Months long, so steady: forward flow fits up to 1 p.u., reverse flow down to −1 p.u.
    spec = ThermalSpec.preset("distribution")
    for reverse, forward in [(-0.7, 1.299), (-1.499, 0.5), (-0.2, 1.7999)]:
        found = dtr.reserve(spec, series([reverse, forward], "30D"), 20, RATED)
        assert found.added_pu == pytest.approx(1 - forward, abs=2e-6)


def test_a_safe_range_that_the_first_guess_misses_is_found():
    loading, limits = series([-1.5] * 48 + [0.8] + [-1.5] * 3, "10min"), RATED
    spec = ThermalSpec.preset("distribution")
    scan = np.arange(0, 2, 0.01)
    runs = dtr.simulate(spec, pd.DataFrame({a: loading + a for a in scan}), 20)
    safe = scan[runs["hot_spot_peak_c"].max().to_numpy() <= 98]
    assert 0 <= dtr.reserve(spec, loading, 20, limits).added_pu - safe.max() < 0.01


@pytest.mark.parametrize(
    ("limits", "limit"), [(RATED, "hot_spot_c"), (Limits(loading=1), "loading")]
)
def test_a_swing_too_wide_for_any_constant(limits, limit):
    with pytest.warns(StudyWarning, match="swings"):
        found = dtr.reserve(OD, series([-1.25, 1.25], "30D"), 20, limits)
    assert np.isnan(found.added_pu)
    assert (found.multiplier, found.limited_by) == (pytest.approx(0.8, abs=1e-6), limit)


def test_cap_and_surcharge():
    loading = series([0.2, 0.7, 0.3])
    capped = dtr.reserve(ONAF.replace(current_cap_pu=0.9), loading, 20, Limits.iec())
    assert (capped.added_pu, capped.conventional_pu) == pytest.approx((0.2, 0.2))
    assert capped.limited_by == capped.multiplier_limited_by == "current_cap_pu"
    assert capped.critical_time == loading.index[1]
    enclosed = dtr.reserve(ONAF.replace(ambient_surcharge_k=10), loading, 10, RATED)
    assert enclosed.added_pu == pytest.approx(dtr.reserve(ONAF, loading, 20, RATED).added_pu)


def test_a_starting_state_counts():
    state = dtr.ThermalState.steady(ONAF, 0.3, 20)
    found = dtr.reserve(ONAF, series([0.5] * 2, "15min"), 20, RATED, state=state)
    run = dtr.simulate(ONAF, found.profile["loading_pu"], 20, state=state)
    assert found.added_pu > 0.7
    assert run["hot_spot_peak_c"].max() == pytest.approx(98, abs=1e-3)


def test_an_ambient_above_the_limit_is_named_with_its_time():
    loading, ambient = series([0.5] * 3, "D"), series([20, 55, 20], "D")
    with pytest.raises(InfeasibleError, match="top_oil_c even without load: at 2025-01-02"):
        dtr.reserve(ONAF, loading, ambient, Limits(top_oil_c=50))
    with pytest.raises(InfeasibleError, match="unit 1 breaks"):
        limits = [Limits.iec(), Limits(top_oil_c=50)]
        dtr.substation_reserve(ONAF, loading, ambient, limits, rated_mva=[1, 1])


def test_a_fleet_takes_few_simulations_and_equals_its_members(monkeypatch):
    random = np.random.default_rng(0)
    specs = [ThermalSpec.preset(name) for name in ("distribution", "ONAN", "OF", "OD")]
    limits = [Limits.iec(), Limits(ageing_rate=1), Limits(top_oil_c=90), Limits(loading=1.2)]
    loading, ambient = random.uniform(0.2, 0.9, (4, 96)), random.uniform(0, 30, (4, 96))
    alone = [
        dtr.reserve(spec, series(own), series(air), limit)
        for spec, own, air, limit in zip(specs, loading, ambient, limits, strict=True)
    ]
    simulated, take = [], Headroom.take
    monkeypatch.setattr(Headroom, "take", lambda own, at: simulated.extend(at) or take(own, at))
    ceilings = Ceilings.of(specs, limits)
    fleet = Headroom(model_of(specs), ambient, np.ones(96), ceilings=ceilings, loading=loading)
    added, names = fleet.largest_addition()
    assert added == pytest.approx([one.added_pu for one in alone], abs=1e-6)
    assert list(names) == [one.limited_by for one in alone]
    assert np.bincount(simulated).max() <= 8


@pytest.mark.parametrize(
    ("options", "added", "unit", "out", "conventional"),
    [
        ({"rated_mva": 25}, 5, 0, None, 6.25),
        ({"rated_mva": [40, 16]}, -4, 1, 0, -3.2),
        ({"rated_mva": [10, 20, 30]}, 10, None, 2, 11.5),
        # Without C, A takes 10/5 of 10/5 + 20/20, so it is full at 15 MVA in all.
        (
            {"rated_mva": {"A": 10, "B": 20, "C": 30}, "vk_percent": {"B": 20, "A": 5, "C": 10}},
            -5,
            "A",
            "C",
            11.5,
        ),
    ],
)
def test_substation_with_one_unit_out(options, added, unit, out, conventional):
    found = dtr.substation_reserve(ONAF, series([20.0] * 3), 20, RATED, **options)
    assert found.added_mva == pytest.approx(added, abs=1e-4)
    assert found.multiplier == pytest.approx(1 + added / 20, abs=1e-5)
    assert (found.out, found.within_limits) == (out, added > 0)
    assert unit in (None, found.unit)
    assert found.conventional_mva == pytest.approx(conventional)


def test_the_worst_outage_need_not_be_of_the_largest_unit():
    specs = [ONAF.replace(current_cap_pu=0.5), ONAF]
    found = dtr.substation_reserve(specs, series([10.0] * 3), 20, RATED, rated_mva=[40, 25])
    assert (found.added_mva, found.limited_by, found.out) == (
        pytest.approx(10),
        "current_cap_pu",
        1,
    )
    assert found.conventional_mva == pytest.approx(10)


def test_units_whose_safe_ranges_do_not_meet():
    # One unit bears the short forward peak but not the long reverse flow; the other the opposite.
    load = series([-1.2] * 30 + [1.3], "10min")
    specs = [ThermalSpec.preset("distribution"), OD]
    limits = [Limits(top_oil_c=75), Limits(loading=1.35)]
    with pytest.warns(StudyWarning, match="swings"):
        found = dtr.substation_reserve(specs, load, 20, limits, rated_mva=[1, 1])
    assert found.cases["added_mva"].notna().all()
    assert np.isnan(found.added_mva)


def test_conventional_reserve():
    assert dtr.conventional_reserve(series([3, -8.0]), 10) == pytest.approx(2.5)
    relieved = dtr.conventional_reserve(
        30, [25, 40], permitted_pu=1.3, transfer_mva=100, unloading_mva=2, loss_reduction=0.1
    )
    assert relieved == pytest.approx(32.5 + 7.5 + 2 + 3 - 30)
    assert dtr.conventional_reserve(10, 10, loss_reduction=-0.2) == pytest.approx(0.5)


@pytest.mark.parametrize("quantile", [1, 0.95, 0.5, 0])
def test_monthly_ambient(quantile):
    history = series(np.random.default_rng(0).normal(10, 8, 800), "D")
    times = pd.date_range("2040-11-15", periods=5, freq="30D", tz="UTC")
    expected = history.groupby(history.index.month).quantile(quantile)[times.month]
    found = dtr.monthly_ambient(history, times, quantile=quantile)
    assert found.index.equals(times)
    assert found.to_numpy() == pytest.approx(expected.to_numpy())


LOAD = series([0.5, 0.6])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: dtr.reserve(ONAF, LOAD, 20, Limits()), "at least one limit"),
        (lambda: dtr.reserve(None, LOAD, 20, RATED), "reserve takes a ThermalSpec"),
        (lambda: dtr.reserve(ONAF, LOAD * 100, 20, RATED), "percent"),
        (lambda: dtr.reserve(ONAF, LOAD.to_frame(), 20, RATED), "must be a Series"),
        (lambda: dtr.reserve(ONAF, LOAD, series([20.0]), RATED), "no row at"),
        (lambda: dtr.reserve(ONAF, LOAD, 20, RATED, permitted_pu=105), "permitted_pu"),
        (lambda: dtr.substation_reserve(ONAF, LOAD * 1e3, 20, RATED, rated_mva=[1, 1]), "kVA"),
        (lambda: dtr.substation_reserve(ONAF, LOAD, 20, RATED, rated_mva=[]), "no units"),
        (lambda: dtr.substation_reserve(ONAF, LOAD, 20, RATED, rated_mva=[1, 0]), "unit 1"),
        (lambda: dtr.substation_reserve([ONAF], LOAD, 20, RATED, rated_mva=[1, 1]), "1 entries"),
        (lambda: dtr.substation_reserve({}, LOAD, 20, RATED, rated_mva={"A": 1}), "unit A"),
        (lambda: dtr.monthly_ambient(LOAD, series([1] * 40, "D")), "February"),
        (lambda: dtr.monthly_ambient(LOAD, LOAD, quantile=95), "quantile"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_reserve_plots():
    found = dtr.reserve(ONAF, LOAD, 20, RATED)
    for kind, top in [("temperature", 98), ("loading", 0.6 + found.added_pu)]:
        ax = found.plot(Figure().subplots(), kind=kind)
        assert max(ax.lines[0].get_ydata()) == pytest.approx(top, abs=1e-3)
    substation = dtr.substation_reserve(ONAF, LOAD, 20, RATED, rated_mva=[1, 2])
    bars = substation.plot(Figure().subplots()).patches
    assert min(bar.get_width() for bar in bars) == substation.added_mva


def test_equal_units_among_unequal_ones():
    found = dtr.substation_reserve(ONAF, series([20.0] * 3), 20, RATED, rated_mva=[10, 30, 10])
    assert found.cases["out"].tolist() == [0, 0, 1, 1, 2, 2]
    assert found.cases["added_mva"].tolist() == pytest.approx([20, 20, 0, 0, 20, 20], abs=1e-4)
