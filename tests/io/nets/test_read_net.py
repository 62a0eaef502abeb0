"""Networks, their thermal tables and their profiles from files, none of which may run code."""

import copy
import json
import re
import struct
import zlib

import numpy as np
import openpyxl
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl
from pandapower.timeseries import DFData

import pandapower_dtr as dtr

TIMES = pd.date_range("2025-01-01", periods=4, freq="h", name="time")


@pytest.fixture(scope="module")
def net():
    net = pp.create_empty_network()
    high, low = pp.create_bus(net, 110), pp.create_bus(net, 20)
    pp.create_ext_grid(net, high)
    for index, name in ((3, "North"), (7, "Süd 1.1")):
        pp.create_transformer(net, high, low, "40 MVA 110/20 kV", name=name, index=index)
    pp.create_loads(net, [low, low], [10, 20], name=["[old] Mill", "Town"])
    return net


@pytest.fixture(scope="module")
def saved(net, tmp_path_factory):
    folder = tmp_path_factory.mktemp("net")
    pp.to_json(net, str(folder / "net.json"))
    pp.to_excel(net, str(folder / "net.xlsx"))
    return folder


@pytest.fixture
def read_table(net, saved, monkeypatch):
    """``read_net`` for tests of the table, without the time that pandapower takes to decode."""
    monkeypatch.setattr(pp, "from_json", lambda *_, **__: copy.deepcopy(net))
    return lambda table: dtr.read_net(saved / "net.json", table)


@pytest.mark.parametrize("name", ["net.json", "net.xlsx"])
def test_a_net_with_its_thermal_table(saved, tmp_path, name):
    (tmp_path / "t.csv").write_bytes(
        "Asset register\n\n"
        "Transformer;Cooling;Paper;Loss ratio;Hot spot limit (°C);Age (years);Used life (h);Site\n"
        "süd 1.1;ODAF;Upgraded;7,5;110;2;900;x\nNorth;ONAF;;;;;;y\n".encode("cp1252")
    )
    net = dtr.read_net(saved / name, tmp_path / "t.csv")
    south, north = dtr.get_thermal_model(net, 7), dtr.get_thermal_model(net, 3)
    assert south.spec == dtr.ThermalSpec.preset("OD", "upgraded", loss_ratio=7.5)
    assert (south.limits, south.state.age_h) == (dtr.Limits(1.5, 110, 105), 17520)
    assert (north.spec, north.limits) == (dtr.ThermalSpec.preset("ONAF"), dtr.Limits(1.5, 120, 105))
    assert list(net.load.p_mw) == [10, 20]


def test_controllers_and_thermal_data_of_a_saved_net_survive(saved, tmp_path):
    net = dtr.read_net(saved / "net.json", preset="OF")
    source = DFData(pd.DataFrame({"a": [1.0, 2.0]}))
    ConstControl(net, "load", "p_mw", [0], profile_name=["a"], data_source=source)
    (tmp_path / "a.json").write_text(pp.to_json(net), encoding="utf-16")
    again = dtr.read_net(tmp_path / "a.json")
    assert dtr.get_thermal_model(again, 7).spec == dtr.ThermalSpec.preset("OF")
    assert list(again.controller.object[0].data_source.df.a) == [1, 2]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ({"name": ["East"], "preset": "ONAN"}, "row 1: 'East' is the name of no element"),
        ({"index": [3, 3], "preset": "ONAN"}, "row 2: trafo 3 is also in"),
        ({"index": [3]}, "row 1: no thermal model"),
        ({"index": [3], "preset": "OF", "loss_ratio": "high"}, "row 1, column 'loss_ratio'"),
        ({"index": [3], "preset": "OF", "limit_loading": 150}, "row 1.*looks like percent"),
        ({"index": [3], "preset": "OF", "rated_mva": 63}, "63000 kVA, but trafo 3"),
        ({"preset": ["OF"]}, "no column says which transformer"),
    ],
)
def test_a_bad_thermal_table_is_refused(read_table, rows, message):
    with pytest.raises(dtr.InputError, match=message):
        read_table(pd.DataFrame(rows))


def test_a_misspelt_thermal_column_is_pointed_out(read_table):
    rows = pd.DataFrame({"trafo": [3], "preset": "OF", "top_oil_rise": 40})
    with pytest.warns(dtr.StudyWarning, match="top_oil_rise_k"):
        read_table(rows)


def test_names_in_another_code_page_ask_for_the_encoding(read_table, tmp_path):
    (tmp_path / "t.csv").write_bytes("index,name,preset\n3,Север,OF\n".encode("cp1251"))
    with pytest.warns(dtr.StudyWarning, match="--encoding"):
        read_table(tmp_path / "t.csv")


def test_a_row_of_units_may_repeat_what_the_names_say(read_table, tmp_path):
    (tmp_path / "t.csv").write_text("index,preset,age_h,tau_oil_min\n,,h,min\n3,OF,1200,75\n")
    with pytest.warns(dtr.StudyWarning, match="an age but no used life for '3'"):
        model = dtr.get_thermal_model(read_table(tmp_path / "t.csv"), 3)
    assert (model.state.age_h, model.spec.tau_oil_min) == (1200, 75)


@pytest.mark.parametrize(
    "column",
    [
        "Max load (%)", "MAXLOAD", "Max oil temp", "Maximum current [A]", "Permissible overload",
        "Winding alarm", "OTI trip", "Oil rise", "Emergency rating (MVA)", "Load losses (kW)",
        "Oil (°C)", "Ambient temperature", "Age", "Oil time constant", "max_loading_percent",
    ],
)  # fmt: skip
def test_an_unused_column_of_thermal_data_is_named(read_table, column):
    with pytest.warns(dtr.StudyWarning, match=re.escape(f"{column!r} is not read")):
        read_table(pd.DataFrame({"index": [3], "preset": "OF", column: 90}))


@pytest.mark.filterwarnings("error::pandapower_dtr.StudyWarning")
def test_plain_limits_are_used_and_other_data_passes_in_silence(read_table):
    limits = {"Load limit (%)": 90, "Hot spot limit": 110, "Top oil limit [°C]": 95}
    others = (
        "Site", "Voltage rating (kV)", "Max tap", "Oil volume (l)", "Year", "Manufacturer",
        "Customers", "Village", "Operating company", "Enterprise", "Vector group", "Phase C",
    )  # fmt: skip
    row = {"index": [3], "cooling": "OF AF", **limits, **dict.fromkeys(others, 1)}
    assert dtr.get_thermal_model(read_table(pd.DataFrame(row)), 3).limits == dtr.Limits(
        0.9, 110, 95
    )


@pytest.mark.parametrize(
    ("cooling", "presets"),
    [
        ("ONAN/ONAF", "ONAN ONAF"),
        ("onaf, onan", "ONAN ONAF"),
        ("ONAN/AF", "ONAN ONAF"),
        ("ONAN/ONAF (radiators)", "ONAN ONAF"),
        ("ONAN-ONAF-ODAF", "ONAN ONAF OD"),
    ],
)
def test_several_cooling_modes_become_stages(read_table, net, cooling, presets):
    plated = copy.deepcopy(net)
    plated.trafo["cooling_type"] = cooling
    with pytest.warns(dtr.StudyWarning, match="it is assumed|is read as"):
        dtr.add_thermal_model(plated, 3)
    with pytest.warns(dtr.StudyWarning, match="it is assumed|is read as"):
        listed = read_table(pd.DataFrame({"index": [3], "cooling": cooling}))
    for each in (plated, listed):
        stages = dtr.get_thermal_model(each, 3).spec.stages
        assert [stage.spec.tau_oil_min for stage in stages] == [
            dtr.ThermalSpec.preset(name).tau_oil_min for name in presets.split()
        ]
        assert (stages[0].rating_pu, stages[-1].rating_pu) == (0.6, 1)


def test_lists_and_objects_come_back_from_a_workbook(net, tmp_path):
    net = copy.deepcopy(net)
    points = np.array([[-5, 20, 1.5], [20, 100, 30]])
    pp.create_pwl_cost(net, 0, "ext_grid", points.tolist())
    pp.create_pwl_cost(net, 0, "load", points)
    pp.create_pwl_cost(net, 1, "load", [list(row) for row in points])
    pp.create_group(net, ["load", "trafo"], [[0, 1], [7]], name="[1]")
    source = DFData(pd.DataFrame({"a": [1.0, 2.0]}))
    ConstControl(net, "load", "p_mw", [0], profile_name=["a"], data_source=source)
    ConstControl(net, "load", "q_mvar", [0], recycle=False)
    net.controller.loc[1, "recycle"] = None
    pp.to_excel(net, str(tmp_path / "net.xlsx"))
    again = dtr.read_net(tmp_path / "net.xlsx")
    assert list(again.pwl_cost.points) == [points.tolist()] * 3
    assert (list(again.group.element_index), again.group.name.iloc[0]) == ([[0, 1], [7]], "[1]")
    assert list(again.controller.object[0].data_source.df.a) == [1, 2]
    assert dtr.dispatch(again, {}, 20, "str", losses=False).cost == pytest.approx(30 + 300)


def test_a_formula_with_no_saved_value_in_the_table_is_refused(read_table, tmp_path):
    row = pd.DataFrame({"index": [3], "preset": "OF", "limit_hot_spot_c": "=80+10"})
    row.to_excel(tmp_path / "t.xlsx", index=False, engine="openpyxl")
    with pytest.raises(dtr.InputError, match="formula"):
        read_table(tmp_path / "t.xlsx")


def test_a_formula_with_no_saved_value_in_a_net_is_refused(saved, tmp_path):
    book = openpyxl.load_workbook(saved / "net.xlsx")
    set_under("scaling", "=1+1")(book["load"])
    book.save(tmp_path / "net.xlsx")
    with pytest.raises(dtr.InputError, match="formula"):
        dtr.read_net(tmp_path / "net.xlsx")


def set_under(name, value, row=2):
    def edit(sheet):
        sheet.cell(row, [cell.value for cell in sheet[1]].index(name) + 1).value = value

    return edit


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda sheet: sheet.insert_rows(3), "row 3 is empty"),
        (lambda sheet: sheet.delete_cols(1), "column A the index"),
        (lambda sheet: sheet.append([None, "new load"]), "row 4: column A must hold"),
        (set_under("scaling", "Scaling", row=1), "rename the column 'Scaling' to scaling"),
        (set_under("in_service", "no"), "row 2: in_service must be TRUE or FALSE, not 'no'"),
    ],
)
def test_an_edit_that_pandapower_would_misread_is_refused(saved, tmp_path, edit, message):
    book = openpyxl.load_workbook(saved / "net.xlsx")
    edit(book["load"])
    book.save(tmp_path / "net.xlsx")
    with pytest.raises(dtr.InputError, match=f"sheet load.*{message}"):
        dtr.read_net(tmp_path / "net.xlsx")


@pytest.fixture
def planted(tmp_path, monkeypatch):
    """An object from a module that leaves a mark when it is imported."""
    mark = tmp_path / "imported"
    (tmp_path / "planted_module.py").write_text(f"open({str(mark)!r}, 'w').close()")
    monkeypatch.syspath_prepend(tmp_path)
    yield {"_module": "planted_module", "_class": "Thing", "_object": "{}"}
    assert not mark.exists()


def as_table(content):
    return {
        "_module": "pandas.core.frame",
        "_class": "DataFrame",
        "_object": content,
        "orient": "split",
    }


@pytest.mark.parametrize("place", ["top", "cell", "escaped", "broken", "function", "path"])
def test_json_cannot_make_a_module_load(saved, tmp_path, planted, place):
    cell = json.dumps({"columns": ["object"], "index": [0], "data": [[planted]]})
    (tmp_path / "table.json").write_text(cell)
    controller = {"_module": "pandapower.control.basic_controller", "_class": "Controller"}
    content = json.loads((saved / "net.json").read_text())
    content["_object"]["extra"] = {
        "top": planted,
        "cell": as_table(cell),
        "escaped": as_table(cell.replace("_module", "\\u005fmodule", 1)),
        "broken": controller | {"_object": cell[:-1]},
        "function": planted | {"_class": "function"},
        "path": as_table(str(tmp_path / "table.json")),
    }[place]
    (tmp_path / "net.json").write_text(json.dumps(content))
    with pytest.raises(dtr.InputError, match=r"could run code|table that is not"):
        dtr.read_net(tmp_path / "net.json")


def test_a_workbook_cannot_make_a_module_load(saved, tmp_path, planted):
    book = openpyxl.load_workbook(saved / "net.xlsx")
    sheet = book.create_sheet("extra")
    sheet.append([None, "object"])
    sheet.append([0, json.dumps(planted)])
    book.save(tmp_path / "net.xlsx")
    with pytest.raises(dtr.InputError, match=r"sheet extra, row 2 asks for planted_module\.Thing"):
        dtr.read_net(tmp_path / "net.xlsx")


def test_other_files_are_refused(net, tmp_path):
    pp.to_pickle(net, str(tmp_path / "net.p"))
    packed = zlib.compress(bytes(10**7))
    header = b"MATLAB 5.0".ljust(124) + b"\0\x01IM"
    for name, content, message in (
        ("renamed.json", (tmp_path / "net.p").read_bytes(), "pickle"),
        ("cut.json", pp.to_json(net)[:5000].encode(), "not valid JSON"),
        ("deep.json", b'{"a":' * 100_000, "not valid JSON"),
        ("other.json", b'{"a": 1}', "no pandapower net"),
        ("table.csv", b"a,b\n1,2", "not pandapower JSON"),
        ("bomb.mat", header + (struct.pack("<II", 15, len(packed)) + packed) * 60, "too large"),
    ):
        (tmp_path / name).write_bytes(content)
        with pytest.raises(dtr.InputError, match=message):
            dtr.read_net(tmp_path / name)


def test_profiles_from_a_mapping_a_folder_a_workbook_or_one_file(net, tmp_path):
    active = pd.DataFrame({"town [kW]": [1e3, 2e3, 3e3, 4e3], "[old] Mill": 5.0}, TIMES)
    reactive = pd.DataFrame({1: [0.5, 0.7]}, TIMES[::2])
    active.to_csv(tmp_path / "load.p_mw.csv", sep=";", decimal=",")
    reactive.to_csv(tmp_path / "Load_Q_Mvar.csv.gz")
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        active.to_excel(book, sheet_name="load.p_mw")
        reactive.to_excel(book, sheet_name="load.q_mvar")
    together = active.add_prefix("load.p_mw.").assign(**{"load.q_mvar.1": [0.5, 0.5, 0.7, 0.7]})
    together.to_parquet(tmp_path / "all.parquet")
    mapping = {
        ("load", "p_mw"): tmp_path / "load.p_mw.csv",
        "load.q_mvar": tmp_path / "Load_Q_Mvar.csv.gz",
    }
    for source in (mapping, tmp_path, tmp_path / "book.xlsx", tmp_path / "all.parquet"):
        profiles = dtr.read_profiles(net, source)
        assert profiles["load", "p_mw"].to_dict("list") == {1: [1, 2, 3, 4], 0: [5] * 4}
        assert profiles["load", "q_mvar"].to_dict("list") == {1: [0.5, 0.5, 0.7, 0.7]}
        read = [(e["quantity"], e["unit"]) for f in profiles.values() for e in f.attrs["read"]]
        assert sorted(read) == [("load.p_mw", "MW"), ("load.p_mw", "kW"), ("load.q_mvar", "Mvar")]
        assert all(frame.index.equals(TIMES) for frame in profiles.values())


def test_implausible_profiles_are_refused(net, tmp_path):
    def read(columns, key="load.p_mw", on=net, **options):
        pd.DataFrame(columns, TIMES).to_csv(tmp_path / "a.csv")
        return dtr.read_profiles(on, {key: tmp_path / "a.csv"}, **options)

    with pytest.raises(dtr.InputError, match="'Village' is the name of no element"):
        read({"Town": 1.0, "Village": 1.0})
    with pytest.raises(dtr.InputError, match="kva is not a unit of p_mw"):
        read({"Town (kVA)": 1.0})
    with pytest.raises(dtr.InputError, match=r"not a profile.*load\.p_mw"):
        read({"Town": 1.0}, "load.p_kw")
    assert list(read({"Town": 1.0, "Remarks": "checked"})["load", "p_mw"]) == [1]
    numbered = {**net, "load": net.load.assign(name=["1", "2"])}
    with pytest.raises(dtr.InputError, match="--match-by index"):
        read({"1": 1.0}, on=numbered)
    assert list(read({"1": 1.0}, on=numbered, match_by="name")["load", "p_mw"]) == [0]


def test_switching_may_be_written_as_true_and_false(net, tmp_path):
    states = pd.DataFrame({"North": [True, False, False, True]}, TIMES)
    for write in (states.to_csv, states.to_parquet):
        write(tmp_path / "trafo.in_service")
        assert list(dtr.read_profiles(net, tmp_path)["trafo", "in_service"][3]) == [1, 0, 0, 1]


def test_no_profile_is_passed_over_or_cut_in_silence(net, tmp_path):
    pd.DataFrame({0: 1.0}, TIMES).to_csv(tmp_path / "load.p_mw.csv")
    longer = pd.DataFrame({0: 1.0}, pd.date_range(TIMES[0], periods=3, freq="D"))
    longer.to_csv(tmp_path / "res_load.p_mw.csv")
    longer.to_csv(tmp_path / "loads.q_mvar.csv")
    with pytest.raises(dtr.InputError, match=r"'loads\.q_mvar' is not a profile"):
        dtr.read_profiles(net, tmp_path)
    (tmp_path / "loads.q_mvar.csv").rename(tmp_path / "load.q_mvar.csv")
    with pytest.warns(dtr.StudyWarning, match=r"load\.q_mvar runs .* 2025-01-03.* is cut"):
        dtr.read_profiles(net, tmp_path)
