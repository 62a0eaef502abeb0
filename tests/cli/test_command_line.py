import re
import shlex
import signal
import subprocess
import sys
import time
from dataclasses import fields
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pandapower_dtr as dtr
from pandapower_dtr.cli import main
from pandapower_dtr.cli._commands import COMMANDS
from pandapower_dtr.cli._parser import parse
from pandapower_dtr.io.tables._options import CHOICES, Options

ROOT = Path(__file__).parents[2]
HOURS = pd.date_range("2025-01-13", periods=24, freq="h", name="time")
ONAF = "--preset ONAF --rated-kva 500"


def test_simulate_gives_the_rated_temperatures(run):
    answer = run(f"simulate rated.csv {ONAF} --paper kraft --out run.parquet")
    figures = [answer[name] for name in ("hot_spot_max_c", "top_oil_max_c", "aged_h")]
    assert figures == pytest.approx([20 + 52 + 26, 20 + 52, 24])
    assert pd.read_parquet("run.parquet")["hot_spot_c"].tolist() == pytest.approx([98] * 24)
    changed = run(f"simulate rated.csv {ONAF} --ambient -5 --spec top_oil_rise_k=40")
    assert changed["hot_spot_max_c"] == pytest.approx(-5 + 40 + 26)


def test_plain_output_has_a_line_per_figure(capfd):
    assert main(shlex.split(f"simulate rated.csv {ONAF}")) == 0
    assert re.search(r"^hot_spot_max_c +98$", capfd.readouterr().out, re.M)


def test_rating_reserve_and_flex_in_closed_form(run):
    assert run(f"rating 20 {ONAF} --limit-hot-spot-c 98")["rating_kva"] == pytest.approx(500)
    cold = run(f"rating rated.csv {ONAF} --limits normal_cyclic --limit-loading 1.1")
    assert cold["limited_by_h"] == {"loading": 24}
    assert cold["limits"]["hot_spot_c"] == 120
    reserve = run("reserve rated.csv --preset ONAF --rated-kva 625 --limit-ageing-rate 1")
    assert reserve["added_kva"] == pytest.approx(125, abs=0.1)
    flex = run(f"flex rated.csv {ONAF} --add-pu 0.2 --limit-loading 1")
    assert [flex["power_kva"], flex["energy_kvah"]] == pytest.approx([100, 2400], rel=1e-3)


@pytest.mark.parametrize(
    ("line", "doubt"),
    [
        ("rating 20 --limit-loading 2", "hot spot has no limit"),
        ("rating rated.csv --limit-loading 2", "top oil has no limit"),
        ("rating -30 --limit-hot-spot-c 120", "current has no limit"),
        ("reserve rated.csv --limit-loading 2", "hot spot has no limit"),
        ("flex rated.csv --add-pu 0.6 --limit-loading 1.5", "hot spot has no limit"),
        ("simulate rated.csv --ambient 45 --limit-loading 2", "hot spot has no limit"),
        ("rating 20 --limits long_time_emergency", "continuously"),
        ("reserve rated.csv --limits short_time_emergency", "continuously"),
        ("flex rated.csv --limits short_time_emergency", "continuously"),
        ("rating 20", None),
        ("rating 20 --limit-loading 1.1", None),
        ("reserve rated.csv --limits long_time_emergency --limit-ageing-rate 1", None),
        ("flex rated.csv --add-pu 0.1", None),
    ],
)
def test_limits_that_leave_something_out_are_warned_of(run, line, doubt):
    warnings = run(f"{line} {ONAF}")["warnings"]
    assert any(doubt in warning for warning in warnings) if doubt else not warnings


@pytest.mark.parametrize(
    ("options", "exceeded"),
    [
        ("", []),
        ("--limit-hot-spot-c 98 --limit-ageing-rate 1", []),
        ("--limit-hot-spot-c 97 --limit-ageing-rate 0.9", ["hot_spot_c", "ageing_rate"]),
        ("--spec current_cap_pu=0.9", ["loading"]),
    ],
)
def test_simulate_gives_a_verdict(run, options, exceeded):
    answer = run(f"simulate rated.csv {ONAF} {options}")
    assert (answer["within_limits"], answer["exceeded"]) == (not exceeded, exceeded)


@pytest.mark.parametrize(
    ("line", "columns"),
    [
        (f"simulate rated.csv {ONAF}", ["Load (kVA)", "Ambient"]),
        (f"reserve rated.csv {ONAF} --ambient air.csv", ["Load (kVA)", "Air (°F)"]),
        (f"rating air.csv {ONAF}", ["Air (°F)"]),
        ("fleet fleet.csv load.p_mw.csv --unit MVA --ambient air.csv", ["Town", "Air (°F)"]),
        ("dispatch net.json --preset ONAF --ambient 9 --profiles load.p_mw.csv", ["Town"]),
        ("dispatch net.json --preset ONAF --ambient air.csv --no-losses", ["Air (°F)"]),
    ],
)
def test_a_command_says_what_it_read_and_which_limits_it_applied(run, capfd, line, columns):
    pd.DataFrame({"Air (°F)": 50}, HOURS).to_csv("air.csv")
    Path("fleet.csv").write_text("name,rated_kva,preset\nTown,10000,ONAF\n")
    read = run(line)["read"]
    assert [entry["column"] for entry in read] == columns
    assert main(shlex.split(line)) == 0
    text = capfd.readouterr().out
    assert all(re.search(f"{re.escape(e['column'])} +{e['unit']}", text) for e in read)
    assert re.search(r"^limits:.*\b120\b.*\b105\b", text, re.M | re.S)


def test_fit_finds_the_rise_and_prints_no_nan(run):
    load = pd.Series(0.7 + 0.3 * np.sin(np.arange(24) / 2), HOURS)
    oil = dtr.simulate(dtr.ThermalSpec.preset("ONAF", top_oil_rise_k=45), load, 20)["top_oil_c"]
    pd.DataFrame({"load_pu": load, "ambient_c": 20, "top_oil_c": oil}).to_csv("oil.csv")
    answer = run("fit oil.csv --preset ONAF --fixed x --fixed loss_ratio --holdout 0")
    assert answer["parameters"]["top_oil_rise_k"]["value"] == pytest.approx(45, abs=0.01)
    assert answer["holdout_rmse_k"] is None
    measured = run("simulate oil.csv --preset ONAF --measured-oil")
    assert measured["top_oil_max_c"] == pytest.approx(oil.max())


def test_a_warning_is_one_plain_line(run):
    pd.DataFrame({"P (kW)": 500, "Ambient": 20}, HOURS).to_csv("active.csv")
    (warning,) = run(f"simulate active.csv {ONAF}")["warnings"]
    assert "--power-factor" in warning
    assert run.stderr == f"warning: {warning}\n"


def test_the_flag_that_a_message_names_settles_it_also_for_the_weather_file(run):
    pd.DataFrame({"Ambient": 30}, HOURS.delete(5)).to_csv("weather.csv")
    line = f"simulate rated.csv {ONAF} --ambient weather.csv"
    flag = re.search(r"\((--ambient-gaps \w+)\)", run(line, 2)["error"])[1]
    assert run(f"{line} {flag}")["hot_spot_max_c"] == pytest.approx(108)
    zoned = run(f"simulate rated.csv {ONAF} --timezone -05:00")
    assert zoned["start"] == "2025-01-13T00:00:00-05:00"


def test_every_option_of_the_readers_is_a_flag():
    for name in COMMANDS.keys() - {"demo", "report", "spec"}:
        options = COMMANDS[name].options
        assert {field.name for field in fields(Options)} <= set(options)
        assert all(options[key].words in ((), words) for key, words in CHOICES.items())
    source = "".join(path.read_text("utf-8") for path in Path(dtr.__file__).parent.rglob("*.py"))
    named = set(re.findall(r"""\boption\(["'](\w+)""", source))
    assert named <= {name for command in COMMANDS.values() for name in command.options}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("simulat x", "invalid choice"),
        ("simulate", "required: FILE"),
        ("simulate rated.csv --rated-kva 500", "--preset"),
        ("simulate rated.csv --preset ONAF", "--rated-kva"),
        ("simulate rated.csv --preset ONAF --rated-kwa 5", "did you mean --rated-kva"),
        ("simulate rated.csv --preset ONAF --rated-kva nan", "must be a number"),
        (f"simulate missing.csv {ONAF}", "missing.csv"),
        (f"simulate rated.csv {ONAF} --spec loss_ration=8", "did you mean loss_ratio"),
        (f"simulate rated.csv {ONAF} --out ./rated.csv", "is an input"),
        (f"simulate rated.csv {ONAF} --out run.txt", "must end in"),
        (f"simulate rated.csv {ONAF} --out rated.csv/run.csv", "cannot write"),
        (f"fit rated.csv {ONAF}", "--oil-column"),
        ("dispatch net.json --out result.xlsx", "--export"),
        ("dispatch net.json --outage trafo", "TABLE,INDEX"),
        ("dispatch net.json --profiles load.p_mw.csv --start 2030-01-01", "outside the data"),
        ("dispatch net.json --profiles load.p_mw.csv --start 01/02/2025", "like 2025-07-01"),
        ("report rated.csv", "not a saved result"),
        ("run nowhere.toml", "cannot read"),
    ],
)
def test_a_mistake_is_one_line_and_exit_code_2(run, line, message):
    assert message in run(f"{line} --quiet", 2)["error"]
    assert re.fullmatch(r"error: .*\n", run.stderr)


@pytest.mark.parametrize(("failure", "code"), [(KeyboardInterrupt, 130), (dtr.SolverError, 4)])
def test_an_interruption_has_its_code_and_stray_prints_stay_out(run, monkeypatch, failure, code):
    def fail(*_, **__):
        print("chatter")
        raise failure

    monkeypatch.setattr(dtr, "simulate", fail)
    assert "error" in run(f"simulate rated.csv {ONAF}", code)


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "pandapower_dtr", "dispatch", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "examples:" in done.stdout
    assert not re.search(r"\| +(numpy|pandas|pandapower|linopy)$", done.stderr, re.M)


def test_the_examples_in_the_help_parse():
    for name, command in COMMANDS.items():
        for example in command.examples:
            assert parse([name, *shlex.split(example)])[0] is command


def test_an_infeasible_strategy_keeps_its_windows_and_the_others_run(run):
    pd.DataFrame({"T1 [°F]": 32}, HOURS[::2]).to_csv("weather.csv")
    line = "net.json --preset ONAF --profiles load.p_mw.csv --no-losses --shed-cost none"
    line += " --ambient weather.csv --ambient-per-transformer --window-h 6 --out result.zip"
    answer = run(f"compare {line} --strategy str --strategy dtr --report report.html", 3)
    assert answer["error"].startswith("str: ")
    assert "saving_percent" not in answer["results"]["dtr"]
    saved = dtr.load_result("result.zip")
    assert [(r.complete, round(r.cost)) for r in saved.values()] == [
        (False, 12 * 8 * 50),
        (True, 12 * 19 * 50),
    ]
    assert saved["dtr"]["trafo", "ambient_c"].abs().max().max() < 1e-9
    assert run(f"dispatch {line} --strategy str", 3)["hours"] == 12
    assert len(dtr.load_result("result.zip").steps) == 12


@pytest.mark.slow
def test_a_killed_dispatch_resumes_to_the_uninterrupted_result(run):
    times = pd.date_range("2025-01-13", periods=36, freq="h", name="time")
    pd.DataFrame({"Town": 11 + 4 * np.sin(np.arange(36) / 4)}, times).to_csv("load.p_mw.csv")
    line = "dispatch net.json --preset ONAF --profiles load.p_mw.csv --window-h 3 --ambient"
    resumable = f"{line} 20 --checkpoint work --out resumed.zip"
    with subprocess.Popen([sys.executable, "-m", "pandapower_dtr", *resumable.split()]) as child:
        while not Path("work/window-000001.npz").exists() and child.poll() is None:
            time.sleep(0.01)
        child.kill()
    assert child.returncode == -getattr(signal, "SIGKILL", -1)
    finished = {path: path.stat().st_mtime_ns for path in Path("work").glob("window-*.npz")}
    assert 2 <= len(finished) < 12
    assert "changed: ambient" in run(f"{line} 21 --checkpoint work", 2)["error"]
    run(resumable)
    assert "12/12" in run.stderr
    assert finished == {path: path.stat().st_mtime_ns for path in finished}
    assert run(f"{line} 20 --out whole.zip")["shed_mwh"] > 0
    resumed, whole = dtr.load_result("resumed.zip"), dtr.load_result("whole.zip")
    for key, table in whole.tables.items():
        pd.testing.assert_frame_equal(resumed[key], table, rtol=1e-9, atol=1e-9)


def test_a_bad_transformer_of_a_fleet_is_listed(run):
    Path("fleet.csv").write_text("name,rated_kva\nA,1000\nB,500\nC,big\n")
    pd.DataFrame({"A": 500, "B": 500, "C": 500}, HOURS).to_csv("loads.csv")
    answer = run("fleet fleet.csv loads.csv --preset ONAF --unit kVA --ambient 20 --out out.csv")
    assert answer["hottest"][0]["hot_spot_max_c"] == pytest.approx(98)
    table = pd.read_csv("out.csv", index_col="transformer")
    assert table.index.tolist() == ["B", "A", "C"]
    assert "big" in table["cause"]["C"]


def test_a_fleet_from_three_sheets_of_one_workbook(run):
    table = pd.DataFrame({"name": ["A", "B"], "weather": ["coast", "hill"]})
    with pd.ExcelWriter("all.xlsx") as book:
        for sheet in ("old", "assets"):
            table.to_excel(book, sheet_name=sheet, index=False)
        pd.DataFrame({"A": 1, "B": 1}, HOURS).to_excel(book, sheet_name="loads")
        pd.DataFrame({"coast": 20, "hill": 10}, HOURS).to_excel(book, sheet_name="air")
    line = "fleet all.xlsx all.xlsx --ambient all.xlsx --preset ONAF --unit pu --sheet loads"
    for flag, sheet in (("--transformers-sheet", "assets"), ("--ambient-sheet", "air")):
        assert flag in run(line, 2)["error"]
        line += f" {flag} {sheet}"
    assert [row["hot_spot_max_c"] for row in run(line)["hottest"]] == pytest.approx([98, 88])


STUDY = """command = "simulate"
file = "../rated.csv"  # from the file's folder: °
preset = "ONAF"
rated-kva = 500
out = "run.csv"
[spec]
top_oil_rise_k = 40
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_study_file_runs_from_any_folder(run, encoding):
    Path("study").mkdir()
    Path("study/a.toml").write_text(STUDY, encoding, newline="\r\n")
    assert run("run study/a.toml")["hot_spot_max_c"] == pytest.approx(20 + 40 + 26)
    assert Path("study/run.csv").exists()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("preset", "presets", "no key presets (did you mean preset?)"),
        ('command = "simulate"', "", "must name a command"),
        ('"simulate"', '"run"', "command must be one of"),
        ("file =", "# =", "lacks the key file"),
        ("= 500", "= true", "rated_kva takes a single number"),
        ("= 500", "= 500\nrated_kva = 400", "rated_kva twice"),
        ("= 40", '= 40\npaper = "upgraded"', "move paper above"),
        ("../rated", r"data\rated", "write / for"),
        ("= 500", "=", "line 4"),
    ],
)
def test_a_faulty_study_file_is_refused(run, old, new, message):
    Path("a.toml").write_text(STUDY.replace(old, new), "utf-8")
    assert message in run("run a.toml", 2)["error"]


def test_the_manual_runs(run, monkeypatch):
    manual = (ROOT / "docs" / "command-line.md").read_text("utf-8")
    for language, block in re.findall(r"```(sh|toml)\n(.*?)```", manual, re.S):
        if language == "toml":
            assert parse(["run", "study.toml"])[0] is COMMANDS["compare"]  # the demo's own
            Path("study.toml").write_text(block)
            continue
        for line in block.replace("\\\n", " ").splitlines():
            program, rest = line.split(" ", 1)
            if program == "cd":
                monkeypatch.chdir(rest)
            else:
                assert program == "pandapower-dtr"
                assert all(Path(path).exists() for path in run(rest).get("files", {}).values())
    assert "DTR+" in Path("../report.html").read_text("utf-8")
    assert Path("study.html").exists()
