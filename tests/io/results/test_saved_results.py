import dataclasses
import io
import json
import math
import pickle
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandapower as pp
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal
from real_units import PLAIN, WET
from small_nets import substation

import pandapower_dtr as dtr
from pandapower_dtr._hashing import content_hash
from pandapower_dtr.io.results import _saved, _spreadsheets
from pandapower_dtr.io.results._parquet_frames import decode_frame, encode_frame

# Written by release 0.1.0 from ``small_study``. Never write it again: it stands for users' files.
VERSION_1 = Path(__file__).parents[2] / "fixtures" / "result_format_1.zip"
FORMULA = '=HYPERLINK("x","Süd")'
# The clocks go back in this night, so 02:00 comes twice.
TIMES = pd.date_range("2025-10-26", periods=6, freq="h", tz="Europe/Berlin")


def small_study():
    """One 10 MVA transformer at rated load and 20 °C, held against a hot spot of 90 °C."""
    net = pp.create_empty_network(name="Two buses")
    high, low = pp.create_bus(net, 110, index=7), pp.create_bus(net, 20, index=3)
    pp.create_ext_grid(net, high, max_p_mw=math.inf)
    pp.create_poly_cost(net, 0, "ext_grid", 50)
    pp.create_transformer_from_parameters(
        net, high, low, 10, 110, 20, 1 / 3, 10, 0, 0, name=FORMULA, max_loading_percent=100
    )
    pp.create_load(net, low, 10)
    dtr.add_thermal_model(net, 0, "ONAF", dtr.Limits(hot_spot_c=90))
    profiles = {("load", "p_mw"): pd.DataFrame({0: 10.0}, TIMES)}
    with pytest.warns(dtr.StudyWarning, match="exceeded"):
        return dtr.dispatch(net, profiles, 20, "str", losses=False, shed_cost=math.inf)


@pytest.fixture(scope="module")
def result():
    return small_study()


def assert_same(loaded, result):
    assert list(loaded.tables) == list(result.tables)
    for key, table in result.tables.items():
        assert_frame_equal(loaded[key], table, check_exact=True)
    for field in dataclasses.fields(result):
        own = getattr(result, field.name)
        if isinstance(own, pd.DataFrame):
            assert_frame_equal(getattr(loaded, field.name), own, check_exact=True)
        elif field.name not in ("tables", "net"):
            assert getattr(loaded, field.name) == own
    for name, table in result.net.items():
        if isinstance(table, pd.DataFrame) and len(table):
            assert_frame_equal(loaded.net[name], table, check_exact=True)
            assert content_hash(loaded.net[name]) == content_hash(table)


def rewritten(tmp_path, change):
    """The version 1 file, with ``change(name, content)`` in place of each part; None drops it."""
    path = tmp_path / "changed.zip"
    with zipfile.ZipFile(VERSION_1) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            if (content := change(name, old.read(name))) is not None:
                new.writestr(name, content)
    return path


def test_a_partial_comparison_with_tables_of_its_own_comes_back_whole(result, tmp_path):
    offers = pd.DataFrame({("a", 1): np.arange(6, dtype="int8"), ("b", 2): True}, TIMES)
    other = dataclasses.replace(
        result, tables={**result.tables, ("offer/..", "used"): offers}, complete=False
    )
    results = {"../A": result, "../a": other}
    loaded = dtr.load_result(dtr.save_result(results, tmp_path / "new" / "study.zip"))
    assert list(loaded) == list(results)
    for name in results:
        assert_same(loaded[name], results[name])
    assert loaded["../A"].net is not loaded["../a"].net
    assert loaded["../A"].state_after(0) == result.state_after(0)
    with zipfile.ZipFile(tmp_path / "new" / "study.zip") as archive:
        assert not any(".." in name.split("/") for name in archive.namelist())


def test_format_version_1_still_opens():
    loaded = dtr.load_result(VERSION_1)
    assert loaded.cost == pytest.approx(6 * 10 * 50)
    assert loaded["trafo", "hot_spot_c"][0].tolist() == pytest.approx([20 + 52 + 26] * 6)
    assert loaded.steps.index.equals(TIMES)
    assert loaded.violations[["quantity", "limit", "hours"]].values.tolist() == [
        ["hot_spot_c", 90, 6]
    ]
    assert loaded.net.trafo.name[0] == FORMULA
    assert loaded.net.ext_grid.max_p_mw[0] == loaded.settings["shed_cost"] == math.inf
    assert loaded.versions["pandapower-dtr"] == "0.1.0"
    assert len(loaded.input_hashes["net"]) == 64


def test_other_tools_can_read_the_parts():
    with zipfile.ZipFile(VERSION_1) as archive:
        table = pd.read_parquet(io.BytesIO(archive.read("str/tables/load.p_mw.parquet")))
    assert table.iloc[:, 0].tolist() == TIMES.tolist()
    assert table["0"].tolist() == [10] * 6


cells = st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.tuples(st.text())


@given(
    rows=st.lists(st.tuples(st.floats(), cells, st.text()), max_size=5),
    zone=st.sampled_from([None, "UTC", "America/New_York", "+05:30"]),
    unit=st.sampled_from(["s", "us", "ns"]),
)
def test_any_table_comes_back_exactly(rows, zone, unit):
    index = pd.date_range("2025-11-02", periods=len(rows), freq="45min", tz=zone, unit=unit)
    frame = pd.DataFrame(rows, index, [0, "0", ("trafo", 1)], dtype=object).astype({0: float})
    frame["count"] = pd.array([None, *range(len(rows))][: len(rows)], "Int64")
    content, description = encode_frame(frame)
    back = decode_frame(content, json.loads(json.dumps(description, allow_nan=False)))
    assert_frame_equal(back, frame, check_exact=True)


@pytest.mark.parametrize(
    ("part", "content", "message"),
    [
        ("str/steps.parquet", b"PAR1 not a table", "damaged in str/steps.parquet"),
        ("str/steps.parquet", None, "damaged in str/steps.parquet"),
        ("manifest.json", b"{", "damaged in manifest.json"),
        ("manifest.json", None, "not a result saved"),
        ("manifest.json", b'{"format": "pandapower-dtr result", "format_version": 9}', "upgrade"),
        ("str/net.json", b'{"_module": "this", "_class": "s", "_object": ""}', "could run code"),
    ],
)
def test_a_bad_part_is_named(tmp_path, part, content, message):
    path = rewritten(tmp_path, lambda name, old: content if name == part else old)
    with pytest.raises(dtr.InputError, match=f"changed.zip .*{message}"):
        dtr.load_result(path)


def test_cut_flipped_and_foreign_files_are_refused(tmp_path):
    whole = VERSION_1.read_bytes()
    at = whole.index(b"PAR1") + 30
    flipped = whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]
    for content in (b"", whole[: len(whole) // 2], flipped, pickle.dumps({"a": 1})):
        (tmp_path / "bad.zip").write_bytes(content)
        with pytest.raises(dtr.InputError, match=r"bad\.zip"):
            dtr.load_result(tmp_path / "bad.zip")


def test_a_table_that_unpacks_beyond_the_limit_is_refused_unread(tmp_path, monkeypatch):
    packed = io.BytesIO()
    pq.write_table(pa.table({"zeros": np.zeros(1_000_000)}), packed)
    path = rewritten(tmp_path, lambda n, old: packed.getvalue() if "steps" in n else old)
    monkeypatch.setattr(_saved, "MAX_UNPACKED_BYTES", 5_000_000)
    assert path.stat().st_size < 1_000_000
    with pytest.raises(dtr.InputError, match="too large"):
        dtr.load_result(path)


def test_a_failed_save_leaves_the_old_file(result, tmp_path):
    (tmp_path / "study.zip").write_text("old")
    unsaveable = dataclasses.replace(result, settings={"hook": print})
    with pytest.raises(dtr.InputError, match="cannot be saved"):
        dtr.save_result(unsaveable, tmp_path / "study.zip")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("study.zip", "old")]


def test_objects_of_the_user_in_the_net_are_left_out_with_a_warning(result, tmp_path):
    net = result.final_net()
    net["hook"] = small_study
    with pytest.warns(dtr.StudyWarning, match=r"net\.hook is not saved"):
        dtr.save_result(dataclasses.replace(result, net=net), tmp_path / "study.zip")
    assert "hook" not in dtr.load_result(tmp_path / "study.zip").net


def test_csv_holds_the_numbers_and_names_as_text(result, tmp_path):
    dtr.export_result({"a/b": result, "=1+1": result}, tmp_path)
    back = dtr.read_series(tmp_path / "a_b" / "trafo.hot_spot_c.csv")
    assert (back.index == TIMES).all()
    assert back.iloc[:, 0].tolist() == pytest.approx([98] * 6)
    assert pd.read_csv(tmp_path / "a_b" / "transformers.csv")["name"][0] == f"'{FORMULA}"
    comparison = pd.read_csv(tmp_path / "comparison.csv", index_col=0)
    assert comparison.loc["cost"].to_dict() == pytest.approx({"a/b": 3000, "'=1+1": 3000})


@pytest.mark.parametrize("name", ["=1", "+1", "-1", "@A1", " =1", "\t=1", "T1;=1", 'a;"=1'])
def test_no_cell_of_a_csv_starts_a_formula_under_any_delimiter(tmp_path, name):
    _spreadsheets.write_table(pd.DataFrame({name: [name]}), tmp_path / "table.csv")
    for line in (tmp_path / "table.csv").read_text().splitlines():
        assert not any(cell.strip(' "\t').startswith(tuple("=+-@")) for cell in line.split(";"))


def test_a_workbook_has_no_formula_and_tells_the_repeated_hour_apart(result, tmp_path):
    book = openpyxl.load_workbook(dtr.export_result({"=A1\x07": result}, tmp_path / "a.xlsx"))
    every = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert not any(cell.data_type == "f" for cell in every)
    assert FORMULA in [cell.value for cell in every]
    rows = list(book["_A1_ load.p_mw"].values)[1:]
    assert [(time.hour, offset, mw) for time, offset, mw in rows[2:4]] == [(2, 2, 10), (2, 1, 10)]


def test_a_table_too_large_for_a_sheet_is_split_or_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(_spreadsheets, "SHEET_ROWS", 5)
    monkeypatch.setattr(_spreadsheets, "SHEET_COLUMNS", 4)
    table = pd.DataFrame(np.arange(70).reshape(10, 7), pd.date_range("2025", periods=10))
    _spreadsheets.write_table(table, tmp_path / "split.xlsx")
    sheets = pd.read_excel(tmp_path / "split.xlsx", sheet_name=None, index_col=0)
    assert list(sheets.pop("contents").index) == list(sheets)
    assert all(len(part) < 5 and part.shape[1] < 4 for part in sheets.values())
    found = pd.concat([part.stack() for part in sheets.values()])
    assert found.to_dict() == table.stack().to_dict()
    monkeypatch.setattr(_spreadsheets, "MAX_WORKBOOK_CELLS", 69)
    with pytest.raises(dtr.InputError, match="CSV"):
        _spreadsheets.write_table(table, tmp_path / "refused.xlsx")
    assert not (tmp_path / "refused.xlsx").exists()


def test_no_saving_is_claimed_between_different_periods(result, tmp_path):
    first = {key: table.iloc[:3] for key, table in result.tables.items()}
    shorter = dataclasses.replace(result, tables=first, steps=result.steps.iloc[:3], complete=False)
    dtr.export_result({"whole": result, "part": shorter}, tmp_path)
    assert "saving_percent" not in (tmp_path / "comparison.csv").read_text()


@pytest.mark.parametrize("write", ["save_result", "export_result"])
@pytest.mark.parametrize("wrong", [{}, [], {"a": 1}, pd.DataFrame()])
def test_only_results_are_written(tmp_path, write, wrong):
    with pytest.raises(dtr.InputError, match="result"):
        getattr(dtr, write)(wrong, tmp_path / "out")


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("room", [0, 400, 9000])
def test_a_full_disk_is_a_clear_error_and_leaves_the_old_files(result, tmp_path, room):
    resource = pytest.importorskip("resource")
    (tmp_path / "csv").mkdir()
    old = [tmp_path / name for name in ("a.xlsx", "a.zip", "csv/summary.csv")]
    for path in old:
        path.write_text("old")
    writers = [(dtr.export_result, "a.xlsx"), (dtr.save_result, "a.zip")]
    writers += [(dtr.export_result, "csv")] * (room < 9000)
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    for write, name in writers:
        with pytest.raises(dtr.InputError, match="cannot write"):
            resource.setrlimit(resource.RLIMIT_FSIZE, (room, before[1]))
            try:
                write(result, tmp_path / name)
            finally:
                resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert {*tmp_path.rglob("*")} == {*old, tmp_path / "csv"}
    assert all(path.read_text() == "old" for path in old)


def test_text_that_looks_like_markup_stays_text_in_a_workbook(tmp_path):
    texts = ["<r>a & b</r>", "{=A1}", "https://example.org"]
    _spreadsheets.write_table(pd.DataFrame({"name": texts}), tmp_path / "a.xlsx")
    assert list(pd.read_excel(tmp_path / "a.xlsx").name) == texts


def test_only_a_result_that_the_first_release_cannot_read_has_version_2(tmp_path):
    plain = dtr.dispatch(substation(PLAIN, units=2), {}, 20, losses=False)
    secure = dtr.dispatch(plain.net, {}, 20, losses=False, security=dtr.Security())
    wet = dtr.dispatch(substation(WET), {}, 20, losses=False)
    for result, version in ((plain, 1), (secure, 2), ({"dry": plain, "wet": wet}, 2)):
        with zipfile.ZipFile(dtr.save_result(result, tmp_path / "result.zip")) as archive:
            manifest = json.loads(archive.read("manifest.json"))
        assert manifest["format_version"] == version
        assert "trips" not in manifest["results"][0]["values"]
    assert dtr.get_thermal_model(dtr.load_result(tmp_path / "result.zip")["wet"].net, 0).spec == WET


def test_format_3_opens_whole():
    """Two units of 60 MVA import 75 MW, and the gen beside the load can add 10 MW in time."""
    loaded = dtr.load_result(VERSION_1.with_name("result_format_3.zip"))
    assert loaded.recovery.shed_mw.tolist() == pytest.approx([5, 5], abs=1e-3)
    actions = loaded.corrective_actions(("trafo", 0), loaded.steps.index[0])
    assert sorted(actions.change_mw) == pytest.approx([-15, -5, 10], abs=1e-3)
    assert loaded.secure is False
