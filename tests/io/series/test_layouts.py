"""Downloads and meter exports as they come, and the columns of them that are not read."""

import json

import numpy as np
import pandas as pd
import pytest

import pandapower_dtr as dtr

pytestmark = pytest.mark.filterwarnings("error::pandapower_dtr.StudyWarning")
TIMES = pd.date_range("2025-07-01", periods=48, freq="h", name="time")
STAMPS = TIMES.strftime("%Y-%m-%dT%H:%M").tolist()
AIR = (20 + 5 * np.sin(np.arange(48) / 4)).round(1)
KVA = 300.0 + np.arange(48)
PLACE = "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
PLACE += "52.5,13.4,38.0,0,GMT,GMT\n\n"


def csv(**columns):
    return pd.DataFrame(columns, TIMES).to_csv()


def loading(file, **options):
    return dtr.read_loading(file, rated_kva=1000, ambient=20, **options).loading_pu


def test_open_meteos_json_in_fahrenheit_and_local_time(save):
    download = {
        "latitude": 52.5,
        "utc_offset_seconds": 7200,
        "hourly_units": {"time": "iso8601", "temperature_2m": "°F", "wind_speed_10m": "km/h"},
        "hourly": {"time": STAMPS, "temperature_2m": [*1.8 * AIR + 32], "wind_speed_10m": [3] * 48},
        "daily": {"time": ["2025-07-01", "2025-07-02"], "temperature_2m_max": [77, 77]},
    }
    air = dtr.read_ambient(save(json.dumps(download), "forecast.json"), timezone="Europe/Berlin")
    assert air.tolist() == pytest.approx(AIR)
    assert air.index[0] == pd.Timestamp("2025-06-30 22:00Z")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('{"error": true, "reason": "Latitude is wrong"}', "Latitude is wrong"),
        ('{"hourly": {"time": ["2025-07-01T00:00"], "temperature_2m": []}}', "differ in length"),
        ('[{"latitude": 1}, {"latitude": 2}]', "2 locations"),
        ('{"hourly": {"time": [', "not valid JSON"),
    ],
)
def test_json_that_is_no_forecast(save, content, cause):
    with pytest.raises(dtr.InputError, match=cause):
        dtr.read_ambient(save(content, "forecast.json"))


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
def test_open_meteos_csv_with_blocks_around_the_hours(save, delimiter):
    current = "time,temperature_2m (°C)\n2025-07-01T09:15,23.0\n\n"
    daily = "\ntime,temperature_2m_max (°C)\n2025-07-01,25\n2025-07-02,25\n"
    text = PLACE + current + csv(**{"temperature_2m (°C)": AIR}) + daily
    file = save(text.replace(",", delimiter))
    assert dtr.read_ambient(file).tolist() == AIR.tolist()


def test_the_members_of_an_ensemble_are_not_dropped_in_silence(save):
    columns = {"temperature_2m (°C)": AIR, "temperature_2m_member01 (°C)": AIR + 3}
    with pytest.warns(dtr.StudyWarning, match="member01.*quantile"):
        assert dtr.read_ambient(save(PLACE + csv(**columns))).tolist() == AIR.tolist()


@pytest.mark.parametrize(
    "names",
    [
        [f"{hour:02}:00" for hour in range(24)],
        [f"{hour:02}:00" for hour in range(1, 25)],
        [f"{hour:02}:00-{hour + 1:02}:00" for hour in range(24)],
        [f"H{hour}" for hour in range(1, 25)],
    ],
    ids=lambda names: names[0],
)
def test_a_row_for_each_day(save, names):
    days = pd.DataFrame(
        KVA.reshape(2, 24), pd.Index(["2025-07-01", "2025-07-02"], name="Date"), names
    )
    found = loading(save(days.to_csv()), unit="kVA")
    assert found.to_dict() == pytest.approx(dict(zip(TIMES, KVA / 1000, strict=True)))


@pytest.mark.parametrize("per_day", [24, 48])
def test_year_month_day_and_period(save, per_day):
    times = pd.date_range("2025-07-01", periods=2 * per_day, freq=pd.Timedelta(days=1) / per_day)
    parts = {
        "Year": 2025,
        "Month": 7,
        "Day": times.day,
        "Period": np.arange(len(times)) % per_day + 1,
    }
    file = save(
        pd.DataFrame(parts | {"Load (kVA)": 300 + np.arange(len(times))}).to_csv(index=False)
    )
    assert loading(file).index.tolist() == times.tolist()


def test_several_substations_in_one_file_are_not_to_be_averaged(save):
    rows = pd.concat(
        [pd.DataFrame({"Site": site, "kVA": KVA + k}, TIMES) for k, site in enumerate("ABC")]
    )
    with pytest.raises(dtr.InputError, match="'Site' tells 3 series apart") as refusal:
        loading(save(rows.to_csv()))
    assert "duplicates" not in str(refusal.value)


def test_a_nameplate_column_is_not_the_load(save):
    found = loading(save(csv(**{"Trafo kVA": 1000, "Demand": KVA})), unit="kVA")
    assert found.tolist() == pytest.approx(KVA / 1000)


@pytest.mark.parametrize(
    ("name", "severity"),
    [
        ("Generation (kVA)", "not_modelled"),
        ("Zx7", "not_modelled"),
        ("Neutral current (A)", "assumption"),
        ("Voltage (V)", None),
        ("Quality flag", None),
        ("Price (EUR/MWh)", None),
    ],
)
def test_a_column_beside_the_load(save, name, severity):
    file = save(csv(**{"Consumption (kVA)": KVA, name: KVA[::-1]}))
    with dtr.collect_notes(silence=True) as notes:
        assert loading(file, load_column="Consumption (kVA)").tolist() == pytest.approx(KVA / 1000)
    assert [(n.severity, n.elements) for n in notes] == [(severity, (name,))] * bool(severity)


def test_an_airports_tmpf_is_in_fahrenheit(save):
    assert dtr.read_ambient(save(csv(tmpf=1.8 * AIR + 32))).tolist() == pytest.approx(AIR)
