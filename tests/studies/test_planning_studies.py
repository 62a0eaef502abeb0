import runpy
import sys
from pathlib import Path

import pandas as pd
import pytest

STUDIES = Path(__file__).parents[2] / "studies"


@pytest.fixture
def run(monkeypatch, tmp_path, capsys):
    def run_study(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments), "--out", str(tmp_path)])
        runpy.run_path(str(STUDIES / f"{name}.py"), run_name="__main__")
        assert (tmp_path / f"{name}.png").stat().st_size > 10_000
        return capsys.readouterr().out

    return run_study


def test_feasible_region_on_sample_data(run, tmp_path):
    assert "26 of them, with 339 compensating days" in run("feasible_region", "--days", 3)
    assert len(pd.read_csv(tmp_path / "ratings.csv")) == 72


def test_substation_reserve_on_sample_data(run, tmp_path):
    assert "T1 500 kVA, T2 500 kVA" in run("substation_reserve", "--days", 3, "--quantile", 0.9)
    assert len(pd.read_csv(tmp_path / "critical_unit.csv")) == 72


def test_substation_reserve_on_a_users_file(run, tmp_path):
    times = pd.date_range("2025-01-01", periods=24, freq="h", name="time")
    pd.DataFrame({"load_kva": 300.0}, times).to_csv(tmp_path / "load.csv")
    options = ["--rated-kva", 630, 400, "--ambient", 20]
    printed = run("substation_reserve", tmp_path / "load.csv", *options)
    assert "100 kVA, limited by ageing_rate of T2 with T1 out" in printed


@pytest.mark.parametrize(
    "command", [["feasible_region"], ["substation_reserve", "--rated-kva", "500", "--gaps", "hold"]]
)
def test_a_missing_file_ends_with_one_line(run, command):
    with pytest.raises(SystemExit, match=r"^error: [^\n]*absent\.csv[^\n]*$"):
        run(*command, "absent.csv")
