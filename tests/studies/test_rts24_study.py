import json
import runpy
import sys
from pathlib import Path

import pytest

import pandapower_dtr as dtr

STUDIES = Path(__file__).parents[2] / "studies"


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    def run_script(name, *arguments):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        runpy.run_path(str(STUDIES / name), run_name="__main__")
        return capsys.readouterr().out

    return run_script


def test_json_from_a_users_file(run, tmp_path):
    data = dtr.cases.sample_system()[:96]
    data.to_csv(tmp_path / "own.csv")
    printed = json.loads(
        run(
            "rts24_dtr_plus.py",
            "--profiles",
            "own.csv",
            "--first-day",
            "1",
            "--da",  # the reading option --date-order must not make this ambiguous
            "2",
            "--json",
        )
    )
    assert list(printed) == ["str", "dtr", "dtr_plus"]
    assert set(printed["dtr"]) == {"cost", "aged_h", "loss_mwh", "hot_spot_max_c"}
    expected = dtr.dispatch(dtr.cases.rts24(), *dtr.cases.rts24_profiles(data, days=2, first_day=1))
    assert printed["dtr"]["cost"] == pytest.approx(expected.cost)


def test_tables_and_figures(run, tmp_path):
    printed = run("rts24_dtr_plus.py", "--days", "1", "--life-price", "100", "--dr")
    assert "DTR+ priced" in printed and "not measured" in printed
    assert len(list(tmp_path.glob("results/rts24/figure*.png"))) == 3
    assert (tmp_path / "results/rts24/table2.csv").exists()


def test_a_mistake_is_one_line(run):
    with pytest.raises(SystemExit, match="days 0 to 364"):
        run("rts24_dtr_plus.py", "--first-day", "400")


def test_feeder_study(run, tmp_path):
    assert "If a transformer trips" in run(
        "feeder_dtr.py", "--days", "1", "--case", "two_unit_substation"
    )
    assert (tmp_path / "results/feeder_dtr/temperature.png").exists()
