"""A column is the load or the air only on evidence, and doubtful readings are named."""

import argparse
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pandapower_dtr as dtr
from pandapower_dtr.io.series._plausibility import ambient_warning, meter_warnings

PLATE = {"rated_kva": 1000, "rated_a": 1000}
NO_LOAD = [
    "Neutral current (A)", "I_N (A)", "In [A]", "3I0 (A)", "Earth current (A)", "Residual Amps",
    "Neutralleiterstrom [A]", "Courant neutre (A)", "Corriente de neutro (A)", "THD (%)",
    "THDi %", "Current THD (%)", "Current unbalance (%)", "Voltage (pu)", "Spannung [%]",
    "Power factor", "Leistungsfaktor", "cos phi", "Frequency (Hz)", "Tap position", "RH (%)",
    "Rating (kVA)", "Nennleistung (kVA)", "Load limit (%)", "Load losses (kW)", "Headroom (MVA)",
    "Verlustleistung [kW]", "Fan current (A)", "Oil level (%)", "Price (EUR/MWh)", "P L1 (kW)",
    "Ineutral (A)", "I neut (A)", "Ires (A)", "PEN current (A)", "Nollström (A)", "中性线电流(A)",
    "TDH courant (%)", "State of charge (%)", "Load shed (MW)", "R Phase kVA", "kVA ph1",
    "Rating (%)", "Load limit (% of rated)", "Wind farm neutral (A)",
]  # fmt: skip
NO_AIR = [
    "Dew point (°C)", "Taupunkt (°C)", "Wet bulb (°C)", "soil_temperature_0cm (°C)", "WTI (°C)",
    "apparent_temperature (°C)", "Öltemperatur", "Wicklungstemperatur (°C)", "Tank temp (°C)",
    "Transformer temperature (°C)", "Air pressure", "Air humidity", "Water temp", "Voltage C",
    "TOT (°C)", "Liquid temp (°C)", "Wdg temp", "Xfmr temp", "Oljetemperatur", "油温(°C)",
]  # fmt: skip


@pytest.fixture
def file(save):
    def write(columns, start="2025-07-01"):
        rows = max(np.size(values) for values in columns.values())
        times = pd.date_range(start, periods=max(rows, 2), freq="h", name="time")
        return save(pd.DataFrame(columns, times).to_csv())

    return write


@pytest.mark.parametrize("other", NO_LOAD)
def test_another_quantity_is_never_the_load(file, other):
    data = dtr.read_loading(file({other: 9, "Amps": 700}), **PLATE, ambient=20)
    assert list(data.loading_pu) == pytest.approx([0.7, 0.7])
    for unit in (None, "A"):
        with pytest.raises(dtr.InputError, match=r"found no load.*--load-column"):
            dtr.read_loading(file({other: 9}), **PLATE, unit=unit, ambient=20)


@pytest.mark.parametrize(
    "name",
    ["Amperes", "I (A)", "LoadAmps", "T1 Amps", "Strom [A]", "Low voltage current (A)", "K Va"],
)
def test_names_of_the_load(file, name):
    assert dtr.read_loading(file({name: 700}), **PLATE, ambient=20).loading_pu.max() == (
        pytest.approx(0.7)
    )


@pytest.mark.parametrize(
    ("names", "unit"),
    [
        (["Current A", "Current B", "Current C"], None),
        (["Amps A", "Amps B", "Amps C"], None),
        (["Feeder current (A)", "T1 MVA"], None),
        (["Säröytymä (%)"], None),
        (["Current (A)"], "MVA"),
        (["Current"], "MVA"),
        (["Load", "Station service (kW)"], None),
    ],
)
def test_without_evidence_it_asks(file, names, unit):
    with pytest.raises(dtr.InputError, match="--load-column"):
        dtr.read_loading(file(dict.fromkeys(names, 2)), **PLATE, unit=unit, ambient=20)


@pytest.mark.parametrize(
    "columns",
    [
        {"Pump Station kVA": 700},
        {"Wind Farm T1 (MVA)": 0.7},
        {"Ground Floor kVA": 700},
        {"Reserve Rd load (%)": 70},
        {"Apparent power (kVA)": 700, "Energy import (kWh)": 9, "Energy export (kWh)": 1},
        {"Load (% of rated)": 70},
        {"Capacity utilisation (%)": 70},
        {"Load MV.A": 0.7},
        {"Нагрузка, кВА": 700},
        {"kVA 15 min": 700},
        {"T1 kVA": 700, "Wind farm kVA": 90},
        {"Load (kVA)": 700, "Load (% of rated)": 9},
        {"T1MW": 0.42, "T1MVAR": 0.56},
        {"Wirkleistung Bezug [kW]": 420, "Blindleistung induktiv [kvar]": 560},
    ],
    ids=str,
)
def test_a_place_a_base_or_a_step_in_the_name_does_not_hide_the_load(file, columns):
    data = dtr.read_loading(file(columns), 1000, ambient=20)
    assert data.loading_pu.max() == pytest.approx(0.7)


@pytest.mark.parametrize("name", ["Ground level air temp", "Trafo room temp", "Temp 10 min"])
def test_a_place_or_a_step_in_the_name_does_not_hide_the_air(file, name):
    assert list(dtr.read_ambient(file({name: 21}))) == [21, 21]


def test_the_unit_and_the_rating_pick_among_columns(file):
    path = file({"Current Amps": 500, "MVA": 0.8, "Loading (%)": 30})
    for unit, expected in (("MVA", 0.8), ("A", 0.5), ("percent", 0.3)):
        data = dtr.read_loading(path, **PLATE, unit=unit, ambient=20)
        assert data.loading_pu.max() == pytest.approx(expected)
    data = dtr.read_loading(file({"Amps": 500, "kW": 720}), 1000, power_factor=0.9, ambient=20)
    assert data.loading_pu.max() == pytest.approx(0.8)


@pytest.mark.parametrize(
    ("active", "reactive"),
    [("T{} kW", "T{} kvar"), ("P{} (kW)", "Q{} (kvar)"), ("Trafo {} kWh", "kvarh Trafo {}")],
)
def test_only_a_transformers_own_reactive_power_counts(file, active, reactive):
    columns = {active.format(1): 800, reactive.format(2): 100}
    with pytest.warns(dtr.StudyWarning, match="power factor of 1"):
        assert dtr.read_loading(file(columns), 1000, ambient=20).loading_pu.max() == 0.8
    columns |= {active.format(2): 400, reactive.format(1): 600}
    data = dtr.read_loading(file(columns), 1000, load_column=active.format(1), ambient=20)
    assert data.loading_pu.max() == pytest.approx(1)
    assert [entry["column"] for entry in data.attrs["read"]] == [
        active.format(1),
        reactive.format(1),
    ]


@pytest.mark.parametrize("other", NO_AIR)
def test_another_temperature_is_never_the_air(file, other):
    assert list(dtr.read_ambient(file({other: 9, "Temperature": 21}))) == [21, 21]
    with pytest.raises(dtr.InputError, match="found no ambient"):
        dtr.read_ambient(file({other: 9}))


def test_the_result_says_what_was_read(file, save):
    weather = save("time;Air (°F)\n2025-07-01 00:00;68\n2025-07-01 01:00;68\n", "air.csv")
    data = dtr.read_loading(file({"S (MVA)": 0.5}), 1000, ambient=weather, ambient_delimiter=";")
    assert json.loads(json.dumps(data.attrs))["source"] == (
        "Read load from 'S (MVA)' of data.csv in MVA; ambient from 'Air (°F)' of air.csv in °F"
    )


def test_a_script_offers_every_option_and_keeps_its_short_forms(file):
    def parse(line):
        parser = argparse.ArgumentParser()
        parser.add_argument("--rated-kva", type=float)
        parser.add_argument("--gaps")
        return dtr.parse_reading_flags(parser, dtr.read_loading, line.split())

    assert parse("--rated-kv 500").rated_kva == 500
    args = parse("--rated 1000 --rated-kv 0.4 --ga hold --missing -1 --ambient 20 --header-row 1")
    data = dtr.read_loading(file({"Amps": [1443.4, -1]}), args.rated_kva, **args.reading)
    np.testing.assert_allclose(data, [[1, 20]] * 2, rtol=1e-4)


HOURS = np.arange(240)
DAILY = np.sin(2 * np.pi * (HOURS - 9) / 24)
LIVE = 500 + 200 * DAILY + np.random.default_rng(0).normal(0, 60, 240)


@pytest.mark.parametrize(
    ("kva", "word"),
    [
        (0 * LIVE, "dead"),
        (np.where(HOURS > 200, 0, LIVE), "dead"),
        (np.where(abs(HOURS - 99) < 20, 412, LIVE), "frozen"),
        (0 * LIVE + 412.7, "frozen"),
        (np.where(HOURS > 9, 0, 700 + HOURS)[:24], "dead"),
        (np.where(HOURS > 7, 412, LIVE)[:24], "frozen"),
        (np.where(HOURS > 7, 400, LIVE)[:24], None),
        (np.maximum(0, 900 * DAILY - 200)[15:39], None),
        (0 * LIVE + 600, None),
        (np.where(HOURS < 200, 500, 1200), None),
        (np.minimum(0, -LIVE * DAILY), None),
    ],
)
def test_dead_and_frozen_meters(file, kva, word):
    if word is None:
        assert not dtr.read_loading(file({"kVA": kva}), 1000, ambient=20).attrs["notes"]
        return
    with pytest.warns(dtr.StudyWarning, match=f"'kVA'.*{word}"):
        assert dtr.read_loading(file({"kVA": kva}), 1000, ambient=20).attrs["notes"]


@given(st.lists(st.tuples(st.integers(0, 200), st.integers(0, 40)), min_size=1, max_size=5))
def test_many_meters_are_dead_just_where_a_day_is_zero(outages):
    values = np.array([np.where((a <= HOURS) & (a + n > HOURS), 0, LIVE) for a, n in outages])
    values[:, -1] = 1  # a load that can fade away, so that a shorter 0 is not in doubt
    found = meter_warnings(values, pd.date_range("2025-01-01", periods=240, freq="h"))
    assert set(found) == {row for row, (_, hours) in enumerate(outages) if hours >= 24}


@pytest.mark.parametrize(("start", "air"), [("2025-01-10", 10), ("2025-07-01", 22)])
def test_a_simulated_oil_gauge_is_not_taken_for_the_air(file, start, air):
    loading = pd.Series(LIVE / 1000, pd.date_range(start, periods=240, freq="h"))
    oil = dtr.simulate(dtr.ThermalSpec.preset("ONAN"), loading, air).top_oil_c.to_numpy()
    with pytest.warns(dtr.StudyWarning, match=r"'Temperature'.*oil"):
        dtr.read_loading(file({"kVA": LIVE, "Temperature": oil}, start), 1000)


@pytest.mark.parametrize(("start", "mean"), [("2025-07-01", 41), ("2025-01-10", 36)])
def test_a_desert_with_air_conditioning_is_not_in_warning(file, start, mean):
    air = mean + 9 * DAILY + np.random.default_rng(1).normal(0, 1, 240)
    assert not dtr.read_loading(file({"kVA": 20 * air, "Temp": air}, start), 1000).attrs["notes"]


def test_real_data_is_not_in_warning(reference_data):
    for path in reference_data.glob("*.csv*"):
        data = dtr.read_series(path, gaps="hold")
        first = data.iloc[:, 0].to_numpy()
        for name in data.columns.intersection(["ambient_c", "grenoble_c", "tomsk_c"]):
            assert ambient_warning(data[name].to_numpy(), data.index, first / first.max()) is None
        assert path.name.startswith("ambient") or not meter_warnings(first, data.index)
