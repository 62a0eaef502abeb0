"""Security, AC, prices and shedding on the commands for a network."""

import math
from pathlib import Path

import openpyxl
import pandapower as pp
import pandas as pd
import pytest

import pandapower_dtr as dtr
from pandapower_dtr.cli._parser import parse

HOURS = pd.date_range("2025-01-13", periods=2, freq="h", name="time")
STUDY = "pair.json --preset ONAF --profiles load.p_mw.csv --ambient 0 --no-losses"


@pytest.fixture(scope="module")
def pair_json():
    """Two 10 MVA units and a radial line to the load, without costs."""
    net = pp.create_empty_network()
    high, low, town = pp.create_buses(net, 3, [110, 20, 20])
    pp.create_ext_grid(net, high)
    for _ in range(2):
        pp.create_transformer_from_parameters(
            net, high, low, 10, 110, 20, 0.3, 10, 0, 0, max_loading_percent=100
        )
    pp.create_line_from_parameters(net, low, town, 1, 0.01, 0.01, 0, 2)
    pp.create_load(net, town, 5, name="Town")
    return pp.to_json(net)


@pytest.fixture(autouse=True)
def pair(files, pair_json):
    Path("pair.json").write_text(pair_json)
    pd.DataFrame({"Town": 16}, HOURS).to_csv("load.p_mw.csv")


def test_a_secure_comparison_shows_shedding_apart_and_claims_no_saving_in_words(run):
    answer = run(f"compare {STUDY} --secure --energy-price 50 --strategy str --strategy dtr")
    static, dynamic = answer["results"].values()
    assert [static["shed_mwh"], dynamic["shed_mwh"]] == pytest.approx(
        [2 * (16 - 12.5), 0], abs=1e-6
    )
    assert dynamic["cost"] == pytest.approx(2 * 16 * 50)
    assert dynamic["saving_percent"] == pytest.approx(100 * (1 - 1600 / (1250 + 7 * 10_000)))
    words = " ".join(answer["answer"])
    assert all(part in words for part in ("7 MWh not served", "N-1 secure", "Not AC checked"))
    assert "%" not in words
    assert {row["table"] for row in answer["trips_that_bind"]} == {"trafo"}
    assert {row["table"] for row in answer["trips_not_covered"]} == {"line"}


def test_the_options_of_security_imply_it(run):
    line = f"dispatch {STUDY} --trip trafo,0"
    static = run(f"{line} --strategy str --short-time-factor 1.5")
    assert (static["secure"], static["shed_mwh"]) == (True, pytest.approx(2))
    assert run(f"{line} --emergency-loading 1.4")["shed_mwh"] == pytest.approx(4)
    assert run(f"{line} --reaction-min 600 --emergency-hot-spot-c 120")["shed_mwh"] > 4
    assert "--no-secure" in run(f"{line} --no-secure", 2)["error"]


def test_a_plain_dispatch_says_what_it_did_not_check(run):
    answer = run(f"dispatch {STUDY}")
    assert (answer["secure"], answer["ac_checked"]) == (None, False)
    assert all(part in " ".join(answer["answer"]) for part in ("N-1 not checked", "no costs"))
    hottest = answer["transformers"][0]
    assert hottest["loading_max_mva"] == pytest.approx(8)
    assert hottest["loading_max_a"] == pytest.approx(8000 / 3**0.5 / 110)
    priced = "dispatch net.json --preset ONAF --ambient 0 --energy-price 9"
    assert "has its own" in run(priced, 2)["error"]


@pytest.mark.parametrize(
    ("line", "key", "value"),
    [
        ("--ac net.json", "true", True),
        ("--no-ac net.json", "false", False),
        ("--ac enforce net.json", '"enforce"', "enforce"),
        ("net.json --ac=enforce", '"enforce"', "enforce"),
    ],
)
def test_ac_is_a_switch_or_enforce(line, key, value):
    Path("a.toml").write_text(f'command = "dispatch"\nnet = "net.json"\nac = {key}')
    for arguments in (["dispatch", *line.split()], ["run", "a.toml"]):
        assert parse(arguments)[1]["ac"] == value


def test_enforced_ac_and_wet_paper_reach_the_dispatch(run):
    answer = run(f"dispatch {STUDY} --ac enforce --moisture-percent 6")
    assert any(sentence.startswith("AC enforced") for sentence in answer["answer"])
    assert answer["limits"][0]["limit_hot_spot_c"] == pytest.approx(dtr.bubble_temperature(6))


def test_failed_fans_reach_a_net_and_a_fleet(run):
    pd.DataFrame({"Town": 6}, HOURS).to_csv("load.p_mw.csv")
    Path("fleet.csv").write_text("name,rated_kva\nTown,10000\n")
    failed = "--cooling 'ONAN/ONAF 6/10 MVA' --fans-failed --ambient 20"
    net = run(f"dispatch net.json --profiles load.p_mw.csv --no-losses {failed}")
    (unit,) = run(f"fleet fleet.csv load.p_mw.csv --unit MVA {failed}")["hottest"]
    assert [net["hot_spot_max_c"], unit["hot_spot_max_c"]] == pytest.approx([98, 98])


def test_hosting_under_the_nameplate_is_what_is_left_of_it(run):
    line = "hosting pair.json --profiles load.p_mw.csv --no-losses --bus 1 --strategy str"
    answer = run(f"{line} --growth-percent 10")
    assert answer["added_kva"] == pytest.approx(20_000 - 16_000, rel=2e-3)
    assert answer["added_a"] == pytest.approx(4000 / 3**0.5 / 20, rel=2e-3)
    assert answer["growth"][0]["years"] == pytest.approx(math.log(20 / 16, 1.1), abs=0.02)
    halves = pd.date_range(HOURS[0], periods=4, freq="30min", name="time")
    pd.DataFrame({"share": [0, 1, 0.25, 0.25]}, halves).to_csv("shape.csv")
    assert run(f"{line} --shape shape.csv")["added_mw"] == pytest.approx(8, rel=2e-3)
    assert "no element" in run(f"hosting {STUDY} --bus Nowhere", 2)["error"]


@pytest.mark.parametrize(("flag", "first"), [("", "overview"), ("--all-sheets", "contents")])
def test_a_workbook_is_short_unless_all_sheets_are_asked_for(run, flag, first):
    run(f"dispatch {STUDY} --export r.xlsx {flag}")
    book = openpyxl.load_workbook("r.xlsx")
    shown = [sheet for sheet in book if sheet.sheet_state == "visible"]
    assert book.active.title == first
    assert len(shown) == len(book.sheetnames) if flag else len(shown) <= 6


def test_what_was_assumed_in_reading_stays_with_the_result(run):
    study = STUDY.replace("--preset ONAF", "--cooling ONAN/ONAF")
    run(f"dispatch {study} --strategy str --out r.zip --report r.html")
    assert "the coolers start at 60" in dtr.load_result("r.zip").notes[0]
    assert "Read the warnings" in Path("r.html").read_text()
