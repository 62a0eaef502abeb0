"""Nameplates, spec files, taps, harmonics, wet paper and failed fans in a fleet."""

from concurrent.futures import ThreadPoolExecutor
from unittest.mock import Mock

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from real_units import BOTTOM_OIL, NATURAL, PLAIN, STAGED, TAPPED, THREE, WET, mixed_station
from small_nets import hours, load_profile, substation

import pandapower_dtr as dtr

pytestmark = pytest.mark.filterwarnings("error::pandapower_dtr.StudyWarning")
LOAD = pd.Series(0.65 + 0.45 * np.sin(np.arange(24) / 4), hours(24))
TABLE = """\
Name;Cooling;Rating (MVA);Fans on (°C);Fans off (°C);Spec file;Moisture (%);Tap position;\
Eddy factor;Stray factor;Load loss (kW);Resistive loss (kW)
staged;ONAN/ONAF;24/32/40;55/65;45/55
comma;OA/FA;31,5/40;60;50
in text;ONAN/ODAF 24/40 MVA;;60;50
pumped;OFAF;12,5;;;;;N
wet;ONAF;40;;;;4
tapped;;;;;specs\\tapped.toml;;-9
annex G;;;;;specs/annex.toml
chargers;ONAN;0,63;;;;;;2,4;1,15;6,5;6
ester;KNAN;1
small;;25;;;specs/tapped.toml
lost;;40;;;specs/lost.toml
"""
FANS = {"on_c": 60, "off_c": 50}
EXPECTED = {
    "staged": (dtr.spec_from_nameplate("ONAN/ONAF/ONAF 24/32/40", on_c="55/65", off_c="45/55"), 40),
    "comma": (dtr.spec_from_nameplate("ONAN/ONAF", (31.5, 40), **FANS), 40),
    "in text": (dtr.spec_from_nameplate("ONAN/ODAF", (24, 40), **FANS), 40),
    "pumped": (dtr.ThermalSpec.preset("OF"), 12.5),
    "wet": (WET, 40),
    "tapped": (dtr.at_tap(TAPPED, -9), 40),
    "annex G": (BOTTOM_OIL, 10),
    "chargers": (
        dtr.with_harmonics(
            dtr.ThermalSpec.preset("distribution"),
            eddy_factor=2.4,
            stray_factor=1.15,
            load_loss_kw=6.5,
            resistive_loss_kw=6,
            rated_kva=630,
        ),
        0.63,
    ),
}


def screen(table, names, load=LOAD, **options):
    return dtr.screen_fleet(table, pd.DataFrame(dict.fromkeys(names, load)), 20, **options)


def test_each_row_of_a_mixed_table_runs_as_its_spec_does_alone(tmp_path):
    (tmp_path / "specs").mkdir()
    dtr.save_spec(TAPPED, tmp_path / "specs/tapped.toml", rated_mva=40)
    dtr.save_spec(BOTTOM_OIL, tmp_path / "specs/annex.toml")
    (tmp_path / "fleet.csv").write_text(TABLE, "utf-8")
    limits = dtr.Limits(1.8, 125, 105)
    with pytest.warns(dtr.StudyWarning):
        fleet = screen(tmp_path / "fleet.csv", [*EXPECTED, "ester", "lost", "small"], limits=limits)
    for name, (spec, mva) in EXPECTED.items():
        row, run = fleet.ranking.loc[name], dtr.simulate(spec, LOAD, 20)
        assert row.hot_spot_max_c == pytest.approx(run.hot_spot_peak_c.max()), name
        assert (row.aged_h, row.rated_kva) == pytest.approx((run.aged_h.sum(), 1000 * mva))
        more = dtr.simulate(spec, LOAD + row.reserve_pu, 20).hot_spot_peak_c.max()
        assert row.limit_hot_spot_c - 0.1 < more <= row.limit_hot_spot_c + 1e-6
    wet = fleet.ranking.loc["wet"]
    assert wet.limit_hot_spot_c == pytest.approx(dtr.bubble_temperature(4))
    assert wet.limited_by == wet.reserve_limited_by == "bubbles"
    assert fleet.ranking.doubt[fleet.ranking.doubt != ""].index.tolist() == ["staged"]
    assert "ester or silicone" in fleet.failed.cause["ester"]
    assert "lost.toml" in fleet.failed.cause["lost"]
    assert "25000 kVA, but the spec is that of 40000 kVA" in fleet.failed.cause["small"]


def test_failed_fans_leave_the_natural_stage_and_warning_a_unit_without_stages():
    table = pd.DataFrame({"name": ["staged", "natural", "forced"], "preset": ["", "ONAN", "ONAF"]})
    with pytest.warns(dtr.StudyWarning, match="forced: its spec has one mode of cooling"):
        fleet = screen(table, table.name, preset=STAGED, fans_failed=True, reserve=False)
    found = fleet.ranking.hot_spot_max_c
    for name, loading in (("staged", LOAD / 0.6), ("natural", LOAD)):
        assert found[name] == pytest.approx(
            dtr.simulate(NATURAL, loading, 20).hot_spot_peak_c.max()
        )
    assert len(fleet.notes) == 1
    assert fleet.period == tuple(hours(2, "D"))


@pytest.mark.parametrize(
    ("preset", "doubt"),
    [
        (THREE, "each of its three windings"),
        (TAPPED, "without a tap_pos"),
        (PLAIN.replace(seen_loading_pu=0.8), "fitted to loads of up to 0.80"),
        ("ONAN/ONAF", "it is assumed"),
        (dtr.spec_from_nameplate("ONAN/ONAF 24/40", on_c=85, off_c=75), "a lighter load"),
    ],
)
def test_what_a_spec_leaves_in_warning_stands_beside_the_verdict(preset, doubt):
    with pytest.warns(dtr.StudyWarning, match=doubt):
        fleet = screen(pd.DataFrame({"name": ["A"]}), "A", preset=preset)
    assert doubt in fleet.ranking.doubt["A"]


def test_warnings_about_the_table_reach_the_notes():
    table = pd.DataFrame({"name": ["A"], "preset": "ONAF", "Moisture (ppm)": 20, "load_loss_kw": 9})
    with pytest.warns(dtr.StudyWarning) as said:
        fleet = screen(table, "A", moisture_percent=4)
    assert fleet.notes == tuple(str(each.message) for each in said)
    assert [note.split("'")[1] for note in fleet.notes] == ["Moisture (ppm)", "load_loss_kw"]
    assert fleet.ranking.limited_by["A"] == "bubbles"


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ({"preset": "ONAN", "rated_mva": "24/40"}, "need the cooling of each"),
        ({"cooling": "ONAN/ONAF", "rated_mva": "63/25/38"}, "not those of cooling stages"),
        ({"cooling": "ONAN/ONAF 24/40", "rated_mva": 400}, "do not fit"),
        ({"preset": "ONAN", "eddy_factor": 2}, "harmonics also need stray_factor"),
        ({"preset": "ONAF", "on_c": 60}, "on_c can only go with"),
        ({"tap_pos": "N"}, "tap_pos must be a number"),
    ],
)
def test_a_row_that_contradicts_itself_is_refused(cells, cause):
    with pytest.raises(dtr.InputError, match=cause):
        screen(pd.DataFrame({"name": ["A"], **cells}), "A", preset=TAPPED)


def test_a_nets_table_keeps_the_taps_and_the_nets_rating(tmp_path):
    pp.to_json(mixed_station({("trafo", 0): PLAIN, ("trafo", 1): PLAIN}), str(tmp_path / "n.json"))
    rows = [{"cooling": "ONAN/ONAF", "rated_mva": "10/16", **FANS}, {"tap_pos": 0}]
    table = pd.DataFrame(rows).assign(index=[0, 1])
    with pytest.warns(dtr.StudyWarning, match="highest rating is 16 MVA"):
        net = dtr.read_net(tmp_path / "n.json", table, preset=TAPPED)
    assert [s.rating_pu for s in dtr.get_thermal_model(net, 0).spec.stages] == [1, 1.6]
    assert dtr.get_thermal_model(net, 1).spec == TAPPED
    with pytest.raises(dtr.InputError, match="tap_pos is 3, but trafo 1 of the net has 0"):
        dtr.read_net(tmp_path / "n.json", table[1:].assign(tap_pos=3), preset=TAPPED)


def test_failed_fans_are_an_axis_of_a_sweep(tmp_path):
    net = substation(STAGED, dtr.Limits(hot_spot_c=98), thermal={"start_loading_pu": 0.6})
    options = {"shed_cost": 1000, "losses": False, "workers": 1, "checkpoint": tmp_path}
    before = dtr.sweep(net, load_profile([6, 7, 7]), 20, **options)
    runs = dtr.sweep(net, load_profile([6, 7, 7]), 20, fans_failed=[False, True], **options)
    assert len(list(tmp_path.iterdir())) == 2
    pd.testing.assert_frame_equal(runs.drop(columns="fans_failed")[:1], before)
    # Without fans, 6 MW is the steady limit, and the unit starts there.
    assert runs.shed_mwh.tolist() == pytest.approx([0, 2], abs=0.05)
    assert len(dtr.limit_probability(runs)) == 2


@pytest.mark.parametrize("threads", [False, True])
def test_a_chunk_sent_in_parts_has_the_same_result_and_checkpoint(tmp_path, monkeypatch, threads):
    table = pd.DataFrame({"name": list("ABCDE"), "preset": "ONAF"})
    pd.DataFrame({n: LOAD * (1 + i / 50) for i, n in enumerate("ABCDE")}).to_parquet(tmp_path / "l")

    def run(folder, **options):
        where = tmp_path / folder
        return dtr.screen_fleet(table, tmp_path / "l", 20, unit="pu", checkpoint=where, **options)

    whole = run("whole", workers=1)
    for module in ("_screening", "_wide_loads"):
        monkeypatch.setattr(f"pandapower_dtr.batch.{module}.PART_STEPS", 50)
    with ThreadPoolExecutor(2) as pool:
        pool.submit = Mock(wraps=pool.submit)
        parted = run("parts", **({"executor": pool} if threads else {"workers": 1}))
    assert pool.submit.call_count == 3 * threads
    for fleet in (parted, again := run("parts")):
        pd.testing.assert_frame_equal(fleet.ranking, whole.ranking, atol=1e-4)
    assert again.reused == run("whole").reused == 5


def test_the_ranking_has_the_rated_current_where_the_table_gives_it():
    table = pd.DataFrame({"name": ["A", "B"], "rated_kva": 630, "rated_kv": [0.4, None]})
    rated_a = screen(table, "AB", preset="ONAN", reserve=False).ranking.rated_a
    assert rated_a[["A", "B"]].tolist() == pytest.approx([909.3, np.nan], abs=0.1, nan_ok=True)
