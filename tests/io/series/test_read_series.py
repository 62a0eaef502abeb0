"""Files as people save them give the numbers that were written; doubt gives a message."""

import bz2
import gzip
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pandapower_dtr as dtr

TIMES = pd.date_range("2024-02-12 21:00", periods=6, freq="h", name="time")
KVA = np.array([1200.5, 980.25, 1310.0, 640.0, -150.5, 1001.0])
AMBIENT = np.array([3.5, -1.5, -2.0, 0.0, 10.0, 12.5])
CLEAN = pd.DataFrame({"loading_pu": KVA / 1000, "ambient_c": AMBIENT}, TIMES)


def text(
    header="time,load_kva,ambient_c",
    *,
    stamp="%Y-%m-%d %H:%M",
    number=str,
    sep=",",
    load=KVA,
    air=AMBIENT,
):
    rows = zip(TIMES.strftime(stamp), map(number, load), map(number, air), strict=True)
    return "\n".join([header.replace(",", sep), *map(sep.join, rows)]) + "\n"


def edited(line, new):
    lines = text().splitlines()
    lines[line - 1 : line] = new
    return "\n".join(lines)


def german(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


def same(found, expected=CLEAN):
    pd.testing.assert_frame_equal(found, expected, check_freq=False, rtol=1e-12)


DEGREES = text("Time,Load (kVA),Ambient (°F)", air=AMBIENT * 1.8 + 32)
SPELLINGS = {
    "clean": text(),
    **{name: DEGREES.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    **{name: DEGREES.encode(name) for name in ("cp1252", "cp850", "mac-roman")},
    "gzip": gzip.compress(text().encode("utf-16")),
    "bzip2": bz2.compress(text().encode()),
    "old mac line ends": text().replace("\n", "\r"),
    "decimal commas": text(number=german, sep=";", stamp="%d.%m.%Y %H:%M"),
    "quoted thousands": text(number=lambda value: f'"{value:,.2f}"'),
    "spaced thousands": text(number=lambda value: german(value).replace(".", "\xa0"), sep="\t"),
    "swiss thousands": text(number=lambda value: f"{value:,.2f}".replace(",", "'"), sep=";"),
    "accountant": text(number=lambda value: f"({-value})" if value < 0 else f"+{value}"),
    "typographic minus": text(number=lambda value: str(value).replace("-", "−")),
    "full-width digits": text().replace("980", "９８０"),
    "case and spaces": text(" TIME , Load  KVA , AmbientTemp "),
    "german names": text("Zeitstempel,Scheinleistung [kVA],Außentemperatur"),
    "titles": "Station 7\nExported,2024-03-01 10:00\nRating,1000\n\n" + text(),
    "declared separator": "sep=|\n" + text(sep="|"),
    "row of units": text("time,load,ambient\n,MVA,K", load=KVA / 1000, air=AMBIENT + 273.15),
    "row of dashes": text("time,load_kva,ambient_c\n,-,-"),
    "empty rows and remarks": edited(4, ["", ",,", "# checked", text().splitlines()[3]]),
    "joined files": edited(4, [text().splitlines()[0], text().splitlines()[3]]),
    "totals": text() + "Total,4981.25,\nEnd of report\n",
    "trailing separator": text().replace("\n", ",\n"),
    "newest first": "\n".join([text().splitlines()[0], *text().splitlines()[:0:-1]]),
    "day first": text(stamp="%d/%m/%Y %H:%M"),
    "month first": text(stamp="%m/%d/%y %I:%M:%S %p"),
    "month name": text(stamp="%a %d-%b-%Y %H:%M"),
    "long month": text(stamp='"%B %d, %Y %H:%M"'),
    "packed": text(stamp="%Y%m%d%H%M"),
    "packed with seconds": text(stamp="%Y%m%dT%H%M%S"),
    "dotted clock": text(stamp="%d.%m.%Y %H.%M"),
    "midnight as 24": text().replace("2024-02-13 00:00", "2024-02-12 24:00"),
    "bare date at midnight": text().replace("2024-02-13 00:00", "2024-02-13"),
    "two columns": text("Date,Time,load_kva,ambient_c", stamp="%d.%m.%Y,%H:%M:%S"),
    "date and hour": text("Date,Hour,load_kva,ambient_c", stamp="%Y-%m-%d,%H"),
    "calendar": text("year,month,day,hour,load_kva,ambient_c", stamp="%Y,%m,%d,%H"),
    "percent": text("time,Loading %,ambient_c", load=KVA / 10),
    "percent in cells": text("time,load,ambient_c", load=[f"{value / 10} %" for value in KVA]),
    "energy": text("time,load_mwh,ambient_c", load=KVA / 1000),
    "pandas index": CLEAN.reset_index().to_csv(),
    "two units": CLEAN.assign(load_kva=KVA, wind_pu=0.3, status="ok").to_csv(),
}


@pytest.mark.parametrize("kind", SPELLINGS)
def test_every_spelling_gives_the_clean_result(save, kind):
    same(dtr.read_loading(save(SPELLINGS[kind]), 1000, power_factor=1))


def test_parquet_zip_and_a_workbook_with_notes(save, tmp_path):
    CLEAN.to_parquet(tmp_path / "a.parquet")
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("inner.csv", text())
    book = openpyxl.Workbook()
    book.active.append(["Exported by the control centre"])
    sheet = book.create_sheet("Data")
    sheet.append(["Station 7"])
    sheet.append(["Date", "Time", "Loading (%)", "Air"])
    for time, row in CLEAN.iterrows():
        sheet.append([time.date(), time.time(), row.loading_pu, german(row.ambient_c)])
        sheet.cell(sheet.max_row, 3).number_format = "0.0%"
    book.save(tmp_path / "a.xlsx")
    for name in ("a.parquet", "a.zip", "a.xlsx"):
        same(dtr.read_loading(tmp_path / name, 1000))
    book.copy_worksheet(sheet)
    book.save(tmp_path / "b.xlsx")
    with pytest.raises(dtr.InputError, match=r"'Data', 'Data Copy'.*sheet= \(--sheet\)"):
        dtr.read_loading(tmp_path / "b.xlsx")
    same(dtr.read_loading(tmp_path / "b.xlsx", sheet="data"))


def test_times_given_as_numbers(save):
    def read(name, counts):
        return dtr.read_loading(save(CLEAN.set_axis(pd.Index(counts, name=name)).to_csv()))

    seconds = (TIMES - pd.Timestamp("1970-01-01")).total_seconds()
    same(read("timestamp", seconds.astype(int) * 1000), CLEAN.tz_localize("UTC"))
    same(read("date", (25569 + seconds / 86400).round(8)))
    elapsed = read("time_min", [0, 3, 6, 60, 61, 62]).index
    assert list((elapsed - elapsed[0]).total_seconds() / 60) == [0, 3, 6, 60, 61, 62]


def test_current_and_active_power(save):
    amperes = save(text("time,I [A],ambient_c", load=KVA / (np.sqrt(3) * 0.4)))
    same(dtr.read_loading(amperes, 1000, rated_kv=0.4))
    same(dtr.read_loading(amperes, rated_a=1000 / (np.sqrt(3) * 0.4)))
    active = save(text("time,P_MW,ambient_c", load=0.8 * KVA / 1000))
    same(dtr.read_loading(active, 1000, power_factor=0.8))
    with pytest.warns(dtr.StudyWarning, match="--power-factor"):
        same(dtr.read_loading(active, 800))
    both = pd.DataFrame({"p_kw": 0.8 * KVA, "q_mvar": 0.0006 * KVA, "temp": AMBIENT}, TIMES)
    same(dtr.read_loading(save(both.to_csv()), 1000))


def test_measured_oil_comes_along_with_its_gaps(save):
    oil = [50.0, np.nan, 61.0, 55.0, 40.0, 45.0]
    data = CLEAN.assign(**{"Top oil (°F)": np.array(oil) * 1.8 + 32, "Bottom oil (°F)": 90.0})
    same(dtr.read_loading(save(data.to_csv())), CLEAN.assign(top_oil_c=oil))
    with pytest.warns(dtr.StudyWarning, match="top_oil_c is left out.*row 2"):
        same(dtr.read_loading(save(CLEAN.assign(oil_c=900).to_csv())))


@pytest.mark.parametrize(
    ("zone", "day"),
    [
        ("Europe/Berlin", "2024-03-30"),
        ("Europe/London", "2024-10-26"),
        ("America/Denver", "2024-11-02"),
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_local_time_with_its_missing_or_repeated_hour(save, zone, day, order):
    times = pd.date_range(day, periods=200, freq="15min", tz=zone, name="time")
    truth = pd.DataFrame({"value": np.arange(200.0)}, times)
    path = save(truth.tz_localize(None)[::order].to_csv())
    same(dtr.read_series(path, timezone=zone), truth)
    with pytest.warns(dtr.StudyWarning, match="--timezone"):
        even = pd.date_range(day, periods=200, freq="15min", name="time")
        same(dtr.read_series(path), truth.set_axis(even))
    same(dtr.read_series(save(truth[::order].to_csv())), truth.tz_convert("UTC"))


def test_weather_in_its_own_file_at_another_step(save):
    load = save(CLEAN[["loading_pu"]].to_csv())
    finer = pd.date_range(TIMES[0], periods=12, freq="30min")
    halves = pd.DataFrame({"t2m": np.repeat(AMBIENT, 2) + [-1, 1] * 6}, finer)
    same(dtr.read_loading(load, ambient=save(halves.to_csv(), "w.csv")))
    coarse = CLEAN.ambient_c[::3]
    held = dtr.read_loading(load, ambient=save(coarse.to_csv(), "w.csv"))
    assert list(held.ambient_c) == [3.5] * 3 + [0.0] * 3
    assert list(dtr.read_loading(load, ambient=7).ambient_c) == [7] * 6
    with pytest.raises(dtr.InputError, match="give this ambient in °C"):
        dtr.read_loading(load, ambient=68, ambient_unit="F")
    with pytest.raises(dtr.InputError, match="no value for 2024-02-13 01:00"):
        dtr.read_loading(load, ambient=CLEAN.ambient_c[:4])
    utc = save(CLEAN.ambient_c.tz_localize("CET").tz_convert("UTC").to_csv(), "w.csv")
    with pytest.raises(dtr.InputError, match="--timezone"):
        dtr.read_loading(load, ambient=utc)
    assert list(dtr.read_loading(load, ambient=utc, timezone="CET").ambient_c) == list(AMBIENT)


def changed(row, loading_pu, ambient_c):
    frame = CLEAN.copy()
    frame.iloc[row] = loading_pu, ambient_c
    return frame


WHOLE = np.array([1200, 1980, 1310, 1640, 1150, 1001])
DOUBTS = {
    "gap": (
        edited(4, []),
        r"row 4: a gap from 2024-02-12 22:00",
        {"gaps": "hold"},
        changed(2, 0.98025, -1.5),
    ),
    "empty cell": (
        text().replace("1310.0", ""),
        "row 4, column 'load_kva'",
        {"gaps": "interpolate"},
        changed(2, 0.810125, -2),
    ),
    "marker": (
        text().replace("-2.0", "-999"),
        "row 4, column 'ambient_c': -999",
        {"gaps": "interpolate"},
        changed(2, 1.31, -0.75),
    ),
    "real -999": (
        text().replace("-150.5", "-999"),
        "row 6.*marker",
        {"missing": "none"},
        changed(4, -0.999, 10),
    ),
    "word": (
        text().replace("1310.0", "I/O Timeout"),
        "row 4.*not a finite number",
        {"missing": "I/O Timeout", "gaps": "hold"},
        changed(2, 0.98025, -2),
    ),
    "duplicate": (
        text() + "2024-02-12 22:00,0,0.5",
        "row 8: .* twice, first in row 3",
        {"duplicates": "mean"},
        changed(1, 0.490125, -0.5),
    ),
    "day or month": (
        text(stamp="%d/%m/%Y %H:%M").replace("12/02", "01/02").replace("13/02", "02/02"),
        "row 2.*01 February 2024 or 02 January 2024",
        {"date_order": "dmy"},
        CLEAN.shift(-11, "D"),
    ),
    "thousands or decimals": (
        text(sep=";", load=[f"{v / 1000:.3f}" for v in WHOLE], air=[5] * 6),
        "row 2.*1.2 or 1200",
        {"decimal": ","},
        CLEAN.assign(loading_pu=WHOLE / 1000, ambient_c=5.0),
    ),
    "no unit": (text("time,load,ambient_c"), "row 2.*unit", {"unit": "kVA"}, CLEAN),
    "percent": (
        text("time,loading,ambient_c", load=KVA / 10),
        "row 2.*looks like percent",
        {"unit": "percent"},
        CLEAN,
    ),
    "kelvin": (text(air=AMBIENT + 273.15), "row 2.*kelvin", {"ambient_unit": "K"}, CLEAN),
    "two loads": (
        CLEAN.assign(feeder_2_load_pu=0.1).to_csv(),
        "each be the load",
        {"load_column": "Loading"},
        CLEAN,
    ),
    "two times": (
        CLEAN.assign(logged="2024-03-01 10:00").to_csv(),
        "each be the time",
        {"time_column": "time"},
        CLEAN,
    ),
}


@pytest.mark.parametrize("kind", DOUBTS)
def test_warning_names_the_row_and_the_option_that_settles_it(save, kind):
    content, message, options, expected = DOUBTS[kind]
    with pytest.raises(dtr.InputError, match=message) as error:
        dtr.read_loading(save(content), 1000)
    for keyword in options:
        assert f"{keyword}=" in str(error.value)
        assert "--" + keyword.replace("_", "-") in str(error.value)
    same(dtr.read_loading(save(content), 1000, **options), expected)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no rows of data"),
        ("time,load_kva,ambient_c\n", "no rows of data"),
        (text().partition("\n")[2], "no row of column names"),
        (text().replace("980.25", "980,25"), "row 3: 4 cells under 3"),
        (text(sep=";").replace("980.25", "980,25"), "row 3.*another decimal mark"),
        (text().replace("980.25", "inf"), "row 3.*not a finite number"),
        (text().replace("2024-02-13 01", "2024-02-30 01"), "row 6.*not a date"),
        (text().replace("2024-02-13 02:00", "later"), "row 7.*not a date"),
        (text().replace("2024-02-12 21:00", "#N/A"), "row 2.*not a date"),
        (text().replace("2024-02-12 22:00", ""), "row 3.*time is missing"),
        (text().replace(" 22:00", " 22:00Z"), "row 2.*no offset"),
        (gzip.compress(text().encode())[:-20], "damaged or cut short"),
        (b"PAR1 and nothing", "as Parquet"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\x01", "not CSV text"),
        (b"\x80\x04N.", "pickle"),
        (b"\xd0\xcf\x11\xe0", "save it as .xlsx"),
    ],
)
def test_broken_files_are_refused_with_their_cause(save, content, message):
    with pytest.raises(dtr.InputError, match=message):
        dtr.read_loading(save(content), 1000)


@pytest.mark.parametrize("interruption", ["", "\n", "# remark\n", "time;value\n"])
def test_rows_keep_their_numbers_through_the_fast_way(save, monkeypatch, interruption):
    monkeypatch.setattr("pandapower_dtr.io.tables._formats._PIECE_CHARACTERS", 1000)
    times = pd.date_range("2024-01-01", periods=600, freq="h")
    lines = ["time;value\n", *(f"{time};{row},5\n" for row, time in enumerate(times))]
    lines[300] += interruption
    lines[350] = lines[350].replace("349,5", '"349,5"')
    lines[450] = lines[450].replace("449,5", ' "449,5"')
    assert list(dtr.read_series(save("".join(lines))).value) == list(np.arange(600) + 0.5)
    for row in (250, 400, 500):
        broken = "".join(lines).replace(f";{row},5", ";x")
        with pytest.raises(
            dtr.InputError, match=f"row {row + 2 + (row > 300 and interruption != '')},"
        ):
            dtr.read_series(save(broken))


def test_stamps_at_the_end_of_their_step(save):
    same(dtr.read_loading(save(text()), 1000, stamps="end"), CLEAN.shift(-1, "h"))


def test_series_are_named_one_way_or_as_asked(save):
    path = save(text("Time,Load (kVA),Ambient °C"))
    assert list(dtr.read_series(path)) == ["load_kva", "ambient_c"]
    assert list(dtr.read_series(path, ["ambient"])["ambient"]) == list(AMBIENT)
    assert list(dtr.read_ambient(path)) == list(AMBIENT)
    for options in ({"gap": "hold"}, {"timezone": "Mars"}, {"encoding": "x"}, {"columns": "wind"}):
        with pytest.raises(dtr.InputError, match=next(iter(options))):
            dtr.read_series(path, **options)


@given(
    st.lists(st.integers(-(10**9), 10**9), min_size=1, max_size=8),
    st.sampled_from([",.", ".,", " ,", "'."]),
    st.sampled_from(["%Y-%m-%dT%H:%M:%S", "%d.%m.%Y %H:%M", "%d %b %Y %I:%M %p", "%Y/%m/%d %H:%M"]),
    st.integers(0, 10**6),
)
def test_what_is_written_is_read(tmp_path_factory, cents, marks, stamp, hours):
    first = pd.Timestamp("1980-01-01") + pd.Timedelta(hours=hours)
    times = pd.date_range(first, periods=len(cents), freq="20min")
    cells = [f"{value / 100:,.2f}".translate(str.maketrans(",.", marks)) for value in cents]
    path = tmp_path_factory.mktemp("written") / "a.csv"
    rows = map(";".join, zip(times.strftime(stamp), cells, strict=True))
    path.write_text("\n".join(["time;value", *rows]))
    found = dtr.read_series(path, missing="none").value
    assert list(found.index) == list(times)
    assert list(found) == [value / 100 for value in cents]


def test_oversized_files_are_refused_before_they_are_parsed(save, tmp_path):
    with pytest.raises(dtr.InputError, match=r"too large.*bytes unpacked"):
        dtr.read_series(save(gzip.compress(b"0" * 10**7) * 20))
    with pytest.raises(dtr.InputError, match=r"too large.*rows"):
        dtr.read_series(save(b"time,load\n" + b"\n" * 10_000_001))
    with pytest.raises(dtr.InputError, match=r"too large.*one line"):
        dtr.read_series(save(b"," * 10_000_001))
    with (tmp_path / "sparse.csv").open("wb") as file:
        file.truncate(500_000_001)
    with pytest.raises(dtr.InputError, match=r"too large.*500,000,000 bytes"):
        dtr.read_series(tmp_path / "sparse.csv")
    pd.DataFrame({"flag": np.zeros(10_000_001, bool)}).to_parquet(tmp_path / "a.parquet")
    with pytest.raises(dtr.InputError, match=r"too large.*rows"):
        dtr.read_series(tmp_path / "a.parquet")
    with (
        zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book,
        book.open("xl/workbook.xml", "w") as part,
    ):
        part.writelines([bytes(10**7)] * 26)
    with pytest.raises(dtr.InputError, match=r"too large.*bytes unpacked"):
        dtr.read_series(tmp_path / "a.xlsx")


def test_reading_does_not_import_pandapower(save):
    code = "import sys, pandapower_dtr as d; d.read_ambient(sys.argv[1]); print(*sys.modules)"
    run = subprocess.run(
        [sys.executable, "-c", code, save(text())], capture_output=True, check=True
    )
    assert not {b"pandapower", b"linopy"} & {*run.stdout.split()}


@pytest.mark.parametrize(
    "name",
    [
        "denmark_2015_hourly.csv",
        "grenoble_substation_year.csv",
        "tomsk_substation_year.csv.gz",
        "standards/iec_difference_example.csv",
        "standards/ieee_annex_g_inputs.csv",
    ],
)
def test_reference_files_read_as_pandas_reads_them(reference_data, name):
    found, plain = dtr.read_series(reference_data / name), pd.read_csv(reference_data / name)
    assert list(found) == list(plain)[1:]
    np.testing.assert_allclose(found, plain.iloc[:, 1:], rtol=1e-14)
    if "standards" not in name:
        assert (found.index == pd.to_datetime(plain.iloc[:, 0])).all()
