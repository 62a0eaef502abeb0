import runpy
import sys
from pathlib import Path

import pandas as pd
import pytest

STUDIES = Path(__file__).parents[2] / "studies"


def run(monkeypatch, out, name, table, *arguments):
    monkeypatch.setattr(sys, "argv", [name, *map(str, arguments), "--out", str(out)])
    runpy.run_path(str(STUDIES / f"{name}.py"), run_name="__main__")
    assert (out / f"{name}.png").stat().st_size > 10_000
    return pd.read_csv(out / table, index_col=0)


def test_dr_utilisation_on_the_finnish_case(monkeypatch, tmp_path):
    options = ["--days", 1, "--transformers", "SS4"]
    table = run(monkeypatch, tmp_path, "dr_utilisation", "largest_loading.csv", *options)
    assert table.loc["SS4", "peak_gain_pu"] > 0


def test_dr_incentive_on_a_users_file(monkeypatch, tmp_path):
    times = pd.date_range("2025-07-01", periods=8, freq="h", name="time")
    pd.DataFrame({"load_mva": [8, 9, 12, 12, 12, 9, 8, 8]}, times).to_csv(tmp_path / "load.csv")
    options = [tmp_path / "load.csv", "--rated-mva", 10, "--ambient", 30, "--caps", 0, 100]
    options += ["--doubling-h", 2]
    table = run(monkeypatch, tmp_path, "dr_incentive", "front.csv", *options)
    assert table.hours_over.iloc[0] > table.hours_over.iloc[1] == 0


@pytest.mark.filterwarnings("ignore::pandapower_dtr.StudyWarning")
def test_feeder_dr_on_the_sample(monkeypatch, tmp_path):
    table = run(monkeypatch, tmp_path, "feeder_dr", "comparison.csv", "--days", 1)
    assert table.loc["cost", "STR + DR"] < table.loc["cost", "STR"]
    assert table.loc["demand_moved_mwh", "STR + DR"] > table.loc["demand_moved_mwh", "STR"] == 0


@pytest.mark.parametrize(
    "command",
    [
        ["dr_utilisation", "--rated-kva", 500],
        ["dr_incentive", "--rated-mva", 1],
        ["feeder_dr", "--profiles", "p.csv", "--ambient", 20],
    ],
)
def test_a_missing_file_ends_with_one_line(monkeypatch, tmp_path, command):
    with pytest.raises(SystemExit, match=r"^error: [^\n]*absent\.csv[^\n]*$"):
        run(monkeypatch, tmp_path, command[0], "", "absent.csv", *command[1:])
