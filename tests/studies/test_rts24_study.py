import json
import runpy
import sys
from pathlib import Path

import pandas as pd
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


@pytest.mark.slow
def test_security_on_the_sample(run, tmp_path):
    assert "N-1 secure" in run("rts24_secure.py", "--days", "1", "--reaction-min", "60", "10")
    table = pd.read_csv(tmp_path / "results/rts24_secure/comparison.csv", index_col=[1, 0])
    assert list(table.loc["DTR", "secure"]) == [False, True, True]
    assert table.loc["DTR", "cost"].diff().min() > 0
    assert (tmp_path / "results/rts24_secure/rts24_secure.png").stat().st_size > 10_000


def test_security_on_the_danish_week(run, tmp_path, reference_data):
    """Against a cone solver."""
    data = str(reference_data / "denmark_2015_hourly.csv")
    run("rts24_secure.py", "--profiles", data, "--reaction-min", "30")
    table = pd.read_csv(tmp_path / "results/rts24_secure/comparison.csv", index_col=[0, 1])
    table = table.drop("DTR+", level=1)
    assert list(table.cost) == pytest.approx([2_352_139, 2_090_850, 2_649_909, 2_319_313], rel=1e-4)
    assert list(table.loc["30 min", "shed_mwh"]) == pytest.approx([172.7, 9.9], abs=0.1)
    assert table.energy_cost["30 min", "STR"] == pytest.approx(2_649_909 - 500 * 172.7, rel=1e-4)
    table = pd.read_csv(tmp_path / "results/rts24_secure/recovery.csv", index_col=[0, 1])[2:]
    assert list(table.cost) == pytest.approx([3_051_472, 2_347_810, 4_673_945, 3_115_838], rel=1e-4)
    assert list(table.shed_mwh) == pytest.approx([1027, 71, 4439, 1671], abs=1)


def test_feeder_study(run, tmp_path):
    assert "If a transformer trips" in run(
        "feeder_dtr.py", "--days", "1", "--case", "two_unit_substation"
    )
    assert (tmp_path / "results/feeder_dtr/temperature.png").exists()
