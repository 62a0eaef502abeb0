"""Units, nameplates, conditions and files, on the commands for one transformer."""

import math
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pandapower_dtr as dtr
from pandapower_dtr.cli import main
from pandapower_dtr.cli._commands import COMMANDS
from pandapower_dtr.cli.inputs._unit_figures import figure

HOURS = pd.date_range("2025-01-13", periods=24, freq="h", name="time")
ONAF = "--preset ONAF --rated-kva 500"
RATED_A = 500 / (math.sqrt(3) * 0.4)


@pytest.mark.parametrize("add", ["pu 0.2", "kva 100", "mva 0.1", f"a {0.2 * RATED_A}"])
@pytest.mark.parametrize(
    "plate", ["--rated-kva 500 --rated-kv 0.4", f"--rated-mva 0.5 --rated-a {RATED_A}"]
)
def test_every_unit_gives_the_same_answer(run, add, plate):
    line = f"flex rated.csv --preset ONAF {plate} --add-{add} --limit-loading-kva 500 --out f.csv"
    answer = run(line)
    found = [answer[f"power_{unit}"] for unit in ("pu", "kva", "mva", "a")]
    assert found == pytest.approx([0.2, 100, 0.1, 0.2 * RATED_A], rel=1e-3)
    assert answer["energy_mvah"] == pytest.approx(2.4, rel=1e-3)
    assert pd.read_csv("f.csv")["loading_a"].max() == pytest.approx(RATED_A, rel=1e-3)


def test_every_option_in_pu_has_its_like_in_the_other_units():
    for command in COMMANDS.values():
        options = command.options
        for name in (name for name in options if name.endswith("_pu") and "voltage" not in name):
            assert all(options[name[:-2] + unit].stands_for == name for unit in ("kva", "mva", "a"))


@settings(derandomize=True, max_examples=200)
@given(st.floats(0, 1e7))
def test_a_rating_in_a_sentence_is_never_rounded_up(value):
    shown = float(figure(value, down=True).replace(",", ""))
    assert value - max(1e-3, 1e-3 * value) * 1.01 <= shown <= value + 1e-6


def test_the_text_leads_with_the_decision_in_the_users_unit(capfd):
    main(shlex.split("rating 20 --preset ONAF --rated-mva 40 --limit-hot-spot-c 98"))
    assert capfd.readouterr().out.startswith("At 20 °C it can carry 40 MVA (1 p.u.) continuously")


@pytest.mark.parametrize(
    "plate",
    [
        "--cooling 'ONAN/ONAF/ONAF 24/32/40 MVA'",
        "--cooling OA/FA/FA --rated-mva 24/32/40",
        "--preset ONAN/ONAF --rated-kva 24000/32000/40000",
        "--cooling 'ONAN/ONAF 24/40 MVA' --rated-mva 24",
    ],
)
def test_each_stage_of_a_nameplate_carries_its_rating_at_98_degrees(run, plate):
    line = f"rating 20 {plate} --limit-hot-spot-c 98"
    assert run(line)["rating_mva"] == pytest.approx(40, rel=1e-3)
    assert run(f"{line} --fans-failed")["rating_mva"] == pytest.approx(24, rel=1e-3)


def test_a_test_report_becomes_a_file_that_every_command_takes(run):
    report = "--no-load-loss-kw 1 --load-loss-kw 8 --top-oil-rise-k 48 --winding-gradient-k 20"
    run(f"spec {ONAF} {report} --save-spec T1.toml")
    assert dtr.read_spec("T1.toml").loss_ratio == 8
    hot_spot_c = pytest.approx(20 + 48 + 1.3 * 20)
    assert run("simulate rated.csv --spec-file T1.toml")["hot_spot_max_c"] == hot_spot_c
    assert run("emergency rated.csv --spec-file T1.toml")["hot_spot_now_c"] == hot_spot_c
    assert "is for 500 kVA" in run("rating 20 --spec-file T1.toml --rated-kva 630", 2)["error"]
    pd.DataFrame({"Town": 10}, HOURS).to_csv("load.p_mw.csv")
    line = "dispatch net.json --spec-file T1.toml --profiles load.p_mw.csv --ambient 20 --no-losses"
    assert run(line)["hot_spot_max_c"] == hot_spot_c


def test_a_fitted_file_remembers_the_loads_that_it_saw(run):
    load = pd.Series(0.3 + 0.1 * np.sin(np.arange(24) / 2), HOURS)
    oil = dtr.simulate(dtr.ThermalSpec.preset("ONAF", top_oil_rise_k=45), load, 20)["top_oil_c"]
    pd.DataFrame({"load_pu": load, "ambient_c": 20, "top_oil_c": oil}).to_csv("oil.csv")
    run("fit oil.csv --preset ONAF --fixed x --fixed loss_ratio --holdout 0 --save-spec T1.toml")
    assert any("fitted to loads" in w for w in run("rating 20 --spec-file T1.toml")["warnings"])


def test_fit_takes_the_stages_from_a_column(run):
    times = pd.date_range("2025-01-13", periods=240, freq="h", name="time")
    load = pd.Series(0.6 + 0.3 * np.sin(np.arange(240) / 3), times)
    fans = pd.Series(np.arange(240) // 20 % 2, times)
    plate = "--cooling 'ONAN/ONAF 24/40 MVA' --fans-on-c 60 --fans-off-c 50"
    true = dtr.spec_from_nameplate("ONAN/ONAF", "24/40", on_c=60, off_c=50, top_oil_rise_k=45)
    oil = dtr.simulate(true, load, 20, stage=fans)["top_oil_c"]
    pd.DataFrame({"load_pu": load, "ambient_c": 20, "top_oil_c": oil, "Fans": fans}).to_csv("o.csv")
    line = f"fit o.csv {plate} --fixed x --fixed loss_ratio"
    assert "--stage-column" in run(line, 2)["error"]
    found = run(f"{line} --stage-column Fans --save-spec T1.toml")["parameters"]
    rises = [found[f"stage{n}_top_oil_rise_k"]["value"] for n in (0, 1)]
    assert rises == pytest.approx([stage.spec.top_oil_rise_k for stage in true.stages], abs=0.1)
    assert len(dtr.read_spec("T1.toml").stages) == 2


def test_wet_paper_caps_the_hot_spot_in_a_rating_and_in_a_verdict(run):
    wet = f"{ONAF} --moisture-percent 2 --limit-hot-spot-c 160"
    answer = run(f"rating 20 {wet}")
    assert (answer["limited_by"], round(answer["hot_spot_max_c"])) == ("bubbles", 143)
    verdict = run(f"simulate rated.csv {wet} --spec hot_spot_gradient_k=78")  # 150 °C
    assert not verdict["within_limits"]
    assert "bubbles" in verdict["answer"][0]


def test_taps_and_harmonics_raise_the_oil_with_the_losses(run):
    warmer = pytest.approx(20 + 52 * ((1 + 6 * 1.25) / 7) ** 0.8)
    taps = f"{ONAF} --tap-loss-kw -9=200 --tap-loss-kw 0=160 --tap-loss-kw 9=150 --rated-tap 0"
    assert run(f"simulate rated.csv {taps} --tap -9")["top_oil_max_c"] == warmer
    pd.read_csv("rated.csv").assign(Tap=-9).to_csv("taps.csv", index=False)
    assert run(f"simulate taps.csv {taps} --tap-column Tap")["top_oil_max_c"] == warmer
    for line in ("reserve {}", "emergency {} --load-pu 1.4"):
        fixed, read = (
            run(line.format(f"taps.csv {taps} {tap}")) for tap in ("--tap -9", "--tap-column Tap")
        )
        assert read["answer"] == fixed["answer"]
    losses = "--load-loss-kw 8 --resistive-loss-kw 7 --eddy-loss-kw 1"
    factors = "--eddy-factor 3 --stray-factor 1"
    assert run(f"simulate rated.csv {ONAF} {losses} {factors}")["top_oil_max_c"] == warmer
    eddy = (1 + 25 * 0.04) / 1.04
    found = run(f"simulate rated.csv {ONAF} {losses} --harmonic 5=0.2")["top_oil_max_c"]
    assert found == pytest.approx(20 + 52 * ((1 + 6 * (7 + eddy) / 8) / 7) ** 0.8)


def test_three_windings_heat_by_their_own_columns(run):
    keys = "kind = 'three_winding'\npreset = 'ONAF'\nno_load_loss_kw = 20\n"
    keys += "".join(f"load_loss_{winding}_kw = 60\n" for winding in ("hv", "mv", "lv"))
    Path("T3.toml").write_text(keys)
    pd.DataFrame({"H [MVA]": 20, "M [MVA]": 5, "L [MVA]": 15, "Air": 20}, HOURS).to_csv("w.csv")
    columns = " ".join(f"--winding-column '{name} [MVA]'" for name in "HML")
    answer = run(f"simulate w.csv --spec-file T3.toml {columns} --winding-mva 40/25/15")
    oil = 20 + 52 * ((20 + 60 * (0.5**2 + 0.2**2 + 1)) / 200) ** 0.8
    assert [answer["top_oil_max_c"], answer["hot_spot_max_c"]] == pytest.approx([oil, oil + 26])
    alike = run("reserve rated.csv --spec-file T3.toml --rated-kva 625 --limit-hot-spot-c 98")
    assert alike["added_kva"] == pytest.approx(125, abs=0.1)


@pytest.mark.parametrize(
    "line",
    [
        "simulate rated.csv",
        "rating 20",
        "rating rated.csv",
        "reserve rated.csv",
        "flex rated.csv --add-kva 200",
        "emergency rated.csv --load-kva 900",
        "forecast rated.csv",
        "forecast --by ambient",
        "spec",
    ],
)
@pytest.mark.slow
def test_a_plot_and_a_page(run, line):
    answer = run(f"{line} {ONAF} --plot a.svg --report a.html --title 'T1 <north>'")
    assert "<svg" in Path("a.svg").read_text("utf-8")
    page = Path("a.html").read_text("utf-8")
    assert all(text in page for text in (answer["answer"][0], "T1 &lt;north&gt;"))


def test_one_transformer_needs_no_pandapower_and_no_matplotlib():
    script = (
        "import sys; from pandapower_dtr.cli import main\n"
        "for line in ('emergency rated.csv', 'forecast rated.csv', 'reserve rated.csv', 'spec'):\n"
        f"    assert main([*line.split(), *{ONAF.split()}]) == 0\n"
        "assert not {'pandapower', 'linopy', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("rating 20 --cooling KNAN", "ester"),
        ("rating 20 --preset KNAN", "ester"),
        ("rating 20 --preset ONAF --cooling ODAF", "give one"),
        (f"rating 20 {ONAF} --rated-mva 1", "not both"),
        (f"rating 20 {ONAF} --fans-failed", "give its stages"),
        (f"rating 20 {ONAF} --fans-on-c 60", "needs a --cooling"),
        (f"rating 20 {ONAF} --harmonic 5=0.2", "needs --load-loss-kw"),
        (f"rating 20 {ONAF} --load-loss-kw 5", "is for --harmonic"),
        (f"rating 20 {ONAF} --tap 3", "tap_load_loss_kw"),
        (f"rating 20 {ONAF} --plot a.txt", "must end in"),
        (f"flex rated.csv {ONAF} --add-a 100", "needs --rated-a"),
        (f"flex rated.csv {ONAF} --add-kva 100 --add-pu 0.2", "a second time"),
        (f"flex rated.csv {ONAF} --add-mva 100", "check the unit"),
        (f"spec {ONAF} --top-oil-rise-k 48", "needs --no-load-loss-kw"),
        (f"simulate rated.csv {ONAF} --winding-column a", "three values"),
    ],
)
def test_what_cannot_be_heeded_is_refused(run, line, message):
    assert message in run(line, 2)["error"]


def test_reserve_says_in_which_year_the_limit_is_reached(run):
    line = "reserve rated.csv --preset ONAF --rated-kva 625 --permitted-pu 1 --upgrade-cost 1000"
    assert "--growth-percent" in run(line, 2)["error"]
    answer = run(f"{line} --growth-percent 2 --discount-percent 5")
    static, years = answer["growth"][0], math.log(1.25, 1.02)
    assert (static["year"], static["present_cost"]) == (2037, pytest.approx(1000 / 1.05**years))
    assert any("in 2037 under STR" in sentence for sentence in answer["answer"])
