"""Each option and column has its effect, or the answer says that it has none."""

from pathlib import Path

import pandas as pd
import pytest

import pandapower_dtr as dtr

HOURS = pd.date_range("2025-01-13", periods=24, freq="h", name="time")
ONE = "--preset ONAF --rated-kva 1000"
NET = "net.json --preset ONAF --profiles load.p_mw.csv --ambient 20"


def codes(answer):
    return [note["code"] for note in answer["note_details"] if note["severity"] != "assumption"]


@pytest.fixture
def fleet():
    Path("fleet.csv").write_text("name,rated_kva\nA,1000\nB,1000\n")
    pd.DataFrame({"Ambient": 20.0}, HOURS).to_csv("weather.csv")
    return "--transformers fleet.csv weather.csv --preset ONAF"


def test_a_silenced_note_stays_in_the_json(run):
    pd.DataFrame({"Load (kVA)": 500, "Ambient": 20, "Zx7": 3}, HOURS).to_csv("more.csv")
    loud, quiet = (
        run(f"simulate more.csv {ONE} {more}") for more in ("", "--silence unused_column")
    )
    assert (len(loud["warnings"]), quiet["warnings"]) == (1, [])
    assert loud["note_details"] == quiet["note_details"]
    assert loud["note_details"][0]["elements"] == ["Zx7"]
    assert "leaves out some of the input" in quiet["answer"][-1]


@pytest.mark.parametrize(
    "line",
    [
        f"dispatch {NET} --f-hz 60",
        f"rating 20 {ONE} --timezone UTC",
        f"simulate rated.csv {ONE} --power-factor 0.8",
        f"simulate rated.csv {ONE} --oil-unit F",
        f"simulate rated.csv {ONE} --sheet Loads",
    ],
)
def test_an_option_without_effect(run, line):
    assert codes(run(line)) == ["unused_option"]


@pytest.mark.parametrize("loads", ["--prior-kva 0.5", "--prior-kva 500 --load-kva 1.5"])
def test_mva_given_as_kva(run, loads):
    assert codes(run(f"emergency {ONE} --ambient 20 {loads}")) == ["implausible_load"]


def test_verify_confirms_a_dispatch(run):
    first = run(f"dispatch {NET} --days 0.1 --verify")
    assert (first["verified"], first["exceeded_in_verification"], codes(first)) == (True, [], [])


def test_measured_oil_above_the_limit_is_not_within_limits(run):
    oil = [60] * 20 + [80, 100, 112, 100]
    pd.DataFrame({"Load (kVA)": 500, "Ambient": 20, "Top oil": oil}, HOURS).to_csv("oil.csv")
    answer = run(f"simulate oil.csv {ONE}")
    assert not answer["within_limits"]
    assert codes(answer) == ["measured_temperature"]


def test_a_fleet_forecast_takes_the_limit_and_the_period_of_the_command_line(run, fleet):
    """98 °C is the hot spot at rated load and 20 °C."""
    run(f"forecast {fleet} --limit-hot-spot-c 98 --start 2025-01-13T06:00 --days 0.25 --out r.csv")
    ratings = pd.read_csv("r.csv")
    assert ratings.normal_pu.tolist() == pytest.approx([1] * 12, abs=2e-3)
    assert ratings.time.min().startswith("2025-01-13 06:00")


def test_a_forecast_that_the_history_has_overtaken(run, fleet):
    earlier = pd.date_range("2025-01-12", periods=40, freq="h", name="time")
    pd.DataFrame({"Load (kVA)": 500, "Ambient": 20}, earlier).to_csv("history.csv")
    line = f"forecast {ONE} weather.csv --history history.csv"
    assert "stale_forecast" in codes(run(line))
    assert "stale_forecast" not in codes(run(f"{line} --start 2025-01-13T16:00"))


def test_a_time_without_an_offset_is_on_the_files_own_clock(run):
    times = pd.date_range("2025-03-29 12:00", periods=36, freq="h", tz="Europe/Berlin", name="time")
    pd.DataFrame({"Load (kVA)": range(300, 1020, 20), "Ambient": 20}, times).to_csv("spring.csv")
    naive, aware = (
        run(f"emergency spring.csv {ONE} --at 2025-03-30T18:00{offset}")
        for offset in ("", "+02:00")
    )
    assert naive["answer"] == aware["answer"]


def test_fans_that_cannot_be_failed(run):
    line = "simulate rated.csv --fans-failed --cooling"
    assert "fans_not_failed" in codes(run(f"{line} 'ONAF/ONAF 0.8/1 MVA'"))
    assert "fans_not_failed" not in codes(run(f"{line} 'ONAN/ONAF 0.8/1 MVA'"))


def test_a_failed_check_is_in_the_report(run):
    net = dtr.read_net("net.json", preset="ONAF")
    result = dtr.dispatch(net, {}, 20, "str")
    result.tables["load", "p_mw"] *= 3  # as if the optimiser had erred
    dtr.save_result(result, "wrong.zip")
    answer = run("report wrong.zip --verify")
    assert (answer["limits_exceeded"], answer["verified"]) == (0, False)
    assert "Not verified" in Path("wrong.html").read_text(encoding="utf-8")
