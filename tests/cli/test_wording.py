"""What a new user reads: the help, the order of an answer, and the cause that a refusal names."""

import re
from pathlib import Path

import pandas as pd
import pytest

from pandapower_dtr.cli import main

ONAF = "--preset ONAF --rated-kva 500"
FLEET = "name,rated_mva,preset\nMill,16,ONAF\nDock,120,ONAF\n"


def printed(capfd, line):
    try:
        main(line.split())
    except SystemExit as stop:
        assert not stop.code
    return capfd.readouterr().out


@pytest.mark.parametrize("command", ["forecast", "simulate", "dispatch", "fleet", "hosting"])
def test_the_help_is_short_and_leads_to_every_option(command, capfd):
    brief, whole = (printed(capfd, f"{command} {flag}") for flag in ("--help", "--help-all"))
    assert len(brief.splitlines()) <= 60
    assert f"pandapower-dtr {command} " in brief and "--help-all" in brief
    assert set(re.findall(r"--\w[\w-]+\w", brief)) <= set(re.findall(r"--\w[\w-]+\w", whole))
    assert len(whole) > 1.5 * len(brief)


def test_warnings_follow_the_answer(capfd, monkeypatch):
    monkeypatch.setattr("pandapower_dtr.cli._main.tell", print)
    lines = printed(capfd, "rating 20 --preset ONAF --limit-loading 2").splitlines()
    assert lines[0].startswith("At 20 °C it can carry") and lines[-1].startswith("warning: ")


@pytest.mark.parametrize("word", ["Total", "Summe:", "GRAND TOTAL"])
def test_a_row_of_totals_is_no_transformer(run, word):
    Path("fleet.csv").write_text(f"{FLEET}{word},136,\n")
    answer = run("forecast rated.csv --transformers fleet.csv")
    assert answer["answer"][0].startswith("2 transformers")
    assert any("row 4 holds totals" in text for text in answer["warnings"])


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        (f"{FLEET}checked in May,,\n", "forecast rated.csv --transformers x.csv", "is a remark"),
        ("time\n2025-01-01 00:00\n2025-01-01 01:00\n", f"simulate x.csv {ONAF}", "no values"),
    ],
)
def test_a_refusal_names_the_cause(run, text, line, cause):
    Path("x.csv").write_text(text)
    assert cause in run(line, code=2)["error"]


def test_a_fleets_forecast_report_has_every_rating_of_every_unit(run):
    Path("fleet.csv").write_text(FLEET)
    answer = run("forecast rated.csv --transformers fleet.csv --report r.html --out r.csv")
    page = Path("r.html").read_text(encoding="utf-8")
    assert "Relative to its nameplate" in answer["answer"][0]
    for name, own in pd.read_csv("r.csv").groupby("transformer"):
        (section,) = re.findall(f"All ratings of {name}.*?</details>", page, re.S)
        assert "For 30 min, MVA" in section and section.count("<tr") == 1 + len(own)
