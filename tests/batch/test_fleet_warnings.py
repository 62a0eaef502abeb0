"""A fleet's verdict says what it covers, and what it was read from."""

import json

import numpy as np
import pandas as pd
import pytest

import pandapower_dtr as dtr

pytestmark = pytest.mark.filterwarnings("error::pandapower_dtr.StudyWarning")

TIMES = pd.date_range("2025-07-01", periods=240, freq="h", name="time")
KVA = pd.Series(300 + 100 * np.sin(np.arange(240)), TIMES)
TABLE = pd.DataFrame({"name": ["Mill", "Farm"], "rated_kva": 500, "preset": "ONAN"})


def screen(table=TABLE, farm=KVA, ambient=20, **options):
    loads = pd.DataFrame({"Mill": KVA, "Farm": farm})
    return dtr.screen_fleet(table, loads, ambient, unit="kVA", workers=1, **options)


@pytest.mark.parametrize(
    ("changes", "doubt"),
    [
        ({"farm": 0}, "dead"),
        ({"farm": KVA[:100].reindex(TIMES).ffill()}, "frozen"),
        ({"farm": KVA / 1000}, "check its unit"),
        ({"table": TABLE.assign(rated_kva=[500, 9999])}, "no rating"),
        ({"table": TABLE.assign(loading_type=[None, "long time emergency"])}, "continuously"),
        ({"table": TABLE.assign(limit_hot_spot_c=[120, 140])}, "continuously"),
    ],
)
def test_a_warning_names_its_transformer_also_from_a_checkpoint(tmp_path, changes, doubt):
    for reused in (0, 2):
        with pytest.warns(dtr.StudyWarning, match=f"^Farm: .*{doubt}") as said:
            found = screen(**changes, checkpoint=tmp_path)
        assert (found.reused, found.notes) == (reused, (str(said[0].message),))
        assert doubt in found.ranking.doubt["Farm"]
        assert found.ranking.doubt["Mill"] == ""
    assert "1 with warnings" in repr(found)


def test_an_oil_gauge_as_a_transformers_ambient_gets_a_warning():
    air = pd.DataFrame({"Mill": 15 + KVA / 100, "Farm": 36 + KVA / 25})
    with pytest.warns(dtr.StudyWarning, match="^Farm: the ambient .* oil"):
        assert screen(ambient=air).ranking.doubt["Mill"] == ""


@pytest.mark.parametrize("other", ["Neutral current (A)", "THD (%)"])
def test_another_quantity_is_not_taken_for_the_load_of_long_data(other):
    loads = pd.DataFrame({"id": LONG["id"], other: 9, "Amps": 600}, TIMES[:4].repeat(2))
    found = dtr.screen_fleet(TABLE.assign(rated_a=750), loads, 20)
    assert found.ranking.loading_max_pu.tolist() == pytest.approx([0.8, 0.8])


def test_clean_data_has_no_warning_and_the_verdict_names_its_limits():
    found = screen(farm=400)
    assert found.notes == ()
    assert found.ranking.filter(like="limit_").loc["Farm"].tolist()[:3] == [1.5, 120, 105]
    budgeted = dtr.Limits(1.5, 140, 115, ageing_rate=1)
    assert screen(limits=budgeted).notes == ()


def test_a_lone_limit_gets_a_warning_only_where_the_answer_exceeds_another(tmp_path):
    assert screen(limits=dtr.Limits(2), reserve=False).notes == ()
    with pytest.warns(dtr.StudyWarning, match="Mill, Farm: the (hot spot|top oil) .* exceeds"):
        screen(limits=dtr.Limits(2), checkpoint=tmp_path)
    # The first release stored no peaks of the reserve.
    (path,) = tmp_path.iterdir()
    stored = json.loads(path.read_text())
    stored["rows"] = [
        {k: v for k, v in row.items() if not (k.startswith("reserve_") and "_max_" in k)}
        for row in stored["rows"]
    ]
    path.write_text(json.dumps(stored))
    with pytest.warns(dtr.StudyWarning, match="may exceed"):
        assert screen(limits=dtr.Limits(2), checkpoint=tmp_path).reused == 2


WIDE = {"Farm Q (kvar)": 150, "Mill [MW]": 0.4, "Farm P (kW)": 200, "Mill [Mvar]": 0.3}
LONG = {"id": ["Mill", "Farm"] * 4, "P (kW)": [400, 200] * 4, "Q (Mvar)": [0.3, 0.15] * 4}


@pytest.mark.parametrize("kind", ["frame", "csv", "parquet"])
@pytest.mark.parametrize(("columns", "times"), [(WIDE, TIMES[:4]), (LONG, TIMES[:4].repeat(2))])
def test_a_transformers_own_reactive_power_counts(tmp_path, kind, columns, times):
    loads = pd.DataFrame(columns, times)
    if kind != "frame":
        getattr(loads, f"to_{kind}")(loads := tmp_path / f"loads.{kind}")
    found = dtr.screen_fleet(TABLE, loads, 20, reserve=False)
    assert found.ranking.loading_max_pu.to_dict() == pytest.approx({"Mill": 1, "Farm": 0.5})
    assert {entry["column"] for entry in found.read} == set(columns) - {"id"}
    given = dtr.screen_fleet(TABLE, loads, 20, reserve=False, power_factor=1)
    assert given.ranking.loading_max_pu["Mill"] == pytest.approx(0.8)


def test_a_unit_picks_among_a_transformers_wide_columns():
    loads = pd.DataFrame({"Mill [A]": 9, "Mill [MVA]": 0.4, "Farm [MVA]": 0.1}, TIMES[:4])
    found = dtr.screen_fleet(TABLE, loads, 20, unit="MVA", reserve=False)
    assert found.ranking.loading_max_pu.tolist() == pytest.approx([0.8, 0.2])
